import numpy as np
import pandas as pd
import pytest
import xarray as xr
from glmm_oracle import Dense, gamma, ragged_panel
from monte_carlo import assert_mean_matches

from claimzoo import data
from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.data import DataWarning, InputError
from claimzoo.models import glmm
from claimzoo.models.settings import read_settings, settings_dataset

SEEN = pd.DataFrame(
    {"region": list("aaabb"), "date": [3, 4, 8, 2, 5], "x": [0, 1, 2, 1, 3], "claims": [2, 1, 5, 3, 1]}
).assign(exposure=1.0)
KNOWN = {"intercept": 0.5, "sigma_group": 0.6, "sigma_time": 0.4, "alpha": 2.0}
V, U = np.array([0.3, -0.2]), np.array([0.8, -0.5, 0.9, 0.1, -0.7])


def point_posterior(rho=0.7, family="poisson", zero_truncated=False):
    """A posterior of one draw, so that a forecast's distribution is known exactly."""
    arguments = {"rho": 0, "sigma_group": 1, "sigma_time": 1, "zero_truncated": zero_truncated}
    idata = glmm.estimate(SEEN, covariates="x", exposure="exposure", **arguments)
    groups, layout = get_groups(idata), read_settings(idata)["layout"]
    effects = {"beta": ("covariate", [0.1]), "group_effect": ("group", V), "time_effect": ("cell", U)}
    posterior = xr.Dataset(KNOWN | {"rho": rho} | effects, groups.pop("estimates").drop_vars("row").coords)
    kept = groups["constant_data"].drop_dims("claimzoo_settings")
    groups["constant_data"] = kept.merge(settings_dataset("glmm", family=family, layout=layout))
    return from_groups(groups | {"posterior": posterior.expand_dims(chain=[0], draw=[0])})


def rows(*cells, **columns):
    return pd.DataFrame(cells, columns=["region", "date"]).assign(**{"x": 0, "exposure": 1.0} | columns)


def predictions(*args, **kwargs):
    return get_group(glmm.forecast(*args, **kwargs), "predictions")


@pytest.fixture(scope="module")
def estimated():
    table = ragged_panel()
    table["kind"] = np.where(table.index % 2, "car", "van")
    return table, glmm.estimate(table, covariates=["x", "kind"], exposure="exposure")


@pytest.mark.parametrize("rho", [0.7, -0.6])
def test_effects_have_their_exact_conditional_law_in_past_skipped_and_future_periods(rho):
    wanted = [("a", t) for t in (13, 0, 2, 4, 5, 7, 9, 10, 10)] + [("b", 3), ("b", 9)]
    wanted += [("new", 9), ("new", 9), ("new", 12), ("other", 9)]
    table = rows(*wanted, x=np.arange(15) % 3, exposure=np.linspace(1, 5, 15))
    drawn = predictions(point_posterior(rho), table, draws=40_000, random_seed=0)
    effect = (
        np.log(drawn["expected"].values / table["exposure"].to_numpy()) - 0.5 - 0.1 * table["x"].to_numpy()
    )

    both = pd.concat([SEEN, table])
    region = both["region"].to_numpy(str)
    same = np.equal.outer(region, region)
    drift = same * 0.4**2 * gamma(both["date"].to_numpy(), rho)
    weights = drift[5:, :5] @ np.linalg.inv(drift[:5, :5])
    mean = weights @ U + table["region"].map({"a": V[0], "b": V[1]}).fillna(0).to_numpy()
    unseen = ~np.isin(region, ["a", "b"])
    covariance = drift[5:, 5:] - weights @ drift[:5, 5:] + 0.6**2 * (same & unseen)[5:, 5:]
    assert_mean_matches(effect, mean)
    products = (effect - mean)[0, :, :, None] * (effect - mean)[0, :, None, :]
    error = products.std(axis=0) / np.sqrt(len(products))
    assert np.all(np.abs(products.mean(axis=0) - covariance) < 4.5 * error + 1e-12)
    np.testing.assert_allclose(effect[..., 11], effect[..., 12], atol=1e-12)


