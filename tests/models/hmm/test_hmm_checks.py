"""`analysis.check` on the hidden Markov model. benchmarks/checks/hmm.py measures its error rates."""

import numpy as np
import pytest
from hmm_oracle import TERMS, THREE_STATES, as_table, fit_at
from scipy import stats

from claimzoo import analysis
from claimzoo.data import InputError
from claimzoo.models import hmm

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
CHAIN = {
    "rate": [90, 160],
    "shape_mu": [2, 3],
    "shape_nu": [2.5, 2.5],
    "transition": [[0.7, 0.3], [0.4, 0.6]],
}
NOISE = {"trend": 0.02, "sigma_year": 0.1, "sigma_period": 0.2}


def failed(fit):
    passed = analysis.check(fit, draws=400)["passed"]
    return set(passed.index[~passed])


@pytest.mark.parametrize(
    ("truth", "options"), [({}, {}), (NOISE, hmm.RECOMMENDED)], ids=["paper", "recommended"]
)
def test_fits_of_the_right_form_pass(truth, options):
    tables = (hmm.simulate(30, **CHAIN, **truth, random_seed=seed).table for seed in range(10))
    # At 5% each, four false alarms in ten have a chance of 0.001.
    assert sum(bool(failed(hmm.estimate(table, starts=20, **options))) for table in tables) < 4


@pytest.mark.parametrize(
    ("fault", "row", "term"),
    [
        ({"sigma_period": 0.3}, "dispersion", "overdispersion"),
        ({"sigma_year": 0.3}, "yearly totals", "overdispersion"),
        ({"trend": 0.015}, "trend", "trend"),
        ({"season_effect": [0, 0, 0.4, 0, 0, 0]}, "season", "flexible_season"),
    ],
)
def test_a_missing_term_fails_its_row_which_advises_it(fault, row, term):
    table = hmm.simulate(40, **CHAIN, **fault, random_seed=1).table
    found = analysis.check(hmm.estimate(table, starts=20), draws=400).loc[row]
    assert not found["passed"] and term in found["advice"]
    assert row not in failed(hmm.estimate(table, starts=20, **{term: True}))


YEAR, PERIOD = np.indices((40, 6))


@pytest.mark.parametrize(
    ("factors", "row"),
    [
        ((YEAR + 7 * PERIOD) % 19 > 0, "zeros"),
        (1 + 9 * ((YEAR == 9) & (PERIOD == 2)), "tail"),
        (np.exp(0.6 * np.sin(np.pi * YEAR / 40)), "curve"),
        (np.exp(0.4 * np.sin(YEAR / 2)), "persistence"),
        (np.exp(0.01 * (YEAR - 20) * (PERIOD - 2.5)), "timing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_that_the_recommended_form_lacks(factors, row):
    chain = {"rate": [120], "shape_mu": 2, "shape_nu": 2.5, "transition": [[1]]}
    table = hmm.simulate(40, **chain, **NOISE, exposure=factors, random_seed=1).table
    assert row in failed(hmm.estimate(table, states=1, **hmm.RECOMMENDED))


def test_the_statistics_of_one_poisson_state_are_the_textbooks():
    claims = np.random.default_rng(1).poisson(2.0, (30, 4)).astype(float)
    claims[3], claims[7, 1] = np.nan, np.nan
    flat = {"rate": [8.0], "shape_mu": 1, "shape_nu": 1, "transition": [[1]]}
    found, seen = analysis.check(fit_at(as_table(claims), *[flat] * 4)), claims[~np.isnan(claims)]
    deviances = 2 * (stats.poisson.logpmf(seen, seen) - stats.poisson.logpmf(seen, 2))
    assert found.loc["dispersion", "observed"] == pytest.approx(deviances.mean())
    assert found.loc["tail", "observed"] == pytest.approx(np.sqrt(deviances.max()))
    assert found.loc["zeros", "observed"] == (seen == 0).sum()
    assert found.loc["zeros", "expected"] == pytest.approx(seen.size * np.exp(-2), abs=1.5)


def test_a_sampled_fit_is_judged_at_its_own_draws():
    truth = THREE_STATES | TERMS | {"trend": 0.01}
    table = hmm.simulate(60, **truth, season=(6, 9), exposure=20, random_seed=1).table
    right, wrong = (
        analysis.check(fit_at(table, *[at] * 4, exposure="exposure")) for at in (truth, THREE_STATES)
    )
    assert right["p_value"].min() > 1e-3 and not wrong.loc["dispersion", "passed"]


def test_a_search_that_was_cut_short_fails():
    assert "convergence" in failed(hmm.estimate(hmm.simulate(30, random_seed=1).table, max_iterations=1))


def test_state_skill_is_the_gain_in_log_probability_of_the_later_years():
    """With rates so far apart the states are known, and each origin's estimates are plain averages."""
    active = np.arange(40) % 2
    claims = np.random.default_rng(1).poisson(np.where(active, 900, 100))
    gains = []
    for year in range(20, 40):
        past = claims[: year // 4 * 4]
        own, pooled = stats.poisson.logpmf(claims[year], [past[active[year] :: 2].mean(), past.mean()])
        gains.append(own - pooled)
    skill = hmm.state_skill(hmm.estimate(as_table(claims[:, None]), period=None)).loc["same form"]
    assert skill["gain"] == pytest.approx(np.mean(gains), abs=0.01) and skill["years"] == 20
    assert skill["se"] == pytest.approx(stats.sem(gains), rel=1e-3)


@pytest.mark.parametrize(("years", "states", "message"), [(30, 1, "one state"), (9, 2, "at least 10")])
def test_state_skill_needs_states_and_years(years, states, message):
    with pytest.raises(InputError, match=message):
        hmm.state_skill(hmm.estimate(hmm.simulate(years, random_seed=1).table, states=states, starts=5))
