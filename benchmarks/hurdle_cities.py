"""Back-tests of the hurdle model on two cities' claims, beside a negative binomial GLM and climatology.

    python benchmarks/hurdle_cities.py DATA_FOLDER [--choose]

DATA_FOLDER holds chicago_basement/ and nyc_nfip/. `--choose` compares candidate settings on the last years
of each training span, and never sees the test spans.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

from claimzoo import analysis, data
from claimzoo.analysis import scores
from claimzoo.models import hurdle

RAIN = ["precip_mm", "precip_prev_mm", "precip_next_mm", "precip_3day_mm"]
COVARIATES = [*RAIN, "temp_c"]
CITIES = {
    "chicago_basement": ("claims", ("2012-01-02", "2014-01-05"), ("2014-01-06", "2016-01-03")),
    "nyc_nfip": ("claims_rain", ("2010-01-04", "2017-12-31"), ("2018-01-01", "2023-12-31")),
}
GUARDED = {"clamp": True, "dependence": True}
CANDIDATES = {
    "no season or trend": GUARDED,
    "harmonics=1": GUARDED | {"harmonics": 1},
    "harmonics=1, trend=1": GUARDED | {"harmonics": 1, "trend": 1},
    "harmonics=1, trend=3": GUARDED | {"harmonics": 1, "trend": 3},
    "harmonics=1, trend=1, sqrt": GUARDED
    | {"harmonics": 1, "trend": 1, "transform": dict.fromkeys(RAIN, "sqrt")},
}


def hurdle_row(
    table: pd.DataFrame, graph: Any, count: str, span: tuple[str, str], draws: int, **options: Any
) -> pd.DataFrame:
    run = {"draws": draws, "tune": 100, "chains": 2}
    return analysis.backtest(
        hurdle,
        table,
        graph,
        test=span,
        freq="W",
        sample_options=run,
        random_seed=1,
        progressbar=False,
        covariates=COVARIATES,
        count=count,
        exposure="exposure",
        **options,
    ).summary()


def figures(summary: pd.DataFrame, forecast: str) -> dict[str, float]:
    region, total = summary.loc[("region", forecast)], summary.loc[("total", forecast)]
    row = {"crps": region["crps"], "skill": region["skill"], "skill_se": region["skill_se"]}
    return row | {"total_90": total["coverage_90"], "total_90_pit": total["pit_coverage_90"]}


def negative_binomial(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit by maximum likelihood, with a faint ridge for regions that have almost no claims."""

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        beta, size = parameters[:-1], np.exp(parameters[-1])
        log_total = np.logaddexp(parameters[-1], eta := x @ beta)
        value = gammaln(y + size) - gammaln(size) + size * parameters[-1] + y * eta - (y + size) * log_total
        by_eta = y - (y + size) * np.exp(eta - log_total)
        by_size = size * (digamma(y + size) - digamma(size) + parameters[-1] - log_total) - by_eta
        return 0.005 * beta[1:] @ beta[1:] - value.sum(), np.r_[0, 0.01 * beta[1:], 0] - np.r_[
            x.T @ by_eta, by_size.sum()
        ]

    start = np.r_[np.log(y.mean() + 1e-5), np.zeros(x.shape[1])]
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-30, 30)] * x.shape[1] + [(-12, 8)]).x
    return found[:-1], np.exp(found[-1])


def glm_row(table: pd.DataFrame, count: str, span: tuple[str, str], climatology: float) -> dict[str, float]:
    rng, drawn, seen = np.random.default_rng(1), [], []
    for _, rows in table.groupby("region"):
        past, held_out = (rows["date"] < span[0]).to_numpy(), rows["date"].between(*span).to_numpy()
        x, y = rows[COVARIATES].to_numpy(), rows[count].to_numpy()
        x = np.column_stack([np.ones(len(x)), (x - x[past].mean(axis=0)) / x[past].std(axis=0)])
        beta, size = negative_binomial(x[past], y[past])
        daily = rng.poisson(
            rng.gamma(size, np.exp(x[held_out] @ beta) / size, (1000, held_out.sum())).clip(max=1e12)
        )
        first = np.unique(rows.loc[held_out, "date"].dt.to_period("W").astype("int64"), return_index=True)[1]
        drawn.append(np.add.reduceat(daily, first, axis=1))
        seen.append(np.add.reduceat(y[held_out], first))
    draws, observed = np.stack(drawn, axis=1), np.array(seen)
    crps, totals = scores.crps(draws, observed).mean(), (draws.sum(axis=1), observed.sum(axis=0))
    central = np.abs(scores.pit(*totals, random_seed=1) - 0.5) <= 0.45
    row = {"crps": crps, "skill": 1 - crps / climatology}
    return row | {"total_90": scores.coverage(*totals, 0.9).mean(), "total_90_pit": central.mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--choose", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for city, (count, validation, test) in CITIES.items():
        folder = arguments.folder / city
        table = data.read_table(folder / "panel.csv.gz").dropna(subset=COVARIATES).sort_values("date")
        graph = data.read_graph(folder / "edges.csv", regions=table["region"].unique())
        rows = {}
        if arguments.choose:
            for name, options in CANDIDATES.items():
                summary = hurdle_row(table[table["date"] < test[0]], graph, count, validation, 125, **options)
                rows[name] = figures(summary, "model")
        else:
            forms = {
                "the paper's form": (graph, {"priors": "paper"}),
                "recommended": (graph, hurdle.RECOMMENDED),
            }
            for name, (links, options) in (
                forms | {"recommended, no smoothing": (None, hurdle.RECOMMENDED)}
            ).items():
                rows[name] = figures(
                    summary := hurdle_row(table, links, count, test, 500, **options), "model"
                )
            rows["climatology"] = figures(summary, "climatology")
            rows["GLM"] = glm_row(table, count, test, rows["climatology"]["crps"])
        print(f"\n{city}\n{pd.DataFrame(rows).T.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
