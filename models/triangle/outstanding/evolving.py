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
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Floats: TypeAlias = NDArray[np.float64]
Values: TypeAlias = Mapping[str, Any]
"""Variables by name. In NumPy, a parameter is a column of draws, and an effect has a row for each."""

EFFECTS = {
    "origin_effect": "origin",
    "speed_effect": "origin",
    "development_effect": "development",
    "calendar_effect": "past_calendar",
}
_VALUES_AT_ONCE = 400_000


class Walk(NamedTuple):
    """A random walk of unit scale, as independent modes: orthonormal columns, and each one's variance."""

    modes: Floats
    variance: Floats


def centred_walk(time: Floats, weight: Floats) -> Walk:
    """Return a random walk less its weighted mean, with a small common level that keeps it regular."""
    centring = np.eye(len(time)) - weight / weight.sum()
    variance, modes = np.linalg.eigh(centring @ (-0.5 * abs(time[:, None] - time)) @ centring.T + 0.01)
    return Walk(modes, variance)


class Design(NamedTuple):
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

    @property
    def edges(self) -> list[int]:
        """Where each effect starts in the vector of them all, and where the last ends."""
        return np.cumsum([0, *(len(walk.variance) for walk in self.walks)]).tolist()

    @property
    def places(self) -> NDArray[np.intp]:
        """The place in that vector of each observed cell's four effects."""
        own = [self.row, self.row, self.column, self.calendar_index[self.row, self.column]]
        return np.add(own, np.array(self.edges[:-1])[:, None])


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
    average, column = design._replace(exposure=exposure, origin_time=np.zeros(1)), np.arange(len(design.lag))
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
    parts = []
    for batch in _batches(design, values):
        with np.errstate(all="ignore"):  # a far-fetched draw may overflow
            cells = baseline(design, batch, design.row, design.column)
            diagonal = np.diagonal(_factor(design, batch, cells), axis1=1, axis2=2)
            stretch = (cells.sd**2 + (cells.sd + design.claims) ** 2) / design.resolution**2
            parts.append(
                -0.5 * np.log(2 * np.pi * cells.variance * stretch).sum(axis=1)
                - 0.5 * np.log(np.hstack(mode_variances(design, batch))).sum(axis=1)
                - np.log(diagonal[:, :-1]).sum(axis=1)
                - 0.5 * (diagonal[:, -1] ** 2 - 1)
            )
    return np.nan_to_num(np.concatenate(parts), nan=-np.inf, neginf=-np.inf)


def draw_effects(design: Design, values: Values, repeats: Any, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw the effects from their exact posterior, `repeats[k]` times for draw k of the parameters."""
    factors = (
        factor
        for batch in _batches(design, values)
        for factor in _factor(design, batch, baseline(design, batch, design.row, design.column))
    )
    drawn = []
    for factor, count in zip(factors, repeats, strict=True):
        white = factor[-1, :-1] + rng.standard_normal((count, len(factor) - 1))
        drawn.append(linalg.blas.dtrsm(1.0, factor[:-1, :-1], white, side=1, lower=1))
    return dict(zip(EFFECTS, np.split(np.vstack(drawn), design.edges[1:-1], axis=1), strict=True))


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


def _batches(design: Design, values: Values) -> list[Values]:
    """Split the draws, so that their matrices stay in the processor's cache."""
    size = max(_VALUES_AT_ONCE // design.edges[-1] ** 2, 1)
    starts = range(0, len(values["delay"]), size)
    return [{name: drawn[at : at + size] for name, drawn in values.items()} for at in starts]


def _factor(design: Design, values: Values, cells: Cells) -> Floats:
    """Return the Cholesky factor of the effects' posterior precision, bordered by the residuals.

    Its last row holds the whitened posterior mean, and then the root of one plus the residuals' squared
    length under their marginal covariance. It is NaN for a draw that overflowed.
    """
    count, size, root = len(cells.sd), design.edges[-1] + 1, np.sqrt(cells.variance)
    weight = cells.loading / root
    terms = np.stack([weight, weight * cells.earliness, weight, weight, cells.residual(design.claims) / root])
    places = np.vstack([design.places, np.full(len(design.row), size - 1)])
    later, earlier = np.tril_indices(len(places))
    entries = (places[later] * size + places[earlier])[:, None] + size**2 * np.arange(count)[:, None]
    matrix = np.bincount(entries.ravel(), (terms[later] * terms[earlier]).ravel(), count * size**2)
    matrix = matrix.reshape(count, size, size)
    for start, walk, variance in zip(
        design.edges, design.walks, mode_variances(design, values), strict=False
    ):
        block = slice(start, start + variance.shape[1])
        matrix[:, block, block] += (walk.modes / variance[:, None]) @ walk.modes.T
    matrix[:, -1, -1] += 1
    diagonal = matrix.reshape(count, -1)[:, :: size + 1]
    diagonal *= 1 + 1e-12  # keeps it positive definite under rounding
    matrix[overflowed := ~np.isfinite(diagonal).all(axis=1)] = np.eye(size)
    factor = np.linalg.cholesky(matrix)
    factor[overflowed] = np.nan
    return factor
