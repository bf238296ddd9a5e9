"""Chain ladder against published values, and a fit's reserving tables against answers found another way."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from claimzoo import data
from claimzoo.core.compat import from_groups, get_group
from claimzoo.models import triangle
from claimzoo.models.triangle.fits import constant_data
from claimzoo.models.triangle.patterns import origins_differ, pattern

SAMPLES = Path(find_spec("chainladder").origin).parent / "utils" / "data"
DRAWS = 40_000


def published(name):
    return data.read_triangle(SAMPLES / f"{name}.csv", cumulative=True, negatives="keep")


def yearly_by_quarter():
    """Six years by sixteen quarters of simulated counts, so that a year has four diagonals."""
    exposure = np.linspace(80, 130, 6)
    counts = np.random.default_rng(1).poisson(np.outer(exposure, 0.85 ** np.arange(16)))
    table = pd.DataFrame(counts, pd.Index(range(2011, 2017), name="origin"))
    return data.read_triangle(table, exposure=exposure, development_grain="quarter", valuation="2016Q4")


def a_year_on(claims, future, periods=1):
    """Return the triangle after `periods` more diagonals of `future`, and which cells those are."""
    new = claims.future & (claims.calendar_index < claims.calendar_index[claims.future].min() + periods)
    return replace(
        claims, increments=np.where(new, future, claims.increments), future=claims.future & ~new
    ), new


def drawn(found, name="claims"):
    return get_group(found.forecast, "predictions")[name].values[0]


def test_mack_1993_on_the_triangle_of_taylor_and_ashe():
    table = triangle.chain_ladder(published("genins"))
    # His Table 2 has the reserves in thousands, and Table 3 the errors in percent of them.
    assert (table["reserve"] / 1000).round().tolist()[1:] == [
        *(95, 470, 710, 985, 1419, 2178, 3920, 4279, 4626, 18681)
    ]
    percent = (100 * table["sd"] / table["reserve"]).round().tolist()[1:]
    assert percent == [80, 26, 19, 27, 29, 26, 22, 23, 29, 13]
    assert table.loc["total", ["reserve", "sd"]].round().tolist() == [18_680_856, 2_447_095]


def test_mack_on_a_triangle_with_a_recovery():
    sd = triangle.chain_ladder(published("raa"))["sd"].round().tolist()
    assert sd == [0, 206, 623, 747, 1469, 2002, 2209, 5358, 6333, 24566, 26909]


def test_merz_and_wuthrich_2008():
    """Their example, with the digits that the manual of R's ChainLadder prints for Wüthrich's own code."""
    table = triangle.chain_ladder(published("mw2008"))
    one_year = [0, 566.1744, 1486.5603, 3923.0986, 9722.8598, 28442.6216, 20954.287, 28119.318, 53320.821]
    np.testing.assert_allclose(table["one_year_sd"], [*one_year, 81080.5468], atol=1e-4)
    np.testing.assert_allclose(table.loc["total", ["reserve", "sd"]], [2237826.107, 108401.3875], atol=1e-3)
    later = triangle.chain_ladder(published("mw2014")).loc["total", ["sd", "one_year_sd"]]
    np.testing.assert_allclose(later, [3233.6807352, 1842.8507073], atol=1e-6)


def test_the_errors_of_a_staircase_match_a_simulation_of_macks_model():
    claims, rng, count = yearly_by_quarter(), np.random.default_rng(2), 20_000
    totals, seen = claims.cumulative, claims.observed
    _, new = a_year_on(claims, 0, periods=4)
    true, again, expected = np.tile(totals, (3, count, 1, 1))
    for j in range(15):
        before, after, ahead = totals[seen[:, j + 1], j], totals[seen[:, j + 1], j + 1], ~seen[:, j + 1]
        factor = after.sum() / before.sum()
        sigma = np.sqrt((before * (after / before - factor) ** 2).sum() / (len(before) - 1))
        start = true[:, ahead, j]
        drift = rng.normal(factor, sigma / np.sqrt(before.sum()), (count, 1))
        true[:, ahead, j + 1] = rng.normal(drift * start, sigma * np.sqrt(start))
        known = seen[:, j + 1] | new[:, j + 1]
        revised = true[:, known, j + 1].sum(axis=1) / true[:, known, j].sum(axis=1)
        again[:, :, j + 1] = np.where(known, true[:, :, j + 1], revised[:, None] * again[:, :, j])
        expected[:, ahead, j + 1] = factor * expected[:, ahead, j]
    table = triangle.chain_ladder(claims)
    np.testing.assert_allclose(table["ultimate"].iloc[:-1], expected[0, :, -1])
    for name, square in (("sd", true), ("one_year_sd", again)):
        sds = [*square[:, :, -1].std(axis=0), square[:, :, -1].sum(axis=1).std()]
        np.testing.assert_allclose(table[name], sds, rtol=4 / np.sqrt(2 * count), atol=1e-6)


def test_chain_ladder_says_what_it_cannot_estimate():
    with pytest.warns(data.DataWarning, match="no reserve for the origins 2"):
        table = triangle.chain_ladder(data.read_triangle([[0, 4, 2], [0, 6, np.nan], [0, np.nan, np.nan]]))
    np.testing.assert_allclose(table["reserve"], [0, 3, np.nan, np.nan])
    with pytest.warns(data.DataWarning, match="Mack's error is undefined for the origins 1"):
        assert triangle.chain_ladder(data.read_triangle([[4, 2], [6, np.nan]])).loc["total", "reserve"] == 3
    assert triangle.chain_ladder(data.read_triangle([[4], [6]])).loc["total"].tolist() == [
        10,
        0,
        10,
        0,
        0,
        0,
        0,
    ]


def test_a_gap_in_running_totals_does_not_hide_the_claims_to_date(tmp_path):
    rows = [[np.nan, 150, 165, 170], [110, 160, 180, np.nan], [90, 140, np.nan, np.nan], [100, *[np.nan] * 3]]
    claims = data.read_triangle(rows, cumulative=True, blanks="missing")
    fit = data.load(data.save(triangle.estimate(claims, 2), tmp_path / "fit.nc"))
    assert triangle.reserves(fit).ultimates()["latest"].tolist() == [170, 180, 140, 100, 590]
    assert triangle.chain_ladder(claims).loc[2, "ultimate"] == pytest.approx(140 * 345 / 310 * 170 / 165)
    np.testing.assert_array_equal(claims.as_of(2).cumulative[:, 1], [150, 160, np.nan])
    # Of increments with a gap, the sum is unknown.
    hidden = triangle.reserves(triangle.estimate(replace(claims, totals=None), 2)).ultimates()
    assert hidden["ultimate"].isna().tolist() == [True, False, False, False, True]


def test_the_ultimates_of_the_papers_triangle():
    table = triangle.reserves(triangle.estimate(data.example_triangle(), 1)).ultimates()
    assert table["latest"].tolist() == [204, 165, 152, 185, 186, 171, 1063]
    assert table.loc["total", "upper"] == 1063 + 54  # the paper's Table 5
    assert table.loc[2002, "loss_ratio"] == pytest.approx(186 / 192 + 9 / 597.5)
    assert table.loc["total", "loss_ratio_upper"] == pytest.approx(1117 / 986.8)


@pytest.mark.parametrize(
    ("discount", "rates"),
    [(0.05, [0.05] * 12), ([0.02, 0.06], [0.02] * 4 + [0.025, 0.035, 0.045, 0.055] + [0.06] * 4)],
)
def test_quarters_are_discounted_from_their_middles(discount, rates):
    claims = yearly_by_quarter()
    found = triangle.reserves(triangle.estimate(claims, 1), draws=DRAWS)
    table = found.cash_flow(discount=discount)
    factor = (1 + np.array(rates)) ** -np.arange(0.125, 3, 0.25)
    np.testing.assert_allclose(table["discount_factor"].iloc[:-1], factor)
    # Given its gamma rate, each development period's present value is a weighted sum of Poisson counts.
    value = np.where(claims.future, factor[(claims.calendar_index - 24).clip(0)], 0)
    seen, exposure = np.nansum(claims.increments, axis=0), claims.exposure @ claims.observed
    rate, weight = seen / exposure, claims.exposure @ value
    variance = rate @ (claims.exposure @ value**2) + rate / exposure @ weight**2
    assert table.loc["total", "mean"] == pytest.approx(rate @ weight)
    assert table.loc["total", "sd"] == pytest.approx(np.sqrt(variance), rel=4 / np.sqrt(2 * DRAWS))
    assert table.loc["total", "undiscounted"] == pytest.approx(rate @ (claims.exposure @ claims.future))


def test_a_curve_may_name_its_terms_and_a_percentage_is_refused():
    found = triangle.reserves(triangle.estimate(yearly_by_quarter(), 1))
    by_term = found.cash_flow(discount=pd.Series({3: 0.06, 1: 0.02}))
    pd.testing.assert_frame_equal(by_term, found.cash_flow(discount=[0.02, 0.04, 0.06]))
    for bad in (3, "a lot", [], [0.02, np.nan], {2025: 0.03}):
        with pytest.raises(data.InputError, match="discount="):
            found.cash_flow(discount=bad)


def exact_posterior(claims, dispersion):
    """Return a sampled fit of the paper's model, with its rates drawn from their gamma posterior."""
    seen, exposure = np.nansum(claims.increments, axis=0), claims.exposure @ claims.observed
    rate = np.random.default_rng(3).gamma(seen / dispersion, dispersion / exposure, (1, DRAWS, len(seen)))
    posterior = xr.Dataset(
        {"rate": (("chain", "draw", "development"), rate)}, {"development": list(claims.development)}
    )
    settings = {"dispersion": dispersion, "smooth": False, "calendar_effects": False, "overdispersion": False}
    return from_groups({"posterior": posterior, "constant_data": constant_data(claims, **settings)})


