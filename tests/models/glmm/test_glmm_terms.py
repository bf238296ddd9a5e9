"""The period effect and the groups' volatilities, in the sampled model and in its forecasts."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from glmm_oracle import gamma
from monte_carlo import assert_mean_matches
from scipy import integrate, stats

from claimzoo import analysis, samplers
from claimzoo.core.compat import from_groups, get_group, get_groups
from claimzoo.core.errors import InputError
from claimzoo.models import glmm

TABLE = pd.DataFrame(
    {
        "region": list("aaaabbcc"),
        "date": [1, 2, 2, 5, 1, 3, 2, 3],
        "x": [1.0, 2, 1, 3, 2, 1, 3, 2],
        "exposure": [1, 2, 1, 1, 0.5, 0.5, 3, 2],
        "claims": [3, 1, 4, 0, 0, 1, 2, 6],
    }
)
OPTIONS = {"covariates": "x", "exposure": "exposure", **glmm.RECOMMENDED}
PERIODS, CELLS = np.array([1, 2, 3, 5]), [np.array([1, 2, 5]), np.array([1, 3]), np.array([2, 3])]
GROUP, PERIOD, CELL = [0, 0, 0, 0, 1, 1, 2, 2], [0, 1, 1, 3, 0, 2, 1, 2], [0, 1, 1, 2, 3, 4, 5, 6]
# Each group's exposure a period, and its covariate's mean by exposure.
LOG_EXPOSURE, MEAN_X = np.log([5 / 3, 0.5, 2.5]), np.array([9 / 5, 1.5, 13 / 5])
POINT = {
    "intercept": 0.2,
    "beta": [-0.3],
    "sigma_group": 0.6,
    "sigma_time": 0.4,
    "rho": 0.3,
    "sigma_shock": 0.15,
    "sigma_period": 0.2,
    "rho_period": 0.7,
    "volatility_slope": -0.8,
    "sigma_volatility": 0.5,
    "period_effect": [0.1, -0.3, 0.2, 0.5],
    "group_effect": [0.3, -0.5, 0.1],
    "volatility": [0.5, 1.6, 1.0],
    "time_effect": [0.1, -0.2, 0.3, 0.4, -0.1, 0.2, 0.0],
}
DIMS = {"beta": "covariate", "period_effect": "period", "time_effect": "cell"}
DIMS |= {"group_effect": "group", "volatility": "group"}


def volatility(slope, beta, group_effect, noise):
    size = LOG_EXPOSURE - LOG_EXPOSURE.mean() + beta * (MEAN_X - MEAN_X.mean()) + group_effect
    return 2 / (1 + np.exp(-slope * size - noise))


def period_covariance(periods, point=POINT):
    drift = point["sigma_period"] ** 2 * gamma(periods, point["rho_period"])
    return drift + point["sigma_shock"] ** 2 * np.eye(len(periods))


@pytest.fixture(scope="module")
def at_point():
    """A posterior all of whose draws are POINT."""
    groups = get_groups(glmm.estimate(TABLE, **OPTIONS))
    found = groups.pop("estimates")
    point = xr.Dataset({name: (DIMS.get(name, ()), value) for name, value in POINT.items()}, found.coords)
    return from_groups(groups | {"posterior": point.expand_dims(chain=[0], draw=[0])})


def test_the_log_density_is_the_stated_one_and_the_transforms_keep_it():
    fixed = {name: POINT[name] for name in POINT if name not in DIMS}
    model = glmm.build(TABLE, priors=fixed | {"beta": pm.Normal.dist(0, 1)}, **OPTIONS)
    names = ["beta", "period_effect", "group_effect", "volatility_noise", "time_effect"]
    values = model.replace_rvs_by_values([model[name] for name in names])
    run = model.compile_fn([model.logp(), *values], inputs=model.value_vars, mode="FAST_COMPILE")
    edges = np.cumsum([1, 4, 3, 3])

    def at(position):
        keys = [model.rvs_to_values[model[name]].name for name in names]
        logp, *parts = run(dict(zip(keys, np.split(position, edges), strict=True)))
        return logp, np.concatenate(parts)

    position = np.random.default_rng(0).normal(size=18)
    logp, flat = at(position)
    beta, w, v, noise, u = np.split(flat, edges)
    log_rate = 0.2 + beta * TABLE["x"] + w[PERIOD] + v[GROUP] + u[CELL]
    expected = stats.poisson.logpmf(TABLE["claims"], TABLE["exposure"] * np.exp(log_rate)).sum()
    expected += stats.norm.logpdf(np.r_[beta, v, noise], 0, np.repeat([1, 0.6, 0.5], [1, 3, 3])).sum()
    expected += stats.multivariate_normal.logpdf(w, cov=period_covariance(PERIODS))
    for own, times, scale in zip(np.split(u, [3, 5]), CELLS, volatility(-0.8, beta, v, noise), strict=True):
        expected += stats.multivariate_normal.logpdf(own, cov=(0.4 * scale) ** 2 * gamma(times, 0.3))
    jacobian = [(at(position + step)[1] - flat) / 1e-7 for step in 1e-7 * np.eye(18)]
    assert logp == pytest.approx(expected + np.linalg.slogdet(jacobian)[1], abs=1e-4)


def assert_normal(draws, mean, covariance):
    """Whitened, the draws must have mean 0 and covariance 1, within 4.5 standard errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4.5 / np.sqrt(len(draws)))
    np.testing.assert_allclose(np.cov(white), np.eye(len(mean)), atol=4.5 * np.sqrt(2 / len(draws)))


