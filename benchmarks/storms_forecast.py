"""Time and memory of a million simulated years, and the cost of the path normaliser as the graph grows.

    python benchmarks/storms_forecast.py FIT.nc [--draws N]

FIT.nc is any fit of the storm model, such as the demo's.
"""

import argparse
import itertools
import resource
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from claimzoo import analysis, data
from claimzoo.core.compat import get_group
from claimzoo.distributions.connected_subsets import score_paths, subset_diagram
from claimzoo.models import storms


def timed(label: str, work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{label:<46}{seconds:6.2f} s; the process has peaked at {peak / 1e9:.2f} GB")
    return result, seconds


def totals_only(rate: float, years: int) -> Any:
    """Draw a compound Poisson lognormal total with no dates, paths or regions: a floor for any forecast."""
    rng = np.random.default_rng(1)
    year = np.repeat(np.arange(years), rng.poisson(rate, years))
    return np.bincount(year, rng.lognormal(19, 2.5, year.size), years)


def normaliser(label: str, graph: data.Graph) -> None:
    started = time.perf_counter()
    diagram = subset_diagram(graph)
    seconds = time.perf_counter() - started
    arguments = np.full((1, len(graph)), -3.0), np.ones(1), np.eye(len(graph))[:1], diagram
    each = min(timeit.repeat(lambda: score_paths(*arguments), number=20, repeat=5)) / 20
    print(
        f"{label:<34}{len(diagram):>9,} nodes, built in {seconds:5.2f} s; a gradient in {each * 1e6:,.0f} µs"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit")
    parser.add_argument("--draws", type=int, default=1_000_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", analysis.UnstableTailWarning)
    idata, draws = data.load(arguments.fit), arguments.draws
    timed("one year (loads the kernel)", lambda: storms.forecast(idata, draws=1))
    years, seconds = timed(f"{draws:,} years", lambda: storms.forecast(idata, draws=draws, random_seed=1))
    rate = float(get_group(years, "predictions")["storms"].mean())
    _, floor = timed("their totals alone, in NumPy", lambda: totals_only(rate, draws))
    print(f"The forecast, of {rate * draws:,.0f} storms, takes {seconds / floor:.0f} times that floor.")
    timed("premiums", lambda: analysis.premiums(years))
    layer = analysis.Terms(deductible=1e9, limit=5e10)
    timed(
        "terms per event and per year", lambda: analysis.apply_terms(years, per_event=layer, per_year=layer)
    )

    rng = np.random.default_rng(1)
    normaliser("14 states", data.storm_graph())
    for size in (20, 24):
        coast = [(a, b) for a in range(size) for b in range(a + 1, min(a + 4, size))]
        tangle = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < 0.3]
        normaliser(f"{size} along a coast, each sees 3", data.Graph.from_edges(coast))
        normaliser(f"{size}, with 30% of pairs linked", data.Graph.from_edges(tangle))


if __name__ == "__main__":
    main()
