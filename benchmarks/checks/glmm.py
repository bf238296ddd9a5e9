"""The verdicts of `analysis.check` on simulated panels. Usage: python benchmarks/checks/glmm.py."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from rates import Case, main

from claimzoo import samplers
from claimzoo.models import glmm

Fault = Callable[[pd.DataFrame, np.random.Generator], Any]
NEW_TERMS = {"sigma_shock": 0.1, "sigma_period": 0.07, "volatility_slope": -0.5, "sigma_volatility": 0.5}
SPARSE = {
    "groups": 300,
    "periods": 5,
    "rows_per_cell": 1,
    "intercept": -1,
    "sigma_group": 0.9,
    "sigma_time": 0.6,
}
YEARLY = {"groups": 30, "periods": 10, "rows_per_cell": 1, "intercept": 3.5}


def case(
    fault: Fault | None = None, fit: Any = None, *, sampled: bool = False, **truth: Any
) -> Callable[[int], Any]:
    """Simulate with `truth`, multiply the rates by what `fault` returns, and fit with the options `fit`."""

    def run(seed: int) -> Any:
        table, true = glmm.simulate(**truth, random_seed=seed)
        if fault is not None:
            rng, rows = np.random.default_rng([seed, 1]), len(table) // true.sizes["cell"]
            table = table.assign(g=pd.factorize(table["region"])[0], t=pd.factorize(table["date"])[0])
            log_rate = true["intercept"].item() + true["beta"].item() * table["deductible"]
            log_rate += true["group_effect"].values[table["g"]] + true["time_effect"].values.repeat(rows)
            log_rate += true["period_effect"].values[table["t"]] if "period_effect" in true else 0
            table["claims"] = rng.poisson(np.exp(log_rate) * fault(table, rng))
        options = {"covariates": "deductible", **(fit or {})}
        if sampled:
            return samplers.sample(
                glmm.build(table, **options), 500, 400, 2, seed, cores=1, progressbar=False
            )
        return glmm.estimate(table, **options)

    return run


def recommended(fault: Fault | None = None, **truth: Any) -> Callable[[int], Any]:
    return case(
        fault,
        {**glmm.RECOMMENDED} | ({} if truth.get("sampled") else {"tolerance": 0.02}),
        **NEW_TERMS,
        **truth,
    )


def lost_rows(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return rng.random(len(table)) > 0.1


def one_large_count(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return np.where(np.arange(len(table)) == rng.integers(len(table)), 12, 1)


def growth(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return 1.05 ** table["t"]


def erratic_groups(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return np.exp(rng.normal(0, 0.7, len(table)) * (table["g"] % 4 == 0))


def curve(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return (table["deductible"] / 1e6) ** -0.3


def season(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return np.exp(0.4 * np.sin(2 * np.pi * table["t"] / 12))


LAPLACE = {"method": "laplace"}
CASES = {
    "pql": Case(case(), sound=True),
    "pql-yearly": Case(case(**YEARLY), sound=True),
    "pql-sparse": Case(case(**SPARSE), sound=True, fits=50),
    "laplace-sparse": Case(case(fit=LAPLACE, **SPARSE), sound=True, fits=50),
    "truncated": Case(case(fit={"zero_truncated": True}, zero_truncated=True), sound=True, fits=50),
    "negative-binomial": Case(case(fit={"family": "negative_binomial"}, alpha=4), sound=True, fits=50),
    "recommended": Case(recommended(), sound=True, fits=50),
    "recommended-yearly": Case(recommended(**YEARLY), sound=True, fits=50),
    "sampled": Case(case(sampled=True, **YEARLY), sound=True, fits=10),
    "recommended-sampled": Case(recommended(sampled=True, **YEARLY), sound=True, fits=10),
    "overdispersed": Case(case(alpha=8), sound=False, fits=30),
    "shared-shocks": Case(case(sigma_shock=0.2, **YEARLY), sound=False, fits=30),
    "growth": Case(case(growth, **YEARLY), sound=False, fits=30),
    "erratic-groups": Case(case(erratic_groups, **YEARLY), sound=False, fits=30),
    "lost-rows": Case(case(lost_rows), sound=False, fits=30),
    "curve": Case(case(curve), sound=False, fits=30),
    "recommended-overdispersed": Case(recommended(alpha=8), sound=False, fits=20),
    "recommended-lost-rows": Case(recommended(lost_rows, **YEARLY), sound=False, fits=20),
    "recommended-large-count": Case(recommended(one_large_count), sound=False, fits=20),
    "recommended-season": Case(
        recommended(season, groups=12, periods=48, rows_per_cell=1, intercept=3), sound=False, fits=20
    ),
}

if __name__ == "__main__":
    sys.exit(main(CASES))
