"""Each model's log-likelihood and replicates at known parameters, against answers found another way."""

import inspect

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from hmm_oracle import THREE_STATES, as_table, fit_at, short_series
from ising_oracle import KITE
from monte_carlo import assert_mean_matches
from scipy import stats
from scipy.special import expit, logsumexp

from claimzoo import data
from claimzoo.core.compat import from_groups, get_group, get_groups, group_names
from claimzoo.data import DataWarning, Graph, InputError
from claimzoo.models import glmm, hmm, hurdle, storms, triangle
from claimzoo.models.storms.pointwise import TotalDamageDensity

UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)
NORMAL = np.linspace(-12, 12, 4801)
LOG_WEIGHTS = stats.norm.logpdf(NORMAL) + np.log(NORMAL[1] - NORMAL[0])


def fit_of(model, posterior, draws=1):
    """Return a fit of `model` in which every draw is `posterior`."""
    groups = get_groups(pm.to_inference_data(prior={"unused": np.zeros(1)}, model=model))
    groups["posterior"] = posterior.expand_dims(chain=[0], draw=range(draws))
    return from_groups({name: groups[name] for name in ("posterior", "observed_data", "constant_data")})


def prior_draw(model):
    names = [variable.name for variable in model.unobserved_RVs]
    options = {"var_names": names, "random_seed": 1, "compile_kwargs": {"mode": UNCOMPILED}}
    return get_group(pm.sample_prior_predictive(1, model, **options), "prior").isel(
        chain=0, draw=0, drop=True
    )


def model_terms(model, point, name):
    """Return PyMC's own log-density of an observed variable, at natural values of the free ones."""
    term = pm.logp(model[name], model.rvs_to_values[model[name]])
    values = {variable: point[variable.name].values for variable in model.free_RVs}
    return term.eval(values, mode=UNCOMPILED, on_unused_input="ignore")


def scores(result):
    (found,) = get_group(result, "log_likelihood").values()
    return found.isel(chain=0, draw=0)


def replicates(family, fit, **options):
    found = family.posterior_predictive(fit, draws=None, random_seed=1, **options)
    return get_group(found, "posterior_predictive")


@pytest.mark.parametrize(
    "options",
    [
        {"dispersion": 1},
        {"dispersion": 2.5},
        {"smooth": True, "calendar_effects": True, "overdispersion": True},
    ],
)
def test_triangle_cells_follow_the_model(options):
    model = triangle.build(triangle.simulate(5, random_seed=1).triangle, **options)
    point = prior_draw(model)
    if "smooth" not in options:
        point["rate"].values = np.array([0.2, 0.1, 0.05, 0.01, 0.001])
    found = scores(triangle.log_likelihood(fit_of(model, point)))
    np.testing.assert_allclose(found, model_terms(model, point, "claims"), rtol=1e-7)
    assert tuple(found["cell"].values) == model.coords["cell"]
    if "smooth" not in options:
        mean = 1000 * point["rate"].values[[int(cell.split(":")[1]) for cell in model.coords["cell"]]]
        drawn = replicates(triangle, fit_of(model, point, 4000))["claims"]
        assert_mean_matches(drawn, mean)
        assert_mean_matches((drawn - mean) ** 2, options["dispersion"] * mean)


def test_hmm_replicates_have_the_stationary_mean_and_nothing_where_nothing_was_observed():
    claims, exposure = short_series()
    fit = fit_at(as_table(claims, exposure), THREE_STATES, exposure="exposure")
    point = get_group(fit, "posterior").isel(draw=0, drop=True)
    fit = from_groups(get_groups(fit) | {"posterior": point.expand_dims(draw=range(4000))})
    edges = np.linspace(0, 1, 5)[:, None]
    share = np.diff(stats.beta.cdf(edges, THREE_STATES["shape_mu"], THREE_STATES["shape_nu"]), axis=0)
    mean = share @ (point["stationary"] * point["rate"]).values[0]
    assert_mean_matches(replicates(hmm, fit)["claims"], exposure * mean * ~np.isnan(claims))


