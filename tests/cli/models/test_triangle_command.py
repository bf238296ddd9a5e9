"""The triangle's command, report and plots, and the real triangles."""

import numpy as np
import pandas as pd
import pytest

from claimzoo import data
from claimzoo.analysis.plots import triangle as plots
from claimzoo.analysis.reports.composing import compose
from claimzoo.core.compat import get_group
from claimzoo.data.examples.bundled import bundled_path
from claimzoo.data.examples.triangle import example_triangle
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.models import triangle

PAPER = bundled_path("barnett_tong_table1.csv")


def test_fit_then_forecast(command, tmp_path):
    status, printed = command("fit", "triangle", PAPER, "--exposure", "exposure", "--out", tmp_path)
    assert status == 0
    assert "come to 41.1 (sd 7.33)" in printed
    assert pd.read_csv(tmp_path / "total.csv")["99.5%"].item() == 61
    assert "intervals are too narrow" in (tmp_path / "report.html").read_text()
    assert command("forecast", tmp_path / "fit.nc", "--draws", 20, "--seed", 1)[0] == 0
    assert get_group(data.load(tmp_path / "forecast.nc"), "predictions").sizes["draw"] == 20
    assert pd.read_csv(tmp_path / "forecast_by_calendar.csv")["mean"].round(2).tolist() == [38.13, 2.97]
    status, printed = command("forecast", tmp_path / "fit.nc", "--max-gigabytes", 1e-7)
    assert (status, "--max-gigabytes" in printed) == (1, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--dispersion", "lots"], "dispersion must be"),
        (["--cumulative"], "negative increment"),
        (["--method", "exact", "--smooth"], "--smooth cannot go with --method exact"),
        (["--exposure", "exposures"], "did you mean 'exposure'"),
    ],
)
def test_bad_input_gives_one_message(command, tmp_path, flags, message):
    status, printed = command("fit", "triangle", PAPER, *flags, "--out", tmp_path)
    assert (status, message in printed) == (1, True)


def test_the_report_has_the_reserving_tables(command, tmp_path):
    flags = ["--exposure", "exposure", "--dispersion", 1, "--discount", "0.02,0.04", "--forecast-draws", 900]
    status, printed = command("fit", "triangle", PAPER, *flags, "--out", tmp_path)
    assert (status, "Discounted, the mean is 40.6" in printed, "900 simulated" in printed) == (0, True, True)
    totals = {
        name: pd.read_csv(tmp_path / f"{name}.csv").iloc[-1]
        for name in ("ultimates", "cash_flow", "variance", "one_year", "chain_ladder")
    }
    assert totals["ultimates"]["ultimate"] == pytest.approx(1063 + 41.100539)
    assert totals["variance"]["process_sd"] ** 2 == pytest.approx(41.100539)
    assert command("forecast", tmp_path / "fit.nc", "--discount", "0.02,0.04")[0] == 0
    again = pd.read_csv(tmp_path / "forecast_cash_flow.csv").iloc[-1]
    assert again["mean"] == pytest.approx(totals["cash_flow"]["mean"])
    assert command("fit", "triangle", PAPER, "--discount", 3, "--out", tmp_path)[0] == 2


def test_origins_that_differ_are_said_first_and_the_recommended_model_takes_them(command, tmp_path):
    growing = triangle.simulate(exposure=np.linspace(1000, 3000, 10), random_seed=1).triangle
    data.write_csv(growing.to_frame(), tmp_path / "claims.csv")
    fit = ["fit", "triangle", tmp_path / "claims.csv", "--out", tmp_path]
    for words in ([*fit, "--dispersion", "pearson"], ["forecast", tmp_path / "fit.nc"]):
        status, printed = command(*words)
        assert (status, printed.index("--recommended") < printed.index("outstanding")) == (0, True)
    page = (tmp_path / "report.html").read_text()
    assert page.index("Do not rely") < page.index("--recommended") < page.index("are expected to come to")
    status, printed = command(*fit, "--recommended", "--tail", 2)
    assert (status, "is a tail from development 10 to 11" in printed) == (0, True)
    assert "The fit passed its checks" in (tmp_path / "report.html").read_text()


def test_records_are_fitted_and_accounted_for(command, tmp_path):
    rows = (
        ["2020-03-01,2020-04-01"] * 3
        + ["2020-03-01,2021-04-01"] * 2
        + ["2021-03-01,2021-04-01", "2021-03-01,"]
    )
    (tmp_path / "claims.csv").write_text("\n".join(["occurred,reported", *rows]))
    (tmp_path / "policies.csv").write_text("year,policies\n2020,10\n2021,30\n")
    fit = ["fit", "triangle", tmp_path / "claims.csv", "--out", tmp_path, "--records", "--origin", "occurred"]
    fit += ["--development", "reported", "--exposure-table", tmp_path / "policies.csv"]
    status, printed = command(*fit)
    assert (status, "--valuation" in printed) == (2, True)
    status, printed = command(*fit, "--valuation", 2021)
    assert (status, "7 claim records: 6 used, 1 missing" in printed, "come to 6 " in printed) == (
        0,
        True,
        True,
    )
    assert len(pd.read_csv(tmp_path / "dropped_records.csv")) == 1
    assert read_triangle(tmp_path / "triangle.csv", exposure="exposure").exposure.tolist() == [10, 30]
    fit[2] = (tmp_path / "claims.csv").replace(tmp_path / "triangle.csv")
    assert "would be overwritten" in command(*fit, "--valuation", 2021)[1]


