"""Where the Ising smoothing pays: selection and forecast with and without it, as the data get thinner.

    python benchmarks/hurdle_smoothing.py [DATA_FOLDER] [--seeds 6] [--keep FOLDER]

Simulated panels have a known answer. With DATA_FOLDER, which holds chicago_basement/ and pnw_crop/, real
panels join them: each claim is kept at random, and each seed has another test year. There the answer is taken
to be that of an unsmoothed fit to the longest record with all its claims, and a decoy covariate, the rain of
three years later, is known not to act. `--keep` stores each finished fit, so that a stopped run resumes.
"""

import argparse
import itertools
import json
import tempfile
import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm

from claimzoo import data, samplers
from claimzoo.analysis import scores
from claimzoo.core.compat import get_group
from claimzoo.models import hurdle

RUN = {"draws": 200, "tune": 100, "chains": 2, "cores": 1, "progressbar": False}
FORECAST_DRAWS = 300
# How a simulated covariate's effect lies on the map, by the omega that it is drawn with.
PATTERNS = {"scattered": 0.0, "patches": 0.5, "uniform": 1.2}
PARTS, PLACES = ("occurrence", "count"), ["part", "region", "covariate"]
# No graph; the default prior on omega; and one that stops short of where large patches form.
ALONE, SMOOTHED, GENTLE, GENTLE_OMEGA = "alone", "smoothed", "gentle", 0.5
DECOY, DECOY_YEARS = "decoy", 3
# No trend, which one year cannot tell from the season. Shared noise would only blur the comparison.
REAL_FORM = {"harmonics": 1, "saturate": True, "clamp": True}


class Source(NamedTuple):
    years: tuple[int, ...]
    shares: tuple[float, ...]
    weather: tuple[str, ...]


class Case(NamedTuple):
    seed: int
    years: int
    share: float


SIMULATED = Source((4, 1), (1, 0.25, 0.05), ("precip_mm", "temp_c", "snow_change_mm"))
REAL = {
    "chicago_basement": Source((4, 1), (1, 0.1), ("precip_mm", "precip_prev_mm", "temp_c")),
    "pnw_crop": Source((20, 4), (1, 0.1), ("precip_mm", "tmax_c", "pdsi")),
}
LAST_TEST_YEAR = 2015
SURE = 0.95


class Result(NamedTuple):
    inclusion: pd.Series  # by part, region and covariate, where the region can use the covariate
    crps: float
    claim_days: float
    chain_gap: float


def fit_and_score(
    past: pd.DataFrame, test: pd.DataFrame, graph: Any, form: str, seed: int, **options: Any
) -> Result:
    if form == GENTLE:
        options["priors"] = {f"omega_{part}": pm.Uniform.dist(0, GENTLE_OMEGA) for part in PARTS}
    model = hurdle.build(past, None if form == ALONE else graph, exposure="exposure", **options)
    fit = samplers.sample(model, random_seed=seed, **RUN)
    parts = {part: hurdle.inclusion_probabilities(fit, part).stack() for part in PARTS}
    forecast = hurdle.hindcast(fit, test, draws=FORECAST_DRAWS, random_seed=seed)
    draws, observed = (
        get_group(forecast, name)["claims"].values for name in ("predictions", "observed_data")
    )
    by_chain = get_group(fit, "posterior")["gamma_occurrence"].mean("draw").values
    return Result(
        pd.concat(parts, names=["part"]).dropna(),
        float(np.nanmean(scores.crps(draws[0], observed))),
        float(hurdle.region_summary(fit)["claim_days"].median()),
        float(np.abs(by_chain[0] - by_chain[1]).mean()),
    )


class Study(ABC):
    """Every form, fitted to every length of record and share of the claims, for each seed."""

    forms: tuple[str, ...] = (ALONE, SMOOTHED)

    def __init__(self, name: str, source: Source, keep: Path) -> None:
        self.name, self.source, self._keep = name, source, keep

    @abstractmethod
    def run(self, case: Case, form: str) -> Result: ...

    @abstractmethod
    def answers(self, case: Case) -> dict[str, pd.Series]:
        """Return groups of right inclusion probabilities, indexed as `Result.inclusion`."""

    def result(self, case: Case, form: str) -> Result:
        file = self._keep / f"{self.name}-{case.years}-{case.share}-{case.seed}-{form}.json"
        if not file.exists():
            inclusion, *figures = self.run(case, form)
            file.write_text(json.dumps([list(inclusion.items()), *figures]))
        pairs, *figures = json.loads(file.read_text())
        return Result(pd.Series({tuple(key): value for key, value in pairs}).rename_axis(PLACES), *figures)

    def gains(self, case: Case, form: str) -> dict[str, float]:
        """Return by how much a form lowers the CRPS, in percent, and each group's Brier score."""
        alone, other = self.result(case, ALONE), self.result(case, form)
        row = {"claim_days": alone.claim_days, "forecast_gain_%": 100 * (1 - other.crps / alone.crps)}
        for name, answer in self.answers(case).items():
            without, with_it = (((fit.inclusion - answer) ** 2).mean() for fit in (alone, other))
            row |= {f"{name}_alone": without, f"{name}_gain": without - with_it}
        return row | {"chain_gap": other.chain_gap}

    def table(self, form: str, seeds: int) -> pd.DataFrame:
        """Return the means over the seeds, each gain with its standard error."""
        cases = itertools.starmap(
            Case, itertools.product(range(seeds), self.source.years, self.source.shares)
        )
        rows = pd.DataFrame(case._asdict() | self.gains(case, form) for case in cases)
        grouped = rows.drop(columns="seed").groupby(["years", "share"])
        mean, error = grouped.mean().sort_values("claim_days", ascending=False), grouped.sem()
        table = mean.round(3).assign(claim_days=mean["claim_days"].round().astype(int))
        for column in mean.columns[mean.columns.str.contains("gain")]:
            text = "{:.1f}" if column.endswith("%") else "{:.3f}"
            table[column] = mean[column].map(text.format) + " ± " + error[column].map(text.format)
        return table


