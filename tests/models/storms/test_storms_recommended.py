"""The bound on damage, the pooled phases and the year effects, against SciPy and quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean_matches
from prior_fit import prior_as_fit
from scipy import integrate, special, stats
from storms_oracles import at_random_point, fit_at

from claimzoo import analysis, data
from claimzoo.core.compat import get_group
from claimzoo.models import storms
from claimzoo.models.storms.process.damage import draw_damage
from claimzoo.models.storms.process.kernels import NormalLogCdf
from claimzoo.models.storms.results import typical_damage

COAST, ISLANDS = data.Graph.from_edges(["ab", "bc"]), data.Graph.from_edges([], regions="ab")
PHASES = pd.Series({2000: "warm", 2001: "cold", 2002: "warm"})
TABLE = pd.DataFrame(
    {
        "name": ["Ann", "Bob", "Cy", "Di"],
        "date": ["2000-05-01", "2000-09-10", "2001-08-02", "2001-11-30"],
        "states": ["a", "a b", "c", "b"],
        "damage": [3.0, 40.0, 12.0, 0.5],
    }
)
PLAIN = {
    "damage_effect": 0,
    "path_effect": 0,
    "damage_intercept": 1,
    "damage_variance": 3,
    "severity_variance": 1,
}
NODES, WEIGHTS = special.roots_hermitenorm(100)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


@pytest.fixture(autouse=True)
def _without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def build(table=TABLE, **options):
    return storms.build(table, PHASES, COAST, harmonics=0, **options)


def truncated(log_median, spread, bound):
    """Return the law of a log-total."""
    return stats.truncnorm(-np.inf, (np.log(bound) - log_median) / spread, log_median, spread)


def test_the_normal_log_cdf_is_scipys_far_into_both_tails():
    points = np.array([-1e4, -200, -30.001, -29.999, -8, 0, 3, 40])
    value, slope = (output.eval() for output in NormalLogCdf()(points))
    np.testing.assert_allclose(value, special.log_ndtr(points), rtol=1e-10, atol=1e-15)
    np.testing.assert_allclose(slope, np.sqrt(2 / np.pi) / special.erfcx(-points / np.sqrt(2)), rtol=1e-10)


def test_the_likelihood_is_a_truncated_lognormal_about_the_phases_and_years_effects():
    model = build(**storms.RECOMMENDED)
    names = ["damage_intercept", "damage_effect", "year_effect", "variances", "max_damage"]
    outputs = [*map(model.__getitem__, names), model.logp(model["damage"], sum=False)[0]]
    intercept, effect, by_year, variances, bound, found = at_random_point(model, outputs)
    median = (intercept[:, None] + effect)[[1, 0, 0], [0, 2, 1]] + by_year[[0, 1, 1]]
    log_damage = np.log([3, 12, 0.5])
    exact = truncated(median, np.sqrt(variances.sum()), bound).logpdf(log_damage) - log_damage
    np.testing.assert_allclose(found[[0, 2, 3]], exact)


@pytest.mark.parametrize("bound", ["record", pm.Pareto.dist(1.5, 10)])
def test_the_gradient_is_that_of_the_density(bound):
    model = build(**{**storms.RECOMMENDED, "max_damage": bound})
    point, logp = {name: start + 0.3 for name, start in model.initial_point().items()}, model.compile_logp()
    wanted = [
        value for value in model.value_vars if value.name.startswith(("max", "damage_l", "year", "var"))
    ]
    numeric = [
        np.subtract(*(logp(point | {value.name: point[value.name] + sign * step}) for sign in (1, -1))) / 2e-6
        for value in wanted
        for step in 1e-6 * np.eye(point[value.name].size).reshape(-1, *point[value.name].shape)
    ]
    slope = model.compile_dlogp([model.values_to_rvs[value] for value in wanted])(point)
    np.testing.assert_allclose(slope, numeric, atol=1e-5)


def test_the_recommended_priors_are_scaled_to_the_record():
    prior = get_group(prior_as_fit(build(**storms.RECOMMENDED), 1500), "posterior")
    power = np.log10(prior["max_damage"] / 40)
    assert_mean_matches(power, 1 / 2)
    assert_mean_matches((power - 1 / 2) ** 2, 1 / 20)
    assert_mean_matches(prior["damage_intercept"], np.log(TABLE["damage"]).mean())
    assert_mean_matches(prior["damage_intercept"].diff("phase") ** 2, 2 * 0.5**2)
    assert_mean_matches(prior["year_effect"] ** 2, 1)
    models = (build(TABLE.assign(damage=TABLE["damage"] * unit), **storms.RECOMMENDED) for unit in (1, 1e6))
    small, large = (at_random_point(model, [model.logp()])[0] for model in models)
    assert small - large == pytest.approx(len(TABLE) * np.log(1e6))


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({"max_damage": pm.LogNormal.dist(2, 1)}, stats.lognorm(1, scale=np.exp(2))),
        ({"max_damage": pm.Uniform.dist(10, 100)}, stats.uniform(10, 90)),
        ({"max_damage": lambda name: pm.Uniform(name, 50, 100)}, stats.uniform(50, 50)),
        ({"max_damage": "record", "priors": {"max_damage": pm.Normal.dist(60, 20)}}, stats.norm(60, 20)),
    ],
)
def test_the_sampler_covers_just_the_part_of_a_prior_that_lies_above_the_record(options, law):
    model = build(**options).copy()
    assert np.isfinite(at_random_point(model, [model.logp()])[0])
    outputs = model.replace_rvs_by_values([model["max_damage"], model.logp(model["max_damage"])])
    at = pytensor.function([model.rvs_to_values[model["max_damage"]]], outputs)
    free = np.arange(-20, 4 if np.isinf(law.support()[1]) else 20, 0.1)
    bound, log_density = np.transpose([at(value) for value in free])
    assert bound.min() == pytest.approx(max(40, law.support()[0]))
    assert 0.1 * np.exp(log_density).sum() == pytest.approx(law.sf(40), rel=1e-5)


@pytest.mark.parametrize(
    ("bound", "message"),
    [
        (39.9, r"Storm Bob 2000 \(40\) has a damage above max_damage, 39.9.*must reach 40"),
        (10, r"2 storms, Bob 2000 \(40\), Cy 2001 \(12\), have a damage above"),
        (pm.Uniform.dist(1, 30), "Bob 2000 .* all that the prior of max_damage allows, 30"),
        (lambda: pm.math.exp(pm.Normal("log_bound", 4, 0.5)), "Bob 2000 .* stays above 40"),
        (lambda name: pm.Uniform(name, 50, 60 + pm.HalfNormal("top")), "fixed ends"),
        *((bad, "must be a positive number, a prior") for bad in (0, -1.0, np.nan, True, "auto")),
    ],
)
def test_a_bound_that_cannot_hold_is_refused(bound, message):
    with pytest.raises(data.InputError, match=message):
        build(max_damage=bound)


def test_a_bound_may_equal_the_costliest_storm_or_be_infinite():
    model = build(max_damage=40)
    assert np.isfinite(at_random_point(model, [model.logp()])[0])
    drawn = get_group(pm.sample_prior_predictive(50, model, random_seed=1), "prior_predictive")["damage"]
    assert 30 < drawn.max() <= 40
    assert "max_damage" not in build(max_damage=np.inf).named_vars


def test_a_forecast_has_the_truncated_lognormals_moments():
    parameters = PLAIN | {"annual_rate": 2, "max_damage": 20, "damage_year_sd": 1}
    simulation = storms.simulate(None, ISLANDS, parameters=parameters, random_seed=1)
    years = storms.forecast(fit_at([simulation.truth], simulation), draws=50_000, random_seed=1)
    assert max(simulation.table["damage"].max(), analysis.event_losses(years)["damage"].max()) <= 20
    limit = (np.log(20) - 1 - NODES) / 2
    first, second = (
        np.exp(n * (1 + NODES) + 2 * n**2 + special.log_ndtr(limit - 2 * n) - special.log_ndtr(limit))
        for n in (1, 2)
    )
    total = get_group(years, "predictions")["total"]
    assert_mean_matches(total, 2 * WEIGHTS @ first)
    assert_mean_matches(total**2, WEIGHTS @ (2 * second + 4 * first**2))


def test_a_storm_on_two_locations_is_truncated_given_its_split():
    count, medians = 100_000, np.array([2.0, 0.5])
    alike = (np.full(count, value) for value in (3.0, 1.0, 9.0))
    hits = draw_damage(np.arange(count).repeat(2), np.tile(medians, count), *alike, np.random.default_rng(1))
    hits, contrast = hits.reshape(1, count, 2), np.sqrt(3 / 2) * NODES
    log_median = np.logaddexp(2 + contrast, 0.5 - contrast)
    assert hits.sum(axis=-1).max() <= 9
    assert_mean_matches(
        hits.sum(axis=-1) < 3, WEIGHTS @ truncated(log_median, np.sqrt(2.5), 9).cdf(np.log(3))
    )
    assert_mean_matches(hits[..., 0] / hits.sum(axis=-1), WEIGHTS @ np.exp(2 + contrast - log_median))


def test_the_log_likelihood_of_a_year_integrates_out_its_effect_and_the_splits():
    parameters = PLAIN | {"max_damage": 45, "damage_year_sd": 1.4}
    simulation = storms.simulate(PHASES, COAST, parameters=parameters, random_seed=1)._replace(table=TABLE)
    fit = storms.log_likelihood(fit_at([simulation.truth], simulation), parts="damage")
    pair = np.logaddexp(np.sqrt(3 / 2) * NODES, -np.sqrt(3 / 2) * NODES)

    def by_year(effect):
        alone = truncated(1 + effect, 2, 45).pdf(np.log([3, 12, 0.5])) / [3, 12, 0.5]
        shared = WEIGHTS @ truncated(1 + effect + pair, np.sqrt(2.5), 45).pdf(np.log(40)) / 40
        return stats.norm.pdf(effect, 0, 1.4) * np.array([alone[0] * shared, alone[1] * alone[2], 1])

    exact = np.log(integrate.fixed_quad(lambda at: np.transpose([*map(by_year, at)]), -9, 9, n=40)[0])
    np.testing.assert_allclose(get_group(fit, "log_likelihood")["storms"].squeeze(), exact, atol=2e-3)


def test_replicates_and_typical_damage_know_the_bound():
    simulation = storms.simulate(PHASES, ISLANDS, parameters=PLAIN | {"max_damage": 5}, random_seed=1)
    fit, exact = fit_at([simulation.truth] * 300, simulation), truncated(1, 2, 5).mean()
    drawn = get_group(storms.posterior_predictive(fit, random_seed=1), "posterior_predictive")["damage"]
    assert_mean_matches(np.log(drawn), exact)
    np.testing.assert_allclose(typical_damage(fit), np.exp(exact))
