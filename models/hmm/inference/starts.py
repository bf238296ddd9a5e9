"""Where a search starts, and the order of the states where it ends."""

import numpy as np

from .counts import Counts
from .em import LEAST_SHAPE, MOST_SHAPE
from .likelihood import Parameters
from .recursions import Floats, stationary
from .terms import Point


def in_order(at: Point, order_by: str | None) -> Point:
    """Relabel the states so that `order_by` increases."""
    if order_by is None:
        return at
    order = np.argsort(getattr(at, order_by), kind="stable")
    return Point(*(values[np.ix_(*[order] * values.ndim)] for values in at.parameters), terms=at.terms)


def random_starts(
    pooled: Point, counts: Counts, states: int, number: int, rng: np.random.Generator
) -> list[Parameters]:
    """Return starts near `pooled`, the best single state, with the rates of years drawn at random.

    How far the shapes stray is random too. Far finds the states that differ in their season; near
    suits large counts, where a state with a wrong season would be left without a single year.
    """
    expected = (counts.at_risk * pooled.growth(counts.elapsed)) @ pooled.period_means()[0]
    return [_random_start(pooled, expected, counts, states, rng) for _ in range(number)]


def _random_start(
    pooled: Point, expected: Floats, counts: Counts, states: int, rng: np.random.Generator
) -> Parameters:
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
