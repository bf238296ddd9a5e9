"""The stronger baselines, the skill against them, `lead`, and the hold-out of a middle span."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from backtest_cases import group_panel, quietly, rolling
from scipy.signal import lfilter

from claimzoo.analysis import scores
from claimzoo.analysis.backtesting import job
from claimzoo.analysis.backtesting.adapter import Target, scored_freq
from claimzoo.analysis.backtesting.baselines import stronger_baselines
from claimzoo.analysis.plots import backtest as plots
from claimzoo.analysis.reports import backtest as page
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import glmm, hmm, storms, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")

MONTHS = pd.date_range("2001-01-01", periods=72, freq="MS")


@pytest.fixture(scope="module")
def monthly():
    """Four groups whose claims peak in summer."""
    table = pd.MultiIndex.from_product([list("abcd"), MONTHS], names=["region", "date"]).to_frame(index=False)
    rate = np.exp(2 - 1.5 * np.cos(2 * np.pi * table["date"].dt.month / 12))
    return table.assign(claims=np.random.default_rng(1).poisson(rate))


@pytest.fixture(scope="module")
def result(monthly):
    """A model that knows nothing of the season, from two origins."""
    return rolling(monthly, test=24, horizon=12)


def baseline_draws(name, counts, times, held_out, lead=None):
    """Return a baseline's draws of the rows `held_out` of counts (time, region), given all other rows."""
    held = np.zeros(len(times), dtype=bool)
    held[held_out] = True
    observed = counts[held].T.astype(float)
    regions = list(map(str, range(counts.shape[1])))
    target = Target(
        regions, observed, counts[~held].astype(float), np.ones(observed.shape), past=times[~held]
    )
    return list(stronger_baselines(target, times[held], lead, np.random.default_rng(0))[name])


def test_the_season_of_a_month_is_that_month_in_the_training_years(monthly, result):
    wide = monthly.pivot(index="date", columns="region", values="claims")
    wide[""] = wide.sum(axis=1)
    assert len(result.baseline_cells) == 24 * 5
    for cell in result.baseline_cells.itertuples():
        same = (wide.index.month == cell.time.month) & (wide.index.year < cell.time.year)
        past, value = wide.loc[same, cell.region].to_numpy(), wide.loc[cell.time, cell.region]
        exact = np.abs(past - value).mean() - np.abs(past[:, None] - past).mean() / 2
        assert (cell.forecast, cell.crps) == ("seasonal", pytest.approx(exact))


@pytest.mark.parametrize("freq", ["ME", "QS", "W-MON", "D"])
def test_a_season_reaches_round_the_new_year_and_not_into_the_next_month(freq):
    times = pd.date_range("2001-01-01", "2005-12-31", freq=freq)
    first = int((times.year < 2005).sum())
    drawn = baseline_draws("seasonal", times.month.to_numpy()[:, None], times, slice(first, None))
    if freq in ("ME", "QS"):
        assert [set(draws.ravel()) for draws in drawn] == [{month} for month in times.month[first:]]
    else:
        assert set(drawn[0].ravel()) == {12, 1}


def test_the_season_keeps_to_the_ten_years_on_each_side_of_the_test():
    times = pd.date_range("1980-01-01", "2015-12-01", freq="MS")
    drawn = baseline_draws("seasonal", times.year.to_numpy()[:, None], times, times.year == 2000)
    assert all(set(draws.ravel()) == set(range(1990, 2011)) - {2000} for draws in drawn)


def test_a_gap_in_a_region_takes_its_own_values_and_from_its_season_where_it_can():
    counts = np.column_stack([MONTHS.month, 100 + MONTHS.month]).astype(float)
    counts[[0, 12], 1] = counts[1:60:12, 1] = np.nan
    january, february = baseline_draws("seasonal", counts, MONTHS, slice(60, 62))
    assert set(january[:, 1]) == {101}
    assert set(february[:, 1]) == set(range(101, 113)) - {102}


def test_years_have_no_season_and_the_released_tables_no_new_rows(monthly, result):
    yearly = monthly.assign(date=monthly["date"].dt.to_period("Y").dt.start_time)
    assert set(rolling(yearly, test=1).skill().index.get_level_values("baseline")) == {"climatology"}
    assert result.cells["forecast"].cat.categories.tolist() == ["model", "climatology"]
    assert len(result.summary()) == 4
    assert "sees_future" not in {*result.cells, *result.folds, *result.summary()}


@pytest.mark.parametrize("lead", [1, 3])
def test_the_recent_baseline_is_nearly_the_best_forecast_of_an_autoregression(lead):
    rng, rho, periods = np.random.default_rng(2), 0.8, 1500
    state = lfilter([0.3], [1, -rho], rng.normal(size=(periods, 3)), axis=0)
    counts = np.round(np.exp(9 + state))
    drawn = baseline_draws("recent", counts, pd.RangeIndex(periods), slice(-200, None), lead)
    logs = np.log(np.stack(drawn, axis=1))[:, lead:]
    best, spread = 9 + rho**lead * state[-200:-lead], 0.3 * np.sqrt((1 - rho ** (2 * lead)) / (1 - rho**2))
    # Six numbers are fitted to 3,900 values, of which about one in `lead` is independent.
    error = spread * np.sqrt(6 * lead**2 / 3900)
    assert np.sqrt(np.mean((logs.mean(axis=0) - best) ** 2)) < 3 * error
    assert logs.std(axis=0).mean() == pytest.approx(spread, rel=4.5 * np.sqrt(lead / (2 * 3900)))