def test_the_variance_splits_as_the_gamma_poisson_mixture_does():
    claims = yearly_by_quarter()
    seen, exposure = np.nansum(claims.increments, axis=0), claims.exposure @ claims.observed
    ratio = claims.exposure @ claims.future / exposure
    wanted = np.sqrt([2.5 * seen @ ratio, 2.5 * seen @ ratio**2])
    for fit, error in ((triangle.estimate(claims, 2.5), 1e-9), (exact_posterior(claims, 2.5), DRAWS**-0.5)):
        table = triangle.reserves(fit).variance()
        np.testing.assert_allclose(table.loc["total", ["process_sd", "parameter_sd"]], wanted, rtol=4 * error)
        np.testing.assert_allclose(np.hypot(table["process_sd"], table["parameter_sd"]), table["sd"])


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("periods", [1, 4])
def test_the_one_year_result_is_that_of_estimating_the_rates_again(sampled, periods):
    claims = yearly_by_quarter() if periods == 4 else triangle.simulate(8, random_seed=1).triangle
    fit = exact_posterior(claims, 2.5) if sampled else triangle.estimate(claims, 2.5)
    found = triangle.reserves(fit, draws=DRAWS)
    later, new = a_year_on(claims, 0, periods)
    paid = drawn(found) * new
    rate = (np.nansum(claims.increments, axis=0) + paid.sum(axis=1)) / (claims.exposure @ later.observed)
    closing = paid.sum(axis=2) + rate @ later.future.T * claims.exposure
    loss = closing - found.ultimates()["reserve"].iloc[:-1].to_numpy()
    loss = np.column_stack([loss, loss.sum(axis=1)])
    # A regression on fewer than 70 terms errs by at most the root of 70 / DRAWS of the whole sd.
    table = found.one_year()
    errors = np.sqrt(((found.development_result.to_numpy() + loss) ** 2).mean(axis=0))
    assert (errors <= np.sqrt(70 / DRAWS) * table["sd"]).all()
    np.testing.assert_allclose(table["one_year_sd"], loss.std(axis=0), rtol=4 / np.sqrt(DRAWS))
    beyond = (loss[:, -1] > table.loc["total", "99.5%"]).mean()
    assert beyond == pytest.approx(0.005, abs=3 * np.sqrt(0.005 / DRAWS))
    assert table.loc["total", "one_year_sd"] < 0.95 * table.loc["total", "sd"]


