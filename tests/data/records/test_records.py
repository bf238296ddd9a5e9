from collections import Counter

import numpy as np
import pandas as pd
import pytest

from claimzoo.data import DataWarning, Graph, InputError, read_table, records_to_panel

pytestmark = pytest.mark.filterwarnings("error:(?!.* of 500 claim records):claimzoo.data.DataWarning")
WINTER = {"start": "2020-01-30", "end": "2020-02-02"}
RECORDS = pd.DataFrame(
    {"region": ["A", "B", "A"], "date": ["2020-01-31 08:00", "2020-02-01", "2020-01-31 23:59"]}
)
WEATHER = pd.DataFrame({"date": pd.date_range("2020-01-29", periods=6), "rain": [1.0, 2, 4, 8, 16, 32]})


def wide(panel, name="claims"):
    return panel.table.pivot(index="region", columns="date", values=name).to_numpy().tolist()


def test_days_without_claims_are_zeros_inside_the_stated_period_only():
    assert wide(records_to_panel(RECORDS, **WINTER)) == [[0, 2, 0, 0], [0, 0, 1, 0]]
    assert len(records_to_panel(RECORDS, start=2020, end="2020-02").table) == 2 * 60
    with pytest.warns(DataWarning, match="2020-01-31 to 2020-02-01.*--start"):
        assert wide(records_to_panel(RECORDS)) == [[2, 0], [0, 1]]
    assert wide(records_to_panel(RECORDS[:0], regions=["A"], **WINTER)) == [[0, 0, 0, 0]]


def test_every_record_is_used_or_dropped_with_its_reason():
    rows = [
        ("Oslo", "2020-01-30", 1, "used"),
        ("Oslo", "2020-01-29", 2, "before the period"),
        ("Oslo", "9999-01-01", 3, "after the period"),
        ("Oslo", "2020-01-31", 4, "excluded date"),
        ("Oslo", None, 5, "missing or unreadable date"),
        ("Oslo", "2020-02-30", 6, "missing or unreadable date"),
        (None, "2020-01-30", 7, "missing region"),
        ("Olso", "2020-01-30", 8, "unknown region"),
        ("Bergen", "2020-02-01", 9, "no exposure"),
        ("Oslo", "2020-02-01", 1, "duplicate"),
        ("Oslo", "2020-02-01", 2, "used"),
    ]
    records = pd.DataFrame(rows, columns=["region", "date", "id", "fate"])
    exposure = pd.DataFrame({"region": ["Oslo", "Bergen"], "policies": [10, 0]})
    with pytest.warns(DataWarning, match=r"6 of 11 .*Unknown region: row 7 .*did you mean 'Oslo'"):
        panel = records_to_panel(records, None, exposure, exclude="2020-01-31", claim_id="id", **WINTER)
    assert panel.account["records"].to_dict() == Counter(records["fate"])
    assert panel.dropped["reason"].tolist() == records["fate"][1:-1].tolist()
    assert panel.dropped.index.tolist() == list(range(1, 10))
    assert wide(panel) == [[1, 1, 0]]


