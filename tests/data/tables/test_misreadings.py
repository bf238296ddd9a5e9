"""Files that could be misread in silence: each gives its right value, or a message with the cause."""
# ruff: noqa: RUF001

import datetime
import decimal
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from claimzoo.data import DataWarning, InputError, read_table, records_to_panel, understood
from claimzoo.data.tables import columns
from claimzoo.data.tables.reading import read_cells
from claimzoo.data.timeline import Timeline

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.csv"):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def workbook(path, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def claim_days(records, **options):
    table = records_to_panel(records, start=2023, end=2023, **options).table
    return table.loc[table["claims"] > 0, "date"].dt.strftime("%m-%d").tolist()


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "notes",
    [
        ['"burst pipe', "leak", '3" pipe'],
        ['"burst pipe', "leak", 'pipe of 3"'],
        ["hail", '"', '"'],
        ['"one', '"two', '"three', "four"],
        ['"see "a" and', "leak", '12"'],
    ],
)
def test_a_stray_quotation_mark_swallows_no_rows(saved, notes, separator):
    rows = [["note", "date", "n"], *([note, f"2023-01-0{at + 1}", str(at)] for at, note in enumerate(notes))]
    path = saved("".join(separator.join(row[::-1]) + "\n" for row in rows))
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_table(path)
    assert table["n"].tolist() == list(range(len(notes)))
    if "see" not in notes[0]:  # its quotation closes on its own line
        assert "open a quotation" in str(caught[0].message)
        assert table["note"].tolist() == notes


@pytest.mark.parametrize(
    "note", ["12 Main St\nOslo, Norway", "seen\n\n1,2,3,4,5", 'a "b"\nc,d\ne', "x\n2023-01-05"]
)
def test_a_true_cell_of_several_lines_stays_whole(saved, note):
    table = pd.DataFrame({"n": [1, 2], "note": [note, "leak"]})
    assert read_table(saved(table.to_csv(index=False)))["note"].tolist() == [note, "leak"]


@pytest.mark.parametrize(
    "text",
    [
        "name        a      b\nSt Paul         1200\nOslo       11      6\nAsker       7\n",
        "Claims by municipality, all perils     Page 1\n\n"
        "name     a     b\n-------  --  ----\nSt Paul      1200\nOslo     11     6\n"
        "Asker    7\n",
        'name        a      b\n"St Paul"      1,200\nOslo     11.0      6\nAsker       7\n',
    ],
)
def test_aligned_text_is_read_by_position(saved, text):
    table = read_table(saved(text, "a.txt"))
    assert table["name"].tolist() == ["St Paul", "Oslo", "Asker"]
    np.testing.assert_array_equal(table[["a", "b"]], [[np.nan, 1200], [11, 6], [7, np.nan]])


@pytest.mark.parametrize("note", ['"burst, pipe', '"burst pipe'])
def test_a_quotation_over_ragged_rows_is_doubted(saved, note):
    text = (
        f'id,date,note,x,y\n1,2023-01-01,{note}\n2,2023-01-02,leak\n3,2023-01-03,3"\n'
        + "4,2023-01-04,,,\n" * 3
    )
    with pytest.warns(DataWarning, match=r"Line\(s\) 2 .* may be rows"):
        read_table(saved(text))


def test_gaps_in_arrow_columns():
    table = pyarrow.table(
        {"id": [2**60 + 1, 2**60 + 2, None], "date": [datetime.date(2023, 1, 2)] * 2 + [None]}
    )
    assert columns.labels_or_gaps(read_table(table), "id")[0].tolist() == [0, 1, -1]
    days = columns.dates_or_gaps(table.to_pandas(types_mapper=pd.ArrowDtype), "date")
    assert days.astype("M8[D]").astype(str).tolist() == ["2023-01-02", "2023-01-02", "NaT"]


