import json

import numpy as np
import pandas as pd
import pytest

from claimzoo.data import DataWarning, InputError, read_table
from claimzoo.data.tables.derived import add_derived, derived_sources, parse_derived

SPEC = {
    "next": "lead(x)",
    "old": "lag(x, 2)",
    "three": "sum(x, 3)",
    "step": "change(x)",
    "before": "lag(three)",
}


@pytest.mark.parametrize("seed", range(5))
def test_recipes_follow_the_calendar_across_gaps_and_regions(seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range("1969-12-15", periods=40)
    wide = pd.DataFrame(rng.integers(0, 99, (40, 3)), days, ["a", "b", "c"]).mask(rng.random((40, 3)) < 0.15)
    table = (
        wide.stack()
        .dropna()
        .rename_axis(["date", "region"])
        .reset_index(name="x")
        .sample(frac=1, random_state=seed)
    )
    three = wide.rolling(3).sum()
    oracle = [wide.shift(-1), wide.shift(2), three, wide.diff(), three.shift()]
    made = add_derived(table, SPEC)
    assert made.index.equals(table.index)
    assert list(table.columns) == ["date", "region", "x"]
    for name, expected in zip(SPEC, oracle, strict=True):
        values = [
            expected.at[day, region] for day, region in zip(table["date"], table["region"], strict=True)
        ]
        np.testing.assert_array_equal(made[name], values)


def test_an_existing_column_follows_its_source_and_fills_the_edges():
    table = pd.DataFrame({"date": pd.date_range("2020", periods=3), "x": [10, 20, 30], "Old": [0.5, 1, 2]})
    assert add_derived(table, {"old": "lag(x)"}, region=None)["Old"].tolist() == [0.5, 10, 20]
    assert table["Old"].tolist() == [0.5, 1, 2]


def test_a_specification_survives_json_and_knows_its_needs():
    spec = json.loads(json.dumps(parse_derived([f"{name} = {recipe}" for name, recipe in SPEC.items()])))
    assert spec == parse_derived(SPEC) == parse_derived(spec)
    assert derived_sources(spec) == ["x"]
    assert parse_derived({"a": "sum(Rain (mm, gauge), 2)"}) == {"a": "sum(Rain (mm, gauge), 2)"}
    assert parse_derived(None) == {}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"a": "laed(x)"}, "did you mean 'lead'"),
        ({"a": "sum(x)"}, "needs a number of days"),
        ({"a": "lag(x, -1)"}, "whole number of days"),
        ({"a": "x + 1"}, "cannot be read"),
        ({"x": "lag(x)"}, "itself derived"),
        ({"a": "lag(b)", "b": "lag(x)"}, "itself derived"),
        (["a=lag(x)", "A=lead(x)"], "twice"),
        (["lag(x)"], "needs a name"),
        ({"a": "lag(y)"}, "no column 'y'"),
    ],
)
def test_a_bad_recipe_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        add_derived(pd.DataFrame({"region": "a", "date": ["2020-01-01"], "x": 1}), spec)


def test_two_rows_for_one_day_are_refused():
    table = pd.DataFrame({"region": "a", "date": ["2020-01-01 06:00", "2020-01-01 18:00"], "x": 1})
    with pytest.raises(InputError, match="one row for each region and day"):
        add_derived(table, SPEC)


def test_the_chicago_panels_own_columns_are_reproduced(real_data):
    panel = read_table(real_data / "chicago_basement" / "panel.csv.gz").query("region < 'B'")
    spec = {
        "precip_prev_mm": "lag(precip_mm)",
        "precip_next_mm": "lead(precip_mm)",
        "precip_3day_mm": "sum(precip_mm, 3)",
        "snow_depth_change_mm": "change(snow_depth_mm)",
    }
    made = add_derived(panel.drop(columns=list(spec)), spec)
    for name in spec:
        known = made[name].notna()
        assert known.mean() > 0.95
        np.testing.assert_allclose(made[name][known], panel[name][known], atol=0.15)  # each is rounded to 0.1


def test_a_file_keeps_codes_that_are_one_number_apart(tmp_path):
    (tmp_path / "a.csv").write_text("region,date,x\n1.1,2020-01-01,5\n1.10,2020-01-02,6\n1.1,2020-01-02,7\n")
    np.testing.assert_array_equal(
        add_derived(tmp_path / "a.csv", {"old": "lag(x)"})["old"], [np.nan, np.nan, 5]
    )


@pytest.mark.parametrize("freq", ["W", "2W", "4W", "10D", "MS", "ME", "BME", "QS", "YS"])
def test_recipes_count_the_tables_own_steps(freq):
    whole = pd.Series(
        np.arange(20.0) ** 2, pd.date_range("2001", periods=20, freq=freq, name="date"), name="x"
    )
    whole.iloc[9] = np.nan
    made = add_derived(whole.dropna().reset_index(), SPEC, region=None)
    np.testing.assert_array_equal(made["old"], whole.shift(2)[whole.notna()])
    np.testing.assert_array_equal(made["three"], whole.rolling(3).sum()[whole.notna()])


def test_a_lag_of_seven_in_a_weekly_table_is_queried():
    weeks = pd.DataFrame({"date": pd.date_range("2001", periods=20, freq="W"), "x": 1.0})
    with pytest.warns(DataWarning, match=r"Each row is a week, so lag\(x, 7\) counts those"):
        add_derived(weeks, {"old": "lag(x, 7)"}, region=None)
