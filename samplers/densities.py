"""The prior families that kernels can evaluate, and slice sampling of one number (Neal, 2003).

A slice step draws a level under the density at the present value, widens an interval around that value until
both ends lie below the level, and draws from the interval, shrinking it after each miss. It needs no tuning
to be exact, and no gradient.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..core.jit import polymorphic, routine

HELD, NORMAL, STUDENT_T, LAPLACE, LOG_NORMAL, GAMMA, INVERSE_GAMMA, ROOT_INVERSE_GAMMA, BETA = range(9)
_MOST_STEPS = 30


class Prior(NamedTuple):
    """The prior of each element of a vector. Under the family HELD, the kernel must not change the vector.

    A row of `parameters` is the lower and upper bound, then the family's own:
    NORMAL and LOG_NORMAL (mean, precision), STUDENT_T (location, scale, degrees of freedom), LAPLACE
    (location, scale), GAMMA and both inverse gammas (shape, scale), BETA (alpha, beta).
    """

    family: int
    parameters: np.ndarray


@routine
def log_prior(prior: Prior, element: int, x: float) -> float:
    """Return the log-density, up to a constant."""
    row = prior.parameters
    if prior.family == HELD:
        return 0.0
    if not row[element, 0] < x < row[element, 1]:
        return -np.inf
    a, b, c = row[element, 2], row[element, 3], row[element, 4]
    if prior.family == NORMAL:
        return -b * (x - a) ** 2 / 2
    if prior.family == STUDENT_T:
        return -(c + 1) / 2 * np.log1p(((x - a) / b) ** 2 / c)
    if prior.family == LAPLACE:
        return -abs(x - a) / b
    if prior.family == LOG_NORMAL:
        return -b * (np.log(x) - a) ** 2 / 2 - np.log(x)
    if prior.family == GAMMA:
        return (a - 1) * np.log(x) - x / b
    if prior.family == INVERSE_GAMMA:
        return -(a + 1) * np.log(x) - b / x
    if prior.family == ROOT_INVERSE_GAMMA:
        return -(2 * a + 1) * np.log(x) - b / x**2
    return (a - 1) * np.log(x) + (b - 1) * np.log1p(-x)


@polymorphic
def log_density(conditional: Any, x: float) -> float:
    """Return the log-density of a full conditional at `x`, up to a constant."""
    raise NotImplementedError


@routine
def slice_step(rng: Generator, conditional: Any, x: float, width: float) -> float:
    """Return the next value of the slice sampler. `width` must not depend on `x`."""
    level = log_density(conditional, x) + np.log(1 - rng.random())
    left = x - width * rng.random()
    right = left + width
    to_the_left = int(_MOST_STEPS * rng.random())
    for _ in range(to_the_left):
        if not log_density(conditional, left) > level:
            break
        left -= width
    for _ in range(_MOST_STEPS - 1 - to_the_left):
        if not log_density(conditional, right) > level:
            break
        right += width
    # The interval shrinks to `x` itself long before this ends, unless the density there is not a number.
    for _ in range(200):
        proposed = left + (right - left) * rng.random()
        if log_density(conditional, proposed) > level:
            return proposed
        if proposed < x:
            left = proposed
        else:
            right = proposed
    return x


class Location(NamedTuple):
    """A number with a prior and a normal likelihood, whose precision may be 0."""

    prior: Prior
    element: int
    mean: float
    precision: float


@log_density.register(Location)
@routine
def _location(given: Location, x: float) -> float:
    return log_prior(given.prior, given.element, x) - given.precision * (x - given.mean) ** 2 / 2
