"""The evolving model on plain arrays: the distribution of each cell, given the parameters and the effects.

A few parameters give every cell a baseline mean and sd: the origin's size, times the development period's
share of a generalised gamma curve. Normal effects of the origin, the development period and the calendar
period then move it, and so do the origin's and the calendar period's speeds of settlement.

Case reserves, if there are any, are a second set of cells. Their baseline is what the origin has still to
pay, and they share its two effects. What is odd about one carries over to the next payment and reserve.

Functions that take `xp` serve NumPy, with draws along a first axis, and PyTensor. So `build` and `estimate`
cannot come to differ.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from .cells import Cells, with_moments

Floats: TypeAlias = NDArray[np.floating]
Values: TypeAlias = Mapping[str, Any]
"""Variables by name. In NumPy, a parameter is a column of draws, and an effect has a row for each."""

EFFECTS = {
    "origin_effect": "origin",
    "speed_effect": "origin",
    "development_effect": "development",
    "calendar_effect": "past_calendar",
    "calendar_speed_effect": "past_calendar",
}
RESERVE_EFFECTS = {"reserve_development_effect": "development", "reserve_calendar_effect": "past_calendar"}
# The correlation of a case reserve's score with those of the origin's next payment and next reserve.
PAYOUT, PERSISTENCE = 0.45, 0.65
# The least variance of a cell, in squares of the resolution: without it, a run of zeros has no density.
_FLOOR = 0.02


class Walk(NamedTuple):
    """A random walk of unit scale, as independent modes: orthonormal columns, and each one's variance."""

    modes: Floats
    variance: Floats


def centred_walk(time: Floats, weight: Floats) -> Walk:
    """Return a random walk less its weighted mean, with a small common level that keeps it regular."""
    centring = np.eye(len(time)) - weight / weight.sum()
    variance, modes = np.linalg.eigh(centring @ (-0.5 * abs(time[:, None] - time)) @ centring.T + 0.01)
    return Walk(modes, variance)


class Observed(NamedTuple):
    """Some known cells, row by row."""

    amount: Any
    row: NDArray[np.intp]
    column: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Design:
    """What the model needs of a triangle.

    Attributes
    ----------
    claims : Observed
    reserves : Observed or None
        The case reserves at the ends of the cells.
    calendar_index : ndarray, shape (origin, development)
    exposure, origin_time : ndarray, shape (origin,)
        The times are in years from the origins' middle.
    period : float
        The length of a calendar period in years.
    resolution : float
        The unit in which the amounts are whole numbers, or else a negligible one.
    walks : mapping
        The random walk along each dimension of `EFFECTS`.
    """

    claims: Observed
    reserves: Observed | None
    calendar_index: NDArray[np.int64]
    exposure: Floats
    origin_time: Floats
    period: float
    resolution: float
    walks: Mapping[str, Walk]

    @cached_property
    def lag(self) -> Floats:
        """The middle of each development period, counted in periods."""
        return np.arange(self.calendar_index.shape[1]) + 0.5

    @cached_property
    def reached(self) -> int:
        """The number of development periods before the tail."""
        return int(self.claims.column.max()) + 1

    @cached_property
    def effects(self) -> dict[str, str]:
        """The effects that these data have, and their dimensions."""
        return EFFECTS if self.reserves is None else EFFECTS | RESERVE_EFFECTS

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """Where each effect starts in the vector of them all, and where the last ends."""
        return np.cumsum([0, *(len(self.walks[dim].variance) for dim in self.effects.values())])

    @cached_property
    def modes(self) -> Floats:
        """The modes of all the effects, as one block-diagonal matrix."""
        return np.ascontiguousarray(block_diag(*(self.walks[dim].modes for dim in self.effects.values())))

    def opening(self, cells: Observed, correlation: float) -> tuple[NDArray[np.intp], Floats]:
        """Return the place of the reserve with which each cell opens, and the correlation: 0 without one."""
        place = np.full(np.add(self.calendar_index.shape, (0, 1)), -1)
        if self.reserves is not None:
            place[self.reserves.row, self.reserves.column + 1] = np.arange(len(self.reserves.row))
        found = place[cells.row, cells.column]
        return np.maximum(found, 0), correlation * (found >= 0)


