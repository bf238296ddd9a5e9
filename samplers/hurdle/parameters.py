"""Handing a model's vector parameters, with their priors, to the kernels.

A prior is recognised by its distribution's operator and becomes a row of numbers, which is read afresh at
each point, so that it may have hyperpriors. Values are taken off PyMC's unbounded scale and put back on it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from scipy.special import expit, logit

from ...distributions.vague import RootInverseGamma, VagueNormal
from .. import densities
from ..densities import Prior
from ..terms import AtPoint, Point

_ALL, _POSITIVE = (-np.inf, np.inf), (0.0, np.inf)

# From the parameters of each distribution's operator to a row of `Prior.parameters`.
_FAMILIES: dict[Any, tuple[int, Callable[..., tuple[Any, ...]]]] = {
    pm.Normal: (densities.NORMAL, lambda mu, sigma: (*_ALL, mu, sigma**-2.0)),
    pm.HalfNormal: (densities.NORMAL, lambda low, sigma: (low, np.inf, low, sigma**-2.0)),
    pm.TruncatedNormal: (densities.NORMAL, lambda mu, sigma, low, high: (low, high, mu, sigma**-2.0)),
    pm.Uniform: (densities.NORMAL, lambda low, high: (low, high)),
    pm.Flat: (densities.NORMAL, lambda: _ALL),
    pm.HalfFlat: (densities.NORMAL, lambda: _POSITIVE),
    VagueNormal: (densities.NORMAL, lambda mu, precision: (*_ALL, mu, precision)),
    pm.StudentT: (densities.STUDENT_T, lambda nu, mu, sigma: (*_ALL, mu, sigma, nu)),
    pm.HalfStudentT: (densities.STUDENT_T, lambda nu, sigma: (*_POSITIVE, 0, sigma, nu)),
    pm.Cauchy: (densities.STUDENT_T, lambda centre, scale: (*_ALL, centre, scale, 1)),
    pm.HalfCauchy: (densities.STUDENT_T, lambda scale: (*_POSITIVE, 0, scale, 1)),
    pm.Laplace: (densities.LAPLACE, lambda mu, scale: (*_ALL, mu, scale)),
    pm.LogNormal: (densities.LOG_NORMAL, lambda mu, sigma: (*_POSITIVE, mu, sigma**-2.0)),
    pm.Exponential: (densities.GAMMA, lambda scale: (*_POSITIVE, 1, scale)),
    pm.Gamma: (densities.GAMMA, lambda shape, scale: (*_POSITIVE, shape, scale)),
    pm.InverseGamma: (densities.INVERSE_GAMMA, lambda shape, scale: (*_POSITIVE, shape, scale)),
    RootInverseGamma: (densities.ROOT_INVERSE_GAMMA, lambda shape, scale: (*_POSITIVE, shape, scale)),
    pm.Beta: (densities.BETA, lambda alpha, beta: (0, 1, alpha, beta)),
}


def _family(variable: Any) -> tuple[int, Callable[..., tuple[Any, ...]]] | None:
    kind = type(variable.owner.op)
    return next((family for distribution, family in _FAMILIES.items() if distribution.rv_type is kind), None)


def kernels_know(model: pm.Model, variable: Any, length: int | None) -> bool:
    """Return whether the kernels can follow the prior and transform of a free vector, or of a scalar."""
    shapes = [()] if length is None else [(None,), (length,)]
    if variable not in model.free_RVs or variable.type.shape not in shapes:
        return False
    transform = model.rvs_to_transforms[variable]
    # PyMC's own intervals run between the bounds of the support; one that the user set may not.
    usual = transform is None or type(transform) in (LogTransform, LogOddsTransform)
    bounded = isinstance(transform, IntervalTransform) and _is_default(variable, transform)
    return _family(variable) is not None and (bounded or (usual and _is_default(variable, transform)))


def _is_default(variable: Any, transform: Any) -> bool:
    default = pm.distributions.transforms._default_transform(variable.owner.op, variable)
    if isinstance(default, IntervalTransform):
        return type(transform) is type(default) and transform.args_fn.__code__ == default.args_fn.__code__
    return type(transform) is type(default)


class _Bounds(NamedTuple):
    """Where PyMC's transform measures each element from, in what unit, and which have two bounds or one."""

    edge: np.ndarray
    unit: np.ndarray
    both: np.ndarray
    one: np.ndarray

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "_Bounds":
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        edge, both = np.where(has_low, low, np.where(has_high, high, 0)), has_low & has_high
        return cls(edge, np.where(both, high - edge, np.where(has_high, -1, 1)), both, has_low ^ has_high)


class Parameter:
    """A vector in a model, as `values` and a `prior` that `read` refreshes in place from a point.

    If the step does not sample it, its prior has the family HELD, and it may be any tensor. A scalar has the
    length None, and one value.
    """

    def __init__(self, model: pm.Model, variable: Any, length: int | None, sampled: bool) -> None:
        self._shape, length = ((), 1) if length is None else ((length,), length)
        family = _family(variable) if sampled else None
        self._row = family[1] if family else None
        self.name = model.rvs_to_values[variable].name if sampled else None
        self._transformed = sampled and model.rvs_to_transforms[variable] is not None
        self._inputs = AtPoint(
            model, variable.owner.op.dist_params(variable.owner) if sampled else [variable]
        )
        self._last_inputs = None
        self.values = np.full(length, np.nan)
        self._bounds = _Bounds.between(np.zeros(length), np.ones(length))
        self.prior = Prior(family[0] if family else densities.HELD, np.zeros((length, 5)))

    def read(self, point: Point) -> np.ndarray:
        """Refresh from `point`, and return which elements have a new prior or a new held value."""
        changed = np.zeros(self.values.size, bool)
        if (inputs := self._inputs(point)) is not self._last_inputs:
            self._last_inputs = inputs
            given = self.prior.parameters if self._row else self.values[:, None]
            for index, column in enumerate(
                self._row(*(np.asarray(p, float) for p in inputs)) if self._row else inputs
            ):
                changed |= given[:, index] != column
                given[:, index] = column
            self._bounds = _Bounds.between(*self.prior.parameters[:, :2].T)
        if self.name is not None:
            self.values[:] = self._transform(np.ravel(point[self.name]), expit, np.exp, forward=False)
        return changed

    def write(self, point: dict[str, np.ndarray], values: np.ndarray) -> None:
        if self.name is not None:
            point[self.name] = np.array(self._transform(values, logit, np.log, forward=True)).reshape(
                self._shape
            )

    def nearest(self, wanted: Any) -> np.ndarray:
        """Return values near `wanted` that are well inside the prior's support."""
        if self.name is None:
            return self.values.copy()
        low, high = self.prior.parameters[:, :2].T
        margin = np.minimum(0.1, (high - low) / 4)
        return np.clip(wanted, low + margin, high - margin)

    def _transform(self, x: np.ndarray, between: Any, beyond: Any, forward: bool) -> np.ndarray:
        """Apply PyMC's transform for the prior's bounds, given its maps for two bounds and for one."""
        if not self._transformed:
            return x
        edge, unit, both, one = self._bounds
        x = (x - edge) / unit if forward else x.copy()
        x[both], x[one] = between(x[both]), beyond(x[one])
        return x if forward else edge + unit * x
