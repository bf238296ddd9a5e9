"""Triangles from claim records, against pandas' periods and against chainladder."""

from importlib.util import find_spec
from pathlib import Path

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from claimzoo import data

DATES = {"origin": "occurred", "development": "paid on"}


def payments(days=1000, count=400):
    rng = np.random.default_rng(1)
    occurred = pd.Timestamp("2009-01-01") + pd.to_timedelta(rng.integers(0, days, count), "D")
    delay = pd.to_timedelta(rng.exponential(days / 5, count).round(), "D")
    return pd.DataFrame(
        {"occurred": occurred, "paid on": occurred + delay, "amount": rng.normal(100, 90, count)}
    )


@pytest.mark.parametrize(
    ("grain", "lag", "days", "valuation", "last"),
    [
        ("Y", "Y", 1200, 2011, 2011),
        ("Y", "Q", 1200, "2011-12-31", "2011Q4"),
        ("Y", "M", 300, 2009, "2009-12"),
        ("Q", "M", 1000, "2011Q2", "2011-06"),
        ("M", "M", 1000, "2011-09", "2011-09"),
        ("M", "M", 50, "2009-02-28", "2009-02"),
        ("W", "W", 400, "2010-01-10", "2010-W01"),
    ],
)
def test_every_grain_agrees_with_pandas(grain, lag, days, valuation, last):
    records = payments(days)
    options = {"grain": grain, "development_grain": lag, "valuation": valuation, "negatives": "keep"}
    made = data.records_to_triangle(records, **DATES, value="amount", **options)
    known = records[records["paid on"] <= pd.Period(str(valuation)).end_time]
    origin = known["occurred"].dt.to_period(grain)
    lags = known["paid on"].dt.to_period(lag).array.asi8 - origin.dt.start_time.dt.to_period(lag).array.asi8
    wanted = np.zeros(made.triangle.future.shape)
    np.add.at(wanted, (origin.array.asi8 - origin.array.asi8.min(), lags), known["amount"])
    np.testing.assert_allclose(np.nan_to_num(made.triangle.increments), wanted, atol=1e-9)
    assert (made.triangle.valuation, made.triangle.missing.any()) == (last, False)
    assert made.triangle.observed[0].all()
    assert made.account["amount"].sum() == pytest.approx(records["amount"].sum())
    assert made.dropped.index.tolist() == records.index.difference(known.index).tolist()


def test_chainladders_own_records_give_its_own_triangle():
    path = Path(find_spec("chainladder").origin).parent / "utils" / "data" / "prism.csv"
    records = pd.read_csv(path, nrows=8000, usecols=["AccidentDate", "PaymentDate", "Paid"])
    # chainladder's years end with the month of its last record.
    known = records[records["PaymentDate"] < "2012"]
    theirs = cl.Triangle(known, "AccidentDate", "PaymentDate", "Paid", cumulative=False).grain("OYDY")
    theirs = theirs.set_backend("numpy").values[0, 0]
    made = data.records_to_triangle(
        records, origin="AccidentDate", development="PaymentDate", value="Paid", valuation=2011
    )
    np.testing.assert_allclose(np.nan_to_num(made.triangle.increments), np.nan_to_num(theirs))


def test_every_record_is_accounted_for():
    rows = [
        ("a", "2020-03-01", "2021-02-01", "duplicate"),
        ("a", "2020-03-01", "2020-12-31", "used"),
        ("", "2020-12-31", "2021-01-01", "used"),
        ("", "2021-05-01", "2021-05-01", "used"),
        ("b", "2019-12-31", "2020-05-01", "occurred before the start"),
        ("c", "soon", "2020-05-01", "missing or unreadable date of occurrence"),
        ("d", "2020-05-01", "", "missing or unreadable date of report or payment"),
        ("e", "2020-05-02", "2020-05-01", "dated before it occurred"),
        ("f", "2021-05-01", "2022-01-15", "in an unfinished period"),
        ("g", "2021-05-01", "2022-01-16", "after the valuation"),
    ]
    records = pd.DataFrame(rows, columns=["claim", "occurred", "paid on", "Reason"])
    with pytest.warns(data.DataWarning) as caught:
        made = data.records_to_triangle(
            records, **DATES, claim_id="claim", start=2020, valuation="2022-01-15"
        )
    unfinished, faults = (str(one.message) for one in caught)
    assert "the triangle ends on 2021-12-31" in unfinished
    assert "5 of 10 claim records" in faults and "row 7 (2020-05-02, 2020-05-01)" in faults
    np.testing.assert_array_equal(made.triangle.increments, [[1, 1], [1, np.nan]])
    assert made.dropped["reason"].tolist() == made.dropped["Reason (in the records)"].tolist()
    assert made.account["records"][lambda n: n > 0].to_dict() == records["Reason"].value_counts().to_dict()


def test_periods_may_stand_for_dates_and_a_table_gives_the_exposure(tmp_path):
    (tmp_path / "premium.csv").write_text("year;premium\n2021;20,5\n2019;5\n2020;10\n")
    records = pd.DataFrame(
        {"occurred": ["2020-05-01", "2021-07-01", "2021-07-01"], "paid on": [2020, 2021, 2021]}
    ).assign(amount=[7, 9, np.nan])
    options = {"value": "amount", "exposure": tmp_path / "premium.csv", "start": 2019, "valuation": 2021}
    with pytest.warns(data.DataWarning, match="Missing amount: row 2"):
        claims = data.records_to_triangle(records, **DATES, **options).triangle
    assert (claims.exposure.tolist(), claims.increments[:, 0].tolist()) == ([5, 10, 20.5], [0, 7, 9])
    with pytest.raises(data.InputError, match="longer than the triangle's"):
        data.records_to_triangle(records, **DATES, development_grain="quarter", valuation=2021)


def test_an_origin_that_has_not_ended_gives_a_warning():
    with pytest.warns(data.DataWarning, match="have yet to occur"):
        made = data.records_to_triangle(
            payments(), **DATES, development_grain="half-year", valuation="2011H1"
        )
    assert made.triangle.observed.sum(axis=1).tolist() == [5, 3, 1]


def test_a_mistyped_year_does_not_add_a_century_of_origins():
    records = payments()
    records.loc[5, "occurred"] = pd.Timestamp("1909-06-01")
    with pytest.raises(data.InputError, match=r'row 5 \(1909-06-01\).*start="2009-01-01"'):
        data.records_to_triangle(records, **DATES, valuation=2014)
    assert data.records_to_triangle(records, **DATES, valuation=2014, start=2009).dropped.index.tolist() == [
        5
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grain": "day"}, "grain= must be one of"),
        ({"grain": "quarter", "development_grain": "year"}, "cannot be divided"),
        ({"development_grain": "week"}, "cannot be divided"),
        ({"valuation": "lately"}, "valuation= must be a date"),
        ({"valuation": 2001}, "No claim record can be used: 400 after the valuation"),
        ({"start": "2009-02-01"}, "first day of an origin"),
        ({"value": "amount", "claim_id": "amount"}, "Choose one"),
        ({"origin": "amount"}, "not dates"),
        ({"exposure": payments()}, "two columns"),
        ({"grain": "week", "valuation": "2201-W10"}, "max_gigabytes"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(data.InputError, match=message):
        data.records_to_triangle(payments(), **DATES | {"valuation": 2011} | options)
