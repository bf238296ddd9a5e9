import numpy as np
import pandas as pd
import pymc as pm
import pytest
from monte_carlo import assert_mean_matches

from claimzoo import data, samplers
from claimzoo.core.compat import get_group
from claimzoo.models import glmm

NAMED = ["intercept", "beta", "sigma_group", "sigma_time", "rho"]
TINY = pd.DataFrame(
    {
        "region": list("aaaabbcc"),
        "date": [1, 2, 2, 5, 1, 3, 2, 3],
        "deductible": np.array([1, 2, 1, 3, 2, 1, 3, 2]) * 1e6,
        "claims": [3, 1, 4, 0, 0, 1, 2, 6],
    }
)


def importance_sample(size=1_000_000):
    """Weight draws from TINY's prior by their likelihood. Returns the posterior means and their errors."""
    rng = np.random.default_rng(0)
    intercept, beta, rho = rng.normal(0.5, 0.7, size), rng.normal(0, 3e-7, size), rng.uniform(-1, 1, size)
    sigma_group, sigma_time = np.abs(rng.normal(0, 0.7, (2, size)))
    v, u = rng.normal(0, sigma_group, (3, size)), rng.normal(0, sigma_time, (5, 3, size))
    u[0] /= np.sqrt(1 - rho**2)
    for period in range(1, 5):
        u[period] += rho * u[period - 1]
    group = pd.factorize(TINY["region"])[0]
    eta = intercept + np.outer(TINY["deductible"], beta) + v[group] + u[TINY["date"] - 1, group]
    weights = np.exp(TINY["claims"].to_numpy() @ eta - np.exp(np.minimum(eta, 50)).sum(axis=0))
    weights /= weights.sum()
    values = np.vstack([intercept, beta, sigma_group, sigma_time, rho, v, u[4, 0]])
    means = values @ weights
    return means, np.sqrt((values - means[:, None]) ** 2 @ weights**2)


@pytest.mark.slow
def test_plain_pm_sample_with_priors_in_rupiah_matches_importance_sampling():
    priors = {"intercept": pm.Normal.dist(0.5, 0.7), "beta": pm.Normal.dist(0, 3e-7)}
    priors |= dict.fromkeys(["sigma_group", "sigma_time"], pm.HalfNormal.dist(0.7))
    model = glmm.build(TINY, covariates="deductible", priors=priors)
    idata = pm.sample(1000, tune=400, chains=2, cores=1, target_accept=0.9, random_seed=0, model=model)
    posterior = get_group(idata, "posterior")
    drawn = [
        *(posterior[name] for name in [*NAMED, "group_effect"]),
        posterior["time_effect"].sel(cell="a 5"),
    ]
    means, errors = importance_sample()
    assert_mean_matches(np.dstack(drawn), means, exact_error=errors)

    predictions = get_group(glmm.forecast(idata, TINY.iloc[[3]], random_seed=0), "predictions")
    eta = posterior["intercept"] + 3e6 * posterior["beta"][..., 0] + drawn[-2].sel(group="a") + drawn[-1]
    np.testing.assert_allclose(predictions["expected"].values.ravel(), np.exp(eta.values.ravel()))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fremotor", "lgpif"])
def test_default_settings_converge_on_real_data_and_agree_with_glmmtmb(real_panel, name, tmp_path):
    arguments, references = real_panel(name)
    idata = samplers.sample(glmm.build(**arguments), random_seed=0, progressbar=False)
    checks = samplers.convergence(idata, NAMED)
    assert checks["r_hat"].max() <= 1.01 and checks["ess_bulk"].min() >= 400
    fixed = pd.DataFrame(references["glmmTMB_ar1"]["fixed"]).T
    found = glmm.parameter_table(idata)["mean"].to_numpy()[: len(fixed)]
    assert np.all(np.abs(found - fixed["estimate"]) < fixed["se"])
    path = data.save(idata, tmp_path / "fit.nc")
    assert path.stat().st_size < 50e6
    assert get_group(data.load(path), "posterior").equals(get_group(idata, "posterior"))


@pytest.mark.slow
def test_the_command_recovers_a_panel_of_the_papers_shape_and_forecasts_it(command, tmp_path):
    table, truth = glmm.simulate(23, 12, 5, random_seed=0)
    table.to_csv(tmp_path / "claims.csv", index=False)
    flags = ["--covariates", "deductible", "--draws", 400, "--tune", 300, "--chains", 2, "--seed", 0]
    status, printed = command("fit", "glmm", tmp_path / "claims.csv", "--out", tmp_path, *flags)
    assert status == 0, printed
    assert "The fit passed its checks" in (tmp_path / "report.html").read_text(encoding="utf-8")

    idata = data.load(tmp_path / "fit.nc")
    posterior = get_group(idata, "posterior")
    scores = (posterior.mean(("chain", "draw")) - truth) / posterior.std(("chain", "draw"))
    assert all(abs(scores[name].item()) < 3 for name in NAMED)
    assert scores.sizes["cell"] == 23 * 12 and 0.75 < scores["time_effect"].std() < 1.25

    status, printed = command("forecast", tmp_path / "fit.nc", "--periods", 2, "--seed", 1)
    assert status == 0, printed
    again = get_group(glmm.forecast(idata, periods=2, random_seed=1), "predictions")
    np.testing.assert_array_equal(
        get_group(data.load(tmp_path / "forecast.nc"), "predictions")["claims"], again["claims"]
    )
