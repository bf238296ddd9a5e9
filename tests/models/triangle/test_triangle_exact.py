"""The closed-form estimates and the exact predictive, against the paper and against direct calculation."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.data.examples.triangle import example_triangle
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.models import triangle
from claimzoo.models.triangle.outstanding import convolution

NAN = np.nan


@pytest.fixture(scope="module")
def fit():
    return triangle.estimate(example_triangle(), dispersion=1)


@pytest.fixture(scope="module")
def outstanding(fit):
    return triangle.predictive(fit)


def direct_convolution(shapes, probabilities, size):
    pmf = np.ones(1)
    for shape, p in zip(shapes, probabilities, strict=True):
        pmf = np.convolve(pmf, stats.nbinom.pmf(np.arange(size), shape, p))[:size]
    return pmf


def test_table_2(fit):
    table = triangle.rate_table(fit)
    assert table["claims"].tolist() == [913, 141, 9]
    np.testing.assert_allclose(table["exposure"], [986.8, 789.5, 597.5])
    np.testing.assert_allclose(get_group(fit, "estimates")["rate"], [0.925213, 0.178594, 0.015063], atol=5e-7)
    np.testing.assert_allclose(table["sd"], np.sqrt([913, 141, 9]) / [986.8, 789.5, 597.5])
    assert table.loc[2, "95%"] == pytest.approx(stats.chi2.ppf(0.95, 18) / (2 * 597.5))


def test_table_3(fit):
    table = triangle.reserve_table(fit)
    fitted = [
        [131.3, 25.3, 2.1],
        [130.8, 25.3, 2.1],
        [127.2, 24.6, 2.1],
        [163.5, 31.6, 2.7],
        [177.6, 34.3, NAN],
        [182.5, NAN, NAN],
    ]
    np.testing.assert_array_equal(table.xs("fitted", level="statistic")[[0, 1, 2]].round(1), fitted)
    np.testing.assert_array_equal(table.loc[(2002, "observed")], [192.0, 170, 16, NAN, NAN])
    printed = {
        2002: [[NAN, 2.89, 2.89], [NAN, 1.95, 1.95]],
        2003: [[35.24, 2.97, 38.21], [6.64, 1.99, 6.93]],
        "total": [[35.24, 5.86, 41.10], [6.64, 3.11, 7.33]],
        "calendar 2004": [[NAN, NAN, 38.13], [NAN, NAN, 6.92]],
        "calendar 2005": [[NAN, NAN, 2.97], [NAN, NAN, 1.99]],
    }
    for label, rows in printed.items():
        np.testing.assert_array_equal(table.loc[label].loc[["mean", "sd"], [1, 2, "total"]].round(2), rows)


def test_table_5(outstanding):
    total = outstanding.total
    assert (total.mean, total.sd) == pytest.approx((41.100539, 7.329869), abs=5e-7)
    assert total.quantile([0.5, 0.75, 0.95, 0.995]).tolist() == [41, 46, 54, 61]
    np.testing.assert_allclose(
        total.cdf([41, 46, 54, 61]), [0.536577, 0.774737, 0.960299, 0.995012], atol=5e-7
    )


def test_deviance(fit):
    test = triangle.deviance_test(example_triangle())
    assert test[:3] == pytest.approx((141.431, 113.823, 12), abs=5e-4)
    assert test.overdispersed
    assert triangle.deviance_test(fit) == test
    residuals = triangle.residuals(fit)
    assert (residuals[["deviance", "pearson"]] ** 2).sum().tolist() == pytest.approx(test[:2])
    # The pattern that the paper reads from its figure 4.
    by_year = residuals.set_index("calendar")["deviance"]
    assert (by_year[2001] > 0).all()
    assert (by_year[[2002, 2003]] < 0).all()


def test_quasi_poisson_scales_the_negative_binomials():
    fit = triangle.estimate(example_triangle(), "deviance")
    phi = float(get_group(fit, "estimates")["dispersion"])
    total = triangle.predictive(fit).total
    assert phi == pytest.approx(141.431 / 12, abs=1e-4)
    assert (total.mean, total.sd) == pytest.approx((41.10, 25.16), abs=5e-3)
    direct = direct_convolution([141 / phi, 9 / phi], [789.5 / 986.8, 597.5 / 986.8], 60)
    np.testing.assert_allclose(total.pmf(phi * np.arange(60)), direct, atol=1e-12)
    assert total.pmf(12) == 0
    assert total.cdf(12) == pytest.approx(direct[:2].sum())
    assert (triangle.residuals(fit)["deviance"] ** 2).sum() == pytest.approx(12)


def test_amounts_give_the_same_answer_in_any_currency():
    paid = example_triangle().to_frame()
    euros, thousands = (
        triangle.predictive(triangle.estimate(paid * unit, "pearson")).summary("origin")
        for unit in (1234.5, 1.2345)
    )
    pd.testing.assert_frame_equal(euros, 1000 * thousands, rtol=1e-9)


def test_every_part_matches_direct_convolution():
    data = triangle.simulate(5, exposure=[80, 120, 100, 60, 150], random_seed=3).triangle
    outstanding = triangle.predictive(triangle.estimate(data))
    parts = [
        (outstanding.total, lambda i, j: True),
        (outstanding.cell(2004, 3), lambda i, j: (i, j) == (3, 3)),
    ]
    for k in range(5):
        parts.append((outstanding.origin(2001 + k), lambda i, j, k=k: i == k))
        parts.append((outstanding.development(k), lambda i, j, k=k: j == k))
        parts.append((outstanding.calendar(2005 + k), lambda i, j, k=k: i + j == 4 + k))
    for part, chosen in parts:
        ahead = np.zeros(5)
        for i, j in itertools.product(range(5), repeat=2):
            ahead[j] += data.exposure[i] * (i + j > 4 and chosen(i, j))
        seen = np.cumsum(data.exposure)[::-1]
        direct = direct_convolution(np.nansum(data.increments, axis=0), seen / (seen + ahead), 900)
        counts = np.arange(900)
        np.testing.assert_allclose(part.pmf(counts), direct, atol=1e-12)
        assert part.mean == pytest.approx(direct @ counts)
        assert part.sd**2 == pytest.approx(direct @ (counts - part.mean) ** 2, abs=1e-7)


@pytest.mark.parametrize(
    ("shape", "odds"), [(0.002, 40.0), (3.0, 1e-7), (5e3, 0.3), (4e6, 0.25), (1e10, 2.0)]
)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_the_error_stays_within_its_bound(shape, odds, tolerance):
    # Terms with the same odds add up to one negative binomial, so the answer is known at any size.
    shapes, all_odds = shape * np.array([0.2, 0.3, 0.5]), np.full(3, odds)
    lowest, highest = convolution.window(shapes, all_odds, tolerance)
    exact = stats.nbinom(shape, 1 / (1 + odds))
    inside = convolution.pmf(shapes, all_odds, lowest, highest) - exact.pmf(np.arange(lowest, highest + 1))
    assert np.abs(inside).sum() + exact.cdf(lowest - 1) + exact.sf(highest) < tolerance


def test_a_million_outstanding_claims_keep_their_moments():
    data = triangle.simulate(120, rate=0.97 ** np.arange(120), exposure=1000, random_seed=1).triangle
    total = triangle.predictive(triangle.estimate(data)).total
    table = total.to_frame()
    assert total.mean > 900_000
    assert table["pmf"].sum() == pytest.approx(1, abs=1e-11)
    assert table["pmf"] @ table.index == pytest.approx(total.mean, rel=1e-11)
    assert table["pmf"] @ (table.index - total.mean) ** 2 == pytest.approx(total.sd**2, rel=1e-8)


def test_a_convolution_past_the_limit_is_refused(fit):
    huge = triangle.predictive(triangle.estimate(example_triangle().to_frame() * 1e13, dispersion=1)).total
    assert huge.mean > 1e14
    with pytest.raises(InputError, match=r"the limit is 0.5 GB.*pass max_gigabytes="):
        huge.quantile(0.5)
    with pytest.raises(InputError, match="max_gigabytes"):
        triangle.predictive(fit, max_gigabytes=50 * 50e-9).total.cdf(41)
    with pytest.raises(InputError, match=r"limit is 2\.5e-06 GB"):
        triangle.Predictive(fit, 50).total.cdf(41)
    assert triangle.predictive(fit, max_gigabytes=500 * 50e-9).total.quantile(0.5) == 41


def test_plain_counts_match_the_mixture_over_the_rate():
    count = triangle.predict_count([3, 1, 2], [10.0, 5.0, 9.0], [4.0, 8.0])
    for x in (0, 3, 11):
        mixed, _ = integrate.quad(
            lambda rate, x=x: stats.poisson.pmf(x, 12 * rate) * stats.gamma.pdf(rate, 6, scale=1 / 24), 0, 5
        )
        assert count.pmf(x) == pytest.approx(mixed)
    assert triangle.predict_count([3, 1, 2], 8, 12, dispersion=4).sd == pytest.approx(2 * count.sd)


def test_a_distribution_at_its_edges():
    geometric = triangle.predict_count(1)
    assert geometric.quantile([0.5, 0.5001, 0.75]).tolist() == [0, 1, 1]
    assert geometric.interval(0.5) == (0, 1)
    np.testing.assert_allclose(geometric.pmf([-1, 0, 0.5, 1e9, np.inf, NAN]), [0, 0.5, 0, 0, 0, NAN])
    np.testing.assert_allclose(geometric.cdf([-np.inf, -1, 0.5, np.inf, NAN]), [0, 0, 0.5, 1, NAN])
    with pytest.raises(InputError, match=r"such as 0\.995"):
        geometric.quantile(99.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one"),
        (([1, -2],), "negative"),
        (([1.5, 2],), "not whole numbers"),
        (([1, 2], [1, 2, 3]), "2 counts, but 3 exposures"),
        (([1, 2], [1, 0]), "positive exposure"),
        (([1, 2], 1, -1), "future_exposure"),
        ((pd.Series([1, 2]), pd.Series([1, 2], [1, 0])), "different indexes"),
    ],
)
def test_bad_plain_counts_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        triangle.predict_count(*arguments)


def test_only_clear_overdispersion_warns():
    with pytest.warns(DataWarning, match=r"9\.5 times as much as Poisson"):
        triangle.estimate(example_triangle())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        triangle.estimate(example_triangle(), dispersion=1)
        triangle.estimate(triangle.simulate(6, random_seed=1).triangle)


def test_a_period_without_claims_is_certain_and_says_so():
    data = read_triangle([[9, 4, 0], [14, 2, 0], [7, 5, NAN], [8, NAN, NAN]])
    with pytest.warns(DataWarning, match="periods 2, so .* with certainty"):
        outstanding = triangle.predictive(triangle.estimate(data))
    assert outstanding.development(2).pmf(0) == 1
    assert triangle.deviance_test(data).degrees_of_freedom == 5


def test_a_missing_cell_is_neither_fitted_nor_forecast():
    data = read_triangle([[9, NAN], [14, 6], [7, NAN]], exposure=[1, 2, 3], blanks="missing")
    assert triangle.predictive(triangle.estimate(data)).total.mean == pytest.approx(6 / 2 * 3)


def test_intervals_cover_simulated_futures():
    levels = []
    for seed in range(300):
        data, _, truth = triangle.simulate(5, rate=[0.3, 0.2, 0.1, 0.1], random_seed=seed)
        total = triangle.predictive(triangle.estimate(data, 1)).total
        levels.append(total.cdf(truth["total"]) - total.pmf(truth["total"]) / 2)
    assert stats.kstest(levels, "uniform").pvalue > 0.001


@pytest.mark.parametrize("dispersion", [0, -1, NAN, np.inf, True, "devience", [2]])
def test_a_bad_dispersion_is_refused(dispersion):
    with pytest.raises(InputError, match="dispersion must be"):
        triangle.estimate(example_triangle(), dispersion)


def test_what_cannot_be_estimated_is_refused(outstanding):
    with pytest.raises(InputError, match="cannot be estimated"):
        triangle.estimate(read_triangle([[5, 2], [5, NAN]]), "pearson")
    with pytest.raises(InputError, match=r"origin 0 at development 0 \(5.5\).*dispersion="):
        triangle.estimate(read_triangle([[5.5, 2], [5, NAN]]))
    with pytest.raises(InputError, match="periods 1 have no observed increment"):
        triangle.estimate(read_triangle([[5, NAN, 1], [5, NAN, NAN], [4, NAN, NAN]], blanks="missing"))
    with pytest.raises(InputError, match="not in the future"):
        outstanding.cell(1998, 0)
    with pytest.raises(InputError, match="run from 1998 to 2003"):
        outstanding.origin(2010)
    with pytest.raises(InputError, match=r"shape \(6, 3\)"):
        outstanding.cells([True, False, True])
