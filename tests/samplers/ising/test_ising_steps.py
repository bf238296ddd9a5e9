import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from hurdle_oracle import OMEGAS
from ising_oracle import KITE, all_fields, log_prior
from monte_carlo import assert_mean_matches
from scipy import stats
from scipy.special import softmax

from claimzoo import samplers
from claimzoo.core.compat import get_group
from claimzoo.data import InputError
from claimzoo.distributions import Ising

COUNTS = np.array([6, 4, 3, 1, 5])


def test_a_users_own_model_matches_enumeration():
    # The total couples all the regions, so the likelihood does not factor over sites.
    with pm.Model(coords={"region": KITE.regions}):
        omega = pm.HalfNormal("omega", 1)
        risky = Ising("risky", omega, KITE, dims="region")
        level = pm.Gamma("level", 4, 2)
        pm.Poisson("claims", level * (1 + risky), observed=COUNTS)
        pm.Normal("total", risky.sum(), 1.5, observed=2)
        idata = pm.sample(3000, tune=300, chains=2, cores=1, random_seed=1, quiet=True)
    assert {"ising_flip_rate", "tree_depth"} <= set(get_group(idata, "sample_stats"))

    fields = all_fields(5)
    shape, rate = 4 + COUNTS.sum(), 2 + (1 + fields).sum(axis=1)
    evidence = (
        np.log(1 + fields) @ COUNTS - shape * np.log(rate) + stats.norm.logpdf(2, fields.sum(axis=1), 1.5)
    )
    weights = softmax(log_prior(KITE, OMEGAS) + stats.norm.logpdf(OMEGAS)[:, None] + evidence)
    posterior = get_group(idata, "posterior")
    assert_mean_matches(posterior["risky"], weights.sum(axis=0) @ fields)
    assert_mean_matches(posterior["omega"], weights.sum(axis=1) @ OMEGAS)
    assert_mean_matches(posterior["level"], weights.sum(axis=0) @ (shape / rate))


@pytest.mark.slow
def test_columns_that_share_an_omega_escape_an_impossible_start():
    with pm.Model(coords={"region": KITE.regions, "peril": ["hail", "flood"]}):
        hit = Ising("hit", pm.Uniform("omega", 0, 2), KITE, dims=("region", "peril"))
        pm.Potential("at_least_three", pm.math.switch(hit[:, 0].sum() >= 3, 0, -np.inf))
        posterior = get_group(
            pm.sample(2000, tune=100, chains=2, cores=1, random_seed=1, quiet=True), "posterior"
        )
    fields, omegas = all_fields(5), OMEGAS[OMEGAS < 2]
    weights = softmax(np.where(fields.sum(axis=1) >= 3, log_prior(KITE, omegas), -np.inf))
    assert_mean_matches(posterior["hit"], np.column_stack([weights.sum(axis=0) @ fields, np.full(5, 0.5)]))
    assert_mean_matches(posterior["omega"], weights.sum(axis=1) @ omegas)


def test_the_distribution_alone_is_enough_for_pm_sample_also_in_a_pickled_copy(tmp_path):
    build = """
from claimzoo.data import Graph
from claimzoo.distributions import Ising
assert "claimzoo.samplers" not in sys.modules
with pm.Model() as model:
    Ising("x", pm.HalfNormal("omega"), Graph.from_edges([], regions="ab"))
file.write_bytes(cloudpickle.dumps(model.copy()))
"""
    for source in (build, "model = cloudpickle.loads(file.read_bytes())"):
        program = f"""
import pathlib, sys, cloudpickle, pymc as pm
from pymc.sampling.mcmc import assign_step_methods
file = pathlib.Path(sys.argv[1])
{source}
print(*(step.__name__ for step in assign_step_methods(model)[1]))
"""
        printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "model"], text=True)
        assert printed.split() == ["IsingCoupling", "IsingGibbs"]


def test_registering_again_changes_nothing():
    before = list(pm.step_methods.STEP_METHODS)
    samplers.register()
    assert before == pm.step_methods.STEP_METHODS


def test_other_variables_are_refused():
    with pm.Model(), pytest.raises(InputError, match="coin is not one"):
        samplers.IsingGibbs([pm.Bernoulli("coin", 0.5)])
