"""Run simulation-based calibration in full, and write its rank plots to docs/images.

Usage: python benchmarks/calibrate.py [CASE ...]. It exits with status 1 if a case fails.
"""

import argparse
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "support"))

import calibration  # noqa: E402
from calibration_cases import CASES  # noqa: E402

COLUMNS = 4


def rank_plot(name: str, ranks: pd.DataFrame) -> Figure:
    """Plot each variable's distribution of ranks, less the uniform one: one line for each of its elements."""
    share = np.arange(1, calibration.DRAWS + 1) / (calibration.DRAWS + 1)
    low, high = (bound / len(ranks) - share for bound in calibration.band(len(ranks), 0.05 / ranks.shape[1]))
    variables = ranks.columns.str.split("[").str[0]
    rows, columns = -(-variables.nunique() // COLUMNS), min(variables.nunique(), COLUMNS)
    figure = Figure(figsize=(max(1.9 * columns, 5), 0.9 + 1.3 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, variable in zip(panels, variables.unique(), strict=False):
        axes.fill_between(share, low, high, color="0.88", linewidth=0)
        for column in ranks.columns[variables == variable]:
            axes.plot(
                share, calibration.counts_up_to(ranks[column]) / len(ranks) - share, "C0", linewidth=0.8
            )
        axes.set_title(variable, fontsize=9)
        axes.tick_params(labelsize=8)
    for axes in panels[variables.nunique() :]:
        axes.remove()
    figure.suptitle(f"{name}: {len(ranks)} simulated data sets", fontsize=10)
    figure.supxlabel("Rank of the truth, as a share of the draws", fontsize=9)
    figure.supylabel("ECDF less uniform", fontsize=9)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "images")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    logging.getLogger("pymc").setLevel(logging.WARNING)
    arguments.out.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in arguments.cases or CASES:
        make, replicates = CASES[name]
        start, case = time.process_time(), make()
        ranks = calibration.rank_table(case, replicates)
        overall = calibration.overall_p_value(ranks)
        failed |= overall <= calibration.FALSE_ALARM
        notes = [f"{replicates} data sets", f"{ranks.shape[1]} quantities", f"p = {overall:.2g}"]
        notes.append(f"least uniform {calibration.p_values(ranks).idxmin()}")
        if hasattr(case, "divergences"):
            notes.append(f"{case.divergences} of {case.transitions:,} transitions diverged")
        print(f"{name}: {', '.join(notes)}, {time.process_time() - start:.0f} s of CPU", flush=True)
        rank_plot(name, ranks).savefig(arguments.out / f"calibration_{name}.png", dpi=80)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
