"""Plots, the report and the command, on the paper's estimator, which needs no sampling."""

import numpy as np
import pandas as pd
import pytest

from claimzoo import analysis
from claimzoo.analysis.plots.glmm import plot_counts, plot_group_effects
from claimzoo.analysis.reports.composing import compose
from claimzoo.core.compat import get_group
from claimzoo.data import ConvergenceWarning, InputError
from claimzoo.data.examples.motor_claims import example_motor_claims
from claimzoo.models import glmm

MOTOR = {"covariates": ["deductible", "vehicle"], "exposure": "policies"}
FLAGS = ["--method", "pql", "--covariates", "deductible,vehicle", "--exposure", "policies"]
TABLE = example_motor_claims()


@pytest.fixture(scope="module")
def idata():
    return glmm.estimate(TABLE, **MOTOR)


def test_the_example_follows_the_model_that_it_states(idata):
    found = glmm.parameter_table(idata)
    stated = [np.log(0.01), -1.24e-7, np.log(0.7), np.log(1.5), 0.3, 0.12, 0.6]
    assert np.all(np.abs(found["mean"] - stated) < 3 * found["sd"])
    assert glmm.group_table(idata).loc[["Islands", "Lakes", "Bay"], "periods"].tolist() == [18, 22, 24]


def test_group_effects_are_drawn_in_order(idata):
    (ax,) = plot_group_effects(idata).axes
    ordered = get_group(idata, "estimates")["group_effect"].to_series().sort_values()
    assert [label.get_text() for label in ax.get_yticklabels()] == ordered.index.tolist()
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], np.exp(ordered))


def test_counts_are_drawn_for_all_groups_or_for_seen_and_unseen_ones(idata):
    future = TABLE[TABLE["date"] == "2023-12-01"].assign(date="2024-01-01").replace({"Bay": "Cape"})
    forecast = glmm.forecast(idata, future, draws=100, random_seed=0)
    observed, _, ahead = plot_counts(idata, forecast).axes[0].lines
    np.testing.assert_array_equal(observed.get_ydata(), TABLE.groupby("date")["claims"].sum())
    assert ahead.get_ydata() == pytest.approx(float(get_group(forecast, "predictions")["total"].mean()))
    axes = plot_counts(idata, forecast, groups=["Lakes", "Bay", "Cape"]).axes
    assert [len(ax.lines) for ax in axes] == [3, 2, 1]
    with pytest.raises(InputError, match="did you mean 'Lakes'"):
        plot_counts(idata, groups=["Lake"])


def test_the_report_tells_effects_in_round_steps(idata):
    change = np.expm1(1e6 * get_group(idata, "estimates")["beta"].values[0])
    assert f"1,000,000 more of deductible, {change:+.1%}" in " ".join(compose(idata).answer)


def test_the_report_keeps_names_as_text_and_owns_up_to_problems(tmp_path):
    table = TABLE.replace({"Capital": "<script>$x_{", "truck": "<b>"})
    with pytest.warns(ConvergenceWarning):
        unfinished = glmm.estimate(table, **MOTOR, max_iterations=1)
    html = analysis.report(unfinished, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in html and "<b>" not in html and "&lt;script&gt;" in html
    assert "Do not rely on this fit yet" in html and "did not converge" in html


def test_a_backtest_of_a_file_keeps_codes_apart_that_are_one_number(tmp_path):
    table = glmm.simulate(3, 8, 1, random_seed=0).table.replace({"R1": "1.1", "R2": "1.10", "R3": "1.2"})
    table.to_csv(tmp_path / "claims.csv", index=False)
    result = analysis.backtest(glmm, tmp_path / "claims.csv", method="pql", draws=10, progressbar=False)
    assert set(result.at("region")["region"]) == {"1.1", "1.10", "1.2"}


def test_the_command_estimates_forecasts_and_scores(command, tmp_path):
    later = TABLE["date"] >= "2023-10-01"
    TABLE[~later].to_csv(tmp_path / "past.csv", index=False)
    TABLE[later].to_csv(tmp_path / "later.csv", index=False)
    out, paper = tmp_path / "out", ["--rho", 0.5, "--residual", "constant"]
    status, printed = command("fit", "glmm", tmp_path / "past.csv", "--out", out, *FLAGS, *paper)
    assert status == 0, printed
    expected = glmm.estimate(TABLE[~later], **MOTOR, rho=0.5, residual="constant")
    np.testing.assert_allclose(
        pd.read_csv(out / "parameters.csv")["mean"], glmm.parameter_table(expected)["mean"]
    )

    status, printed = command("forecast", out / "fit.nc", tmp_path / "later.csv", "--seed", 0)
    assert status == 0, printed
    np.testing.assert_allclose(
        pd.read_csv(out / "forecast_mape.csv")["mape"], glmm.mape(expected, TABLE[later])["mape"]
    )
    assert len(pd.read_csv(out / "forecast_by_cell.csv")) == 12 * 3
    status, printed = command("forecast", out / "fit.nc", "--periods", 99999)
    assert status == 1 and "max_periods=" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*FLAGS, "--family", "negative_binomial"], "--family cannot go with --method pql"),
        ([*FLAGS, "--recommended"], "--recommended cannot go with --method pql"),
        (["--method", "laplace", "--chains", 2], "--chains cannot go with --method laplace"),
        (["--residual", "constant"], "--residual cannot go with --method mcmc"),
        (["--covariates", "deductable"], "did you mean 'deductible'"),
        (["--max-periods", 12], "max_periods=24"),
    ],
)
def test_the_command_refuses_bad_input_in_one_line(command, tmp_path, flags, message):
    TABLE.to_csv(tmp_path / "claims.csv", index=False)
    status, printed = command("fit", "glmm", tmp_path / "claims.csv", "--out", tmp_path / "out", *flags)
    assert status == 1 and message in printed.splitlines()[-1] and "Traceback" not in printed


def test_the_command_fits_and_backtests_the_recommended_form_with_a_formula(command, tmp_path):
    TABLE.to_csv(path := tmp_path / "claims.csv", index=False)
    options = {"formula": "vehicle * log(deductible)", "exposure": "policies", "method": "laplace"}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    status, printed = command("fit", "glmm", path, "--out", tmp_path / "fit", "--recommended", *flags)
    assert status == 0, printed
    expected = glmm.parameter_table(glmm.estimate(TABLE, **options, **glmm.RECOMMENDED))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fit" / "parameters.csv")["mean"], expected["mean"])
    assert command("forecast", tmp_path / "fit" / "fit.nc", "--periods", 2)[0] == 0
    more = ["--period-effect", "--test", 1, "--out", tmp_path / "backtest"]
    status, printed = command("backtest", "glmm", path, *flags, *more)
    assert status == 0, printed


@pytest.mark.filterwarnings("error")
def test_long_names_are_cut_to_fit_and_stay_distinct():
    names = {f"R{k}": f"{'Mutual Insurance ' * 9}Company {k} of {'the North ' * 9}" for k in (1, 2)}
    idata = glmm.estimate(glmm.simulate(3, 6, 1, random_seed=0).table.replace(names))
    effects, counts = plot_group_effects(idata), plot_counts(idata, groups=[*names.values(), "R3"])
    for figure in (effects, counts):
        figure.draw_without_rendering()
    for labels in (effects.axes[0].get_yticklabels(), [ax.title for ax in counts.axes]):
        texts = {label.get_text() for label in labels}
        assert len(texts) == 3 and "R3" in texts and max(map(len, texts)) <= 36
