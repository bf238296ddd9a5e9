"""The PyMC model, against the exact predictive, conjugacy, and its own definition."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo import analysis, data, samplers
from claimzoo.core.compat import az, get_group
from claimzoo.data.examples.triangle import example_triangle
from claimzoo.data.triangles.reading import read_triangle
from claimzoo.models import triangle
from claimzoo.models.triangle.likelihood import random_walk

EVERYTHING = {"smooth": True, "calendar_effects": True, "overdispersion": True}
# Graphs that run only a few times are not worth compiling.
UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)


def sample(model, draws=1500):
    return samplers.sample(model, draws, 600, 2, random_seed=1, cores=1, progressbar=False)


def with_an_empty_period():
    paper = example_triangle()
    table = paper.to_frame()
    table[3] = [0, 0, 0, np.nan, np.nan, np.nan]
    return read_triangle(table, exposure=paper.exposure)


@pytest.fixture(scope="module")
def simulated():
    return triangle.simulate(14, 8, exposure=5000, sigma_cell=0.15, sigma_calendar=0.2, random_seed=1)


@pytest.fixture(scope="module")
def full(simulated):
    model = triangle.build(simulated.triangle, **EVERYTHING)
    return model, sample(model, 1000)


@pytest.fixture(scope="module")
def plain(simulated):
    model = triangle.build(simulated.triangle, dispersion=1, priors={"rate": pm.Gamma.dist(30, 2000)})
    return model, pm.sample(1000, tune=400, chains=2, cores=1, model=model, random_seed=1, progressbar=False)


def assert_predictive_is(exact, idata):
    drawn = get_group(triangle.forecast(idata, random_seed=2), "predictions")
    points = exact.total.quantile([0.05, 0.5, 0.75, 0.95, 0.995]) + 1e-6
    assert_mean_matches(drawn["total"].values[..., None] <= points, exact.total.cdf(points))
    assert_mean_matches((drawn["total"] - exact.total.mean) ** 2, exact.total.sd**2)
    assert_mean_matches(drawn["development_total"], exact.summary("development")["mean"].to_numpy())


def test_the_papers_prior_gives_the_exact_predictive():
    claims = with_an_empty_period()
    with pytest.warns(data.DataWarning, match="with certainty"):
        exact = triangle.predictive(triangle.estimate(claims, 1))
    with pytest.warns(data.DataWarning, match="with certainty"):
        model = triangle.build(claims, dispersion=1, priors="paper")
    assert_predictive_is(exact, sample(model, 6000))


@pytest.mark.filterwarnings("ignore:No claims were seen")
def test_the_command_samples_the_exact_quasi_poisson_predictive(command, tmp_path):
    claims, path = with_an_empty_period(), tmp_path / "claims.csv"
    claims.to_frame().assign(exposure=claims.exposure).to_csv(path)
    flags = ["--exposure", "exposure", "--dispersion", "deviance", "--priors", "paper", "--draws", 6000]
    status, printed = command("fit", "triangle", path, *flags, "--chains", 2, "--seed", 1, "--out", tmp_path)
    assert (status, "The figures come from" in printed) == (0, True)
    idata = data.load(tmp_path / "fit.nc")
    assert get_group(idata, "posterior")["rate"].shape == (2, 6000, 4)
    assert_predictive_is(triangle.predictive(triangle.estimate(claims, "deviance")), idata)


def test_a_gamma_prior_under_plain_pm_sample_is_conjugate(plain, simulated):
    table = triangle.rate_table(plain[1])
    rate = get_group(plain[1], "posterior")["rate"]
    assert rate.dims == ("chain", "draw", "development")
    posterior_mean = ((30 + table["claims"]) / (2000 + table["exposure"])).to_numpy()
    assert_mean_matches(rate, posterior_mean)
    total = get_group(triangle.forecast(plain[1], random_seed=1), "predictions")["total"]
    assert_mean_matches(total, simulated.triangle.exposure @ simulated.triangle.future @ posterior_mean)


def test_a_sampled_fit_never_passes_for_the_exact_one(plain):
    assert not triangle.predictive(plain[1]).exact
    with pytest.raises(data.InputError, match="no exact predictive"):
        triangle.Predictive(plain[1])


@pytest.mark.slow
def test_the_options_recover_the_truth(full, simulated):
    assert samplers.convergence_problems(full[1]) == []
    posterior = get_group(full[1], "posterior").stack(sample=("chain", "draw"))
    for name in ("rate", "sigma_cell", "sigma_calendar", "calendar_effect"):
        gap = (posterior[name].mean("sample") - simulated.truth[name]) / posterior[name].std("sample")
        assert gap.size == simulated.truth[name].size
        assert abs(gap).max() < 4, name
    assert posterior["sigma_cell"].std() < 0.03
    assert triangle.residuals(full[1])[["deviance", "pearson"]].std().between(0.7, 1.1).all()


@pytest.mark.slow
def test_compare_prefers_the_true_model(full, plain):
    fits = {"plain": triangle.log_likelihood(plain[1]), "full": triangle.log_likelihood(full[1])}
    assert az.compare(fits).index[0] == "full"


@pytest.mark.slow
def test_a_forecast_continues_the_calendar_walk(full, simulated):
    posterior = get_group(full[1], "posterior").stack(sample=("chain", "draw")).transpose("sample", ...)
    drawn = (
        get_group(triangle.forecast(full[1], random_seed=1), "predictions")["claims"]
        .sel(origin=2014)
        .values[0]
    )
    level = 5000 * posterior["rate"].values * np.exp(posterior["calendar_effect"].values[:, -1:])
    step, cell = posterior["sigma_calendar"].values ** 2, posterior["sigma_cell"].values ** 2
    # The lognormal moments of a walk after one step and after three.
    first, third = (drawn[:, lag] / level[:, lag] for lag in (1, 3))
    assert_mean_matches((third / np.exp(1.5 * step))[None], 1.0)
    assert_mean_matches((first * third / np.exp(3 * step))[None], 1.0)
    assert_mean_matches((first * (first - 1 / level[:, 1]) / (1 + cell) / np.exp(2 * step))[None], 1.0)


@pytest.mark.slow
def test_a_saved_fit_forecasts_and_reports(full, tmp_path):
    loaded = data.load(data.save(full[1], tmp_path / "fit.nc"))
    first, again = (
        get_group(triangle.forecast(x, draws=30, random_seed=4), "predictions") for x in (full[1], loaded)
    )
    assert first.equals(again)
    html = analysis.report(loaded, tmp_path / "report.html").read_text()
    assert "negative binomial" in html
    assert "passed its checks" in html


def test_the_walk_has_its_prior_whatever_the_guess():
    time, weight = np.array([0.0, 1, 3, 3.5]), np.array([50.0, 5, 0, 1])
    with pm.Model() as model:
        walk = random_walk(
            "w", pm.Data("sigma", 0.7), time, apart_from=np.ones((4, 1)), weight=weight, guess=np.arange(4.0)
        )
    outputs = [model.replace_rvs_by_values([walk])[0], model.logp()]
    evaluate = pytensor.function(model.value_vars, outputs, mode=UNCOMPILED)
    origin = evaluate(np.zeros(3))[0]
    jacobian = np.array([np.diff(evaluate(unit)[0] - origin) for unit in np.eye(3)])
    values, logp = evaluate(np.array([0.3, -1.2, 2.0]))
    steps = stats.norm.logpdf(np.diff(values), 0, 0.7 * np.sqrt(np.diff(time))).sum()
    assert logp == pytest.approx(steps + np.linalg.slogdet(jacobian)[1])
    assert values @ weight == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("options", [{"dispersion": 3.0}, EVERYTHING])
def test_the_prior_predictive_is_free_of_units(options):
    paper, drawn = with_an_empty_period(), []
    for unit in (1, 1000):
        model = triangle.build(read_triangle(paper.to_frame(), exposure=unit * paper.exposure), **options)
        prior = pm.sample_prior_predictive(
            200, model=model, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
        drawn.append(get_group(prior, "prior_predictive")["claims"])
    assert drawn[0].std() > 0
    np.testing.assert_allclose(*drawn, rtol=1e-6)


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_pymc_draws_quasi_poisson_claims_without_a_warning():
    paper, rate = example_triangle(), [1.0, 0.2, 0.02]
    model = triangle.build(paper, dispersion=2.5, priors={"rate": rate})
    drawn = pm.draw(model["claims"], 2000, random_seed=1, mode="NUMBA")[None]
    mean = np.outer(paper.exposure, rate)[paper.observed]
    assert_mean_matches(drawn, mean)
    assert_mean_matches((drawn - mean) ** 2, 2.5 * mean)


def test_the_options_decide_which_priors_can_be_replaced():
    paper = example_triangle()
    fixed = triangle.build(paper, priors={"rate": [1.0, 0.2, 0.02], "sigma_cell": 0.5}, overdispersion=True)
    mean = np.outer(paper.exposure, [1.0, 0.2, 0.02])[paper.observed]
    expected = stats.nbinom.logpmf(paper.increments[paper.observed], 4, 4 / (4 + mean)).sum()
    assert fixed.logp().eval(mode=UNCOMPILED) == pytest.approx(expected)
    with pytest.raises(data.InputError, match="valid names are: rate_level, rate_slope, sigma_development"):
        triangle.build(paper, dispersion=1, smooth=True, priors={"rate": 1.0})


def test_what_cannot_be_built_is_refused():
    with pytest.warns(data.DataWarning, match="too narrow"):
        triangle.build(example_triangle())
    with pytest.raises(data.InputError, match="Choose one"):
        triangle.build(example_triangle(), dispersion=2, overdispersion=True)
    with pytest.raises(data.InputError, match="no claims at all"):
        triangle.build(read_triangle([[0, 0], [0, np.nan]]))
    gap = read_triangle([[5, np.nan, 1], [5, np.nan, np.nan], [4, np.nan, np.nan]], blanks="missing")
    with pytest.raises(data.InputError, match="smooth=True"):
        triangle.build(gap)
    assert np.isfinite(pm.draw(triangle.build(gap, smooth=True)["rate"], mode="FAST_COMPILE")).all()