@pytest.mark.filterwarnings("ignore:.* of 500 claim records")
@pytest.mark.parametrize("step", "DWMQY")
@pytest.mark.parametrize("seed", range(3))
def test_random_records_agree_with_counting_by_hand(step, seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range("1969-03-01", periods=900)
    first, gap_start, gap_end, last = days[np.sort(rng.choice(900, 4, replace=False))]
    records = pd.DataFrame(
        {
            "region": rng.choice([*"ABC"], 500),
            "date": rng.choice(days, 500),
            "claims": rng.integers(0, 4, 500),
        }
    )
    observed = [day for day in days if first <= day <= last and not gap_start <= day <= gap_end]
    policies = {
        (region, month): int(rng.integers(1, 99)) for region in "AB" for month in days.to_period("M").unique()
    }
    exposure = pd.Series(policies).rename_axis(["region", "month"]).reset_index(name="policies")
    weather = pd.DataFrame({"date": days, "rain": rng.random(900)})
    panel = records_to_panel(
        records, weather, exposure, start=first, end=last, exclude=[(gap_start, gap_end)], step=step
    )

    tally, rain = records.groupby(["region", "date"])["claims"].sum().to_dict(), dict(weather.to_numpy())
    daily = []
    for day in observed:
        period = day.to_period(step)
        length = (period.end_time - period.start_time).days + 1
        daily += [
            (
                period.start_time,
                region,
                tally.get((region, day), 0),
                policies[region, day.to_period("M")] / length,
                rain[day],
            )
            for region in "AB"
        ]
    expected = pd.DataFrame(daily, columns=["date", "region", "claims", "exposure", "rain"])
    expected = expected.groupby(["date", "region"], as_index=False).agg(
        {"claims": "sum", "exposure": "sum", "rain": "mean"}
    )
    pd.testing.assert_frame_equal(panel.table, expected, check_dtype=False, check_like=True)
    assert panel.account.sum().tolist() == [500, records["claims"].sum()]
    assert panel.account.loc["used"].tolist() == [500 - len(panel.dropped), panel.table["claims"].sum()]


@pytest.mark.parametrize(
    "when",
    [
        {"month": ["2020-01", "2020-02"]},
        {"Period": [202001, 202002]},
        {"date": ["2020-01-01", "2020-02-01"]},
        {"as at": pd.to_datetime(["2020-01-31", "2020-02-29"])},
        {"year": 2020, "month": [1, 2]},
        {"Year": 2020, "Month": ["Jan", "February"]},
    ],
)
def test_monthly_exposure_is_spread_to_days(when):
    exposure = pd.DataFrame({"region": "A", **when, "policies": [310, 580]})
    records = RECORDS.query("region == 'A'")
    assert wide(records_to_panel(records, None, exposure, **WINTER), "exposure") == [[310, 310, 580, 580]]
    assert wide(records_to_panel(records, None, exposure, earned=True, **WINTER), "exposure") == [
        [10, 10, 20, 20]
    ]


@pytest.mark.parametrize(
    "when",
    [{"year": [2019, 2020]}, {"date": ["2019-12-31", "2020-12-31"]}, {"year": 2020, "quarter": ["Q2", "Q1"]}],
)
def test_yearly_or_quarterly_exposure_may_serve_all_regions(when):
    panel = records_to_panel(RECORDS, None, pd.DataFrame({**when, "exposure": [5, 7]}), **WINTER)
    assert wide(panel, "exposure") == [[7] * 4] * 2


def test_exposure_is_not_guessed_or_carried_over():
    once = pd.DataFrame({"region": ["A", "B"], "date": "2020-01-01", "policies": [5, 7]})
    with pytest.raises(InputError, match="--exposure-step"):
        records_to_panel(RECORDS, None, once, **WINTER)
    with pytest.warns(DataWarning) as raised:
        panel = records_to_panel(RECORDS, None, once, exposure_step="M", **WINTER)
    assert "leaves out 4 row(s)" in str(raised[0].message)
    assert wide(panel) == [[0, 2], [0, 0]]
    assert panel.dropped["reason"].tolist() == ["no exposure"]


def test_weather_is_shared_or_by_region_and_derived_before_days_are_excluded():
    derived = {"before": "lag(rain)", "after": "lead(rain)"}
    panel = records_to_panel(
        RECORDS, WEATHER.assign(station="Park"), derived=derived, exclude=["2020-01-31"], **WINTER
    )
    assert list(panel.table.columns) == ["region", "date", "claims", "rain", "before", "after"]
    assert wide(panel, "before") == [[1, 4, 8]] * 2
    assert wide(panel, "after") == [[4, 16, 32]] * 2
    local = pd.concat([WEATHER.assign(region="B", rain=0.0), WEATHER.assign(region="A")])
    assert wide(records_to_panel(RECORDS, local, **WINTER), "rain") == [[2, 4, 8, 16], [0, 0, 0, 0]]
    with pytest.warns(DataWarning, match=r"no row for 1 date\(s\) of the panel \(2020-01-31\)"):
        panel = records_to_panel(RECORDS, WEATHER.drop(2), **WINTER)
    np.testing.assert_array_equal(wide(panel, "rain")[0], [2, np.nan, 8, 16])


def test_codes_keep_their_zeros_whichever_table_lost_them():
    records = pd.DataFrame({"region": [301, 1103], "date": "2020-01-30"})
    exposure = pd.DataFrame({"region": ["1103", "0301"], "exposure": [2, 1]})
    one_day = {"start": "2020-01-30", "end": "2020-01-30"}
    for panel in (
        records_to_panel(records, None, exposure, **one_day),
        records_to_panel(
            records.assign(region=["0301", "1103"]), None, exposure.assign(region=[1103, 301]), **one_day
        ),
        records_to_panel(records, None, exposure, regions=Graph.from_edges([(301, 1103)]), **one_day),
    ):
        assert panel.table.drop(columns="date").to_numpy().tolist() == [["0301", 1, 1], ["1103", 1, 2]]


def test_weather_may_be_dated_by_year_month_and_day():
    dates = WEATHER["date"].dt
    parts = pd.DataFrame(
        {"Year": dates.year, "Month": dates.month, "Day": dates.day, "rain": WEATHER["rain"]}
    )
    options = {"derived": {"before": "lag(rain)"}, **WINTER}
    pd.testing.assert_frame_equal(
        records_to_panel(RECORDS, parts, **options).table, records_to_panel(RECORDS, WEATHER, **options).table
    )
    with pytest.raises(InputError, match="not days of their month"):
        records_to_panel(RECORDS, parts.assign(Month=2), **WINTER)


def test_records_known_only_by_month_are_not_piled_on_its_first_day():
    monthly = RECORDS.assign(date=["2020-01", "2020-02", "2020-01"])
    with pytest.raises(InputError, match=r"longer than the panel's.*--step"):
        records_to_panel(monthly, **WINTER)
    assert wide(records_to_panel(monthly, start="2020-01", end="2020-02", step="M")) == [[2, 0], [0, 1]]


def test_a_period_observed_in_part_is_pointed_out():
    with pytest.warns(DataWarning, match="2020-01-01, 2020-02-01 were observed only in part"):
        records_to_panel(RECORDS, step="M", **WINTER)


def test_a_mistyped_year_is_refused_at_once_and_the_limits_can_be_lifted():
    records = pd.DataFrame({"region": "A", "date": ["2020-01-01", "9999-01-01"]})
    with pytest.raises(
        InputError, match=r"max_years=200 \(--max-years\).*latest record is in row 1 \(9999-01-01\)"
    ):
        records_to_panel(records)
    assert (
        len(records_to_panel(records, start=2020, end="9999-12-31", step="Y", max_years=8000).table) == 7980
    )
    with pytest.raises(InputError, match=r"8 rows.*max_gigabytes=3.2e-07"):
        records_to_panel(RECORDS, max_cells=7, **WINTER)
    assert len(records_to_panel(RECORDS, max_cells=8, **WINTER).table) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "01/02/2020"}, r"start= \(--start\) must be a date"),
        ({"end": "2019"}, "before it starts"),
        ({"exclude": "2020-02-02..2020-01-01"}, "ends before it starts"),
        ({"exclude": [2020]}, "leaves no day"),
        ({"step": "H"}, "--step"),
        ({"time": "dato"}, "In the claim records: .*did you mean 'date'"),
        ({"time": "region"}, "not dates"),
        ({"derived": {"a": "lag(rain)"}}, "needs a weather table"),
        ({"weather": pd.concat([WEATHER, WEATHER])}, "In the weather table: .*call that column 'region'"),
        ({"weather": WEATHER.assign(claims=1)}, "two columns called 'claims'"),
        ({"weather": WEATHER.assign(rain=[1, 2, "T", 4, 5, 6])}, r"not numbers in row 2 \(T\)"),
        ({"weather": WEATHER[:1]}, "no row for 4 date"),
        ({"weather": WEATHER[["rain"]]}, "no column 'date'"),
        ({"exposure": pd.DataFrame({"region": ["A"], "n": -1})}, "In the exposure table: .*negative"),
        ({"exposure": pd.DataFrame({"region": ["A"], "n": 1, "m": 2})}, "exposure_column="),
        ({"exposure": pd.DataFrame({"region": ["A", "A"], "n": 1})}, "call that column 'date'"),
        ({"exposure": pd.DataFrame({"year": [1999], "n": 1})}, "no exposure from 2020-01-30"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        records_to_panel(RECORDS, **WINTER | arguments)


def test_records_expanded_from_the_new_york_panel_give_it_back_exactly(real_data):
    panel = read_table(real_data / "nyc_nfip" / "panel.csv.gz")
    other = panel["claims"] - panel["claims_rain"] - panel["claims_tidal"]
    by_cause = {"rain": panel["claims_rain"], "tidal": panel["claims_tidal"], None: other}
    records = pd.concat(
        panel.loc[panel.index.repeat(claims), ["region", "date"]].assign(cause=cause)
        for cause, claims in by_cause.items()
    ).sample(frac=1, random_state=0)
    weather = panel.drop_duplicates("date").drop(
        columns=["region", "claims", "exposure", "claims_rain", "claims_tidal"]
    )
    exposure = panel.assign(year=panel["date"].dt.year).drop_duplicates(["region", "year"])[
        ["region", "year", "exposure"]
    ]
    made = records_to_panel(records, weather, exposure, start=1978, end=2023, split="cause")
    pd.testing.assert_frame_equal(made.table, panel, check_exact=True)
    assert made.account.loc["used", "records"] == len(records) == 43_599


def test_codes_that_are_one_number_stay_apart_in_all_three_files(tmp_path):
    files = {
        "records": "region,date\n1.1,2020-01-31\n1.10,2020-01-31\n1.10,2020-01-31\nNULL,2020-01-31\n",
        "weather": "region,date,rain\n1.1,2020-01-31,3\n1.10,2020-01-31,4\n",
        "exposure": "region,policies\n1.1,5\n1.10,6\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    with pytest.warns(DataWarning, match="Missing region: row 5"):
        panel = records_to_panel(
            *(tmp_path / f"{name}.csv" for name in files), start="2020-01-31", end="2020-01-31"
        )
    assert panel.table.drop(columns="date").to_numpy().tolist() == [["1.1", 1, 5, 3], ["1.10", 2, 6, 4]]


@pytest.mark.parametrize("known", ["17", "C-17"])
def test_records_whose_id_is_null_are_not_one_claim(known, tmp_path):
    rows = [f"A,2020-01-31,{identity}" for identity in (known, known, "NULL", "NULL", "")]
    (tmp_path / "claims.csv").write_text("\n".join(["region,date,id", *rows]))
    with pytest.warns(DataWarning, match="Duplicate: row 3 "):
        panel = records_to_panel(tmp_path / "claims.csv", claim_id="id", **WINTER)
    assert panel.table["claims"].sum() == 4
