"""On simulated data, `az.compare` prefers the true model to a wrong one, and ArviZ plots its replicates."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from ising_oracle import KITE

from claimzoo import data, samplers
from claimzoo.core.compat import PYMC_6, az, get_group, pointwise_loo
from claimzoo.models import glmm, hmm, hurdle, storms, triangle

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::claimzoo.data.ConvergenceWarning")]


def hurdle_models():
    """Rain drives the claims, and the wrong model has only the temperature."""
    planted = {"gamma_occurrence": [1, 0], "gamma_count": [1, 0], "covariates": ["precip_mm", "temp_c"]}
    table = hurdle.simulate(KITE, days=1000, exposure=1e5, random_seed=1, **planted).table
    return [hurdle.build(table, covariates=[name], exposure="exposure") for name in planted["covariates"]]


def triangle_models():
    """The claims are overdispersed, and the wrong model is Poisson."""
    claims = triangle.simulate(14, 6, exposure=3000, sigma_cell=0.2, random_seed=1).triangle
    return triangle.build(claims, overdispersion=True), triangle.build(claims, dispersion=1)


def hmm_models():
    """There are two states, and the wrong model has one."""
    chain = {"rate": [3, 12], "transition": [[0.8, 0.2], [0.3, 0.7]]}
    table = hmm.simulate(80, period=None, random_seed=1, **chain).table
    return [hmm.build(table, states=states, period=None) for states in (2, 1)]


def glmm_models():
    """The effects are autocorrelated, and the wrong model's are not. Both fit every cell's own count."""
    table = glmm.simulate(8, 40, 1, intercept=2.5, beta=0, rho=0.8, random_seed=1).table
    return glmm.build(table), glmm.build(table, rho=0)


def storms_models():
    """The phases differ, and the wrong model has the years' phases mixed up."""
    graph, years = data.Graph.from_edges([("A", "B"), ("B", "C")]), range(1971, 2011)
    phases = pd.Series(["cold", "warm"] * 20, years)
    parameters = {"annual_rate": [1.0, 4.0], "path_intercept": -1.0}
    table = storms.simulate(phases, graph, parameters=parameters, random_seed=1).table
    mixed_up = pd.Series(["cold", "cold", "warm", "warm"] * 10, years)
    priors = {"path_covariance": 1, "damage_covariance": 1}
    return [storms.build(table, labels, graph, harmonics=0, priors=priors) for labels in (phases, mixed_up)]


@pytest.mark.parametrize(
    ("family", "models"),
    [
        pytest.param(hurdle, hurdle_models, id="hurdle"),
        pytest.param(triangle, triangle_models, id="triangle"),
        pytest.param(hmm, hmm_models, id="hmm"),
        pytest.param(glmm, glmm_models, id="glmm"),
        pytest.param(storms, storms_models, id="storms"),
    ],
)
def test_the_true_model_wins_and_replicates_its_data(family, models, tmp_path):
    fits = {}
    for name, model in zip(("true", "wrong"), models(), strict=True):
        data.save(samplers.sample(model, 500, 300, 2, 1, cores=1, progressbar=False), tmp_path / f"{name}.nc")
        fits[name] = family.log_likelihood(data.load(tmp_path / f"{name}.nc"))
    table = az.compare(dict(reversed(fits.items())))
    assert table.index[0] == "true"
    assert abs(table.loc["wrong", "elpd_diff"]) > 2 * table.loc["wrong", "dse"]
    assert np.mean(pointwise_loo(fits["true"])[1] > 0.7) < 0.05

    checked = family.posterior_predictive(fits["true"], random_seed=1)
    for name, observed in get_group(checked, "observed_data").items():
        totals = get_group(checked, "posterior_predictive")[name].sum(observed.dims)
        assert totals.min() <= observed.sum() <= totals.max(), name
    if PYMC_6:
        az.plot_ppc_dist(checked, kind="ecdf", num_samples=5)
    else:
        az.plot_ppc(checked, kind="cumulative", num_pp_samples=5)
    plt.gcf().savefig(tmp_path / "check.png")
    assert len(plt.gcf().axes[0].lines) > 5
    plt.close("all")
