"""The evolving model's engine, against SciPy's distributions and dense normal algebra. Data are simulated."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean_matches
from scipy import linalg, stats

from claimzoo.models import triangle
from claimzoo.models.triangle.inputs import evolving_design
from claimzoo.models.triangle.outstanding import evolving, importance, marginal
from claimzoo.models.triangle.outstanding.cells import with_moments
from claimzoo.models.triangle.parameters import default_priors


def small_triangle(incurred):
    """Uneven exposure, a recovery, a missing payment and, if there are any, a missing incurred amount."""
    made = triangle.simulate(
        5, 4, evolving=True, exposure=[800, 900, 1300, 1000, 1200], random_seed=3
    ).triangle
    increments = made.increments.copy()
    increments[0, 3], increments[1, 3] = -4.0, np.nan
    held = np.random.default_rng(0).gamma(4, [70, 40, 20, 10], increments.shape)
    held[1, 1] = np.nan
    return replace(
        made, increments=increments, incurred=increments.cumsum(axis=1) + held if incurred else None
    )


class Dense:
    """One draw of the parameters, and the joint normal of all the scores, written out cell by cell."""

    def __init__(self, incurred):
        self.claims = small_triangle(incurred)
        self.design = design = evolving_design(self.claims)
        self.priors, rng = default_priors(self.claims, design), np.random.default_rng(1)
        self.point = {name: prior.at(0.7 * rng.normal()) for name, prior in self.priors.items()}
        self.values = {name: np.full((1, 1), value) for name, value in self.point.items()}
        kinds = [("", design.claims, evolving.baseline)]
        kinds += [("reserve_", design.reserves, evolving.reserve_baseline)] * incurred
        starts = dict(zip(design.effects, design.edges, strict=False))
        rows, self.keys, self.score, self.log_stretch = [], [], [], 0.0
        for kind, known, baseline in kinds:
            cells = baseline(design, self.point, known.row, known.column)
            self.score += list(cells.score(known.amount))
            self.log_stretch += cells.log_stretch(known.amount).sum()
            for i, j, weight, early in zip(
                *known[1:], cells.loading / cells.variance**0.5, cells[4], strict=True
            ):
                row = np.zeros(design.edges[-1])
                row[starts["origin_effect"] + i], row[starts["speed_effect"] + i] = 1, early
                row[starts[f"{kind}development_effect"] + j] = row[
                    starts[f"{kind}calendar_effect"] + i + j
                ] = 1
                row[starts["calendar_speed_effect"] + i + j] = 0 if kind else early
                rows.append(weight * row)
                self.keys.append((kind, i, j))
        self.columns, self.noise, self.prior = np.array(rows), self._noise(), self._prior()
        self.covariance = self.columns @ self.prior @ self.columns.T + self.noise

    def _noise(self):
        follows, own = np.zeros((len(self.keys),) * 2), np.ones(len(self.keys))
        for k, (kind, i, j) in enumerate(self.keys):
            if (earlier := ("reserve_", i, j - 1)) in self.keys:
                kept = evolving.PERSISTENCE if kind else evolving.PAYOUT
                follows[k, self.keys.index(earlier)], own[k] = kept, 1 - kept**2
        mixing = np.linalg.inv(np.eye(len(own)) - follows)
        return mixing * own @ mixing.T

    def _prior(self):
        def walk(weight):
            steps = np.tri(len(weight))
            steps -= weight @ steps / weight.sum()
            return steps @ steps.T + 0.01

        square = {name.removeprefix("sigma_"): value**2 for name, value in self.point.items()}
        years, lags, own = walk(np.ones(5)), walk(1 / np.arange(1, 5)) / self.point["delay"], np.eye(5)
        blocks = [
            square["origin"] * own + square["origin_drift"] * years,
            square["speed"] * own + square["speed_drift"] * years,
            square["development"] * lags,
            square["period"] * own + square["calendar"] * years,
            square["calendar_speed"] * years,
        ]
        if self.design.reserves:
            blocks += [square["reserve_development"] * lags, square["reserve_calendar"] * years]
        return linalg.block_diag(*blocks)

    @property
    def log_likelihood(self):
        return stats.multivariate_normal(cov=self.covariance).logpdf(self.score) - self.log_stretch


@pytest.fixture(scope="module", params=[False, True], ids=["paid", "incurred"])
def dense(request):
    return Dense(request.param)


@pytest.mark.parametrize("mean", [0.0, 0.5, 4.0, 300.0])
def test_a_cell_is_johnsons_su_with_the_moments_asked_for(mean):
    cells = with_moments(mean, 2.0, 0.0, 0.0)
    root = np.sqrt(cells.variance)
    law, at = stats.johnsonsu(-cells.location / root, 1 / root, -2.0, 2.0), mean + np.array([-5.0, 0.0, 7.0])
    np.testing.assert_allclose([law.mean(), law.std()], [mean, 2.0], atol=1e-7)
    np.testing.assert_allclose([cells.mean(), cells.spread()], [mean, 2.0], atol=1e-7)
    np.testing.assert_allclose(cells.log_density(at), law.logpdf(at))
    np.testing.assert_allclose(cells.at(stats.norm.ppf([0.1, 0.9])), law.ppf([0.1, 0.9]))


def test_an_effect_multiplies_the_mean_of_a_large_cell():
    assert with_moments(1e4, 1.0, 0.1, -0.5).moved(0.3, 0.2).mean() == pytest.approx(
        1e4 * np.exp(0.2), rel=1e-3
    )


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.7])
def test_the_pattern_is_a_generalised_gamma_curve(dense, shape):
    values = dense.point | {"delay_shape": shape, "origin_trend": 0.0}
    delay, spread = values["delay"], values["delay_spread"]
    law = stats.lognorm(spread, scale=delay)
    if shape:
        order = (shape * spread) ** -2
        law = stats.gengamma(order, shape, scale=delay * order ** (-1 / shape))
    share = law.pdf(np.arange(4) + 0.5)
    found = evolving.baseline(dense.design, values, np.full(4, 2), np.arange(4)).mean()
    np.testing.assert_allclose(found, 1300 * values["claim_rate"] * share / share.sum(), rtol=1e-3)


def test_the_marginal_likelihood_is_that_of_the_dense_normal(dense):
    (found,) = marginal.log_marginal(dense.design, dense.values)
    assert found - len(dense.keys) * np.log(dense.design.resolution) == pytest.approx(dense.log_likelihood)


def test_the_effects_are_drawn_from_their_conditional_normal(dense):
    rng = np.random.default_rng(0)
    drawn = np.hstack([*marginal.draw_effects(dense.design, dense.values, np.array([20_000]), rng).values()])
    gain = dense.prior @ dense.columns.T @ np.linalg.inv(dense.covariance)
    root = np.linalg.cholesky(dense.prior - gain @ dense.columns @ dense.prior)
    white = np.linalg.solve(root, (drawn - gain @ dense.score).T).T
    assert_mean_matches(white[None], 0.0)
    assert_mean_matches(white[None] ** 2, 1.0)


@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
def test_the_pymc_density_is_the_marginal_likelihood_times_a_standard_normal(dense):
    """So `build` and `estimate` have one posterior, and NUTS sees the effects as independent normals."""
    model = triangle.build(dense.claims, priors=dense.point | {"shock": 0}, **triangle.RECOMMENDED)
    white = np.random.default_rng(0).standard_normal(dense.design.edges[-1])
    (variable,) = model.value_vars
    found = model.compile_logp()({variable.name: white})
    assert found == pytest.approx(dense.log_likelihood + stats.norm.logpdf(white).sum())


@pytest.mark.slow
@pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")
def test_the_prior_predictive_has_the_dense_covariance():
    dense = Dense(incurred=True)
    model = triangle.build(dense.claims, priors=dense.point | {"shock": 0}, **triangle.RECOMMENDED)
    drawn = dict(zip(model.observed_RVs, pm.draw(model.observed_RVs, 200, random_seed=0), strict=True))
    design, scores = dense.design, []
    for name, known, baseline in (
        ("claims", design.claims, evolving.baseline),
        ("case_reserves", design.reserves, evolving.reserve_baseline),
    ):
        scores.append(baseline(design, dense.point, known.row, known.column).score(drawn[model[name]]))
    white = np.linalg.solve(np.linalg.cholesky(dense.covariance), np.hstack(scores).T).T
    assert_mean_matches(white[None], 0.0)
    assert_mean_matches((white**2).mean(axis=1)[None], 1.0)


def future(dense, count, effects, **changes):
    values = {
        name: np.full((count, 1), value) for name, value in (dense.point | {"shock": 0} | changes).items()
    }
    sizes = np.diff(dense.design.edges)
    values |= {
        name: np.broadcast_to(effects.get(name, 0.0), (count, size))
        for name, size in zip(dense.design.effects, sizes, strict=True)
    }
    *_, newest = evolving.draw_future(dense.design, values, dense.claims.future, np.random.default_rng(0))
    return newest


def test_a_future_follows_the_latest_reserve_as_one_made_step_by_step():
    dense, rng, count = Dense(True), np.random.default_rng(1), 40_000
    mean, drawn = future(dense, count, {}, sigma_calendar=0, sigma_calendar_speed=0, sigma_period=0)
    cells = evolving.baseline(dense.design, dense.point, np.full(3, 4), np.arange(1, 4))
    reserve, stepped = dense.score[dense.keys.index(("reserve_", 4, 0))], []
    for _ in range(3):
        stepped.append(rng.normal(evolving.PAYOUT * reserve, np.sqrt(1 - evolving.PAYOUT**2), count))
        reserve = rng.normal(evolving.PERSISTENCE * reserve, np.sqrt(1 - evolving.PERSISTENCE**2), count)
    ours, theirs = cells.score(drawn), np.transpose(stepped)
    assert_mean_matches((ours - theirs)[None], 0.0)
    assert_mean_matches((ours[:, :, None] * ours[:, None] - theirs[:, :, None] * theirs[:, None])[None], 0.0)
    assert_mean_matches(cells.at(theirs)[None], mean[0])


def test_only_the_walk_of_the_calendar_effect_goes_on():
    dense, past = Dense(False), np.array([0.0, -0.1, 0.05, -0.05, 0.3])
    mean, _ = future(
        dense,
        40_000,
        {"calendar_effect": past},
        sigma_calendar=0.1,
        sigma_period=0.15,
        sigma_calendar_speed=0,
    )
    cells = evolving.baseline(dense.design, dense.point, np.full(3, 4), np.arange(1, 4))
    effect = (
        np.arcsinh((mean / cells.sd + 1) * np.exp(-cells.variance / 2)) - cells.location
    ) / cells.loading
    steps = np.tri(8) - np.tri(8)[:5].mean(axis=0)
    joint = 0.1**2 * (steps @ steps.T + 0.01) + 0.15**2 * np.eye(8)
    gain = joint[5:, :5] @ np.linalg.inv(joint[:5, :5])
    assert_mean_matches(effect[None], gain @ past)
    assert_mean_matches((effect - gain @ past)[None] ** 2, np.diag(joint[5:, 5:] - gain @ joint[:5, 5:]))


def test_importance_sampling_finds_a_skewed_and_correlated_target():
    mixing = np.array([[1.0, 0.0, 0.0], [0.8, 0.3, 0.0], [-0.5, 0.2, 0.1]])
    law, rng = stats.loggamma(3), np.random.default_rng(0)
    points, weights = importance.sample(
        lambda x: law.logpdf(np.linalg.solve(mixing, x.T)).sum(0), 3, 4000, rng
    )
    assert importance.effective_draws(weights) >= 4000
    apart = np.linalg.solve(mixing, points.T).T - law.mean()
    for deviation in (apart, apart**2 - law.var()):
        assert (abs(weights @ deviation) < 4 * np.sqrt(weights**2 @ deviation**2)).all()
    repeats = importance.resample(weights, 1000, rng)
    assert repeats.sum() == 1000
    assert (abs(repeats - 1000 * weights) < 1).all()
