import numpy as np
import pandas as pd
import pytest
from hmm_oracle import as_table

from claimzoo.data import DataWarning, InputError
from claimzoo.data.examples.landfall_counts import example_landfall_counts
from claimzoo.models import hmm
from claimzoo.models.hmm.inputs import read_counts

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")
CLAIMS = np.arange(12.0).reshape(3, 4)
TABLE = as_table(CLAIMS, np.ones(12))


def read(table, **options):
    names = {"year": "year", "period": "month", "count": "claims", "exposure": None}
    return read_counts(table, **names | {"season": None, "max_gap": 50} | options)


def changed(name, value):
    return TABLE.assign(**{name: TABLE[name].astype(object).mask(TABLE.index == 5, value)})


def events(*dates):
    return pd.DataFrame({"date": list(dates)})


def test_order_of_rows_and_spelling_of_months_do_not_matter(tmp_path):
    names = TABLE["month"].map({6: "June", 7: " jul", 8: "08", 9: "Sept."})
    TABLE.assign(month=names).sample(frac=1, random_state=1).to_csv(tmp_path / "counts.csv", index=False)
    counts = read(tmp_path / "counts.csv")
    assert (counts.years.tolist(), counts.periods) == ([2000, 2001, 2002], [6, 7, 8, 9])
    np.testing.assert_array_equal(counts.claims, CLAIMS)


def test_named_periods_follow_the_season():
    table = TABLE.assign(part=np.tile(list("dcba"), 3))
    np.testing.assert_array_equal(read(table, period="part", season=list("abcd")).claims, CLAIMS[:, ::-1])
    with pytest.raises(InputError, match="season="):
        read(table, period="part")


def test_missing_is_not_zero():
    assert np.flatnonzero(~read(changed("claims", None).head(10)).observed).tolist() == [5, 10, 11]
    with pytest.warns(DataWarning, match="1 period.*2001-7.*not as zero"):
        assert np.flatnonzero(~read(TABLE.drop(5)).observed).tolist() == [5]


def test_zeros_outside_the_season_are_passed_over():
    table = TABLE.assign(claims=TABLE["claims"].mask(TABLE["month"] == 6, 0))
    np.testing.assert_array_equal(read(table, season=(7, 9)).claims, CLAIMS[:, 1:])


def test_a_winter_season():
    table = TABLE.assign(month=np.tile([11, 12, 1, 2], 3))
    np.testing.assert_array_equal(read(table, season=(11, 2)).claims, CLAIMS)
    with pytest.raises(InputError, match="no period between 2 and 11"):
        read(table)
    with pytest.warns(DataWarning, match="calendar order"):
        read(table.sort_values(["year", "month"]), season=(11, 2))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed("month", 3), {"season": (6, 9)}, r"outside the season \(6 to 9\) in row 5 \(3\).*2001"),
        (changed("month", 6), {}, r"duplicates.*5 \(2001, 6\)"),
        (changed("month", 13), {}, r"outside 1 to 12 in row 5 \(13\)"),
        (changed("year", 9999), {}, r"row 5 \(9999\).*max_gap=7996"),
        (changed("year", 201), {}, r"row 5 \(201\).*max_gap=1798"),
        (changed("year", None), {}, "not years in row 5"),
        (changed("claims", -1), {}, "negative counts in row 5"),
        (changed("exposure", 0), {"exposure": "exposure"}, "no exposure beside claims in row 5"),
        (changed("exposure", None), {"exposure": "exposure"}, "no value beside a count in row 5"),
        (TABLE.drop(columns="month"), {}, "period=None"),
        (TABLE, {"period": None}, "duplicates"),
        (TABLE, {"season": [6, 8, 9]}, "follow one another"),
        (TABLE.assign(claims=0), {}, "no claims"),
        (TABLE.head(0), {}, "no rows"),
        (TABLE, {"states": 0}, "states must be"),
    ],
)
def test_bad_tables_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        hmm.build(table, **options)


def test_the_limit_on_gaps_can_be_lifted():
    with pytest.warns(DataWarning, match="no row"):
        assert read(changed("year", 2100), max_gap=97).years.size == 101


def test_events_give_back_the_counts_they_came_from(landfalls):
    rows = landfalls.loc[landfalls.index.repeat(landfalls["storms"])]
    listed = pd.DataFrame({"date": pd.to_datetime(rows[["year", "month"]].assign(day=30))})
    counted = hmm.count_events(listed, (1899, 2007), season=(6, 11))
    np.testing.assert_array_equal(counted, landfalls[["year", "month", "storms"]])


def test_events_in_a_winter_season_with_an_unwatched_year_and_an_unfinished_one():
    listed = events("2000-12-31", "2001-01-01", "2001-01-31", "2004-01-15", "2004-02-02")
    with pytest.warns(DataWarning, match="1 event.*unfinished on 2004-02-10"):
        counts = read(hmm.count_events(listed, [2000, 2002, 2003], season=(12, 2), until="2004-02-10"))
    assert counts.periods == [12, 1, 2]
    np.testing.assert_array_equal(
        np.where(counts.observed, counts.claims, -1), [[1, 2, 0], [-1, -1, -1], [0, 0, 0], [0, 1, -1]]
    )


@pytest.mark.parametrize(
    ("period", "rows"), [("quarter", [0, 1, 3]), ("week", [1, 13, 51]), (None, [0, 0, 0])]
)
def test_events_by_other_periods(period, rows):
    listed = events("2000-01-08", "2000-04-01", "2000-12-31")
    counted = hmm.count_events(listed, [2000], period=period, until="2000-12-31")
    assert counted.index.repeat(counted["claims"]).tolist() == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (2000, 2001), "season": (7, 11)}, "outside the season.*2000-06-30"),
        ({"years": range(2000, 2001)}, "outside the years observed.*2001-08-01"),
        ({"years": (2000, 9999)}, "max_years=8000"),
        ({"years": range(2000, 10**12)}, "max_years="),
        ({"years": 2000}, "years must be"),
        ({"years": (2000, 2001), "until": "2001-07-31"}, "after until.*2001-08-01"),
        ({"years": (2000, 2001), "until": "01/09/2001"}, "2001-01-09 or the day 2001-09-01"),
        ({"years": (2000, 2001), "period": "day"}, "period must be"),
    ],
)
def test_bad_events_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hmm.count_events(events("2000-06-30", "2001-08-01"), **options)


def test_the_example_holds_every_hurricane():
    counts = read(example_landfall_counts())
    assert counts.claims.shape == (63, 6) and counts.observed.all()
    assert counts.claims.sum() == 94
    assert counts.claims[2004 - 1950].tolist() == [0, 0, 3, 3, 0, 0]
