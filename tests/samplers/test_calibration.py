"""Small runs of simulation-based calibration, and proof that the test itself works."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from calibration import DRAWS, assert_calibrated, band, counts_up_to, p_values, rank_table
from calibration_cases import CASES
from monte_carlo import assert_mean_matches

REPLICATES = 40


def normal_mean(shift=0.0, scale=1.0):
    """Return the case of a standard normal mean, seen once with unit noise, and of its sign."""

    def case(seed):
        rng = np.random.default_rng(seed)
        mean = rng.normal()
        drawn = rng.normal(rng.normal(mean) / 2 + shift, scale * np.sqrt(0.5), 2 * DRAWS)
        return {"mean": mean, "sign": [mean > 0]}, {"mean": drawn, "sign": drawn[:, None] > 0}

    return case


def test_an_exact_posterior_passes_ties_and_all():
    ranks = rank_table(normal_mean(), 400)
    assert list(ranks) == ["mean", "sign[0]"]
    assert_calibrated(ranks)


@pytest.mark.parametrize("fault", [{"shift": 0.25}, {"scale": 0.6}, {"scale": 1.7}])
def test_a_shifted_a_narrow_and_a_wide_posterior_fail(fault):
    with pytest.raises(AssertionError, match="not uniform"):
        assert_calibrated(rank_table(normal_mean(**fault), 400))


def test_p_values_and_bands_have_their_stated_level():
    ranks = pd.DataFrame(np.random.default_rng(0).integers(DRAWS + 1, size=(REPLICATES, 2000)))
    rejected = p_values(ranks).to_numpy() <= 0.1
    assert_mean_matches(rejected[None], 0.1)
    low, high = band(REPLICATES, 0.1)
    counts = np.array([counts_up_to(ranks[column]) for column in ranks])
    np.testing.assert_array_equal(((counts < low) | (counts > high)).any(axis=1), rejected)


@pytest.fixture(scope="module", params=["triangle_options", "hmm", "glmm", "storms"])
def case(request):
    return CASES[request.param][0]()


def test_the_sampler_is_calibrated(case):
    assert_calibrated(rank_table(case, REPLICATES))


def test_a_sampler_that_is_not_given_the_new_data_fails(case, monkeypatch):
    stale = case.compiled
    monkeypatch.setattr(case, "compiled", SimpleNamespace(with_data=lambda **_: stale))
    with pytest.raises(AssertionError, match="not uniform"):
        assert_calibrated(rank_table(case, 8))
