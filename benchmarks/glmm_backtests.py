"""The mixed model's forecasts of five real panels, one year ahead over rolling origins.

    python benchmarks/glmm_backtests.py FOLDER [--method laplace] [--forms paper recommended] [--seeds 3]

FOLDER holds panels/lgpif.csv, panels/fremotor.csv, and panel.csv.gz in each of pnw_crop, nyc_nfip and
chicago_basement, whose claims are summed to years. Skill is one less the ratio of the CRPS to climatology's,
and its standard error is over the held-out years. The status is 1 if the recommended form misses a target.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from claimzoo import analysis, data
from claimzoo.analysis.scorecard import CLIMATOLOGY, MODEL
from claimzoo.models import glmm

FORMS = {"paper": {}, "recommended": glmm.RECOMMENDED}
HELD_OUT_YEARS = {"fremotor": 4, "lgpif": 2, "pnw_crop": 8, "chicago_basement": 6, "nyc_nfip": 12}
SAMPLING = {"draws": 400, "tune": 300, "chains": 2, "cores": 1}


def read(folder: Path, name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    if name == "lgpif":
        columns = {"covariates": "log_deductible", "group": "entity", "exposure": "coverage_millions"}
    elif name == "fremotor":
        columns = {"covariates": "veh_power", "group": "usage", "exposure": "exposure"}
    else:
        days = pd.read_csv(folder / name / "panel.csv.gz")
        years = days.groupby(["region", days["date"].str[:4].astype(int).rename("year")])
        return years.agg({"claims": "sum", "exposure": "mean"}).reset_index(), {"exposure": "exposure"}
    return data.read_table(folder / "panels" / f"{name}.csv"), columns


def figures(cells: pd.DataFrame) -> dict[str, float]:
    """Return the skill by group and its standard error, the total's CRPS, and the 90% intervals' coverage."""
    crps = cells.groupby(["level", "forecast", "time"], observed=True)["crps"].mean()
    ours, theirs = crps["region", MODEL], crps["region", CLIMATOLOGY]
    ratio, model = ours.sum() / theirs.sum(), cells[cells["forecast"] == MODEL]
    inside = (
        model["observed"].between(model["lower_90"], model["upper_90"]).groupby(model["level"], observed=True)
    )
    return {
        "skill": 1 - ratio,
        "se": (ours - ratio * theirs).sem() / theirs.mean(),
        "total CRPS": crps["total", MODEL].mean(),
        "climatology's": crps["total", CLIMATOLOGY].mean(),
        "covered by group": inside.mean()["region"],
        # An interval of small counts must hold more than its level. The randomised PIT has no such excess.
        "by PIT": model.loc[model["level"] == "region", "pit"].between(0.05, 0.95).mean(),
        "totals covered": inside.mean()["total"],
    }


def run(folder: Path, form: str, method: str, names: list[str], seeds: int) -> bool:
    """Print one form's figures, and say whether it met every target."""
    every, found = [], {}
    for name in names:
        (table, columns), started = read(folder, name), time.process_time()
        options = {
            "test": HELD_OUT_YEARS[name],
            "horizon": 1,
            "time": "year",
            "draws": 2400,
            "method": method,
        }
        options |= columns | dict(FORMS[form]) | ({"sample_options": SAMPLING} if method == "mcmc" else {})
        runs = [
            analysis.backtest(glmm, table, random_seed=s, progressbar=False, **options) for s in range(seeds)
        ]
        every += [one.cells for one in runs]
        found[name] = figures(pd.concat(every[-seeds:], ignore_index=True))
        flagged = sum(np.count_nonzero(~one.folds["converged"]) for one in runs)
        shown = ", ".join(f"{key} {value:.3f}" for key, value in found[name].items())
        print(
            f"{form} {name}: {shown}; {flagged} fit(s) warned; {time.process_time() - started:.0f} s",
            flush=True,
        )
    pooled = figures(pd.concat(every, ignore_index=True))
    print(f"{form} pooled: " + ", ".join(f"{key} {pooled[key]:.3f}" for key in list(pooled)[-3:]))
    targets = {
        "skill above zero on each": all(one["skill"] > 0 for one in found.values()),
        "85% to 95% covered by group": 0.85 <= pooled["covered by group"] <= 0.95,
        "80% of totals covered": pooled["totals covered"] >= 0.8,
    }
    if "lgpif" in found:
        ratio = found["lgpif"]["total CRPS"] / found["lgpif"]["climatology's"]
        targets["lgpif's total within 1.2 times climatology's CRPS"] = ratio <= 1.2
    print(
        f"{form} missed: {'; '.join(name for name, met in targets.items() if not met) or 'none'}", flush=True
    )
    return all(targets.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="mcmc", choices=["mcmc", "laplace"])
    parser.add_argument("--forms", nargs="+", default=list(FORMS), choices=list(FORMS))
    parser.add_argument("--panels", nargs="+", default=list(HELD_OUT_YEARS), choices=list(HELD_OUT_YEARS))
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # the fits that warned are counted
    met = {form: run(given.folder, form, given.method, given.panels, given.seeds) for form in given.forms}
    sys.exit(int(not met.get("recommended", True)))