class Simulated(Study):
    forms = (ALONE, SMOOTHED, GENTLE)

    @staticmethod
    def patterns(seed: int) -> dict[str, str]:
        """Return the covariate that has each pattern. They take turns."""
        return dict(zip(np.roll(list(PATTERNS), seed).tolist(), SIMULATED.weather, strict=True))

    def simulate(self, case: Case) -> hurdle.Simulation:
        graph = data.read_graph(data.example_counties())
        return hurdle.simulate(
            graph,
            days=365 * (case.years + 1),
            covariates=SIMULATED.weather,
            omega=[PATTERNS[name] for name in self.patterns(case.seed)],
            exposure=case.share * np.random.default_rng(case.seed).lognormal(np.log(40_000), 0.6, len(graph)),
            random_seed=case.seed,
        )

    def run(self, case: Case, form: str) -> Result:
        table, graph, _ = self.simulate(case)
        late = table["date"] > table["date"].max() - pd.Timedelta(days=365)
        options = {"covariates": SIMULATED.weather, "clamp": True}
        return fit_and_score(table[~late], table[late], graph, form, case.seed, **options)

    def answers(self, case: Case) -> dict[str, pd.Series]:
        truth, patterns = self.simulate(case).truth, self.patterns(case.seed)
        planted = pd.concat({part: truth[f"gamma_{part}"].to_series() for part in PARTS}, names=["part"])
        groups = {name: planted.loc[["occurrence"], :, [patterns[name]]] for name in PATTERNS}
        return groups | {"count_part": planted.loc[["count"]]}


class Real(Study):
    def __init__(self, folder: Path, keep: Path) -> None:
        super().__init__(folder.name, REAL[folder.name], keep)
        table = data.read_table(folder / "panel.csv.gz", text=["region"])
        table = table.dropna(subset=list(self.source.weather)).sort_values(["region", "date"])
        table["date"] = pd.to_datetime(table["date"])
        shift = round(DECOY_YEARS * 365.25 * table["date"].nunique() / np.ptp(table["date"]).days)
        # Without its seasonal mean, through which it would be a real predictor.
        usual = table.groupby(["region", table["date"].dt.month])["precip_mm"].transform("mean")
        rain = (table["precip_mm"] - usual).groupby(table["region"])
        self.panel = table.assign(**{DECOY: rain.transform(lambda values: np.roll(values, -shift))})
        self.graph = data.read_graph(folder / "edges.csv", regions=table["region"].unique())

    def run(self, case: Case, form: str) -> Result:
        kept = np.random.default_rng(case.seed).binomial(self.panel["claims"], case.share)
        table, year = (
            self.panel.assign(claims=kept),
            self.panel["date"].dt.year - (LAST_TEST_YEAR - case.seed),
        )
        options = REAL_FORM | {"covariates": [*self.source.weather, DECOY]}
        past, test = table[year.between(-case.years, -1)], table[year == 0]
        return fit_and_score(past, test, self.graph, form, case.seed, **options)

    def _whole(self, case: Case) -> pd.Series:
        """Return the unsmoothed answer from all the data. It cannot judge that fit itself."""
        whole = Case(case.seed, max(self.source.years), 1)
        answer = self.result(whole, ALONE).inclusion.drop(DECOY, level="covariate")
        return answer * (np.nan if case == whole else 1)

    def answers(self, case: Case) -> dict[str, pd.Series]:
        return {"selection": self._whole(case)}

    def gains(self, case: Case, form: str) -> dict[str, float]:
        """Also return how often the sure effects are chosen, and how often the decoy is."""
        row, answer = super().gains(case, form), self._whole(case)
        for name in (ALONE, form):
            chosen = self.result(case, name).inclusion > 0.5
            row[f"found_{name}"] = chosen[chosen.index.isin(answer.index[answer > SURE])].mean()
            row[f"decoy_{name}"] = chosen.xs(DECOY, level="covariate").mean()
        return row | {"found_gain": row[f"found_{form}"] - row[f"found_{ALONE}"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        keep = arguments.keep or Path(temporary)
        keep.mkdir(parents=True, exist_ok=True)
        real = [Real(arguments.folder / name, keep) for name in REAL] if arguments.folder else []
        for study in [*real, Simulated("simulated", SIMULATED, keep)]:
            for form in study.forms[1:]:
                print(f"\n{study.name}, {form}\n{study.table(form, arguments.seeds).to_string()}", flush=True)


if __name__ == "__main__":
    main()
