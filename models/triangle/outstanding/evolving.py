"""The evolving model on plain arrays: each cell's distribution, and the effects integrated out.

A cell has a baseline mean and sd, which follow from a few parameters. On the scale

    z = asinh(1 + claims / sd)

it is normal, so its claims have Johnson's (1949) SU distribution. That is nearly lognormal where the mean is
many sds, and where it is not, it is skewed to the right but reaches below zero. The effects of the origin,
its speed of settlement, the development period and the calendar period add to z, weighted so that they
multiply the mean of a large cell. They are jointly normal too. Given the parameters, then, this is a linear
mixed model, and one Cholesky factor gives both the likelihood and the effects' posterior.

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

from . import mixed

Floats: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Mapping[str, Any]
"""Variables by name. In NumPy, a parameter is a column of draws, and an effect has a row for each."""

EFFECTS = {
    "origin_effect": "origin",
    "speed_effect": "origin",
    "development_effect": "development",
    "calendar_effect": "past_calendar",
}
_CELLS_AT_ONCE = 15_000


class Walk(NamedTuple):
    """A random walk of unit scale, as independent modes: orthonormal columns, and each one's variance."""

    modes: Floats
    variance: Floats


def centred_walk(time: Floats, weight: Floats) -> Walk:
    """Return a random walk less its weighted mean, with a small common level that keeps it regular."""
    centring = np.eye(len(time)) - weight / weight.sum()
    variance, modes = np.linalg.eigh(centring @ (-0.5 * abs(time[:, None] - time)) @ centring.T + 0.01)
    return Walk(modes, variance)


@dataclass(frozen=True, eq=False)
class Design:
    """What the model needs of a triangle.

    Attributes
    ----------
    claims, row, column : ndarray
        The observed cells.
    calendar_index : ndarray, shape (origin, development)
    exposure, origin_time : ndarray, shape (origin,)
        The times are in years from the origins' middle.
    lag, reached : ndarray, shape (development,)
        The middle of each development period, counted in periods; and 1 before the tail, 0 in it.
    period : float
        The length of a calendar period in years.
    resolution : float
        The finest difference between amounts. No cell is taken to be more exact than that.
    walks : tuple of Walk
        One for each of `EFFECTS`.
    """

    claims: Floats
    row: NDArray[np.intp]
    column: NDArray[np.intp]
    calendar_index: NDArray[np.int64]
    exposure: Floats
    origin_time: Floats
    lag: Floats
    reached: Floats
    period: float
    resolution: float
    walks: tuple[Walk, ...]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """Where each effect starts in the vector of them all, and where the last ends."""
        return np.cumsum([0, *(len(walk.variance) for walk in self.walks)])

    @cached_property
    def modes(self) -> Floats:
        """The modes of all the walks, as one block-diagonal matrix."""
        return np.ascontiguousarray(block_diag(*(walk.modes for walk in self.walks)))

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """The place in that vector of each observed cell's four effects."""
        own = [self.row, self.row, self.column, self.calendar_index[self.row, self.column]]
        return np.add(own, self.edges[:-1, None])


class Cells(NamedTuple):
    """The distribution of some cells: `asinh(1 + claims / sd)` is normal with `location` and `variance`.

    A unit of effect moves the location by `loading`. A unit of speed is `earliness` units of effect: from 1
    for the first claims to be settled to -1 for the last.
    """

    sd: Any
    location: Any
    variance: Any
    loading: Any
    earliness: Any

    def moved(self, effect: Any, speed: Any = 0.0) -> "Cells":
        """Return the cells under the sum of some effects, and a speed of settlement."""
        return self._replace(location=self.location + self.loading * (effect + speed * self.earliness))

    def residual(self, claims: Any, xp: Any = np) -> Any:
        """Return how far the claims lie from the location, on the normal scale."""
        return xp.arcsinh(1 + claims / self.sd) - self.location

    def mean(self, xp: Any = np) -> Any:
        """Return the expected claims."""
        return self.sd * (xp.sinh(self.location) * xp.exp(self.variance / 2) - 1)

    def spread(self) -> Floats:
        """Return the sd of the claims."""
        product = np.expm1(self.variance) * (np.exp(self.variance) * np.cosh(2 * self.location) + 1)
        return self.sd * np.sqrt(product / 2)

    def log_density(self, claims: Any, xp: Any = np) -> Any:
        """Return the log-density of each cell's claims."""
        spread = 2 * np.pi * self.variance * (self.sd**2 + (self.sd + claims) ** 2)
        return -0.5 * (self.residual(claims, xp) ** 2 / self.variance + xp.log(spread))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw the claims."""
        return self.sd * (np.sinh(rng.normal(self.location, np.sqrt(self.variance))) - 1)


def baseline(design: Design, values: Values, row: Any, column: Any, xp: Any = np) -> Cells:
    """Return the distribution of some cells before any effect."""
    age = xp.log(design.lag / values["delay"])
    log_share = -0.5 * (age / values["delay_spread"]) ** 2 - age
    log_share -= xp.max(log_share, axis=-1, keepdims=True)
    log_share -= xp.log(xp.sum(xp.exp(log_share) * design.reached, axis=-1, keepdims=True))
    share = xp.exp(log_share)
    earliness = xp.maximum(1 + share - 2 * xp.cumsum(share, axis=-1), -1)

    size = values["claim_rate"] * design.exposure * xp.exp(values["origin_trend"] * design.origin_time)
    by_origin = values["noise"] ** 2 * values["claim_rate"] * design.exposure.mean() * size
    by_lag = xp.exp(values["noise_power"] * log_share + values["noise_slope"] * age)
    sd = xp.sqrt(by_origin[..., row] * by_lag[..., column] + design.resolution**2 / 12)

    # These give the cell exactly its baseline mean and, but for `sigma_cell`, its sd.
    ratio = size[..., row] * share[..., column] / sd
    slope_squared = 1 + (1 + ratio) ** 2
    loading = ratio / xp.sqrt(slope_squared)
    variance = xp.log1p(2 / (slope_squared + xp.sqrt(slope_squared**2 + 2)))
    variance += (values["sigma_cell"] * loading) ** 2
    location = xp.arcsinh((1 + ratio) * xp.exp(-variance / 2))
    return Cells(sd, location, variance, loading, earliness[..., column])


def with_effects(design: Design, values: Values, row: Any, column: Any, xp: Any = np) -> Cells:
    """Return the distribution of some cells, given the effects. `calendar_effect` must reach them."""
    effect = (
        values["origin_effect"][..., row]
        + values["development_effect"][..., column]
        + values["calendar_effect"][..., design.calendar_index[row, column]]
    )
    return baseline(design, values, row, column, xp).moved(effect, values["speed_effect"][..., row])


def rates(design: Design, values: Values, xp: Any = np) -> Any:
    """Return each development period's claims per exposure, for an origin of average size and speed."""
    exposure = design.exposure.mean(keepdims=True)
    average, column = replace(design, exposure=exposure, origin_time=np.zeros(1)), np.arange(len(design.lag))
    cells = baseline(average, values, 0 * column, column, xp).moved(values["development_effect"])
    return cells.mean(xp) / exposure


