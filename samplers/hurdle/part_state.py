"""One part of a hurdle model as the kernels' arrays, and their exchange with PyMC's points.

The kernels hold an excluded coefficient at zero. In the model it has a standard normal pseudo-prior (Carlin
and Chib, 1995), so writing a point draws it from that, which is its Gibbs update.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm

from ...core.errors import InputError
from ...distributions.field_normaliser import field_normaliser
from ...distributions.ising import is_even, ising_parameters
from ...distributions.lattice import lattice_of
from ...distributions.normaliser import ising_normaliser
from ..terms import Point
from .excursion_tuning import ExcursionTuner
from .kernels.fields import Fields, empty_column
from .kernels.jumps import empty_jumps
from .kernels.laplace import EMPTY, empty_approximations
from .kernels.regressions import EXACT, INTERCEPT, LOG_SCALE, NOMINAL, Regressions, empty_block
from .parameters import Parameter
from .targets import Target

_THIN = 100  # informative days
_CACHE_BYTES = 2**28
_FEWEST_SLOTS = 128  # for each region, however large the map: every subset of the paper's seven covariates
_SLAB_SCALE_STEP = np.log(4)  # between two nominal values


class PartState:
    """The arrays that the kernels work on.

    Attributes
    ----------
    moves : (regions,)
        Proposals within its subset that each region gets in a sweep.
    rounds : int
        How often a sweep goes through the Ising fields.
    """

    def __init__(self, model: pm.Model, target: Target) -> None:
        self.part, self.variables = part, variables = target.part, target.variables
        design, (regions, covariates) = part.design, part.design.usable.shape
        self._omega, self._inclusion, self._intercept, self._scale, self.slab_scale = (
            Parameter(model, variable, length, variable in target.sampled)
            for variable, length in zip(variables.parameters, design.lengths, strict=True)
        )
        self.fields = _fields(variables.gamma, self._omega, self._inclusion)
        self._usual_log_slab_scale: float | None = None
        self.column = empty_column(regions)

        rows = np.diff(design.start)
        region = np.repeat(np.arange(regions), rows)
        is_count = part.name == "count"
        events = np.bincount(region, design.response > is_count, regions)
        self.model = self._regressions(is_count, events)
        mean = (np.bincount(region, design.response, regions) + 0.5) / (rows + 1)
        if is_count:
            usual_offset = np.bincount(region, design.offset, regions) / np.maximum(rows, 1)
            self._rough_intercept = np.log(np.maximum(mean - 1, 0.1)) - usual_offset
        else:
            self._rough_intercept = np.log(mean / (1 - mean))
        # A thin region's posterior is skewed, and so is that of log sigma in any region, because the counts
        # hardly tell small values apart. Both need heavier tails, and a random walk to come back from them.
        skewed = is_count | (np.minimum(events, rows - events) < _THIN)
        self.moves = np.where(skewed, 3, 1)
        # An odd number of slots spreads the subsets out when they do not all fit.
        affordable = max(_CACHE_BYTES // (8 * regions * (covariates + 3) ** 2), _FEWEST_SLOTS) | 1
        cache = empty_approximations(regions, covariates + 2, min(affordable, 2**covariates))
        self.jumps = empty_jumps(self.model, cache, np.where(skewed, 6 if is_count else 4, 12))
        # On a small map, rounds of the fields cost little beside a pass over the data.
        self.rounds = int(
            np.clip(rows.sum() / (16 * covariates * regions**1.5), np.clip(200 // regions, 1, 4), 16)
        )
        self.tuner = ExcursionTuner(self.fields, self.rounds, rows.mean())

    def reset(self) -> None:
        """Forget what an earlier chain has learnt."""
        self.tuner.reset()
        self._usual_log_slab_scale = None

    def read(self, point: Point, tuning: bool) -> bool:
        """Load a point, and return whether all is as the jumps left it."""
        before = self.model.gamma.copy(), self.model.parameters.copy()
        self._omega.read(point)
        self._inclusion.read(point)
        rescaled = self.slab_scale.read(point).any() or self.slab_scale.name is not None
        changed = self._intercept.read(point) | self._scale.read(point)
        self._require_support()
        changed |= self._set_slab_scale(tuning)
        model, cache = self.model, self.jumps.cache
        model.gamma[:] = point[self.variables.gamma.name]
        model.parameters[:, :INTERCEPT] = point[self.variables.slab.name] * (model.gamma & model.usable)
        model.parameters[:, INTERCEPT] = self._intercept.values
        model.parameters[:, LOG_SCALE] = np.log(self._scale.values)
        if changed.any():
            # The approximations are given the held values and the priors, which another step has moved.
            cache.entries["subset"][changed] = EMPTY
            cache.origin[:, INTERCEPT] = self._intercept.nearest(self._rough_intercept)
            cache.origin[:, LOG_SCALE] = np.log(self._scale.nearest(1.0))
            return False
        return not rescaled and all(map(np.array_equal, before, (model.gamma, model.parameters)))

    def _require_support(self) -> None:
        name, inclusion = self.part.name, self._inclusion.values
        if not (np.all(self._omega.values >= 0) and np.all(self._scale.values > 0)):
            raise InputError(f"The priors of the {name} part must keep omega and sigma positive.")
        if not np.all((inclusion > 0) & (inclusion < 1)):
            raise InputError(f"The prior of inclusion_{name} must keep it strictly between 0 and 1.")
        if not self.slab_scale.values[0] > 0:
            raise InputError(f"The prior of slab_scale_{name} must keep it positive.")
        if np.isnan(self._intercept.values).any():
            raise InputError(f"An intercept of the {name} part is not a number. Check its prior.")

    def _set_slab_scale(self, tuning: bool) -> bool:
        """Round the slab scale to a nominal one, and return whether that is new.

        The grid of nominal values is centred during the warm-up, so that a narrow posterior needs only one.
        After that the choice depends on the present scale alone, which keeps the jumps exact.
        """
        scales, exact, usual = (
            self.model.log_slab_scale,
            np.log(self.slab_scale.values[0]),
            self._usual_log_slab_scale,
        )
        if usual is None or (tuning and abs(exact - usual) > _SLAB_SCALE_STEP / 6):
            usual = self._usual_log_slab_scale = exact
        nominal = usual + _SLAB_SCALE_STEP * np.round((exact - usual) / _SLAB_SCALE_STEP)
        is_new = nominal != scales[NOMINAL]
        scales[EXACT], scales[NOMINAL] = exact, nominal
        return bool(is_new)

    def write(self, point: dict[str, np.ndarray], rng: np.random.Generator) -> None:
        model = self.model
        self._omega.write(point, self._omega.values)
        self._inclusion.write(point, self._inclusion.values)
        self.slab_scale.write(point, np.exp(model.log_slab_scale[[EXACT]]))
        self._intercept.write(point, model.parameters[:, INTERCEPT])
        self._scale.write(point, np.exp(model.parameters[:, LOG_SCALE]))
        point[self.variables.gamma.name] = model.gamma.astype(self.variables.gamma.dtype)
        included, placeholders = model.gamma & model.usable, rng.standard_normal(model.gamma.shape)
        point[self.variables.slab.name] = np.where(included, model.parameters[:, :INTERCEPT], placeholders)

    def _regressions(self, is_count: bool, events: np.ndarray) -> Regressions:
        design = self.part.design
        regions, covariates = design.usable.shape
        projection = np.zeros((regions, covariates + 2))
        for k, (first, end) in enumerate(pairwise(design.start)):
            response = design.response[first:end]
            projection[k, :LOG_SCALE] = *design.x[:, first:end] @ response, response.sum()
        counts = np.array(design.response if is_count else [], float)
        return Regressions(
            is_count,
            design.x,
            design.start,
            design.usable,
            design.correlation,
            events.astype(float),
            is_count & (events < np.minimum(_THIN, np.diff(design.start) / 2)),
            projection,
            counts,
            offset=np.array(design.offset, float),
            residual=np.zeros_like(counts),
            gamma=np.zeros((regions, covariates), np.int64),
            parameters=np.zeros_like(projection),
            intercept_prior=self._intercept.prior,
            scale_prior=self._scale.prior,
            log_slab_scale=np.full(2, np.nan),
            block=empty_block(),
        )


def _fields(gamma: Any, omega: Parameter, inclusion: Parameter) -> Fields:
    _, tensor, graph = ising_parameters(gamma)
    if is_even(tensor):
        curve = ising_normaliser(graph)
        spline = curve.knots, np.array([0.0, 1.0]), curve.coefficients[:, None, :, None].copy()
    else:
        surface = field_normaliser(graph)
        spline = surface.knots, surface.field_knots, surface.coefficients
    return Fields(lattice_of(graph), *spline, omega.values, omega.prior, inclusion.values, inclusion.prior)
