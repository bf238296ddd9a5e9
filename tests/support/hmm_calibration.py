"""The recommended hidden Markov model, for its calibration case."""

import pymc as pm

from claimzoo.models import hmm

NAMES = ["rate", "shape_mu", "shape_nu", "stationary", "trend", "sigma_year", "sigma_period", "season_effect"]


def recommended_model() -> pm.Model:
    """Two states with all the shared terms, on 20 years of four months with about five claims each."""
    table = hmm.simulate(20, season=(6, 9), random_seed=0).table
    priors = {"rate": pm.LogNormal.dist(3, 0.6)}
    return hmm.build(table, states=2, priors=priors, **hmm.RECOMMENDED)
