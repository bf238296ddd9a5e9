"""Score forecasts of the held-out diagonals of single triangles, of counts and of amounts.

    python benchmarks/triangle_diagonals.py FOLDER

The folder holds the files named below, from Taylor (2000) and Friedland, and the French disability counts of
the R package CASdatasets. At each valuation, every later diagonal is forecast up to the next valuation.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from claimzoo import data
from claimzoo.analysis import scores
from claimzoo.models import triangle

FRIEDLAND = {
    "origin": "Accident Year",
    "development": "Calendar Year",
    "cumulative": True,
    "blanks": "missing",
}
# Each file, how it is read, the number of valuations, and the periods between them.
SETS: dict[str, tuple[str, dict[str, Any], int, int]] = {
    "Taylor, counts": ("taylor_counts_wide_incremental", {"exposure": "vehicles"}, 12, 1),
    "French, quarterly": ("french_disability_counts_quarterly_long_incremental", {}, 14, 1),
    "French, monthly": ("french_disability_counts_monthly_wide_cumulative", {"cumulative": True}, 8, 6),
    "Friedland, reported": (
        "friedland_xyz_counts_paid_long_cumulative",
        FRIEDLAND | {"value": "Reported Claim Counts"},
        4,
        1,
    ),
    "Friedland, closed": (
        "friedland_xyz_counts_paid_long_cumulative",
        FRIEDLAND | {"value": "Closed Claim Counts"},
        4,
        1,
    ),
    "Taylor, paid": ("taylor_paid_wide_incremental", {"exposure": "vehicles"}, 12, 1),
}


def fits(past: data.Triangle) -> Iterator[tuple[str, Any]]:
    yield "recommended", triangle.estimate(past, draws=1000, **triangle.RECOMMENDED)
    with warnings.catch_warnings(action="ignore", category=data.DataWarning):
        yield "paper", triangle.estimate(replace(past, increments=np.maximum(past.increments, 0)), "pearson")


def score(whole: data.Triangle, valuations: int, step: int) -> Iterator[dict[str, Any]]:
    last = whole.calendar.index(whole.valuation)
    for at in range(last - step * valuations, last, step):
        past = whole.as_of(whole.calendar[at])
        later = whole.increments[: len(past.origin), : len(past.development)]
        for method, fit in fits(past):
            drawn = triangle.forecast(fit, draws=4000, random_seed=1)["predictions"]["claims"].values[0]
            for period in range(at + 1, at + step + 1):
                if (cells := (past.calendar_index == period) & ~np.isnan(later)).any():
                    total, outcome = drawn[:, cells].sum(axis=1), later[cells].sum()
                    pit, crps = scores.pit(total, outcome, random_seed=period), scores.crps(total, outcome)
                    yield {"method": method, "pit": float(pit), "crps": float(crps)}


def main(folder: Path) -> None:
    found = {}
    for name, (file, options, valuations, step) in SETS.items():
        whole = data.read_triangle(folder / f"{file}.csv", negatives="keep", **options)
        for method, rows in pd.DataFrame(score(whole, valuations, step)).groupby("method", sort=False):
            found[name, method] = {
                "diagonals": len(rows),
                "in 90%": rows["pit"].between(0.05, 0.95).sum(),
                "in 50%": rows["pit"].between(0.25, 0.75).sum(),
                "mean percentile": 100 * rows["pit"].mean(),
                "mean CRPS": rows["crps"].mean(),
            }
    print(pd.DataFrame.from_dict(found, orient="index").round(1).to_string())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
