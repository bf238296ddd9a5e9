"""The parser of period labels, against pandas' and the standard library's calendars."""

import datetime

import numpy as np
import pandas as pd
import pytest

from claimzoo.data import DataWarning, InputError, periods, read_table, records_to_panel, seasons
from claimzoo.data.timeline import Timeline


def column(labels):
    return pd.DataFrame({"when": list(labels)})


def places(labels, step=None):
    table = column(labels)
    found = Timeline.of(table, "when", step).periods(table, "when")
    return (found - found[0]).tolist()


def span(value, grid=()):
    return [str(np.datetime64(day, "D")) for day in periods.day_span(value, "start", grid)]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1998/99", "1999/00", "2002/03"], [0, 1, 4]),
        (["2001-02", "2002-03", "2011-12"], [0, 1, 10]),
        (["2001-02", "2001-03", "2002-02", "2002-03"], [0, 1, 12, 13]),
        ([200102, 200203, 200405], [0, 1, 3]),
        (["2020-W52", "2020-W53", "2021-W02"], [0, 1, 3]),
        (["2020W05", "2020W06"], [0, 1]),
        ([*range(202020, 202054), 202102], [*range(34), 35]),
        (["Dec-14", "Dec-15", "Dec-17"], [0, 1, 3]),
        ([20143, 20144, 20152], [0, 1, 3]),
        (["2014-01", "2014-02", "2014-03", "2014-04", "2015-01"], [0, 1, 2, 3, 12]),
        ([43831, 43862, 43922], [0, 1, 3]),
        (["period 3", "period 4", "period 9"], [0, 1, 6]),
        ([-2, -1, 5], [0, 1, 7]),
    ],
)
def test_gaps_keep_their_length(labels, expected):
    assert places(labels) == expected


def test_codes_that_count_to_four_are_quarters_with_a_warning_unless_the_step_is_a_month():
    codes = [202101, 202102, 202103, 202104, 202201]
    assert places(codes, "M") == [0, 1, 2, 3, 12]
    with pytest.warns(DataWarning, match="quarter 1 of 2022, not as month 1 of 2022"):
        timeline = Timeline.of(column(codes), "when", None)
    assert timeline.texts(timeline.periods(column([202204]), "when")).tolist() == ["2022-10"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["2001/02", "2002/03", "2003/05"], "financial year that begins in 2002 or month 3 of 2002"),
        ([20141, 20142, 20151, 20152], "quarter 2 of 2015 or half 2 of 2015"),
        ([20141, 20142, 20143, 20144, 20145, 20151], "quarter 1 of 2015 or the day 1955-03-03"),
        (["Jan-30", "Jan-31", "Feb-01"], "month 1 of 2030 or a day without its year"),
        (["01/02/2020", "01/03/2020"], "1 February 2020 or 2 January 2020"),
        (["2021-W51", "2021-W52", "2021-W53"], r"not weeks like 2021-W51 in row 2"),
        (["2014Q3", "2014Q4", "2014Q5"], "not quarters"),
        (["2014Q3", "2014Q4", "2015H1"], "another length"),
        (["1998/99", "1999/00", "2000/2002"], "not financial years"),
        (["AY 1998", "AY 1999", "Prior"], r"row 2 \(Prior\)"),
    ],
)
def test_doubtful_columns_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        places(labels)


def test_every_iso_week_lies_where_the_standard_library_puts_it():
    mondays = [datetime.date(1999, 1, 4) + datetime.timedelta(weeks=n) for n in range(600)]
    table = column("{}-W{:02d}".format(*day.isocalendar()[:2]) for day in mondays)
    assert periods.read(table, "when").values.tolist() == mondays
    assert periods.years(table, "when").tolist() == [day.isocalendar().year for day in mondays]
    years = np.arange(1999, 2010)
    assert years[~seasons.lacks_week_53(years)].tolist() == [2004, 2009]


