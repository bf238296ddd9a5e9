"""Overdispersion, the trend and the flexible season, each against an answer found another way."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from hmm_oracle import (
    TERMS,
    THREE_STATES,
    as_table,
    enumerate_paths,
    fit_at,
    marginals,
    period_means,
    short_series,
)
from monte_carlo import STANDARD_ERRORS, assert_mean_matches
from pymc.initial_point import make_initial_point_fn
from scipy import integrate, optimize, stats

from claimzoo import analysis
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import hmm
from claimzoo.models.hmm.inference import credibility
from claimzoo.models.hmm.inference.likelihood import log_constants

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
CLAIMS, EXPOSURE = short_series()
TABLE = as_table(CLAIMS, EXPOSURE)
ONE_STATE = {"rate": [30.0], "shape_mu": 2.0, "shape_nu": 3.0, "transition": [[1.0]]}


def one_year(counts, means, year_variance, period_variance):
    """Return the kernel's log-probability, and its derivatives."""
    counts = np.array([counts], dtype=float)
    exposure = np.ones(counts.shape)
    value, slopes = credibility.log_emissions(
        np.log([means]), np.zeros(1), year_variance, period_variance, counts, exposure
    )
    return value.item() + log_constants(counts, exposure).item(), slopes[0, 0]


def estimates(table, **options):
    return get_group(hmm.estimate(table, **options), "estimates")


def predictions(fit, *arguments, **options):
    return get_group(hmm.forecast(fit, *arguments, draws=20_000, random_seed=1, **options), "predictions")


class TestOneYear:
    COUNTS, MEANS = (0, 3, 12, 13, 250), (0.5, 4.0, 9.0, 20.0, 180.0)

    def test_a_years_shock_alone_is_a_gamma_factor_integrated_out(self):
        def integrand(shock):
            poisson = stats.poisson.pmf(self.COUNTS, shock * np.array(self.MEANS)).prod()
            return poisson * stats.gamma.pdf(shock, 1 / 0.2, scale=0.2)

        exact = integrate.quad(integrand, 0.5, 2.5, epsabs=0)[0]
        assert one_year(self.COUNTS, self.MEANS, 0.2, 0.0)[0] == pytest.approx(np.log(exact), rel=1e-9)

    @pytest.mark.parametrize("variance", [1e-4, 0.3, 50.0])
    @pytest.mark.parametrize("scale", [1, 1e5])
    def test_the_periods_shocks_alone_are_negative_binomial(self, variance, scale):
        counts, means = scale * np.array([self.COUNTS, self.MEANS])
        exact = stats.nbinom.logpmf(counts, 1 / variance, 1 / (1 + variance * means)).sum()
        assert one_year(counts, means, 0.0, variance)[0] == pytest.approx(exact, rel=1e-8)

    @pytest.mark.parametrize("variance", [0.0, 1e-15, 1e-60])
    def test_vanishing_noise_leaves_the_poisson(self, variance):
        exact = stats.poisson.logpmf(self.COUNTS, self.MEANS).sum()
        assert one_year(self.COUNTS, self.MEANS, variance, variance)[0] == pytest.approx(exact, rel=1e-9)

    def test_derivatives_match_finite_differences(self):
        def value(x):
            return one_year(self.COUNTS, np.exp(x[:-2]), *x[-2:])[0]

        x = np.append(np.log(self.MEANS), [0.2, 0.3])
        slopes = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(x.size)]
        np.testing.assert_allclose(one_year(self.COUNTS, self.MEANS, 0.2, 0.3)[1], slopes, atol=1e-6)

    def test_probabilities_sum_to_one_keep_the_means_and_are_those_of_the_draws(self):
        means, grid = np.array([1.5, 0.8]), np.indices((70, 70)).reshape(2, -1).T
        law = np.exp([one_year(counts, means, 0.3, 0.4)[0] for counts in grid])
        assert law.sum() == pytest.approx(1)
        np.testing.assert_allclose(law @ grid, means, rtol=1e-5)
        drawn = credibility.draw_counts(np.tile(means, (50_000, 1)), 0.3, 0.4, np.random.default_rng(1))
        small = (grid < 3).all(axis=1)
        assert_mean_matches((drawn[None, :, None] == grid[small]).all(axis=-1), law[small])