@pytest.mark.parametrize("zero_truncated", [False, True])
@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_follow_the_family(family, zero_truncated):
    idata = point_posterior(family=family, zero_truncated=zero_truncated)
    drawn = predictions(idata, rows(("b", 5), ("b", 5), exposure=[2, 0]), draws=20_000, random_seed=0)
    rate = 2 * np.exp(0.5 + V[1] + U[4])
    zero, square = np.exp(-rate), rate + rate**2
    if family == "negative_binomial":
        zero, square = (1 + rate / 2) ** -2, square + rate**2 / 2
    kept = 1 - zero if zero_truncated else 1
    claims = drawn["claims"].values[..., 0]
    np.testing.assert_allclose(drawn["expected"][..., 0], rate / kept)
    assert_mean_matches(claims, rate / kept)
    assert_mean_matches(claims**2, square / kept)
    assert_mean_matches(claims == 0, 0 if zero_truncated else zero)
    assert not drawn["claims"][..., 1].any() and not drawn["expected"][..., 1].any()


def test_totals_are_sums_of_the_rows():
    table = rows(("b", 9), ("new", 10), ("a", 9), ("b", 9), ("b", 10)).set_axis([7, 3, 9, 4, 5])
    forecast = glmm.forecast(point_posterior(), table, draws=50, random_seed=0)
    drawn = get_group(forecast, "predictions")
    claims = drawn["claims"]
    assert claims.dims == ("chain", "draw", "row")
    np.testing.assert_array_equal(
        drawn["cell_total"].sel(group="b", time=9), claims.sel(row=[7, 4]).sum("row")
    )
    np.testing.assert_array_equal(drawn["group_total"].sel(group="b"), claims.sel(row=[7, 4, 5]).sum("row"))
    np.testing.assert_array_equal(drawn["period_total"].sel(time=10), claims.sel(row=[3, 5]).sum("row"))
    np.testing.assert_array_equal(drawn["total"], claims.sum("row"))
    assert get_group(forecast, "constant_data")["new_group"].to_series().to_dict() == {
        "a": 0,
        "b": 0,
        "new": 1,
    }
    assert glmm.forecast_table(forecast, "cell").index.tolist() == [
        ("a", 9),
        ("b", 9),
        ("b", 10),
        ("new", 10),
    ]
    totals_only = predictions(point_posterior(), table, draws=50, random_seed=0, keep_rows=False)
    assert "claims" not in totals_only and totals_only["total"].equals(drawn["total"])


def test_periods_repeats_the_last_periods_rows():
    given = predictions(point_posterior(), rows(("a", 9), ("a", 10), x=2), draws=20, random_seed=1)
    assert predictions(point_posterior(), periods=2, draws=20, random_seed=1).equals(given)


@pytest.mark.parametrize("spelling", ["date", "Date"])
def test_a_trend_in_the_time_column_moves_on(spelling):
    table = ragged_panel()
    idata = glmm.estimate(table, covariates=spelling)
    following = table[table["date"] == 10].assign(date=11).reset_index()
    assert predictions(idata, draws=9, random_seed=0).equals(
        predictions(idata, following, draws=9, random_seed=0)
    )


def test_months_written_as_numbers_are_not_carried_on_as_a_trend():
    table = ragged_panel()
    idata = glmm.estimate(table.assign(date=201900 + table["date"]), covariates="date")
    with pytest.raises(InputError, match="counts the periods"):
        glmm.forecast(idata)


def test_draws_from_an_estimate_have_its_uncertainty():
    """With many claims the normal approximation is the working model's, whose covariance is V_k^-1."""
    table = ragged_panel(groups=4, rate=3000)
    fixed = {"sigma_group": 0.6, "sigma_time": 0.02, "rho": 0.8}
    idata = glmm.estimate(table, covariates="x", exposure="exposure", **fixed)
    dense = Dense.of(table)
    _, inverse, eta = dense.mpql(0.6**2, 0.02**2, 0.8)
    design = np.hstack([dense.X, dense.Z1, dense.Z2])[:12]
    drawn = get_group(glmm.fitted(idata, draws=10_000, random_seed=0), "predictions")["expected"].values
    errors = (np.log(drawn) - dense.offset - eta)[..., :12]
    assert_mean_matches(errors**2, np.diag(design @ inverse @ design.T))


def test_on_sparse_counts_an_estimates_fitted_total_is_the_observed_one():
    table = glmm.simulate(400, 5, 1, intercept=-1.5, sigma_group=1, sigma_time=0.5, random_seed=0).table
    total = glmm.forecast_table(glmm.fitted(glmm.estimate(table), random_seed=0)).iloc[0]
    assert abs(total["mean"] - table["claims"].sum()) < 0.2 * total["sd"]


