"""PyMC's own verbs on a default hurdle fit, against the model's functions and SciPy."""

import numpy as np
import pymc as pm
import pytest
from hurdle_oracle import COVARIATES, GRAPH, panel
from ising_oracle import log_prior
from monte_carlo import assert_mean_matches
from pymc.model_graph import ModelGraph
from scipy import stats
from scipy.special import expit

from claimzoo import samplers
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.models import hurdle

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")
QUIET = {"progressbar": False, "extend_inferencedata": False}
WEATHER = panel()[COVARIATES].to_numpy()
REGION = np.repeat(np.arange(3), 45)


def sample(model, draws, **options):
    return samplers.sample(model, draws, chains=2, random_seed=1, cores=1, progressbar=False, **options)


@pytest.fixture(scope="module")
def model():
    return hurdle.build(panel(), GRAPH, covariates=COVARIATES, exposure="exposure")


@pytest.fixture(scope="module")
def fit(model):
    return sample(model, 300)


def predictor(fit, part, weather=WEATHER):
    drawn, centre = get_group(fit, "posterior"), get_group(fit, "constant_data")[f"centre_{part}"].values
    slopes = drawn[f"beta_{part}"].values[:, :, REGION] * (weather - centre[REGION])
    return drawn[f"intercept_{part}"].values[:, :, REGION] + slopes.sum(axis=-1)


def replicate(fit, model):
    drawn = pm.sample_posterior_predictive(fit, model=model, random_seed=1, **QUIET)
    return get_group(drawn, "posterior_predictive")


def assert_chances_are(occurred, chance):
    """In total, and where the rain is, which is where coefficients from the prior would show."""
    weights = np.column_stack([np.ones(135), (WEATHER[:, 0] > 8) * (REGION == 0)])
    assert_mean_matches((occurred.values - chance) @ weights, 0)


def test_replicates_match_the_models_own(model, fit):
    found = replicate(fit, model)
    assert_chances_are(found["occurred"], expit(predictor(fit, "occurrence")))
    own = get_group(
        hurdle.posterior_predictive(fit, freq="D", draws=None, random_seed=1), "posterior_predictive"
    )
    # Ours are of every day, and PyMC's of the days that had claims, given that they have some again.
    ours = own["claims"].values[:, :, panel()["claims"] > 0]
    gap = (np.log(found["positive_claims"].values) - np.log(np.maximum(ours, 1))) * (ours > 0)
    assert_mean_matches(gap.sum(axis=-1), 0)


def test_new_weather_and_an_intervention_reach_the_replicates(model, fit):
    wetter = model.copy()
    pm.set_data({"row_weather": np.add(WEATHER, [5, 0])}, model=wetter)
    chance = expit(predictor(fit, "occurrence", np.add(WEATHER, [5, 0])))
    assert_chances_are(replicate(fit, wetter)["occurred"], chance)
    idle = pm.do(model, {"beta_occurrence": np.zeros((4, 2))})
    chance = expit(get_group(fit, "posterior")["intercept_occurrence"].values[:, :, REGION])
    assert_chances_are(replicate(fit, idle)["occurred"], chance)


def test_the_log_prior_covers_every_free_variable_of_the_fit(model, fit):
    found, drawn = pm.stats.compute_log_prior(fit, model=model, **QUIET), get_group(fit, "posterior")
    assert set(found) == {variable.name for variable in model.free_RVs} - {"log_rate"}
    np.testing.assert_allclose(
        found["intercept_occurrence"], stats.norm.logpdf(drawn["intercept_occurrence"], -3, 3)
    )
    np.testing.assert_allclose(
        found["sigma_count"], stats.lognorm.logpdf(drawn["sigma_count"], 0.75, scale=0.7), atol=1e-6
    )
    fields = np.einsum("cdkq,k->cdq", drawn["gamma_count"], 2 ** np.arange(4))
    exact = np.take_along_axis(log_prior(GRAPH, drawn["omega_count"].values), fields[..., None], -1)
    np.testing.assert_allclose(found["gamma_count"], exact.sum(axis=(-2, -1)), atol=0.02)
    both = drawn["gamma_occurrence"].values[:, :, 0].all(axis=-1)
    slab = stats.multivariate_normal(cov=4 * np.linalg.inv(np.corrcoef(WEATHER[:45].T)))
    exact = slab.logpdf(drawn["slab_occurrence"].values[:, :, 0][both])
    np.testing.assert_allclose(found["slab_occurrence"].values[:, :, 0][both], exact)


def test_what_needs_the_log_rates_says_how_to_get_it(model, fit):
    with pytest.raises(
        InputError, match=r"keep_latent=True, or pass var_names=\['occurred'\].*log_likelihood"
    ):
        pm.stats.compute_log_likelihood(fit, model=model, **QUIET)
    with model, pytest.raises(InputError, match="keep_latent=True"):
        pm.stats.compute_log_prior(fit, var_names=["log_rate"], **QUIET)
    found = pm.stats.compute_log_likelihood(fit, model=model, var_names=["occurred"], **QUIET)
    own = get_group(hurdle.log_likelihood(fit, freq="D", part="occurrence"), "log_likelihood")
    np.testing.assert_allclose(found["occurred"], own["claims"])


def test_a_fit_that_kept_them_has_the_whole_log_likelihood(model):
    fit = sample(model, 5, keep_latent=True)
    rate, claims = np.exp(get_group(fit, "posterior")["log_rate"]), panel().query("claims > 0")["claims"]
    exact = stats.poisson.logpmf(claims, rate) - stats.poisson.logsf(0, rate)
    np.testing.assert_allclose(
        pm.stats.compute_log_likelihood(fit, model=model, **QUIET)["positive_claims"], exact
    )


def test_the_prior_predictive_and_the_graph(model):
    drawn = pm.sample_prior_predictive(300, model=model, random_seed=1)
    prior, occurred = get_group(drawn, "prior"), get_group(drawn, "prior_predictive")["occurred"]
    assert_mean_matches(prior["gamma_count"], 0.5)
    assert_mean_matches(prior["intercept_occurrence"], -3)
    centred = WEATHER - WEATHER.reshape(3, 45, 2).mean(axis=1)[REGION]
    slopes = (prior["beta_occurrence"].values[:, :, REGION] * centred).sum(axis=-1)
    assert_chances_are(occurred, expit(prior["intercept_occurrence"].values[:, :, REGION] + slopes))
    parents = ModelGraph(model).make_compute_graph()
    assert parents["slab_count"] == {"gamma_count", "sigma_count"}
    assert parents["positive_claims"] == {"log_rate"}
