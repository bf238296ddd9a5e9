"""Spans, tables, plots, refusals, and the folds kept on disk."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from backtest_cases import assert_same_numbers, group_panel, quietly, rolling

from claimzoo.analysis.backtesting import job
from claimzoo.analysis.backtesting.fingerprint import fingerprint
from claimzoo.analysis.backtesting.spans import choose_spans, locate
from claimzoo.analysis.plots import backtest as plots
from claimzoo.analysis.reports import backtest as page
from claimzoo.analysis.scorecard import _skill
from claimzoo.data import ConvergenceWarning, Graph, InputError
from claimzoo.data.examples.counties import example_counties
from claimzoo.models import glmm, hmm, triangle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")


@pytest.fixture(scope="module")
def table():
    return group_panel()


@pytest.fixture(scope="module")
def result(table):
    return rolling(table)


@pytest.mark.parametrize(
    ("test", "horizon", "held_out"),
    [
        (None, None, ["11-01 12-31"]),
        (3, 2, ["10-01 11-30", "12-01 12-31"]),
        (("2020-03-15", "2020-05"), 2, ["03-15 04-30", "05-01 05-31"]),
        (("2020Q4", 2020), None, ["10-01 12-31"]),
        ((pd.Timestamp("2020-12-30 18:00"), None), None, ["12-30 12-31"]),
        ([("2020-08", "2020-08"), ("2020-02", "2020-03")], None, ["02-01 03-31", "08-01 08-31"]),
    ],
)
def test_spans_include_both_ends_and_roll_by_whole_periods(test, horizon, held_out):
    days = pd.date_range("2020-01-01", "2020-12-31")
    spans = choose_spans(days, days.month.to_numpy(), lambda *ends: locate(days, *ends), test, horizon)
    assert [f"{days[start]:%m-%d} {days[stop - 1]:%m-%d}" for start, stop in spans] == held_out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": 2014}, "give its first and last period"),
        ({"test": "2014"}, "test must be a number of final periods"),
        ({"test": ("1900", None)}, "leaves nothing to fit"),
        ({"test": ("2100", "2101")}, "No data lies in the test"),
        ({"test": ("01/02/2020", None)}, "must be dates"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"method": "em"}, "method is 'mcmc' or 'pql'"),
        ({"covariate": ["x"]}, "did you mean 'covariates'"),
        ({"tune": 5}, "go in sample_options="),
        ({"sample_options": {"tune": 5}}, "does not sample"),
        ({"forecast_options": {"draws": 5}}, "is set by backtest"),
        ({"intervals": (50, 90)}, "between 0 and 1"),
        ({"classes": (4, 1)}, "rising whole numbers"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"executor": 4}, "concurrent.futures executor"),
        ({"test": 11}, "In the fold that holds out .* a single period"),
    ],
)
def test_bad_requests_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        rolling(table, **options)


def test_the_first_argument_must_name_a_model_and_spans_may_not_overlap(table):
    with pytest.raises(InputError, match="not a Model"):
        quietly(pm.Model(), table)
    with pytest.raises(InputError, match="missing a required argument: 'table'"):
        quietly(hmm)
    with pytest.raises(InputError, match="overlap in 2006"):
        quietly(triangle, triangle.simulate(random_seed=1).triangle, test=[(2005, 2006), (2006, 2007)])


def test_the_summary_is_the_mean_of_the_cells(result):
    model, usual = (rows for _, rows in result.at("region").groupby("forecast", observed=True))
    row = result.summary().loc[("region", "model")]
    assert row["n"] == 32
    assert row["skill"] == pytest.approx(1 - model["crps"].mean() / usual["crps"].mean())
    assert row["coverage_50"] == model.eval("lower_50 <= observed <= upper_50").mean()
    assert row["pit_coverage_90"] == model["pit"].between(0.05, 0.95).mean()
    assert row["class_accuracy"] == np.trace(result.class_table().loc["model"]) / 32
    assert result.summary("fold").loc["region"].xs("model", level="forecast")["crps"].mean() == pytest.approx(
        row["crps"]
    )
    assert "4 held-out period(s) in 4 fold(s)" in repr(result)
    assert "pit_coverage_90" in result._repr_html_()


def test_the_standard_error_of_the_skill_is_its_spread_over_repeats():
    rng, periods = np.random.default_rng(0), 100
    frame = pd.DataFrame(
        {"time": np.tile(np.arange(periods), 2), "forecast": np.repeat(["model", "climatology"], periods)}
    )
    repeats = []
    for _ in range(300):
        usual = rng.gamma(4, size=periods)
        repeats.append(_skill(frame.assign(crps=np.r_[usual * rng.uniform(0.4, 1.2, periods), usual])))
    skill, error = np.transpose(repeats)
    assert error.mean() == pytest.approx(skill.std(), rel=4.5 / np.sqrt(2 * 300))


def test_the_seed_fixes_the_numbers_and_the_baseline_does_not_depend_on_the_model(table, result):
    assert_same_numbers(rolling(table), result)
    assert not rolling(table, random_seed=2).cells["crps"].equals(result.cells["crps"])
    other = rolling(table, rho=0.1, draws=50)
    pd.testing.assert_frame_equal(*(r.cells.query("forecast == 'climatology'") for r in (other, result)))


def test_plots_show_the_cells(result):
    region = result.cells["region"].iloc[0]
    lines = plots.plot_forecasts(result, region=region).axes[0].lines
    observed = result.cells.query("region == @region and forecast == 'model'")["observed"]
    assert sorted(np.r_[lines[-2].get_ydata(), lines[-1].get_ydata()]) == sorted(observed)
    counts = [int(text.get_text()) for text in plots.plot_classes(result).axes[0].texts]
    assert counts == result.class_table().loc["model"].to_numpy().ravel().tolist()
    shown = plots.plot_regions(result, "mape").axes[0].lines[-1].get_xdata()
    np.testing.assert_array_equal(shown, result.summary("region").xs("model", level="forecast")["mape"])
    with pytest.raises(InputError, match="Name a scored group"):
        plots.plot_forecasts(result, region="nowhere")
    with pytest.raises(InputError, match="score must be one of"):
        plots.plot_scores(result, "rmse")


def test_many_regions_get_a_scatter_and_a_map():
    counties = example_counties()
    table = glmm.simulate(groups=len(counties), periods=6, rows_per_cell=2, random_seed=1).table
    table["region"] = table["region"].map(dict(zip(table["region"].unique(), counties, strict=True)))
    result = rolling(table, test=2, horizon=None)
    scores = result.summary("region").xs("model", level="forecast").loc["region"]
    np.testing.assert_array_equal(plots.plot_regions(result).axes[0].lines[0].get_ydata(), scores["crps"])
    colours = plots.plot_skill_map(result, counties).axes[0].collections[0].get_array()
    np.testing.assert_allclose(colours, 100 * scores["skill"].clip(lower=-1)[list(counties)])


def test_a_stopped_backtest_resumes_with_the_same_numbers(table, result, tmp_path, monkeypatch):
    estimate, calls = glmm.estimate, []

    def stop_in_the_third(self, seed):
        calls.append(self.name)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return estimate(**self.fold.arguments)

    monkeypatch.setattr(job.Job, "_fit", stop_in_the_third)
    with pytest.raises(KeyboardInterrupt):
        rolling(table, cache=tmp_path)
    resumed = rolling(table, cache=tmp_path)
    assert resumed.folds["resumed"].tolist() == [True, True, False, False]
    assert len(calls) == 5
    assert_same_numbers(resumed, result)


def test_only_folds_with_the_same_data_and_options_are_taken_as_finished(table, result, tmp_path):
    def resumed(data=table, **options):
        return rolling(data, cache=tmp_path, **options).folds["resumed"].tolist()

    assert not any(resumed())
    assert all(resumed(table.copy(), progressbar=True))
    assert resumed(test=5) == [False, True, True, True, True]
    corrected = table.assign(claims=table["claims"] + (table["date"] == table["date"].unique()[-2]))
    assert resumed(corrected) == [True, True, False, False]
    for change in (
        {"rho": 0.4},
        {"draws": 201},
        {"random_seed": 2},
        {"intervals": [0.8]},
        {"classes": [1, 5]},
    ):
        assert resumed(test=1, **change) == [False]
    assert [resumed(test=1, random_seed=None) for _ in range(2)] == [[False], [True]]

    for number, path in enumerate(sorted(tmp_path.iterdir())):
        content = path.read_bytes()
        path.write_bytes([b"", content[:500], content[:300] + bytes(40) + content[340:]][number % 3])
    assert not any(resumed())
    assert_same_numbers(rolling(table, cache=tmp_path), result)


def test_a_fold_remembers_that_it_did_not_converge_even_if_the_warning_was_silenced(table, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        rolling(table, test=1, max_iterations=1, cache=tmp_path)
    with pytest.warns(ConvergenceWarning, match="Holding out"):
        result = rolling(table, test=1, max_iterations=1, cache=tmp_path)
    assert result.folds[["converged", "resumed"]].to_numpy().tolist() == [[False, True]]
    assert "did not converge" in result.report(tmp_path / "page.html").read_text()


def test_a_prior_is_known_by_what_it_builds(tmp_path, monkeypatch):
    claims, hidden = triangle.simulate(6, random_seed=1).triangle, {"shape": 2}
    monkeypatch.setattr(job.Job, "_fit", lambda self, _: triangle.estimate(self.fold.arguments["triangle"]))

    def resumed(prior):
        return (
            quietly(triangle, claims, priors={"rate": prior}, test=1, cache=tmp_path).folds["resumed"].item()
        )

    def made(name, **kwargs):
        return pm.Gamma(name, hidden["shape"], pm.HalfNormal("spread"), **kwargs)

    laws = [pm.Gamma.dist(2, 1), pm.Gamma.dist(2, 1), pm.Gamma.dist(2, 3), pm.Weibull.dist(2, 1), made, made]
    assert [resumed(law) for law in laws] == [False, True, False, False, False, True]
    hidden["shape"] = 3
    assert not resumed(made)
    with pytest.warns(UserWarning, match="Finished folds are not kept"):
        own = [
            resumed(lambda name, **kwargs: pm.CustomDist(name, logp=lambda x: -x, **kwargs)) for _ in range(2)
        ]
    assert own == [False, False]


def test_fingerprints_tell_near_misses_apart():
    frames = [
        {"a": [1, 2]},
        {"a": [2, 1]},
        {"b": [1, 2]},
        {"a": ["1", "2"]},
        {"a": [[1], [2]]},
        {"a": [[1], [3]]},
    ]
    graphs = [Graph.from_edges([("a", "b")], [weight]) for weight in (1, 1 + 1e-12)]
    values = [
        *map(pd.DataFrame, frames),
        *graphs,
        ["ab", "c"],
        ["a", "bc"],
        [["a"], "b"],
        [["a", "b"]],
        None,
        "None",
    ]
    assert len(set(map(fingerprint, values))) == len(values)


@pytest.mark.parametrize(
    ("ratio", "periods", "verdict"),
    [
        (0.5, 8, "better than"),
        (2, 8, "worse than"),
        (1, 8, "neither clearly"),
        (0.5, 4, "too little to tell"),
    ],
)
def test_the_page_opens_with_a_verdict_in_plain_words(result, ratio, periods, verdict):
    cells = result.at("total")
    cells = pd.concat([cells, cells.assign(time=cells["time"] + pd.Timedelta(days=400))][: periods // 4])
    noise = np.resize([0.9, 1.1], len(cells))
    cells["crps"] = np.where(cells["forecast"] == "model", ratio * noise, 1.0)
    answer = page._answer(replace(result, cells=cells, levels={"total": "claims"}))
    assert answer.startswith("For the claims, ")
    assert verdict in answer