def baseline(design: Design, values: Values, row: Any, column: Any, xp: Any = np) -> Cells:
    """Return the distribution of some cells' claims before any effect."""
    age, log_share = _curve(design, values, design.lag, xp)
    if design.reached < len(design.lag):
        # A curve that peaks only in the tail would have nothing to bound it.
        last = log_share[..., design.reached - 1 : design.reached]
        log_share = xp.minimum(log_share, last + np.where(design.lag > design.reached, 0.0, np.inf))
    share = xp.exp(log_share)
    earliness = xp.maximum(1 + share - 2 * xp.cumsum(share, axis=-1), -1)
    variance = xp.exp(values["noise_power"] * log_share + values["noise_slope"] * age)
    mean, sd = _moments(design, values, share[..., column], variance[..., column], row, xp)
    return with_moments(mean, sd, values["sigma_cell"], earliness[..., column], xp)


def reserve_baseline(design: Design, values: Values, row: Any, column: Any, xp: Any = np) -> Cells:
    """Return the same for the case reserves. They also hold what will be paid after the last lag."""
    age, log_share = _curve(design, values, np.arange(2 * design.reached) + 0.5, xp)
    share = xp.exp(log_share)
    held = values["adequacy"] * xp.cumsum(share[..., ::-1], axis=-1)[..., ::-1]
    variance = xp.exp(
        values["noise_power"] * xp.log(held[..., 1:]) + values["noise_slope"] / 2 * age[..., :-1]
    )
    variance *= values["reserve_noise"] ** 2
    mean, sd = _moments(design, values, held[..., column + 1], variance[..., column], row, xp)
    # The mean earliness of what is left to pay is minus the share that has been paid.
    earliness = -xp.cumsum(share, axis=-1)[..., column]
    return with_moments(mean, sd, values["sigma_reserve_cell"], earliness, xp)


def with_effects(design: Design, values: Values, row: Any, column: Any, xp: Any = np) -> Cells:
    """Return the distribution of some cells' claims, given the effects. The calendar's must reach them."""
    period = design.calendar_index[row, column]
    effect = (
        values["origin_effect"][..., row]
        + values["development_effect"][..., column]
        + values["calendar_effect"][..., period]
    )
    speed = values["speed_effect"][..., row] + values["calendar_speed_effect"][..., period]
    return baseline(design, values, row, column, xp).moved(effect, speed)


def reserves_with_effects(design: Design, reserves: Observed, values: Values, xp: Any = np) -> Cells:
    """Return the distribution of the known case reserves, given the effects but not each other."""
    _, row, column = reserves
    effect = (
        values["origin_effect"][..., row]
        + values["reserve_development_effect"][..., column]
        + values["reserve_calendar_effect"][..., design.calendar_index[row, column]]
    )
    return reserve_baseline(design, values, row, column, xp).moved(effect, values["speed_effect"][..., row])


def observed_claims(design: Design, values: Values, xp: Any = np) -> Cells:
    """Return the distribution of the observed claims, given the effects and the reserves that they follow."""
    cells = with_effects(design, values, design.claims.row, design.claims.column, xp)
    if (reserves := design.reserves) is None:
        return cells
    place, correlation = design.opening(design.claims, PAYOUT)
    score = reserves_with_effects(design, reserves, values, xp).score(reserves.amount, xp)
    return cells.given(score[..., place], correlation)


def rates(design: Design, values: Values, xp: Any = np) -> Any:
    """Return each development period's claims per exposure, for an origin of average size and speed."""
    exposure = design.exposure.mean(keepdims=True)
    average, column = replace(design, exposure=exposure, origin_time=np.zeros(1)), np.arange(len(design.lag))
    cells = baseline(average, values, 0 * column, column, xp).moved(values["development_effect"])
    return cells.mean(xp) / exposure


def mode_variances(design: Design, values: Values) -> list[Any]:
    """Return the prior variance of each effect's modes. Independent terms add the same to every mode."""
    # The development periods' walks count time in delays, so that the grain does not matter.
    scales = {
        "origin_effect": (values["sigma_origin"] ** 2, values["sigma_origin_drift"] ** 2),
        "speed_effect": (values["sigma_speed"] ** 2, values["sigma_speed_drift"] ** 2),
        "development_effect": (0, values["sigma_development"] ** 2 / values["delay"]),
        "calendar_effect": (values["sigma_period"] ** 2, values["sigma_calendar"] ** 2),
        "calendar_speed_effect": (0, values["sigma_calendar_speed"] ** 2),
    }
    if design.reserves is not None:
        scales["reserve_development_effect"] = (0, values["sigma_reserve_development"] ** 2 / values["delay"])
        scales["reserve_calendar_effect"] = (0, values["sigma_reserve_calendar"] ** 2)
    # The last term lets a user fix a scale at zero.
    return [
        own + step * design.walks[design.effects[name]].variance + 1e-12
        for name, (own, step) in scales.items()
    ]


