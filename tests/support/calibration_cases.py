"""The models as cases for `calibration.rank_table`."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import xarray as xr
from calibration import Case
from hurdle_calibration import hurdle_case
from storms_calibration import recommended_case as storms_recommended_case

from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.data import Graph
from claimzoo.models import glmm, hmm, storms, triangle
from claimzoo.models.triangle.outstanding.evolving import EFFECTS
from claimzoo.models.triangle.parameters import ScalarPrior
from claimzoo.samplers import Plan

_PRIOR_DRAWS_AT_A_TIME = 50


class SwappedData:
    """A case that compiles one model once, and gives it new observations for each seed.

    The priors and the design stay those of the model as built. The observations come from the family's
    NumPy `posterior_predictive`, which shares no code with the log-density that NUTS samples. Beside the
    named variables, the total log-likelihood is ranked: it exposes a sampler that ignores the data.
    """

    def __init__(
        self, model: pm.Model, family: Any, names: Sequence[str], *, thinning: int = 5, **options: Any
    ) -> None:
        self.model, self.family, self.names = model, family, list(names)
        self.thinning, self.options = thinning, options
        self.divergences = self.transitions = 0
        self.prior = functools.lru_cache(1)(self._draw_prior)
        self.template = get_groups(self.prior(0))
        for variable in model.observed_RVs:
            constant = model.rvs_to_values[variable]
            shared = pm.Data(f"{variable.name}_swapped", constant.data, model=model)
            model.rvs_to_values[variable] = shared
            model.values_to_rvs[shared] = model.values_to_rvs.pop(constant)
        self.compiled = nutpie.compile_pymc_model(model)

    def __call__(self, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
        batch, position = divmod(seed, _PRIOR_DRAWS_AT_A_TIME)
        truth = get_group(self.prior(batch), "prior").isel(draw=[position])
        fit = self._fit(truth, self.template["observed_data"])
        replicated = self.family.posterior_predictive(fit, random_seed=seed, **self.options)
        observed = get_group(replicated, "posterior_predictive").isel(chain=0, draw=0, drop=True)
        trace = nutpie.sample(
            self.compiled.with_data(**self._swapped(observed)),
            draws=49 * self.thinning,
            tune=300,
            chains=1,
            seed=seed + 1,
            target_accept=Plan.of(self.model).target_accept,
            save_warmup=False,
            progress_bar=False,
        )
        diverging = get_group(trace, "sample_stats")["diverging"]
        self.divergences += int(diverging.sum())
        self.transitions += diverging.size
        posterior = get_group(trace, "posterior").isel(draw=slice(None, None, self.thinning))
        true, drawn = self._ranked(truth, observed), self._ranked(posterior, observed)
        return {name: values[0] for name, values in true.items()}, drawn

    def _swapped(self, observed: xr.Dataset) -> dict[str, Any]:
        return {f"{name}_swapped": observed[name].values for name in observed}

    def _draw_prior(self, seed: int) -> Any:
        names = [variable.name for variable in self.model.unobserved_RVs]
        options = {"var_names": names, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        return pm.sample_prior_predictive(_PRIOR_DRAWS_AT_A_TIME, self.model, random_seed=seed, **options)

    def _fit(self, draws: xr.Dataset, observed: xr.Dataset) -> Any:
        constant = self.template["constant_data"]
        return from_groups({"posterior": draws, "observed_data": observed, "constant_data": constant})

    def _ranked(self, draws: xr.Dataset, observed: xr.Dataset) -> dict[str, Any]:
        (each,) = get_group(self.family.log_likelihood(self._fit(draws, observed)), "log_likelihood").values()
        return {name: draws[name].values[0] for name in self.names} | {
            "log_likelihood": each.values[0].sum(-1)
        }


def triangle_case() -> Case:
    """Free rates, from about two claims a development period to over a hundred."""
    data = triangle.simulate(6, exposure=100.0, random_seed=0).triangle
    priors = {"rate": pm.Gamma.dist(2, 2 / (0.2 * 0.6 ** pd.RangeIndex(6).to_numpy()))}
    return SwappedData(triangle.build(data, priors=priors), triangle, ["rate"])


def triangle_options_case() -> Case:
    """Smooth rates, calendar effects and overdispersion together."""
    data = triangle.simulate(6, exposure=200.0, sigma_cell=0.2, random_seed=0).triangle
    priors = {
        "rate_level": pm.LogNormal.dist(-2.2, 0.3),
        "rate_slope": pm.Normal.dist(-1.0, 0.3),
        "sigma_development": pm.HalfNormal.dist(0.5),
        "sigma_calendar": pm.HalfNormal.dist(0.2),
        "sigma_cell": pm.HalfNormal.dist(0.3),
    }
    model = triangle.build(data, smooth=True, calendar_effects=True, overdispersion=True, priors=priors)
    return SwappedData(model, triangle, [*priors, "rate", "calendar_effect"])


class SwappedTriangle(SwappedData):
    """The evolving model makes its sampling coordinates from `increments`, so they are swapped too."""

    def _swapped(self, observed: xr.Dataset) -> dict[str, Any]:
        data = self.template["constant_data"]
        increments = np.zeros(data["increments"].shape)
        increments[data["cell_status"].values == 0] = observed["claims"].values
        return super()._swapped(observed) | {"increments": increments}


def triangle_evolving_case() -> Case:
    """The recommended model under NUTS, with the default priors of one simulated triangle."""
    data = triangle.simulate(5, evolving=True, random_seed=0).triangle
    model = triangle.build(data, **triangle.RECOMMENDED)
    names = [variable.name for variable in model.free_RVs if not variable.ndim]
    return SwappedTriangle(model, triangle, [*names, *EFFECTS], thinning=3)


def triangle_importance_case(incurred: bool = False) -> Case:
    """The recommended model under `estimate`. Its data are drawn from the PyMC model of `build`."""
    data = triangle.simulate(5, evolving=True, exposure=[900, 1000, 1200, 1100, 1500], random_seed=0).triangle
    data = replace(data, incurred=data.cumulative + 1 if incurred else None)
    priors = {"claim_rate": ScalarPrior(0.5, 0.5), "delay": ScalarPrior(1.8, 0.3)}
    model = triangle.build(data, priors=priors, **triangle.RECOMMENDED)

    @functools.lru_cache(1)
    def prior(seed: int) -> Any:
        options = {"random_seed": seed, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        return pm.sample_prior_predictive(_PRIOR_DRAWS_AT_A_TIME, model, **options)

    def case(seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
        batch, position = divmod(seed, _PRIOR_DRAWS_AT_A_TIME)
        truth, drawn = (
            get_group(prior(batch), name).isel(chain=0, draw=position)
            for name in ("prior", "prior_predictive")
        )
        claims, reserves = data.increments.copy(), data.increments.copy()
        claims[data.observed], reserves[data.observed] = drawn["claims"], drawn.get("case_reserves", 0)
        simulated = replace(data, increments=claims, incurred=claims.cumsum(axis=1) + reserves)
        fit = triangle.estimate(simulated, priors=priors, draws=49, random_seed=seed, **triangle.RECOMMENDED)
        posterior = get_group(fit, "posterior").isel(chain=0)
        return {name: truth[name].values for name in posterior}, {k: v.values for k, v in posterior.items()}

    return case


def hmm_case() -> Case:
    """Two states with seasons, sorted by their rates."""
    table = hmm.simulate(30, random_seed=0).table
    model = hmm.build(table, states=2, priors={"rate": pm.LogNormal.dist(1.5, 0.6)})
    return SwappedData(model, hmm, ["rate", "shape_mu", "shape_nu", "stationary", "transition"])


def hmm_recommended_case() -> Case:
    """Two states with all the shared terms, on 20 years of four months with about five claims each."""
    table = hmm.simulate(20, season=(6, 9), random_seed=0).table
    model = hmm.build(table, states=2, priors={"rate": pm.LogNormal.dist(3, 0.6)}, **hmm.RECOMMENDED)
    return SwappedData(model, hmm, [variable.name for variable in model.free_RVs])


def glmm_case() -> Case:
    """An unbalanced panel with gaps, a covariate and two rows in most cells."""
    table = glmm.simulate(5, 6, 2, random_seed=0).table.drop([2, 3, 17, 28, 29, 30, 31, 59])
    priors = {
        "intercept": pm.Normal.dist(1.0, 0.4),
        "beta": pm.Normal.dist(0, 1e-7),
        "sigma_group": pm.HalfNormal.dist(0.5),
        "sigma_time": pm.HalfNormal.dist(0.3),
        "rho": pm.Uniform.dist(-0.9, 0.9),
    }
    model = glmm.build(table, covariates=["deductible"], priors=priors)
    return SwappedData(model, glmm, [*priors, "group_effect"], time_effects="fitted")


def glmm_recommended_case() -> Case:
    """A period effect and a volatility for each group, with gaps, a covariate and unequal exposures."""
    table = glmm.simulate(5, 6, 1, intercept=2.5, random_seed=0).table.drop([2, 8, 14, 20, 26, 29])
    table["exposure"] = 2.0 ** (table.index // 6 - 2)
    priors = {
        "intercept": pm.Normal.dist(2.5, 0.3),
        "beta": pm.Normal.dist(0, 1e-7),
        "sigma_group": pm.HalfNormal.dist(0.5),
        "sigma_time": pm.HalfNormal.dist(0.3),
        "rho": pm.Uniform.dist(-0.9, 0.9),
        "rho_period": pm.Uniform.dist(0, 0.9),
    }
    model = glmm.build(table, covariates="deductible", exposure="exposure", priors=priors, **glmm.RECOMMENDED)
    added = [
        "sigma_shock",
        "sigma_period",
        "volatility_slope",
        "sigma_volatility",
        "period_effect",
        "volatility",
    ]
    return SwappedData(model, glmm, [*priors, *added], time_effects="fitted")


def storms_case() -> Case:
    """Two phases on four locations, with both spatial covariances and storms that hit several."""
    graph = Graph.from_edges([("A", "B"), ("B", "C"), ("A", "C"), ("C", "D")])
    phases = pd.Series(["cold", "warm"] * 5, range(2001, 2011))
    parameters = {"annual_rate": 2.0, "path_intercept": -1.0}
    table = storms.simulate(phases, graph, parameters=parameters, random_seed=0).table
    priors = {"annual_rate": pm.LogNormal.dist(0.7, 0.5), "damage_intercept": pm.Normal.dist(20, 2)}
    model = storms.build(table, phases, graph, harmonics=1, priors=priors)
    names = ["seasonality", "path_intercept", "clustering", "damage_variance", "severity_variance"]
    return SwappedData(model, storms, [*priors, *names, "path_covariance", "damage_covariance"])


# Each case, and the replicates of its full run.
CASES: dict[str, tuple[Callable[[], Case], int]] = {
    "hurdle": (hurdle_case, 200),
    "triangle": (triangle_case, 400),
    "triangle_options": (triangle_options_case, 400),
    "triangle_evolving": (triangle_evolving_case, 100),
    "triangle_importance": (triangle_importance_case, 200),
    "triangle_incurred": (functools.partial(triangle_importance_case, incurred=True), 100),
    "hmm": (hmm_case, 400),
    "hmm_recommended": (hmm_recommended_case, 100),
    "glmm": (glmm_case, 400),
    "glmm_recommended": (glmm_recommended_case, 100),
    "storms": (storms_case, 400),
    "storms_recommended": (functools.partial(storms_recommended_case, SwappedData), 100),
}
