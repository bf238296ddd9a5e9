"""A hindcast, and the paper's Table 2 and Figures 5 and 6 from it, against sums of the raw table."""

import numpy as np
import pandas as pd
import pytest
import shapely
from saved_fits import FOLDER

from claimzoo import analysis, data
from claimzoo.analysis.plots import hurdle as plots
from claimzoo.analysis.reports.composing import compose
from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.data import InputError
from claimzoo.models import hurdle
from claimzoo.models.settings import read_settings

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")


@pytest.fixture(scope="module")
def fit():
    return data.load(FOLDER / "hurdle-format1.nc")


@pytest.fixture(scope="module")
def table(fit):
    """Twenty whole weeks and then two days, in no order."""
    rng, regions = np.random.default_rng(1), get_group(fit, "posterior")["region"].values
    index = pd.MultiIndex.from_product([regions, pd.date_range("2010-01-04", periods=142)])
    table = index.to_frame(index=False, name=["region", "date"])
    table = table.assign(precip_mm=rng.exponential(3, len(table)), exposure=2e5)
    return table.assign(claims=rng.poisson(2, len(table))).sample(frac=1, random_state=1)


@pytest.fixture(scope="module")
def weeks(fit, table):
    return hurdle.hindcast(fit, table, draws=200, random_seed=1)


def weekly(table, column):
    week = table["date"].dt.to_period("W").dt.start_time
    return table.groupby(["region", week])[column].sum().unstack()


def draws_of(prediction):
    return get_group(prediction, "predictions")["claims"].isel(chain=0)


def test_a_hindcast_is_the_forecast_beside_the_sums_of_the_rows_that_it_forecast(fit, table, weeks, tmp_path):
    blind = hurdle.forecast(fit, table.drop(columns="claims"), "W", draws=200, random_seed=1)
    np.testing.assert_array_equal(draws_of(weeks), draws_of(blind))
    observed = get_group(data.load(data.save(weeks, tmp_path / "weeks.nc")), "observed_data")
    needed = data.add_derived(table, read_settings(fit)["derived"]).dropna()
    np.testing.assert_array_equal(observed["claims"], weekly(needed, "claims"))
    np.testing.assert_allclose(observed["weather"].sel(covariate="precip_mm"), weekly(needed, "precip_mm"))
    assert len(analysis.forecast_table(weeks, by="region")) == 3


def test_a_row_without_weather_is_left_out_and_a_missing_count_leaves_its_period_out(fit, table, weeks):
    first = table["region"].min()
    own, before = table["region"] == first, get_group(weeks, "observed_data")["claims"].values[0]
    no_size, no_count = (own & (table["date"] == day) for day in ("2010-01-13", "2010-01-20"))
    gaps = table.assign(exposure=table["exposure"].mask(no_size), claims=table["claims"].mask(no_count))
    result = hurdle.hindcast(fit, gaps, draws=20, random_seed=1)
    after = get_group(result, "observed_data")["claims"].values[0]
    np.testing.assert_array_equal(
        after[1:4], [before[1] - table["claims"][no_size].item(), np.nan, before[3]]
    )
    ax = plots.plot_region_histograms(result, first).axes[0]
    shares, edges, _ = ax.patches[0].get_data()
    sums = draws_of(result).sel(region=first).drop_isel(time=2).sum("time")
    np.testing.assert_allclose(shares, np.histogram(sums, edges)[0] / 20)
    assert ax.lines[0].get_xdata()[0] == np.nansum(after)
    assert np.isnan(plots.plot_forecast(result).axes[0].lines[-1].get_ydata()[2])


def test_table_2_has_the_worst_and_the_middle_of_the_whole_weeks(table, weeks):
    region = table["region"].max()
    found = hurdle.extreme_periods(weeks, "precip_mm", regions=[region], periods=3)
    whole = get_group(weeks, "constant_data")["days"].sel(region=region).values == 7
    for name, column in (("claims", "observed"), ("precip_mm", "precip_mm")):
        ranked = weekly(table, name).loc[region][whole].sort_values(ascending=False).to_numpy()
        middle = (len(ranked) - 3) // 2
        by_choice = found.loc[region].groupby("chosen")[column]
        np.testing.assert_allclose(by_choice.get_group(f"most {name}"), ranked[:3])
        np.testing.assert_allclose(by_choice.get_group(f"median {name}"), ranked[middle : middle + 3])
    for (_, _, time), row in found.iterrows():
        ordered = np.sort(draws_of(weeks).sel(region=region, time=time))
        assert row[["0%", "25%", "50%", "75%", "100%"]].tolist() == ordered[[0, 49, 99, 149, 199]].tolist()
        assert row["observed"] == weekly(table, "claims").at[region, time]


