"""The storm model's prices beside real records, in the paper's form and the recommended one.

    python benchmarks/storms_record.py STORMS.csv ... [--forms ...] [--seeds N] [--later LATER.csv ...]

Each file has the columns date, states and damage. The model is fitted to all its years, and to each half.
Years before 1950, which have no El Niño index, put the whole record in one phase. With --later, the whole
fit is scored on the years from the end of the first record to the last storm of those files, each of which is
one source's account of the same years. To compare memory, run one form at a time.
"""

import argparse
import itertools
import logging
import resource
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from claimzoo import data, samplers
from claimzoo.analysis import scores
from claimzoo.core.compat import get_group
from claimzoo.data.examples.storms import example_phases
from claimzoo.models import storms

FORMS = {"paper": {}, "recommended": storms.RECOMMENDED}
SIMULATED_YEARS = 400_000


def read(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Return the storms, with their `year`, and the phases of the years from the first to the last."""
    table = data.read_table(path)
    table["year"] = pd.DatetimeIndex(table["date"]).year
    years = range(table["year"].min(), table["year"].max() + 1)
    phases = example_phases().reindex(years)
    return table, pd.Series("all", years) if phases.isna().any() else phases


def annual(table: pd.DataFrame, years: Any) -> np.ndarray:
    return table.groupby("year")["damage"].sum().reindex(years, fill_value=0).to_numpy()


def beside(idata: Any, fitted: np.ndarray, held_out: np.ndarray, seed: int) -> dict[str, float]:
    """Set simulated years beside the fitted years' totals, and beside any others."""
    length = max(held_out.size, 1)
    forecast = storms.forecast(idata, periods=length, draws=SIMULATED_YEARS // length, random_seed=seed)
    totals = get_group(forecast, "predictions")["total"].values[0]
    row = {
        "record's mean": fitted.mean(),
        "mean / record's": totals.mean() / fitted.mean(),
        "1-in-250 / worst": np.quantile(totals, 1 - 1 / 250) / fitted.max(),
    }
    if held_out.size:
        lower, upper = np.quantile(totals.mean(axis=1), [0.05, 0.95])
        model = scores.crps(totals, held_out)
        plain = scores.crps(np.tile(fitted[:, None], length), held_out)
        row |= {
            "held-out mean": held_out.mean(),
            "5%": lower,
            "95%": upper,
            "P(below)": np.mean(totals.mean(axis=1) < held_out.mean()),
            "CRPS": model.mean(),
            "less the record's": (model - plain).mean(),
            "its error": (model - plain).std(ddof=1) / np.sqrt(length),
        }
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--forms", nargs="+", choices=list(FORMS), default=list(FORMS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--draws", type=int, default=1000, help="in each of 4 chains")
    parser.add_argument(
        "--later", nargs="+", type=Path, help="storms after the first file's, on the same basis"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for path in arguments.files:
        table, phases = read(path)
        years, rows = phases.index, {}
        first, second = years[: len(years) // 2], years[len(years) // 2 :]
        splits = [(years, {"": np.zeros(0)})]
        splits += [
            (one, {"other half": annual(table, other)}) for one, other in ((first, second), (second, first))
        ]
        if arguments.later:
            later = {file.stem: read(file)[0] for file in arguments.later}
            after = range(years[-1] + 1, max(each["year"].max() for each in later.values()) + 1)
            splits = [(years, {name: annual(each, after) for name, each in later.items()})]
        for form, (fitted, tests), seed in itertools.product(
            arguments.forms, splits, range(1, arguments.seeds + 1)
        ):
            started = time.process_time()
            model = storms.build(table[table["year"].isin(fitted)], phases[fitted], **FORMS[form])
            idata = samplers.sample(model, arguments.draws, random_seed=seed, cores=1, progressbar=False)
            cost = {
                "divergences": int(get_group(idata, "sample_stats")["diverging"].sum()),
                "CPU seconds": time.process_time() - started,
                "peak MB so far": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            }
            for name, held_out in tests.items():
                key = form, f"{fitted[0]}-{fitted[-1]}", name, seed
                rows[key] = beside(idata, annual(table, fitted), held_out, seed) | cost
        print(path.name, pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