PANEL = pd.DataFrame(
    {
        "region": list("abaacabb"),
        "date": [2, 1, 1, 5, 3, 2, 3, 4],
        "x": [0.5, 1, -1, 0, 2, 1, 0.3, -2],
        "exposure": [1, 2, 0.5, 1, 3, 1, 2, 1],
        "claims": [3, 1, 4, 250, 2, 1, 2, 6],
    }
)


def glmm_fit(draws=1, family="poisson", zero_truncated=False, **changes):
    options = {"family": family, "zero_truncated": zero_truncated}
    model = glmm.build(PANEL, covariates=["x"], exposure="exposure", **options)
    values = {"intercept": 0.4, "sigma_group": 0.7, "sigma_time": 0.5, "rho": -0.6, "alpha": 3.0} | changes
    effects = np.random.default_rng(0).normal(size=10)
    point = xr.Dataset(
        values
        | {
            "beta": ("covariate", [0.3]),
            "group_effect": ("group", effects[:3] * values["sigma_group"]),
            "time_effect": ("cell", effects[3:] * values["sigma_time"]),
        },
        {dim: list(model.coords[dim]) for dim in ("group", "cell")},
    )
    return fit_of(model, point, draws), point


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma_group": 0.0},
        {"sigma_time": 0.0},
        {"zero_truncated": True},
        {"family": "negative_binomial", "zero_truncated": True},
    ],
)
def test_glmm_cells_match_dense_conditioning_and_a_fine_grid(options):
    fit, point = glmm_fit(**options)
    cells = PANEL.groupby(["region", "date"])
    region, date = (np.array(values) for values in zip(*cells.groups, strict=True))
    rho, lasting, drifting = (point[name].item() for name in ("rho", "sigma_group", "sigma_time"))
    within = lasting**2 + drifting**2 * rho ** abs(date - date[:, None]) / (1 - rho**2)
    covariance = (region == region[:, None]) * within
    effect = point["group_effect"].sel(group=region).values + point["time_effect"].values
    exact = []
    for cell, (_, rows) in enumerate(cells):
        others = np.arange(len(effect)) != cell
        weights = np.linalg.pinv(covariance[np.ix_(others, others)], 1e-10) @ covariance[others, cell]
        sd = np.sqrt(max(covariance[cell, cell] - weights @ covariance[others, cell], 0))
        noise = weights @ effect[others] + sd * NORMAL[:, None]
        rate = rows["exposure"].to_numpy() * np.exp(0.4 + 0.3 * rows["x"].to_numpy() + noise)
        law = stats.nbinom(3, 3 / (3 + rate)) if "family" in options else stats.poisson(rate)
        terms = law.logpmf(rows["claims"].to_numpy()) - ("zero_truncated" in options) * law.logsf(0)
        exact.append(logsumexp(terms.sum(axis=1) + LOG_WEIGHTS))
    np.testing.assert_allclose(scores(glmm.log_likelihood(fit)), exact, atol=1e-4)


def test_glmm_replicates_with_new_and_with_fitted_time_effects():
    fit, point = glmm_fit(20_000, rho=0.6, sigma_time=0.3)
    lasting = point["group_effect"].sel(group=PANEL["region"].to_numpy()).values
    rate = (PANEL["exposure"] * np.exp(0.4 + 0.3 * PANEL["x"] + lasting)).to_numpy()
    drift = point["time_effect"].values[PANEL.groupby(["region", "date"]).ngroup()]
    assert_mean_matches(replicates(glmm, fit, time_effects="fitted")["claims"], rate * np.exp(drift))
    new, variance = replicates(glmm, fit)["claims"].values, 0.3**2 / (1 - 0.6**2)
    assert_mean_matches(new, rate * np.exp(variance / 2))
    assert_mean_matches(new[..., 6] * new[..., 7], rate[6] * rate[7] * np.exp(variance * (1 + 0.6)))


