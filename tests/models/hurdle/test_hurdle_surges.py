"""Monthly panels with large counts and shared surges: the step, recent claims and dependent counts."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monte_carlo import STANDARD_ERRORS, assert_mean_matches
from scipy.signal import lfilter

from claimzoo import analysis, data, samplers
from claimzoo.analysis import scores
from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, Graph, InputError
from claimzoo.models import hurdle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.models.hurdle.ExtrapolationWarning")
NAMES, MONTHS, SPLIT = list("abcdefgh"), 480, "2000-01-01"
GRAPH = Graph.from_edges(pairwise(NAMES))
SURGE, NOISE, PERSISTENCE = 0.7, 0.3, 0.8


def surges():
    """Simulated: counts from tens to tens of thousands, with a season, rain and shared surges."""
    rng, shape = np.random.default_rng(1), (len(NAMES), MONTHS)
    shared = lfilter([np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], rng.standard_normal(MONTHS))
    rain, season = rng.gamma(2, 30, shape), 0.5 * np.sin(2 * np.pi * np.arange(MONTHS) / 12)
    log_rate = SURGE * shared + season + 0.003 * (rain - 60) + NOISE * rng.standard_normal(shape)
    counts = rng.poisson(np.geomspace(60, 10_000, len(NAMES))[:, None] * np.exp(log_rate))
    rows = pd.MultiIndex.from_product(
        [NAMES, pd.date_range("1980", periods=MONTHS, freq="MS")], names=["region", "date"]
    )
    return pd.DataFrame({"rain": rain.ravel(), "claims": counts.ravel()}, rows).reset_index(), SURGE * shared


TABLE, SHARED = surges()
PAST, FUTURE = TABLE[TABLE["date"] < SPLIT], TABLE[TABLE["date"] >= SPLIT]
YEAR = FUTURE[FUTURE["date"] < "2001"]
OBSERVED = FUTURE["claims"].to_numpy().reshape(len(NAMES), -1)


def fit(draws, **options):
    model = hurdle.build(PAST, GRAPH, **hurdle.RECOMMENDED, **options)
    return samplers.sample(model, draws, 50, 2, 1, cores=1, progressbar=False)


def claims(*args, **kwargs):
    return get_group(hurdle.forecast(*args, random_seed=1, **kwargs), "predictions")["claims"].isel(chain=0)


def inside(draws, observed, level):
    return np.abs(scores.pit(draws, observed, random_seed=1) - 0.5) < level / 2


@pytest.fixture(scope="module")
def recent():
    return fit(500, covariates=["rain"], recent_claims=True)


@pytest.fixture(scope="module")
def seasonal():
    return fit(400)


def test_surges_converge_and_are_calibrated_one_month_ahead(recent, seasonal):
    assert TABLE["claims"].min() < 30 and TABLE["claims"].max() > 30_000
    assert not samplers.diagnostics.convergence_problems(recent)
    ahead = claims(recent, FUTURE, recent=FUTURE, lead=1, draws=400).values
    for level in (0.5, 0.9):
        assert_mean_matches(inside(ahead, OBSERVED, level).mean(axis=0)[None], level)
        assert_mean_matches(inside(ahead.sum(axis=1), OBSERVED.sum(axis=0), level)[None], level)
    blind = claims(seasonal, FUTURE, draws=400).values
    skill, error = scores.skill(*(scores.crps(draws, OBSERVED).sum(axis=0) for draws in (ahead, blind)))
    assert skill > 3 * error


@pytest.mark.parametrize(("lead", "unmoved"), [(None, 12), (1, 6), (3, 8)])
def test_no_later_count_reaches_a_forecast(recent, lead, unmoved):
    changed = YEAR.assign(claims=np.where(YEAR["date"] >= "2000-06-01", 20, 1) * YEAR["claims"])
    before, after = (claims(recent, year, recent=year, lead=lead, draws=50) for year in (YEAR, changed))
    same = (before == after).all(("draw", "region")).values
    assert same.tolist() == [True] * unmoved + [False] * (12 - unmoved)


def test_a_forecast_sees_the_covariates_that_the_fit_saw(recent):
    last = PAST[PAST["date"] == PAST["date"].max()]
    drawn = np.log(claims(recent, last, draws=4000, clamp=False).values[..., 0].clip(1))
    fitted, posterior = (
        get_group(recent, "constant_data"),
        get_group(recent, "posterior").mean(("chain", "draw")),
    )
    rows = fitted["row_weather"].values.reshape(len(NAMES), -1, fitted.sizes["covariate"])[:, -1]
    expected = posterior["intercept_count"] + (posterior["beta_count"] * (rows - fitted["centre_count"])).sum(
        "covariate"
    )
    # In the larger regions the Poisson noise is negligible. The rare zeros belong to the other part.
    for k in range(4, len(NAMES)):
        assert_mean_matches(drawn[drawn[:, k] > 0, k][None], expected.values[k])


def test_simulated_counts_carry_a_surge_on_and_do_not_explode(recent):
    drawn = claims(recent, FUTURE, draws=300, dependence=False, clamp=False)
    assert drawn.sum("region").quantile(0.99, "draw").max() < 5 * PAST.groupby("date")["claims"].sum().max()
    late = np.log(drawn.sum("region").values[:, 100:102])
    assert np.corrcoef(late.T)[0, 1] > STANDARD_ERRORS / np.sqrt(len(late))


def test_new_counts_move_the_forecast_even_beyond_the_record(recent):
    january, spring = YEAR[YEAR["date"] == SPLIT], YEAR[YEAR["date"] == "2000-02-01"]
    record = PAST.groupby("date")["claims"].sum().max()
    flood = january.assign(claims=20 * PAST.groupby("region")["claims"].max().to_numpy())
    assert claims(recent, spring, recent=flood).sum("region").median() > record
    with pytest.warns(DataWarning, match="counts end with 1999-12, but a forecast starts from 2000-02"):
        assert claims(recent, spring).sum("region").median() < record


def test_a_saved_fit_takes_new_counts_from_a_file(recent, tmp_path):
    data.save(recent, tmp_path / "fit.nc")
    YEAR.to_csv(tmp_path / "year.csv", index=False)
    options = {"freq": "Q", "lead": 1, "draws": 20}
    again = claims(data.load(tmp_path / "fit.nc"), YEAR, recent=tmp_path / "year.csv", **options)
    xr.testing.assert_equal(again, claims(recent, YEAR, recent=YEAR, **options))


def test_some_regions_can_be_forecast_over_months_of_their_own(recent):
    ragged = YEAR.query("region == 'b' or (region == 'g' and date >= '2000-03-01')")
    missing = claims(recent, ragged, draws=20).isnull().all("draw")
    assert missing.values.tolist() == [[False] * 12, [True] * 2 + [False] * 10]


def test_the_report_speaks_of_the_fits_own_step(seasonal, tmp_path):
    html = analysis.report(seasonal, tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{len(PAST):,} region-months" in html and "whether a month has claims" in html
    assert "a day" not in html


def test_without_covariates_the_season_is_fitted(seasonal):
    assert hurdle.build(PAST).coords["covariate"] == ("season_sin1", "season_cos1")
    months = claims(seasonal, YEAR[["date"]].drop_duplicates()).sum("region").median("draw")
    assert months.idxmax().dt.month in (3, 4, 5) and months.idxmin().dt.month in (9, 10, 11)


def test_totals_are_honest_where_no_month_is_without_claims(seasonal):
    # Rain is left out of this fit, so it adds to each region's own noise.
    shared, own = SHARED[: MONTHS // 2].var(), NOISE**2 + (0.003 * PAST["rain"].std()) ** 2
    share, found = shared / (shared + own), hurdle.residual_dependence(seasonal, part="count")
    # The error of the shared variance, as measured through the regions' own noise, and of that noise.
    error = share * (1 - share) * np.sqrt((4 * own / shared + 2) / len(PAST))
    assert found.sum() == pytest.approx(share, abs=STANDARD_ERRORS * error)
    with_it, without = (claims(seasonal, PAST, draws=300, dependence=on).values for on in (True, False))
    totals = PAST.groupby("date")["claims"].sum().to_numpy()
    assert_mean_matches(inside(with_it.sum(axis=1), totals, 0.9)[None], 0.9)
    assert with_it.sum(axis=(1, 2)).std() > 2 * without.sum(axis=(1, 2)).std()


def test_dependence_leaves_each_month_alone(seasonal):
    month = YEAR[YEAR["date"] == SPLIT]
    with_it, without = (
        np.log1p(claims(seasonal, month, draws=20_000, dependence=on).values) for on in (True, False)
    )
    for power in (1, 2):
        assert_mean_matches((with_it**power - without[::-1] ** power)[None], 0)


@pytest.mark.parametrize(("freq", "name"), [("D", "day"), ("W", "week"), ("QS", "quarter")])
def test_weather_on_another_step_is_refused(seasonal, freq, name):
    with pytest.raises(InputError, match=f"one row for each month, but the weather has one for each {name}"):
        hurdle.forecast(seasonal, pd.DataFrame({"date": pd.date_range("2000", periods=8, freq=freq)}))


def test_a_month_may_be_dated_by_its_last_day(seasonal):
    first, last = (
        pd.DataFrame({"date": pd.date_range("2000", periods=6, freq=freq)}) for freq in ("MS", "ME")
    )
    xr.testing.assert_equal(claims(seasonal, first, "M", draws=20), claims(seasonal, last, "M", draws=20))


def test_what_a_fit_cannot_do_is_refused(recent, seasonal):
    with pytest.raises(InputError, match="shorter than the fit's step"):
        hurdle.forecast(seasonal, YEAR, "W")
    with pytest.raises(InputError, match="for a fit with recent_claims=True"):
        hurdle.forecast(seasonal, YEAR, recent=YEAR)
    with pytest.raises(InputError, match="lead must be a whole number"):
        hurdle.forecast(recent, YEAR, lead=0)
    daily = pd.DataFrame({"region": "a", "date": pd.date_range("2000", periods=3), "claims": 1})
    with pytest.raises(InputError, match="recent= has one for each day"):
        hurdle.forecast(recent, YEAR, recent=daily)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
def test_a_back_test_with_a_lead_scores_months_from_earlier_counts_alone():
    def medians(table):
        run = {"draws": 30, "tune": 20, "chains": 1, "cores": 1}
        options = {"recent_claims": True, "lead": 1, "draws": 50, "random_seed": 1, "progressbar": False}
        result = analysis.backtest(
            hurdle, table, GRAPH, test=("2000-01", "2000-12"), sample_options=run, **options
        )
        return result.cells.query("level == 'total' and forecast == 'model'")["median"].to_numpy()

    changed = TABLE.assign(claims=np.where(TABLE["date"] >= "2000-06-01", 20, 1) * TABLE["claims"])
    assert (medians(TABLE) == medians(changed)).tolist() == [True] * 6 + [False] * 6