class TestGraph:
    @pytest.fixture(autouse=True)
    def uncompiled(self):
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            yield

    @staticmethod
    def values_at(model, point):
        names = [name for name in THREE_STATES | TERMS if name in model.named_vars]
        outputs = model.replace_rvs_by_values([model[name] for name in names])
        values = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)
        return dict(zip(names, values, strict=True))

    @pytest.mark.parametrize("terms", [list(hmm.RECOMMENDED), ["trend"]], ids="+".join)
    def test_likelihood_matches_enumeration_and_gradient_matches_finite_differences(self, terms):
        model = hmm.build(TABLE, states=2, exposure="exposure", **dict.fromkeys(terms, True))
        rng = np.random.default_rng(1)
        point = {name: rng.normal(size=value.shape) for name, value in model.initial_point().items()}
        exact = enumerate_paths(self.values_at(model, point), CLAIMS, EXPOSURE)[0]
        assert model.compile_fn(model.observedlogp, inputs=model.value_vars)(point) == pytest.approx(exact)
        logp = model.compile_logp()
        slopes = [
            (logp(point | {name: point[name] + step}) - logp(point | {name: point[name] - step})) / 2e-6
            for name in (value.name for value in model.value_vars)
            for step in 1e-6 * np.eye(point[name].size).reshape(-1, *point[name].shape)
        ]
        np.testing.assert_allclose(model.compile_dlogp()(point), slopes, rtol=1e-5, atol=1e-6)
        assert model.copy().compile_logp()(point) == pytest.approx(logp(point))

    def test_fixed_terms_and_the_prior_predictive(self):
        priors = ONE_STATE | TERMS | {"rate": pm.Gamma.dist(30, 1)}
        model = hmm.build(TABLE, states=1, exposure="exposure", priors=priors, **hmm.RECOMMENDED)
        drawn = get_group(pm.sample_prior_predictive(500, model, random_seed=1), "prior_predictive")
        growth = np.exp(0.1 * (np.arange(6) - 2))[:, None]
        means = period_means(ONE_STATE | TERMS, 4) * growth * EXPOSURE * ~np.isnan(CLAIMS)
        assert_mean_matches(drawn["claims"].values, means)

    def test_chains_start_near_the_trend_of_large_counts(self):
        table = hmm.simulate(60, exposure=1e3, trend=0.05, random_seed=1).table
        model = hmm.build(table, states=3, exposure="exposure", trend=True)
        jittered = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
        for seed in range(3):
            start = self.values_at(model, jittered(seed))
            assert start["trend"] == pytest.approx(0.05, abs=0.001)
            np.testing.assert_allclose(start["rate"], [2.9943, 3.9836, 7.0033], rtol=0.03)


class TestFitted:
    FIT = fit_at(TABLE, THREE_STATES | TERMS, exposure="exposure")

    def test_states_and_pointwise_densities_match_enumeration(self):
        whole, paths, posterior = enumerate_paths(THREE_STATES | TERMS, CLAIMS, EXPOSURE)
        np.testing.assert_allclose(hmm.state_probabilities(self.FIT), marginals(paths, posterior), atol=1e-10)
        np.testing.assert_array_equal(hmm.most_likely_path(self.FIT), paths[posterior.argmax()] + 1)
        without = np.where(np.arange(6)[:, None] == 2, np.nan, CLAIMS)
        held_out = get_group(hmm.log_likelihood(self.FIT), "log_likelihood")["claims"].sel(year=2002)
        assert held_out.item() == pytest.approx(
            whole - enumerate_paths(THREE_STATES | TERMS, without, EXPOSURE)[0]
        )
        np.testing.assert_allclose(hmm.expected_counts(self.FIT).T, period_means(THREE_STATES | TERMS, 4))

    def test_the_next_period_of_a_running_year_has_its_exact_law(self):
        drawn = predictions(self.FIT, 0)["claims"].values[:, :, 0, 2]
        before, law = enumerate_paths(THREE_STATES | TERMS, CLAIMS, EXPOSURE)[0], []
        for count in range(4):
            claims = CLAIMS.copy()
            claims[5, 2] = count
            law.append(np.exp(enumerate_paths(THREE_STATES | TERMS, claims, EXPOSURE)[0] - before))
        assert_mean_matches(drawn[..., None] == np.arange(4), law)

    def test_a_forecast_carries_the_trend_on_and_recent_counts_do_not_move_its_base(self):
        truth = ONE_STATE | {"trend": 0.1, "sigma_year": 0.3}
        fit = fit_at(as_table(np.ones((5, 4))), truth)
        total = predictions(fit, 2, recent=as_table(np.ones((2, 4)), first_year=2005))["total"].values
        mean = 30 * np.exp(0.1 * np.array([5, 6]))
        assert_mean_matches(total, mean)
        assert_mean_matches((total - mean) ** 2, mean + (0.3 * mean) ** 2)
        with pytest.raises(InputError, match="cannot be simulated"):
            hmm.forecast(fit, 500, draws=10)

    def test_an_estimated_trend_is_forecast_with_its_error(self):
        table = hmm.simulate(8, **ONE_STATE, trend=0.03, random_seed=1).table
        fit = hmm.estimate(table, states=1, trend=True)
        rate, trend, se = (get_group(fit, "estimates")[name].item() for name in ("rate", "trend", "trend_se"))
        total, elapsed = predictions(fit, 10)["total"].values[..., -1], 18 - 4
        first, second = (rate**n * np.exp(n * trend * elapsed + (n * se * elapsed) ** 2 / 2) for n in (1, 2))
        assert_mean_matches(total * (total - 1.0), second)
        assert_mean_matches(total, first)


