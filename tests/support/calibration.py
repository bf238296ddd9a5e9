"""Simulation-based calibration: where the truth ranks among the posterior draws made from its own data.

If parameters come from the prior and data from the model, a right sampler makes every rank equally likely.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.stats import binom

Case: TypeAlias = Callable[[int], tuple[Mapping[str, Any], Mapping[str, Any]]]
"""From a seed to the true values and their posterior draws, by name. Draws have one more axis, the first."""

DRAWS = 49
# The chance that a right sampler fails one call of `assert_calibrated`.
FALSE_ALARM = 1e-3


def rank_table(case: Case, replicates: int, *, first_seed: int = 0) -> pd.DataFrame:
    """Return the ranks, from 0 to `DRAWS`: one row a seed, and one column for each scalar.

    Each run is thinned evenly to `DRAWS`, so it should hold at least so many effective draws. Ties, as of
    indicators, are broken at random.
    """
    rng = np.random.default_rng(first_seed)
    rows = {}
    for seed in range(first_seed, first_seed + replicates):
        truth, draws = case(seed)
        rows[seed] = {}
        for name in truth:
            true, drawn = np.asarray(truth[name], dtype=float), np.asarray(draws[name], dtype=float)
            assert drawn.shape[1:] == true.shape and len(drawn) >= DRAWS, (name, drawn.shape, true.shape)
            assert np.isfinite(drawn).all() and np.isfinite(true).all(), (name, seed)
            kept = drawn[np.linspace(0, len(drawn) - 1, DRAWS).astype(int)]
            rank = np.asarray((kept < true).sum(axis=0) + rng.integers((kept == true).sum(axis=0) + 1))
            for index in np.ndindex(true.shape):
                rows[seed][f"{name}{list(index) if index else ''}"] = rank[index]
    return pd.DataFrame.from_dict(rows, orient="index")


def counts_up_to(ranks: Any) -> np.ndarray:
    """Return how many of the ranks are at most 0, 1, ..., `DRAWS` - 1."""
    return np.bincount(ranks, minlength=DRAWS + 1).cumsum()[:-1]


def p_values(ranks: pd.DataFrame) -> pd.Series:
    """Return each column's exact p-value of uniformity.

    The statistic is the smallest binomial tail probability along the ranks' distribution function.
    """
    tails = _tails(len(ranks))
    return ranks.apply(lambda r: _chance_of_tail(len(r), tails[np.arange(DRAWS), counts_up_to(r)].min()))


def overall_p_value(ranks: pd.DataFrame) -> float:
    """Return the smallest p-value, with Bonferroni's correction for the number of columns."""
    return min(1.0, float(p_values(ranks).min()) * ranks.shape[1])


def assert_calibrated(ranks: pd.DataFrame) -> None:
    """Check that no column of a `rank_table` departs from the uniform distribution."""
    assert overall_p_value(ranks) > FALSE_ALARM, f"ranks are not uniform:\n{p_values(ranks).nsmallest(5)}"


def band(replicates: int, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds that `counts_up_to` of uniform ranks leaves, anywhere, with at most this chance."""
    low, high = 0.0, chance
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _chance_of_tail(replicates, middle) <= chance else (low, middle)
    inside = _tails(replicates) > low
    return inside.argmax(axis=1), replicates - inside[:, ::-1].argmax(axis=1)


@functools.cache
def _tails(replicates: int) -> np.ndarray:
    """Return the smaller tail probability of every count (columns) at every rank (rows)."""
    count, share = np.arange(replicates + 1), np.arange(1, DRAWS + 1)[:, None] / (DRAWS + 1)
    return np.minimum(binom.cdf(count, replicates, share), binom.sf(count - 1, replicates, share))


@functools.lru_cache(maxsize=2)
def _steps(replicates: int) -> list[np.ndarray]:
    """Return the transition matrices of the counts, which are a Markov chain along the ranks."""
    count = np.arange(replicates + 1)
    gain, left = count - count[:, None], replicates - count[:, None]
    return [binom.pmf(gain, left, 1 / (DRAWS + 1 - rank)) for rank in range(DRAWS)]


def _chance_of_tail(replicates: int, tail: float) -> float:
    """Return the chance that uniform ranks reach so small a tail probability at some rank."""
    law, chance = np.eye(replicates + 1)[0], 0.0
    for step, outside in zip(_steps(replicates), _tails(replicates) <= tail * (1 + 1e-9), strict=True):
        law = law @ step
        chance += law[outside].sum()
        law[outside] = 0
    return float(chance)
