"""The step methods of the hurdle model's two parts: thin adapters between PyMC's points and the kernels.

Each step copies the point into arrays, sweeps, and copies the result back. The occurrence part's sweep is one
of reversible jumps (`kernels.sweeps`). The count part's updates the log-rates (`kernels.log_rates`), makes
the same jumps, and ends with collapsed Gibbs sampling (`kernels.collapsed`). Scheel et al.'s own scheme, from
their appendix, is an option of each.
"""

from typing import Any, ClassVar, Literal

import numpy as np
import pymc as pm

from ...core.errors import InputError
from ..densities import HELD
from ..ising.steps import ReportingStep, density_of_column, rates, sweep_with_any_likelihood
from ..terms import Point, value_variables
from .excursion_tuning import PILOT, SETTLED
from .kernels import collapsed, exchanges, iwls, jumps, log_rates, slab_scale, sweeps
from .kernels.fields import Fields
from .part_state import PartState
from .targets import Target, UnsuitedError, find_target, require_unchanged, warn_of_slowness

_EXCHANGES = 3  # pairs of covariates in a sweep
_UNSMOOTHED_SWEEPS = 10
_RESCUE_EVERY = 10
_LARGE_MAP = 100  # regions: on a smaller one, excursions and cached approximations hardly matter
_NO_COVARIATES = np.zeros(0, np.int64)


class _PartStep(ReportingStep):
    """What the steps of both parts share."""

    part_name: ClassVar[str]
    option: ClassVar[tuple[str, str, str]]
    """The name of the step's option, its default, and its value for the paper's scheme."""

    def _set_up(self, vars: Any, choice: str, model: Any, rng: Any, point: Point | None) -> None:
        model = pm.modelcontext(model)
        found = vars if isinstance(vars, Target) else self._target(model, vars)
        argument, default, papers = self.option
        if choice not in (default, papers):
            raise InputError(f"{argument} must be {default!r} or {papers!r}, not {choice!r}.")
        if choice == papers and found.extra is not None:
            raise InputError(f"{argument}={papers!r} cannot follow a term that was added on the indicators.")
        _warn_of_lost_moves(found)
        self.vars, self._data = value_variables(model, found.sampled), found.data
        self._as_in_paper, self._extra, self._state = choice == papers, found.extra, PartState(model, found)
        # Take a step now, so that the kernels compile once and not again in each chain's process.
        self.start_chain(np.random.default_rng(0))
        self.stop_tuning()
        self.step(model.initial_point() if point is None else point)
        self.start_chain(np.random.default_rng(rng))

    def _target(self, model: pm.Model, vars: Any) -> Target:
        offered = None if vars is None else value_variables(model, vars)
        try:
            found = find_target(model, self.part_name, offered)
        except UnsuitedError as reason:
            raise InputError(f"{type(self).__name__} cannot sample this model: {reason}.") from None
        if refused := [v.name for v in offered or [] if model.values_to_rvs[v] not in found.sampled]:
            raise InputError(
                f"{type(self).__name__} cannot sample {', '.join(refused)} under this model's priors and "
                "terms. Leave it out, and pm.sample will give it a general step."
            )
        return found

    def start_chain(self, rng: np.random.Generator) -> None:
        require_unchanged(self._data)
        self._state.reset()
        self.rng, self.tune, self._sweeps, self._unsettled = rng, True, 0, False

    def step(self, point: Any) -> Any:
        if self._unsettled and not self.tune:
            point = self._settle(point)
        return self._advance(point)

    def _settle(self, point: Any) -> Any:
        """End a warm-up that stopped during the approximate pilot run, or just after, with exact sweeps."""
        self.tune, self._sweeps = True, max(self._sweeps, PILOT.stop)
        while self._unsettled:
            point = self._advance(point)[0]
        self.tune = False
        return point

    def _advance(self, point: Any) -> Any:
        state, new = self._state, dict(point)
        tally, gamma = state.jumps.tally, state.variables.gamma.name
        self._unmoved = state.read(point, self.tune) and self._sweeps > 0
        tally[:] = 0
        stats = self._sweep(new)
        self._sweeps += 1
        self._unsettled = self.tune and self._extra is None and PILOT.start < self._sweeps < SETTLED
        state.write(new, self.rng)
        stats["flip_rate"] = np.count_nonzero(new[gamma] != point[gamma]) / new[gamma].size
        stats["jump_accept"] = _share(tally[jumps.JUMPS_MADE], tally[jumps.JUMPS_TRIED])
        stats["coefficient_accept"] = _share(tally[jumps.MOVES_MADE], tally[jumps.MOVES_TRIED])
        return new, [{f"{self.part_name}_{name}": value for name, value in stats.items()}]

    def _sweep(self, point: dict[str, np.ndarray]) -> dict[str, float]:
        raise NotImplementedError

    @property
    def _starting(self) -> bool:
        return self.tune and self._sweeps < _UNSMOOTHED_SWEEPS

    def _fields(self) -> Fields:
        """Early in the warm-up there is no smoothing, so that each chain finds its own starting field."""
        fields = self._state.fields
        if self._starting:
            held = fields.omega_prior._replace(family=HELD)
            return fields._replace(omega=np.zeros_like(fields.omega), omega_prior=held)
        return fields

    def _jump(self, point: dict[str, np.ndarray], unmoved: bool = False) -> None:
        rng, state, fields, column = self.rng, self._state, self._fields(), self._state.column
        order = rng.permutation(fields.omega.size)
        compiled = np.tile(order, state.rounds) if self._extra is None else _NO_COVARIATES
        schedule = state.tuner.warm_up_schedule(self._sweeps) if self.tune else state.tuner.schedule
        sweeps.sweep_jumps(rng, state.jumps, fields, schedule, column, state.moves, compiled, unmoved)
        if self._extra is None:
            if self.tune:
                state.tuner.tune(self._sweeps)
            if len(pairs := state.part.design.substitutes):
                for i, j in rng.permutation(pairs)[:_EXCHANGES].tolist():
                    exchanges.exchange_indicators(rng, state.jumps, fields, i, j)
            return
        # A term of the user's depends on the indicators, and only PyTensor can evaluate it.
        name = state.variables.gamma.name
        point[name] = point[name].copy()
        for covariate in order:
            sweeps.open_column(state.jumps, fields, column, covariate)
            rest, omega = density_of_column(self._extra, point, name, covariate), fields.omega.item(covariate)
            sweep_with_any_likelihood(rng, fields.lattice, omega, column.spins, column.log_odds, rest)
            point[name][:, covariate] = column.spins
            sweeps.close_column(rng, state.jumps, fields, column, covariate)

    def _update_slab_scale(self) -> None:
        state = self._state
        if state.slab_scale.name is not None and not self._starting:
            slab_scale.update_slab_scale(self.rng, state.model, state.slab_scale.prior)


