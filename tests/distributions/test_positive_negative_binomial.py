import numpy as np
import pymc as pm
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo.distributions.positive_negative_binomial import PositiveNegativeBinomial

CASES = pytest.mark.parametrize(("rate", "alpha"), [(1e-3, 2.0), (0.7, 0.05), (4.0, 1.5), (3.0, 1e4)])
COUNTS = np.arange(1, 7)


def probabilities(rate, alpha):
    untruncated = stats.nbinom(alpha, alpha / (alpha + rate))
    return untruncated.pmf(COUNTS) / untruncated.sf(0)


def logp(log_rate, alpha, value):
    return pm.logp(PositiveNegativeBinomial.dist(log_rate, alpha), value).eval(mode="FAST_COMPILE")


@CASES
def test_density_is_the_negative_binomials_without_zero(rate, alpha):
    found = np.exp(logp(np.log(rate), alpha, np.r_[0, COUNTS]))
    np.testing.assert_allclose(found, np.r_[0, probabilities(rate, alpha)], rtol=1e-8)


def test_a_vanishing_rate_gives_one_claim():
    assert logp(-800.0, 2.0, 1) == pytest.approx(0, abs=1e-9)


@CASES
def test_draws_follow_the_density(rate, alpha):
    counts = PositiveNegativeBinomial.dist(np.log(rate), alpha, size=(1, 30_000))
    drawn = pm.draw(counts, random_seed=0, mode="FAST_COMPILE")
    assert_mean_matches(drawn[..., None] == COUNTS, probabilities(rate, alpha))
