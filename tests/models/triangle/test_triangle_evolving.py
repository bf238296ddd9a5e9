"""The recommended model as a user meets it. Data are simulated, but for the tests that ask for real data."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from calibration import assert_calibrated, rank_table
from calibration_cases import triangle_importance_case
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo import analysis, data
from claimzoo.core.compat import get_group
from claimzoo.models import triangle
from claimzoo.models.triangle.inputs import evolving_design

CLAIMS = triangle.simulate(6, evolving=True, exposure=np.linspace(900, 1400, 6), random_seed=1).triangle
INCURRED = replace(CLAIMS, incurred=CLAIMS.cumulative + CLAIMS.exposure[:, None] * 0.4 * 0.55 ** np.arange(6))


def estimate(claims=CLAIMS, draws=800, **options):
    return triangle.estimate(claims, draws=draws, **triangle.RECOMMENDED, **options)


def outcomes(fit, name="total", **options):
    return get_group(triangle.forecast(fit, random_seed=1, **options), "predictions")[name].values[0]


@pytest.fixture(scope="module")
def fit():
    return estimate()


@pytest.mark.parametrize("claims", [CLAIMS, replace(CLAIMS, increments=CLAIMS.increments.round()), INCURRED])
def test_the_units_of_money_and_of_exposure_do_not_matter(claims):
    other = replace(
        claims,
        increments=claims.increments * 1234.5,
        incurred=None if claims.incurred is None else claims.incurred * 1234.5,
        exposure=claims.exposure / 7e3,
    )
    np.testing.assert_allclose(outcomes(estimate(other)) / 1234.5, outcomes(estimate(claims)), rtol=1e-3)


def test_the_resolution_is_the_greatest_common_divisor():
    claims = data.read_triangle(0.37 * np.array([[70.0, 42], [105, np.nan]]))
    assert evolving_design(claims).resolution == pytest.approx(0.37 * 7)


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize(
    "rows",
    [
        [[10, 5], [12, None]],
        [[10, 5, 0, 0], [12, 7, 0, None], [0, 0, None, None], [9, None, None, None]],
        [[90, -20, 4], [80, None, -3], [70, 9, 1], [99, -8, None], [85, None, None]],
        [[9, 5, 3, 2, 1], [8, 6, 2, 1, None], [7, 4, 3, None, None]],
        [[50, 0, 0], [60, 0, None], [40, None, None]],
    ],
    ids=["two by two", "zeros", "recoveries and a gap", "in run-off", "paid at once"],
)
def test_any_shape_of_triangle_has_a_reserve_of_a_sensible_size(rows):
    claims = data.read_triangle(np.array(rows, dtype=float), negatives="keep")
    found = estimate(claims)
    low, high = np.quantile(outcomes(found), [0.05, 0.95])
    assert -np.nansum(claims.increments) < low < high < np.nansum(claims.increments)
    assert np.isfinite(triangle.residuals(found)[["fitted", "sd", "deviance", "pearson"]]).all(axis=None)


def test_a_regular_triangle_gets_the_chain_ladders_reserve():
    square = np.outer(1.03 ** np.arange(8), [300, 260, 170, 110, 70, 45, 28, 18.0])
    future = np.add.outer(range(8), range(8)) > 7
    found = estimate(data.read_triangle(np.where(future, np.nan, square)), priors={"shock": 0})
    assert np.median(outcomes(found)) == pytest.approx(square[future].sum(), rel=0.03)


def test_the_shock_multiplies_each_future_period_by_the_root_of_its_distance():
    calm, shocked = (outcomes(estimate(priors={"shock": size}), "calendar_total") for size in (0, 0.2))
    np.testing.assert_allclose(shocked, calm * np.exp(0.2 * np.sqrt(np.arange(1, 6))))


def test_a_prior_gives_one_posterior_however_it_is_written():
    """A default prior is sampled in its own coordinates, and a `.dist()` in PyMC's."""
    replaced = {"sigma_calendar": pm.LogNormal.dist(np.log(0.05), 0.6), "shock": pm.Uniform.dist(0.3, 0.4)}
    ours, theirs = (get_group(estimate(draws=4000, priors=given), "posterior") for given in (None, replaced))
    assert 0.3 < theirs["shock"].min() < theirs["shock"].max() < 0.4
    for name in ("sigma_calendar", "noise", "delay"):
        logs = np.log([ours[name].values[0], theirs[name].values[0]])
        assert abs(np.diff(logs.mean(axis=1))) < 4 * logs.std() * np.sqrt(2 / 1000 + 2 / 4000)


