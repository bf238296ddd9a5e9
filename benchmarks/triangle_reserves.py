"""Score reserves against what real companies went on to pay, beside Mack and the ODP bootstrap.

    python benchmarks/triangle_reserves.py [SQUARES.csv] [--lags 10] [--methods ...] [--scores FILE.csv]

The squares are those of the CAS Loss Reserve Database: by default the accident years 1998 to 2007, which come
with chainladder. Another file needs the columns line, company, origin, lag, premium, and the cumulative paid
and incurred; a column `meyers` marks the squares of Meyers' monograph. Each method gets the upper triangle,
and forecasts the rest of the square. Methods that are in the file of --scores already are not run again.
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import chainladder
import numpy as np
import pandas as pd
import triangle_bootstrap as bootstrap
from matplotlib.figure import Figure
from scipy import stats

from claimzoo import data
from claimzoo.analysis import scores
from claimzoo.data import Triangle
from claimzoo.models import triangle

COLUMNS = {
    "LOB": "line",
    "GRCODE": "company",
    "AccidentYear": "origin",
    "DevelopmentLag": "lag",
    "CumPaidLoss": "paid",
    "IncurredLosses": "incurred",
    "EarnedPremNet": "premium",
}


class Case(NamedTuple):
    labels: dict[str, Any]
    square: Triangle
    options: dict[str, Any]


def squares(path: Path | None, lags: int) -> Iterator[Case]:
    """Yield the latest `lags` origins of each full square whose premiums and known payments are positive."""
    table = pd.read_csv(path or Path(chainladder.__file__).parent / "utils/data/clrd2025.csv")
    table = table.rename(columns=COLUMNS).query("lag <= @lags and origin > origin.max() - @lags")
    valuation = table["origin"].max()
    for (line, company), rows in table.groupby(["line", "company"]):
        known = rows[rows["origin"] + rows["lag"] - 1 <= valuation]
        meyers = "meyers" in rows and bool(rows["meyers"].any())
        if len(rows) == lags**2 and (rows["premium"] > 0).all() and (meyers or (known["paid"] > 0).all()):
            layout = {"origin": "origin", "development": "lag", "value": "paid", "incurred": "incurred"}
            with warnings.catch_warnings(action="ignore", category=data.DataWarning):
                square = data.read_triangle(
                    rows, exposure="premium", cumulative=True, negatives="keep", **layout
                )
            yield Case({"line": line, "company": company, "meyers": meyers}, square, {})


def with_incurred(claims: Triangle, draws: int, priors: Any = None) -> Any:
    fit = triangle.estimate(claims, draws=draws, priors=priors, **triangle.RECOMMENDED)
    return triangle.forecast(fit, draws=4 * draws, random_seed=1)["predictions"]["total"].values.ravel()


def recommended(claims: Triangle, draws: int, priors: Any = None) -> Any:
    return with_incurred(replace(claims, incurred=None), draws, priors)


def mack(claims: Triangle, draws: int) -> Any:
    """Return evenly spaced quantiles of a normal reserve with Mack's mean and standard error."""
    fit = chainladder.MackChainladder().fit(bootstrap.as_chainladder(claims))
    mean, error = np.nansum(fit.ibnr_.values), np.nansum(fit.total_mack_std_err_.values)
    return mean + error * stats.norm.ppf((np.arange(draws) + 0.5) / draws)


def odp(claims: Triangle, draws: int) -> Any:
    return np.nan_to_num(bootstrap.outstanding(bootstrap.resample(bootstrap.as_chainladder(claims), draws)))


BASELINES = {"Mack": mack, "ODP": odp}
METHODS = {"recommended": recommended, **BASELINES, "incurred": with_incurred, "learnt": recommended}
PEERS = 20


def upper(square: Triangle) -> Triangle:
    return square.as_of(square.origin[-1])


def with_learnt_priors(cases: list[Case], draws: int) -> list[Case]:
    """Split each line's companies in two, and give each half the priors learnt from some of the other."""
    found = []
    for line in sorted({case.labels["line"] for case in cases}):
        own = [case for case in cases if case.labels["line"] == line]
        for half, others in ((own[::2], own[1::2]), (own[1::2], own[::2])):
            paid = [replace(upper(case.square), incurred=None) for case in others[:PEERS]]
            fits = [triangle.estimate(claims, draws=draws, **triangle.RECOMMENDED) for claims in paid]
            priors = triangle.learn_priors(fits) if len(fits) >= 4 else None
            found += [case._replace(options={"priors": priors}) for case in half]
    return found


