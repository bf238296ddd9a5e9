"""The hurdle model's recommended form against real outcomes, over rolling origins and several seeds.

    python benchmarks/hurdle_backtests.py DATA_FOLDER [--keep FOLDER] [--seeds 3] [--rows ...]
        [--draws N ...] [--report]

DATA_FOLDER holds chicago_basement/, nyc_nfip/ and pnw_crop/. Each fold's scores are kept, so a run can be
stopped and resumed, and `--report` prints the tables from those that are done. Empty the folder after
changing the model or the draws. If R has the package surveillance, its hhh4 forecasts the monthly panel too.

Each fold has two chains, and is sampled with each of `--draws` in turn until it converges. That takes about
an hour. `--draws 60` takes minutes, and gives the skill but no convergence.
"""

import argparse
import functools
import itertools
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from claimzoo import analysis, data
from claimzoo.analysis import scores
from claimzoo.models import hurdle

GAUGE = ["precip_mm", "precip_prev_mm", "precip_next_mm", "precip_3day_mm", "temp_c"]
LOCAL = {
    "local_prev_mm": "lag(local_mm)",
    "local_next_mm": "lead(local_mm)",
    "local_3day_mm": "sum(local_mm, 3)",
}


class Case(NamedTuple):
    """A panel. It is fitted again at each of `bounds` but the last, and forecast until the next."""

    folder: str
    bounds: list[str]
    options: dict[str, Any]


CASES = {
    "chicago": Case(
        "chicago_basement",
        ["2008-01-07", "2010-01-04", "2012-01-02", "2014-01-06", "2016-01-04"],
        {"covariates": GAUGE, "exposure": "exposure"},
    ),
    "new_york": Case(
        "nyc_nfip",
        ["2002-01-07", "2010-01-04", "2018-01-01", "2024-01-01"],
        {"covariates": GAUGE, "exposure": "exposure", "count": "claims_rain"},
    ),
    "local_rain": Case(
        "chicago_basement",
        ["2010-01-04", "2012-01-02", "2013-12-30"],
        {"covariates": ["local_mm", *LOCAL, "temp_c"], "exposure": "exposure", "derived": LOCAL},
    ),
    "crops": Case(
        "pnw_crop", ["2011-01-01", "2016-01-01"], {"covariates": ["precip_mm", "tmax_c", "tmin_c", "pdsi"]}
    ),
}
ROWS = [*CASES, "chicago+recent", "new_york+recent", "crops+recent"]


@functools.cache
def read(root: Path, name: str) -> tuple[pd.DataFrame, data.Graph]:
    folder = root / CASES[name].folder
    table = data.read_table(folder / "panel.csv.gz", text=["region"])
    if name == "local_rain":
        table = table.merge(data.read_table(folder / "local_rain.csv.gz"), on=["region", "date"])
    return table, data.read_graph(folder / "edges.csv", regions=table["region"].unique())


def score_fold(root: Path, row: str, origin: str, end: str, seed: int, lengths: list[int]) -> pd.DataFrame:
    """Return each period's CRPS over the regions, the model's and the baselines', and the total's PIT."""
    name, _, recent = row.partition("+")
    options = {**CASES[name].options, **hurdle.RECOMMENDED}
    options |= {"recent_claims": True, "lead": 1} if recent else {}
    for draws in lengths:
        result = analysis.backtest(
            hurdle,
            *read(root, name),
            test=(origin, pd.Timestamp(end) - pd.Timedelta(days=1)),
            sample_options={"draws": draws, "tune": min(draws, 200), "chains": 2, "cores": 1},
            draws=500,
            random_seed=seed,
            progressbar=False,
            **options,
        )
        if converged := result.folds["converged"].all():
            break
    by_time = result.skill("time").loc["region"]
    crps = by_time["baseline_crps"].unstack("baseline").rename(columns=str)
    pit = result.cells.query("level == 'total' and forecast == 'model'").set_index("time")["pit"]
    model = by_time["crps"].groupby("time").first()
    return crps.assign(model=model, pit=pit, converged=converged, draws=draws).reset_index()