def test_intervals_cover_held_out_months():
    """Mid-PIT values of independent panels' held-out group totals are uniform."""
    ranks = []
    for seed in range(20):
        table = glmm.simulate(random_seed=seed).table
        later = table["date"] >= "2015-10-01"
        idata = glmm.estimate(table[~later], covariates="deductible")
        drawn = predictions(idata, table[later], draws=400, random_seed=seed)["group_total"].values[0]
        actual = table[later].groupby("region")["claims"].sum().to_numpy()
        ranks += list((np.mean(drawn < actual, axis=0) + np.mean(drawn <= actual, axis=0)) / 2)
    assert abs(np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) - 0.9) < 4 * np.sqrt(0.09 / len(ranks))


def test_a_reloaded_estimate_forecasts_the_same_from_the_same_seed(estimated, tmp_path):
    table, idata = estimated
    reloaded = data.load(data.save(idata, tmp_path / "fit.nc"))
    future = table.assign(date=12)
    first = glmm.forecast(idata, future, draws=30, random_seed=3)
    assert predictions(reloaded, future, draws=30, random_seed=3).equals(get_group(first, "predictions"))
    assert not predictions(reloaded, future, draws=30, random_seed=4).equals(get_group(first, "predictions"))
    saved = data.load(data.save(first, tmp_path / "forecast.nc"))
    assert glmm.forecast_table(saved, "cell").to_csv() == glmm.forecast_table(first, "cell").to_csv()


def test_mape_is_over_period_totals_and_counts_the_zeros_left_out():
    table = rows(("a", 3), ("a", 3), ("a", 4), ("a", 8), ("b", 2), claims=[4, 6, 0, 5, 0])
    scores = glmm.mape(point_posterior(), table)
    mu = np.exp(0.5 + V[0] + U[:3])
    assert scores.loc["a", "mape"] == pytest.approx(50 * (abs(2 * mu[0] - 10) / 10 + abs(mu[2] - 5) / 5))
    assert scores[["periods", "left_out"]].to_numpy().tolist() == [[2, 1], [0, 1]]
    assert np.isnan(scores.loc["b", "mape"])


def test_mape_of_an_estimate_uses_the_papers_fitted_values(estimated):
    table, idata = estimated
    cells = table.assign(mu=get_group(idata, "estimates")["fitted"].values).groupby(["region", "date"])
    sums = cells[["claims", "mu"]].sum().query("claims > 0")
    wanted = (100 * (sums["mu"] / sums["claims"] - 1).abs()).groupby("region").mean()
    np.testing.assert_allclose(glmm.mape(idata)["mape"], wanted)


def test_bad_tables_to_forecast_are_refused(estimated):
    table, idata = estimated
    for bad, message in [
        (table.assign(kind="vann"), "did you mean 'van'.*unseen category"),
        (table.drop(columns="x"), "no column 'x'"),
        (table.drop(columns="exposure"), "no column 'exposure'"),
        (table.assign(date="2020-01-01"), "must hold numbers"),
        (table.assign(date=9999), "max_periods=9999"),
        (table.iloc[:0], "no rows"),
    ]:
        with pytest.raises(InputError, match=message):
            glmm.forecast(idata, bad)
    with pytest.raises(InputError, match="not both"):
        glmm.forecast(idata, table, periods=2)


def test_a_date_between_the_fits_periods_is_refused():
    table = ragged_panel()
    idata = glmm.estimate(table.assign(date=[f"{2000 + year}-12-31" for year in table["date"]]))
    with pytest.raises(InputError, match="fall between the fit's"):
        glmm.forecast(idata, rows(("g1", "2011-01-01")))


def test_suspect_rows_are_forecast_with_a_warning(estimated):
    table, idata = estimated
    respelt = glmm.forecast(idata, table.assign(region="G1"), draws=2)
    assert get_group(respelt, "predictions")["group"].values.tolist() == ["g1"]
    with pytest.warns(DataWarning, match="same units"):
        glmm.forecast(idata, table.assign(x=1e6), draws=2)


def test_limits_refuse_at_once_and_name_their_argument(estimated):
    table, idata = estimated
    with pytest.raises(InputError, match=r"max_gigabytes=\d+"):
        glmm.forecast(idata, table, draws=10**9)
    with pytest.raises(InputError, match="max_periods=1000000010"):
        glmm.forecast(idata, periods=10**9)
    with pytest.raises(InputError, match=r"max_gigabytes=\d+"):
        glmm.forecast(idata, periods=10**9, max_periods=10**10)
    one_row = table.iloc[:1].assign(date=9999)
    with pytest.raises(InputError, match=r"max_gigabytes=2\.4e-07"):
        glmm.forecast(idata, one_row, draws=10, max_periods=9999, max_gigabytes=29 * 8e-9)
    assert predictions(idata, one_row, draws=10, max_periods=9999, max_gigabytes=2.4e-07).sizes["draw"] == 10