@pytest.mark.parametrize(("lead", "held_out"), [(1, slice(60, 72)), (2, slice(60, 72)), (1, slice(36, 48))])
def test_a_count_reaches_the_recent_baseline_after_the_lead_and_no_sooner(lead, held_out):
    state = lfilter([0.3], [1, -0.9], np.random.default_rng(3).normal(size=(72, 4)), axis=0)
    counts = np.round(np.exp(5 + state))
    other = counts.copy()
    other[held_out.start + 5] *= 50
    one, two = (baseline_draws("recent", values, MONTHS, held_out, lead) for values in (counts, other))
    np.testing.assert_array_equal(one[: 5 + lead], two[: 5 + lead])
    assert two[5 + lead].mean() > 2 * one[5 + lead].mean()


def test_the_skill_is_that_of_the_cells_and_the_verdict_names_a_baseline_that_wins(result):
    model, seasonal = result.at("region").query("forecast == 'model'"), result.baseline_cells
    seasonal = seasonal[seasonal["level"] == "region"]
    sums = [cells.groupby("fold")["crps"].sum() for cells in (model, seasonal)]
    by_fold = result.skill("fold").loc["region"].xs("seasonal", level="baseline")
    np.testing.assert_allclose(by_fold["skill"], 1 - sums[0] / sums[1])
    assert result.skill().loc[("region", "seasonal"), "baseline_crps"] == pytest.approx(
        seasonal["crps"].mean()
    )
    figures = ["crps", "skill", "skill_se"]
    np.testing.assert_allclose(
        result.skill().xs("climatology", level="baseline")[figures],
        result.summary().xs("model", level="forecast")[figures],
    )
    assert "Climatology of the same season does better than the model." in page._answer(result)
    assert "seasonal" in repr(result)


def test_the_plots_show_the_skill(result):
    overall = result.skill().loc["region", "skill"]
    ends = [line.get_ydata()[-1] for line in plots.plot_gain(result).axes[0].lines[:2]]
    np.testing.assert_allclose(ends, overall)
    points = plots.plot_skill(result).axes[0].containers[1].lines[0].get_xdata()
    by_fold = result.skill("fold").loc["region"].xs("seasonal", level="baseline")["skill"]
    np.testing.assert_allclose(points.astype(float), [overall["seasonal"], *by_fold])


def with_scores(result, model, climatology):
    cells = result.at("total").assign(crps=np.r_[model, climatology])
    return replace(result, cells=cells, baseline_cells=None, levels={"total": "claims"})


@pytest.mark.parametrize(("in_storm", "decides"), [((0.9, 1), False), ((9, 3), True), ((80, 100), True)])
def test_the_verdict_says_when_one_period_decides(result, in_storm, decides):
    model, climatology = np.resize([0.7, 0.9], 24), np.ones(24)
    model[5], climatology[5] = in_storm
    scored = with_scores(result, model, climatology)
    row = scored.skill().iloc[0]
    assert row["deciding"] == "2005-06-01" * decides
    assert ("A few periods decide" in page._answer(scored)) == decides
    if decides:
        assert row["skill_without"] == pytest.approx(1 - np.delete(model, 5).mean())
        assert "rests on 2005-06-01: in the others it is 20.4% better" in page._verdicts(scored)[0]


def test_the_verdict_names_an_origin_that_fails(result):
    model = np.repeat([0.5, 1.2], 12) + np.resize([-0.1, 0.1], 24)
    assert "from 1 of 2 origins: 2006-01-01." in page._verdicts(with_scores(result, model, np.ones(24)))[0]


@pytest.mark.parametrize("rho", [0, 0.8])
def test_the_standard_error_allows_for_errors_that_persist(rho):
    rng, repeats = np.random.default_rng(4), 400
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(repeats, 250)))[:, 50:]
    skill, error = np.transpose([scores.skill(0.8 + 0.1 * row, np.ones(200)) for row in noise])
    assert np.sqrt(np.mean(error**2)) == pytest.approx(skill.std(), rel=4.5 / np.sqrt(2 * repeats))


def test_skill_wants_one_score_for_each_period():
    with pytest.raises(InputError, match="Sum over the regions first"):
        scores.skill(np.ones((9, 2)), np.ones((9, 2)))


@pytest.mark.parametrize(
    ("step", "asked", "scored"),
    [
        ("D", None, "W"),
        ("D", "D", "D"),
        ("W-WED", "D", "W"),
        ("W-SUN", "W-SAT", "W-SAT"),
        ("MS", None, "M"),
        ("ME", "W", "M"),
        ("MS", "year", "year"),
        ("QS", None, "Q"),
    ],
)
def test_the_scored_period_is_no_shorter_than_the_datas_step(step, asked, scored):
    assert scored_freq(pd.date_range("2001-01-01", periods=30, freq=step).to_numpy(), asked) == scored


