"""The verdicts of `analysis.check` on simulated seasonal counts. Usage: python benchmarks/checks/hmm.py."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rates import Case, main

from claimzoo.models import hmm

Fault = Callable[[pd.DataFrame, np.random.Generator], Any]

# Forty years of six months, with about 20 claims a month.
PORTFOLIO: dict[str, Any] = {
    "years": 40,
    "rate": [90, 160],
    "shape_mu": [2, 3],
    "shape_nu": [2.5, 2.5],
    "transition": [[0.7, 0.3], [0.4, 0.6]],
}
NOISY = PORTFOLIO | {"trend": 0.02, "sigma_year": 0.1, "sigma_period": 0.2}
NOISY["season_effect"] = [0.3, -0.2, 0, 0.2, -0.3, 0.2]
STORMS = PORTFOLIO | {"years": 109, "rate": [2.5, 5]}


def fitted(truth: Mapping[str, Any], fault: Fault | None = None, **options: Any) -> Callable[[int], Any]:
    """Simulate from `truth`, with the means multiplied by the factors that `fault` returns, and estimate."""

    def fit(seed: int) -> Any:
        table = hmm.simulate(**truth, random_seed=seed).table
        if fault is not None:
            factors = np.reshape(fault(table, np.random.default_rng([seed, 1])), (truth["years"], -1))
            table = hmm.simulate(**truth, exposure=factors, random_seed=seed).table
        return hmm.estimate(table, **options)

    return fit


def lost_periods(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return rng.random(len(table)) > 0.05


def one_large_period(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return 1 + 7 * (table.index == rng.choice(table.index[table["month"].between(7, 10)]))


def later_season(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return np.exp(0.008 * (table["year"] - 20) * (table["month"] - 8.5)).to_numpy()


def rise_and_fall(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    return np.exp(0.5 * np.sin(np.pi * table["year"].to_numpy() / 40))


RECOMMENDED = hmm.RECOMMENDED
ONE_STATE = NOISY | {"rate": [120], "shape_mu": 2, "shape_nu": 2.5, "transition": [[1]]}
CASES = {
    "paper": Case(fitted(PORTFOLIO), sound=True),
    "paper-sparse": Case(fitted(STORMS), sound=True),
    "paper-three-states": Case(fitted({}, states=3), sound=True),
    "paper-yearly": Case(fitted(PORTFOLIO | {"period": None}, period=None), sound=True),
    "recommended": Case(fitted(NOISY, **RECOMMENDED), sound=True),
    "recommended-sparse": Case(fitted(STORMS, **RECOMMENDED), sound=True),
    "recommended-short": Case(fitted(NOISY | {"years": 12}, **RECOMMENDED), sound=True),
    "recommended-wild": Case(
        fitted(NOISY | {"sigma_year": 0.5, "sigma_period": 1.5}, **RECOMMENDED), sound=True
    ),
    "paper-noisy-periods": Case(fitted(PORTFOLIO | {"sigma_period": 0.2}), sound=False),
    "paper-noisy-years": Case(fitted(PORTFOLIO | {"sigma_year": 0.2}), sound=False),
    "paper-growth": Case(fitted(PORTFOLIO | {"trend": 0.01}), sound=False),
    "paper-season": Case(fitted(PORTFOLIO | {"season_effect": [0, 0, 0.25, 0, 0, 0]}), sound=False),
    "paper-sparse-noisy": Case(fitted(STORMS | {"sigma_period": 1.0}), sound=False),
    "paper-sparse-growth": Case(fitted(STORMS | {"trend": 0.015}), sound=False),
    "recommended-lost-periods": Case(fitted(NOISY, lost_periods, **RECOMMENDED), sound=False),
    "recommended-large-period": Case(fitted(NOISY, one_large_period, **RECOMMENDED), sound=False),
    "recommended-later-season": Case(fitted(NOISY, later_season, **RECOMMENDED), sound=False),
    "recommended-rise-and-fall": Case(fitted(ONE_STATE, rise_and_fall, states=1, **RECOMMENDED), sound=False),
}

if __name__ == "__main__":
    sys.exit(main(CASES))
