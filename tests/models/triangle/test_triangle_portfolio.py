"""Many triangles: read from one source, and fitted into one table."""

from concurrent.futures import ThreadPoolExecutor

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from claimzoo import data
from claimzoo.models import triangle
from claimzoo.models.triangle import portfolios

KEYS = [("motor", 7), ("motor", 12), ("home", 7)]
READING = {"value": "paid", "exposure": "premium"}
QUIET = {"progressbar": False, "draws": 500}


def simulated(key):
    return triangle.simulate(6, exposure=np.linspace(900, 1400, 6), random_seed=KEYS.index(key)).triangle


def book():
    parts = []
    for key in KEYS:
        claims = simulated(key)
        row, lag = np.nonzero(claims.observed)
        cells = {"origin": 2001 + row, "lag": lag, "paid": claims.increments[row, lag]}
        parts.append(
            pd.DataFrame({"line": key[0], "company": key[1], **cells, "premium": claims.exposure[row]})
        )
    return pd.concat(parts, ignore_index=True)


def test_each_row_is_that_triangles_own_summary_on_any_executor():
    table = triangle.portfolio(book(), ["Line", "company"], **READING, discount=0.03, dispersion=2, **QUIET)
    assert (table.index.tolist(), table.index.names) == (KEYS, ["line", "company"])
    for key in KEYS:
        alone = triangle.reserves(triangle.estimate(simulated(key), 2), draws=500).summary(discount=0.03)
        np.testing.assert_array_equal(table.loc[key, alone.index].astype(float), alone)
    read = data.read_triangles(book().sample(frac=1, random_state=1), ["line", "company"], **READING)
    with ThreadPoolExecutor(2) as pool:
        again = triangle.portfolio(read, discount=0.03, dispersion=2, executor=pool, **QUIET)
    pd.testing.assert_frame_equal(again.loc[KEYS], table)


def test_a_bad_triangle_is_reported_with_its_row_of_the_file(tmp_path):
    rows = book().astype({"paid": object})
    rows.loc[23, "paid"] = "12x"
    rows.loc[45, "paid"] = -3
    rows.loc[len(rows)] = [None, 7, 2001, 0, 5, 900]
    rows.to_csv(tmp_path / "book.csv", index=False)
    with pytest.warns(data.DataWarning, match="3 of 4 triangles failed"):
        table = triangle.portfolio(
            tmp_path / "book.csv", ["line", "company"], **READING, negatives="keep", **QUIET
        )
    assert table["reserve"].notna().tolist() == [True, False, False, False]
    good, unread, unfitted, unnamed = table["error"]
    assert (good, table["valuation"].iloc[0]) == ("", 2006)
    assert "row 25 (12x) of book.csv" in unread
    assert "negative increments" in unfitted
    assert unnamed == "These 1 row(s) have no line."
    with pytest.warns(data.DataWarning, match="3 triangle.s. could not be read"):
        assert list(data.read_triangles(tmp_path / "book.csv", ["line", "company"], **READING)) == KEYS[:1]


def test_an_unforeseen_failure_and_a_warning_stay_with_their_triangles(monkeypatch):
    def estimate(claims, dispersion, random_seed):
        if len(claims.origin) == 5:
            raise np.linalg.LinAlgError("singular")
        return triangle.estimate(claims, dispersion)

    monkeypatch.setattr(portfolios, "estimate", estimate)
    growing = triangle.simulate(exposure=np.linspace(1000, 3000, 10), random_seed=1).triangle
    lines = {"a": triangle.simulate(5).triangle, "b": growing.to_frame(), "c": growing}
    with pytest.warns(data.DataWarning, match="1 of 3 triangles") as caught:
        table = triangle.portfolio(lines, dispersion="pearson", **QUIET)
    assert len(caught) == 2
    assert table["error"].tolist() == ["LinAlgError: singular", "", ""]
    assert ["--recommended" in text for text in table["warnings"]] == [False, True, False]


def test_a_chainladder_triangle_is_split_by_its_index_or_summed_over_a_level():
    rows = book().assign(valued=lambda rows: rows["origin"] + rows["lag"])
    whole = cl.Triangle(rows, "origin", "valued", ["paid"], ["line", "company"], cumulative=False)
    each = data.read_triangles(whole, blanks="zero")
    for key in KEYS:
        np.testing.assert_array_equal(each[key].increments, simulated(key).increments)
    motor = data.read_triangles(whole, "line", blanks="zero")["motor"]
    np.testing.assert_array_equal(motor.increments, sum(simulated(key).increments for key in KEYS[:2]))


def test_codes_that_are_equal_as_numbers_stay_apart(tmp_path):
    (tmp_path / "a.csv").write_text(
        "class,origin,0,1\n1.1,2001,5,2\n1.1,2002,6,\n1.10,2001,7,1\n1.10,2002,8,\n"
    )
    assert list(data.read_triangles(tmp_path / "a.csv", "class")) == ["1.1", "1.10"]


def test_two_spellings_of_one_segment_give_a_warning():
    rows = book().query("company == 7").replace("home", "Motor.")
    with pytest.warns(data.DataWarning, match="differ only in spelling"):
        assert len(data.read_triangles(rows, "line", **READING)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "with by="),
        ({"by": "line"}, "1 of 2 triangles failed.*duplicates"),
        ({"value": "payed"}, "None of the 3 .*did you mean 'paid'"),
        ({"dispersion": "lots"}, "None of the 3 .* dispersion must be"),
        ({"exposure": [1] * 6}, "must name a column"),
        ({"dispersal": 2}, "did you mean 'dispersion'"),
        ({"smooth": True}, 'method="mcmc"'),
        ({"method": "importance"}, 'must be "exact" or "mcmc"'),
        ({"discount": 3}, "0.03 for 3%"),
    ],
)
@pytest.mark.filterwarnings("error::claimzoo.data.DataWarning")
def test_a_mistake_in_the_call_is_named(options, message):
    with pytest.raises((data.InputError, data.DataWarning), match=message):
        triangle.portfolio(book(), **{"by": ["line", "company"], **READING, **QUIET} | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")
def test_a_sampled_portfolio_agrees_with_the_exact_one():
    lines = {"motor": simulated(KEYS[0])}
    exact = triangle.portfolio(lines, progressbar=False).loc["motor"]
    sampled = triangle.portfolio(
        lines, method="mcmc", priors="paper", sample_options={"chains": 2}, progressbar=False
    ).loc["motor"]
    names = ["reserve", "sd", "process_sd", "parameter_sd", "one_year_sd"]
    assert (abs(sampled[names] - exact[names]) < 4 * exact["sd"] / np.sqrt(1000)).all()
