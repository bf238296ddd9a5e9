"""The compiled sampler on a small record, against quadrature, which fixed variances make possible."""

import numpy as np
import pandas as pd
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats
from scipy.special import log_softmax, softmax
from storms_oracles import connected_subsets, path_log_probabilities

from claimzoo import data, samplers
from claimzoo.core.compat import get_group
from claimzoo.models import storms
from claimzoo.models.storms.pointwise import TotalDamageDensity

pytestmark = pytest.mark.slow

COAST = data.Graph.from_edges(["ab", "bc", "ac", "cd"])
FIXED = {"path_covariance": 0, "damage_covariance": 0, "damage_variance": 1.5, "severity_variance": 0.5}
RECORD = storms.simulate(
    pd.Series("all", range(2001, 2011)),
    COAST,
    parameters=FIXED | {"annual_rate": 3, "path_intercept": -1.5},
    random_seed=1,
)
PATHS = RECORD.table["states"].str.get_dummies(", ").to_numpy()


@pytest.fixture(scope="module")
def posterior():
    model = storms.build(*RECORD[:3], harmonics=1, priors=FIXED)
    idata = samplers.sample(model, draws=2000, chains=2, random_seed=1, progressbar=False)
    return get_group(idata, "posterior").squeeze("phase")


def grid(*ranges, steps=80):
    """Return the midpoints of equal cells, one row a point."""
    axes = [low + (high - low) * (np.arange(steps) + 0.5) / steps for low, high in ranges]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(ranges))


def assert_moments_match(draws, points, log_density):
    weight = softmax(np.ravel(log_density))
    mean = weight @ points
    assert_mean_matches(draws, mean)
    assert_mean_matches((draws - mean) ** 2, weight @ (points - mean) ** 2)


def test_the_rate(posterior):
    rate, count = grid((0.5, 8)), len(RECORD.table)
    log_density = stats.lognorm.logpdf(rate, 1.5, scale=count / 10) + stats.poisson.logpmf(count, 10 * rate)
    assert_moments_match(posterior["annual_rate"].values[..., None], rate, log_density)


def test_the_season(posterior):
    waves, angle = grid((-3, 3), (-3, 3)), 2 * np.pi * (np.arange(214) + 0.5) / 214
    dates = RECORD.table["date"].dt
    days = dates.day_of_year - dates.is_leap_year - 121
    log_chance = log_softmax(waves @ [np.sin(angle), np.cos(angle)], axis=1)
    log_density = stats.norm.logpdf(waves, 0, 2).sum(axis=1) + log_chance[:, days].sum(axis=1)
    assert_moments_match(posterior["seasonality"].values, waves, log_density)


def test_the_paths(posterior):
    points, subsets = grid((-7, 2), (0, 5)), connected_subsets(COAST)
    times = (PATHS[:, None] == subsets).all(axis=-1).sum(axis=0)
    log_density = stats.norm.logpdf(points, [-3, 0], [3, 2]).sum(axis=1) + [
        times @ path_log_probabilities(COAST, subsets, np.full(4, intercept), clustering)
        for intercept, clustering in points
    ]
    draws = np.stack([posterior["path_intercept"], posterior["clustering"]], axis=-1)
    assert_moments_match(draws, points, log_density)


def test_the_damage(posterior):
    intercept, damage, totals = grid((18, 22)), RECORD.table["damage"].to_numpy(), TotalDamageDensity(PATHS)
    assert totals.shared.sum() > 5
    log_density = stats.norm.logpdf(intercept[:, 0], np.log(damage).mean(), 3) + [
        totals.log_density(damage, np.full(PATHS.shape, value), 1.5, 0.5).sum() for value in intercept[:, 0]
    ]
    assert_moments_match(posterior["damage_intercept"].values[..., None], intercept, log_density)


def test_the_bound_and_the_year_effects_on_a_growing_book():
    books = pd.DataFrame(np.outer(1e12 * 1.2 ** np.arange(10), [1, 2, 3, 4]), RECORD.phases.index, [*"abcd"])
    model = storms.build(
        *RECORD[:3], harmonics=0, exposure=books, **storms.RECOMMENDED, priors=FIXED | {"damage_level": -8.0}
    )
    idata = samplers.sample(model, draws=2000, chains=2, cores=1, random_seed=1, progressbar=False)
    year, damage = RECORD.table["date"].dt.year.to_numpy() - 2001, RECORD.table["damage"].to_numpy()
    growth, totals = 1.2 ** (year - 9), TotalDamageDensity(PATHS)
    points, log_median = grid((0, 1), (0, 4), steps=40), np.log(books.to_numpy())[year] - 8
    log_density = (
        stats.beta.logpdf(points[:, 0], 2, 2)
        + stats.norm.logpdf(points[:, 1])
        + [
            totals.of_years(
                damage,
                log_median,
                1.5,
                0.5,
                (damage / growth).max() * 10**power * growth,
                year=year,
                years=10,
                year_sd=sd,
            ).sum()
            for power, sd in points
        ]
    )
    posterior = get_group(idata, "posterior")
    draws = np.stack(
        [np.log10(posterior["max_damage"] / (damage / growth).max()), posterior["damage_year_sd"]], axis=-1
    )
    assert_moments_match(draws, points, log_density)
