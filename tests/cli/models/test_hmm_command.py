import numpy as np
import pandas as pd
import pytest
from hmm_oracle import THREE_STATES, as_table, fit_at, short_series
from monte_carlo import STANDARD_ERRORS

from claimzoo import data, samplers
from claimzoo.analysis.plots.hmm import plot_intensity, plot_states
from claimzoo.analysis.reports.hmm import content
from claimzoo.core.compat import get_group
from claimzoo.models import hmm


@pytest.mark.slow
def test_sampling_gives_back_the_papers_three_states(command, tmp_path):
    table, truth = hmm.simulate(1000, random_seed=1)
    table.to_csv(tmp_path / "counts.csv", index=False)
    flags = ["--states", 3, "--draws", 400, "--tune", 300, "--chains", 1, "--seed", 1]
    status, printed = command("fit", "hmm", tmp_path / "counts.csv", *flags, "--out", tmp_path)
    assert status == 0, printed
    idata = data.load(tmp_path / "fit.nc")
    posterior = get_group(idata, "posterior")
    for name in posterior:
        draws = posterior[name].stack(sample=("chain", "draw"))
        assert (abs(draws.mean("sample") - truth[name]) < STANDARD_ERRORS * draws.std("sample")).all(), name
    assert (posterior["rate"].std(("chain", "draw")) < 0.1 * truth["rate"]).all()
    assert len(pd.read_csv(tmp_path / "states.csv")) == 1000
    assert "posterior means" in (tmp_path / "report.html").read_text()


def test_events_to_estimates_to_a_forecast_of_the_running_year(command, tmp_path):
    table = hmm.simulate(60, first_year=1960, random_seed=1).table.head(-3)
    rows = table.loc[table.index.repeat(table["claims"])]
    pd.DataFrame({"when": pd.to_datetime(rows[["year", "month"]].assign(day=9))}).to_csv(
        tmp_path / "e.csv", index=False
    )
    flags = ["--time", "when", "--years", "1960-2019", "--until", "2019-08-31", "--season", "jun-nov"]
    flags += ["--method", "direct", "--starts", 10, "--compare-states", 2]
    status, printed = command("fit", "hmm", tmp_path / "e.csv", *flags, "--out", tmp_path)
    so_far = table["claims"].tail(3).sum()
    assert status == 0 and f"in 2019, with the {so_far} so far" in printed, printed
    best = get_group(hmm.estimate(table), "estimates")["log_likelihood"].item()
    assert pd.read_csv(tmp_path / "comparison.csv")["log_likelihood"][1] == pytest.approx(best)

    assert command("forecast", tmp_path / "fit.nc", "--periods", 2, "--seed", 1)[0] == 0
    by_year = pd.read_csv(tmp_path / "forecast_by_year.csv")
    assert by_year[["year", "so_far"]].values.tolist() == [[2019, so_far], [2020, 0], [2021, 0]]
    status, printed = command("forecast", tmp_path / "fit.nc", "--periods", 2030)
    assert status == 1 and "--max-gigabytes" in printed


def test_yearly_counts_with_exposure_and_awkward_names(command, tmp_path):
    model = {"rate": [2, 6], "transition": [[0.8, 0.2], [0.3, 0.7]], "period": None, "exposure": 10}
    name = "<script>$x_{"
    hmm.simulate(40, **model, random_seed=1).table.rename(columns={"claims": name}).to_csv(
        tmp_path / "y.csv", index=False
    )
    flags = ["--period", "none", "--count", name, "--exposure", "exposure", "--method", "em"]
    status, printed = command("fit", "hmm", tmp_path / "y.csv", *flags, "--out", tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert status == 0 and "Warning" not in printed, printed
    assert "<script>" not in report and "held at its latest value, 10" in report
    assert command("forecast", tmp_path / "fit.nc", "--exposure", 1000, "--seed", 1)[0] == 0
    assert pd.read_csv(tmp_path / "forecast_by_year.csv")["q5"][0] > 1000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--season", "7-9"], "outside the season"),
        (["--count", "claim"], "did you mean 'claims'"),
        (["--time", "year"], "--time and --years"),
        (["--method", "em", "--draws", 5], "--draws cannot go with --method em"),
    ],
)
def test_bad_input_is_one_message(command, tmp_path, flags, message):
    as_table(np.ones((3, 4), int)).to_csv(tmp_path / "counts.csv", index=False)
    status, printed = command("fit", "hmm", tmp_path / "counts.csv", *flags, "--out", tmp_path)
    assert status == 1 and message in printed


