"""Effective draws per second of the mixed model on the Wisconsin property panel, against plain PyMC.

    python benchmarks/glmm_sampling.py PATH/lgpif.csv

Both models have the same priors, and both are sampled by nutpie in four chains of 1,000 draws. Times
include building and compiling the model and checking convergence.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from claimzoo import data, samplers
from claimzoo.models import glmm

NAMED = ["intercept", "beta", "sigma_group", "sigma_time", "rho"]


def plain(table: pd.DataFrame) -> pm.Model:
    """The same posterior as one would first write it: v and u apart, each non-centred."""
    group, groups = pd.factorize(table["entity"])
    period = (table["year"] - table["year"].min()).to_numpy()
    x, exposure = table["log_deductible"].to_numpy(), table["coverage_millions"].to_numpy()
    with pm.Model() as model:
        centred = pm.Normal("centred_intercept", np.log(table["claims"].sum() / exposure.sum()), 2.5)
        beta = pm.Normal("beta", 0, 2.5 / x.std())
        pm.Deterministic("intercept", centred - beta * x.mean())
        sigma_group, sigma_time = pm.HalfNormal("sigma_group"), pm.HalfNormal("sigma_time")
        rho = pm.Uniform("rho", -1, 1)
        v = sigma_group * pm.Normal("v", shape=len(groups))
        innovations = sigma_time * pm.Normal("innovations", shape=(period.max() + 1, len(groups)))
        u = [innovations[0] / pt.sqrt(1 - rho**2)]
        for step in range(1, period.max() + 1):
            u.append(rho * u[-1] + innovations[step])
        log_rate = (
            centred
            + beta * (x - x.mean())
            + v[group]
            + pt.take(pt.concatenate(u), period * len(groups) + group)
        )
        pm.Poisson("claims", exposure * pt.exp(log_rate), observed=table["claims"].to_numpy())
    return model


def claimzoo(table: pd.DataFrame) -> pm.Model:
    return glmm.build(
        table, covariates=["log_deductible"], group="entity", time="year", exposure="coverage_millions"
    )


def measure(build: Callable[[pd.DataFrame], pm.Model], table: pd.DataFrame) -> float:
    """Print one model's figures, and return its smallest ESS per second."""
    start = time.perf_counter()
    idata = samplers.sample(build(table), draws=1000, random_seed=1, progressbar=False)
    seconds = time.perf_counter() - start
    checks = samplers.convergence(idata, NAMED)
    ess = checks["ess_bulk"].min()
    print(
        f"{build.__name__:8} {seconds:4.0f} s  largest R-hat {checks['r_hat'].max():.3f}  "
        f"smallest ESS {ess:5.0f} ({checks['ess_bulk'].idxmin()})  {ess / seconds:.2f} a second",
        flush=True,
    )
    return ess / seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", help="lgpif.csv")
    panel = data.read_table(parser.parse_args().file)
    warnings.simplefilter("ignore", data.ConvergenceWarning)  # the figures say it
    print(f"ratio {measure(claimzoo, panel) / measure(plain, panel):.1f}")