def test_a_gap_in_text_that_is_not_aligned_is_refused(saved):
    with pytest.raises(InputError, match=r"Row 4 .* empty cell before '5'"):
        read_table(saved("AY  1  2  3\n2018  100  5  1\n2019 1000   50  1\n2020          5\n", "a.txt"))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1251", ["Тула"]),
        ("cp1251", ["ХАРКІВ", "ЛЬВІВ"]),
        ("koi8_r", ["Самара", "Пермь"]),
        ("cp1253", ["Λάρισα"]),
        ("cp1255", ["ירושלים", "אשדוד"]),
        ("gbk", ["武汉市", "成都市"]),
        ("cp949", ["인천", "수원시"]),
        ("mac_roman", ["Göteborg", "Växjö"]),
        ("cp850", ["Düsseldorf", "Köln"]),
        ("cp1252", ["a\xa0b", "€ zone"]),
    ],
)
def test_a_few_names_show_their_code_page(saved, page, names):
    with pytest.warns(DataWarning, match=f"read as {page}"):
        table = read_table(saved("\n".join(["name,n", *(f"{name},1" for name in names)]).encode(page)))
    assert table["name"].tolist() == names


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("kr 1.250,-", 1250),
        ("CHF 1'250.\u2013", 1250),
        ("1250-", -1250),
        ("1 250,50 NOK", 1250.5),
        ("R$ 1.250,50", 1250.5),
        ("₹1,25,000.5", 125000.5),
        ("١٢٥٫٥", 125.5),
        (".", np.nan),
    ],
)
def test_amounts_of_other_locales(saved, text, value):
    np.testing.assert_array_equal(read_table(saved(f"name;paid\na;{text}\nb;2\n"))["paid"], [value, 2])


def test_two_currencies_are_not_added(saved):
    assert read_table(saved("name;paid\na;€5\nb;7 EUR\n"))["paid"].sum() == 12
    with pytest.raises(InputError, match=r"mixes currencies \(\$, €\)"):
        columns.numbers(read_table(saved("name;paid\na;$5\nb;€7\n")), "paid")


@pytest.mark.parametrize("codes", [["2.1", "2.10"], ["12000", "12E3"]])
def test_codes_that_are_one_number_stay_two(saved, codes):
    path = saved("region,cause,date\n" + "".join(f"{code},{code},2023-05-06\n" for code in codes))
    table = read_table(path)
    assert table["region"].tolist() == codes
    with pytest.raises(InputError, match=f"{codes[0]} and {codes[1]} are the same"):
        columns.labels(read_table(table.iloc[::-1]), "cause")
    panel = records_to_panel(path, split="cause", start=2023, end=2023).table
    assert [panel[f"claims_{code}"].sum() for code in codes] == [1, 1]


def test_ids_that_a_spreadsheet_rounded_are_not_duplicates(saved):
    path = saved("id,region,date\n" + "2.02301E+13,a,2023-05-06\n" * 2)
    with pytest.raises(InputError, match="a spreadsheet has rounded"):
        claim_days(path, claim_id="id")


def test_a_region_is_one_across_the_tables_of_a_panel():
    records = pd.DataFrame({"region": ["Nord Fron", "OSLO"], "date": "2023-01-01"})
    weather = pd.DataFrame({"region": ["nord\xa0fron", "Oslo"], "date": "2023-01-01", "rain": [1.0, 2.0]})
    table = records_to_panel(records, weather, start="2023-01-01", end="2023-01-01").table
    assert table[["region", "claims", "rain"]].to_numpy().tolist() == [["Nord Fron", 1, 1], ["OSLO", 1, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "09NOV2023:17:05:00",
        "2023-11-09-17.05.00.000000",
        "Nov  9 2023  5:05:00:000PM",
        "11/9/2023 5:05\u202fp.m.",
        "Thu Nov 9 17:05:00 CET 2023",
        "Thu, 9 Nov 2023 17:05:00 -0800",
        "2023-11-09T17:05:00+13:00[Pacific/Auckland]",
        "20231109T170500",
        "2023. 11. 09. 17:05",
        "torsdag 9. november 2023 kl. 17.05",
        "9 de novembro de 2023 17h05",
    ],
)
def test_timestamps_of_databases_and_locales(saved, text):
    table = read_table(saved(f"name;when\na;{text}\n"), dayfirst=False)
    assert table["when"][0] == pd.Timestamp("2023-11-09 17:05")


@pytest.mark.parametrize("header", ["date", "occurred"])
def test_a_workbook_of_1904_counts_its_plain_numbers_from_then(tmp_path, header):
    day = datetime.date(2023, 3, 14)
    rows = [["region", header, "shown"], ["a", (day - datetime.date(1904, 1, 1)).days, day]]
    table = read_table(workbook(tmp_path / "a.xlsx", rows, CALENDAR_MAC_1904))
    assert [columns.dates(table, name)[0].date() for name in (header, "shown")] == [day, day]
    assert "from 1904" in understood(table)[0]


