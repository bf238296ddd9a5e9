"""The evolving model's terms in PyMC: its effects, its claims and its case reserves."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ...data.triangles.triangle import Triangle
from .outstanding.cells import Cells
from .outstanding.evolving import PERSISTENCE, Design, Observed, Values, mode_variances, reserves_with_effects
from .outstanding.marginal import regressions


class Whitened(Transform):
    """Standardise a normal vector by its posterior: a Cholesky factor of the precision, and a score."""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: Any, *inputs: Any) -> Any:
        factor, score = inputs[-2:]
        return (factor.T * value).sum(axis=-1) - pt.linalg.solve_triangular(factor, score, lower=True)

    def backward(self, value: Any, *inputs: Any) -> Any:
        factor, score = inputs[-2:]
        white = value + pt.linalg.solve_triangular(factor, score, lower=True)
        return pt.linalg.solve_triangular(factor.T, white, lower=False)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        logs: Any = pt.log(pt.diagonal(inputs[-2]))
        return -logs.sum()


def evolving_effects(design: Design, parameters: Values, increments: Any) -> dict[str, Any]:
    """Add the evolving model's effects. Their `effect_modes` are independent standard normals.

    Given the parameters, the modes' posterior is exactly normal. They are sampled as their distance from it,
    so NUTS meets no funnel. That is a change of variables with its Jacobian: the `increments` that it is made
    from set the speed, and have no bearing on the posterior.
    """
    claims = design.claims._replace(amount=increments[design.claims.row, design.claims.column])
    parts = regressions(replace(design, claims=claims), parameters, pt)
    scale: Any = pt.sqrt(pt.concatenate(mode_variances(design, parameters)))
    columns = scale * pt.concatenate(
        [
            sum(w[:, None] * design.modes[place] for w, place in zip(part.weights, part.places, strict=True))
            for part in parts
        ]
    )
    size = len(design.modes)
    score: Any = pt.concatenate([part.score for part in parts])
    pm.modelcontext(None).add_coord("effect_mode", range(size))
    modes = scale * pm.CustomDist(
        "effect_modes",
        pt.linalg.cholesky(np.eye(size) + columns.T @ columns),
        (score[:, None] * columns).sum(axis=0),
        logp=lambda value, *_: pm.logp(pm.Normal.dist(), value).sum(axis=-1),
        random=lambda _, score, rng, size: rng.standard_normal((*(size or ()), score.shape[-1])),
        support_point=lambda rv, *_: pt.zeros(size),
        signature="(m,m),(m)->(m)",
        default_transform=Whitened(),
        dims="effect_mode",
    )
    return {
        name: pm.Deterministic(name, (design.walks[dim].modes * modes[start:stop]).sum(axis=1), dims=dim)
        for (name, dim), (start, stop) in zip(
            design.effects.items(), pairwise(design.edges.tolist()), strict=True
        )
    }


def johnson_su(name: str, cells: Cells, **kwargs: Any) -> Any:
    """Add independent cells that are normal on the scale asinh(1 + claims / sd)."""
    return pm.CustomDist(name, *cells[:3], dist=_johnson_draw, logp=_johnson_logp, **kwargs)


def _johnson_draw(sd: Any, location: Any, variance: Any, size: Any) -> Any:
    shifted: Any = pt.sinh(pm.Normal.dist(location, pt.sqrt(variance), size=size))
    return sd * (shifted - 1)


def _johnson_logp(value: Any, sd: Any, location: Any, variance: Any) -> Any:
    return Cells(sd, location, variance).log_density(value, pt)


def case_reserves(triangle: Triangle, design: Design, known: Observed, values: Values) -> Observed:
    """Add the observed `case_reserves`, whose scores persist along each origin. Return them as a variable."""
    place, correlation = design.opening(known, PERSISTENCE)

    def logp(value: Any, *parameters: Any) -> Any:
        cells = Cells(*parameters)
        return (
            cells.given(cells.score(value, pt)[..., place], correlation).log_density(value, pt).sum(axis=-1)
        )

    def random(sd: Any, location: Any, variance: Any, rng: np.random.Generator, size: Any) -> Any:
        score = rng.standard_normal((*(size or ()), len(place)))
        for k, (earlier, kept) in enumerate(zip(place, correlation, strict=True)):
            score[..., k] = kept * score[..., earlier] + np.sqrt(1 - kept**2) * score[..., k]
        return Cells(sd, location, variance).at(score)

    labels = [f"{triangle.origin[i]}:{triangle.development[j]}" for i, j in zip(*known[1:], strict=True)]
    pm.modelcontext(None).add_coord("reserve_cell", labels)
    variable = pm.CustomDist(
        "case_reserves",
        *reserves_with_effects(design, known, values, pt)[:3],
        logp=logp,
        random=random,
        signature="(n),(n),(n)->(n)",
        observed=known.amount,
        dims="reserve_cell",
    )
    return known._replace(amount=variable)
