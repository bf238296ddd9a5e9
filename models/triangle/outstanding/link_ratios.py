"""Chain ladder on plain arrays, with its error to ultimate (Mack, 1993) and in one year.

In Mack's model the step from a running total C to the next has mean `factor * C` and variance `sigma^2 * C`,
and the steps of different development periods are uncorrelated. So each mean squared error is a sum over
steps of the step's variance, times the square of what it does to the ultimates. Written so, the one-year
formula of Merz and Wüthrich (2008) holds for any shape of triangle, and for a year of several diagonals.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


class Steps(NamedTuple):
    """Each development period's factor to the next, Mack's sigma^2, and the claims that they rest on."""

    factor: Floats
    sigma_squared: Floats
    volume: Floats


class Projection(NamedTuple):
    """Reserves and their mean squared errors: one for each origin, and last the total's."""

    reserve: Floats
    process: Floats
    parameter: Floats
    one_year: Floats


def fit_steps(totals: Floats) -> Steps:
    """Estimate the volume-weighted factors from running totals, which are NaN where they are unknown."""
    known = ~np.isnan(totals[:, :-1] + totals[:, 1:])
    before, after = np.where(known, totals[:, :-1], 0), np.where(known, totals[:, 1:], 0)
    volume = np.where(before.sum(axis=0) > 0, before.sum(axis=0), np.nan)
    factor = after.sum(axis=0) / volume
    # A total of zero or less has no variance in Mack's model, so it says nothing of sigma.
    telling = before > 0
    squares = (after - factor * before) ** 2 / np.where(telling, before, np.inf)
    freedom = telling.sum(axis=0) - 1
    sigma_squared = squares.sum(axis=0) / np.where(freedom > 0, freedom, np.nan)
    for step in np.flatnonzero(freedom < 1):
        if step >= 2:  # Mack's rule for a step that only one origin has made
            second_last, last = sigma_squared[step - 2 : step]
            sigma_squared[step] = second_last and np.min([last**2 / second_last, second_last, last])
    return Steps(factor, sigma_squared, volume)


def project(latest: Floats, steps: Steps, future: Mask, next_year: Mask) -> Projection:
    """Develop each origin's `latest` total. The masks mark the cells still to come, and those within a year.

    A result is NaN if it needs a total, a factor or a sigma that is.
    """
    ahead, soon, later = future[:, 1:], next_year[:, 1:], (future & ~next_year)[:, 1:]
    growth = np.cumprod(np.column_stack([np.ones(len(latest)), np.where(ahead, steps.factor, 1)]), axis=1)
    start = latest[:, None] * growth[:, :-1]
    # What a unit more at the end of a step adds to the ultimate.
    onward = np.cumprod(np.append(1, steps.factor[::-1]))[-2::-1] if steps.factor.size else steps.factor
    noise, error = steps.sigma_squared * abs(start), steps.sigma_squared / steps.volume

    def by_origin(terms: Floats, cells: Mask) -> Floats:
        return np.where(cells, terms, 0).sum(axis=1)

    def by_step(terms: Floats, cells: Mask) -> Floats:
        return np.where(cells, terms, 0).sum(axis=0)

    reserve = np.where(future.any(axis=1), latest * (growth[:, -1] - 1), 0)
    process = by_origin(noise * onward**2, ahead)
    parameter = by_origin(error * (start * onward) ** 2, ahead)
    all_parameter = (error * by_step(start * onward, ahead) ** 2)[ahead.any(axis=0)].sum()

    # A surprise within the year moves its own origin, and through the new factor all that follow it.
    arriving = by_step(start, soon)
    surprise = by_step(noise, soon) + error * arriving**2
    passed_on = start * onward / (steps.volume + arriving)
    one_year = by_origin((noise + error * start**2) * onward**2, soon)
    one_year += by_origin(surprise * passed_on**2, later)
    all_one_year = (surprise * (onward + by_step(passed_on, later)) ** 2)[ahead.any(axis=0)].sum()
    return Projection(
        np.append(reserve, reserve.sum()),
        np.append(process, process.sum()),
        np.append(parameter, all_parameter),
        np.append(one_year, all_one_year),
    )