def test_too_few_draws_give_no_one_year_result():
    with pytest.raises(data.InputError, match=r"needs a forecast of \d+ draws"):
        triangle.reserves(triangle.estimate(yearly_by_quarter(), 1), draws=100).one_year()


def test_a_tail_is_carried_through_every_table():
    claims = published("genins")
    found = triangle.reserves(triangle.estimate(claims, **triangle.RECOMMENDED, tail=3))
    ultimates, flow, summary = found.ultimates(), found.cash_flow(), found.summary(discount=0)
    assert ultimates.loc[2001, "tail"] == pytest.approx(ultimates.loc[2001, "reserve"])
    assert 0 < summary["tail"] == pytest.approx(drawn(found)[:, :, 10:].sum() / len(drawn(found)))
    assert flow.index[[0, -2]].tolist() == [2011, 2022]
    assert flow["mean"].iloc[:-1].sum() == pytest.approx(summary["reserve"])
    assert summary["present_value"] == pytest.approx(summary["ultimate"] - 34_358_090)
    assert 0 < found.one_year().loc[2001, "one_year_sd"] < found.variance().loc[2001, "sd"]
    assert round(summary["chain_ladder_reserve"]) == 18_680_856


def test_a_forecast_that_fits_only_without_its_means_still_gives_the_ultimates():
    fit = exact_posterior(data.example_triangle(), 1)
    found = triangle.reserves(fit, draws=1000, max_gigabytes=12 * 18 * 1000 / 1e9)
    pd.testing.assert_frame_equal(found.ultimates(), triangle.reserves(fit, draws=1000).ultimates())
    with pytest.raises(data.InputError, match="max_gigabytes"):
        found.variance()