def test_the_expected_values_are_the_means_of_the_claims(fit):
    claims, expected = (outcomes(fit, name, draws=8000, expected=True) for name in ("claims", "expected"))
    np.testing.assert_array_equal(claims, outcomes(fit, "claims", draws=8000))
    assert_mean_matches((claims - expected)[None, :, CLAIMS.future], 0.0)
    assert expected.sum(axis=(1, 2)).var() < claims.sum(axis=(1, 2)).var()


def test_a_tail_adds_periods_and_leaves_the_fit_alone(fit):
    longer = estimate(tail=3)
    np.testing.assert_allclose(
        longer["posterior"]["delay"].mean(), fit["posterior"]["delay"].mean(), rtol=1e-4
    )
    forecast = get_group(triangle.forecast(longer, random_seed=1), "predictions")
    assert forecast["development"].values.tolist() == list(range(9))
    assert forecast["future_calendar"].values.tolist() == list(range(2007, 2015))
    rates = get_group(longer, "posterior")["rate"].median(("chain", "draw")).values
    assert (np.diff(rates[4:]) < 0).all()
    assert rates[-1] > 0


def test_a_tail_needs_claims_that_have_begun_to_fall():
    with pytest.raises(data.InputError, match="highest in the last"):
        estimate(data.read_triangle([[5, 9], [6, np.nan]]), tail=2)
    barely = data.read_triangle([[5, 9, 8], [6, 9, np.nan], [5, np.nan, np.nan]])
    assert 0 < outcomes(estimate(barely, tail=4)).mean() < 25 + 3 * 4 * 9


@pytest.mark.slow
def test_the_estimate_is_calibrated():
    assert_calibrated(rank_table(triangle_importance_case(), 50))


def test_residuals_and_pointwise_results_describe_the_same_cells(fit):
    table = triangle.residuals(fit)
    replicates = get_group(triangle.posterior_predictive(fit, random_seed=1), "posterior_predictive")[
        "claims"
    ]
    assert_mean_matches(replicates.values, table["fitted"].to_numpy())
    assert 0.4 < table["deviance"].std() < 1.2
    spoilt = CLAIMS.increments.copy()
    spoilt[1, 3] = -150
    odd = estimate(replace(CLAIMS, increments=spoilt))
    table = triangle.residuals(odd)
    assert table.loc[table["deviance"].idxmin(), ["origin", "development"]].tolist() == [2002, 3]
    each = get_group(triangle.log_likelihood(odd), "log_likelihood")["claims"].mean(("chain", "draw"))
    assert each.idxmin().item() == "2002:3"


def test_a_larger_case_reserve_raises_its_origins_reserve():
    raised = INCURRED.incurred.copy()
    raised[3, 2] += 3 * (raised - CLAIMS.cumulative)[3, 2]
    before, after = (
        np.median(outcomes(estimate(replace(CLAIMS, incurred=one)), "origin_total"), axis=0)[1:]
        for one in (INCURRED.incurred, raised)
    )
    assert (after / before).argmax() == 2
    assert after[2] > 1.2 * before[2]


def test_an_estimate_with_incurred_amounts_and_a_tail_is_saved_whole(tmp_path):
    found = estimate(INCURRED, tail=2)
    loaded = data.load(data.save(found, tmp_path / "fit.nc"))
    np.testing.assert_array_equal(triangle.fitted_triangle(loaded).incurred[:, :6], INCURRED.incurred)
    np.testing.assert_array_equal(outcomes(loaded), outcomes(found))
    assert {"adequacy", "shock", "rate[7]"} <= set(analysis.parameter_table(loaded).index)