def score(case: Case, method: str, draws: int) -> dict[str, Any] | None:
    """Return the percentile of the outcome, and the CRPS. Only a baseline may fail."""
    claims = upper(case.square)
    outcome = case.square.increments[claims.future].sum()
    with warnings.catch_warnings(action="ignore" if method in BASELINES else "default"):
        try:
            drawn = METHODS[method](claims, draws, **case.options)
        except (ValueError, IndexError, np.linalg.LinAlgError):
            if method in BASELINES:
                return None
            raise
    percentile, crps = scores.pit(drawn, outcome, random_seed=0), scores.crps(drawn, outcome)
    return case.labels | {"method": method, "outcome": outcome, "pit": float(percentile), "crps": float(crps)}


def summary(rows: pd.DataFrame) -> pd.Series:
    # Where Mack forecasts exactly nothing and nothing is paid, there is no ratio.
    compared = rows[(rows["of_mack"] > 1e-6) & (rows["crps"] > 0)]
    ratio = np.log(compared["crps"] / compared["of_mack"])
    return pd.Series(
        {
            "squares": len(rows),
            "90% covers": 100 * rows["pit"].between(0.05, 0.95).mean(),
            "above 99.5%": 100 * (rows["pit"] > 0.995).mean(),
            "KS": 100 * stats.kstest(rows["pit"], "uniform").statistic,
            "median CRPS %": 100 * (rows["crps"] / rows["outcome"].abs()).median(),
            "ratios": len(ratio),
            "CRPS / Mack": np.exp(ratio.mean()),
            "its se": np.exp(ratio.mean()) * ratio.sem(),
        }
    )


def pp_plots(groups: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, -(-len(groups) // 2), sharex=True, sharey=True).ravel()
    for axes, (name, rows) in zip(panels, groups.items(), strict=False):
        count, ends = rows["method"].value_counts().max(), np.array([0.0, 1.0])
        margin = stats.kstwo.ppf(0.95, count)
        axes.fill_between(ends, ends - margin, ends + margin, color="0.9", label="95% band")
        for method, own in rows.groupby("method", sort=False):
            axes.plot((np.arange(len(own)) + 0.5) / len(own), np.sort(own["pit"]), label=method)
        axes.set(title=f"{name} ({count})", xlim=(0, 1), ylim=(0, 1))
    for axes in panels[len(groups) :]:
        axes.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("Uniform percentile")
    figure.supylabel("Percentile of the outcome in the forecast")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("squares", nargs="?", type=Path)
    parser.add_argument("--lags", type=int, default=10)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["recommended", *BASELINES])
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--plot", type=Path, help="where to write the P-P plots")
    parser.add_argument("--scores", type=Path, help="where to keep each square's scores")
    arguments = parser.parse_args()
    cases, kept = list(squares(arguments.squares, arguments.lags)), arguments.scores
    table = pd.read_csv(kept) if kept and kept.exists() else None
    for method in arguments.methods:
        if table is not None and method in set(table["method"]):
            continue
        own = with_learnt_priors(cases, arguments.draws) if method == "learnt" else cases
        with ProcessPoolExecutor(arguments.workers) as pool:
            rows = filter(None, pool.map(partial(score, method=method, draws=arguments.draws), own))
            table = pd.concat([table, pd.DataFrame(rows)], ignore_index=True)
        if kept:
            table.to_csv(kept, index=False)
    assert table is not None
    of_mack = table["crps"].where(table["method"] == "Mack").groupby([table["line"], table["company"]])
    table["of_mack"] = of_mack.transform("max")
    groups = {"all": table, **dict(list(table.groupby("line")))}
    if table["meyers"].any():
        groups["Meyers"] = table[table["meyers"]]
    found = {name: rows.groupby("method", sort=False).apply(summary) for name, rows in groups.items()}
    print(pd.concat(found).round(2).to_string())
    if arguments.plot:
        pp_plots(groups).savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
