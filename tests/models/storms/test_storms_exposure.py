"""Insured values: reading them, fitting with them, and pricing another book."""

import numpy as np
import pandas as pd
import pytensor
import pytest
import xarray as xr
from monte_carlo import assert_mean_matches
from prior_fit import without_sampling
from scipy import stats
from storms_oracles import at_random_point, fit_at

from claimzoo import analysis, data
from claimzoo.analysis.backtesting import job
from claimzoo.core.compat import get_group
from claimzoo.data.records.books import read_books
from claimzoo.models import storms

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")

COAST, PHASES = data.Graph.from_edges(["ab", "bc"]), pd.Series("all", range(2000, 2003))
BOOKS = pd.DataFrame({"a": [100.0, 200, 400], "b": [500.0, 500, 250], "c": [0.0, 50, 80]}, PHASES.index)
LONG = BOOKS.rename_axis(index="year", columns="location").stack().rename("exposure").reset_index()
TABLE = pd.DataFrame(
    {
        "name": ["Ann", "Bob", "Cy", "Di", "Ed"],
        "date": ["2000-05-01", "2000-09-10", "2000-10-02", "2001-11-30", "2002-08-01"],
        "states": ["a", "b c", "c", "a b", "c"],
        "damage": [3.0, 10.0, 0, 7.0, 2.0],
    }
)
KNOWN = {"annual_rate": 2, "path_intercept": -1, "damage_intercept": -5, "damage_effect": 0}
KNOWN |= {"damage_variance": 0.5, "severity_variance": 0.3}


@pytest.fixture(autouse=True)
def _without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def build(table=TABLE, exposure=BOOKS, **options):
    return storms.build(table, PHASES, COAST, harmonics=0, exposure=exposure, **options)


def known_fit(books=BOOKS, table=TABLE, **parameters):
    simulation = storms.simulate(PHASES, COAST, parameters=KNOWN | parameters, random_seed=1)
    return fit_at([simulation.truth], simulation._replace(table=table), exposure=books)


def hits(fit, exposure):
    return analysis.event_losses(storms.forecast(fit, exposure=exposure, draws=2000, random_seed=1))


@pytest.mark.parametrize(
    "given",
    [
        BOOKS,
        BOOKS.T,
        BOOKS.to_dict(),
        BOOKS.iloc[::-1, ::-1].rename(columns=str.upper, index=str),
        BOOKS.rename_axis("Year").reset_index(),
        BOOKS.T.rename_axis("State").reset_index(),
        BOOKS.set_axis(pd.period_range("2000", periods=3, freq="Y")),
        BOOKS.stack(),
        BOOKS.T.stack(),
        LONG.sample(frac=1, random_state=1),
        LONG.set_axis(["Year", "State", "Sum insured"], axis=1),
        LONG.set_axis(["Underwriting year", "County", "Sum insured"], axis=1),
        LONG.assign(policies=3).set_index("year"),
        LONG.set_index(["location", "year"]),
        xr.DataArray(BOOKS, dims=("year", "location")),
    ],
)
def test_every_layout_gives_the_same_books(given):
    np.testing.assert_array_equal(read_books(given, COAST.regions, list(PHASES.index)), BOOKS)


@pytest.mark.parametrize("table", [BOOKS, BOOKS.T, LONG.set_index("year")])
def test_what_pandas_writes_is_read_back(table, tmp_path):
    table.to_csv(tmp_path / "books.csv")
    np.testing.assert_array_equal(
        read_books(tmp_path / "books.csv", COAST.regions, list(PHASES.index)), BOOKS
    )


def test_insured_values_that_look_like_years_are_not_taken_for_them():
    wide = BOOKS.T * 0 + 2001
    for table in (wide.rename_axis("state").reset_index(), pd.DataFrame({"state": [*"abc"], "sum": 2001})):
        assert (read_books(table, COAST.regions, list(PHASES.index)) == 2001).all(axis=None)


