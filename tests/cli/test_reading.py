"""The reader flags and the claim-record flags, through the command."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from claimzoo.analysis import report
from claimzoo.core.compat import get_group
from claimzoo.data import load, read_table

JANUARY = ("--start", "2020-01", "--end", "2020-01")


def test_every_fit_has_the_reader_flags(command):
    for model in ("hurdle", "triangle", "hmm", "glmm", "storms"):
        status, printed = command("fit", model, "--help")
        assert status == 0
        assert all(flag in printed for flag in ("--sheet", "--encoding", "--decimal", "--monthfirst"))
        assert ("--exposure-table" in printed) == (model in ("hurdle", "glmm", "triangle"))


def test_the_flag_that_a_message_names_settles_the_file(command, tmp_path):
    (tmp_path / "a.csv").write_text("origin;0;1\n2019;1.200;300\n2020;1.400;\n")
    fit = ("fit", "triangle", tmp_path / "a.csv", "--out", tmp_path)
    status, printed = command(*fit)
    assert (status, "--decimal ," in printed) == (1, True)
    assert command(*fit, "--decimal", ",")[0] == 0
    assert get_group(load(tmp_path / "fit.nc"), "estimates")["rate"].values.ravel().tolist() == [1300, 300]
    with pytest.raises(ValueError, match="ambiguous"):  # the flag ended with the command
        read_table(tmp_path / "a.csv")


def test_flags_give_way_in_another_file_that_shows_its_own_form(command, tmp_path):
    claims = "Uttrekk;nummer\nregion;date\nBodø;02/01/2020\nBodø;03/02/2020\n"
    (tmp_path / "claims.csv").write_text(claims, encoding="cp1252")
    (tmp_path / "policies.csv").write_text("region,policies\nBodø,1.234\n", encoding="utf-8")
    status, printed = command(
        *("panel", tmp_path / "claims.csv", "--exposure-table", tmp_path / "policies.csv", *JANUARY),
        *("--encoding", "cp1252", "--separator", ";", "--decimal", ",", "--dayfirst", "--header-row", 2),
        *("--out", tmp_path),
    )
    assert status == 0
    assert "2 claim records: 1 used, 1 after the period" in printed
    panel = read_table(tmp_path / "panel.csv")
    assert panel.query("claims > 0").to_numpy().tolist() == [["Bodø", pd.Timestamp("2020-01-02"), 1, 1.234]]
    assert read_table(tmp_path / "dropped_records.csv")["reason"].tolist() == ["after the period"]
    assert read_table(tmp_path / "record_account.csv")["records"].sum() == 2


def test_one_workbook_may_hold_the_claims_and_the_weather(command, tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Weather": [["date", "rain"], *([day, day.day] for day in pd.date_range("2019-12-31", "2020-01-31"))],
        "Claims": [["region", "date"], ["A", "2020-01-05"]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    status, _ = command(
        *("panel", path, "--sheet", "Claims", "--weather", f"{path}#Weather", *JANUARY, "--out", tmp_path),
        *("--derived", "two=sum(rain, 2)", "--exclude", "2020-01-02..2020-01-04,2020-01-06"),
    )
    assert status == 0
    assert read_table(tmp_path / "panel.csv").iloc[:3, 2:].to_numpy().tolist() == [
        [0, 1, 32],
        [1, 5, 9],
        [0, 7, 13],
    ]


def test_the_panel_never_overwrites_its_own_input(command, tmp_path):
    (tmp_path / "panel.csv").write_text(text := "region,date\nA,2020-01-01\n")
    status, printed = command("panel", tmp_path / "panel.csv", "--out", tmp_path)
    assert (status, "would be overwritten" in printed, (tmp_path / "panel.csv").read_text()) == (
        1,
        True,
        text,
    )


def test_a_mistyped_year_stops_the_fit_and_names_the_flag(command, tmp_path):
    (tmp_path / "a.csv").write_text("region,date\nA,2020-01-01\nA,9999-01-01\n")
    status, printed = command("fit", "glmm", tmp_path / "a.csv", "--records", "--out", tmp_path)
    assert (status, "--max-years" in printed, "row 3 (9999-01-01) of a.csv" in printed) == (1, True, True)


def test_fitting_records_is_fitting_their_panel(command, tmp_path):
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", "2020-12-31")
    records = pd.DataFrame(
        {"area": rng.choice([*"ABCD"], 400, p=[0.1, 0.2, 0.3, 0.4]), "date": rng.choice(days, 400)}
    )
    records.to_csv(tmp_path / "records.csv", index=False)
    (tmp_path / "policies.csv").write_text("area,policies\nA,10\nB,10\nC,20\nD,50\n")
    monthly = records.groupby(["area", records["date"].dt.strftime("%Y-%m-01")]).size().unstack(fill_value=0)
    monthly = monthly.stack().reset_index(name="claims")
    monthly.merge(pd.read_csv(tmp_path / "policies.csv")).to_csv(tmp_path / "monthly.csv", index=False)
    shared = ("--group", "area", "--exposure", "policies", "--step", "M", "--method", "pql", "--rho", 0.5)
    from_records = ("--exposure-table", tmp_path / "policies.csv", "--start", 2020, "--end", 2020)
    estimates = []
    for name, flags in (("records", from_records), ("monthly", ())):
        assert (
            command("fit", "glmm", tmp_path / f"{name}.csv", *shared, *flags, "--out", tmp_path / name)[0]
            == 0
        )
        estimates.append(get_group(load(tmp_path / name / "fit.nc"), "estimates")["intercept"].item())
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-9)
    assert not (tmp_path / "monthly" / "panel.csv").exists()


def test_the_command_prints_what_it_read_and_a_later_report_keeps_it(command, tmp_path):
    (tmp_path / "a.csv").write_text("Reported claims\n\norigin;0;1\n2019;12;3\n2020;14;\n")
    status, printed = command("fit", "triangle", tmp_path / "a.csv", "--out", tmp_path / "out")
    line = "Read a.csv: 2 rows and 3 columns under the header in row 3"
    assert (status, printed.count(line)) == (0, 1)
    later = report(load(tmp_path / "out" / "fit.nc"), tmp_path / "later.html").read_text(encoding="utf-8")
    assert line in later
    assert str(tmp_path) not in later