def has_hhh4() -> bool:
    probe = ["Rscript", "-e", "library(surveillance)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def score_hhh4(root: Path, seed: int) -> pd.DataFrame:
    """Return hhh4's CRPS over the regions in each held-out month of the crops, without and with a lead."""
    (table, graph), case = read(root, "crops"), CASES["crops"]
    wide = table.pivot(index="date", columns="region")
    counts = wide["claims"][list(graph.regions)]
    training = int((pd.DatetimeIndex(counts.index) < case.bounds[0]).sum())
    matrices = {"counts": counts, "neighbours": graph.adjacency().toarray()}
    for number, name in enumerate(case.options["covariates"], start=1):
        values = wide[name][list(graph.regions)].to_numpy()
        matrices[f"weather{number}"] = (values - values[:training].mean()) / values[:training].std()
    observed, found = counts.to_numpy()[training:].T, {"time": counts.index[training:]}
    with tempfile.TemporaryDirectory() as folder:
        for name, values in matrices.items():
            np.savetxt(f"{folder}/{name}.csv", values, delimiter=",")
        script = Path(__file__).with_name("hurdle_hhh4.R")
        subprocess.run(["Rscript", script, folder, str(training), str(seed)], check=True)
        for row, name in (("crops", "free"), ("crops+recent", "lead")):
            draws = np.loadtxt(f"{folder}/{name}.csv").reshape(-1, *observed.shape)
            found[row] = scores.crps(draws, observed).mean(axis=0)
    return pd.DataFrame(found)


def run(root: Path, keep: Path, rows: list[str], seeds: int, lengths: list[int]) -> None:
    keep.mkdir(parents=True, exist_ok=True)
    for seed, row in itertools.product(range(1, seeds + 1), rows):
        for origin, end in itertools.pairwise(CASES[row.partition("+")[0]].bounds):
            if not (path := keep / f"fold_{row}_{origin}_{seed}.csv").exists():
                start, found = time.process_time(), score_fold(root, row, origin, end, seed, lengths)
                found.assign(row=row, origin=origin, seed=seed).to_csv(path, index=False)
                print(f"{path.stem}: {time.process_time() - start:.0f} CPU s", flush=True)
        if row == "crops" and not (path := keep / f"hhh4_{seed}.csv").exists() and has_hhh4():
            score_hhh4(root, seed).to_csv(path, index=False)


def figures(periods: pd.DataFrame) -> pd.Series:
    """Return the skills in per cent, of the CRPS averaged over seeds. Their errors are over the periods."""
    mean = periods.groupby("time").mean(numeric_only=True).dropna(axis=1)
    skill, error = scores.skill(mean["model"], mean["climatology"])
    by_seed = periods.groupby("seed")[["model", "climatology"]].sum()
    folds = periods.groupby(["origin", "seed"])[["converged", "draws"]].first()
    found = {"skill": 100 * skill, "se": 100 * error}
    found["seed_sd"] = 100 * (by_seed["model"] / by_seed["climatology"]).std()
    for name in mean.columns.intersection(["seasonal", "recent", "hhh4"]):
        found[name] = 100 * scores.skill(mean[name], mean["climatology"])[0]
    if "hhh4" in mean:
        over, error = scores.skill(mean["model"], mean["hhh4"])
        found |= {"over_hhh4": 100 * over, "over_hhh4_se": 100 * error}
    found["total_90"] = 100 * periods["pit"].between(0.05, 0.95).mean()
    found["most_draws"] = folds["draws"].max()
    return pd.Series(found | {"folds": len(folds), "converged": folds["converged"].sum()})


def report(keep: Path) -> None:
    def kept(pattern: str) -> list[pd.DataFrame]:
        return [pd.read_csv(path, parse_dates=["time"]) for path in sorted(keep.glob(pattern))]

    if not (folds := kept("fold_*.csv")):
        raise SystemExit(f"No fold is done in {keep}.")
    periods = pd.concat(folds)
    if rival := kept("hhh4_*.csv"):
        hhh4 = pd.concat(rival).groupby("time").mean().reset_index()
        periods = periods.merge(hhh4.melt("time", var_name="row", value_name="hhh4"), how="left")
    periods["row"] = pd.Categorical(periods["row"], ROWS)
    print("Skill over climatology in per cent: the model's, and then each baseline's own.")
    for keys in (["row"], ["row", "origin"]):
        table = pd.DataFrame({key: figures(group) for key, group in periods.groupby(keys, observed=True)}).T
        print(f"\n{table.astype(float).round(1).to_string(na_rep='', float_format='{:g}'.format)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, default=Path(tempfile.gettempdir()) / "hurdle_backtests")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--draws", nargs="+", type=int, default=[2000, 6000])
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if not arguments.report:
        run(arguments.folder, arguments.keep, arguments.rows, arguments.seeds, arguments.draws)
    report(arguments.keep)


if __name__ == "__main__":
    main()
