"""Models that differ only in their numbers share one form, and each gets its own log-density from it."""

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean_matches

from claimzoo import samplers
from claimzoo.core.compat import get_group
from claimzoo.models import glmm, hmm, storms, triangle
from claimzoo.samplers.templates import UNCOMPILED, make_template

BUILDERS = {
    "triangle": lambda prior, seed: triangle.build(
        triangle.simulate(4, random_seed=seed).triangle, overdispersion=True, priors={"sigma_cell": prior}
    ),
    "hmm": lambda prior, seed: hmm.build(
        hmm.simulate(12, random_seed=seed).table, priors={"shape_mu": prior}
    ),
    "glmm": lambda prior, seed: glmm.build(
        glmm.simulate(4, 5, 2, random_seed=seed).table, priors={"sigma_time": prior}
    ),
    "storms": lambda prior, _: storms.build(
        *storms.simulate(random_seed=1)[:2], priors={"clustering": prior}
    ),
}


def evaluate(model, outputs, shared=None):
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
        start = model.initial_point()
    rng = np.random.default_rng(0)
    point = [start[one.name] + rng.normal(0, 0.1, start[one.name].shape) for one in model.value_vars]
    function = pytensor.function(model.value_vars, outputs, mode=UNCOMPILED, on_unused_input="ignore")
    for variable in function.get_shared() if shared else ():
        variable.set_value(shared[variable.name])
    return function(*point)


@pytest.mark.parametrize("name", BUILDERS)
def test_one_models_template_computes_another_with_that_ones_numbers(name):
    first, second = BUILDERS[name](pm.Gamma.dist(2, 1), 1), BUILDERS[name](pm.Gamma.dist(3.7, 400), 2)
    one, other = (make_template(model, model.unobserved_RVs) for model in (first, second))
    assert one.form == other.form
    wanted = [second.logp(), *second.replace_rvs_by_values(second.unobserved_RVs)]
    own = evaluate(second, other.outputs)
    for found, expected in zip(own, evaluate(second, wanted), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert evaluate(first, one.outputs)[0] != pytest.approx(own[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(first, "initial_point", second.initial_point)
        assert evaluate(first, one.outputs, other.numbers)[0] == pytest.approx(own[0], rel=1e-12)


def small(prior, power=2, counts=(3, 5), weights=(1.0, 2.0)):
    with pm.Model() as model:
        rate = model.register_rv(prior, "rate")
        pm.Poisson("claims", pm.Data("exposure", np.array(weights)) * rate, observed=np.array(counts))
        pm.Deterministic("power", rate**power)
    return model


def mixture(sd):
    return pm.Mixture.dist([0.5, 0.5], [pm.HalfNormal.dist(sd), pm.HalfNormal.dist(2)])


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        (lambda: small(pm.Gamma.dist(1, 1)), lambda: small(pm.Gamma.dist(0.5, 300), counts=(0, 9)), True),
        (lambda: small(mixture(1)), lambda: small(mixture(0.3)), True),
        (lambda: small(pm.Gamma.dist(2, 1)), lambda: small(pm.InverseGamma.dist(2, 1)), False),
        (lambda: small(pm.Gamma.dist(2, 1)), lambda: small(pm.Gamma.dist(2, 1), power=3), False),
        (
            lambda: small(pm.Gamma.dist(2, 1)),
            lambda: small(pm.Gamma.dist(2, 1), 2, [1, 2, 3], [1.0] * 3),
            False,
        ),
    ],
    ids=["numbers", "a mixture's numbers", "family", "formula", "size"],
)
def test_only_numbers_may_differ_within_a_form(one, other, shared):
    forms = [make_template(model, model.unobserved_RVs).form for model in (one(), other())]
    assert (forms[0] == forms[1]) == shared


def test_a_refit_compiles_nothing_and_samples_the_new_posterior(monkeypatch):
    run = {"random_seed": 1, "cores": 1, "progressbar": False}
    first = samplers.sample(small(pm.Gamma.dist(2, 1)), **run)
    monkeypatch.setattr(nutpie, "compile_pymc_model", None)
    model = small(pm.Gamma.dist(30, 0.5), counts=(40, 7))
    pm.set_data({"exposure": np.array([4.0, 0.5])}, model=model)
    second = samplers.sample(model, **run)
    assert_mean_matches(get_group(first, "posterior")["rate"], (2 + 8) / (1 + 3))
    assert_mean_matches(get_group(second, "posterior")["rate"], (30 + 47) / (0.5 + 4.5))
    assert get_group(second, "constant_data")["exposure"].values.tolist() == [4.0, 0.5]
    assert get_group(second, "observed_data")["claims"].values.tolist() == [40, 7]
    again = samplers.sample(small(pm.Gamma.dist(2, 1)), **run)
    assert get_group(again, "posterior").equals(get_group(first, "posterior"))