class TestLead:
    @pytest.fixture(scope="class")
    @classmethod
    def table(cls):
        regimes = {"rate": [5.0, 40.0], "shape_mu": [3, 3], "shape_nu": [3, 3]}
        return hmm.simulate(60, transition=[[0.85, 0.15], [0.15, 0.85]], random_seed=1, **regimes).table

    @staticmethod
    def ahead(table, **options):
        return quietly(hmm, table, **{"method": "em", "starts": 2, "test": 10, "draws": 400} | options)

    def test_each_year_is_forecast_from_the_state_of_the_year_before(self, table):
        totals = self.ahead(table, lead=1).at("total").query("forecast == 'model'")
        fit = hmm.estimate(table[table["year"] < totals["time"].min()], starts=2)
        rate, transition = (get_group(fit, "estimates")[name].values for name in ("rate", "transition"))
        # The rates lie so far apart that a year's count gives its state away.
        before = table.groupby("year")["claims"].sum()[totals["time"] - 1].to_numpy()
        state = np.abs(np.sqrt(before)[:, None] - np.sqrt(rate)).argmin(axis=1)
        assert len(set(state)) == 2
        np.testing.assert_allclose(totals["mean"], (transition @ rate)[state], atol=4.5 * 18 / np.sqrt(400))

    @pytest.mark.parametrize("lead", [1, 2])
    def test_no_later_count_reaches_a_forecast(self, table, lead):
        year = table["year"].max() - 3
        quiet, busy = (table.assign(claims=table["claims"].mask(table["year"] >= year, n)) for n in (1, 7))
        results = [self.ahead(data, lead=lead, test=5) for data in (quiet, busy)]
        for name in ("cells", "baseline_cells"):
            one, two = (getattr(result, name).query("forecast != 'climatology'") for result in results)
            assert one["mean"][one["time"] < year + lead].equals(two["mean"][two["time"] < year + lead])
            assert (two["mean"] > one["mean"])[(one["time"] == year + lead) & (one["level"] == "total")].all()

    def test_a_kept_fold_is_not_taken_for_one_with_another_lead(self, table, tmp_path):
        runs = [self.ahead(table, test=1, lead=lead, cache=tmp_path) for lead in (None, 1, 2, 1)]
        assert [run.folds["resumed"].item() for run in runs] == [False, False, False, True]
        pd.testing.assert_frame_equal(runs[1].baseline_cells, runs[3].baseline_cells)
        assert "recent" in repr(runs[3])

    @pytest.mark.parametrize("model", [glmm, triangle, storms])
    def test_a_model_that_cannot_take_in_counts_refuses(self, model):
        with pytest.raises(InputError, match=r"cannot take in new counts without a refit.*horizon=1"):
            quietly(model, group_panel(), lead=1)

    @pytest.mark.parametrize("lead", [0, 1.5, "1"])
    def test_a_lead_is_a_whole_number(self, table, lead):
        with pytest.raises(InputError, match="lead must be a whole number"):
            self.ahead(table, lead=lead)


class TestSeeingTheFuture:
    def test_the_fit_and_the_baselines_have_every_period_but_the_held_out(self, monthly, monkeypatch):
        fit, fitted = job.Job._fit, []
        monkeypatch.setattr(job.Job, "_fit", lambda self, seed: fitted.append(self) or fit(self, seed))
        result = rolling(monthly, test=("2001", "2002"), horizon=12, see_future=True)
        for year, done in zip((2001, 2002), fitted, strict=True):
            rest = monthly[monthly["date"].dt.year != year]
            assert done.fold.arguments["table"]["claims"].tolist() == rest["claims"].tolist()
            june = result.baseline_cells.query(f"region == 'a' and lead == 6 and time.dt.year == {year}")[
                "mean"
            ].item()
            assert june == pytest.approx(rest.query("region == 'a' and date.dt.month == 6")["claims"].mean())
        assert (result.folds["trained_to"] == MONTHS[-1]).all()

    def test_everything_that_is_shown_says_so(self, monthly):
        result = rolling(monthly, test=("2003", "2003"), horizon=None, see_future=True)
        report = page.compose(result)
        texts = [repr(result), result._repr_html_(), report.title, report.answer[0]]
        texts += [picture.figure.get_suptitle() for picture in report.pictures]
        assert all("sees the future" in text.lower() for text in texts)
        tables = [result.cells, result.baseline_cells, *(summary.table for summary in report.summaries)]
        assert all(table["sees_future"].all() for table in tables)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"test": 12}, "the test runs to the end"),
            ({"test": (None, None)}, "leaves nothing to fit"),
            ({"see_future": 2003}, "The span goes in test="),
        ],
    )
    def test_bad_requests_are_refused(self, monthly, options, message):
        with pytest.raises(InputError, match=message):
            rolling(monthly, **{"see_future": True, "horizon": None} | options)

    def test_a_model_that_only_runs_forward_refuses(self, monthly):
        with pytest.raises(InputError, match="forecasts only what follows its data"):
            quietly(hmm, monthly, see_future=True)
