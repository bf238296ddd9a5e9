"""A quick version of benchmarks/checks/glmm.py."""

import numpy as np
import pytest
from saved_fits import FOLDER

from claimzoo import analysis, data
from claimzoo.models import glmm

YEARLY = {"groups": 30, "periods": 10, "rows_per_cell": 1, "intercept": 3.5}
NEW_TERMS = {"sigma_shock": 0.2, "sigma_period": 0.1, "volatility_slope": -0.5, "sigma_volatility": 0.5}


def failed(table, **options):
    checks = analysis.check(glmm.estimate(table, covariates="deductible", **options), draws=400)
    return checks.loc[~checks["passed"], "advice"]


@pytest.mark.parametrize(
    ("truth", "options"),
    [({}, {}), ({"alpha": 3}, {"family": "negative_binomial"}), (YEARLY | NEW_TERMS, glmm.RECOMMENDED)],
)
def test_fits_of_the_right_form_pass(truth, options):
    # At one false alarm in twenty, two of four have a chance of 1.4%.
    passes = [failed(glmm.simulate(**truth, random_seed=seed).table, **options).empty for seed in range(4)]
    assert sum(passes) >= 3


@pytest.mark.parametrize(
    ("truth", "row", "advice"),
    [
        ({"alpha": 4}, "dispersion", "negative_binomial"),
        (YEARLY | {"sigma_shock": 0.3}, "moving together", "period_effect=True"),
        (YEARLY | {"sigma_volatility": 3}, "volatility", "group_volatility=True"),
        (YEARLY | {"groups": 80, "volatility_slope": -3}, "volatility by size", "group_volatility=True"),
    ],
)
def test_the_papers_form_fails_where_a_term_is_missing_and_names_it(truth, row, advice):
    assert advice in failed(glmm.simulate(**truth, random_seed=0).table)[row]


@pytest.mark.parametrize(
    ("factor", "row", "options"),
    [
        (lambda t: np.arange(len(t)) % 7 > 0, "zeros", glmm.RECOMMENDED),
        (lambda t: 1 + 15 * (np.arange(len(t)) == 100), "largest count", glmm.RECOMMENDED),
        (lambda t: 1 + (t["date"].dt.month < 7), "season", glmm.RECOMMENDED),
        (lambda t: 1 + (t["deductible"] == 1e6), "covariates", {}),
        (lambda t: t["date"].dt.year - 2014, "trend", {}),
        (lambda t: 1 + 200 * (t["region"] == "R01"), "outlying group", {}),
    ],
)
def test_a_planted_fault_fails_its_own_row(factor, row, options):
    table = glmm.simulate(25, 36, 3, intercept=3, sigma_time=0.15, random_seed=0).table
    table["claims"] *= factor(table)
    assert row in failed(table, tolerance=0.05, **options)


def test_a_large_panel_is_checked_on_some_of_its_rows():
    assert "dispersion" in failed(glmm.simulate(5, 4, 3000, alpha=4, random_seed=0).table)


def test_a_released_fit_is_checked():
    checks = analysis.check(data.load(FOLDER / "glmm-format1.nc"))
    assert checks.loc[["dispersion", "zeros", "moving together"], "p_value"].between(0, 1).all()
