import datetime
import decimal

import numpy as np
import pandas as pd
import pytest

from claimzoo.data import InputError, read_table
from claimzoo.data.tables import columns


def test_a_column_is_found_whatever_its_case_and_spacing():
    table = pd.DataFrame({" Temp C ": [1.5], "x": [1], "X": [2], "Rain": [0], "RAIN": [1]})
    assert columns.numbers(table, "temp_c").tolist() == [1.5]
    assert columns.numbers(table, "X").tolist() == [2]
    assert not columns.has(table, "tempc")
    with pytest.raises(InputError, match="several columns called 'rain'"):
        columns.find(table, "rain")
    with pytest.raises(InputError, match="did you mean ' Temp C '"):
        columns.find(table, "tmp c")
    with pytest.raises(InputError, match="reset_index"):
        columns.find(table.rename_axis("date"), "date")


def test_rows_of_a_file_are_numbered_as_in_a_spreadsheet(tmp_path):
    (tmp_path / "a.csv").write_text("Title\n\nregion,claims\nB,1\n\nA,-2\nA,3\n")
    table = read_table(tmp_path / "a.csv")
    for same_rows in (table, read_table(table), table[table["region"] == "A"]):
        with pytest.raises(InputError, match=r"negative counts in row 6 \(-2\) of a\.csv"):
            columns.counts(same_rows, "claims")
    with pytest.raises(InputError, match=r"rows 7 \(A\) of a\.csv"):
        columns.refuse_duplicates(table, {"region": table["region"]})
    renumbered = read_table(table.sort_values("region").reset_index(drop=True))
    with pytest.raises(InputError, match=r"in row 0 \(-2\)\.$"):
        columns.counts(renumbered, "claims")


def test_a_column_with_one_bad_cell_is_blamed_for_that_cell_alone(tmp_path):
    (tmp_path / "a.csv").write_text("a;b\nx;1,5\ny;lots\nz;2.000,25\n")
    with pytest.raises(InputError, match=r"not numbers in row 3 \(lots\)"):
        columns.numbers(read_table(tmp_path / "a.csv"), "b")


def test_numbers_from_any_dtype():
    mixed = pd.DataFrame({"a": ["1.234", decimal.Decimal("2.5"), 3, None, " 04 "]})
    np.testing.assert_array_equal(columns.numbers(mixed, "a"), [1.234, 2.5, 3, np.nan, 4])
    np.testing.assert_array_equal(columns.numbers(pd.DataFrame({"a": pd.array([1, None])}), "a"), [1, np.nan])
    with pytest.raises(InputError, match="not numbers"):
        columns.numbers(pd.DataFrame({"a": pd.to_datetime(["2020-01-01"])}), "a")
    text = pd.DataFrame({"a": ["1,234"]})
    with pytest.raises(InputError, match="ambiguous"):
        columns.numbers(text, "a")
    assert columns.numbers(read_table(text, decimal=","), "a").tolist() == [1.234]
    assert not text.attrs


@pytest.mark.parametrize(
    ("value", "first_day"),
    [
        (2020, "2020-01-01"),
        ("2020-04", "2020-04-01"),
        (202004, "2020-04-01"),
        ("04/2020", "2020-04-01"),
        ("Apr 2020", "2020-04-01"),
        ("2020Q2", "2020-04-01"),
        (43922.0, "2020-04-01"),
        (pd.Period("2020-04"), "2020-04-01"),
        (datetime.date(2020, 4, 2), "2020-04-02"),
        (pd.Timestamp("2020-04-02 23:00", tz="America/Chicago"), "2020-04-02"),
        ("9999-12-31", "9999-12-31"),
    ],
)
def test_dates_from_any_dtype(value, first_day):
    assert str(columns.dates(pd.DataFrame({"a": [value]}), "a")[0].date()) == first_day


@pytest.mark.parametrize("value", ["2020-02-30", "soon", 5, None, "Apr-20"])
def test_what_is_no_date_is_refused(value):
    with pytest.raises(InputError, match="not dates in row 1"):
        columns.dates(pd.DataFrame({"a": ["2020-01-01", value]}), "a")


def test_names_match_across_leading_zeros_and_unicode_forms():
    table = pd.DataFrame({"r": [301.0, "A\u030as ", "1103"]})
    assert columns.positions(table, "r", ["1103", "0301", "Ås"], "the graph").tolist() == [1, 2, 0]
    assert columns.match_labels([1, "001"], ["01", "1"]).tolist() == [1, -1]
    with pytest.raises(InputError, match=r"'Olso' \(did you mean 'Oslo'\?\)"):
        columns.positions(pd.DataFrame({"r": ["Olso"]}), "r", ["Oslo", "Bergen"], "the graph")
    with pytest.raises(InputError, match="empty names in row 1"):
        columns.labels(pd.DataFrame({"r": ["A", " "]}), "r")
