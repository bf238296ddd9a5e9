"""Forecasts of real monthly counts, each year from those before it, beside climatology.

Usage: python benchmarks/hmm_backtests.py DATA [SERIES ...] [--method mcmc]. DATA is the folder of real data.
Skill is the share by which CRPS is below that of climatology, which forecasts a month by the same month of
all earlier years. It is the mean over the seeds, with its standard error over the years.
"""

import argparse
import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from claimzoo import analysis
from claimzoo.models import hmm

FORMS: dict[str, dict[str, Any]] = {
    "paper, 2 states": {"states": 2},
    "recommended, 1 state": {"states": 1, **hmm.RECOMMENDED},
    "recommended, 2 states": {"states": 2, **hmm.RECOMMENDED},
}


def landfalls(count: str) -> Callable[[Path], pd.DataFrame]:
    name = "hurricanes/landfalls_monthly_hurdat2_1851_2024.csv"
    return lambda folder: pd.read_csv(folder / name).rename(columns={count: "claims"})


def monthly_totals(panel: str, count: str = "claims") -> Callable[[Path], pd.DataFrame]:
    def read(folder: Path) -> pd.DataFrame:
        table = pd.read_csv(folder / panel / "panel.csv.gz", usecols=["date", count], parse_dates=["date"])
        by = [table["date"].dt.year.rename("year"), table["date"].dt.month.rename("month")]
        return table.groupby(by)[count].sum().rename("claims").reset_index()

    return read


# Each series, and the years scored. The form was chosen on the years before them.
SERIES = {
    "storms": (landfalls("storms"), (1965, 2024)),
    "hurricanes": (landfalls("hurricanes"), (1965, 2024)),
    "new_york": (monthly_totals("nyc_nfip", "claims_rain"), (2006, 2023)),
    "chicago": (monthly_totals("chicago_basement"), (2010, 2015)),
    "crops": (monthly_totals("pnw_crop"), (2006, 2015)),
}


def figures(cells: pd.DataFrame) -> str:
    """Return the skill and the 90% intervals' coverage, from one level's cells under several seeds."""
    by_year = cells.pivot_table("crps", "time", "forecast", "sum")
    model, climatology = by_year["model"], by_year["climatology"]
    ratio = model.sum() / climatology.sum()
    se = (model - ratio * climatology).std() / climatology.mean() / np.sqrt(len(by_year))
    covered = cells.query("forecast == 'model'").eval("lower_90 <= observed <= upper_90")
    return f"{100 * (1 - ratio):.1f} ± {100 * se:.1f} | {np.mean(covered):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("series", nargs="*", help=f"of {', '.join(SERIES)}; by default all")
    parser.add_argument("--method", default="em")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--refit", type=int, default=3, help="years between fits")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    options = {"method": arguments.method, "horizon": arguments.refit, "lead": 1, "progressbar": False}
    print("| Series | Form | Skill by month | 90% covers | Skill by year | 90% covers |")
    for name in arguments.series or SERIES:
        read, test = SERIES[name]
        table = read(arguments.data)
        for form, chosen in FORMS.items():
            cells = pd.concat(
                analysis.backtest(hmm, table, test=test, random_seed=seed, **options, **chosen).cells
                for seed in range(arguments.seeds)
            ).reset_index(drop=True)
            levels = (figures(cells[cells["level"] == level]) for level in ("region", "total"))
            print(f"| {name} | {form} | {' | '.join(levels)} |", flush=True)


if __name__ == "__main__":
    main()
