import numpy as np
import pandas as pd
import pytest
from glmm_oracle import Dense, ragged_panel
from scipy import optimize, stats

from claimzoo.core.compat import get_group
from claimzoo.data import ConvergenceWarning, InputError
from claimzoo.models import glmm

RAGGED = {"covariates": ["x"], "exposure": "exposure"}
NAMED = ["intercept", "beta", "sigma_group", "sigma_time", "rho"]


def estimates(*args, **kwargs):
    return get_group(glmm.estimate(*args, **kwargs), "estimates")


@pytest.mark.parametrize("residual", ["poisson", "constant"])
@pytest.mark.parametrize("rho", [0.5, -0.4, None])
def test_matches_the_papers_dense_equations(rho, residual):
    table = ragged_panel()
    dense = Dense.of(table)
    effects, effect_errors, eta, omega, errors = dense.estimate(rho, constant=residual == "constant")
    found = estimates(table, **RAGGED, rho=rho, residual=residual, tolerance=1e-8)

    def check(names, wanted):
        np.testing.assert_allclose(np.hstack([found[name] for name in names]), wanted, rtol=1e-6, atol=1e-7)

    has_rows = np.r_[np.ones(11, bool), dense.Z2.any(axis=0)]
    check(["intercept", "beta", "group_effect", "time_effect"], effects[has_rows])
    check(["intercept_se", "beta_se", "group_effect_se"], effect_errors[:11])
    check(["fitted"], np.exp(eta + dense.offset))
    check(["rho", "rho_se"], [omega[2], errors[2]])
    for k, name in [(0, "sigma_group"), (1, "sigma_time"), (3, "sigma_residual")][
        : 2 + (residual == "constant")
    ]:
        check([name, f"{name}_se"], [np.sqrt(omega[k]), errors[k] / (2 * np.sqrt(omega[k]))])
    assert found["converged"]


def test_without_the_ar1_term_it_is_close_to_glmmpql(real_panel):
    """glmmPQL has ML where this has REML, which on 18 groups raises the sd by about sqrt(18 / 17)."""
    for name, groups in (("lgpif", 1227), ("fremotor", 18)):
        arguments, references = real_panel(name)
        reference = references["glmmPQL_intercept_only_scale_1"]
        found = estimates(**arguments, sigma_time=0)
        fixed = pd.DataFrame(reference["fixed"]).T
        assert np.all(
            np.abs(np.r_[found["intercept"], found["beta"]] - fixed["estimate"]) < 0.02 * fixed["se"]
        )
        np.testing.assert_allclose(np.r_[found["intercept_se"], found["beta_se"]], fixed["se"], rtol=0.03)
        restricted = reference["sd_group"] * np.sqrt(groups / (groups - 1))
        assert float(found["sigma_group"]) == pytest.approx(restricted, rel=0.005)


def test_a_variance_at_zero_is_a_result_with_a_note(real_panel):
    arguments, references = real_panel("fremotor")
    found = estimates(**arguments)
    assert found["converged"] and found["sigma_group"] == 0 and np.isnan(found["sigma_group_se"])
    assert "sigma_group is at zero" in found.attrs["notes"]
    assert float(found["rho"]) == pytest.approx(references["glmmTMB_ar1"]["rho"], abs=0.002)


def test_with_no_variation_at_all_it_is_the_pooled_rate():
    table = glmm.simulate(6, 5, 2).table.assign(claims=3)
    idata = glmm.estimate(table)
    found = get_group(idata, "estimates")
    assert float(found["intercept"]) == pytest.approx(np.log(3))
    assert float(found["intercept_se"]) == pytest.approx(180**-0.5)
    assert found["sigma_group"] == found["sigma_time"] == 0 and np.isnan(found["rho"])
    assert "sigma_time is at zero" in found.attrs["notes"]
    assert glmm.forecast_table(glmm.forecast(idata, random_seed=0))["mean"].item() == pytest.approx(
        36, rel=0.03
    )


def test_without_true_drift_it_converges_and_stops_at_zero_only_if_no_rho_does_better():
    at_zero = 0
    for seed in range(25):
        table = glmm.simulate(12, 8, 2, beta=0, sigma_time=0, random_seed=seed).table
        found = estimates(table)
        assert found["converged"]
        if found["sigma_time"] == 0:
            at_zero += 1
            assert all(estimates(table, rho=rho)["sigma_time"] == 0 for rho in (-0.9, 0, 0.9))
    assert 0 < at_zero < 25


def test_a_fit_that_did_not_converge_says_so():
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iteration"):
        found = estimates(ragged_panel(), **RAGGED, max_iterations=1)
    assert not found["converged"] and "did not converge" in found.attrs["notes"]


def test_panels_of_the_papers_shape_give_their_parameters_back():
    """Over 40 panels the errors, in standard errors, have mean about 0 and spread about 1."""
    scores = []
    for seed in range(40):
        table, truth = glmm.simulate(23, 12, 5, random_seed=seed)
        found = estimates(table, covariates=["deductible"])
        scores.append([((found[name] - truth[name]) / found[f"{name}_se"]).item() for name in NAMED])
    assert np.all(np.abs(np.mean(scores, axis=0)) < 4 / np.sqrt(40))
    assert np.all(np.abs(np.std(scores, axis=0) - 1) < 4 / np.sqrt(2 * 40))


def test_zero_truncated_without_effects_is_maximum_likelihood():
    table = glmm.simulate(intercept=-1, zero_truncated=True, random_seed=0).table
    found = estimates(table, covariates="deductible", zero_truncated=True, sigma_group=0, sigma_time=0)

    def cost(beta):
        count = stats.poisson(np.exp(beta[0] + beta[1] * table["deductible"] / 1e6))
        return -np.sum(count.logpmf(table["claims"]) - count.logsf(0))

    best = optimize.minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7}).x
    np.testing.assert_allclose(np.r_[found["intercept"], found["beta"] * 1e6], best, atol=1e-5)
    assert float(found["fitted"].sum()) == pytest.approx(table["claims"].sum())


def test_units_and_origins_of_covariates_and_exposure_do_not_matter():
    table = ragged_panel()
    plain = estimates(table, **RAGGED)
    scaled = estimates(table.assign(x=table["x"] * 1e9 + 1e13, exposure=table["exposure"] * 1e-9), **RAGGED)
    np.testing.assert_allclose(scaled["beta"] * 1e9, plain["beta"], rtol=1e-7)
    for name in ("sigma_group", "sigma_time", "rho", "fitted"):
        np.testing.assert_allclose(scaled[name], plain[name], rtol=1e-7)


def test_what_the_data_cannot_identify_is_refused():
    table = ragged_panel()
    with pytest.raises(InputError, match="Two periods are too few"):
        glmm.estimate(table[table["date"] < 3])
    with pytest.raises(InputError, match="sigma_group=0"):
        glmm.estimate(table[table["region"] == "g1"])
    kind = np.where(table.index % 10 == 0, "boat", np.where(table.index % 2, "car", "van"))
    separated = table.assign(kind=kind, claims=table["claims"].where(kind != "van", 0))
    with pytest.raises(InputError, match=r"kind\[van\] have no claims"):
        glmm.estimate(separated, covariates=["x", "kind"])


@pytest.mark.parametrize(
    "argument", [{"rho": 1}, {"rho": "0.5"}, {"sigma_time": -1}, {"residual": "equal"}, {"tolerance": 0}]
)
def test_bad_arguments_are_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        glmm.estimate(ragged_panel(), **argument)