class TestEstimate:
    def test_one_state_of_yearly_counts_is_a_penalised_negative_binomial_regression(self):
        table = hmm.simulate(
            25, rate=[80], transition=[[1]], period=None, trend=0.04, sigma_year=0.2, random_seed=1
        ).table

        def log_likelihood(rate, trend, sigma):
            means = rate * np.exp(trend * (table["year"] - 13))
            return stats.nbinom.logpmf(table["claims"], sigma**-2, 1 / (1 + sigma**2 * means)).sum()

        def loss(x):
            return -log_likelihood(*x) - stats.t.logpdf(x[1], 3, scale=0.02)

        best = optimize.minimize(loss, [80, 0.04, 0.2], method="Nelder-Mead", options={"xatol": 1e-8}).x
        steps = np.diag(1e-3 * best)
        curvature = [
            [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
            for b in steps
        ] / np.outer(2e-3 * best, 2e-3 * best)
        found = estimates(table, states=1, period=None, **hmm.RECOMMENDED)
        for name, value, variance in zip(
            ("rate", "trend", "sigma_year"), best, np.diag(np.linalg.inv(curvature)), strict=True
        ):
            assert found[name].item() == pytest.approx(value, rel=1e-4)
            assert found[f"{name}_se"].item() == pytest.approx(np.sqrt(variance), rel=1e-3)
        assert found["log_likelihood"] == pytest.approx(log_likelihood(*best), abs=1e-3)
        assert found["parameters"] == 3 and not {"sigma_period", "season_effect"} & set(found)

    def test_a_flexible_season_of_large_counts_is_the_periods_means(self):
        claims = np.random.default_rng(1).poisson([9e4, 2e4, 1e4, 5e4, 1e4, 8e4], (10, 6))
        fit = hmm.estimate(as_table(claims), states=1, flexible_season=True)
        np.testing.assert_allclose(hmm.expected_counts(fit)[1], claims.mean(axis=0), rtol=1e-3)

    @pytest.mark.parametrize("states", [1, 2])
    def test_a_winter_peak_with_empty_summer_months_is_not_taken_for_noise(self, states):
        claims = np.random.default_rng(1).poisson([900, 300, 50, 0, 0, 0, 10, 200, 1000], (12, 9))
        table = as_table(claims).assign(month=lambda rows: rows["month"] - 5)
        total = predictions(hmm.estimate(table, states=states, starts=10, **hmm.RECOMMENDED))["total"]
        assert total.mean() == pytest.approx(2460, rel=0.03) and total.std() < 2 * np.sqrt(2460)

    def test_both_methods_agree_and_recover_the_truth(self):
        chain = {
            "rate": [60, 150],
            "shape_mu": [2, 3],
            "shape_nu": [3, 2],
            "transition": [[0.8, 0.2], [0.3, 0.7]],
        }
        table, truth = hmm.simulate(
            150, **chain, trend=0.02, sigma_year=0.1, sigma_period=0.25, random_seed=1
        )
        by_em, direct = (
            estimates(table, overdispersion=True, trend=True, method=method, starts=10)
            for method in ("em", "direct")
        )
        for name in set(truth) - {"path"}:
            np.testing.assert_allclose(by_em[name], direct[name], rtol=1e-3)
            assert (abs(by_em[name] - truth[name]) < STANDARD_ERRORS * by_em[f"{name}_se"]).all(), name
        again = estimates(table, overdispersion=True, trend=True, starts=[by_em, chain])
        np.testing.assert_allclose(again["start_log_likelihood"], by_em["history"][-1])

    @pytest.mark.parametrize("cause", [{"trend": 0.03}, {"sigma_year": 0.3}, {"sigma_period": 0.4}], ids=str)
    def test_states_are_not_spent_on_noise_or_growth(self, cause):
        table = hmm.simulate(40, **ONE_STATE, exposure=10, **cause, random_seed=1).table
        assert hmm.compare_states(table, 3, starts=20)["bic"].idxmin() == 3
        assert hmm.compare_states(table, 3, starts=20, **hmm.RECOMMENDED)["bic"].idxmin() == 1
        assert hmm.state_problems(hmm.estimate(table, **hmm.RECOMMENDED))

    def test_real_states_are_kept_and_forecast_better_than_one(self):
        chain = ONE_STATE | {"rate": [100, 300], "transition": [[0.8, 0.2], [0.2, 0.8]]}
        table = hmm.simulate(60, **chain, trend=0.02, sigma_period=0.2, random_seed=1).table
        fit = hmm.estimate(table, **hmm.RECOMMENDED)
        assert hmm.state_problems(fit) == [] and hmm.state_skill(fit)["states_help"].all()
        assert {"trend", "sigma_year", "season_effect[6]"} < set(analysis.parameter_table(fit).index)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hmm.build(TABLE, trend="yes"), "True or False"),
        (lambda: hmm.build(TABLE.head(4), states=1, trend=True), "one observed year"),
        (lambda: hmm.build(TABLE, priors={"trend": 0.1}), "no prior named 'trend'"),
        (lambda: hmm.estimate(TABLE, trend=True, initial="free"), "paper's form"),
        (lambda: hmm.simulate(sigma_year=-1), "not negative"),
        (lambda: hmm.simulate(season_effect=[1, 2]), "6 numbers"),
        (lambda: hmm.simulate(period=None, sigma_period=0.1), "give sigma_year"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
