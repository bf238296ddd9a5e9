import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monte_carlo import STANDARD_ERRORS
from scipy import stats
from storms_oracles import fit_at, simulated_forecast

from claimzoo import analysis, data
from claimzoo.analysis import Terms
from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.models import storms, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.analysis.UnstableTailWarning")


@pytest.fixture(scope="module")
def forecast():
    return simulated_forecast(200, years=2, damage_intercept=1, damage_variance=1, annual_rate=3)


def test_terms_by_hand():
    np.testing.assert_allclose(
        Terms(deductible=10, limit=50, share=0.4)([0, 10, 35, 60, 900]), [0, 0, 10, 20, 20]
    )


@pytest.mark.parametrize("each_region", [False, True])
def test_terms_match_a_ledger_kept_event_by_event(forecast, each_region):
    per_event, per_year = Terms(deductible=1, limit=8, share=0.9), Terms(deductible=2, limit=6, share=0.5)
    gross = analysis.event_losses(forecast)
    net = analysis.apply_terms(forecast, per_event=per_event, per_year=per_year, each_region=each_region)
    exact = pd.Series(0.0, gross.index)
    for _, account in gross.groupby(["draw", "year", *["location"] * each_region], observed=True):
        so_far = 0.0
        for _, damage in account.groupby("event")["damage"]:
            before, so_far = so_far, so_far + per_event(damage.sum())
            exact[damage.index] = (per_year(so_far) - per_year(before)) * damage / damage.sum()
    np.testing.assert_allclose(analysis.event_losses(net)["damage"], exact, atol=1e-12)
    paid = get_group(net, "predictions")
    np.testing.assert_allclose(
        paid["damage"].sum(("chain", "draw", "year")), exact.groupby(gross["location"], observed=False).sum()
    )
    np.testing.assert_allclose(paid["total"], paid["damage"].sum("location"))
    assert paid["damage" if each_region else "total"].max() == pytest.approx(3)
    pd.testing.assert_frame_equal(analysis.event_losses(forecast), gross)


def test_annual_terms_on_a_forecast_without_events():
    claims = xr.DataArray([[[[1, 2], [3, 4]], [[0, 0], [0, 0]]]], dims=("chain", "draw", "region", "time"))
    counts = from_groups(
        {"predictions": xr.Dataset({"claims": claims, "total": claims.sum(("region", "time"))})}
    )
    layer = Terms(deductible=2, limit=4)
    together = get_group(analysis.apply_terms(counts, per_year=layer), "predictions")
    np.testing.assert_allclose(together["claims"], 0.4 * claims)
    np.testing.assert_allclose(together["total"], [[4, 0]])
    apart = get_group(analysis.apply_terms(counts, per_year=layer, each_region=True), "predictions")
    np.testing.assert_allclose(apart["claims"].sum("time"), [[[1, 4], [0, 0]]])
    assert list(analysis.ord_tables(counts, [2])) == [
        "portfolio_ept",
        "regional_ept",
        "regional_summary_info",
    ]
    with pytest.raises(data.InputError, match="need the events"):
        analysis.apply_terms(counts, per_event=layer)
    with pytest.raises(data.InputError, match="lists its events"):
        analysis.exceedance_curve(counts, "occurrence")


def test_another_models_forecast_keeps_no_gross_sums():
    claims = triangle.forecast(triangle.estimate(triangle.simulate(random_seed=1).triangle), random_seed=1)
    gross = get_group(claims, "predictions")
    means = analysis.average_annual_loss(claims)["estimate"]
    np.testing.assert_allclose(means, [*gross["origin_total"].mean(("chain", "draw")), gross["total"].mean()])
    net = get_group(analysis.apply_terms(claims, per_year=Terms(share=0.5)), "predictions")
    assert set(net.data_vars) == {"claims", "total"}
    np.testing.assert_allclose(net["total"], gross["total"] / 2)


def test_a_selection_of_the_predictions_selects_the_events(forecast):
    groups = get_groups(forecast)
    groups["predictions"] = groups["predictions"].sel(
        year=[2007], location=["TX", "FL"], draw=slice(50, None)
    )
    part = analysis.apply_terms(from_groups(groups), per_event=Terms(share=0.5))
    np.testing.assert_allclose(
        get_group(part, "predictions")["damage"], 0.5 * groups["predictions"]["damage"]
    )
    groups["predictions"] = groups["predictions"].sel(year=2007)
    with pytest.raises(data.InputError, match="Select with lists"):
        analysis.event_losses(from_groups(groups))


def test_the_occurrence_curve_matches_its_closed_form():
    # On two islands every storm is one standard lognormal hit, so P(largest <= x) = exp(-rate * P(hit > x)).
    parameters = {"annual_rate": 2, "damage_intercept": 0, "damage_variance": 0.6, "severity_variance": 0.4}
    islands = data.Graph.from_edges([], regions="ab")
    simulation = storms.simulate(
        None, islands, parameters=parameters | {"damage_effect": 0, "path_effect": 0}, random_seed=1
    )
    years = storms.forecast(fit_at([simulation.truth], simulation), random_seed=1)
    periods = np.array([2, 10, 100, 1000])
    curves = analysis.exceedance_curves(years, periods)
    for region, rate in (("a", 1), ("total", 2)):
        curve = curves.xs(("occurrence", region))
        exact = stats.lognorm(1).isf(-np.log(1 - 1 / periods) / rate)
        assert (abs(curve["loss"] - exact) < STANDARD_ERRORS * curve["loss_error"]).all()
    assert (curves.xs("aggregate")["loss"] >= curves.xs("occurrence")["loss"]).all()


