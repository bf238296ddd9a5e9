import numpy as np
import pandas as pd
import pytest
from hmm_oracle import THREE_STATES, as_table, enumerate_paths, fit_at, marginals, period_means, short_series
from monte_carlo import assert_mean_matches
from scipy.special import softmax
from scipy.stats import poisson

from claimzoo import data
from claimzoo.core.compat import get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.models import hmm

CLAIMS, EXPOSURE = short_series()
TABLE = as_table(CLAIMS, EXPOSURE)


def predictions(idata, *args, **options):
    return get_group(hmm.forecast(idata, *args, **options), "predictions")


@pytest.fixture(scope="module")
def fit():
    return fit_at(TABLE, THREE_STATES, exposure="exposure")


def test_the_running_year_and_the_next_match_enumeration(fit):
    found = predictions(fit, 1, exposure=[2.0, 3.0], draws=20_000, random_seed=1)
    claims = np.vstack([CLAIMS, np.full(4, np.nan)])
    laws = marginals(*enumerate_paths(THREE_STATES, claims, np.vstack([EXPOSURE, np.ones(4)]))[1:])[-2:]
    means = period_means(THREE_STATES, 4)
    assert found["claims"].dims == ("chain", "draw", "year", "period")
    assert found["year"].values.tolist() == [2005, 2006]
    assert_mean_matches(np.eye(3)[found["path"] - 1], laws)
    assert_mean_matches(
        found["claims"], np.where(np.isnan(claims[-2:]), laws @ means * [[2], [3]], claims[-2:])
    )
    # The months of a year share its state, so the total is a mixture of Poisson laws.
    totals = np.arange(0, 30, 3)
    assert_mean_matches(
        found["total"].values[..., 1, None] <= totals,
        laws[1] @ poisson.cdf(totals, 3 * means.sum(1)[:, None]),
    )
    assert ((found["total"] - found["remaining"]) == [np.nansum(CLAIMS[-1]), 0]).all()


def test_tables_of_a_forecast_by_year_and_by_period(fit):
    ahead = hmm.forecast(fit, 1, exposure=2, draws=200, random_seed=1)
    claims = get_group(ahead, "predictions")["claims"].values[0]
    by_year, by_period = hmm.forecast_table(ahead), hmm.forecast_table(ahead, "period")
    assert by_year["so_far"].to_dict() == {2005: np.nansum(CLAIMS[-1]), 2006: 0}
    assert by_year["q95"].tolist() == np.sort(claims.sum(axis=-1), axis=0)[189].tolist()
    assert by_period.index[by_period["observed"]].tolist() == [(2005, 6), (2005, 7)]
    np.testing.assert_allclose(by_period["mean"], claims.mean(axis=0).ravel())
    with pytest.raises(InputError, match="by must be"):
        hmm.forecast_table(ahead, "month")


def test_recent_counts_update_the_state_and_the_weights_of_the_draws():
    sets = [THREE_STATES, THREE_STATES | {"rate": 2.5 * THREE_STATES["rate"]}]
    before = fit_at(TABLE[TABLE["year"] <= 2002], *sets, exposure="exposure")
    after = [enumerate_paths(p, CLAIMS, EXPOSURE) for p in sets]
    weights = softmax(
        [a[0] - enumerate_paths(p, CLAIMS[:3], EXPOSURE[:3])[0] for p, a in zip(sets, after, strict=True)]
    )
    each = [
        (marginals(*a[1:])[-1] @ period_means(p, 4) * EXPOSURE[-1])[2:].sum()
        for p, a in zip(sets, after, strict=True)
    ]
    for recent in (TABLE, TABLE[TABLE["year"] >= 2004]):
        found = predictions(before, 0, recent=recent, draws=20_000, random_seed=1)
        assert_mean_matches(found["remaining"][..., 0], weights @ each)
        with pytest.raises(AssertionError):
            assert_mean_matches(found["remaining"][..., 0], np.mean(each))


def test_recent_counts_that_overwhelm_the_fit_ask_for_a_new_one():
    sets = [THREE_STATES | {"rate": scale * THREE_STATES["rate"]} for scale in np.geomspace(1, 2, 30)]
    with pytest.warns(DataWarning, match="Fit the model again"):
        hmm.forecast(fit_at(as_table(CLAIMS), *sets), recent=as_table(np.full((2, 4), 90), first_year=2006))


