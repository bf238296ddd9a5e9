"""Risk measures against closed forms, and their errors against repeated runs."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from monte_carlo import STANDARD_ERRORS
from scipy import stats

from claimzoo import analysis
from claimzoo.core.compat import from_groups
from claimzoo.data import DataWarning, InputError

ignoring_instability = pytest.mark.filterwarnings("ignore::claimzoo.analysis.UnstableTailWarning")
Z = stats.norm.ppf(0.95)
POISSON = stats.poisson(0.8).pmf(np.arange(40))


def lognormal_tail_moment(power, above):
    return np.exp(power**2 * 0.125) * stats.norm.sf(np.log(above) / 0.5 - power * 0.5)


def lognormal_figures():
    mean = np.exp(0.125)
    semi = sum(c * lognormal_tail_moment(p, mean) for c, p in ((1, 2), (-2 * mean, 1), (mean**2, 0)))
    return [mean, mean + 0.25 * np.sqrt(semi), np.exp(Z / 2), lognormal_tail_moment(1, np.exp(Z / 2)) / 0.05]


def exponential_figures(hit):
    """A loss that is Exp(1) with probability `hit`, and zero otherwise."""
    var = max(np.log(hit / 0.05), 0)
    return [hit, hit + 0.25 * np.sqrt(2 * hit * np.exp(-hit)), var, var + hit * np.exp(-var) / 0.05]


KNOWN = {
    "normal": (
        lambda rng, n: rng.normal(10, 2, n),
        [10, 10 + 0.5 / np.sqrt(2), 10 + 2 * Z, 10 + 2 * stats.norm.pdf(Z) / 0.05],
    ),
    "lognormal": (lambda rng, n: rng.lognormal(0, 0.5, n), lognormal_figures()),
    "exponential": (lambda rng, n: rng.exponential(size=n), exponential_figures(1)),
    "often hit": (lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.3), exponential_figures(0.3)),
    "seldom hit": (
        lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.03),
        exponential_figures(0.03),
    ),
    "poisson": (
        lambda rng, n: rng.poisson(0.8, n),
        [
            0.8,
            0.8 + 0.25 * np.sqrt(POISSON @ np.maximum(np.arange(40) - 0.8, 0) ** 2),
            2,
            2 + POISSON @ np.maximum(np.arange(40) - 2, 0) / 0.05,
        ],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", KNOWN)
def test_measures_match_closed_forms(name):
    draw, exact = KNOWN[name]
    table = analysis.premiums(draw(np.random.default_rng(1), 400_000)).xs("total", level=1)
    assert list(table.index) == ["mean", "semivariance", "var", "tvar"]
    assert (abs(table["estimate"] - exact) <= STANDARD_ERRORS * table["mc_error"]).all()
    assert (table["mc_error"] <= 0.02 * table["estimate"]).all()


@ignoring_instability
def test_a_discrete_loss_with_a_mass_at_zero_exactly():
    loss = np.repeat([0, 10, 100], [900, 80, 20])

    def total(measure, *arguments, **options):
        return measure(loss, *arguments, **options).loc["total", "estimate"]

    assert total(analysis.average_annual_loss) == pytest.approx(2.8)
    assert [total(analysis.value_at_risk, level) for level in (0.5, 0.9, 0.901, 0.98, 0.981)] == [
        0,
        0,
        10,
        10,
        100,
    ]
    assert [total(analysis.tail_value_at_risk, level) for level in (0.5, 0.95, 0.99)] == pytest.approx(
        [5.6, 46, 100]
    )
    assert [total(analysis.tail_value_at_risk, level, strict=True) for level in (0.5, 0.95, 0.99)] == [
        28,
        100,
        100,
    ]
    assert total(analysis.semivariance_premium, 1) == pytest.approx(
        2.8 + np.sqrt(0.08 * 7.2**2 + 0.02 * 97.2**2)
    )


@ignoring_instability
@pytest.mark.parametrize("dependence", ["none", "years of a draw", "successive draws"])
def test_errors_match_the_spread_of_repeated_runs(dependence):
    rng, runs = np.random.default_rng(1), 150
    if dependence == "none":
        loss = rng.exponential(size=(5000, 1, runs))
    else:
        loss = rng.exponential(size=(1250, 1, runs)).repeat(4, axis=int(dependence == "years of a draw"))
    loss = xr.DataArray(loss, dims=("draw", "year", "region"))
    tables = [table for _, table in analysis.premiums(loss).groupby("measure")]
    for table in [*tables, analysis.tail_value_at_risk(loss, strict=True)]:
        ratio = table["estimate"].iloc[:-1].std() / np.sqrt((table["mc_error"].iloc[:-1] ** 2).mean())
        assert abs(np.log(ratio)) < STANDARD_ERRORS / np.sqrt(2 * runs)


def test_a_tail_without_a_variance_warns_until_it_is_capped():
    loss = np.random.default_rng(1).pareto(1.2, (20_000, 40))
    with pytest.warns(analysis.UnstableTailWarning, match="mean of 0.*limit"):
        table = analysis.premiums(loss)
    assert not table.drop("var", level=0)["stable"].any()
    assert table.xs("var")["stable"].all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert analysis.premiums(np.minimum(loss, 50))["stable"].all()


def test_a_level_beyond_the_draws_and_an_overflow_warn():
    with pytest.warns(analysis.UnstableTailWarning, match="var of total"):
        analysis.value_at_risk(np.random.default_rng(1).normal(100, 1, 500), 0.995)
    with pytest.warns(analysis.UnstableTailWarning, match="tvar of total"):
        table = analysis.premiums(np.append(np.ones(999), np.inf)).xs("total", level=1)
    assert table["stable"].to_dict() == {"mean": False, "semivariance": False, "var": True, "tvar": False}


def test_regions_shares_and_the_diversified_total():
    rng = np.random.default_rng(1)
    loss = pd.DataFrame({"west": rng.normal(30, 3, 50_000), "total": rng.normal(10, 4, 50_000)})
    table = analysis.value_at_risk(loss)
    exact = np.array([30 + 3 * Z, 10 + 4 * Z, 40 + 5 * Z])
    assert list(table.index) == ["west", "total", "total of all"]
    assert (abs(table["estimate"] - exact) < STANDARD_ERRORS * table["mc_error"]).all()
    np.testing.assert_allclose(table["share"], [*exact[:2] / exact[:2].sum(), np.nan], atol=0.005)


@ignoring_instability
def test_any_forecasts_dimensions():
    claims = np.random.default_rng(1).poisson(2, (2, 50, 3, 4)).astype(float)

    def mean(dims, **options):
        forecast = from_groups({"predictions": xr.Dataset({"claims": (("chain", "draw", *dims), claims)})})
        return analysis.average_annual_loss(forecast, **options)["estimate"].to_numpy()

    cells = claims.mean(axis=(0, 1))
    np.testing.assert_allclose(mean(("region", "time")), [*cells.sum(axis=1), cells.sum()])
    np.testing.assert_allclose(mean(("region", "time"), by="time"), [*cells.sum(axis=0), cells.sum()])
    np.testing.assert_allclose(mean(("year", "period")), [cells.sum() / 3])
    np.testing.assert_allclose(mean(("year", "period"), by="year"), [*cells.sum(axis=1), cells.sum()])
    claims[..., 0, :] = np.nan
    with pytest.warns(DataWarning, match="4 cell"):
        np.testing.assert_allclose(mean(("origin", "development"), by=None), [cells[1:].sum()])


@pytest.mark.parametrize(
    ("loss", "options", "message"),
    [
        ([1, 2], {"level": 95}, "between 0 and 1"),
        ([1, 2], {"loading": -1}, "loading"),
        ([1, 2], {"by": "state"}, "by must be"),
        ([1, np.nan], {}, "NaN"),
        ([], {}, "at least one"),
        (xr.Dataset({"a": ("draw", [1]), "b": ("draw", [1])}), {}, "var_name must be one of.*a, b"),
        (from_groups({"posterior": xr.Dataset({"a": (("chain", "draw"), [[1]])})}), {}, "not a forecast"),
    ],
)
def test_bad_input_is_refused(loss, options, message):
    with pytest.raises(InputError, match=message):
        analysis.premiums(loss, **options)