def test_files_keep_their_codes_and_one_book_serves_every_year(tmp_path):
    (tmp_path / "book.csv").write_text("region;TIV\n1.10;2.500,5\n1.1;7,25\n")
    found = read_books(tmp_path / "book.csv", ["1.1", "1.10"], [2000, 2001])
    np.testing.assert_array_equal(found, [[7.25, 2500.5]] * 2)
    with pytest.warns(data.DataWarning, match="does not list b, c, so nothing counts as insured"):
        np.testing.assert_array_equal(read_books({"a": 5}, COAST.regions, [2000]), [[5, 0, 0]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": BOOKS.drop(2001)}, "no insured values for 2001"),
        ({"exposure": LONG.drop(4)}, "no value for b in 2001. Give 0"),
        ({"exposure": {"a": 1, "b": np.nan, "c": 1}}, "no value for b"),
        ({"exposure": pd.concat([LONG, LONG.iloc[[4]]])}, "several values for b in 2001"),
        ({"exposure": BOOKS.rename(columns={"c": "cc"})}, "graph lacks: 'cc' .did you mean 'c'"),
        ({"exposure": -BOOKS}, "negative insured values"),
        ({"exposure": 0 * BOOKS}, "no insured value above 0"),
        ({"exposure": BOOKS.sum(axis=1)}, "must have the columns location, year and exposure"),
        ({"exposure": [1, 2, 3]}, "does not say which location"),
        ({"exposure": LONG.rename(columns={"exposure": "sum"}).assign(n=1)}, "Call the column"),
        ({"table": TABLE.replace({"damage": {0: 4}})}, r"Cy 2000 \(4\) .* nothing on its path was insured"),
        ({"max_damage": 11}, r"Ann 2000 \(3, or 12 on the record's largest insured values\)"),
    ],
)
def test_bad_exposure_is_refused(options, message):
    with pytest.raises(data.InputError, match=message):
        build(**options)


def test_doubtful_exposure_is_pointed_out():
    with pytest.warns(data.DataWarning, match="Ann 2000, Bob 2000.* taken as an index"):
        build(exposure=BOOKS / 1000)
    with pytest.warns(data.DataWarning, match="c had no insured value in some years"):
        build(TABLE.drop(2))
    with pytest.raises(data.InputError, match="made without exposure"):
        storms.forecast(known_fit(None, TABLE.drop(2)), exposure=BOOKS)
    with pytest.warns(data.DataWarning, match="Nothing was insured in c during the record"):
        assert hits(known_fit(BOOKS.assign(c=0), TABLE.drop(4), max_damage=20), BOOKS.loc[2002])[
            "damage"
        ].all()


def test_damage_is_proportional_to_the_insured_value_and_so_is_its_bound():
    fixed = {"damage_intercept": -4, "damage_covariance": 0, "damage_variance": 3, "severity_variance": 1}
    model = build(max_damage=30, priors=fixed)
    outputs = [model.logp(model["damage"], sum=False)[0], model["damage_share"]]
    found, share = at_random_point(model, outputs, split_noise=np.zeros(2))
    value, peak = np.array([100, 500, 700, 80]), np.array([400, 580, 900, 80])
    law = stats.lognorm(np.sqrt([4, 4, 2.5, 4]), scale=value * np.exp(-4))
    np.testing.assert_allclose(found, law.logpdf([3, 10, 7, 2]) - law.logcdf(30 * value / peak))
    np.testing.assert_allclose(share, [2 / 7, 5 / 7])
    fit = known_fit(max_damage=30, damage_intercept=-4, damage_variance=3, severity_variance=1)
    by_year = get_group(storms.log_likelihood(fit, parts="damage"), "log_likelihood")["storms"].values.ravel()
    np.testing.assert_allclose(by_year[[0, 2]], [found[:2].sum(), found[3]])


def test_the_default_priors_do_not_depend_on_the_exposures_units():
    models = [build(exposure=BOOKS * unit, **storms.RECOMMENDED) for unit in (1, 1e6)]
    assert np.ptp([at_random_point(model, [model.logp()])[0] for model in models]) < 1e-8


def test_a_forecast_prices_the_latest_book_that_was_given():
    fit = known_fit(pd.concat([BOOKS, pd.DataFrame({"a": [900], "b": [0], "c": [80]}, [2004])]))
    drawn = get_group(storms.forecast(fit, periods=3, draws=20_000, random_seed=1), "predictions")["damage"]
    chance = get_group(fit, "posterior")["hit_probability"].values.ravel()
    books = np.array([[400, 250, 80], [900, 0, 80], [900, 0, 80]])
    assert_mean_matches(drawn, 2 * chance * books * np.exp(-5 + 0.8 / 2))


def test_a_change_of_book_moves_only_the_storms_that_meet_it():
    fit, book = known_fit(max_damage=15, damage_intercept=-4), BOOKS.max()
    before, doubled, grown = (hits(fit, book * factor) for factor in (1, 2, [3, 1, 1]))
    assert 14.9 < before.groupby("event")["damage"].sum().max() <= 15
    np.testing.assert_allclose(doubled["damage"], 2 * before["damage"])
    places = before["location"].astype(str).groupby(before["event"]).transform("sum")
    mean = [table["damage"][places == place].mean() for place in "ac" for table in (before, grown)]
    np.testing.assert_allclose([mean[1] / mean[0], mean[3] / mean[2]], [3, 1], rtol=0.02)