def log_expected(idata, region, date, **columns):
    rows = pd.DataFrame({"region": region, "date": date, "x": 0.0, "exposure": 1.0} | columns)
    drawn = get_group(glmm.forecast(idata, rows, draws=20_000, random_seed=0), "predictions")
    return np.log(drawn["expected"].values[0] / rows["exposure"].to_numpy())


def test_groups_share_one_future_of_the_period_effect_and_drift_by_their_own_volatility(at_point):
    def given(covariance, known):
        n = len(known)
        weights = np.linalg.solve(covariance[:n, :n], covariance[:n, n:]).T
        return weights @ known, covariance[n:, n:] - weights @ covariance[:n, n:]

    # Before the fit, in a period that no group has, in a fitted period that these two skipped, and ahead.
    wanted = {0: [0, 4, 3, 6, 8], 1: [4, 2, 6]}
    dates = np.concatenate(list(wanted.values()))
    mean, covariance = given(period_covariance(np.r_[PERIODS, 0, 4, 6, 8]), POINT["period_effect"])
    place = np.eye(8)[[[1, 2, 3, 5, 0, 4, 6, 8].index(date) for date in dates]]
    mean, covariance = place @ np.r_[POINT["period_effect"], mean], place[:, 4:] @ covariance @ place[:, 4:].T
    for group, own, known in [(0, slice(0, 5), [0.1, -0.2, 0.3]), (1, slice(5, 8), [0.4, -0.1])]:
        scale = 0.4 * POINT["volatility"][group]
        shift, spread = given(scale**2 * gamma(np.r_[CELLS[group], wanted[group]], 0.3), known)
        mean[own] += 0.2 + POINT["group_effect"][group] + shift
        covariance[own, own] += spread
    assert_normal(log_expected(at_point, list("aaaaabbb"), dates), mean, covariance)


@pytest.mark.parametrize("exposure", [0.05, 20])
def test_an_unseen_group_drifts_as_groups_of_its_size_do(at_point, exposure):
    drawn = log_expected(at_point, "new", [1, 2], exposure=exposure)
    size = np.log(exposure) - LOG_EXPOSURE.mean() + 0.3 * MEAN_X.mean()
    effect = stats.norm(-0.8 * size, np.hypot(0.8 * 0.6, 0.5))
    exact = effect.expect(lambda t: (1 + np.tanh(t / 2)) ** 2) * 0.4**2 * 2 / (1 + 0.3)
    assert_mean_matches((drawn[None, :, 1:] - drawn[None, :, :1] + 0.4) ** 2, [exact])


def test_a_cells_log_likelihood_integrates_its_drift_given_the_rest(at_point):
    found = get_group(glmm.log_likelihood(at_point), "log_likelihood")["claims"].sel(cell="b 3").item()
    link, scale = 0.3**2, 0.4 * 1.6
    drift = stats.norm(link * 0.4, scale * np.sqrt((1 - link**2) / (1 - 0.3**2)))
    rate = 0.5 * np.exp(0.2 - 0.3 + 0.2 - 0.5)
    exact = integrate.quad(lambda u: drift.pdf(u) * stats.poisson.pmf(1, rate * np.exp(u)), -6, 6)[0]
    assert found == pytest.approx(np.log(exact), abs=1e-4)