def test_the_maps_show_the_sums_and_the_largest_regions_come_first(weeks):
    median = draws_of(weeks).sum("time").median("draw").to_series()
    outlines = {name: shapely.box(at, 0, at + 1, 1) for at, name in enumerate(median.index)}
    came, forecast = (ax.collections[0] for ax in plots.plot_region_totals(weeks, outlines).axes[:2])
    np.testing.assert_array_equal(came.get_array(), get_group(weeks, "observed_data")["claims"].sum("time"))
    np.testing.assert_array_equal(forecast.get_array(), median)
    assert hurdle.extreme_periods(weeks).index.unique("region").tolist() == median.nlargest(2).index.tolist()


def test_the_report_shows_a_hindcast_and_says_if_it_was_fitted(fit, table, weeks):
    page = compose(fit, forecast=weeks)
    assert {"region_totals", "region_histograms", "extreme_periods", "top_models_count"} <= {
        part.name for part in page.pictures + page.summaries
    }
    assert not any("sees the future" in note for note in page.notes)
    first = get_group(fit, "constant_data")["row_day"].values.astype("M8[D]").min()
    early = table.assign(date=table["date"] - (table["date"].min() - pd.Timestamp(first)))
    notes = compose(fit, forecast=hurdle.hindcast(fit, early, draws=20, random_seed=1)).notes
    assert any("sees the future" in note for note in notes)


def test_bad_requests_are_refused(fit, table, weeks):
    for call, message in [
        (lambda: hurdle.extreme_periods(fit), "hurdle.hindcast"),
        (lambda: hurdle.extreme_periods(weeks, "precip"), "did you mean 'precip_mm'"),
        (lambda: hurdle.extreme_periods(weeks, regions="nowhere"), "no claims of the region 'nowhere'"),
        (lambda: hurdle.extreme_periods(weeks, periods=0), "periods must be"),
        (lambda: hurdle.hindcast(fit, table.drop(columns="claims")), "'claims'"),
        (lambda: hurdle.hindcast(fit, table.assign(claims=np.nan), draws=2), "claims"),
        (lambda: hurdle.most_probable_models(fit, top=0), "top must be"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_most_probable_sets_are_the_most_visited(fit):
    groups = get_groups(fit)
    gamma = groups["posterior"]["gamma_occurrence"].transpose("chain", "draw", "region", "covariate")
    names, drawn = gamma["covariate"].values, np.random.default_rng(1).random(gamma.shape) < 0.3
    groups["posterior"] = groups["posterior"].assign(gamma_occurrence=gamma.copy(data=drawn.astype(int)))
    changed = from_groups(groups)
    found = hurdle.most_probable_models(changed, top=3)
    for k, region in enumerate(gamma["region"].values):
        sets = pd.Series(
            [" + ".join(names[row]) or "(none)" for row in drawn[:, :, k].reshape(-1, len(names))]
        )
        shares = sets.value_counts(normalize=True)
        np.testing.assert_allclose(found.loc[region, "probability"], shares.head(3))
        np.testing.assert_allclose(found.loc[region, "probability"], shares[found.loc[region, "model"]])
    pd.testing.assert_frame_equal(found.xs(1, level="rank"), hurdle.most_probable_models(changed))


def test_the_command_writes_a_hindcast(command, table, weeks, tmp_path):
    table.to_csv(tmp_path / "year.csv", index=False)
    flags = ["--freq", "W", "--hindcast", "--draws", 200, "--seed", 1, "--out", tmp_path]
    status, printed = command("forecast", FOLDER / "hurdle-format1.nc", tmp_path / "year.csv", *flags)
    assert status == 0, printed
    written = pd.read_csv(tmp_path / "extreme_periods.csv")
    np.testing.assert_array_equal(
        written[["75%", "observed"]], hurdle.extreme_periods(weeks)[["75%", "observed"]]
    )
    assert (tmp_path / "region_totals.png").exists() and (tmp_path / "region_histograms.png").exists()