def test_day_numbers_of_other_programs_are_doubted(saved):
    with pytest.warns(DataWarning, match="From SAS or Stata it would be 1 January 2023"):
        read_table(saved(f"region,date\na,{(datetime.date(2023, 1, 1) - datetime.date(1960, 1, 1)).days}\n"))


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    swapped = [*(datetime.date(2023, day, 1) for day in range(2, 9)), "13/01/2023", "27/01/2023"]
    path = workbook(tmp_path / "a.xlsx", [["region", "date"], *enumerate(swapped)])
    for source in (path, pd.read_excel(path)):
        with pytest.raises(InputError, match="swaps day and month"):
            claim_days(source)
    with pytest.warns(DataWarning, match="swaps day and month"):
        read_table(workbook(tmp_path / "a.xlsx", [["n", "date"], *enumerate(swapped[5:])]))
    typed_in_part = [*swapped, datetime.date(2023, 1, 20)]
    assert len(read_table(workbook(tmp_path / "a.xlsx", [["n", "date"], *enumerate(typed_in_part)]))) == 10


@pytest.mark.parametrize("zone", ["Europe/Oslo", "America/Chicago", "Pacific/Auckland"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: pyarrow.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
        lambda frame: frame.astype(object),
        pyarrow.table,
        polars.from_pandas,
        lambda frame: polars.from_pandas(frame).lazy(),
    ],
)
def test_the_local_day_counts_in_every_kind_of_table(zone, convert):
    times = pd.to_datetime(["2023-01-01 00:10", "2023-07-15 23:50"]).tz_localize(zone)
    assert claim_days(convert(pd.DataFrame({"region": "a", "date": times}))) == ["01-01", "07-15"]


def test_local_midnights_in_utc_are_doubted(saved):
    times = pd.to_datetime(["2023-01-05", "2023-07-05"]).tz_localize("Europe/Oslo").tz_convert("UTC")
    records = pd.DataFrame({"region": "a", "date": times})
    for source in (records, saved(records.to_csv(index=False))):
        with pytest.warns(DataWarning, match="all 22:00 or 23:00.*a day early"):
            claim_days(source)


@pytest.mark.parametrize("has_arrow", [True, False])
def test_the_types_of_polars(has_arrow, monkeypatch):
    monkeypatch.setattr("claimzoo.data.tables.frames._has_arrow", lambda: has_arrow)
    days = [datetime.date(2023, 1, 2), datetime.date(2023, 1, 3)]
    frame = polars.DataFrame(
        {"region": ["b", "a"], "date": days, "claims": [3, None], "paid": [decimal.Decimal("1.250")] * 2}
    )
    table = read_table(frame.cast({"region": polars.Categorical}))
    assert columns.labels(table, "region")[0].tolist() == [1, 0]
    assert columns.dates(table, "date").date.tolist() == days
    np.testing.assert_array_equal(columns.counts(table, "claims"), [3, np.nan])
    assert columns.numbers(table, "paid").tolist() == [1.25, 1.25]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([2211, 2212, *range(2301, 2313), 2401], "counts to 12 and leaps"),
        ([221, 222, 223, 224, 231, 232], "counts to 4 and leaps"),
        ([202101, 202102, 202201, 202202], "only the first months"),
        ([12, 24, 36, 60], "steps of 12"),
    ],
)
def test_regular_gaps_are_pointed_out(times, message):
    with pytest.warns(DataWarning, match=message):
        Timeline.of(pd.DataFrame({"time": times}), "time", None)


@pytest.mark.parametrize(
    "times", [[2001, 2002, 2005], [1, 2, 3, 11, 12, 13, 14], [2019, 2021], [202106, 202206]]
)
def test_ordinary_gaps_are_not(times):
    Timeline.of(pd.DataFrame({"time": times}), "time", None)


def test_a_total_loss_is_a_claim_even_where_it_equals_a_sum(saved):
    path = saved("region,claims,kind\n1,1,hail\n2,1,leak\n3,2,Total loss\nTotal,4,\n")
    with pytest.warns(DataWarning, match=r"Row\(s\) 5 of a.csv were left out as totals"):
        assert read_table(path)["claims"].tolist() == [1, 1, 2]


def test_ragged_cells_are_as_wide_as_the_longest_line(saved):
    lines = [";".join(["a,b", *"c" * (1 + at % 3)][at % 5 // 4 :]) for at in range(300)] + [";".join("x" * 9)]
    sheet, _ = read_cells(saved("\n".join(lines)), ragged=True)
    assert (sheet.separator, sheet.row(300)) == (";", ["x"] * 9)
