import numpy as np
import pytest
from glmm_oracle import Dense, gamma, ragged_panel
from scipy import stats
from scipy.special import logsumexp

from claimzoo import analysis, data
from claimzoo.core.compat import get_group
from claimzoo.core.errors import ConvergenceWarning, InputError
from claimzoo.models import glmm
from claimzoo.models.glmm.approximations.marginal import Marginal
from claimzoo.models.glmm.approximations.spreads import Spreads
from claimzoo.models.glmm.fits import fitted_panel

COLUMNS = {"covariates": "x", "exposure": "exposure"}
NB = "negative_binomial"


def estimates(table, **options):
    return get_group(glmm.estimate(table, method="laplace", **options), "estimates")


@pytest.mark.parametrize("name", ["lgpif", "fremotor"])
@pytest.mark.parametrize(
    ("reference", "options"),
    [("ar1", {}), ("ar1_rho_0.5", {"rho": 0.5}), ("intercept_only", {"sigma_time": 0})],
)
def test_the_estimate_is_glmmtmbs(real_panel, name, reference, options):
    arguments, references = real_panel(name)
    found, theirs = estimates(**arguments, **options), references[f"glmmTMB_{reference}"]
    values, errors = np.transpose([[one["estimate"], one["se"]] for one in theirs["fixed"].values()])
    np.testing.assert_array_less(np.abs(np.r_[found["intercept"], found["beta"]] - values), 0.01 * errors)
    np.testing.assert_allclose(np.r_[found["intercept_se"], found["beta_se"]], errors, rtol=0.005)
    assert found["log_likelihood"] == pytest.approx(theirs["loglik"], abs=1e-3)
    for ours, key in {"sigma_group": "sd_group", "sigma_time": "sd_ar1_innovation", "rho": "rho"}.items():
        if np.isfinite(error := float(found[f"{ours}_se"])):
            assert abs(found[ours] - theirs[key]) < 0.01 * error
    assert (found["sigma_group"] == 0) == theirs["group_sd_at_boundary"]
    assert found["converged"]


def log_pmf(counts, log_rate, alpha, truncated):
    rate = np.exp(log_rate)
    law, shape = (stats.poisson, [rate]) if alpha is None else (stats.nbinom, [alpha, alpha / (alpha + rate)])
    return law.logpmf(counts, *shape) - (law.logsf(0, *shape) if truncated else 0)


def dense_laplace(counts, offset, covariance, alpha=None, truncated=False):
    """Laplace's approximation for rows whose effects have this covariance, with numerical derivatives."""
    effect, step = np.zeros(len(counts)), 1e-3
    for _ in range(100):
        below, at, above = log_pmf(counts, offset + effect + step * np.c_[[-1, 0, 1]], alpha, truncated)
        score, weight = (above - below) / (2 * step), (2 * at - above - below) / step**2
        inner = np.eye(len(counts)) + weight[:, None] * covariance
        move = covariance @ np.linalg.solve(inner, weight * effect + score) - effect
        if np.abs(move).max() < 1e-7:
            return at.sum() - (score @ effect + np.linalg.slogdet(inner)[1]) / 2
        effect += move / max(1, np.abs(move).max())
    raise AssertionError("Newton's method did not converge.")


def group_covariance(dense, sigma_group, sigma_time, rho):
    return sigma_group**2 * dense.Z1 @ dense.Z1.T + sigma_time**2 * dense.Z2 @ dense.G2(rho) @ dense.Z2.T


