"""The verdicts of `analysis.check` on simulated panels. Usage: python benchmarks/checks/hurdle.py."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from rates import Case, main

from claimzoo import data, samplers
from claimzoo.models import hurdle

GRAPH = data.Graph.from_edges([(f"R{k}", f"R{k + 1}") for k in range(5)])
DAYS, WEATHER = 1095, ["precip_mm", "temp_c"]
Fault = Callable[[pd.DataFrame, np.random.Generator], Any]


def panel(fault: Fault | None = None, **options: Any) -> Callable[[int], Any]:
    """`fault` returns the counts that take the place of the simulated ones."""

    def fit(seed: int) -> Any:
        table = hurdle.simulate(GRAPH, days=DAYS, covariates=WEATHER, exposure=1.5e5, random_seed=seed).table
        if fault is not None:
            table["claims"] = fault(table, np.random.default_rng([seed, 1]))
        model = hurdle.build(table, GRAPH, covariates=WEATHER, exposure="exposure", **options)
        return samplers.sample(model, chains=2, cores=1, random_seed=seed, progressbar=False)

    return fit


def shared_days(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    """One day in thirty brings every region about two more claims."""
    return table["claims"] + rng.poisson(np.tile(rng.random(DAYS) < 0.03, len(GRAPH)) * 2.0)


def growth(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    """The share of days whose claims are reported rises from a half to all."""
    return table["claims"] * (rng.random(len(table)) < np.tile(np.linspace(0.5, 1, DAYS), len(GRAPH)))


def gaps(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    """One month in ten of each region is filled with zeros."""
    return table["claims"] * np.repeat(rng.random(len(table) // 30 + 1) > 0.1, 30)[: len(table)]


def doubles(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    """Every claim is entered twice."""
    return 2 * table["claims"]


def surges(table: pd.DataFrame, rng: np.random.Generator) -> Any:
    """One day in 300 has 30 more claims."""
    return table["claims"] + 30 * (rng.random(len(table)) < 1 / 300)


CASES = {
    "paper": Case(panel(), sound=True, fits=40),
    "recommended": Case(panel(**hurdle.RECOMMENDED), sound=True, fits=40),
    "paper-shared-days": Case(panel(shared_days), sound=False, fits=20),
    "paper-growth": Case(panel(growth), sound=False, fits=20),
    "paper-surges": Case(panel(surges), sound=False, fits=20),
    "recommended-gaps": Case(panel(gaps, **hurdle.RECOMMENDED), sound=False, fits=20),
    "recommended-doubles": Case(panel(doubles, **hurdle.RECOMMENDED), sound=False, fits=20),
}

if __name__ == "__main__":
    sys.exit(main(CASES))
