"""EM for the plain Poisson hidden Markov model: against hmmlearn, and as the series grows.

    python benchmarks/hmm_em.py

hmmlearn estimates the first year's law freely, so claimzoo runs with `initial="free"`: both then
climb the same likelihood. They get the same starts and tolerance, and hmmlearn its faster "scaling"
implementation. Times are CPU seconds after compilation. claimzoo's are for the whole of
`hmm.estimate`, with its checks of the table and its standard errors. The data is simulated.
"""

import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from hmmlearn.hmm import PoissonHMM

from claimzoo.core.compat import get_group
from claimzoo.data import ConvergenceWarning
from claimzoo.models import hmm

RATE = np.array([2.0, 6.0, 12.0])
TRANSITION = np.array([[0.8, 0.15, 0.05], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]])
TOLERANCE = 1e-6
Start = dict[str, Any]


def make_starts(count: int) -> list[Start]:
    rng = np.random.default_rng(1)
    return [
        {"rate": RATE * rng.lognormal(0, 0.3, 3), "transition": rng.dirichlet(np.full(3, 3), 3)}
        for _ in range(count)
    ]


def simulate(years: int) -> pd.DataFrame:
    return hmm.simulate(years, rate=RATE, transition=TRANSITION, period=None, random_seed=1).table


def ours(table: pd.DataFrame, starts: list[Start], **options: Any) -> Any:
    options = {"tolerance": TOLERANCE, "initial": "free"} | options
    return get_group(hmm.estimate(table, states=3, period=None, starts=starts, **options), "estimates")


def theirs(table: pd.DataFrame, starts: list[Start]) -> np.ndarray:
    counts, reached = table[["claims"]].to_numpy(), []
    for start in starts:
        model = PoissonHMM(3, n_iter=10_000, tol=TOLERANCE, init_params="", implementation="scaling")
        model.startprob_ = np.full(3, 1 / 3)
        model.transmat_, model.lambdas_ = start["transition"].copy(), start["rate"][:, None].copy()
        reached.append(model.fit(counts).score(counts))
    return np.array(reached)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the least time of a few runs, and the result."""
    times, result = [], None
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def against_hmmlearn() -> pd.DataFrame:
    rows, starts = [], make_starts(10)
    for years in (100, 1000, 10_000, 100_000):
        table = simulate(years)
        fast, found = timed(partial(ours, table, starts))
        slow, reached = timed(partial(theirs, table, starts), repeats=1 if years > 10_000 else 3)
        gaps = found["start_log_likelihood"].values - reached
        rows.append(
            {
                "years": years,
                "claimzoo_s": fast,
                "hmmlearn_s": slow,
                "ratio": slow / fast,
                "gap_in_best": found["log_likelihood"].item() - reached.max(),
                "same_end": f"{(abs(gaps) < 1e-3).sum()}/{len(starts)}",
            }
        )
    return pd.DataFrame(rows)


def growth() -> pd.DataFrame:
    """Time a fixed number of iterations, with the default stationary start."""
    rows = []
    for years in (10_000, 100_000, 1_000_000):
        options = {"initial": "stationary", "tolerance": 0, "max_iterations": 5}
        seconds, found = timed(partial(ours, simulate(years), make_starts(1), **options))
        iterations = found.sizes["iteration"] - 1
        rows.append(
            {"years": years, "iterations": iterations, "s": seconds, "us_a_year": 1e6 * seconds / years}
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    ours(simulate(100), make_starts(1))
    for result in (against_hmmlearn(), growth()):
        print(result.to_string(index=False, float_format="{:.3g}".format), end="\n\n")