def test_no_hit_costs_more_than_is_insured_unless_exposure_is_an_index():
    worst = hits(known_fit(damage_intercept=-1), None).groupby("location", observed=True)["damage"].max()
    np.testing.assert_allclose(worst, BOOKS.loc[2002])
    assert hits(known_fit(BOOKS / 1000, damage_intercept=-1), None)["damage"].max() > 0.4


def test_the_record_is_restated_to_the_book_that_is_priced():
    book = pd.Series({"a": 800, "b": 1000, "c": 40})
    years = storms.forecast(known_fit(), exposure=book, draws=300, random_seed=1)
    # Di's 7 fell in proportion to the values, 2 and 5.
    exact = np.array([3 * 8 + 2 * 4, 10 * 2 + 5 * 2, 2 / 2]) / 3
    np.testing.assert_allclose(analysis.average_annual_loss(years)["record"], [*exact, exact.sum()])
    events, tables = analysis.event_losses(years), analysis.ord_tables(years)
    value = book[events["location"]].to_numpy()
    np.testing.assert_allclose(tables["regional_splt"]["ImpactedExposure"], value)
    np.testing.assert_allclose(
        tables["portfolio_splt"]["ImpactedExposure"], np.bincount(events["event"], value)
    )


@pytest.mark.parametrize("options", [{}, {"phase": "observed"}])
def test_a_back_test_knows_each_held_out_years_book(options, monkeypatch):
    phases = pd.Series("all", range(2000, 2012))
    books = pd.DataFrame(np.outer(100 * 1.5 ** np.arange(12), [1, 1, 1]), phases.index, [*"abc"])
    table, *_, truth = storms.simulate(phases, COAST, parameters=KNOWN, exposure=books, random_seed=1)
    past = storms.Simulation(table[table["date"] < "2010"], phases.loc[:2009], COAST, truth)
    monkeypatch.setattr(job, "sample", lambda *_, **__: fit_at([truth], past, exposure=books.loc[:2009]))
    run = {"test": (2010, 2011), "draws": 20_000, "forecast_options": options, "progressbar": False}
    totals = analysis.backtest(storms, table, phases, COAST, exposure=books, random_seed=1, **run).at("total")
    a_unit = 2 * truth["hit_probability"].sum().item() * np.exp(-5 + 0.8 / 2)
    means = totals.pivot(index="time", columns="forecast", values="mean").div(books["a"].values[-2:], axis=0)
    # A year's total has a coefficient of variation of about 1, so 20,000 draws have an error of 0.7%.
    np.testing.assert_allclose(means["model"], a_unit, rtol=0.035)
    ratios = past.table["damage"] / books.loc[past.table["date"].dt.year, "a"].values
    np.testing.assert_allclose(means["climatology"], ratios.sum() / 10)


@pytest.mark.slow
def test_the_command_fits_one_book_and_prices_another(command, tmp_path):
    files = {"storms": TABLE, "books": LONG, "edges": pd.DataFrame({"from": [*"ab"], "to": [*"bc"]})}
    files |= {"phases": PHASES.rename("phase").rename_axis("year").reset_index()}
    files |= {"next": pd.DataFrame({"location": [*"abc"], "exposure": [800, 0, 0]})}
    for name, table in files.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    given = [
        "--phases",
        tmp_path / "phases.csv",
        "--graph",
        tmp_path / "edges.csv",
        "--exposure",
        tmp_path / "books.csv",
    ]
    with without_sampling():
        status, printed = command(
            "fit",
            "storms",
            tmp_path / "storms.csv",
            *given,
            "--recommended",
            "--max-damage",
            25,
            "--out",
            tmp_path / "fit",
        )
    assert status == 0, printed
    posterior = get_group(data.load(tmp_path / "fit" / "fit.nc"), "posterior")
    assert (posterior["max_damage"] == 25).all() and "year_effect" in posterior
    assert "has an insured value of 730." in (tmp_path / "fit" / "report.html").read_text()
    status, printed = command(
        "forecast", tmp_path / "fit" / "fit.nc", "--exposure", tmp_path / "next.csv", "--draws", 500
    )
    assert status == 0 and "with no limit" in printed and "the record's is" in printed
    means = pd.read_csv(tmp_path / "fit" / "forecast_premiums.csv").query("measure == 'mean'")
    assert (means["estimate"] > 0).tolist() == [True, False, False, True]