def test_the_aggregate_curve_matches_its_closed_form():
    curve = analysis.exceedance_curve(np.random.default_rng(1).exponential(size=50_000)).xs("total")
    assert (curve.index[0], curve.index[-1]) == (2, 5000)
    assert (abs(curve["loss"] - np.log(curve.index)) < STANDARD_ERRORS * curve["loss_error"]).all()
    assert (abs(curve["tvar"] - np.log(curve.index) - 1) < STANDARD_ERRORS * curve["tvar_error"]).all()


def test_ord_tables_reconcile_with_each_other(forecast, tmp_path):
    tables = {
        path.stem: pd.read_csv(path) for path in analysis.write_ord(forecast, tmp_path / "ord", [10, 40])
    }
    header = "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,ImpactedExposure"
    florida = tables["regional_summary_info"].set_index("location").loc["FL", "SummaryId"]
    for level, summary in (("portfolio", 1), ("regional", florida)):
        events, points = tables[f"{level}_splt"], tables[f"{level}_ept"]
        assert ",".join(events.columns) == header
        assert ",".join(points.columns) == "SummaryId,EPCalc,EPType,ReturnPeriod,Loss"
        assert (points["EPCalc"] == 2).all()
        assert (events["PeriodWeight"] == 1 / 400).all()
        by_period = events[events["SummaryId"] == summary].groupby("Period")["Loss"]
        found = points[points["SummaryId"] == summary].set_index(["EPType", "ReturnPeriod"])["Loss"]
        for ep_type, annual in ((1, by_period.max()), (3, by_period.sum())):
            worst = annual.reindex(range(1, 401), fill_value=0).nlargest(10)
            assert found[ep_type, 40] == pytest.approx(worst.iloc[-1])
            assert found[ep_type + 1, 40] == pytest.approx(worst.mean())
    assert tables["portfolio_splt"]["EventId"].is_unique
    assert tables["regional_splt"]["Loss"].sum() == pytest.approx(
        get_group(forecast, "predictions")["total"].sum().item()
    )


def test_ord_gives_the_rth_largest_of_n_periods_the_return_period_n_over_r():
    losses = np.append([90.0, 60, 30, 20, 10], np.zeros(55))
    points = analysis.ord_tables(losses, [60, 30, 25, 12, 2])["portfolio_ept"].set_index(
        ["EPType", "ReturnPeriod"]
    )
    # 25 years lies halfway between the second largest's 30 and the third's 20.
    assert points["Loss"][3].tolist() == pytest.approx([90, 60, 45, 10, 0])
    assert points["Loss"][4].tolist() == pytest.approx([90, 75, 65, 42, 7])


@pytest.mark.parametrize("season", [("11-01", "04-30"), ("07-15", "07-10"), ("05-01", "11-30")])
def test_ord_dates_are_the_events_own(season):
    simulation = storms.simulate(season=season, random_seed=1)
    years = storms.forecast(fit_at([simulation.truth], simulation, season), draws=400, random_seed=1)
    events = analysis.ord_tables(years)["portfolio_splt"]
    dates, opens = pd.to_datetime(events[["Year", "Month", "Day"]]), pd.Timestamp(f"2006-{season[0]}")
    assert (dates - opens).dt.days.between(0, 364).all()
    assert dates.groupby(events["Period"]).is_monotonic_increasing.all()


def test_one_return_period_may_be_a_number(forecast):
    for function in (analysis.exceedance_curve, analysis.exceedance_curves):
        expected = function(forecast, return_periods=[20])
        pd.testing.assert_frame_equal(function(forecast, return_periods=20), expected)
    assert set(analysis.ord_tables(forecast, np.int64(20))["portfolio_ept"]["ReturnPeriod"]) == {20}


def test_the_plot_draws_the_curves(forecast):
    aggregate, occurrence = analysis.plot_exceedance(forecast, "TX").axes[0].lines
    for line, kind in ((aggregate, "aggregate"), (occurrence, "occurrence")):
        exact = analysis.exceedance_curve(forecast, kind, line.get_xdata()).xs("TX")["loss"]
        np.testing.assert_allclose(line.get_ydata(), exact)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: Terms(share=25), "from 0 to 1"),
        (lambda _: Terms(limit=0), "must be positive"),
        (lambda _: Terms(deductible=np.nan), "deductible"),
        (lambda forecast: analysis.apply_terms(forecast, per_event=5), "must be Terms"),
        (
            lambda forecast: analysis.apply_terms(forecast, per_year=Terms(), var_name="total"),
            "apply to damage",
        ),
        (lambda forecast: analysis.exceedance_curve(forecast, "oep"), "kind must be"),
        (lambda forecast: analysis.exceedance_curve(forecast, return_periods=[1000]), "400 simulated years"),
        (lambda forecast: analysis.exceedance_curve(forecast, return_periods="long"), "numbers of years"),
        (
            lambda _: analysis.premiums(pd.DataFrame(np.ones((50, 3)), columns=[*"aba"])),
            "one region called a",
        ),
        (lambda forecast: analysis.plot_exceedance(forecast, "fl"), "did you mean 'FL'"),
    ],
)
def test_bad_input_is_refused(forecast, call, message):
    with pytest.raises(data.InputError, match=message):
        call(forecast)
