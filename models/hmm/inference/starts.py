"""Where a search starts: random parameters for an estimator, and a rough fit for a sampler."""

from collections.abc import Callable

import numpy as np

from .counts import Counts
from .em import LEAST_SHAPE, MOST_SHAPE, run_em
from .likelihood import Parameters, period_means
from .recursions import Floats, stationary


def in_order(at: Parameters, order_by: str | None) -> Parameters:
    """Relabel the states so that `order_by` increases."""
    if order_by is None:
        return at
    order = np.argsort(getattr(at, order_by), kind="stable")
    return Parameters(*(values[np.ix_(*[order] * values.ndim)] for values in at))


def random_starts(
    counts: Counts,
    states: int,
    number: int,
    rng: np.random.Generator,
    climb: Callable[[Parameters], tuple[Parameters, Floats]],
) -> list[Parameters]:
    """Return starts around the best single state, which `climb` finds. One state needs only that one."""
    one = np.ones(1)
    pooled = climb(Parameters(one * counts.mean_rate, 2 * one, 2 * one, np.ones((1, 1)), one))[0]
    return [pooled] if states == 1 else [_random_start(pooled, counts, states, rng) for _ in range(number)]


def _random_start(pooled: Parameters, counts: Counts, states: int, rng: np.random.Generator) -> Parameters:
    """Return a start near `pooled`, the best single state, with the rates of years drawn at random.

    How far the shapes stray is random too. Far finds the states that differ in their season; near
    suits large counts, where a state with a wrong season would be left without a single year.
    """
    expected = counts.at_risk @ period_means(*pooled[:3], len(counts.periods))[0]
    years = rng.choice(np.flatnonzero(counts.at_risk.any(axis=1)), states, replace=False)
    claims = counts.claims[years].sum(axis=1) + 1
    rate = pooled.rate * rng.gamma(claims) / (expected[years] + 1)
    spread = rng.choice([0.05, 0.3, 1.0, 1.0])
    narrowing = rng.normal(0, 0.7 * spread, states)
    mu, nu = (
        np.clip(shape * np.exp(narrowing + rng.normal(0, 0.25 * spread, states)), LEAST_SHAPE, MOST_SHAPE)
        for shape in pooled[1:3]
    )
    transition = 0.96 * rng.dirichlet(np.ones(states), states) + 0.04 / states
    return Parameters(rate, mu, nu, transition, stationary(transition))


def rough_fit(counts: Counts, states: int, starts: int = 30) -> Parameters:
    """Return the best of a few short runs of EM, from starts that are the same at every call."""

    def climb(start: Parameters) -> tuple[Parameters, Floats]:
        return run_em(start, counts.patterns, free_start=False, tolerance=1e-3, max_iterations=100)

    runs = map(climb, random_starts(counts, states, starts, np.random.default_rng(0), climb))
    return max(runs, key=lambda run: run[1][-1])[0]