@pytest.mark.parametrize("workers", [[], pytest.param(["--workers", 1], marks=pytest.mark.slow)])
def test_a_portfolio_goes_on_past_a_bad_triangle(command, tmp_path, workers):
    paper = pd.read_csv(PAPER)
    lines = {"bad": paper.assign(exposure=0), "=good": paper}
    pd.concat(lines, names=["line", None]).droplevel(1).to_csv(tmp_path / "book.csv")
    flags = ["--by", "line", "--exposure", "exposure", "--dispersion", "deviance", *workers]
    status, printed = command("portfolio", tmp_path / "book.csv", *flags, "--out", tmp_path)
    assert (status, "1 of 2 triangles failed" in printed) == (0, True)
    table = data.read_table(tmp_path / "portfolio.csv").set_index("line")
    assert round(table.loc["=good", "sd"], 2) == 25.16
    assert "It must be positive" in table.loc["bad", "error"]


def test_incurred_amounts_reach_the_fit_and_the_report_says_whether_they_count(command, tmp_path):
    paid = example_triangle().to_frame().cumsum(axis="columns").stack().dropna().rename("paid")
    data.write_csv(paid.to_frame().assign(incurred=paid + 9), tmp_path / "a.csv")
    flags = ["--value", "paid", "--incurred", "incurred", "--cumulative", "--out", tmp_path]
    assert command("fit", "triangle", tmp_path / "a.csv", *flags)[0] == 0
    assert triangle.fitted_triangle(data.load(tmp_path / "fit.nc")).incurred[0, 0] == 177
    assert "The incurred amounts are not used" in (tmp_path / "report.html").read_text()


def test_demo(command, tmp_path):
    assert command("demo", "--model", "triangle", "--out", tmp_path)[0] == 0
    assert pd.read_csv(tmp_path / "triangle" / "total.csv")["sd"].round(2).item() == 25.16


@pytest.mark.parametrize(("sigma_calendar", "found"), [(0.0, False), (0.3, True)])
def test_the_report_notices_calendar_effects(sigma_calendar, found):
    claims = triangle.simulate(12, 6, sigma_calendar=sigma_calendar, random_seed=1).triangle
    problems = compose(triangle.estimate(claims, "pearson")).problems
    assert any("Whole calendar periods" in problem for problem in problems) == found


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize("rows", [[[5]], [[0, 0], [0, np.nan]], [[5, 2], [4, 3]]])
def test_the_smallest_triangles_have_reports(rows):
    page = compose(triangle.estimate(read_triangle(rows)))
    assert all(picture.png() for picture in page.pictures)


def test_the_plots_show_the_fit():
    fit = triangle.estimate(example_triangle(), 1)
    cell = triangle.predictive(fit).cell(2002, 2)
    heights = [bar.get_height() for bar in plots.plot_predictive(cell).axes[0].patches]
    np.testing.assert_allclose(heights, cell.pmf(np.arange(len(heights))))
    assert sum(bar.get_height() for bar in plots.plot_predictive(fit).axes[0].patches) > 0.998
    axes = plots.plot_residuals(fit, kind="pearson").axes
    assert [ax.get_xlabel() for ax in axes] == ["origin", "development period", "calendar period"]
    np.testing.assert_allclose(axes[2].lines[1].get_ydata(), triangle.residuals(fit)["pearson"])


FRIEDLAND = {"cumulative": True, "exposure": "Earned Premium", "blanks": "missing"}


@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
@pytest.mark.parametrize(
    ("name", "options", "future", "negative"),
    [
        ("taylor_counts_wide_incremental", {"exposure": "vehicles"}, 153, None),
        ("taylor_paid_wide_incremental", {"exposure": "vehicles"}, 153, None),
        ("taylor_counts_square_wide_incremental", {"exposure": "vehicles"}, 0, None),
        ("taylor_counts_square_wide_incremental", {"exposure": "vehicles", "valuation": 1986}, 36, None),
        (
            "french_disability_counts_monthly_wide_cumulative",
            {"cumulative": True},
            780,
            "2017-01 at development 24",
        ),
        ("french_disability_counts_quarterly_long_incremental", {}, 78, "2017Q1 at development 7"),
        ("friedland_xyz_counts_paid_long_cumulative", FRIEDLAND | {"value": "Closed Claim Counts"}, 55, None),
        ("friedland_xyz_counts_paid_long_cumulative", FRIEDLAND | {"value": "Paid Claims"}, 55, None),
        (
            "friedland_xyz_counts_paid_long_cumulative",
            FRIEDLAND | {"value": "Reported Claim Counts"},
            55,
            "1999",
        ),
    ],
)
def test_real_triangles_fit_or_name_their_negative_cells(real_data, name, options, future, negative):
    path = real_data / "triangles" / f"{name}.csv"
    if negative:
        with pytest.raises(data.InputError, match=f"negative increment.*origin {negative}"):
            read_triangle(path, **options)
        options = options | {"negatives": "net"}
    claims = read_triangle(path, **options)
    assert claims.future.sum() == future
    total = triangle.predictive(triangle.estimate(claims, "pearson")).total
    table = total.to_frame()
    assert table["pmf"] @ table.index == pytest.approx(total.mean)
    assert (total.mean > 0) == (future > 0)
