"""The triangle models' own priors, scaled by the data so that their units do not matter."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from ...core.errors import InputError, warn
from ...data.triangles.triangle import Triangle
from ..priors import Priors, PriorsArgument
from .inputs import certain_zeros, require_observed_periods, rough_rates
from .outstanding import poisson
from .outstanding.evolving import Design

# The prior on a rate is worth this many claims: its sd is about three times its mean.
PRIOR_CLAIMS = 0.1


def choose_priors(
    given: PriorsArgument, triangle: Triangle, *, smooth: bool, calendar_effects: bool, overdispersion: bool
) -> Priors:
    """Return the priors of the variables that the options use, if the triangle gives them a posterior."""
    claims, exposure = poisson.column_totals(triangle)
    default: dict[str, Any] = {}
    if smooth:
        default["rate_level"] = pm.LogNormal.dist(
            np.log(claims @ np.nan_to_num(poisson.rates(triangle)) / claims.sum()), 2.0
        )
        default["rate_slope"] = pm.Normal.dist(-1.0, 1.5)
        default["sigma_development"] = pm.HalfNormal.dist(1.0)
    else:
        default["rate"] = pm.Gamma.dist(PRIOR_CLAIMS, PRIOR_CLAIMS / _rate_centres(claims, exposure))
    if calendar_effects:
        default["sigma_calendar"] = pm.HalfNormal.dist(0.2)
    if overdispersion:
        default["sigma_cell"] = pm.HalfNormal.dist(0.5)
    paper = {"rate": partial(_reciprocal, poisson.rates(triangle))}
    priors = Priors(given, default=default, paper=paper)
    if not smooth and (source := priors.source("rate")) != "user":
        require_observed_periods(triangle, past_too=source == "paper")
        if source == "paper" and (caution := certain_zeros(triangle)):
            warn(caution)
    return priors


def _rate_centres(claims: NDArray[np.float64], exposure: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each period's own rate, or for a run without claims its rate pooled with the period before.

    One centre for all would inflate the reserve: a late period multiplies its prior claims by its future
    exposure over its observed exposure, which can be thirty or more.
    """
    run = np.maximum(np.cumsum(claims > 0) - 1, 0)
    pooled = np.bincount(run, claims) / np.bincount(run, exposure)
    return np.divide(claims, exposure, out=pooled[run], where=claims > 0)


def _reciprocal(estimates: NDArray[np.float64], name: str, dims: tuple[str, ...]) -> Any:
    """Make rates with the improper density 1 / rate, under which the predictive is the paper's.

    In a period without claims that posterior is improper too. Its limit, a rate of zero, stands in for it.
    """
    model = pm.modelcontext(None)
    live = np.flatnonzero(estimates > 0)
    model.add_coord("development_with_claims", [model.coords["development"][j] for j in live])
    ratio = pt.exp(pm.Flat("log_rate_ratio", dims="development_with_claims"))
    rate = pt.set_subtensor(pt.zeros(len(estimates))[live], pt.mul(ratio, estimates[live]))
    return pm.Deterministic(name, rate, dims=dims)


class Bell(NamedTuple):
    """A normal prior or, for a positive parameter, a lognormal one with this median."""

    median: float
    sd: float
    positive: bool = True

    def dist(self) -> Any:
        """Return it as an unnamed PyMC distribution."""
        if self.positive:
            return pm.LogNormal.dist(np.log(self.median), self.sd)
        return pm.Normal.dist(self.median, self.sd)

    def at(self, score: Any) -> Any:
        """Return the value that lies `score` standard deviations from the median."""
        return self.median * np.exp(self.sd * score) if self.positive else self.median + self.sd * score


# These have no unit, and those of a walk are for one year. docs/triangle.md says how they were chosen.
_UNIT_FREE = {
    "delay_spread": Bell(0.7, 0.4),
    "sigma_origin": Bell(0.12, 0.8),
    "sigma_origin_drift": Bell(0.06, 0.8),
    "sigma_speed": Bell(0.12, 0.6),
    "sigma_speed_drift": Bell(0.075, 0.6),
    "sigma_development": Bell(0.35, 0.6),
    "sigma_calendar": Bell(0.05, 0.6),
    "sigma_cell": Bell(0.04, 0.6),
    "noise": Bell(0.18, 1.0),
    "noise_power": Bell(1.4, 0.25, positive=False),
    "noise_slope": Bell(0.9, 0.7, positive=False),
}
_SHOCK = Bell(0.0, 0.12, positive=False)
PARAMETERS = ("claim_rate", "origin_trend", "delay", *_UNIT_FREE)
"""The evolving model's parameters, but for `shock`, on which the data has no bearing."""


