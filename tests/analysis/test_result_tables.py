"""The two tables that every model shares, against values worked out in other ways."""

import functools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from saved_fits import FOLDER
from scipy import stats

from claimzoo import analysis, data
from claimzoo.core.compat import az, from_groups, get_group, get_groups
from claimzoo.models import glmm, hmm, hurdle, storms, tables, triangle
from claimzoo.models.settings import settings_dataset

COLUMNS = ["mean", "sd", "median", "lower", "upper"]
GRAPH = data.Graph.from_edges([("North", "Mid"), ("Mid", "South")])
STORMS = {"phases": pd.Series(["cold", "warm"] * 20, range(1971, 2011))}
PARAMETERS = {
    "hurdle": "intercept_occurrence beta_occurrence gamma_occurrence omega_occurrence intercept_count "
    "beta_count gamma_count omega_count sigma_count",
    "triangle": "rate",
    "hmm": "rate shape_mu shape_nu stationary transition",
    "glmm": "intercept sigma_group sigma_time rho",
    "storms": "annual_rate seasonality path_intercept clustering path_covariance damage_intercept "
    "damage_variance severity_variance damage_covariance",
}


@functools.cache
def fit_of(model):
    return data.load(FOLDER / f"{model}-format1.nc")


@functools.cache
def forecast_of(model):
    """Each with cells that have no forecast, where the model can have them."""
    fit, drawing = fit_of(model), {"draws": 201, "random_seed": 1}
    if model == "hurdle":
        regions = get_group(fit, "posterior")["region"].values
        days = pd.MultiIndex.from_product(
            [regions, pd.date_range("2002-01-07", periods=21)], names=["region", "date"]
        )
        weather = days.to_frame(index=False).assign(precip_mm=3.0, exposure=2e5)
        return hurdle.forecast(fit, weather[7:], "W", **drawing)
    if model == "glmm":
        rows = {"region": ["R1", "R1", "R1", "new"], "date": ["2031-01-01"] * 2 + ["2031-02-01"] * 2}
        return glmm.forecast(fit, pd.DataFrame(rows, [7, 5, 3, 9]), **drawing)
    if model == "storms":
        return storms.forecast(fit, years=2, **drawing)
    return hmm.forecast(fit, 2, **drawing) if model == "hmm" else triangle.forecast(fit, **drawing)


def long_form(model, forecast):
    """One row for each draw of each cell that has a forecast."""
    drawn = get_group(forecast, "predictions")["damage" if model == "storms" else "claims"]
    long = drawn.to_series().rename("value").dropna().reset_index()
    if model == "glmm":
        rows = get_group(forecast, "constant_data")[["row_group", "row_time"]].to_dataframe()
        return long.join(rows.set_axis(["group", "time"], axis=1), on="row")
    if model == "triangle":
        long["calendar"] = long["origin"] + long["development"] - long["development"].min()
        return long[long["calendar"] > long["origin"].max()]
    return long


def by_sorting(values):
    """Of 201 draws, the 80% interval runs from the 21st to the 181st."""
    return [np.mean(values), np.std(values), *np.sort(values)[[100, 20, 180]]]


@pytest.mark.parametrize(
    ("model", "by", "own"),
    [
        *((model, None, []) for model in PARAMETERS),
        ("hurdle", "region", ["region"]),
        ("hurdle", "time", ["time"]),
        ("hurdle", "cell", ["region", "time"]),
        ("hurdle", ["time", "region"], ["time", "region"]),
        ("triangle", "origin", ["origin"]),
        ("triangle", "development", ["development"]),
        ("triangle", "time", ["calendar"]),
        ("triangle", ["calendar", "region"], ["calendar", "origin"]),
        ("triangle", "cell", ["origin", "development"]),
        ("hmm", "year", ["year"]),
        ("hmm", "period", ["period"]),
        ("hmm", "time", ["year", "period"]),
        ("glmm", "region", ["group"]),
        ("glmm", "time", ["time"]),
        ("glmm", ["cell", "group"], ["group", "time"]),
        ("glmm", "row", ["row"]),
        ("glmm", ["region", "row"], ["group", "row"]),
        ("storms", "region", ["location"]),
        ("storms", "time", ["year"]),
        ("storms", "cell", ["location", "year"]),
    ],
)
def test_a_forecast_is_summed_within_draws_over_the_cells_that_it_has(model, by, own, monkeypatch):
    monkeypatch.setattr(tables, "_VALUES_AT_A_TIME", 500)  # so that rows and draws both come in blocks
    long = long_form(model, forecast_of(model)).assign(outcome="total")
    own = own or ["outcome"]
    sums = long.groupby([*own, "draw"])["value"].sum().unstack("draw")
    table = analysis.forecast_table(forecast_of(model), by, 0.8)
    assert list(table) == COLUMNS and (table.dtypes == "float64").all() and table.index.names == own
    assert sorted(table.index) == sorted(sums.index)
    np.testing.assert_allclose(table.loc[sums.index], [by_sorting(row) for row in sums.to_numpy()])


