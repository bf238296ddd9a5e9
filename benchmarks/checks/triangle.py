"""The verdicts of `analysis.check` on simulated triangles. Usage: python benchmarks/checks/triangle.py."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from rates import Case, main

from claimzoo import data
from claimzoo.models import triangle

Fault = Callable[[data.Triangle, np.random.Generator], Any]


def planted(claims: data.Triangle, fault: Fault | None, seed: int) -> data.Triangle:
    """Multiply the cells by the factors that `fault` returns."""
    factors = 1 if fault is None else fault(claims, np.random.default_rng([seed, 1]))
    return replace(claims, increments=np.round(claims.increments * factors))


def paper(fault: Fault | None = None, dispersion: Any = None, **truth: Any) -> Callable[[int], Any]:
    def fit(seed: int) -> Any:
        claims = triangle.simulate(10, random_seed=seed, **truth).triangle
        return triangle.estimate(planted(claims, fault, seed), dispersion)

    return fit


def evolving(fault: Fault | None = None) -> Callable[[int], Any]:
    def fit(seed: int) -> Any:
        claims = triangle.simulate(10, exposure=1e5, evolving=True, random_seed=seed).triangle
        return triangle.estimate(planted(claims, fault, seed), draws=1000, **triangle.RECOMMENDED)

    return fit


def growth(claims: data.Triangle, rng: np.random.Generator) -> Any:
    return 1.05 ** np.arange(len(claims.origin))[:, None]


def one_large_cell(claims: data.Triangle, rng: np.random.Generator) -> Any:
    factors = np.ones(claims.increments.shape)
    factors[rng.integers(6), rng.integers(3)] = 8
    return factors


def lost_cells(claims: data.Triangle, rng: np.random.Generator) -> Any:
    return rng.random(claims.increments.shape) > 0.15


def one_large_diagonal(claims: data.Triangle, rng: np.random.Generator) -> Any:
    return 1 + 0.5 * (claims.calendar_index == rng.integers(4, 10))


CASES = {
    "poisson": Case(paper(), sound=True, fits=300),
    "poisson-sparse": Case(paper(exposure=30), sound=True, fits=300),
    "quasi-poisson": Case(paper(lambda *_: 7, "pearson"), sound=True, fits=300),
    "evolving": Case(evolving(), sound=True),
    "poisson-overdispersed": Case(paper(sigma_cell=0.2), sound=False),
    "quasi-poisson-growth": Case(paper(growth, "pearson"), sound=False),
    "quasi-poisson-diagonal": Case(paper(one_large_diagonal, "pearson"), sound=False),
    "quasi-poisson-large-cell": Case(paper(one_large_cell, "pearson"), sound=False),
    "quasi-poisson-lost-cells": Case(paper(lost_cells, "pearson"), sound=False),
    "evolving-large-cell": Case(evolving(one_large_cell), sound=False, fits=40),
    "evolving-lost-cells": Case(evolving(lost_cells), sound=False, fits=40),
}

if __name__ == "__main__":
    sys.exit(main(CASES))
