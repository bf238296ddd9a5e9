"""How often `analysis.check` passes fits of the right form, and fails fits with a planted fault.

Each model's script beside this one lists its cases, all on simulated data, and calls `main`.
"""

import argparse
import logging
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from claimzoo import analysis

TARGET = 0.9


class Case(NamedTuple):
    """`fit` simulates data from a seed and fits them. `sound` says whether the fitted form made the data."""

    fit: Callable[[int], Any]
    sound: bool
    fits: int = 100


def main(cases: Mapping[str, Case]) -> int:
    """Print each case's share of right verdicts, and return 1 if one is under the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(cases)}; by default all")
    parser.add_argument("--fits", type=int, help="fits of each case")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    missed = False
    for name in arguments.cases or cases:
        case, started, failed, passes = cases[name], time.process_time(), Counter(), 0
        fits = arguments.fits or case.fits
        for seed in range(arguments.first_seed, arguments.first_seed + fits):
            passed = analysis.check(case.fit(seed))["passed"]
            passes += passed.all()
            failed.update(passed.index[~passed])
        right = passes if case.sound else fits - passes
        missed |= right < TARGET * fits
        print(
            f"{name}: {'passes' if case.sound else 'fails'} {right} of {fits} "
            f"({time.process_time() - started:.0f} s). Failed rows: {dict(failed.most_common())}",
            flush=True,
        )
    return int(missed)