@pytest.mark.parametrize("model", PARAMETERS)
def test_a_saved_forecast_and_one_under_terms_have_their_tables(model, tmp_path):
    gross = analysis.forecast_table(forecast_of(model), "cell")
    data.save(forecast_of(model), tmp_path / "forecast.nc")
    loaded = data.load(tmp_path / "forecast.nc")
    pd.testing.assert_frame_equal(analysis.forecast_table(loaded, "cell"), gross, check_index_type=False)
    net = analysis.apply_terms(loaded, per_year=analysis.Terms(share=0.25))
    np.testing.assert_allclose(analysis.forecast_table(net, "cell"), gross / 4)


@pytest.mark.parametrize(
    ("model", "dim"),
    [("hurdle", "region"), ("glmm", "group"), ("storms", "location"), ("triangle", "origin")],
)
@pytest.mark.parametrize("picked", [-1, [-1]])
def test_a_selected_part_of_a_forecast_has_its_own_total(model, dim, picked):
    groups = get_groups(forecast_of(model))
    groups["predictions"] = groups["predictions"].isel({dim: picked})
    whole = analysis.forecast_table(forecast_of(model), "region")
    np.testing.assert_allclose(analysis.forecast_table(from_groups(groups)), whole[-1:])


def test_a_large_forecast_is_not_copied():
    claims = xr.DataArray(np.ones((1, 500, 100, 400), np.int64), dims=("chain", "draw", "region", "time"))
    claims = claims.assign_coords(region=range(100), time=range(400))
    constants = settings_dataset("hurdle").assign(days=claims[0, 0])
    forecast = from_groups({"predictions": claims.to_dataset(name="claims"), "constant_data": constants})
    tracemalloc.start()
    means = [analysis.forecast_table(forecast, by)["mean"].iloc[-1] for by in (None, "time", "cell")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert means == [40_000, 100, 1] and peak < claims.nbytes / 3


@pytest.mark.parametrize("model", PARAMETERS)
def test_parameters_have_the_labels_and_means_that_arviz_gives_them(model):
    table = analysis.parameter_table(fit_of(model), 0.5)
    theirs = az.summary(fit_of(model), var_names=PARAMETERS[model].split(), kind="stats", round_to="none")
    assert list(table) == COLUMNS and (table.dtypes == "float64").all() and table.index.name == "parameter"
    assert sorted(table.index) == sorted(theirs.index)
    expected = theirs.loc[table.index, ["mean", "sd"]].astype(float) * [1, np.sqrt(39 / 40)]
    np.testing.assert_allclose(table[["mean", "sd"]], expected, atol=1e-12)
    first = get_group(fit_of(model), "posterior")[PARAMETERS[model].split()[0]].values.reshape(40, -1)[:, 0]
    np.testing.assert_array_equal(table.iloc[0, 2:], np.sort(first)[[19, 9, 29]])


def test_added_and_fixed_parameters_are_in_and_the_samplers_variables_are_out():
    groups = get_groups(fit_of("hurdle"))
    sigma = groups["posterior"]["sigma_count"]
    added = {"scale": xr.full_like(sigma[..., 0], 7.0).drop_vars("region"), "shape": sigma.rename(region="x")}
    hidden = dict.fromkeys(["sigma_count_log__", "log_rate", "slab_count"], sigma)
    groups["posterior"] = groups["posterior"].assign(added | hidden)
    table = analysis.parameter_table(from_groups(groups))
    new = table.index.difference(analysis.parameter_table(fit_of("hurdle")).index)
    assert set(new) == {"scale", *(f"shape[{region}]" for region in sigma["region"].values)}
    assert table.loc["scale"].tolist() == [7, 0, 7, 7, 7]


def test_an_estimated_rate_has_its_exact_gamma_law():
    claims = data.example_triangle()
    counts, exposure = np.nansum(claims.increments, axis=0), claims.exposure @ claims.observed
    law = stats.gamma(counts / 1.5, scale=1.5 / exposure)
    expected = np.nan_to_num([law.mean(), law.std(), law.median(), *law.interval(0.99)]).T
    np.testing.assert_allclose(analysis.parameter_table(triangle.estimate(claims, 1.5), 0.99), expected)


def test_an_estimates_interval_is_walds_within_the_bounds():
    fit = hmm.estimate(hmm.simulate(20, random_seed=1).table, random_seed=1)
    table, found = analysis.parameter_table(fit, 0.999), get_group(fit, "estimates")
    value, se = (found[name].sel(state=2).item() for name in ("rate", "rate_se"))
    expected = [value, se, value, *stats.norm(value, se).interval(0.999)]
    np.testing.assert_allclose(table.loc["rate[2]"], expected)
    chances = table.filter(like="transition", axis=0)
    assert (chances["lower"].min(), chances["upper"].max()) == (0, 1)


def test_a_parameter_that_an_estimate_fixed_has_no_spread(tmp_path):
    data.save(glmm.estimate(glmm.simulate(8, 6, 2, random_seed=1).table, rho=0.4), tmp_path / "fit.nc")
    table = analysis.parameter_table(data.load(tmp_path / "fit.nc"), 0.999999)
    assert list(table.index) == ["intercept", "sigma_group", "sigma_time", "rho"]
    assert table.loc["rho"].tolist() == [0.4, 0, 0.4, 0.4, 0.4] and table.loc["sigma_group", "lower"] == 0


def test_the_exact_triangle_tables_take_a_level_or_quantiles():
    fit = triangle.estimate(data.example_triangle(), 1.5)
    for tabulate in (
        functools.partial(triangle.predictive(fit).summary, "origin"),
        functools.partial(triangle.rate_table, fit),
    ):
        quantiles = tabulate(quantiles=(0.5, 0.1, 0.9))
        assert list(quantiles)[-3:] == ["50%", "10%", "90%"] and list(tabulate(level=0.8))[-3:] == COLUMNS[2:]
        np.testing.assert_allclose(tabulate(level=0.8), quantiles)
        pd.testing.assert_frame_equal(tabulate(0.9), quantiles.drop(columns=["50%", "10%"]))


def test_mistakes_say_what_to_do():
    totals_only = glmm.forecast(fit_of("glmm"), keep_rows=False)
    for call, message in [
        (lambda: analysis.forecast_table(fit_of("hmm")), r"not a forecast.*forecast\(idata"),
        (lambda: analysis.parameter_table(forecast_of("hmm")), "analysis.forecast_table"),
        (lambda: analysis.forecast_table(forecast_of("hmm"), "region"), "year, period, time, cell"),
        (lambda: analysis.forecast_table(forecast_of("storms"), ["year", "locaton"]), "mean 'location'"),
        (lambda: analysis.forecast_table(forecast_of("storms"), 0.9), "by must be None, or"),
        (lambda: analysis.forecast_table(totals_only, "row"), "keep_rows=True"),
        (lambda: analysis.forecast_table(forecast_of("hmm"), level=90), "level must lie between"),
        (lambda: analysis.parameter_table(pd.DataFrame()), "Expected a fit"),
    ]:
        with pytest.raises(data.InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("model", "simulated", "options"),
    [
        (
            hurdle,
            {"graph": GRAPH, "days": 200, "exposure": 2e5},
            {"graph": GRAPH, "covariates": ["precip_mm"]},
        ),
        (triangle, {}, {"smooth": True, "calendar_effects": True, "overdispersion": True}),
        (triangle, {}, {"priors": "paper"}),
        (glmm, {}, {"covariates": ["deductible"], "family": "negative_binomial"}),
        (storms, STORMS, STORMS | {"spatial": "independent", "harmonics": 1, "priors": "paper"}),
    ],
)
def test_every_variable_of_a_model_is_declared_a_parameter_or_latent(model, simulated, options):
    built = model.build(model.simulate(**simulated, random_seed=1)[0], **options)
    declared = {*model.results.VARIABLES.parameters, *model.results.VARIABLES.latent}
    assert {variable.name for variable in built.unobserved_RVs} <= declared