def evolving_defaults(triangle: Triangle, design: Design) -> dict[str, Bell]:
    """Return the evolving model's default priors. Those with a unit are wide, and centred on the data."""
    rates = rough_rates(triangle)
    return {
        "claim_rate": Bell(rates.sum(), 1.0),
        "origin_trend": Bell(0.0, 0.5 / (np.ptp(design.origin_time) + design.period), positive=False),
        "delay": Bell(np.exp(np.average(np.log(design.lag), weights=rates)), 0.7),
        **_UNIT_FREE,
        "shock": _SHOCK,
    }


def create_parameters(given: PriorsArgument, defaults: Mapping[str, Bell]) -> dict[str, Any]:
    """Add the evolving model's parameters and its `shock` to the current PyMC model."""
    priors = Priors(given, default={name: bell.dist() for name, bell in defaults.items()}, paper={})
    if any(priors.source(name) == "paper" for name in defaults):
        raise InputError('The evolving model is not the paper\'s, so it has no priors="paper".')
    return {
        name: priors.create(name, lower=0 if bell.positive else -np.inf) for name, bell in defaults.items()
    }


class Coordinates(NamedTuple):
    """The priors as importance sampling needs them: over unbounded coordinates of about unit scale.

    `evaluate` takes points, and returns their log prior density and each parameter's values as a column.
    `draw_shock` takes a number of draws and a generator.
    """

    dimensions: int
    evaluate: Callable[[NDArray[np.float64]], tuple[NDArray[np.float64], dict[str, Any]]]
    draw_shock: Callable[[int, np.random.Generator], NDArray[np.float64]]


def prior_coordinates(given: PriorsArgument, defaults: Mapping[str, Bell]) -> Coordinates:
    """Return the evolving model's priors for `estimate`. The defaults need no PyMC graph."""
    if given is not None:
        with pm.Model() as model:
            create_parameters(given, defaults)
        return _model_coordinates(model)

    def evaluate(points: NDArray[np.float64]) -> tuple[NDArray[np.float64], dict[str, Any]]:
        values = {name: defaults[name].at(points[:, [k]]) for k, name in enumerate(PARAMETERS)}
        return -0.5 * (points**2).sum(axis=1), values

    return Coordinates(len(PARAMETERS), evaluate, lambda draws, rng: _SHOCK.at(rng.standard_normal(draws)))


def _model_coordinates(model: pm.Model) -> Coordinates:
    """Return the coordinates of any priors: PyMC's unbounded ones, standardised by draws from the prior."""
    behind = [set(ancestors([model[name] for name in names])) for names in (PARAMETERS, ["shock"])]
    free = [variable for variable in model.free_RVs if variable in behind[0]]
    if model.potentials or any(v in behind[1] or v.ndim or v.dtype != "float64" for v in free):
        raise InputError(
            "estimate takes priors made of continuous scalars, with no Potential, and a shock that is "
            "independent of the rest. Sample build(...) instead."
        )
    # Python mode compiles nothing, and is fast enough on a thousand points at a time.
    options = {"mode": Mode("py", "fast_compile")}

    def draw(variables: Any, draws: int, rng: Any) -> Any:
        try:
            return pm.draw(variables, draws, random_seed=rng, **options)
        except NotImplementedError as error:
            raise InputError("estimate needs proper priors. Replace the flat one.") from error

    def draw_shock(draws: int, rng: np.random.Generator) -> NDArray[np.float64]:
        return np.reshape(draw(model["shock"], draws, rng), draws)

    transforms = [model.rvs_to_transforms[variable] for variable in free]
    unbounded = [t.forward(v, *v.owner.inputs) if t else v for v, t in zip(free, transforms, strict=True)]
    lower, centre, upper = np.quantile(draw(pt.stack([0.0, *unbounded]), 100, 0), [0.16, 0.5, 0.84], axis=0)
    columns = pt.matrix()
    outputs = [model.logp(free) if free else pt.zeros(())]
    outputs += model.replace_rvs_by_values([model[name] for name in PARAMETERS])
    batched = vectorize_graph(outputs, {model.rvs_to_values[v]: columns[:, k] for k, v in enumerate(free)})
    function = pm.compile([columns], batched, on_unused_input="ignore", **options)

    def evaluate(points: NDArray[np.float64]) -> tuple[NDArray[np.float64], dict[str, Any]]:
        found = function(centre[1:] + points * (upper - lower)[1:] / 2)
        log_prior, *values = (np.broadcast_to(each, len(points)) for each in found)
        return log_prior, {name: value[:, None] for name, value in zip(PARAMETERS, values, strict=True)}

    return Coordinates(len(free), evaluate, draw_shock)
