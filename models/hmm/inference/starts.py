"""Parameters given by the user, and random ones for an estimator to start from."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ....core.errors import InputError
from ..inputs import Counts, OrderBy
from ..priors import check_transition
from .em import LEAST_SHAPE, MOST_SHAPE
from .likelihood import Parameters, period_means
from .recursions import Floats, stationary


def checked_parameters(given: Mapping[Any, Any], periods: int) -> Parameters:
    """Return the parameters in a mapping or Dataset, with the stationary law for the first year."""
    names = ["rate", "transition", *(["shape_mu", "shape_nu"] if periods > 1 else [])]
    if missing := [name for name in names if name not in given or given[name] is None]:
        raise InputError(f"The parameters lack {', '.join(missing)}. Give all of {', '.join(names)}.")
    states = np.size(given["rate"])

    def take(name: str, shape: tuple[int, ...]) -> Floats:
        try:
            values = np.broadcast_to(
                np.asarray(given[name] if name in names else 1, dtype=float), shape
            ).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers of shape {shape}, to match rate.") from None
        if not (np.isfinite(values) & (values > 0 if name.startswith("shape") else values >= 0)).all():
            raise InputError(f"{name} must be finite and positive, not {values.tolist()}.")
        return values

    rate, mu, nu = (take(name, (states,)) for name in ("rate", "shape_mu", "shape_nu"))
    transition = take("transition", (states, states))
    # Loose enough for a matrix copied from a printed table.
    check_transition(transition, tolerance=1e-3)
    transition /= transition.sum(axis=1, keepdims=True)
    return Parameters(rate, mu, nu, transition, stationary(transition))


def in_order(at: Parameters, order_by: OrderBy) -> Parameters:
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
