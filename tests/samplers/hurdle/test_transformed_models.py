"""Copies of a hurdle model keep their steps, and a changed model is never sampled as the old one."""

import copy

import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from hurdle_oracle import COVARIATES, GRAPH, INTERCEPTS, LOG_SIGMAS, OMEGAS, fixed_at, panel, posterior_means
from monte_carlo import assert_mean_matches
from pymc.model.fgraph import clone_model
from pymc.model.transform.conditioning import change_value_transforms
from scipy import stats

from claimzoo import samplers
from claimzoo.core.compat import get_group, get_groups
from claimzoo.data import InputError
from claimzoo.models import hurdle
from claimzoo.samplers.hurdle.targets import UnsuitedError, find_target

pytestmark = pytest.mark.filterwarnings(
    "ignore::claimzoo.data.ConvergenceWarning", "error::claimzoo.samplers.SlowSamplingWarning"
)

ONES = np.ones((4, 2))
UNIFORM = stats.uniform(0, 2).logpdf


def build(table=None, graph=GRAPH, **priors):
    table = panel() if table is None else table
    return hurdle.build(table, graph, covariates=COVARIATES, exposure="exposure", priors=priors)


def sample(model, draws):
    return samplers.sample(model, draws, chains=2, random_seed=1, cores=1, progressbar=False)


def sampled(model, part):
    return {variable.name.removesuffix(f"_{part}") for variable in find_target(model, part).sampled}


@pytest.fixture(scope="module")
def model():
    return build()


@pytest.fixture(scope="module")
def fit(model):
    return get_groups(sample(model, 20))


@pytest.mark.parametrize(
    "duplicate",
    [
        lambda model: model.copy(),
        lambda model: clone_model(copy.deepcopy(model)),
        lambda model: pm.observe(pm.do(model, {}), {}),
        lambda model: cloudpickle.loads(cloudpickle.dumps(model.copy())),
    ],
    ids=["copy", "copy of a copy", "do and observe", "pickle"],
)
def test_a_copy_gives_the_same_fit(model, fit, duplicate):
    again = get_groups(sample(duplicate(model), 20))
    assert again.keys() == fit.keys()
    for name, group in fit.items():
        xr.testing.assert_equal(again[name], group)


@pytest.mark.parametrize("intercept", [{}, {"intercept_count": 0.5}])
def test_a_copy_without_a_graph_or_a_count_part_keeps_its_steps(intercept):
    model = build(panel().eval("claims = 1 * (claims > 0)"), None, **intercept)
    for part in ("occurrence", "count"):
        assert sampled(model.copy(), part) == sampled(model, part) >= {"gamma", "slab"}


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_fixed_parameters_give_the_exact_conditional_posterior(fix):
    omega, intercept, sigma = OMEGAS[70], INTERCEPTS[85], np.exp(LOG_SIGMAS[17])
    values = {
        "omega_occurrence": [omega] * 2,
        "intercept_occurrence": [intercept] * 4,
        "sigma_count": [sigma] * 4,
    }
    model = fix(build(intercept_count=pm.Normal.dist(-1, 1)), {k: np.array(v) for k, v in values.items()})
    posterior = get_group(sample(model, 2000), "posterior")
    exact = posterior_means("occurrence", intercept=fixed_at(intercept), omega=fixed_at(omega))
    exact |= posterior_means(
        "count", intercept=stats.norm(-1, 1).logpdf, omega=UNIFORM, sigma=fixed_at(sigma)
    )
    for name in exact.keys() - values.keys():
        assert_mean_matches(posterior[name].values[:, :, : len(exact[name])], exact[name])


@pytest.mark.slow
def test_fixed_indicators_give_the_exact_conditional_posterior_by_general_steps():
    gamma = np.array([[1, 0], [1, 1], [0, 1], [1, 0]], "int16")
    model = pm.observe(build(), {"gamma_occurrence": gamma})
    with pytest.warns(samplers.SlowSamplingWarning, match="gamma_occurrence is observed"):
        posterior = get_group(sample(model, 1000), "posterior")
    exact = posterior_means(
        "occurrence",
        intercept=stats.norm(-3, 3).logpdf,
        omega=UNIFORM,
        potential=lambda every: np.where((every == gamma).all(axis=(1, 2)), 0, -np.inf),
    )
    for name in exact.keys() - {"gamma_occurrence"}:
        assert_mean_matches(posterior[name].values[:, :, : len(exact[name])], exact[name])


@pytest.mark.parametrize(
    ("change", "part", "reason"),
    [
        (lambda m: pm.do(m, {"beta_count": ONES}), "count", "distribution of log_rate was changed"),
        (lambda m: pm.do(m, {"beta_occurrence": 2 * m["slab_occurrence"]}), "occurrence", "of occurred was"),
        (lambda m: pm.do(m, {"slab_count": ONES}), "count", "slab variable was replaced"),
        (lambda m: pm.observe(m, {"slab_count": ONES}), "count", "slab_count is observed"),
        (lambda m: pm.do(m, {"occurred": np.ones(135, int)}), "occurrence", "observed variable was replaced"),
        (lambda m: pm.observe(m, {"occurred": np.ones(135, int)}), "occurrence", "other observations"),
        (lambda m: pm.do(m, {"intercept_count": m["slab_count"][:, 0]}), "count", "computed from slab_count"),
        (
            lambda m: pm.do(m, {"sigma_count": 1.0 + m["gamma_count"][:, 0].astype(float)}),
            "count",
            "from gamma",
        ),
        (
            lambda m: change_value_transforms(m, {"log_rate": pm.distributions.transforms.log}),
            "count",
            "transformed",
        ),
    ],
)
def test_a_changed_part_loses_its_compiled_step_and_the_other_keeps_it(model, change, part, reason):
    changed, other = change(model), "count" if part == "occurrence" else "occurrence"
    with pytest.raises(UnsuitedError, match=reason):
        find_target(changed, part)
    assert sampled(changed, other) == sampled(model, other)


def test_a_parameter_with_a_second_use_is_left_to_another_step(model):
    # Views, because `pm.do` gives the replaced variable's name to the very tensor that it is given.
    tied = pm.do(model, {"intercept_count": model["sigma_count"].copy()})
    assert sampled(tied, "count") == {"gamma", "slab", "log_rate", "omega"}
    shared = pm.do(model, {"intercept_count": model["intercept_occurrence"].copy()})
    assert sampled(shared, "occurrence") == {"gamma", "slab", "omega"}
    pooled = build(intercept_count=lambda name, dims: pm.Normal(name, pm.Normal("level"), dims=dims))
    led = pm.do(pooled, {"level": pooled["gamma_count"].mean()})
    assert sampled(led, "count") == {"gamma", "slab", "log_rate", "omega", "sigma"}


def test_changed_data_is_refused_in_the_copy_alone(model):
    weather, reset = 2 * model["row_weather"].get_value(), model.copy()
    pm.set_data({"row_weather": weather}, model=reset)
    for changed in (reset, reset.copy(), pm.do(model, {"row_weather": weather})):
        with pytest.raises(InputError, match="row_weather changed after the model was built"):
            sample(changed, 1)
    assert "slab" in sampled(model, "count")