def test_unknown_exposure_is_carried_forward_with_a_warning(fit):
    with pytest.warns(DataWarning, match="held at its latest value"):
        used = get_group(hmm.forecast(fit, 1), "constant_data")["exposure"].values
    np.testing.assert_array_equal(used, [EXPOSURE[-1], [EXPOSURE[-1, -1]] * 4])


def test_estimates_forecast_alike_after_saving_and_by_seed(tmp_path):
    table = hmm.simulate(
        50, rate=[3, 12], transition=[[0.8, 0.2], [0.3, 0.7]], period=None, random_seed=1
    ).table
    idata = hmm.estimate(table, period=None)
    first = predictions(idata, 3, random_seed=1)
    assert dict(first["claims"].sizes) == {"chain": 1, "draw": 4000, "year": 3, "period": 1}
    assert first.identical(predictions(data.load(data.save(idata, tmp_path / "fit.nc")), 3, random_seed=1))
    assert not first.identical(predictions(idata, 3, random_seed=2))
    with pytest.raises(InputError, match="50 is complete"):
        hmm.forecast(idata, 0)
    with pytest.raises(InputError, match="has no exposure"):
        hmm.forecast(idata, exposure=2)
    with pytest.raises(InputError, match="not a forecast"):
        hmm.forecast(hmm.forecast(idata))


def test_a_forecast_past_the_limit_is_refused_until_it_is_lifted(fit):
    with pytest.raises(InputError, match=r"not a calendar year.*max_gigabytes=1.1"):
        hmm.forecast(fit, 2030, draws=4000)
    with pytest.raises(InputError, match=r"max_gigabytes=2\.6e-06"):
        hmm.forecast(fit, draws=10, exposure=1, max_gigabytes=79 * 32e-9)
    assert predictions(fit, draws=10, exposure=1, max_gigabytes=80 * 32e-9)["claims"].size == 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"recent": TABLE.assign(claims=TABLE["claims"] + 1)},
            "differs from the fitted data.*2000, period 6",
        ),
        ({"recent": TABLE.assign(year=TABLE["year"] - 1)}, "before the fit"),
        ({"recent": TABLE.head(4).assign(year=9999)}, "max_gap=7993"),
        (
            {"recent": pd.DataFrame({"year": [2006], "month": 5, "claims": 1, "exposure": 1})},
            "outside the season",
        ),
        ({"exposure": [1, 2, 3]}, "exposure must be a number, 2 number"),
        ({"exposure": -1}, "not negative"),
        ({"periods": 1.5}, "periods must be"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(InputError, match=message):
        hmm.forecast(fit, **options)


def test_simulation_has_the_stated_means_and_refuses_what_is_no_chain():
    table, truth = hmm.simulate(20_000, **THREE_STATES, random_seed=1)
    claims = table["claims"].to_numpy().reshape(1, -1, 6)
    assert_mean_matches(claims, truth["stationary"].values @ period_means(THREE_STATES, 6))
    assert table.equals(hmm.simulate(20_000, **THREE_STATES, random_seed=1).table)
    for transition, message in (
        (np.eye(3), "no single stationary"),
        (np.ones((3, 3)), "sum to 1"),
        ([1, 0], "shape"),
    ):
        with pytest.raises(InputError, match=message):
            hmm.simulate(transition=transition)


def test_a_year_of_52_iso_weeks_is_complete_without_a_53rd():
    weeks = pd.date_range("2014-12-29", "2021-12-27", freq="7D").isocalendar().assign(claims=10)
    fit = hmm.estimate(weeks, period="week", states=1)
    assert hmm.forecast_table(hmm.forecast(fit, draws=10)).index.tolist() == [2022]
    with pytest.raises(InputError, match="2021 is complete"):
        hmm.forecast(fit, 0)
    running = hmm.estimate(weeks.loc[:"2020-12-21"], period="week", states=1)
    assert hmm.forecast_table(hmm.forecast(running, 0, draws=10))["so_far"].to_dict() == {2020: 520}