def test_the_demo_reports_on_real_landfalls(command, tmp_path, monkeypatch):
    def quickly(model, **_):
        """Stand in for NUTS, which other tests cover, to save compiling another model."""
        return fit_at(as_table(model.rvs_to_values[model["claims"]].data, first_year=1950), THREE_STATES)

    monkeypatch.setattr(samplers, "sample", quickly)
    assert command("demo", "--model", "hmm", "--out", tmp_path)[0] == 0
    assert "hurricNamed" in (tmp_path / "hmm" / "report.html").read_text()
    assert get_group(data.load(tmp_path / "hmm" / "fit.nc"), "observed_data")["claims"].sum() == 94


def test_plots_show_the_fits_numbers():
    idata = fit_at(as_table(short_series()[0]), THREE_STATES)
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in plot_intensity(idata).axes[0].lines]
    np.testing.assert_allclose(areas, THREE_STATES["rate"], rtol=0.005)
    tops = [patch.get_data().values for patch in plot_states(idata).axes[1].patches]
    np.testing.assert_allclose(np.transpose(tops), hmm.state_probabilities(idata).cumsum(axis=1))


def test_amounts_in_place_of_counts_open_with_the_misfit(command, tmp_path):
    as_table(np.random.default_rng(1).lognormal(15, 2, (15, 5)).round()).to_csv(
        tmp_path / "a.csv", index=False
    )
    status, printed = command("fit", "hmm", tmp_path / "a.csv", "--method", "em", "--out", tmp_path / "out")
    assert status == 0 and "passed its checks" not in printed
    assert printed.index("vary more than the model allows") < printed.index("Expect a total")


def test_the_recommended_form_is_fitted_reported_and_back_tested(command, tmp_path):
    chain = {"rate": [500], "shape_mu": 2, "shape_nu": 2, "transition": [[1]]}
    table = hmm.simulate(30, **chain, trend=0.05, sigma_period=0.2, first_year=1990, random_seed=1).table
    table.to_csv(tmp_path / "c.csv", index=False)
    flags = [tmp_path / "c.csv", "--recommended", "--method", "em", "--starts", 20]
    status, printed = command("fit", "hmm", *flags, "--out", tmp_path / "fit")
    assert status == 0, printed
    trend = get_group(data.load(tmp_path / "fit" / "fit.nc"), "estimates")["trend"].item()
    assert f"change by {np.expm1(trend):+.1%} a year" in (tmp_path / "fit" / "report.html").read_text()
    assert command("backtest", "hmm", *flags, "--seed", 1, "--out", tmp_path / "test")[0] == 0
    cells = pd.read_csv(tmp_path / "test" / "cells.csv").query("level == 'total'").groupby("forecast")["crps"]
    assert cells.mean()["model"] < cells.mean()["climatology"] / 2


@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
@pytest.mark.parametrize("count", ["storms", "hurricanes"])
def test_on_us_landfalls_one_state_forecasts_as_well_as_two(real_data, count):
    fit = hmm.estimate(real_data / "hurricanes" / "landfalls_monthly_hurdat2_1851_2024.csv", count=count)
    assert content(fit).answer[1].startswith("One state forecasts as well as 2")


def test_states_that_help_are_reported_as_such():
    chain = {"rate": [20, 200], "transition": [[0.9, 0.1], [0.1, 0.9]], "period": None}
    fit = hmm.estimate(hmm.simulate(80, **chain, random_seed=1).table, period=None)
    assert content(fit).answer[1].startswith("The 2 states forecast better than one.")


@pytest.mark.parametrize(("states", "message"), [(500, "limit of 50"), (21, "from 20 observed")])
def test_too_many_states_to_compare_are_refused_before_any_fit(
    command, tmp_path, monkeypatch, states, message
):
    monkeypatch.delattr(hmm.estimation, "Search")
    hmm.simulate(20, random_seed=1).table.to_csv(tmp_path / "c.csv", index=False)
    status, printed = command(
        "fit", "hmm", tmp_path / "c.csv", "--compare-states", states, "--out", tmp_path / "out"
    )
    assert status == 1 and message in printed
    with pytest.raises(data.InputError):
        hmm.compare_states(tmp_path / "c.csv", [1, 2, states])
