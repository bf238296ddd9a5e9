"""What stands in and around an actuary's triangle is read, left out in the open, or refused."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from claimzoo import data
from claimzoo.data import DataWarning, InputError, read_triangle

pytestmark = pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")

NAN = np.nan
INCREMENTS = [[200, 80, 30, 5], [220, 90, 20, NAN], [190, 70, NAN, NAN], [210, NAN, NAN, NAN]]
HEADER = "AY,12,24,36,48\n"
TOTALS = "2019,200,280,310,315\n2020,220,310,330\n2021,190,260\n2022,210\n"
FACTORS = "2019,1.4,1.107,1.016\n2020,1.409,1.065\n2021,1.368\n"


@pytest.fixture
def read(tmp_path):
    def call(text, name="sheet.csv", cumulative=True, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_triangle(tmp_path / name, cumulative=cumulative, **options)

    return call


def assert_right(triangle, increments=INCREMENTS):
    np.testing.assert_array_equal(triangle.increments, increments)
    assert not triangle.missing.any()


def turned(text):
    return pd.read_csv(io.StringIO(text), header=None, dtype=str).T.to_csv(header=False, index=False)


@pytest.mark.parametrize(
    "text",
    [
        turned(HEADER + TOTALS),
        turned("Accident year,0,1,2,3\n" + TOTALS),
        turned(",At end of accident year,One year later,Two years later,Three years later\n" + TOTALS),
        "AY,AY+0,AY+1,AY+2,AY+3\n" + TOTALS,
        "AY,1st year,2nd year,3rd year,4th year\n" + TOTALS,
        "Year,Quarter,0,1,2,3\n2021,Q3,200,280,310,315\n,Q4,220,310,330\n2022,Q1,190,260\n,Q2,210\n",
        "AY,2020-06-30,2021-06-30,2022-06-30,2023-06-30\n2019/20,200,280,310,315\n2020/21,,220,310,330\n"
        "2021/22,,,190,260\n2022/23,,,,210\n",
        "Survenance,N,N + 1,N + 2,N + 3\n" + TOTALS,
        "Year,0,1,2,3\nN-3,200,280,310,315\nN-2,220,310,330\nN-1,190,260\nN,210\n",
        "Valued,2019,2020,2021,2022\n2019,200\n2020,280,220\n2021,310,310,190\n2022,315,330,260,210\n",
        "AY,2019,2020,2021,2022\n2019,200,280,310,315\n2020,0,220,310,330\n2021,0,0,190,260\n2022,0,0,0,210\n",
        HEADER
        + "2. 2019,200,280,310,315\n3. 2020,220,310,330,XXX\n4. 2021,190,260,XXX,XXX\n5. 2022*,210,XXX\n",
        HEADER + "2019,200,280,310,315\n2020,220,310,330, - \n2021,190,260,\u2013,\u2014\n2022,210,$ -,.,-\n",
    ],
)
def test_layouts_that_need_no_word(read, text):
    assert_right(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "2018 and prior,,,900,950\n" + TOTALS, "2018 and prior.*not part of the forecast"),
        (HEADER + TOTALS + "Average,1.39,1.09,1.02\nTail,,,,1.01\n", "'Average' .row 6.*'Tail'"),
        ("dev,1,2,3,4\norigin\n1,200,280,310,315\n2,220,310,330\n3,190,260\n4,210\n", "'origin' .row 2"),
        (HEADER + TOTALS + "\nNotes\n(a) Net of salvage\n", r"Notes|notes"),
        (HEADER + TOTALS + "\nAY,12-24,24-36,36-48\n" + FACTORS, "second table, of factors, from row 8"),
        ("AY,12,24,36,48,12-24,24-36\n2019,200,280,310,315,1.4,1.107\n2020,220,310,330,,1.409,1.065\n"
         "2021,190,260,,,1.368\n2022,210\n", "'12-24' to '24-36' hold factors"),
        (",Year,12,24,36,48\n" + "".join(f"{n},{row}\n" for n, row in enumerate(TOTALS.split())), "Unnamed"),
        (HEADER + "2019,200,280,310,315\n2020,220,310,330,0\n2021,190,260,0,0\n2022,210,0,0,0\n", "padding"),
        (HEADER + "2019,200,280,310,315\n2020,220,310,330,330\n2021,190,260,260,260\n2022,210,210,210,210\n",
         "taken as padding"),
    ],
)  # fmt: skip
def test_what_is_left_out_is_said_and_kept_in_the_account(read, text, message):
    with pytest.warns(DataWarning, match=message):
        triangle = read(text)
    assert_right(triangle)
    assert any(
        "left out" in line.lower() or "not used" in line or "padding" in line
        for line in data.understood(triangle)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("AY,12-24,24-36,36-48\n" + FACTORS, "age-to-age factors"),
        ("AY,1,2,3\n" + FACTORS, "age-to-age factors"),
        ("AY,12,24\n2021,40%,65%\n2022,42%\n", "Percentages are ratios"),
        (HEADER + TOTALS.replace("2022", "2O22"), "'2O22' .row 5 of sheet.csv. among the origins"),
        (HEADER + TOTALS.replace("2019", "2019 (run-off)"), "among the origins"),
        (HEADER + TOTALS.replace("2022", "Current"), "'Current'.* among the origins"),
        ("AY,Initial,1,2,3\n" + TOTALS, "headers 'Initial' as development periods"),
        ("AY,1,2,3,Afterwards\n" + TOTALS, "headers 'Afterwards' as development periods"),
        ("AY,1,2,3,4\n2019,200,280,310,315\n2020,,220,310,330\n2021,,,190,260\n2022,,,,210\n", "calendar"),
        ("AY,1,2,3,4\n2019,210\n2020,190,260\n2021,220,310,330\n2022,200,280,310,315\n", "upside down"),
        (HEADER + TOTALS.replace("2022,210", "2022,210,,,1115"), "full up to 2022.*2022 at development 48"),
        (HEADER + TOTALS + "\nIncurred\n" + HEADER + TOTALS, "one below the other.*header_row="),
        ("AY,Paid 1,Paid 2,Incurred 1,Incurred 2\n2021,5,8,9,9\n2022,6,,10,\n", "side by side.*value="),
        ("AY,1,2,AY,1,2\n2021,5,8,2021,9,9\n2022,6,,2022,10,\n", "side by side.*value="),
        ("200,280,310,315\n220,310,330\n190,260\n210\n", "development periods"),
        ("12,5,3,1\n11,6,2\n14,4\n13\n", "do not run like development periods"),
    ],
)  # fmt: skip
def test_a_table_that_proves_no_triangle_is_refused(read, text, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        read(text)


def test_the_options_that_the_messages_name_decide(read):
    stacked = HEADER + TOTALS + "\nIncurred\n" + HEADER + TOTALS.replace("210", "999")
    with pytest.warns(DataWarning, match="second table from row 9"):
        assert_right(read(stacked, header_row=1))
    assert read(stacked, header_row=8).increments[3, 0] == 999
    beside = "AY,Paid 1,Paid 2,Incurred 1,Incurred 2\n2021,5,8,9,9\n2022,6,,10,\n"
    both = read(beside, value="paid", incurred="incurred")
    assert_right(both, [[5, 3], [6, NAN]])
    np.testing.assert_array_equal(both.incurred, [[9, 9], [10, NAN]])
    assert_right(read(HEADER + TOTALS.replace("2022,210", "2022,210,,,1115"), valuation=2022))


def test_two_sides_that_only_count(read):
    rows = "1,200,80,30,5\n2,220,90,20\n3,190,70\n4,210\n"
    assert_right(read(",1,2,3,4\n" + rows, cumulative=False))
    assert_right(read(turned("Development year,1,2,3,4\n" + rows), cumulative=False))
    with pytest.warns(DataWarning, match="rows were taken for the origins"):
        assert_right(read("Development year,1,2,3,4\n" + rows, cumulative=False))
    unclear = turned("period,1,2,3,4\n" + rows)
    with pytest.raises(InputError, match=r"two ways.*origin='period'.*development='period'"):
        read(unclear, cumulative=False)
    assert_right(read(unclear, cumulative=False, development="period"))
    with pytest.warns(DataWarning, match="looks cumulative|values suggest the opposite"):
        read_triangle(np.transpose(INCREMENTS))


def test_a_transposed_table_has_its_exposure_in_a_row(read):
    triangle = read(turned(HEADER + TOTALS) + "Earned premium,10,20,30,40\n", exposure="earned_premium")
    assert_right(triangle)
    assert triangle.exposure.tolist() == [10, 20, 30, 40]


def test_a_dash_in_the_past_follows_blanks(read):
    text = "AY,0,1,2\n2020,9,-,1\n2021,8,4,-\n2022,7,-,-\n"
    assert_right(read(text, cumulative=False, blanks="zero"), [[9, 0, 1], [8, 4, NAN], [7, NAN, NAN]])
    with pytest.warns(DataWarning, match="1 increment.*origin 2020 at development 1"):
        read(text, cumulative=False)


def test_dashes_do_not_hide_the_decimal_mark(read):
    text = "AY;0;1;2\n2020;1.200;950;-\n2021;1.300;-;-\n2022;-;-;-\n"
    with pytest.raises(InputError, match=r"'1.200' may be 1.2 or 1200"):
        read(text, cumulative=False)
    found = read(text, cumulative=False, decimal=",", valuation=2021)
    assert_right(found, [[1200, 950], [1300, NAN]])


def test_ratios_and_projections_are_pointed_out(read):
    with pytest.warns(DataWarning, match="look like ratios"):
        read("AY,12,24,36\n2020,0.31,0.55,0.62\n2021,0.35,0.58\n2022,0.29\n")
    square = "AY,12,24,36\n2020,100,150,160\n2021,110,165,176.2\n2022,120,180.4,192.1\n"
    with pytest.warns(DataWarning, match="look projected.*valuation=2022"):
        read(square)


def valued_at(days, cumulative):
    """Return a long table of origins that each pay 2 a month, whatever the dates of valuation."""
    rows = []
    for origin in range(2020, int(days[-1][:4]) + 1):
        ages = [12 * (int(day[:4]) - origin) + int(day[5:7]) for day in days]
        totals = pd.Series([2.0 * age for age in ages], days).loc[lambda total: total > 0]
        values = totals if cumulative else totals.diff().fillna(totals)
        rows += [(origin, day, age, values[day]) for day, age in zip(days, ages, strict=True) if age > 0]
    return pd.DataFrame(rows, columns=["origin", "valuation", "age", "paid"])


@pytest.mark.parametrize("later", [["2023-09-30"], ["2023-05-31"], ["2023-03-31", "2023-06-30"]])
@pytest.mark.parametrize("development", ["valuation", "age"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_uneven_valuations_are_refused_until_cut_off(later, development, cumulative):
    table = valued_at(["2020-12-31", "2021-12-31", "2022-12-31", *later], cumulative)
    options = {"development": development, "value": "paid", "cumulative": cumulative, "blanks": "zero"}
    with pytest.raises(InputError, match=r"uneven.*valuation='2022(Q4|-12)'"):
        read_triangle(table, **options)
    with pytest.warns(DataWarning, match="looks cumulative") if not cumulative else np.errstate():
        found = read_triangle(table, valuation="2022-12-31", **options)
    assert_right(found, [[24, 24, 24], [24, 24, NAN], [24, NAN, NAN]])
    assert found.valuation == 2022


def test_ages_that_turn_from_quarters_to_years_are_refused(read):
    with pytest.raises(InputError, match="development ages are uneven"):
        read("AY,3,6,9,12,24,36\n2020,5,4,3,2,6,1\n2021,5,4,3,2,6\n2022,5,4,3,2\n", cumulative=False)


def test_a_missing_first_cell_is_no_uneven_valuation(read):
    assert read("AQ,3,6,9\n2020Q1,,8,9\n2020Q2,5,7\n2020Q3,6\n", blanks="missing").missing.sum() == 2


def test_one_short_row_does_not_prove_a_shorter_lag():
    table = pd.DataFrame([[9, 4, 1], [8, 3, 2], [9, 5, 1], [7, NAN, NAN]], range(2019, 2023))
    with pytest.warns(DataWarning) as caught:
        assert read_triangle(table, blanks="zero").calendar[0] == 2019
    assert "whether a lag is a year or a half-year" in str(caught[0].message)
    quarterly = table.rename(columns="Q{}".format).fillna(1)
    assert read_triangle(quarterly).calendar[1] == "2019Q2"


def test_a_long_table_with_totals_and_both_kinds_of_development():
    rows = [(2019 + i, j + 1, 2019 + i + j, INCREMENTS[i][j]) for i in range(4) for j in range(4 - i)]
    table = pd.DataFrame(rows, columns=["AccidentYear", "DevelopmentLag", "DevelopmentYear", "Paid"])
    assert read_triangle(table).development == (1, 2, 3, 4)
    with pytest.raises(InputError, match="development=, one of: 'DevelopmentLag', 'DevelopmentYear'"):
        read_triangle(table.assign(DevelopmentLag=[2, 1, *table["DevelopmentLag"][2:]]))
    table = table.drop(columns="DevelopmentYear").astype(object)
    table.loc[10], table.loc[11] = [2019, "Ultimate", 330], ["Total", None, 1115]
    with pytest.warns(DataWarning, match=r"totals or notes: 2 rows, first in rows 10 \(2019, Ultimate\)"):
        assert_right(read_triangle(table))


def test_the_account_gives_orientation_step_span_and_total(read):
    said = "\n".join(data.understood(read(turned(HEADER + TOTALS))))
    for part in (
        "4 rows",
        "origins across the top",
        "of a year, from 2019 to 2022",
        "1,115",
        "running totals",
    ):
        assert part in said


def test_a_portfolio_gives_one_account_and_each_triangle_its_own():
    wide = pd.DataFrame(INCREMENTS, pd.Index(range(1, 5), name="period"), [f"dev {n}" for n in range(4)])
    table = pd.concat(dict.fromkeys(range(501), wide), names=["firm"]).reset_index()
    book = data.read_triangles(table[table["firm"] % 250 == 0], "firm")
    assert book[500].origin == (1, 2, 3, 4)  # and not its rows' numbers, 2000 to 2003
    assert len(data.understood(book)) == 3
    assert "1,115" in data.understood(book[500])[-1]


def test_a_grid_is_not_made_before_its_size_is_checked():
    records = pd.DataFrame({"origin": range(50_000), "lag": range(50_000), "paid": 1.0})
    with pytest.raises(InputError, match=r"50,000 origins by 50,000.*records_to_triangle"):
        read_triangle(records)


@pytest.mark.filterwarnings("ignore:::chainladder")
def test_chainladders_zeros_are_zeros_in_running_totals_too():
    chainladder = pytest.importorskip("chainladder")
    counts = [[3, 0, 1], [0, 0, NAN], [2, NAN, NAN]]
    rows = [(str(2020 + i), str(2020 + i + j), counts[i][j]) for i in range(3) for j in range(3 - i)]
    source = chainladder.Triangle(pd.DataFrame(rows, columns=[*"odn"]), "o", "d", "n", cumulative=False)
    with pytest.warns(DataWarning, match="read as zero"):
        assert_right(read_triangle(source.incr_to_cum()), counts)
    # Its records begin two years after its first origin, and what was paid before is unknown.
    with pytest.warns(DataWarning, match="are unknown"):
        assert read_triangle(chainladder.load_sample("xyz"), value="Paid").missing[0, :3].all()
