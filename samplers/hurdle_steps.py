"""The step methods of the hurdle model's two parts: thin adapters between PyMC's points and the kernels."""

from itertools import pairwise
from typing import Any, ClassVar, Literal

import numpy as np
import pymc as pm

from ..data.errors import InputError
from ..distributions.ising import ising_parameters
from ..distributions.lattice import lattice_of
from ..distributions.normaliser import ising_normaliser
from .ising_steps import ReportingStep, density_of_column, rates, sweep_with_any_likelihood
from .kernels import collapsed, iwls, jumps, laplace, log_rates, sweeps
from .kernels.densities import HELD
from .kernels.fields import Fields, empty_column
from .kernels.regressions import BLOCK, INTERCEPT, LOG_SCALE, Regressions
from .parameters import Parameter
from .parts import Claim, Part, UnsuitedError, claim
from .terms import Point, value_variables

_THIN = 100  # informative days
_UNSMOOTHED_SWEEPS = 10
_CACHE_BYTES = 2**28
_NO_COVARIATES = np.zeros(0, np.int64)


class _PartStep(ReportingStep):
    """Moves a part's variables between a point and the kernels' arrays, and sweeps its Ising fields."""

    part_name: ClassVar[str]

    def _set_up(self, vars: Any, model: pm.Model | None, initial_point: Point | None) -> Point:
        model = pm.modelcontext(model)
        offered = None if vars is None or isinstance(vars, Claim) else value_variables(model, vars)
        try:
            found = vars if isinstance(vars, Claim) else claim(model, self.part_name, offered)
        except UnsuitedError as reason:
            raise InputError(f"{type(self).__name__} cannot sample this model: {reason}.") from None
        self.vars = value_variables(model, found.variables)
        if refused := [value.name for value in offered or [] if value not in self.vars]:
            raise InputError(
                f"{type(self).__name__} cannot sample {', '.join(refused)} under this model's priors and terms. "
                "Leave it out, and pm.sample will give it a general step."
            )
        self._part, self._extra = part, _ = found.part, found.extra
        design, (regions, covariates) = part.design, part.design.usable.shape
        self._parameters = self._omega, self._intercept, self._scale = [
            Parameter(model, variable, length, variable in found.variables)
            for variable, length in zip(part.parameters, (covariates, regions, regions), strict=True)
        ]
        graph = ising_parameters(part.gamma)[1]
        table = ising_normaliser(graph)
        self._fields = Fields(
            lattice_of(graph), table.knots, table.coefficients, self._omega.values, self._omega.prior
        )
        self._column = empty_column(regions)
        self._model = _regressions(part, self._intercept, self._scale)
        point = model.initial_point() if initial_point is None else initial_point
        for parameter in self._parameters:
            parameter.read(point)
        # An odd number of slots spreads the subsets out when they do not all fit.
        affordable = max(_CACHE_BYTES // (8 * regions * (covariates + 3) ** 2), 2 * covariates) | 1
        guides = self._intercept.guide(), self._scale.guide()
        cache = laplace.empty_approximations(self._origin(), *guides, min(affordable, 2**covariates))
        # A thin region's posterior is skewed: it needs heavier tails, and more tries.
        rows = np.diff(design.start)
        events = np.bincount(
            np.repeat(np.arange(regions), rows), part.response > self._model.is_count, regions
        )
        thin = np.minimum(events, rows - events) < _THIN
        self._moves = np.where(thin, 3, 1)
        self._jumps = jumps.empty_jumps(self._model, cache, np.where(thin, 4, 12))
        # Rounds of the fields cost little beside a pass over long series.
        self._rounds = int(np.clip(rows.mean() / (50 * covariates), 4, 16))
        return point

    def _origin(self) -> np.ndarray:
        """Return a rough fit without covariates, inside the priors' support."""
        part, rows = self._part, np.diff(self._model.start)
        region = np.repeat(np.arange(rows.size), rows)
        mean = (np.bincount(region, part.response, rows.size) + 0.5) / (rows + 1)
        if self._model.is_count:
            level = np.log(np.maximum(mean - 1, 0.1)) - np.bincount(
                region, part.offset, rows.size
            ) / np.maximum(rows, 1)
        else:
            level = np.log(mean / (1 - mean))
        origin = np.zeros_like(self._model.parameters)
        origin[:, INTERCEPT], origin[:, LOG_SCALE] = (
            self._intercept.nearest(level),
            np.log(self._scale.nearest(1.0)),
        )
        return origin

    def _compile(self, point: Point, rng: Any) -> None:
        """Take a step now, so that the kernels compile once and not again in each chain's process."""
        self.start_chain(np.random.default_rng(0))
        self.stop_tuning()
        self.step(point)
        self.start_chain(np.random.default_rng(rng))

    def start_chain(self, rng: np.random.Generator) -> None:
        self.rng, self.tune, self._sweeps = rng, True, 0

    def step(self, point: Any) -> Any:
        self._read(point)
        before = self._model.gamma.copy()
        self._jumps.tally[:] = 0
        new = {**point, self._part.gamma.name: point[self._part.gamma.name].copy()}
        stats = self._sweep(new)
        self._sweeps += 1
        self._write(new)
        tally = self._jumps.tally
        stats["flip_rate"] = np.mean(before != self._model.gamma)
        stats["jump_accept"] = _share(tally[jumps.JUMPS_MADE], tally[jumps.JUMPS_TRIED])
        stats["coefficient_accept"] = _share(tally[jumps.MOVES_MADE], tally[jumps.MOVES_TRIED])
        return new, [{f"{self.part_name}_{name}": value for name, value in stats.items()}]

    def _sweep(self, point: Point) -> dict[str, float]:
        raise NotImplementedError

    def _read(self, point: Point) -> None:
        for parameter in self._parameters:
            parameter.read(point)
        if not (np.all(self._omega.values >= 0) and np.all(self._scale.values > 0)):
            raise InputError(f"The priors of the {self.part_name} part must keep omega and sigma positive.")
        model = self._model
        model.gamma[:] = point[self._part.gamma.name]
        model.parameters[:, :INTERCEPT] = point[self._part.slab.name] * (model.gamma & model.usable)
        model.parameters[:, INTERCEPT], model.parameters[:, LOG_SCALE] = (
            self._intercept.values,
            np.log(self._scale.values),
        )
        cache = self._jumps.cache
        for parameter, index in ((self._intercept, INTERCEPT), (self._scale, LOG_SCALE)):
            if parameter.prior.family == HELD:
                # Another step may have moved it, and the approximations are given its value.
                cache.subset[cache.origin[:, index] != model.parameters[:, index]] = laplace.EMPTY
                cache.origin[:, index] = model.parameters[:, index]

    def _write(self, point: dict[str, np.ndarray]) -> None:
        model = self._model
        self._intercept.values[:], self._scale.values[:] = (
            model.parameters[:, INTERCEPT],
            np.exp(model.parameters[:, LOG_SCALE]),
        )
        for parameter in self._parameters:
            parameter.write(point)
        point[self._part.gamma.name][:] = model.gamma
        placeholders = self.rng.standard_normal(model.gamma.shape)
        point[self._part.slab.name] = np.where(
            model.gamma & model.usable, model.parameters[:, :INTERCEPT], placeholders
        )

    def _current_fields(self) -> Fields:
        """Early in the warm-up there is no smoothing, so that each chain finds its own starting field."""
        if self.tune and self._sweeps < _UNSMOOTHED_SWEEPS:
            held = self._fields.omega_prior._replace(family=HELD)
            return self._fields._replace(omega=np.zeros_like(self._fields.omega), omega_prior=held)
        return self._fields

    def _jump(self, point: Point) -> None:
        rng, fields, column = self.rng, self._current_fields(), self._column
        order = rng.permutation(fields.omega.size)
        if self._extra is None:
            sweeps.sweep_jumps(rng, self._jumps, fields, column, self._moves, np.tile(order, self._rounds))
            return
        # A term of the user's depends on the indicators, and only PyTensor can evaluate it.
        sweeps.sweep_jumps(rng, self._jumps, fields, column, self._moves, _NO_COVARIATES)
        for covariate in order:
            sweeps.open_column(self._jumps, column, covariate)
            rest = density_of_column(self._extra, point, self._part.gamma.name, covariate)
            sweep_with_any_likelihood(
                rng, fields.lattice, fields.omega[covariate], column.spins, column.log_odds, rest
            )
            point[self._part.gamma.name][:, covariate] = column.spins
            sweeps.close_column(rng, self._jumps, fields, column, covariate)

    def _choose(self, argument: str, value: str, choices: tuple[str, str]) -> bool:
        """Check a choice between the default and the paper's scheme, and return whether it is the paper's."""
        if value not in choices:
            raise InputError(f"{argument} must be {choices[0]!r} or {choices[1]!r}, not {value!r}.")
        if value == choices[1] and self._extra is not None:
            raise InputError(
                f"{argument}={value!r} cannot follow a term that was added on the indicators. Use {choices[0]!r}."
            )
        return value == choices[1]


def _regressions(part: Part, intercept: Parameter, scale: Parameter) -> Regressions:
    design, is_count = part.design, part.name == "count"
    regions, covariates = design.usable.shape
    projection = np.zeros((regions, covariates + 2))
    for k, (first, end) in enumerate(pairwise(design.start)):
        response = part.response[first:end]
        projection[k, :LOG_SCALE] = *design.x[:, first:end] @ response, response.sum()
    counts = np.array(part.response if is_count else [], float)
    return Regressions(
        is_count,
        design.x,
        design.start,
        design.usable,
        design.correlation,
        projection,
        counts,
        offset=np.array(part.offset, float),
        residual=np.zeros_like(counts),
        gamma=np.zeros((regions, covariates), np.int64),
        parameters=np.zeros_like(projection),
        intercept_prior=intercept.prior,
        scale_prior=scale.prior,
        block=np.zeros((6, BLOCK)),
    )


def _share(made: float, tried: float) -> float:
    return made / tried if tried else np.nan


class ReversibleJump(_PartStep):
    """Reversible jump for the hurdle model's occurrence part: indicators, coefficients, intercepts and omega.

    `pm.sample` assigns it by itself; pass options as ``reversible_jump={"proposal": "iwls"}``.

    Parameters
    ----------
    vars : list of variables, optional
        By default, all of the part that it can sample.
    proposal : {"laplace", "iwls"}
        A cached Laplace approximation for each region and subset, with cluster moves; or the paper's one
        step of iteratively weighted least squares.
    model : pymc.Model, optional
    rng : int or numpy.random.Generator, optional
    """

    name = "reversible_jump"
    part_name = "occurrence"
    stats_dtypes_shapes = rates(
        "occurrence_flip_rate", "occurrence_jump_accept", "occurrence_coefficient_accept"
    )
    shown: ClassVar[dict[str, str]] = {"occurrence_flip_rate": "Flips (occurrence)"}

    def __init__(
        self,
        vars: Any = None,
        *,
        proposal: Literal["laplace", "iwls"] = "laplace",
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        **_: Any,
    ) -> None:
        point = self._set_up(vars, model, initial_point)
        self._iwls = self._choose("proposal", proposal, ("laplace", "iwls"))
        self._compile(point, rng)

    def _sweep(self, point: Point) -> dict[str, float]:
        if not self._iwls:
            self._jump(point)
            return {}
        # IWLS cannot leave a point far from the mode, and never visits a region without usable covariates.
        moves = (self.tune and self._sweeps < _UNSMOOTHED_SWEEPS) | ~self._model.usable.any(axis=1)
        fields, column = self._current_fields(), self._column
        if moves.any():
            sweeps.sweep_jumps(
                self.rng, self._jumps, fields, column, 3 * moves.astype(np.int64), _NO_COVARIATES
            )
        iwls.sweep_iwls(self.rng, self._jumps, fields, column.spins)
        return {}


class CollapsedGibbs(_PartStep):
    """Gibbs sampling for the hurdle model's count part: log-rates, indicators, coefficients, sigma and omega.

    `pm.sample` assigns it by itself; pass options as ``collapsed_gibbs={"moves": "centred"}``.

    Parameters
    ----------
    vars : list of variables, optional
        By default, all of the part that it can sample.
    moves : {"joint", "centred"}
        "centred" is the paper's scheme: the log-rates, then the indicators from their collapsed marginal,
        then the rest. "joint" adds reversible jumps that take the log-rates along, and mixes far better.
    model : pymc.Model, optional
    rng : int or numpy.random.Generator, optional
    """

    name = "collapsed_gibbs"
    part_name = "count"
    stats_dtypes_shapes = rates(
        "count_flip_rate", "count_jump_accept", "count_coefficient_accept", "count_log_rate_accept"
    )
    shown: ClassVar[dict[str, str]] = {"count_flip_rate": "Flips (count)"}

    def __init__(
        self,
        vars: Any = None,
        *,
        moves: Literal["joint", "centred"] = "joint",
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        **_: Any,
    ) -> None:
        point = self._set_up(vars, model, initial_point)
        self._centred = self._choose("moves", moves, ("joint", "centred"))
        self._compile(point, rng)

    def _sweep(self, point: Any) -> dict[str, float]:
        rng, model, name = self.rng, self._model, getattr(self._part.log_rate, "name", None)
        log_rate = np.array(point[name] if name else [], float)
        accepted = log_rates.update_residuals(rng, model, log_rate)
        if not self._centred:
            self._jump(point)
        log_rates.restore_log_rates(model, log_rate)
        order = np.arange(model.gamma.shape[1]) if self._extra is None else _NO_COVARIATES
        collapsed.sweep_collapsed(rng, model, log_rate, self._current_fields(), self._column, order)
        if name:
            point[name] = log_rate
        return {"log_rate_accept": _share(accepted, log_rate.size)}
