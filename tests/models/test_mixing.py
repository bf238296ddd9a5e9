"""The quadrature, against a brute-force sum over a fine grid."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from claimzoo.models.mixing import log_mixed_counts

GRID = np.linspace(-70, 40, 55_001)
FAMILIES = list(itertools.product([None, 0.3, 40.0], [False, True]))


def log_pmf(count, log_rate, alpha, truncated):
    rate = np.exp(log_rate)
    if alpha is None:
        value, log_zero = stats.poisson.logpmf(count, rate), -rate
    else:
        log_zero = -alpha * np.log1p(rate / alpha)
        arrangements = np.log((alpha + np.arange(count)) / np.arange(1, count + 1)).sum()
        value = arrangements + log_zero - count * np.log1p(alpha / rate)
    return value - truncated * np.log(-np.expm1(log_zero))


@pytest.mark.parametrize(("alpha", "truncated"), FAMILIES)
def test_single_counts_from_none_to_thousands_under_narrow_and_wide_noise(alpha, truncated):
    options = {"alpha": None if alpha is None else [alpha], "zero_truncated": truncated}
    for count in [0, 1, 2, 7, 701, 16_409][truncated:]:
        likelihood = log_pmf(count, GRID, alpha, truncated)
        for mean, sd in itertools.product([-12, -2, 1, 9], [0.05, 0.7, 2, 6]):
            exact = logsumexp(likelihood + stats.norm.logpdf(GRID, mean, sd)) + np.log(GRID[1] - GRID[0])
            found = log_mixed_counts([count], [[mean]], sd, **options).item()
            assert found == pytest.approx(exact, abs=1e-4), (count, mean, sd)


@pytest.mark.parametrize(("alpha", "truncated"), FAMILIES)
def test_rows_that_share_their_noise_and_rows_without_any(alpha, truncated):
    counts, log_rate = np.array([3, 1, 40, 2]), np.array([0.5, -1, 2, 1])
    options = {"alpha": None if alpha is None else [alpha], "zero_truncated": truncated}
    found = log_mixed_counts(counts, [log_rate], [0.8, 0], starts=[0, 3], **options)[0]
    joint = sum(log_pmf(counts[row], log_rate[row] + GRID, alpha, truncated) for row in range(3))
    shared = logsumexp(joint + stats.norm.logpdf(GRID, 0, 0.8)) + np.log(GRID[1] - GRID[0])
    np.testing.assert_allclose(found, [shared, log_pmf(2, 1.0, alpha, truncated)], atol=1e-4)


def test_a_rate_that_underflows_makes_one_claim_certain():
    found = log_mixed_counts([1, 2], [[-900.0, -900.0]], 1.0, zero_truncated=True)[0]
    np.testing.assert_allclose(found, [0, -900 + 0.5 - np.log(2)], atol=1e-4)
