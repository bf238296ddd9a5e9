"""The kernels' building blocks against NumPy and PyMC."""

import numba
import numpy as np
import pymc as pm
import pytensor
import pytest

from claimzoo.distributions.vague import RootInverseGamma, VagueNormal
from claimzoo.samplers.densities import log_prior
from claimzoo.samplers.hurdle import parameters
from claimzoo.samplers.hurdle.kernels import log_rates, vector_math
from claimzoo.samplers.hurdle.kernels.regressions import BLOCK, SCRATCH_ROWS

ARGUMENTS = {
    pm.Normal: {"mu": 0.3, "sigma": 2},
    pm.HalfNormal: {"sigma": 2},
    pm.TruncatedNormal: {"mu": 0.3, "sigma": 2, "upper": 1.5},
    pm.Uniform: {"lower": -1, "upper": 2},
    pm.Flat: {},
    pm.HalfFlat: {},
    VagueNormal: {"mu": 1, "precision": 3},
    pm.StudentT: {"nu": 3, "mu": 1, "sigma": 2},
    pm.HalfStudentT: {"nu": 3, "sigma": 2},
    pm.Cauchy: {"alpha": 1, "beta": 2},
    pm.HalfCauchy: {"beta": 2},
    pm.Laplace: {"mu": 0.4, "b": 2},
    pm.LogNormal: {"mu": 1, "sigma": 2},
    pm.Exponential: {"lam": 3},
    pm.Gamma: {"alpha": 2, "beta": 3},
    pm.InverseGamma: {"alpha": 2, "beta": 3},
    RootInverseGamma: {"alpha": 2, "beta": 3},
    pm.Beta: {"alpha": 2, "beta": 3},
}


@numba.njit
def elementary(x):
    return vector_math.exp(x), vector_math.sum_of_logs(np.exp(x * np.ones(BLOCK)))


@numba.njit
def call_log_density_given(counts, residual, sigma, block):
    return log_rates.log_density_given(counts, residual, sigma, block)


@numba.njit
def call_approximate_conditionals(counts, sigma, block):
    log_rates._approximate_conditionals(counts, sigma, block)


@numba.njit
def call_log_prior(prior, element, x):
    return log_prior(prior, element, x)


def test_inlined_functions_are_exact_to_rounding():
    x = np.concatenate([np.linspace(-699, 699, 2001), np.linspace(-1, 1, 201)])
    exp, logs = np.array([elementary(value) for value in x]).T
    np.testing.assert_allclose(exp, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logs / BLOCK, x, rtol=1e-13, atol=3e-16)


def test_the_counts_density_is_exact_to_rounding_on_both_sides_of_its_series():
    log_rate = np.concatenate([np.linspace(-14, 14, 700), np.linspace(0.5, 0.9, 203)])
    block, rate = np.zeros((SCRATCH_ROWS, BLOCK)), np.exp(log_rate)
    block[log_rates._SHARE] = 1
    total = call_log_density_given(np.full(rate.size, 3.0), log_rate / 2, 2.0, block)
    exact = 3 * log_rate - rate - np.log(-np.expm1(-rate)) - log_rate**2 / 8
    np.testing.assert_allclose(block[log_rates._DENSITY, : rate.size], exact, rtol=1e-14, atol=1e-14)
    assert total == pytest.approx(exact.sum(), rel=1e-13)


def test_rounding_makes_no_false_mode_where_sigma_vanishes():
    block, counts, residual = np.zeros((SCRATCH_ROWS, BLOCK)), np.ones(100), np.linspace(-2, 2, 100)
    block[log_rates._EXPECTED] = -1.3
    totals = []
    for sigma in (1e-9, 1e-20):
        call_approximate_conditionals(counts, sigma, block)
        totals.append(call_log_density_given(counts, residual, sigma, block))
    assert totals[1] == pytest.approx(totals[0], abs=1e-4)


@pytest.mark.parametrize("distribution", parameters._FAMILIES, ids=lambda family: family.__name__)
def test_each_prior_family_has_pymcs_density_and_transform(distribution):
    wanted = np.array([0.1, 0.5, 0.9])
    with pm.Model() as model:
        variable = distribution("x", shape=3, **ARGUMENTS[distribution])
    assert parameters.kernels_know(model, variable, 3)
    transform = model.rvs_to_transforms[variable]
    free = transform.forward(wanted, *variable.owner.inputs) if transform else pm.math.constant(wanted)
    exact, free = pytensor.function([], [pm.logp(variable, wanted), free], mode="FAST_COMPILE")()

    parameter, written = parameters.Parameter(model, variable, 3, sampled=True), {}
    parameter.read({parameter.name: free})
    parameter.write(written, parameter.values)
    np.testing.assert_allclose(parameter.values, wanted)
    np.testing.assert_allclose(written[parameter.name], free, atol=1e-12)
    found = [call_log_prior(parameter.prior, element, x) for element, x in enumerate(wanted)]
    np.testing.assert_allclose(np.diff(found), np.diff(exact), atol=1e-6)


def test_a_transform_of_the_users_own_is_left_to_pymc():
    with pm.Model() as model:
        narrowed = pm.Uniform(
            "narrowed", 0, 2, shape=3, default_transform=pm.distributions.transforms.Interval(0.5, 1)
        )
        positive = pm.Normal("positive", shape=3, transform=pm.distributions.transforms.log)
        ordered = pm.Normal("ordered", shape=3, transform=pm.distributions.transforms.ordered)
    assert not any(parameters.kernels_know(model, variable, 3) for variable in (narrowed, positive, ordered))
