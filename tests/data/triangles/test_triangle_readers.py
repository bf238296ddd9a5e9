"""Reading triangles in the layouts that actuaries keep them in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from claimzoo.data import DataWarning, InputError
from claimzoo.data.examples.triangle import example_triangle
from claimzoo.data.triangles.reading import read_triangle

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")

NAN = np.nan
VALUES = np.array([[50, 20, 0], [60, 0, 4], [70, 25, NAN], [80, NAN, NAN]])
YEARS = [2001, 2002, 2003, 2004]
QUARTERS = ["2014Q3", "2014Q4", "2015Q1", "2015Q2"]
MONTHS = ["2014-11", "2014-12", "2015-01", "2015-02"]


def wide(values=VALUES, origins=YEARS, developments=(0, 1, 2), **more):
    return pd.DataFrame(
        {"origin": origins, **more, **dict(zip(developments, np.transpose(values), strict=True))}
    )


def long(**more):
    return wide(**more).melt(["origin", *more], var_name="lag", value_name="claims").dropna()


def assert_reads(triangle, values=VALUES):
    np.testing.assert_array_equal(triangle.increments, values)
    np.testing.assert_array_equal(triangle.future, np.isnan(values))


@pytest.mark.parametrize(
    ("written", "origins", "last"),
    [
        (YEARS, YEARS, 2006),
        ([f"AY {year}" for year in YEARS], YEARS, 2006),
        (["2001/02", "2002/03", "2003/04", "2004/05"], YEARS, 2006),
        ([f"{year}-12-31" for year in YEARS], YEARS, 2006),
        ([f"{year}-07-01" for year in YEARS], YEARS, 2006),
        ([1, 2, 3, 4], [1, 2, 3, 4], 6),
        (["2014H1", "2014H2", "2015H1", "2015H2"], ["2014H1", "2014H2", "2015H1", "2015H2"], "2016H2"),
        (QUARTERS, QUARTERS, "2015Q4"),
        (["Q3 2014", "Q4 2014", "Q1 2015", "Q2 2015"], QUARTERS, "2015Q4"),
        ([41821, 41913, 42005, 42095], QUARTERS, "2015Q4"),
        ([20143, 20144, 20151, 20152], QUARTERS, "2015Q4"),
        ([201403, 201404, 201501, 201502], QUARTERS, "2015Q4"),
        ([201409, 201412, 201503, 201506], QUARTERS, "2015Q4"),
        (pd.period_range("2014Q3", periods=4, freq="Q"), QUARTERS, "2015Q4"),
        ([201411, 201412, 201501, 201502], MONTHS, "2015-04"),
        (["11/2014", "12/2014", "1/2015", "2/2015"], MONTHS, "2015-04"),
        (["Nov 2014", "Dec 2014", "Jan 2015", "Feb 2015"], MONTHS, "2015-04"),
        (pd.date_range("2014-11-30", periods=4, freq="ME"), MONTHS, "2015-04"),
    ],
)
def test_origins(written, origins, last, tmp_path):
    table = wide(origins=written)
    table.to_csv(tmp_path / "triangle.csv", index=False)
    for source in (table, table[::-1], table.set_index("origin"), tmp_path / "triangle.csv"):
        triangle = read_triangle(source)
        assert_reads(triangle)
        assert (list(triangle.origin), triangle.calendar[-1]) == (origins, last)


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ((1, 2, 3), (1, 2, 3)),
        ((12.0, 24.0, 36.0), (12, 24, 36)),
        ((9, 21, 33), (9, 21, 33)),
        (("12.0", "24.0", "36.0"), (12, 24, 36)),
        (("DY0", "DY1", "DY2"), (0, 1, 2)),
        (("12 months", "24 months", "36 months"), (12, 24, 36)),
        (("0-12", "12-24", "24-36"), (12, 24, 36)),
    ],
)
def test_developments(written, labels):
    triangle = read_triangle(wide(developments=written))
    assert_reads(triangle)
    assert (triangle.development, triangle.valuation) == (labels, 2004)


@pytest.mark.parametrize(
    ("origins", "calendar"),
    [
        (YEARS, YEARS),
        (YEARS, [f"{year}-12-31" for year in YEARS]),
        (QUARTERS, QUARTERS),
        ([1, 2, 3, 4], [1, 2, 3, 4]),
        ([f"{year}-07-01" for year in YEARS], [f"{year + 1}-06-30" for year in YEARS]),
        ([f"{year}-07-01" for year in YEARS], YEARS),
        (YEARS, [f"{year}-09-30" for year in YEARS]),
    ],
)
def test_development_as_calendar_periods(origins, calendar):
    rows = [(origins[i], calendar[i + j], VALUES[i, j]) for i, j in np.argwhere(~np.isnan(VALUES))]
    table = pd.DataFrame(rows, columns=["Accident Period", "Valuation", "n"])
    assert_reads(read_triangle(table))
    pivot = table.pivot(index="Accident Period", columns="Valuation", values="n")
    assert_reads(read_triangle(pivot))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_any_layout_gives_the_same_triangle(data):
    origins, per_year = data.draw(st.integers(3, 6)), data.draw(st.sampled_from([1, 2, 4, 12]))
    latest = (origins - 1) * per_year + data.draw(st.integers(0, per_year - 1))
    # The shape tells the length of a lag once two rows are short.
    width = data.draw(st.integers(latest - (origins - 2) * per_year + 2, latest + 1))
    index = per_year * np.arange(origins)[:, None] + np.arange(width)
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    values = np.where(index > latest, NAN, rng.poisson(1.5, index.shape) + 20 * (np.arange(width) % 2 == 0))
    cumulative = data.draw(st.booleans())
    first, stride = data.draw(st.sampled_from([(0, 1), (1, 1), (12 // per_year,) * 2]))
    table = wide(
        values.cumsum(axis=1) if cumulative else values,
        2001 + np.arange(origins),
        first + stride * np.arange(width),
    )
    if data.draw(st.booleans()):
        table = table.melt("origin", var_name="dev").dropna().sample(frac=1, random_state=1)
    triangle = read_triangle(table, cumulative=cumulative)
    assert_reads(triangle, values)
    np.testing.assert_array_equal(triangle.calendar_index, index)


def test_files_as_spreadsheets_save_them(tmp_path):
    text = "Sinistres déclarés\n\n" + wide(cars=[1.5, 2, 3, 4]).to_csv(index=False, sep=";", decimal=",")
    (tmp_path / "french.csv").write_text(text + "Total;10,5;260;45;4\n", encoding="utf-16")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        long().head(1).to_excel(book, sheet_name="other", index=False)
        wide(cars=[1.5, 2, 3, 4]).to_excel(book, sheet_name="counts", index=False, startrow=2)
    with pytest.warns(DataWarning, match="left out as totals"):
        french = read_triangle(tmp_path / "french.csv", exposure="Cars")
    for triangle in (french, read_triangle(tmp_path / "book.xlsx", exposure="Cars", sheet="counts")):
        assert_reads(triangle)
        assert triangle.exposure.tolist() == [1.5, 2, 3, 4]
    assert_reads(read_triangle(long().assign(remark="checked")))


def test_a_group_by_is_a_long_table():
    assert_reads(read_triangle(long().groupby(["origin", "lag"])["claims"].sum()))


def test_a_full_rectangle_needs_its_grain_stated():
    triangle = read_triangle(wide([[9, 5, 2, 1]] * 4, developments=range(4)), development_grain="quarter")
    assert (triangle.calendar[1], triangle.valuation) == ("2001Q2", "2004Q4")


def test_exposure_is_matched_by_origin():
    sizes = [10.0, 20.0, 30.0, 40.0]
    by_year = dict(zip(YEARS, sizes, strict=True))
    for triangle in (
        read_triangle(wide(cars=sizes)[::-1], exposure="cars"),
        read_triangle(long(cars=sizes)[::-1], exposure="cars"),
        read_triangle(wide()[::-1], exposure=sizes[::-1]),
        read_triangle(wide(), exposure={"2005": 1.0} | {str(year): by_year[year] for year in YEARS[::-1]}),
        read_triangle(wide(), exposure=pd.Series(by_year)[::-1]),
        read_triangle(wide(), exposure=pd.Series(sizes, pd.period_range("2001", periods=4, freq="Y"))),
    ):
        assert_reads(triangle)
        assert triangle.exposure.tolist() == sizes


def test_zero_missing_and_future_differ():
    values = VALUES.copy()
    values[0, 1] = values[1, 2] = NAN
    with pytest.warns(DataWarning, match="2 increment.*origin 2001 at development 1, origin 2002"):
        triangle = read_triangle(wide(values))
    assert np.argwhere(triangle.missing).tolist() == [[0, 1], [1, 2]]
    assert (triangle.observed.sum(), triangle.future.sum()) == (7, 3)
    assert "?" in repr(triangle)
    assert_reads(read_triangle(wide(values), blanks="zero"), np.where(triangle.missing, 0, values))


def test_a_gap_in_a_cumulative_row_is_no_increment():
    totals = [[50, NAN, 75, 77], [NAN, 60, 64, NAN], [70, 95, NAN, NAN], [80, NAN, NAN, NAN]]
    triangle = read_triangle(wide(totals, developments=range(4)), cumulative=True, blanks="missing")
    np.testing.assert_array_equal(triangle.increments[:2], [[50, NAN, NAN, 2], [NAN, NAN, 4, NAN]])
    assert triangle.missing.sum() == 4


def test_negative_increments_are_never_clipped():
    table = wide([[50, 2, -5], [60, 0, 4], [70, 25, NAN], [80, NAN, NAN]])
    with pytest.raises(InputError, match=r'origin 2001 at development 2 \(-5\).*negatives="net"'):
        read_triangle(table)
    with pytest.warns(DataWarning, match="Netted 1"):
        assert read_triangle(table, negatives="net").increments[0].tolist() == [47, 0, 0]
    with pytest.warns(DataWarning, match="overstated"):
        assert np.argwhere(read_triangle(table, negatives="missing").missing).tolist() == [[0, 2]]
    with pytest.raises(InputError, match="origins 2001 exceed"):
        read_triangle(table.replace(-5, -53), negatives="net")


def test_a_valuation_cuts_the_triangle_back():
    for triangle in (read_triangle(wide(), valuation="2002"), read_triangle(wide()).as_of(2002)):
        assert_reads(triangle, [[50, 20], [60, NAN]])
        assert triangle.calendar == (2001, 2002, 2003)
    assert_reads(read_triangle(wide().fillna(0), valuation=2004))
    with pytest.raises(InputError, match="valued at 2004"):
        read_triangle(wide()).as_of(2005)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (wide(VALUES.cumsum(axis=1)), {}, "looks cumulative"),
        (wide().fillna(0), {}, "padding for the future, pass valuation=2004"),
        (wide(np.nancumsum(VALUES, axis=1)), {"cumulative": True}, "padding"),
        (wide(cars=[1, 2, 3, 4]), {}, "not used: cars.*exposure="),
        (wide().assign(Total=[70, 64, 95, 80]), {}, "not used: Total"),
        (wide().drop(index=1), {}, "no row for the origins 2002"),
        (wide([*VALUES, [NAN] * 3], [*YEARS, 2005]), {}, "origins 2005 have no values yet"),
        (wide(VALUES[2:], YEARS[2:]), {}, "reached the development periods 2"),
    ],
)
def test_suspect_triangles_warn(table, options, message):
    with pytest.warns(DataWarning, match=message) as caught:
        read_triangle(table, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (wide(origins=[2001, 2002, 2003, 9999]), {}, "leap from 2003 to 9999"),
        (wide(origins=[2001, 2002, 2002, 2003]), {}, "same origin"),
        (wide(origins=[2001, "second", 2003, 2004]), {}, "Cannot read 'second'"),
        (wide(origins=[201411, 201412, 201413, 201501]), {}, "Cannot read '201413'"),
        (wide(origins=[2001, None, 2003, 2004]), {}, "no period"),
        (wide(origins=QUARTERS, developments=(12, 24, 36)), {}, "origins only 3"),
        (wide(developments=(0, 1, 999)), {}, "leap from 1 to 999"),
        (wide(developments=(5, 10, 15)), {}, "Cannot read the development periods"),
        (wide(developments=(1, 2, "3+")), {}, r"headers '3\+'"),
        (wide(developments=(2002, 2003, 2004)), {}, "before their origin"),
        (wide().set_index("origin").T.rename_axis("lag"), {"origin": "lag"}, "the wrong way round"),
        (wide().replace(25, "25x"), {}, "not numbers"),
        (wide(VALUES * NAN), {}, "no values"),
        (wide()[:0], {}, "empty"),
        (pd.concat([long(), long()]), {}, "one value a cell"),
        (long().assign(paid=1), {}, "value=, one of: 'claims', 'paid'"),
        (long().assign(cars=range(1, 10)), {"exposure": "cars"}, "one exposure"),
        (wide(cars=[1, NAN, 3, 4]), {"exposure": "cars"}, "have none: 2002"),
        (wide(), {"exposure": [1, 2]}, "4 origins, but 2"),
        (wide(), {"exposure": pd.Series([1, 2, 3, 4])}, "matched by origin"),
        (wide(), {"negatives": "clip"}, "negatives must be"),
        (wide(), {"valuation": 1990}, "no calendar period 1990"),
    ],
)
def test_unclear_triangles_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        read_triangle(table, **options)


def test_a_triangle_checks_itself():
    paper = example_triangle()
    with pytest.raises(InputError, match="Future cells cannot hold values"):
        replace(paper, increments=np.nan_to_num(paper.increments))
    with pytest.raises(InputError, match="must be finite"):
        replace(paper, increments=paper.increments + np.inf)


@pytest.mark.filterwarnings("ignore:::chainladder")
def test_chainladder_triangles():
    chainladder = pytest.importorskip("chainladder")
    table = long(cars=[1.0, 2, 3, 4]).assign(year=lambda t: t["origin"] + t["lag"].astype(int))
    source = chainladder.Triangle(
        table, origin="origin", development="year", columns=["claims", "cars"], cumulative=False
    )
    claims = source["claims"]
    # chainladder squares a triangle off, with a fourth period that has no claims.
    expected = np.column_stack([VALUES, [0, NAN, NAN, NAN]])
    with pytest.warns(DataWarning, match="read as zero"):
        assert_reads(read_triangle(claims), expected)
    for form in (claims.incr_to_cum(), claims.incr_to_cum().dev_to_val()):
        assert_reads(read_triangle(form), expected)
    assert read_triangle(source, exposure="cars", blanks="zero").exposure.tolist() == [1, 2, 3, 4]
    raa = chainladder.load_sample("raa")
    premium = raa.latest_diagonal * 0 + 1000
    with pytest.warns(DataWarning, match="origin 1982 at development 84"):
        assert read_triangle(raa, exposure=premium, negatives="net").exposure.tolist() == [1000] * 10
    with pytest.raises(InputError, match="value="):
        read_triangle(source)
    with pytest.raises(InputError, match="segments"):
        read_triangle(chainladder.load_sample("clrd"))
    with pytest.warns(DataWarning):
        quarterly = read_triangle(chainladder.load_sample("quarterly"), value="paid", negatives="missing")
    assert (quarterly.increments.shape, quarterly.valuation) == ((12, 45), "2006Q1")


def test_the_empty_origins_that_chainladder_adds_to_a_square_are_left_out():
    chainladder = pytest.importorskip("chainladder")
    cells = {"origin": ["2001", "2001", "2002", "2002"], "valued": ["2001", "2002", "2002", "2003"]}
    table = pd.DataFrame(cells | {"paid": [5, 7, 6, 9], "premium": [10, 10, 20, 20]})
    square = chainladder.Triangle(table, "origin", "valued", ["paid", "premium"], cumulative=True)
    assert len(square.origin) == 3
    read = read_triangle(square, exposure="premium")
    assert (read.increments.tolist(), read.exposure.tolist()) == ([[5, 2], [6, 3]], [10, 20])
