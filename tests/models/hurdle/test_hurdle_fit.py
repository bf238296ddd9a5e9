"""One simulated fit, and all that is made from it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from hurdle_oracle import COVARIATES, GRAPH, panel
from ising_oracle import KITE
from monte_carlo import STANDARD_ERRORS, assert_mean_matches
from scipy.special import expit

from claimzoo import analysis, samplers
from claimzoo.core.compat import az, get_group
from claimzoo.data import DataWarning, InputError
from claimzoo.models import hurdle

PLANTED = np.array([[1, 0], [1, 0], [1, 0], [1, 1], [0, 1]])
NAMES = ["precip_mm", "temp_c"]


@pytest.fixture(scope="module")
def simulated():
    planted = {"gamma_occurrence": PLANTED, "gamma_count": PLANTED, "effect_count": 0.4}
    return hurdle.simulate(KITE, days=2000, covariates=NAMES, exposure=1e5, random_seed=1, **planted)


@pytest.fixture(scope="module")
def fit(simulated):
    model = hurdle.build(simulated.table, KITE, covariates=NAMES, exposure="exposure")
    return samplers.sample(model, 500, 100, 2, 1, cores=1, progressbar=False)


@pytest.fixture
def weather(simulated):
    """Three weeks, from a Monday."""
    return simulated.table[simulated.table["date"].between("2001-01-08", "2001-01-28")]


def claims(prediction):
    return get_group(prediction, "predictions")["claims"]


def test_simulated_parameters_come_back(simulated, fit):
    posterior = get_group(fit, "posterior")
    assert "log_rate" not in posterior
    for name in ("beta_occurrence", "beta_count", "intercept_occurrence", "intercept_count", "sigma_count"):
        draws = posterior[name]
        gap = abs(draws.mean(("chain", "draw")) - simulated.truth[name])
        assert (gap <= STANDARD_ERRORS * draws.std(("chain", "draw"))).all(), name
    assert "beta_count[d, temp_c]" in az.summary(fit, var_names=["beta_count"]).index


def test_result_tables(fit):
    for part in ("occurrence", "count"):
        np.testing.assert_array_equal(hurdle.inclusion_probabilities(fit, part) > 0.5, PLANTED)
        models = hurdle.most_probable_models(fit, part)
        assert models["model"].tolist() == [*3 * ["precip_mm"], "precip_mm + temp_c", "temp_c"]
        gamma = get_group(fit, "posterior")[f"gamma_{part}"]
        np.testing.assert_allclose(
            models["probability"], (gamma == PLANTED).all("covariate").mean(("chain", "draw"))
        )
    row = hurdle.coefficients(fit, "count", level=0.5).loc["a", "precip_mm"]
    draws = get_group(fit, "posterior")["beta_count"].sel(region="a", covariate="precip_mm").values
    np.testing.assert_allclose(
        row, [1, draws.mean(), draws.std(), *np.quantile(draws, [0.25, 0.75]), draws.mean()]
    )
    with pytest.raises(InputError, match="part must be"):
        hurdle.coefficients(fit, "severity")


def test_the_forecast_matches_quadrature(simulated, fit):
    history = simulated.table.query("region == 'd'")
    day = history.iloc[[10]].assign(precip_mm=20.0, temp_c=12.0, exposure=3e5)
    drawn = claims(hurdle.forecast(fit, day, draws=100_000, random_seed=1)).values[..., 0, 0]
    posterior = get_group(fit, "posterior").sel(region="d")

    def predictor(part, rows):
        centred = day[NAMES].to_numpy()[0] - rows[NAMES].mean().to_numpy()
        return (posterior[f"intercept_{part}"].values + posterior[f"beta_{part}"].values @ centred)[..., None]

    chance = expit(predictor("occurrence", history))
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    rate = 3e5 * np.exp(
        predictor("count", history.query("claims > 0")) + posterior["sigma_count"].values[..., None] * nodes
    )
    weights = chance * weights / weights.sum() / chance.size
    assert_mean_matches(drawn == 0, 1 - chance.mean())
    assert_mean_matches(drawn == 1, np.sum(weights * rate * np.exp(-rate) / -np.expm1(-rate)))
    assert_mean_matches(drawn, np.sum(weights * rate / -np.expm1(-rate)))


def test_weeks_and_years_are_sums_of_the_same_days(fit, weather):
    daily, weekly, yearly = (
        hurdle.forecast(fit, weather, freq, draws=50, random_seed=1) for freq in (None, "W", "YE")
    )
    assert claims(daily).dims == ("chain", "draw", "region", "time")
    np.testing.assert_array_equal(claims(weekly), claims(daily).values.reshape(1, 50, 5, 3, 7).sum(axis=-1))
    np.testing.assert_array_equal(claims(yearly)[..., 0], claims(daily).sum("time"))
    assert claims(weekly).indexes["time"].strftime("%m-%d").tolist() == ["01-08", "01-15", "01-22"]
    assert not claims(hurdle.forecast(fit, weather, draws=50, random_seed=2)).equals(claims(daily))
    total = hurdle.forecast_summary(weekly, total=True)
    assert total["days"].tolist() == [35, 35, 35]
    assert total["median"].tolist() == np.sort(claims(weekly).sum("region")[0], axis=0)[24].tolist()


def test_a_period_without_weather_is_missing_and_not_zero(fit, weather):
    gaps = weather[(weather["region"] != "b") | (weather["date"] > "2001-01-16")]
    weekly = hurdle.forecast(fit, gaps, "W", draws=20)
    assert get_group(weekly, "constant_data")["days"].sel(region="b").values.tolist() == [0, 5, 7]
    assert claims(weekly).isnull().all("draw").sum() == claims(weekly).isnull().any("draw").sum() == 1
    assert len(hurdle.forecast_summary(weekly)) == 14


def test_one_series_serves_all_regions_at_their_last_exposure(fit, weather):
    series = weather.query("region == 'a'")
    spelt_out = pd.concat([series.assign(region=name) for name in KITE.regions])
    with pytest.warns(DataWarning, match="keeps its last exposure"):
        short = hurdle.forecast(fit, series.drop(columns=["region", "exposure"]), random_seed=1)
    xr.testing.assert_equal(claims(short), claims(hurdle.forecast(fit, spelt_out, random_seed=1)))


def test_absurd_weather_warns_and_does_not_overflow(fit, weather):
    with pytest.warns(hurdle.ExtrapolationWarning, match="precip_mm reaches 1e\\+06"):
        assert claims(hurdle.forecast(fit, weather.assign(precip_mm=1e6), "Y", draws=20)).min() >= 0


def test_bad_forecasts_are_refused(fit, weather):
    for table, arguments, message in [
        (weather.assign(region="z"), {}, "names that the fit lacks"),
        (weather.drop(columns="region"), {}, "duplicates.*must be 'region'"),
        (weather.drop(columns="temp_c"), {}, "no column 'temp_c'"),
        (weather, {"freq": "fortnight"}, "freq must be"),
        (weather, {"draws": 0}, "draws must be"),
        (weather, {"draws": 10**9}, "fewer draws, or pass max_gigabytes="),
    ]:
        with pytest.raises(InputError, match=message):
            hurdle.forecast(fit, table, **arguments)


def test_derived_covariates_are_made_again_for_a_forecast(simulated, weather):
    derived = {"rain_2day": "sum(precip_mm, 2)"}
    with pytest.warns(DataWarning, match="Dropped 5 of"):
        model = hurdle.build(simulated.table, covariates=["rain_2day"], derived=derived)
    fit = pm.sample(
        50, tune=20, chains=1, model=model, random_seed=1, quiet=True, compute_convergence_checks=False
    )
    with pytest.warns(DataWarning, match="Dropped 5 of"):
        assert claims(hurdle.forecast(fit, weather)).sizes["time"] == 20


def test_a_report_without_a_map(fit, tmp_path):
    html = analysis.report(fit, tmp_path / "fit.html", notes="<b>Simulated</b>").read_text(encoding="utf-8")
    assert "In 4 of 5 regions, precip_mm probably raises" in html
    assert "&lt;b&gt;Simulated" in html
    assert "The fit passed its checks" in html
    assert html.count('src="data:image/png') == html.count("src=") == 2
    with pytest.raises(InputError, match=r"no option 'map'.*polygons"):
        analysis.report(fit, tmp_path / "fit.html", map="x")


@pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
@pytest.mark.slow
def test_one_seed_gives_the_same_draws_under_fork_spawn_and_one_core():
    model = hurdle.build(panel(), GRAPH, covariates=COVARIATES, exposure="exposure")
    runs = [{"cores": 1}, {"cores": 2, "mp_ctx": "fork"}, {"cores": 2, "mp_ctx": "spawn"}]
    first, forked, spawned = (
        get_group(samplers.sample(model, 40, 20, 2, 5, **run), "posterior") for run in runs
    )
    xr.testing.assert_equal(first, forked)
    # A spawned process loads the kernels that this one may have compiled, and their last bit can differ.
    xr.testing.assert_allclose(first, spawned, rtol=1e-11, atol=1e-11)
    assert not np.any(first["sigma_count"][0] == first["sigma_count"][1])
