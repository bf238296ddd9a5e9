"""CPU time and peak memory of the recommended form, as ratios to the paper's, with two states.

Usage: python benchmarks/hmm_cost.py DATA [SERIES ...]. DATA is the folder of real data. Each fit has
a process of its own. Sampling includes compiling the model, so run the script twice, to fill the caches.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
from hmm_backtests import SERIES

from claimzoo import samplers
from claimzoo.models import hmm

REPEATS = 10


def measure(table: pd.DataFrame, options: dict[str, Any]) -> dict[str, float]:
    """Return the CPU seconds of one estimate and of one sampled fit, and the peak memory in megabytes."""
    warnings.simplefilter("ignore")
    hmm.estimate(table, **options)
    started = time.process_time()
    for seed in range(REPEATS):
        hmm.estimate(table, random_seed=seed, **options)
    estimated = time.process_time()
    idata = samplers.sample(hmm.build(table, **options), random_seed=1, cores=1, progressbar=False)
    sampled = time.process_time()
    return {
        "estimate": (estimated - started) / REPEATS,
        "sample": sampled - estimated,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
        "least ESS": samplers.convergence(idata)["ess_bulk"].min(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("series", nargs="*", default=["storms", "crops"], help=f"of {', '.join(SERIES)}")
    arguments = parser.parse_args()
    for name in arguments.series:
        table, costs = SERIES[name][0](arguments.data), {}
        for form, options in {"paper": {}, "recommended": dict(hmm.RECOMMENDED)}.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                costs[form] = process.submit(measure, table, options).result()
        found = pd.DataFrame(costs).eval("ratio = recommended / paper")
        print(name, found.to_string(float_format="{:,.2f}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
