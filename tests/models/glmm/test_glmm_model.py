"""The model's density and forward draws. Nothing here is compiled, which would take most of the time."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from glmm_oracle import gamma, ragged_panel
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import glmm

TABLE = ragged_panel(groups=2, rate=2).assign(claims=lambda table: table["claims"] + 1)
CELLS = TABLE[["region", "date"]].drop_duplicates().sort_values(["region", "date"])
NAMED = ["intercept", "beta", "sigma_group", "sigma_time", "rho", "group_effect", "time_effect"]


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def build(table=TABLE, **kwargs):
    return glmm.build(table, covariates=["x"], exposure="exposure", **kwargs)


def drift_covariance(sigma, rho):
    region = CELLS["region"].to_numpy(str)
    return np.equal.outer(region, region) * sigma**2 * gamma(CELLS["date"].to_numpy(), rho)


def exact_log_density(at, zero_truncated):
    """The model as the paper states it, with the default priors."""
    cell = pd.MultiIndex.from_frame(CELLS).get_indexer(pd.MultiIndex.from_frame(TABLE[["region", "date"]]))
    effects = at["group_effect"][pd.factorize(TABLE["region"], sort=True)[0]] + at["time_effect"][cell]
    mu = TABLE["exposure"] * np.exp(at["intercept"] + at["beta"][0] * TABLE["x"] + effects)
    count = (
        stats.nbinom(at["alpha"], at["alpha"] / (at["alpha"] + mu)) if "alpha" in at else stats.poisson(mu)
    )
    rate = (TABLE["claims"] - zero_truncated).sum() / TABLE["exposure"].sum()
    return (
        np.sum(count.logpmf(TABLE["claims"]) - zero_truncated * count.logsf(0))
        + stats.multivariate_normal(cov=drift_covariance(at["sigma_time"], at["rho"])).logpdf(
            at["time_effect"]
        )
        + stats.norm(0, at["sigma_group"]).logpdf(at["group_effect"]).sum()
        + stats.norm(np.log(rate), 2.5).logpdf(at["intercept"] + at["beta"][0] * TABLE["x"].mean())
        + stats.norm(0, 2.5 / np.std(TABLE["x"])).logpdf(at["beta"][0])
        + stats.halfnorm.logpdf([at["sigma_group"], at["sigma_time"]]).sum()
        + np.log(0.5)
        + (stats.invgamma(1).logpdf(at["alpha"]) if "alpha" in at else 0)
    )


def as_function_of_one_vector(model, outputs):
    """Return the outputs as a function of the sampler's coordinates, and a point to try it at."""
    function = pytensor.function(model.value_vars, outputs)
    sizes = {"beta": 1, "group_effect": 2, "time_effect": len(CELLS)}
    shapes = [(sizes[variable.name],) if variable.ndim else () for variable in model.free_RVs]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    point = np.random.default_rng(0).normal(0, 0.7, ends[-1])
    return lambda at: function(*map(np.reshape, np.split(at, ends[:-1]), shapes)), point


def slopes(function, point):
    steps = 1e-6 * np.eye(len(point))
    return (
        np.array([np.hstack(function(point + step)) - np.hstack(function(point - step)) for step in steps])
        / 2e-6
    )


@pytest.mark.parametrize("zero_truncated", [False, True])
@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_the_sampler_sees_the_stated_density_times_the_jacobian(family, zero_truncated):
    model = build(family=family, zero_truncated=zero_truncated)
    names = NAMED + ["alpha"] * (family != "poisson")
    values, point = as_function_of_one_vector(model, model.replace_rvs_by_values([model[n] for n in names]))
    logp, _ = as_function_of_one_vector(model, model.logp())
    exact = exact_log_density(dict(zip(names, values(point), strict=True)), zero_truncated)
    assert logp(point) == pytest.approx(exact + np.linalg.slogdet(slopes(values, point))[1], abs=1e-5)


