"""The evolving model's parameters: their default priors, and the same priors as `estimate` needs them."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from ...core.errors import InputError
from ...data.triangles.triangle import Triangle
from ..priors import Priors, PriorsArgument
from .inputs import rough_delay, rough_rates
from .outstanding.evolving import Design, Floats, Values


class ScalarPrior(NamedTuple):
    """A normal prior or, for a positive parameter, a lognormal one with this median."""

    median: float
    sd: float
    positive: bool = True

    def create_variable(self, name: str) -> Any:
        """Add it to the current PyMC model."""
        if self.positive:
            return pm.LogNormal(name, np.log(self.median), self.sd)
        return pm.Normal(name, self.median, self.sd)

    def at(self, score: Any) -> Any:
        """Return the value that lies `score` standard deviations from the median."""
        return self.median * np.exp(self.sd * score) if self.positive else self.median + self.sd * score

    def __repr__(self) -> str:
        centre = f"LogNormal(log({self.median:.3g})" if self.positive else f"Normal({self.median:.3g}"
        return f"{centre}, {self.sd:.3g})"


# These have no unit. docs/triangle.md says what they mean, and how they were chosen.
UNIT_FREE = {
    "delay_spread": ScalarPrior(0.73, 0.25),
    "delay_shape": ScalarPrior(0.35, 0.35, positive=False),
    "sigma_origin": ScalarPrior(0.085, 0.7),
    "sigma_origin_drift": ScalarPrior(0.065, 0.8),
    "sigma_speed": ScalarPrior(0.1, 0.6),
    "sigma_speed_drift": ScalarPrior(0.07, 0.6),
    "sigma_development": ScalarPrior(0.37, 0.6),
    "sigma_calendar": ScalarPrior(0.05, 0.6),
    "sigma_period": ScalarPrior(0.02, 1.0),
    "sigma_calendar_speed": ScalarPrior(0.05, 0.7),
    "sigma_cell": ScalarPrior(0.045, 0.6),
    "noise": ScalarPrior(0.18, 0.9),
    "noise_power": ScalarPrior(1.47, 0.22, positive=False),
    "noise_slope": ScalarPrior(1.1, 0.6, positive=False),
}
_OF_RESERVES = {
    "adequacy": ScalarPrior(1.0, 0.4),
    "reserve_noise": ScalarPrior(1.0, 0.5),
    "sigma_reserve_development": ScalarPrior(0.35, 0.5),
    "sigma_reserve_calendar": ScalarPrior(0.085, 0.5),
    "sigma_reserve_cell": ScalarPrior(0.1, 0.5),
}
_SHOCK_SD, _TYPICAL_NOISE = 0.125, 0.15
_OF_CLAIMS = ("claim_rate", "origin_trend", "delay", *UNIT_FREE)
PARAMETERS = (*_OF_CLAIMS, *_OF_RESERVES)
"""Every parameter that a fit can have, but for `shock`, on which the data has no direct bearing."""


def parameter_names(design: Design) -> tuple[str, ...]:
    """Return those of `PARAMETERS` that the model of these data has."""
    return _OF_CLAIMS if design.reserves is None else PARAMETERS


def default_priors(triangle: Triangle, design: Design) -> dict[str, ScalarPrior]:
    """Return the parameters' default priors. Those with a unit are wide, and centred on the data."""
    # Without an exposure, the trend must carry the growth of the business too.
    trend = 0.05 if np.ptp(design.exposure) else 0.1
    return {
        "claim_rate": ScalarPrior(rough_rates(triangle).sum(), 1.0),
        "origin_trend": ScalarPrior(0.0, trend, positive=False),
        "delay": ScalarPrior(rough_delay(triangle), 0.7),
        **UNIT_FREE,
        **({} if design.reserves is None else _OF_RESERVES),
    }


def shock_sd(design: Design, noise: Any, xp: Any = np) -> Any:
    """Return the default sd of `shock`. The future of a volatile book departs further from its past."""
    origin_years = np.diff(design.origin_time).min(initial=1.0)
    return _SHOCK_SD * xp.clip(noise * np.sqrt(origin_years) / _TYPICAL_NOISE, 1 / 8, 8) ** (1 / 3)


def create_parameters(
    given: PriorsArgument, defaults: Mapping[str, ScalarPrior], design: Design
) -> dict[str, Any]:
    """Add the evolving model's parameters and its `shock` to the current PyMC model."""
    made: dict[str, Any] = {}

    def shock(name: str) -> Any:
        return pm.Normal(name, 0.0, shock_sd(design, made["noise"], pt))

    priors = Priors(given, default={**defaults, "shock": shock}, paper={})
    for name, default in defaults.items():
        # The model takes the logarithm of these. The other positive ones may be switched off.
        least = 1e-300 if name in ("claim_rate", "delay", "delay_spread", "adequacy") else 0
        made[name] = priors.create(name, lower=least if default.positive else -np.inf)
    return made | {"shock": priors.create("shock")}