@pytest.mark.parametrize(
    ("value", "first", "last"),
    [
        (2020, "2020-01-01", "2020-12-31"),
        ("AY 2020", "2020-01-01", "2020-12-31"),
        ("H2 2020", "2020-07-01", "2020-12-31"),
        ("1Q20", "2020-01-01", "2020-03-31"),
        ("févr. 2020", "2020-02-01", "2020-02-29"),
        ("2011-12", "2011-12-01", "2011-12-31"),
        ("2020-W53", "2020-12-28", "2021-01-03"),
        ("13/02/2020", "2020-02-13", "2020-02-13"),
        (pd.Period("2020Q1", "Q-MAR"), "2019-04-01", "2019-06-30"),
    ],
)
def test_an_argument_covers_its_whole_period(value, first, last):
    assert span(value) == [first, last]


def test_the_data_shows_what_an_argument_means():
    assert span("2011-12", ["2010-01-01", "2011-01-01"]) == ["2011-01-01", "2011-12-31"]
    with pytest.raises(InputError, match="month 4 of 2014 or quarter 4 of 2014"):
        span(201404, ["2014-01-01", "2014-04-01"])
    with pytest.warns(DataWarning, match="not the month in which it begins"):
        span("1998/99")


def test_a_period_is_found_by_any_name_but_not_by_a_day_inside_it():
    known = ["2014Q3", "2014Q4", "2015Q1", "2015Q2"]
    for label in ("Q4-14", 20144, "Dec 2014", "2014-12-31", "2014-10-01"):
        assert periods.locate(label, known, "origin") == 1
    assert periods.locate(2014, known, "origin", edge="end") == 1
    assert periods.locate(2015, known, "origin", edge="start") == 2
    for label in (2014, "2014-11-15"):
        with pytest.raises(InputError, match="There is no origin"):
            periods.locate(label, known, "origin")
    with pytest.raises(InputError, match="month 4 of 2015 or quarter 4"):
        periods.locate(201504, [*known, "2015Q3", "2015Q4"], "origin")


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("6-11", ["6", "11"]),
        ("Jun : Nov", ["Jun", "Nov"]),
        ("2000-2001", ["2000", "2001"]),
        ("1998/99-2003/04", ["1998/99", "2003/04"]),
        ("1998-99-2003-04", ["1998-99", "2003-04"]),
        ("2014-01-06..", ["2014-01-06", ""]),
        ("2014-01-06", ["2014-01-06"]),
        ("a, b,c", ["a", "b", "c"]),
    ],
)
def test_ranges(text, items):
    assert periods.split_range(text) == items


@pytest.mark.parametrize(
    ("labels", "season", "expected"),
    [
        (["Okt", "Nov", "Dez"], None, [10, 11, 12]),
        (["Q1", "Q2", "Q3"], None, [1, 2, 3]),
        (["Dez", "Jan", "Feb"], ("déc.", "février"), [12, 1, 2]),
        (["Q1", "Q2", "Q3"], ["Q1", "Q2", "Q3"], ["Q1", "Q2", "Q3"]),
    ],
)
def test_the_periods_of_a_season(labels, season, expected):
    found, position = seasons.locate(column(labels), "when", season)
    assert (found, position.tolist()) == (expected, [0, 1, 2])


def test_quarter_codes_in_a_column_called_date_are_not_days_of_1955(tmp_path):
    (tmp_path / "a.csv").write_text("date,n\n20143,1\n20144,1\n20151,1\n")
    assert read_table(tmp_path / "a.csv")["date"].tolist() == [20143, 20144, 20151]


def test_exposure_by_half_year_is_spread_over_its_quarters():
    records = pd.DataFrame({"region": "A", "date": ["Q1-20", "Q3-20", "Q3-20"]})
    exposure = pd.DataFrame({"period": ["2020H1", "2020H2"], "exposure": [5, 7]})
    panel = records_to_panel(records, None, exposure, start="1Q20", end="2020-S2", step="Q").table
    assert panel[["claims", "exposure"]].to_numpy().T.tolist() == [[1, 0, 2, 0], [5, 5, 7, 7]]