def test_the_gradient_matches_finite_differences():
    """Negative binomial counts, because only with them does every input of the filter vary."""
    model = build(family="negative_binomial")
    logp, point = as_function_of_one_vector(model, [model.logp()])
    gradient, _ = as_function_of_one_vector(model, model.dlogp())
    np.testing.assert_allclose(gradient(point), slopes(logp, point)[:, 0], rtol=1e-5, atol=1e-5)


def test_initial_values_mean_what_they_say():
    model = build()
    given = {
        "beta": np.array([0.2]),
        "group_effect": np.array([1.0, -1]),
        "time_effect": CELLS["date"].values / 9,
    }
    start = pm.initial_point.make_initial_point_fn(model=model, overrides=given)(0)
    values = model.replace_rvs_by_values([model[name] for name in given])
    found = pytensor.function(model.value_vars, values, on_unused_input="ignore")(**start)
    np.testing.assert_allclose(np.hstack(found), np.hstack(list(given.values())))


def test_the_prior_draws_the_stated_effects_across_gaps():
    model = build(rho=-0.6, priors={"sigma_group": 0.5, "sigma_time": 0.3})
    v, u = pm.draw([model["group_effect"], model["time_effect"]], 3000, random_seed=0)
    assert_mean_matches(v[None] ** 2, 0.25)
    assert_mean_matches(
        (u[:, :, None] * u[:, None, [0, 3, -1]])[None], drift_covariance(0.3, -0.6)[:, [0, 3, -1]]
    )


@pytest.mark.parametrize("options", [{}, {"family": "negative_binomial", "zero_truncated": True}])
def test_the_prior_predictive_does_not_depend_on_units(options):
    def draw(table):
        idata = pm.sample_prior_predictive(200, model=build(table, **options), random_seed=0)
        return get_group(idata, "prior_predictive")["claims"]

    plain = draw(TABLE)
    assert plain.dims == ("chain", "draw", "row") and 1 <= plain.median() <= 20
    rescaled = draw(TABLE.assign(x=1e6 * TABLE["x"] + 1e7, exposure=TABLE["exposure"] / 1000))
    np.testing.assert_allclose(rescaled, plain, rtol=1e-6)


def test_priors_may_be_distributions_callables_or_numbers():
    def shrunk(name, dims):
        return pm.Normal(name, 5, pm.HalfNormal("tau", 1e-3), dims=dims)

    model = build(priors={"beta": shrunk, "intercept": pm.Normal.dist(-20, 1e-3), "sigma_group": 0.25})
    drawn = pm.draw([model[name] for name in ("beta", "intercept", "sigma_group")], random_seed=0)
    np.testing.assert_allclose(np.hstack(drawn), [5, -20, 0.25], atol=0.02)
    assert np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.parametrize("effect", ["group", "time"])
def test_a_sigma_fixed_at_zero_removes_its_effect(effect):
    model = build(priors={f"sigma_{effect}": 0})
    assert model[f"{effect}_effect"] not in model.free_RVs and not model[f"{effect}_effect"].eval().any()
    assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_the_papers_priors_are_flat_with_rho_at_a_half():
    model = build(priors="paper")
    assert model["rho"].eval() == 0.5 and isinstance(model["beta"].owner.op, pm.Flat)
    assert build(priors="paper", rho=0.2)["rho"].eval() == 0.2
    improper = TABLE.assign(x=TABLE.index % 2, claims=TABLE["claims"] * (TABLE.index % 2))
    with pytest.raises(InputError, match="would be infinite"):
        build(improper, priors="paper")
    model = build(improper)
    assert np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": {"sigma": 1}}, "valid names are: intercept, beta, sigma_group, sigma_time, rho."),
        ({"priors": {"sigma_time": pm.Normal.dist()}}, "bounded too"),
        ({"priors": {"rho": 1}}, "strictly between"),
        ({"priors": {"rho": 0.2}, "rho": 0.5}, "Give one of them"),
        ({"rho": -1}, "strictly between"),
        ({"family": "gamma"}, "family must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        build(**arguments)
