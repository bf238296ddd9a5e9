import numpy as np
import pymc as pm
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo.distributions import GPrior, PositivePoisson
from claimzoo.distributions.vague import RootInverseGamma, VagueNormal

CORRELATION = np.array([[1, 0.3, 0.7], [0.3, 1, 0.2], [0.7, 0.2, 1]])
COVARIANCE = np.eye(3)
COVARIANCE[np.ix_([0, 2], [0, 2])] = 4 * np.linalg.inv(CORRELATION[np.ix_([0, 2], [0, 2])])


def test_positive_poisson_density():
    counts, rates = np.array([[1], [2], [30]]), np.array([1e-3, 1.0, 40.0])
    found = pm.logp(PositivePoisson.dist(np.log(rates)), counts).eval()
    np.testing.assert_allclose(
        found, stats.poisson.logpmf(counts, rates) - stats.poisson.logsf(0, rates), atol=1e-10
    )
    extreme = pm.logp(PositivePoisson.dist(np.full(3, -900.0)), [0, 1, 2]).eval()
    np.testing.assert_allclose(extreme, [-np.inf, 0, -900 - np.log(2)], atol=1e-10)


def test_positive_poisson_draws():
    rates = np.array([0.05, 1.0, 40.0])
    draws = pm.draw(PositivePoisson.dist(np.log(rates), shape=(20_000, 3)), random_seed=1)
    assert draws.min() == 1
    assert_mean_matches(draws[None], rates / -np.expm1(-rates))
    assert_mean_matches(draws[None] == 1, rates / np.expm1(rates))


def test_g_prior_density_and_draws():
    value = np.array([0.5, -1.0, 2.0])
    found = pm.logp(GPrior.dist([1, 0, 1], CORRELATION, 2.0), value).eval()
    assert found == pytest.approx(stats.multivariate_normal(cov=COVARIANCE).logpdf(value))
    draws = pm.draw(GPrior.dist([1, 0, 1], CORRELATION, 2.0, size=20_000), random_seed=1)
    assert_mean_matches((draws[:, :, None] * draws[:, None, :])[None], COVARIANCE)


def test_vague_priors_are_normalised_where_proper_and_refuse_to_draw_where_not():
    found = pm.logp(VagueNormal.dist(1.0, [0.0, 4.0]), 3.0).eval()
    np.testing.assert_allclose(found, [0, stats.norm(1, 0.5).logpdf(3)])
    found = pm.logp(RootInverseGamma.dist([3.0, 0.0], 0.5), 1.5).eval()
    assert found[0] == pytest.approx(stats.invgamma(3, scale=0.5).logpdf(1.5**2) + np.log(2 * 1.5))
    assert found[1] == pytest.approx(np.log(2 / 1.5) - 0.5 / 1.5**2)
    assert_mean_matches(pm.draw(RootInverseGamma.dist(3.0, 0.5, shape=(1, 9000)), random_seed=1) ** -2, 6)
    with pytest.raises(NotImplementedError, match="improper"):
        pm.draw(VagueNormal.dist(1.0, [0.0, 4.0]))
