import numpy as np
import pandas as pd
import pytest
from hmm_oracle import THREE_STATES, as_table, fit_at, short_series
from monte_carlo import STANDARD_ERRORS

from claimzoo import data, samplers
from claimzoo.analysis.plots.hmm import plot_intensity, plot_states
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