class Coordinates(NamedTuple):
    """The priors as importance sampling needs them: over unbounded coordinates of about unit scale.

    `evaluate` takes points, and returns their log prior density and each parameter's values as a column.
    `draw_shock` takes such values and a generator.
    """

    dimensions: int
    evaluate: Callable[[Floats], tuple[Floats, dict[str, Any]]]
    draw_shock: Callable[[Values, np.random.Generator], Floats]


def prior_coordinates(
    given: PriorsArgument, defaults: Mapping[str, ScalarPrior], design: Design
) -> Coordinates:
    """Return the priors for `estimate`. Defaults, learnt priors and fixed values need no PyMC function."""

    def default_shock(values: Values, rng: np.random.Generator) -> Floats:
        return rng.normal(0.0, shock_sd(design, values["noise"]))

    if given is None:
        return Coordinates(*_plain_coordinates(defaults), default_shock)
    with pm.Model() as model:
        create_parameters(given, defaults, design)
    replaced = {} if isinstance(given, str) else {k: v for k, v in given.items() if not isinstance(v, str)}
    own_shock = replaced.pop("shock", None) is not None
    behind = set(ancestors([model[name] for name in defaults]))
    free = [variable for variable in model.free_RVs if variable in behind]
    tied = own_shock and set(free) & set(ancestors([model["shock"]]))
    if model.potentials or tied or any(variable.ndim or variable.dtype != "float64" for variable in free):
        raise InputError(
            "estimate takes priors made of continuous scalars, with no Potential, and a shock that is "
            "independent of the rest. Sample build(...) instead."
        )

    def given_shock(values: Values, rng: np.random.Generator) -> Floats:
        return np.reshape(_draw(model["shock"], len(values["noise"]), rng), (-1, 1))

    plain = all(isinstance(prior, ScalarPrior | numbers.Real) for prior in replaced.values())
    found = (
        _plain_coordinates({**defaults, **replaced}) if plain else _any_coordinates(model, free, [*defaults])
    )
    return Coordinates(*found, given_shock if own_shock else default_shock)


def _plain_coordinates(priors: Mapping[str, Any]) -> tuple[int, Any]:
    free = [name for name, prior in priors.items() if isinstance(prior, ScalarPrior)]

    def evaluate(points: Floats) -> tuple[Floats, dict[str, Any]]:
        values = {
            name: prior.at(points[:, [free.index(name)]])
            if name in free
            else np.full((len(points), 1), float(prior))
            for name, prior in priors.items()
        }
        return -0.5 * (points**2).sum(axis=1), values

    return len(free), evaluate


# Python mode compiles nothing, and is fast enough on a thousand points at a time.
_UNCOMPILED = Mode("py", "fast_compile")


def _draw(variables: Any, draws: int, rng: Any) -> Any:
    try:
        return pm.draw(variables, draws, random_seed=rng, mode=_UNCOMPILED)
    except NotImplementedError as error:
        raise InputError("estimate needs proper priors. Replace the flat one.") from error


def _any_coordinates(model: pm.Model, free: list[Any], names: list[str]) -> tuple[int, Any]:
    """Return the coordinates of any priors: PyMC's unbounded ones, standardised by draws from the prior."""
    transforms = [model.rvs_to_transforms[variable] for variable in free]
    unbounded = [t.forward(v, *v.owner.inputs) if t else v for v, t in zip(free, transforms, strict=True)]
    lower, centre, upper = np.quantile(_draw(pt.stack([0.0, *unbounded]), 100, 0), [0.16, 0.5, 0.84], axis=0)
    columns = pt.matrix()
    outputs = [model.logp(free) if free else pt.zeros(())]
    outputs += model.replace_rvs_by_values([model[name] for name in names])
    batched = vectorize_graph(outputs, {model.rvs_to_values[v]: columns[:, k] for k, v in enumerate(free)})
    function = pm.compile([columns], batched, on_unused_input="ignore", mode=_UNCOMPILED)

    def evaluate(points: Floats) -> tuple[Floats, dict[str, Any]]:
        found = function(centre[1:] + points * (upper - lower)[1:] / 2)
        log_prior, *values = (np.broadcast_to(each, len(points)) for each in found)
        return log_prior, {name: value[:, None] for name, value in zip(names, values, strict=True)}

    return len(free), evaluate
