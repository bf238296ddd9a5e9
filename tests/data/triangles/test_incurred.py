"""Reading incurred amounts beside the paid, and keeping negative increments."""

import numpy as np
import pandas as pd
import pytest

from claimzoo import data

TABLE = pd.DataFrame(
    {
        "year": [2021, 2021, 2021, 2022, 2022, 2023],
        "age": [12, 24, 36, 12, 24, 12],
        "paid": [40.0, 70, 65, 50, 90, 30],
        "reported": [80.0, 85, 70, 100, 110, 75],
        "premium": [100, 100, 100, 120, 120, 110],
    }
)
INCURRED = np.array([[80, 85, 70], [100, 110, np.nan], [75, np.nan, np.nan]])
LAYOUT = {"origin": "year", "value": "paid", "exposure": "premium", "cumulative": True, "negatives": "keep"}


def wide(column):
    return TABLE.pivot(index="year", columns="age", values=column)


def test_a_column_of_a_long_file(tmp_path):
    TABLE[::-1].to_csv(tmp_path / "claims.csv", index=False)
    claims = data.read_triangle(tmp_path / "claims.csv", incurred="reported", **LAYOUT)
    np.testing.assert_array_equal(claims.increments[0], [40, 30, -5])
    np.testing.assert_array_equal(claims.incurred, INCURRED)
    assert "with incurred amounts" in repr(claims)


def test_a_second_wide_table_of_increments():
    paid, incurred = (wide(name) - wide(name).shift(axis=1, fill_value=0) for name in ("paid", "reported"))
    claims = data.read_triangle(paid, incurred=incurred, negatives="keep")
    np.testing.assert_array_equal(claims.incurred, INCURRED)


def test_a_column_of_a_chainladder_triangle():
    chainladder = pytest.importorskip("chainladder")
    table = TABLE.assign(valued=TABLE["year"] + TABLE["age"] // 12 - 1)
    source = chainladder.Triangle(table, "year", "valued", ["paid", "reported", "premium"], cumulative=True)
    claims = data.read_triangle(
        source, value="paid", incurred="reported", exposure="premium", negatives="keep"
    )
    np.testing.assert_array_equal(claims.incurred, INCURRED)


def test_an_earlier_valuation_hides_the_later_amounts():
    whole = data.read_triangle(TABLE, incurred="reported", **LAYOUT)
    for claims in (
        whole.as_of(2022),
        data.read_triangle(TABLE, incurred="reported", valuation=2022, **LAYOUT),
    ):
        np.testing.assert_array_equal(claims.incurred, [[80, 85], [100, np.nan]])


def test_amounts_that_do_not_belong_are_named():
    with pytest.raises(data.InputError, match=r"In the incurred amounts.*reportd"):
        data.read_triangle(TABLE, incurred="reportd", **LAYOUT)
    with pytest.raises(data.InputError, match="share no cell"):
        data.read_triangle(
            wide("paid"),
            incurred=wide("reported").rename(index=lambda year: year - 9),
            cumulative=True,
            negatives="keep",
        )
    with pytest.warns(data.DataWarning, match="not the reserves alone"):
        data.read_triangle(TABLE.eval("held = reported - paid"), incurred="held", **LAYOUT)
    with pytest.warns(
        data.DataWarning, match="no incurred amount beside them: origin 2022 at development 12"
    ):
        data.read_triangle(TABLE.replace({"reported": {100.0: np.nan}}), incurred="reported", **LAYOUT)