@pytest.mark.parametrize(("family", "truncated"), [(NB, False), ("poisson", True), (NB, True)])
def test_each_family_maximises_the_dense_approximation_and_has_its_curvature(family, truncated):
    table = ragged_panel(1, rate=3)
    table["claims"] = np.random.default_rng(0).poisson(table["claims"]) if family == NB else table["claims"]
    table = table[table["claims"] >= truncated]
    found, dense = estimates(table, family=family, zero_truncated=truncated, **COLUMNS), Dense.of(table)
    names = ["intercept", "beta", "sigma_group", "sigma_time", "rho", *["alpha"] * (family == NB)]
    best, errors = (np.array([found[name + end].item() for name in names]) for end in ("", "_se"))

    def objective(at):
        covariance, alpha = group_covariance(dense, *at[2:5]), at[5] if family == NB else None
        return dense_laplace(dense.y, dense.offset + dense.X @ at[:2], covariance, alpha, truncated)

    top, steps = objective(best), np.diag(0.05 * errors)
    assert found["log_likelihood"] == pytest.approx(top, abs=1e-4)
    np.testing.assert_allclose(
        [(objective(best + s) - objective(best - s)) / 0.1 for s in steps], 0, atol=0.01
    )
    along = [[objective(best + a + b) + objective(best - a - b) - 2 * top for a in steps] for b in steps]
    own = np.diag(along) / 4
    curvature = -(along - own - own[:, None]) / 2
    np.testing.assert_allclose(0.05 * np.sqrt(np.diag(np.linalg.inv(curvature))), 1, rtol=0.03)


def test_a_period_effect_is_integrated_as_in_dense_matrices():
    table = ragged_panel(2, rate=30).query("date != 4")
    found, dense = estimates(table, period_effect=True, **COLUMNS), Dense.of(table)
    value = {name: found[name].item() for name in found if found[name].size == 1}
    covariance = group_covariance(dense, value["sigma_group"], value["sigma_time"], value["rho"])
    times = table["date"].to_numpy()
    covariance += value["sigma_period"] ** 2 * gamma(times, value["rho_period"])
    covariance += value["sigma_shock"] ** 2 * (times[:, None] == times)
    offset = dense.offset + dense.X @ [value["intercept"], value["beta"]]
    # The two expand about the period effects' marginal and joint modes, which differ a little.
    assert value["log_likelihood"] == pytest.approx(dense_laplace(dense.y, offset, covariance), abs=0.02)


def test_volatility_is_integrated_as_on_a_grid_of_the_lasting_effect_and_the_noise():
    table = glmm.simulate(4, 8, 1, intercept=4, beta=0, volatility_slope=-1, random_seed=3).table
    table = table.assign(x=table["deductible"] / 1e6, exposure=np.repeat([1, 2, 1, 0.5], 8))
    found = estimates(table, group_volatility=True, rho=0.3, **COLUMNS)
    value = {name: found[name].item() for name in found if found[name].size == 1}
    groups = [rows for _, rows in table.groupby("region")]
    sizes = np.array([np.log(g["exposure"].mean()) + value["beta"] * g["x"].mean() for g in groups])
    noises, weights = np.polynomial.hermite_e.hermegauss(9)
    total, means = 0.0, []
    for rows, size, centre in zip(groups, sizes - sizes.mean(), found["group_effect"].values, strict=True):
        offset = (value["intercept"] + value["beta"] * rows["x"] + np.log(rows["exposure"])).to_numpy()
        v = centre + np.linspace(-0.6, 0.6, 25)[:, None]
        scale = 2 / (1 + np.exp(-value["volatility_slope"] * (size + v) - value["sigma_volatility"] * noises))
        drift = value["sigma_time"] ** 2 * gamma(np.arange(8), 0.3)
        joint = stats.norm.logpdf(v, 0, value["sigma_group"]) + np.log(0.05 * weights / weights.sum())
        for (a, b), s in np.ndenumerate(scale):
            joint[a, b] += dense_laplace(rows["claims"].to_numpy(), offset + v[a], s**2 * drift)
        total += logsumexp(joint)
        means.append(np.sum(np.exp(joint - logsumexp(joint)) * scale))
    assert value["log_likelihood"] == pytest.approx(total, abs=0.03)
    np.testing.assert_allclose(found["volatility"], means, rtol=0.02)