@pytest.mark.slow
def test_the_evolving_models_one_year_result_is_that_of_fitting_again():
    """A new fit starts the shock afresh, where the forecast's own estimate learns it. So it is left out."""
    claims, options = published("genins"), {**triangle.RECOMMENDED, "priors": {"shock": 0.0}}
    found = triangle.reserves(triangle.estimate(claims, **options, draws=8000), draws=DRAWS)
    result, opening = found.development_result["total"].to_numpy(), found.outstanding.total.mean
    chosen = np.argsort(result)[(np.linspace(0.005, 0.995, 16) * DRAWS).astype(int)]
    refitted = []
    for future in drawn(found)[chosen]:
        later, new = a_year_on(claims, future)
        closing = triangle.predictive(triangle.estimate(later, **options), random_seed=1).total.mean
        refitted.append(opening - future[new].sum() - closing)
    line = stats.linregress(result[chosen], refitted)
    assert abs(line.slope - 1) < 4 * line.stderr
    assert line.rvalue**2 > 0.95


@pytest.mark.filterwarnings("ignore:No claims were seen")
@pytest.mark.parametrize("sigma_cell", [0, 0.3])
def test_the_test_of_one_rate_for_all_origins_holds_its_level(sigma_cell):
    exposure, p_values = np.linspace(500, 1500, 10), []
    for seed in range(60):
        claims = triangle.simulate(exposure=exposure, sigma_cell=sigma_cell, random_seed=seed).triangle
        p_values.append(pattern(triangle.residuals(triangle.estimate(claims, "pearson")), "origin").p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_wrong_exposure_is_found_in_any_unit():
    claims = triangle.simulate(exposure=np.linspace(1000, 3000, 10), random_seed=1).triangle
    for unit in (1e-3, 1, 1e6):
        scaled = replace(claims, increments=unit * claims.increments)
        assert not origins_differ(triangle.estimate(scaled, "pearson"))
        assert origins_differ(triangle.estimate(replace(scaled, exposure=np.ones(10)), "pearson"))