@pytest.mark.parametrize(("local", "severity"), [(5.0, 1.0), (2.0, 0.0)])
def test_total_damage_has_the_distribution_of_summed_lognormals(local, severity):
    rng, log_median = np.random.default_rng(0), np.array([19.0, 21, 18, 20, 17])
    for path in np.array([[0, 1, 0, 0, 0], [1, 0, 0, 1, 0], [1, 1, 1, 1, 1]]):
        noise = rng.normal(0, local**0.5, (20_000, 5)) + rng.normal(0, severity**0.5, (20_000, 1))
        drawn = np.log(np.exp(log_median + noise) @ path)
        grid = np.linspace(5, 38, 661)
        density = TotalDamageDensity(np.tile(path, (grid.size, 1)))
        heights = np.exp(density.log_density(np.exp(grid), log_median[None], local, severity) + grid)
        below = (heights.cumsum() - heights / 2) * 0.05
        at = np.searchsorted(below, [0.005, 0.1, 0.5, 0.9, 0.995])
        assert_mean_matches(drawn[None, :, None] < grid[at], below[at])


@pytest.mark.parametrize("harmonics", [0, 2])
def test_storm_years_add_up_the_models_terms(harmonics):
    graph = Graph.from_edges([("A", "B"), ("B", "C")])
    phases = pd.Series(["cold", "warm"] * 3, range(2001, 2007))
    options = {"season": (11, 3), "parameters": {"annual_rate": 2.0, "path_intercept": -1.0}}
    table = storms.simulate(phases, graph, random_seed=0, **options).table.iloc[::-1]
    model = storms.build(table, phases, graph, season=(11, 3), harmonics=harmonics)
    point = prior_draw(model)
    fit = fit_of(model, point)
    year = (table["date"].dt.year - (table["date"].dt.month < 11) - 2001).to_numpy()
    parts = {"storms": model_terms(model, point, "storms")}
    parts |= {name: np.bincount(year, model_terms(model, point, name), 6) for name in ("day", "path")}
    for name, exact in parts.items():
        np.testing.assert_allclose(scores(storms.log_likelihood(fit, parts=name)), exact)
    log_median = (point["damage_intercept"] + point["damage_effect"]).values[year % 2]
    variances = point["damage_variance"].item(), point["severity_variance"].item()
    density = TotalDamageDensity(get_group(fit, "observed_data")["path"].values)
    damage = np.bincount(year, density.log_density(table["damage"].to_numpy(), log_median, *variances), 6)
    np.testing.assert_allclose(scores(storms.log_likelihood(fit)), sum(parts.values()) + damage)
    drawn = replicates(storms, fit_of(model, point, 2000))
    assert_mean_matches(drawn["path"].mean("storm"), point["hit_probability"].values[year % 2].mean(axis=0))
    with pytest.raises(InputError, match="parts must be"):
        storms.log_likelihood(fit, parts=["days"])


@pytest.fixture(scope="module")
def hurdle_case():
    """A panel with a huge count, a gap, a region without a count part, and one without data."""
    table, _, truth = hurdle.simulate(KITE, days=120, covariates=["temp_c"], exposure=3e5, random_seed=1)
    first, binary, absent = (table["region"] == name for name in KITE.regions[:3])
    table.loc[binary, "claims"] = table["claims"].clip(upper=1)
    table.loc[[table.index[first][5], table.index[binary][5]], "claims"] = [701, 2]
    table = table[~absent & ~(first & (table["date"].dt.month == 2))]
    model = hurdle.build(table, KITE, covariates=["temp_c"], exposure="exposure")
    truth["beta_count"][:], truth["beta_occurrence"][:] = 0.05, -0.1
    region = truth.sel(region=xr.DataArray(table["region"].to_numpy(str)))
    temp, wet = table["temp_c"], table["temp_c"].where(table["claims"] > 0)
    chance = expit(
        region["intercept_occurrence"].values - 0.1 * (temp - temp.groupby(table["region"]).transform("mean"))
    )
    log_rate = region["intercept_count"].values + 0.05 * (
        temp - wet.groupby(table["region"]).transform("mean")
    )
    rate = 3e5 * np.exp(log_rate.to_numpy() + 0.6 * NORMAL[:, None])
    table = table.assign(chance=chance, counted=~binary, month=table["date"].dt.to_period("M"))
    return model, truth, table, rate