def _warn_of_lost_moves(target: Target) -> None:
    part, variables = target.part, target.variables
    if target.extra_names:
        warn_of_slowness(
            f"The added term {', '.join(target.extra_names)} depends on {variables.gamma.name}, so it is "
            "evaluated at each flip, and the compiled field updates, excursions and exchanges are off. "
            f"To favour fewer covariates without that, set the prior inclusion_{part.name}."
        )
    elif len(part.design.usable) >= _LARGE_MAP:
        if variables.omega in target.moved_elsewhere:
            warn_of_slowness(
                f"Another step moves omega in the {part.name} part, so the excursions that carry a field "
                "between its modes are off."
            )
        if {variables.intercept, variables.scale} & target.moved_elsewhere:
            warn_of_slowness(
                f"Another step moves the intercepts or sigma of the {part.name} part, so every sweep must "
                "remake its Laplace approximations."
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
        step of iteratively weighted least squares. That alone can stick for ever at a record storm, so
        every tenth sweep also has the default moves.
    model : pymc.Model, optional
    rng : int or numpy.random.Generator, optional
    initial_point : dict, optional
        Given by `pm.sample`.
    """

    name = "reversible_jump"
    part_name = "occurrence"
    option = ("proposal", "laplace", "iwls")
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
        self._set_up(vars, proposal, model, rng, initial_point)

    def _sweep(self, point: dict[str, np.ndarray]) -> dict[str, float]:
        if not self._as_in_paper or self._starting or self._sweeps % _RESCUE_EVERY == 0:
            self._jump(point, self._unmoved and not self._as_in_paper)
        if self._as_in_paper:
            iwls.sweep_iwls(self.rng, self._state.jumps, self._fields(), self._state.column.spins)
        self._update_slab_scale()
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
    initial_point : dict, optional
        Given by `pm.sample`.
    """

    name = "collapsed_gibbs"
    part_name = "count"
    option = ("moves", "joint", "centred")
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
        self._set_up(vars, moves, model, rng, initial_point)

    def _sweep(self, point: dict[str, np.ndarray]) -> dict[str, float]:
        rng, state, model = self.rng, self._state, self._state.model
        name = getattr(state.variables.log_rate, "name", None)
        log_rate = np.array(point[name] if name else [], float)
        accepted = log_rates.update_residuals(rng, model, log_rate)
        if not self._as_in_paper:
            self._jump(point)
        self._update_slab_scale()
        log_rates.restore_log_rates(model, log_rate)
        order = np.arange(model.gamma.shape[1]) if self._extra is None else _NO_COVARIATES
        collapsed.sweep_collapsed(rng, model, log_rate, self._fields(), state.column, order)
        if name:
            point[name] = log_rate
        return {"log_rate_accept": _share(accepted, log_rate.size)}
