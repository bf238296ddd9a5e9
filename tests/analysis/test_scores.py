import numpy as np
import pytest
from monte_carlo import assert_mean_matches
from scipy import integrate, stats

from claimzoo.analysis import scores
from claimzoo.data import InputError


def quantiles(law, size=20_000):
    """Draws without Monte Carlo error."""
    return law.ppf((np.arange(size) + 0.5) / size)


def test_crps_is_the_mean_error_less_half_the_mean_difference():
    rng = np.random.default_rng(0)
    draws, observed = rng.poisson(3, (40, 2, 5)), rng.poisson(4, (2, 5))
    pairs = np.abs(draws[:, None] - draws).mean(axis=(0, 1))
    np.testing.assert_allclose(
        scores.crps(draws, observed), np.abs(draws - observed).mean(axis=0) - pairs / 2
    )


def test_crps_matches_the_normal_closed_form():
    z = np.array([-2.0, 0.0, 0.7])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(scores.crps(quantiles(stats.norm)[:, None], z), exact, rtol=1e-5)


def test_one_enormous_draw_weighs_one_over_the_square_of_their_number():
    assert scores.crps(np.r_[np.zeros(999), 1e18], 0) == pytest.approx(1e12)


@pytest.mark.parametrize("law", [stats.poisson(0.05), stats.poisson(4), stats.nbinom(5, 0.01)])
def test_the_log_score_of_counts_is_close_to_the_exact_one(law):
    values = np.unique(law.ppf([0.05, 0.3, 0.5, 0.8, 0.97]))
    np.testing.assert_allclose(
        scores.log_score(quantiles(law)[:, None], values), -law.logpmf(values), atol=0.03
    )


@pytest.mark.parametrize(
    "draws", [np.zeros(200), np.r_[np.zeros(90), 1, 1, 2, 40], [70.0], 11.8 * np.arange(9)]
)
def test_the_smoothed_counts_are_a_distribution_with_no_impossible_value(draws):
    def chances(values):
        return np.exp(-scores.log_score(np.asarray(draws)[:, None], values))

    # Summed, then integrated, and at last only the Cauchy tail of the one widely spread draw is left.
    near, far = np.arange(5001), np.geomspace(5001, 1e9, 3000).round()
    middle = np.log1p(np.sort(draws)[len(draws) // 2])
    beyond = stats.cauchy.sf(np.log(far[-1]) - middle) / (len(draws) + 1)
    total = chances(near).sum() + integrate.trapezoid(chances(far), far) + beyond
    assert chances(near).min() > 0
    assert total == pytest.approx(1, abs=1e-6)


def test_draws_on_a_lattice_do_not_rule_out_the_counts_between():
    draws = 12 * quantiles(stats.poisson(10), 4000)[:, None]
    values = np.array([108, 114, 120, 125])
    np.testing.assert_allclose(
        scores.log_score(draws, values), -stats.poisson(10).logpmf(10) + np.log(12), atol=0.2
    )


def test_amounts_have_a_probability_at_zero_and_a_density_above():
    law = stats.lognorm(2, scale=1e9)
    draws = np.r_[np.zeros(1000), quantiles(law, 3000)]
    values = np.array([0, 1e8, 1e9, 2e10])
    exact = -np.r_[np.log(0.25), np.log(0.75) + law.logpdf(values[1:])]
    np.testing.assert_allclose(scores.log_score(draws[:, None], values, counts=False), exact, atol=0.03)
    logs = np.linspace(0, 45, 300)
    density = np.exp(logs - scores.log_score(draws[:, None], np.exp(logs), counts=False))
    assert integrate.trapezoid(density, logs) == pytest.approx(0.75, abs=1e-3)
    assert np.isfinite(scores.log_score(np.zeros((50, 1)), [0, 1e9], counts=False)).all()


def test_the_pit_of_a_right_forecast_is_uniform_even_for_sparse_counts_and_few_draws():
    rng = np.random.default_rng(1)
    draws, observed = rng.poisson(0.2, (7, 20_000)), rng.poisson(0.2, 20_000)
    values = scores.pit(draws, observed, random_seed=2)
    levels = np.array([0.05, 0.3, 0.8, 0.95])
    assert_mean_matches((values[:, None] < levels)[None], levels)
    assert scores.pit(draws, observed + 1, random_seed=2).mean() > 0.8


def test_an_interval_has_its_ends_among_the_draws_and_includes_them():
    draws = np.arange(1, 101)[:, None]
    assert np.ravel(scores.interval(draws, 0.9)).tolist() == [5, 95]
    assert scores.coverage(draws, [4, 5, 95, 96]).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("score", [scores.crps, scores.log_score, scores.pit, scores.coverage])
def test_a_missing_observation_has_no_score_and_wrong_shapes_are_refused(score):
    assert np.isnan(score(np.ones((9, 2)), [1, np.nan])).tolist() == [False, True]
    assert np.isnan(score(np.array([[1, np.nan], [2, 2]]), [1, 1])).tolist() == [False, True]
    with pytest.raises(InputError, match="Join chain and draw"):
        score(np.ones((2, 9, 3)), np.ones(3))
    with pytest.raises(InputError, match="do not fit"):
        score(np.ones((3, 9)), np.ones(3))


def test_values_outside_a_scores_domain_are_refused():
    with pytest.raises(InputError, match="counts=False"):
        scores.log_score([1, 2], 1.5)
    with pytest.raises(InputError, match="negative"):
        scores.log_score([1, -2], 1)
    with pytest.raises(InputError, match="between 0 and 1"):
        scores.coverage([1, 2], 1, 90)