def test_replicates_keep_the_period_effect_and_each_groups_volatility(at_point):
    groups = get_groups(at_point)
    groups["posterior"] = groups["posterior"].isel(draw=[0] * 20_000).assign_coords(draw=range(20_000))
    idata = glmm.posterior_predictive(from_groups(groups), draws=None, random_seed=0)
    w, v, scale = (np.array(POINT[name]) for name in ("period_effect", "group_effect", "volatility"))
    log_mean = 0.2 - 0.3 * TABLE["x"] + w[PERIOD] + v[GROUP] + (0.4 * scale[GROUP]) ** 2 / (1 - 0.09) / 2
    assert_mean_matches(
        get_group(idata, "posterior_predictive")["claims"].values, TABLE["exposure"] * np.exp(log_mean)
    )


def test_tables_and_the_report_know_the_new_terms(at_point, tmp_path):
    assert glmm.group_table(at_point)["volatility"].tolist() == POINT["volatility"]
    periods = glmm.period_table(at_point)
    np.testing.assert_allclose(periods["mean"], np.array(POINT["period_effect"]) - 0.125)
    assert periods["claims"].to_dict() == {"1": 3, "2": 7, "3": 7, "5": 0}
    with pytest.raises(InputError, match="no period effect"):
        glmm.period_table(glmm.estimate(TABLE))
    table = glmm.simulate(8, 6, 1, sigma_shock=0.3, random_seed=0).table
    text = analysis.report(glmm.estimate(table, **glmm.RECOMMENDED), tmp_path / "report.html").read_text()
    for words in ("move together", "nine groups in ten", "Period effects", "extended with a period effect"):
        assert words in text


@pytest.mark.parametrize("zero", ["sigma_shock", "sigma_period", "sigma_volatility", "sigma_group"])
def test_a_term_can_be_fixed_at_zero(zero):
    model = glmm.build(TABLE, priors={zero: 0}, **OPTIONS)
    point = {
        value.name: np.full(value.type.shape, 0.1)
        for value in model.value_vars
        if None not in value.type.shape
    }
    sizes = {"period_effect": 4, "group_effect": 3, "volatility_noise": 3, "time_effect": 7}
    point |= {
        model.rvs_to_values[rv].name: np.zeros(sizes[rv.name]) for rv in model.free_RVs if rv.name in sizes
    }
    assert np.isfinite(model.compile_fn(model.logp(), mode="FAST_COMPILE")(point))


@pytest.mark.slow
def test_the_posterior_under_the_default_priors_matches_importance_sampling():
    rng, size = np.random.default_rng(0), 2_000_000
    level = rng.normal(np.log(17 / 11), 2.5, size)
    beta, rho = rng.normal(0, 2.5 / TABLE["x"].std(ddof=0), size), rng.uniform(-1, 1, size)
    sigma_group, sigma_time, sigma_volatility = np.abs(rng.normal(size=(3, size)))
    shock, sigma_period = rng.lognormal(np.log(0.05), 1, size), rng.lognormal(np.log(0.07), 0.5, size)
    rho_period, slope = rng.beta(5, 1, size), rng.normal(0, 0.5, size)
    v = rng.normal(0, sigma_group, (3, size))
    scale = volatility(slope[:, None], beta[:, None], v.T, rng.normal(0, sigma_volatility, (3, size)).T).T
    u, w = rng.normal(0, sigma_time * scale, (5, 3, size)), rng.normal(0, sigma_period, (5, size))
    for path, link in ((u, rho), (w, rho_period)):
        path[0] /= np.sqrt(1 - link**2)
        for period in range(1, 5):
            path[period] += link * path[period - 1]
    w = rng.normal(w, shock)[PERIODS - 1]
    w -= w.mean(axis=0)
    eta = level + np.outer(TABLE["x"] - TABLE["x"].mean(), beta) + v[GROUP] + w[PERIOD]
    eta += u[TABLE["date"] - 1, GROUP] + np.log(TABLE[["exposure"]].to_numpy())
    weights = np.exp(TABLE["claims"].to_numpy() @ eta - np.exp(np.minimum(eta, 50)).sum(axis=0))
    weights /= weights.sum()
    values = np.vstack([beta, sigma_time, shock, sigma_period, rho_period, slope, sigma_volatility, scale, w])
    means = values @ weights

    idata = samplers.sample(
        glmm.build(TABLE, **OPTIONS), 1500, chains=2, random_seed=0, cores=1, progressbar=False
    )
    drawn = get_group(idata, "posterior")
    names = ["beta", "sigma_time", "sigma_shock", "sigma_period", "rho_period", "volatility_slope"]
    parts = [drawn[name] for name in [*names, "sigma_volatility", "volatility"]]
    parts.append(drawn["period_effect"] - drawn["period_effect"].mean("period"))
    assert_mean_matches(
        np.dstack(parts), means, exact_error=np.sqrt((values - means[:, None]) ** 2 @ weights**2)
    )