def test_hurdle_blocks_match_a_fine_grid(hurdle_case):
    model, truth, table, rate = hurdle_case
    positive = stats.poisson.logpmf(table["claims"].to_numpy(), rate) - stats.poisson.logsf(0, rate)
    count = logsumexp(positive + LOG_WEIGHTS[:, None], axis=0) * (table["counted"] & (table["claims"] > 0))
    occurrence = stats.bernoulli.logpmf(table["claims"] > 0, table["chance"])
    fit = fit_of(model, truth)
    with pytest.warns(DataWarning, match="1 day.s. of several claims"):
        found = scores(hurdle.log_likelihood(fit))
    exact = (count + occurrence).groupby([table["region"], table["month"]], sort=False).sum()
    np.testing.assert_allclose(found, exact, atol=1e-3)
    assert list(zip(found["region"].values, found["time"].to_index().to_period("M"), strict=True)) == list(
        exact.index
    )
    np.testing.assert_allclose(scores(hurdle.log_likelihood(fit, freq="D", part="occurrence")), occurrence)


def test_hurdle_replicates_have_the_exact_mean_and_stand_beside_the_observed_sums(hurdle_case):
    model, truth, table, rate = hurdle_case
    size = np.where(table["counted"], np.exp(LOG_WEIGHTS) @ (rate / -np.expm1(-rate)), 1)
    blocks = table.assign(mean=table["chance"] * size).groupby(["region", "month"], sort=False)
    result = hurdle.posterior_predictive(fit_of(model, truth, 4000), draws=None, random_seed=1)
    assert_mean_matches(get_group(result, "posterior_predictive")["claims"], blocks["mean"].sum().to_numpy())
    np.testing.assert_array_equal(get_group(result, "observed_data")["claims"], blocks["claims"].sum())


def test_thinning_keeps_the_limit_and_every_group_aligned(tmp_path):
    fit, _ = glmm_fit(1000)
    posterior = get_group(fit, "posterior").assign(intercept=(("chain", "draw"), [np.linspace(0, 1, 1000)]))
    fit = from_groups(get_groups(fit) | {"posterior": posterior})
    whole = get_group(glmm.log_likelihood(fit), "log_likelihood")["claims"]
    thinned = glmm.posterior_predictive(glmm.log_likelihood(fit, max_gigabytes=7 * 300 * 8e-9), draws=250)
    data.save(thinned, tmp_path / "fit.nc")
    groups = get_groups(data.load(tmp_path / "fit.nc"))
    kept = groups["posterior"]["draw"].values
    assert (kept.size, kept[0], kept[-1]) == (250, 0, 999)
    np.testing.assert_array_equal(groups["posterior_predictive"]["draw"], kept)
    np.testing.assert_allclose(groups["log_likelihood"]["claims"], whole.sel(draw=kept))
    assert (
        get_group(glmm.log_likelihood(fit, max_gigabytes=7 * 300 * 8e-9), "log_likelihood")["claims"].size
        == 7 * 300
    )
    assert get_group(glmm.log_likelihood(fit, max_values=7 * 300), "log_likelihood")["claims"].size == 7 * 300
    assert "log_likelihood" not in group_names(fit)


def test_what_cannot_be_scored_is_refused():
    fit, _ = glmm_fit(1000)
    for call, message in [
        (lambda: glmm.log_likelihood(fit, max_gigabytes=100 * 8e-9), "max_gigabytes=1.2e-05"),
        (lambda: glmm.log_likelihood(fit, draws=0), "draws must be"),
        (lambda: glmm.posterior_predictive(fit, time_effects="old"), "time_effects must be"),
        (lambda: hurdle.log_likelihood(fit), "not of the hurdle model"),
        (
            lambda: triangle.log_likelihood(triangle.estimate(triangle.simulate(random_seed=0).triangle)),
            "posterior draws",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize(
    "function", [hurdle.log_likelihood, triangle.log_likelihood, glmm.posterior_predictive]
)
def test_the_shared_and_the_own_arguments_are_documented_once_and_no_others(function):
    section = function.__doc__.split("\nParameters\n----------\n")[1].split("\n\nReturns\n")[0]
    documented = [line.partition(" :")[0] for line in section.splitlines() if not line.startswith(" ")]
    assert sorted(documented) == sorted(inspect.signature(function).parameters)
