"""Time and memory of `glmm.estimate` on 175,000 simulated rows and on ten times as many.

    python benchmarks/glmm_estimate.py

Each case has a process of its own. Its memory is that process's peak, table and imports included.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from claimzoo.core.compat import get_group
from claimzoo.models import glmm

# Groups, periods and rows a cell; and which of the three grows tenfold.
SHAPES = {
    "many rows a cell": ((35, 10, 500), 2),
    "many groups": ((35_000, 5, 1), 0),
    "many periods": ((35, 5_000, 1), 1),
}


def measure(shape: list[int]) -> tuple[float, float, int]:
    """Return the seconds, the peak gigabytes and the iterations of one estimate."""
    glmm.estimate(glmm.simulate(random_seed=0).table)  # loads the compiled kernel
    table = glmm.simulate(*shape, random_seed=0).table
    table["date"] = table["date"].factorize()[0]
    start = time.perf_counter()
    found = get_group(glmm.estimate(table, covariates=["deductible"]), "estimates")
    seconds = time.perf_counter() - start
    if not found["converged"]:
        raise RuntimeError(found.attrs["notes"])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9, int(found["iterations"])


if __name__ == "__main__":
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (small, growing) in SHAPES.items():
            shapes = [list(small), [size * (10 if k == growing else 1) for k, size in enumerate(small)]]
            results = list(pool.map(measure, shapes))
            for shape, (seconds, peak, iterations) in zip(shapes, results, strict=True):
                size = f"{name:17} {np.prod(shape):9,} rows"
                print(f"{size} {seconds:6.2f} s {peak:5.2f} GB {iterations} iterations")
            print(f"{name:17} time grows {results[1][0] / results[0][0]:.1f} times", flush=True)
