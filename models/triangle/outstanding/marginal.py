"""The evolving model with its effects integrated out.

Given the parameters, each observation's score is linear in the effects, which are jointly normal. So this is
a linear mixed model, and one Cholesky factor gives both the likelihood and the effects' posterior.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import mixed
from .cells import Cells
from .evolving import (
    PAYOUT,
    PERSISTENCE,
    Design,
    Floats,
    Observed,
    Values,
    baseline,
    mode_variances,
    reserve_baseline,
)

_CELLS_AT_ONCE = 10_000


class Regression(NamedTuple):
    """Observations whose `score`, less the sum of `weights[k] * effects[places[k]]`, is standard normal."""

    score: Any
    weights: list[Any]
    places: list[NDArray[np.intp]]
    log_stretch: Any

    def after(self, earlier: "Regression", place: NDArray[np.intp], correlation: Floats) -> "Regression":
        """Take out of each observation what it shares with the one of `earlier` at `place`."""
        rest = np.sqrt(1 - correlation**2)
        return Regression(
            (self.score - correlation * earlier.score[..., place]) / rest,
            [weight / rest for weight in self.weights]
            + [-correlation / rest * weight[..., place] for weight in earlier.weights],
            self.places + [places[place] for places in earlier.places],
            self.log_stretch + np.log(rest),
        )


def regressions(design: Design, values: Values, xp: Any = np) -> list[Regression]:
    """Return the claims, and any case reserves, as independent observations of the effects."""
    cells = baseline(design, values, design.claims.row, design.claims.column, xp)
    levels, speeds = ["origin", "development", "calendar"], ["speed", "calendar_speed"]
    claims = _regression(design, design.claims, cells, levels, speeds, xp)
    if design.reserves is None:
        return [claims]
    cells = reserve_baseline(design, values, design.reserves.row, design.reserves.column, xp)
    levels = ["origin", "reserve_development", "reserve_calendar"]
    reserves = _regression(design, design.reserves, cells, levels, ["speed"], xp)
    return [
        claims.after(reserves, *design.opening(design.claims, PAYOUT)),
        reserves.after(reserves, *design.opening(design.reserves, PERSISTENCE)),
    ]


def log_marginal(design: Design, values: Values) -> Floats:
    """Return the log-likelihood of each draw of the parameters, with the effects integrated out.

    It is that of the amounts in units of their resolution, so that it does not depend on the currency.
    """
    found = np.empty(len(values["delay"]))
    with np.errstate(all="ignore"):  # a far-fetched draw may overflow
        for batch, log_stretch, system in _systems(design, values):
            constant = system.places.shape[1] * np.log(design.resolution / np.sqrt(2 * np.pi))
            found[batch] = mixed.log_likelihood(system) - log_stretch + constant
    return np.where(np.isfinite(found), found, -np.inf)


def draw_effects(design: Design, values: Values, repeats: Any, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw the effects from their exact posterior, `repeats[k]` times for draw k of the parameters."""
    drawn = rng.standard_normal((repeats.sum(), design.edges[-1]))
    for batch, _, system in _systems(design, values):
        mixed.colour(system, repeats[batch], drawn[repeats[: batch.start].sum() :])
    return dict(zip(design.effects, np.split(drawn, design.edges[1:-1], axis=1), strict=True))


def _regression(
    design: Design, known: Observed, cells: Cells, levels: list[str], speeds: list[str], xp: Any
) -> Regression:
    amount, row, column = known
    index = {"origin": row, "development": column, "past_calendar": design.calendar_index[row, column]}
    starts = dict(zip(design.effects, design.edges, strict=False))
    names = [f"{name}_effect" for name in levels + speeds]
    weight = cells.loading / xp.sqrt(cells.variance)
    return Regression(
        cells.score(amount, xp),
        [weight] * len(levels) + [weight * cells.earliness] * len(speeds),
        [starts[name] + index[design.effects[name]] for name in names],
        cells.log_stretch(amount, xp),
    )


def _systems(design: Design, values: Values) -> Iterator[tuple[slice, Floats, mixed.System]]:
    """Yield the mixed model, for as many draws at a time as fit the processor's cache."""
    size = max(_CELLS_AT_ONCE // len(design.claims.row), 1)
    for start in range(0, len(values["delay"]), size):
        batch = slice(start, start + size)
        some = {name: drawn[batch] for name, drawn in values.items()}
        parts = regressions(design, some)
        ends = np.cumsum([0, *(len(part.places[0]) for part in parts)])
        places = np.full((len(parts[0].places) + 1, ends[-1]), design.edges[-1])
        terms = np.zeros((len(some["delay"]), *places.shape))
        for part, own in zip(parts, map(slice, ends, ends[1:]), strict=True):
            terms[:, -1, own] = part.score
            for k, (weight, place) in enumerate(zip(part.weights, part.places, strict=True)):
                terms[:, k, own], places[k, own] = weight, place
        log_stretch = sum(part.log_stretch.sum(axis=1) for part in parts)
        variances = np.hstack(mode_variances(design, some))
        yield (
            batch,
            np.asarray(log_stretch),
            mixed.System(terms, places, design.modes, design.edges, variances),
        )
