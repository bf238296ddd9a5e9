"""Time the exact total against chainladder's bootstrap, and on a very large simulated triangle.

    python benchmarks/triangle_speed.py [taylor_counts_wide_incremental.csv]

Without the file, a simulated 18 x 18 triangle stands in for Taylor's.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from claimzoo.data import DataWarning
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.data.triangles.triangle import Triangle
from claimzoo.models import triangle


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """Return the median time of `work`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def exact_total(claims: Triangle, dispersion: Any) -> Any:
    return triangle.predictive(triangle.estimate(claims, dispersion)).total.quantile([0.05, 0.5, 0.95, 0.995])


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def large() -> None:
    claims = triangle.simulate(120, rate=0.97 ** np.arange(120), exposure=1050, random_seed=1).triangle
    before = peak_megabytes()
    total = seconds(lambda: exact_total(claims, None), 1)
    found = triangle.predictive(triangle.estimate(claims))
    periods = seconds(lambda: [found.summary(by) for by in ("origin", "development", "calendar")], 1)
    print(f"Simulated 120 x 120 triangle with {found.total.mean:,.0f} outstanding claims")
    print(f"  estimate and total, first call: {total:.3f} s")
    print(f"  every origin, development and calendar period: {periods:.2f} s")
    print(f"  peak memory of the process: {peak_megabytes():.0f} MB, of which {before:.0f} MB before solving")


def against_bootstrap(claims: Triangle) -> None:
    # Imported late, so that chainladder does not count in the memory of the large triangle.
    import triangle_bootstrap as bootstrap

    theirs = bootstrap.as_chainladder(claims)
    resampling = seconds(lambda: bootstrap.resample(theirs), 3)
    whole = seconds(lambda: bootstrap.outstanding(bootstrap.resample(theirs)), 3)
    print(f"{len(claims.origin)} x {len(claims.development)} triangle")
    print(
        f"  bootstrap, {bootstrap.SAMPLES:,} samples: {whole:.2f} s, of which resampling {resampling:.2f} s"
    )
    for dispersion in (1, "pearson"):
        exact = seconds(lambda dispersion=dispersion: exact_total(claims, dispersion), 21)
        print(f"  exact, dispersion={dispersion!r}: {1000 * exact:.1f} ms, {whole / exact:.0f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    large()
    if len(sys.argv) > 1:
        against_bootstrap(read_triangle(sys.argv[1], exposure="vehicles"))
    else:
        print("Simulated ", end="")
        against_bootstrap(triangle.simulate(18, exposure=2000, random_seed=1).triangle)