def test_reserves_that_are_all_zero_are_not_used(fit):
    found = estimate(replace(CLAIMS, incurred=CLAIMS.cumulative))
    xr.testing.assert_equal(get_group(found, "posterior"), get_group(fit, "posterior"))


def test_priors_are_learnt_from_other_triangles():
    truth = {"delay": 2.5, "noise": 0.03}
    fits = [
        estimate(
            triangle.simulate(8, evolving=True, parameters=truth, random_seed=seed).triangle,
            priors={"sigma_cell": 0.04},
        )
        for seed in range(5)
    ]
    priors = pickle.loads(pickle.dumps(triangle.learn_priors(fits)))
    assert not {"claim_rate", "shock", "sigma_cell"} & set(priors)
    assert priors["delay"].sd < 0.35
    assert abs(np.log(priors["delay"].median / 2.5)) < 2 * priors["delay"].sd
    assert priors["noise"].median < 0.1
    young = triangle.simulate(8, evolving=True, parameters=truth, random_seed=9).triangle.as_of(2003)
    alone, taught = (
        get_group(estimate(young, priors=given), "posterior")["delay"] for given in (None, priors)
    )
    assert abs(np.log(taught / 2.5)).mean() < abs(np.log(alone / 2.5)).mean()
    assert "delay" in triangle.build(young, priors=priors, **triangle.RECOMMENDED).named_vars
    for wrong, message in ((fits[:3], "at least 4"), (fits[0], "several"), ([young] * 4, "RECOMMENDED")):
        with pytest.raises(data.InputError, match=message):
            triangle.learn_priors(wrong)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dispersion": "pearson"}, "Leave out dispersion"),
        ({"tail": -1}, "tail"),
        ({"priors": {"shok": 0}}, "did you mean 'shock'"),
        ({"priors": {"noise": -1}}, "noise is fixed at -1"),
        ({"priors": {"delay": 0}}, "delay is fixed at 0"),
        ({"priors": {"noise": pm.Normal.dist()}}, "bounded"),
        ({"priors": {"noise": pm.HalfFlat.dist()}}, "proper priors"),
        (
            {"priors": {"shock": lambda name: pm.Normal(name, 0, pm.modelcontext(None)["noise"])}},
            "Sample build",
        ),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(data.InputError, match=message):
        estimate(**options)


@pytest.mark.parametrize("fitting", [triangle.estimate, triangle.build])
def test_the_papers_model_points_to_the_recommended_one(fitting):
    with pytest.raises(data.InputError, match=r"negative increments.*RECOMMENDED"):
        fitting(data.read_triangle([[9, -1], [8, np.nan]], negatives="keep"))
    with pytest.raises(data.InputError, match=r"tail.*RECOMMENDED"):
        fitting(data.example_triangle(), tail=2)


def test_a_back_test_sees_no_later_incurred_amount():
    spoilt = np.where(CLAIMS.calendar_index == 5, 1e6, INCURRED.incurred)
    first, second = (
        analysis.backtest(
            "triangle",
            claims,
            method="importance",
            test=1,
            random_seed=1,
            progressbar=False,
            **triangle.RECOMMENDED,
        ).summary()
        for claims in (INCURRED, replace(INCURRED, incurred=spoilt))
    )
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.slow
def test_the_intervals_hold_on_meyers_squares(real_data):
    table = pd.read_csv(real_data / "cas_squares" / "squares_1988_1997.csv.gz").query("meyers == 1")
    percentiles = []
    for _, rows in list(table.groupby(["line", "company"]))[::2]:
        square = data.read_triangle(
            rows[["origin", "lag", "paid", "premium"]], exposure="premium", cumulative=True, negatives="keep"
        )
        claims = square.as_of(1997)
        percentiles.append((outcomes(estimate(claims)) < square.increments[claims.future].sum()).mean())
    inside = int((abs(np.array(percentiles) - 0.5) < 0.45).sum())
    assert stats.binomtest(inside, len(percentiles), 0.9).pvalue > 0.001
    assert stats.kstest(percentiles, "uniform").pvalue > 0.001