def draw_future(
    design: Design, values: Values, future: NDArray[np.bool_], rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the means and the draws of each origin's future cells.

    The calendar's walks go on, and `shock` multiplies each cell by exp(shock * sqrt(years ahead)).
    """
    known = values["calendar_effect"].shape[1]
    ahead = np.arange(1, design.calendar_index.max() + 2 - known)
    values = {
        **values,
        "calendar_effect": _continued(design, values, "calendar", values["sigma_period"], len(ahead), rng),
        "calendar_speed_effect": _continued(design, values, "calendar_speed", 0.0, len(ahead), rng),
    }
    shock = np.exp(values["shock"] * np.sqrt(design.period * ahead))
    for row, column in enumerate(map(np.flatnonzero, future)):
        cells = with_effects(design, values, np.full_like(column, row), column)
        score = rng.standard_normal(cells.location.shape)
        if design.reserves is not None and column.size:
            cells, score = _after_reserves(design, design.reserves, values, row, column, cells, score)
        factor = shock[:, design.calendar_index[row, column] - known]
        yield factor * cells.mean(), factor * cells.at(score)


def _continued(
    design: Design, values: Values, name: str, own: Any, periods: int, rng: np.random.Generator
) -> Floats:
    """Continue an effect of the calendar, which is a random walk plus independent terms of sd `own`."""
    past, step, walk = values[f"{name}_effect"], values[f"sigma_{name}"], design.walks["past_calendar"]
    # Only the walk goes on. Mode by mode, it is a normal share of the sum.
    share = (step**2 * walk.variance + 1e-12) / (step**2 * walk.variance + 1e-12 + own**2)
    modes = rng.normal(share * (past @ walk.modes), own * np.sqrt(share))
    steps = step * np.sqrt(design.period) * rng.standard_normal((len(past), periods))
    walked = modes @ walk.modes[-1:].T + steps.cumsum(axis=1)
    return np.hstack([past, walked + own * rng.standard_normal(walked.shape)])


def _after_reserves(
    design: Design, reserves: Observed, values: Values, row: int, column: Any, cells: Cells, score: Floats
) -> tuple[Cells, Floats]:
    """Condition an origin's future on its latest reserve, and link its scores by the reserves to come."""
    covariance = PAYOUT**2 * PERSISTENCE ** abs(column[:, None] - column)
    np.fill_diagonal(covariance, 1)
    if (last := np.flatnonzero(reserves.row == row)[-1:]).size:
        latest = Observed(*(field[last] for field in reserves))
        correlation = PAYOUT * PERSISTENCE ** (column - latest.column - 1)
        cells = cells.given(reserves_with_effects(design, latest, values).score(latest.amount), correlation)
        covariance -= np.outer(correlation, correlation)
    return cells, score @ np.linalg.cholesky(covariance).T / np.sqrt(covariance.diagonal())


def _curve(design: Design, values: Values, lag: Floats, xp: Any) -> tuple[Any, Any]:
    """Return log(lag / delay), and the log of each lag's share of the claims before the tail."""
    age = xp.log(lag / values["delay"])
    # A shape of zero is the lognormal curve, which the formula reaches only as a limit.
    shape = values["delay_shape"] + 2e-5 * (abs(values["delay_shape"]) < 1e-5)
    log_share = (shape * age - xp.expm1(shape * age)) / (shape * values["delay_spread"]) ** 2 - age
    log_share = xp.maximum(log_share - xp.max(log_share[..., : design.reached], axis=-1, keepdims=True), -40)
    return age, log_share - xp.log(xp.sum(xp.exp(log_share[..., : design.reached]), axis=-1, keepdims=True))


def _moments(design: Design, values: Values, share: Any, variance: Any, row: Any, xp: Any) -> tuple[Any, Any]:
    """Scale some cells' mean and variance by their origins' sizes. Return the means and the sds."""
    size = values["claim_rate"] * design.exposure * xp.exp(values["origin_trend"] * design.origin_time)
    by_origin = values["noise"] ** 2 * values["claim_rate"] * design.exposure.mean() * size
    return size[..., row] * share, xp.sqrt(by_origin[..., row] * variance + _FLOOR * design.resolution**2)
