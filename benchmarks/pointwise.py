"""Time and memory of `log_likelihood` on saved fits, and how well importance sampling then works.

Usage: python benchmarks/pointwise.py FIT.nc [FIT.nc ...]
"""

import importlib
import sys
import time
import tracemalloc

import numpy as np

from claimzoo import data
from claimzoo.core.compat import get_group, pointwise_loo
from claimzoo.models.settings import read_settings


def measure(path: str) -> str:
    fit = data.load(path)
    name = read_settings(fit)["model"]
    family = importlib.import_module(f"claimzoo.models.{name}")
    family.log_likelihood(fit, draws=4)  # compiles the kernels
    tracemalloc.start()
    start = time.process_time()
    scored = family.log_likelihood(fit)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (values,) = get_group(scored, "log_likelihood").values()
    start = time.process_time()
    elpd, pareto_k = pointwise_loo(scored)
    return (
        f"{path} ({name}): {elpd.size:,} units x {values.size // elpd.size:,} draws in {seconds:.1f} CPU s "
        f"(az.loo: {time.process_time() - start:.1f} s); peak {peak / 1e6:,.0f} MB for a result of "
        f"{values.nbytes / 1e6:,.0f} MB; elpd {elpd.sum():,.1f}; k > 0.7: {np.sum(pareto_k > 0.7):,}"
    )


if __name__ == "__main__":
    for argument in sys.argv[1:] or sys.exit(__doc__):
        print(measure(argument), flush=True)