def test_the_gradient_with_every_term_is_the_objectives():
    table = ragged_panel(3).query("claims > 0")
    panel = fitted_panel(glmm.estimate(table, zero_truncated=True, **COLUMNS))
    spreads = Spreads(0.5, 0.4, 0.3, 4.0, 0.1, 0.2, 0.7, -0.4, 0.6)
    marginal = Marginal(panel, spreads, {}, ridge=2.0)
    at = marginal.vector(np.r_[1.5, 0.2, np.linspace(-0.2, 0.2, marginal.periods)], spreads)
    marginal(at)
    marginal.adapt()
    differences = [(marginal(at + s)[0] - marginal(at - s)[0]) / 2e-4 for s in 1e-4 * np.eye(len(at))]
    np.testing.assert_allclose(marginal(at)[1], differences, atol=1e-4)


def test_every_parameter_of_the_fullest_form_is_recovered():
    added = {
        "alpha": 8,
        "sigma_shock": 0.2,
        "sigma_period": 0.1,
        "volatility_slope": -0.8,
        "sigma_volatility": 0.6,
    }
    table, truth = glmm.simulate(120, 16, 2, intercept=3, **added, random_seed=0)
    idata = glmm.estimate(table, covariates="deductible", family=NB, **glmm.RECOMMENDED)
    found = analysis.parameter_table(idata)
    true = [truth[name.partition("[")[0]].item() for name in found.index]
    assert len(true) == 11
    np.testing.assert_array_less(np.abs(found["mean"] - true), 3.3 * found["sd"])
    periods, groups = glmm.period_table(idata), glmm.group_table(idata)
    errors = (periods["mean"] - (truth["period_effect"] - truth["period_effect"].mean()).values) / periods[
        "sd"
    ]
    assert stats.chi2(15).ppf(0.001) < np.sum(errors**2) < stats.chi2(15).ppf(0.999)
    errors = (groups["volatility"] - truth["volatility"].values) / get_group(idata, "estimates")[
        "volatility_se"
    ]
    assert stats.chi2(120).ppf(0.001) < np.sum(errors**2) < stats.chi2(120).ppf(0.999)
    errors = (groups["mean"] - truth["group_effect"].values) / groups["sd"]
    assert stats.chi2(120).ppf(0.001) < np.sum(errors**2) < stats.chi2(120).ppf(0.999)


def test_bounds_are_reported_in_words_and_still_forecast(tmp_path):
    table = glmm.simulate(6, 5, 2, random_seed=0).table.assign(claims=7)
    idata = data.load(data.save(glmm.estimate(table, family=NB, **glmm.RECOMMENDED), tmp_path / "fit.nc"))
    found = get_group(idata, "estimates")
    for words in (
        "sigma_group is at zero",
        "sigma_time is at zero",
        "rho has no estimate",
        "alpha is at its",
    ):
        assert words in found.attrs["notes"]
    assert np.isnan([found["alpha_se"], found["sigma_time_se"]]).all()
    assert glmm.forecast_table(glmm.forecast(idata, random_seed=0))["mean"][0] == pytest.approx(84, rel=0.03)


def test_a_search_that_is_cut_short_warns_and_fails_its_check():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        idata = glmm.estimate(ragged_panel(), method="laplace", max_iterations=1)
    assert not analysis.check(idata).loc["converged", "passed"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "reml"}, "method must be"),
        ({"method": "pql", "family": NB}, "paper's form only"),
        ({"period_effect": True, "residual": "constant"}, "is for method"),
        ({"period_effect": "yes"}, "True or False"),
        ({"group_volatility": True, "sigma_time": 0}, "no group drifts"),
    ],
)
def test_options_that_cannot_go_together_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        glmm.estimate(ragged_panel(), **options)


def test_too_many_periods_for_a_period_effect_are_refused():
    with pytest.raises(InputError, match="at most 1,000"):
        glmm.estimate(glmm.simulate(2, 1001, 1, random_seed=0).table, period_effect=True)