def mode_variances(design: Design, values: Values) -> list[Any]:
    """Return the prior variance of each effect's modes. Independent terms add the same to every mode."""
    own = [values["sigma_origin"], values["sigma_speed"], 0.0, 0.0]
    steps = [values[f"sigma_{name}"] for name in ("origin_drift", "speed_drift", "development", "calendar")]
    # The last term lets a user fix a scale at zero.
    return [
        independent**2 + step**2 * walk.variance + 1e-12
        for independent, step, walk in zip(own, steps, design.walks, strict=True)
    ]


def log_marginal(design: Design, values: Values) -> Floats:
    """Return the log-likelihood of each draw of the parameters, with the effects integrated out.

    It is that of the claims in units of their resolution, so that it does not depend on the currency.
    """
    found = np.empty(len(values["delay"]))
    with np.errstate(all="ignore"):  # a far-fetched draw may overflow
        for batch, cells, system in _systems(design, values):
            stretch = (cells.sd**2 + (cells.sd + design.claims) ** 2) / design.resolution**2
            scaling = np.log(2 * np.pi * cells.variance * stretch).sum(axis=1)
            found[batch] = mixed.log_likelihood(system) - scaling / 2
    return np.where(np.isfinite(found), found, -np.inf)


def draw_effects(design: Design, values: Values, repeats: Any, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw the effects from their exact posterior, `repeats[k]` times for draw k of the parameters."""
    drawn = rng.standard_normal((repeats.sum(), design.edges[-1]))
    for batch, _, system in _systems(design, values):
        mixed.colour(system, repeats[batch], drawn[repeats[: batch.start].sum() :])
    return dict(zip(EFFECTS, np.split(drawn, design.edges[1:-1], axis=1), strict=True))


def draw_future(
    design: Design, values: Values, future: NDArray[np.bool_], rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the means and the draws of each origin's future cells.

    The calendar's walk goes on, and `shock` multiplies each cell by exp(shock * sqrt(years ahead)).
    """
    past = values["calendar_effect"]
    ahead = np.arange(1, design.calendar_index.max() + 2 - past.shape[1])
    steps = values["sigma_calendar"] * np.sqrt(design.period) * rng.standard_normal((len(past), len(ahead)))
    values = {**values, "calendar_effect": np.hstack([past, past[:, -1:] + steps.cumsum(axis=1)])}
    shock = np.exp(values["shock"] * np.sqrt(design.period * ahead))
    for row, column in enumerate(map(np.flatnonzero, future)):
        cells = with_effects(design, values, np.full_like(column, row), column)
        factor = shock[:, design.calendar_index[row, column] - past.shape[1]]
        yield factor * cells.mean(), factor * cells.draw(rng)


def _systems(design: Design, values: Values) -> Iterator[tuple[slice, Cells, mixed.System]]:
    """Yield the observed cells and their mixed model, for as many draws as fit the processor's cache."""
    places = np.vstack([design.places, np.full(len(design.row), design.edges[-1])])
    size = max(_CELLS_AT_ONCE // len(design.row), 1)
    for start in range(0, len(values["delay"]), size):
        batch = slice(start, start + size)
        some = {name: drawn[batch] for name, drawn in values.items()}
        cells = baseline(design, some, design.row, design.column)
        terms = np.empty((len(cells.sd), *places.shape))
        terms[:, :-1], terms[:, -1] = cells.loading[:, None], cells.residual(design.claims)
        terms[:, 1] *= cells.earliness
        terms /= np.sqrt(cells.variance)[:, None]
        variances = np.hstack(mode_variances(design, some))
        yield batch, cells, mixed.System(terms, places, design.modes, design.edges, variances)
