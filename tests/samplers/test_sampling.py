import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from monte_carlo import assert_mean_matches

from claimzoo import samplers
from claimzoo.core.compat import az, from_groups, get_group
from claimzoo.data import ConvergenceWarning, InputError


def test_a_continuous_model_goes_to_nutpie_and_follows_its_plan_on_any_number_of_cores():
    with pm.Model() as model:
        pm.Poisson("claims", pm.Gamma("rate", 2, 1), observed=[3, 5])
        pm.Normal("bulky", shape=3)
    samplers.Plan(draws=700, tune=300, chains=3, latent=("bulky",)).attach(model)
    one, two = (
        get_group(samplers.sample(model, random_seed=1, cores=n, progressbar=False), "posterior")
        for n in (1, 2)
    )
    xr.testing.assert_equal(one, two)
    assert one.attrs["inference_library"] == "nutpie"
    assert {name: variable.shape for name, variable in one.items()} == {"rate": (3, 700)}
    assert_mean_matches(one["rate"], 10 / 3)


def test_a_fit_that_has_not_converged_warns_and_names_the_variable():
    with pm.Model() as model:
        pm.Bernoulli("coin", 0.5)
        far = pm.Normal("far", 0, 1000)
        step = pm.Metropolis([far], scaling=1e-3, tune=False)
    with pytest.warns(ConvergenceWarning, match=r"chains disagree about far \(R-hat"):
        samplers.sample(model, 200, 0, 2, 1, cores=1, progressbar=False, step=step)


@pytest.mark.parametrize("fault", ["level", "spread", "slow"])
def test_the_one_bad_element_among_hundreds_is_found(fault):
    values = np.random.default_rng(0).normal(size=(4, 400, 500))
    if fault == "level":
        values[0, :, 321] += 1
    elif fault == "spread":
        values[0, :, 321] *= 4
    else:
        values[:, :, 321] = np.sin(np.arange(400) / 8 + np.arange(4)[:, None])
    posterior = xr.Dataset({"x": (("chain", "draw", "region"), values)}, {"region": np.arange(500)})
    row = samplers.convergence(from_groups({"posterior": posterior})).loc["x"]
    bad = posterior.isel(region=321)
    if fault == "slow":
        assert row["ess_bulk"] == pytest.approx(float(az.ess(bad)["x"]))
    else:
        assert (row["worst"], row["r_hat"]) == ("[321]", pytest.approx(float(az.rhat(bad)["x"])))


def test_constants_pass_but_one_chain_and_divergences_do_not():
    posterior = xr.Dataset({"fixed": (("chain", "draw"), np.ones((2, 50)))})
    assert samplers.convergence_problems(from_groups({"posterior": posterior})) == []
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.eye(1, 50, dtype=bool))})
    alone, diverged = samplers.convergence_problems(
        from_groups({"posterior": posterior.isel(chain=[0]), "sample_stats": stats})
    )
    assert "two or more chains" in alone
    assert "1 draw(s) diverged" in diverged


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="needs a PyMC model"):
        samplers.sample("model.nc")
    with pytest.raises(InputError, match="draws must be a whole number from 1 up"):
        samplers.sample(pm.Model(), draws=0)


@pytest.mark.parametrize("empty", [False, True], ids=["attached last", "attached first"])
def test_a_plan_goes_with_every_copy_and_can_be_replaced_in_one(empty):
    plan, other = samplers.Plan(draws=7), samplers.Plan(draws=8)
    with pm.Model() as model:
        if empty:
            plan.attach(model)
        pm.Normal("y", pm.Normal("x"))
    if not empty:
        assert samplers.Plan.of(model) == samplers.Plan()
        plan.attach(model)
    changed = [pm.do(model, {"x": 1.0}), pm.observe(model, {"y": 1.0})]
    for copy in (model.copy(), cloudpickle.loads(cloudpickle.dumps(model)), *changed):
        assert samplers.Plan.of(copy) == plan
        other.attach(copy)
        assert (samplers.Plan.of(copy), samplers.Plan.of(model)) == (other, plan)
