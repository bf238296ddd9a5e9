"""A step that leaves the posterior invariant, alternated with new data, leaves the prior invariant."""

import numpy as np
import pytest
from calibration import FALSE_ALARM, assert_calibrated, overall_p_value, rank_table
from hurdle_calibration import hurdle_case, ignore_the_data
from hurdle_geweke import BROKEN, RIGHT, UNCERTAIN_SELECTION
from monte_carlo import STANDARD_ERRORS

SWEEPS = 5000
SUBTLE = "ReversibleJump, drop the proposal ratio"


@pytest.mark.parametrize("name", RIGHT)
def test_each_step_passes(name):
    assert np.abs(RIGHT[name](SWEEPS)).max() < STANDARD_ERRORS


@pytest.mark.slow
@pytest.mark.parametrize("name", UNCERTAIN_SELECTION)
def test_each_step_passes_with_priors_on_the_selection(name):
    assert np.abs(UNCERTAIN_SELECTION[name](2 * SWEEPS)).max() < STANDARD_ERRORS


@pytest.mark.parametrize("name", [name for name in BROKEN if name != SUBTLE])
def test_a_broken_step_fails(name):
    assert np.abs(BROKEN[name](SWEEPS // 2)).max() > STANDARD_ERRORS


@pytest.mark.slow
def test_a_subtly_broken_step_fails_in_a_longer_run():
    assert np.abs(BROKEN[SUBTLE](3 * SWEEPS)).max() > STANDARD_ERRORS


def test_the_hurdle_model_is_calibrated():
    assert_calibrated(rank_table(hurdle_case(), 15))


def test_only_the_likelihoods_rank_exposes_a_sampler_that_ignores_the_data():
    both_parts = rank_table(hurdle_case(ignore_the_data), 15)
    for part in ("occurrence", "count"):
        ranks = both_parts.filter(like=part)
        assert overall_p_value(ranks) < FALSE_ALARM, part
        assert_calibrated(ranks.drop(columns=f"log_likelihood_{part}"))
