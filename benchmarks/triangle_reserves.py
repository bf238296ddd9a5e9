"""Score reserves against what real companies went on to pay, beside Mack and the ODP bootstrap.

    python benchmarks/triangle_reserves.py [SQUARES.csv] [--lags 10] [--plot FILE.png] [--workers 1]

The squares are those of the CAS Loss Reserve Database: by default the accident years 1998 to 2007, which come
with chainladder. Another file needs the columns line, company, origin, lag, paid (cumulative) and premium;
a column `meyers` marks the squares of Meyers' monograph. Each method gets the upper triangle, and forecasts
the rest of the square.
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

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
    "EarnedPremNet": "premium",
}


def squares(path: Path | None, lags: int) -> Iterator[tuple[dict[str, Any], Triangle]]:
    """Yield the latest `lags` origins of each full square whose premiums and known payments are positive."""
    table = pd.read_csv(path or Path(chainladder.__file__).parent / "utils/data/clrd2025.csv")
    table = table.rename(columns=COLUMNS).query("lag <= @lags and origin > origin.max() - @lags")
    valuation = table["origin"].max()
    for (line, company), rows in table.groupby(["line", "company"]):
        known = rows[rows["origin"] + rows["lag"] - 1 <= valuation]
        meyers = "meyers" in rows and bool(rows["meyers"].any())
        if len(rows) == lags**2 and (rows["premium"] > 0).all() and (meyers or (known["paid"] > 0).all()):
            cells = rows[["origin", "lag", "paid", "premium"]]
            square = data.read_triangle(cells, exposure="premium", cumulative=True, negatives="keep")
            yield {"line": line, "company": company, "meyers": meyers}, square


def recommended(claims: Triangle, draws: int) -> Any:
    fit = triangle.estimate(claims, draws=draws, **triangle.RECOMMENDED)
    return triangle.forecast(fit, random_seed=1)["predictions"]["total"].values.ravel()


def mack(claims: Triangle, draws: int) -> Any:
    """Return evenly spaced quantiles of a normal reserve with Mack's mean and standard error."""
    fit = chainladder.MackChainladder().fit(bootstrap.as_chainladder(claims))
    mean, error = np.nansum(fit.ibnr_.values), np.nansum(fit.total_mack_std_err_.values)
    return mean + error * stats.norm.ppf((np.arange(draws) + 0.5) / draws)


def odp(claims: Triangle, draws: int) -> Any:
    return np.nan_to_num(bootstrap.outstanding(bootstrap.resample(bootstrap.as_chainladder(claims), draws)))


METHODS = {"recommended": recommended, "Mack": mack, "ODP bootstrap": odp}


def score(case: tuple[dict[str, Any], Triangle], draws: int) -> list[dict[str, Any]]:
    """Return each method's percentile of the outcome and its CRPS. Only a baseline may fail."""
    labels, square = case
    claims = square.as_of(square.origin[-1])
    outcome, rows = square.increments[claims.future].sum(), []
    for name, method in METHODS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("default" if method is recommended else "ignore")
            try:
                drawn = method(claims, draws)
            except (ValueError, IndexError, np.linalg.LinAlgError):
                if method is recommended:
                    raise
                continue
        percentile, crps = scores.pit(drawn, outcome, random_seed=0), scores.crps(drawn, outcome)
        rows.append(
            labels | {"method": name, "outcome": outcome, "pit": float(percentile), "crps": float(crps)}
        )
    return rows


def summary(rows: pd.DataFrame) -> pd.Series:
    ratio = np.log(rows["ratio"]).replace([np.inf, -np.inf], np.nan).dropna()
    return pd.Series(
        {
            "squares": len(rows),
            "90% covers": 100 * rows["pit"].between(0.05, 0.95).mean(),
            "above 99.5%": 100 * (rows["pit"] > 0.995).mean(),
            "KS": 100 * stats.kstest(rows["pit"], "uniform").statistic,
            "median CRPS %": 100 * (rows["crps"] / rows["outcome"].abs()).median(),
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
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--plot", type=Path, help="where to write the P-P plots")
    parser.add_argument("--scores", type=Path, help="where to write each square's scores")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as pool:
        scored = pool.map(partial(score, draws=arguments.draws), squares(arguments.squares, arguments.lags))
        table = pd.DataFrame([row for rows in scored for row in rows])
    of_mack = table["crps"].where(table["method"] == "Mack").groupby([table["line"], table["company"]])
    table["ratio"] = table["crps"] / of_mack.transform("max")
    if arguments.scores:
        table.to_csv(arguments.scores, index=False)
    groups = {"all": table, **dict(list(table.groupby("line")))}
    if table["meyers"].any():
        groups["Meyers"] = table[table["meyers"]]
    found = {name: rows.groupby("method", sort=False).apply(summary) for name, rows in groups.items()}
    print(pd.concat(found).round(2).to_string())
    if arguments.plot:
        pp_plots(groups).savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
