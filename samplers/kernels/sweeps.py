"""A sweep of reversible jumps over all regions and covariates."""

import numpy as np
from numpy.random import Generator

from ...distributions.jit import kernel, routine
from .fields import Column, Fields, sweep_clusters, sweep_sites, update_omega
from .jumps import Jumps, approximate_log_odds, move_within_subset, odds_correction, place
from .laplace import provide
from .regressions import subset_of


@kernel
def sweep_jumps(
    rng: Generator,
    jumps: Jumps,
    fields: Fields,
    column: Column,
    moves: np.ndarray,
    order: np.ndarray,
    repeats: int,
    unmoved: bool,
) -> None:
    """Move each region within its subset, then update the field and omega of each covariate in `order`.

    Each update is made `repeats` times, and covariates may recur. Both are cheap: a region's data are read
    once for each subset that it tries.
    """
    for region in range(moves.size):
        jumps.subset[region] = subset_of(jumps.model, region)
    provide(jumps.model, jumps.cache, jumps.subset, np.int64(0))
    for region in range(moves.size):
        move_within_subset(rng, jumps, region, moves[region], unmoved)
    for covariate in order:
        provide(jumps.model, jumps.cache, jumps.subset, covariate)
        _load(jumps, column, covariate)
        for _ in range(repeats):
            sweep_clusters(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
            sweep_sites(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
            update_omega(rng, fields, covariate, column.spins)
        _store(jumps, column.spins, covariate)
    _place_all(jumps)


@routine
def _load(jumps: Jumps, column: Column, covariate: int) -> None:
    for region in range(column.spins.size):
        column.spins[region] = jumps.model.gamma[region, covariate]
        column.log_odds[region] = approximate_log_odds(jumps, region, covariate)
        column.correction[region] = np.nan


@routine
def _store(jumps: Jumps, spins: np.ndarray, covariate: int) -> None:
    for region in range(spins.size):
        if spins[region] != jumps.model.gamma[region, covariate]:
            jumps.model.gamma[region, covariate] = spins[region]
            jumps.subset[region] ^= np.int64(jumps.model.usable[region, covariate]) << covariate


@routine
def _place_all(jumps: Jumps) -> None:
    model = jumps.model
    for region in range(jumps.subset.size):
        if model.start[region] < model.start[region + 1]:
            place(jumps.cache, region, jumps.subset[region], jumps.z[region], model.parameters[region])


@kernel
def open_column(jumps: Jumps, column: Column, covariate: int) -> None:
    """After a sweep, load one covariate's indicators and exact log-odds, for an update in Python."""
    provide(jumps.model, jumps.cache, jumps.subset, covariate)
    _load(jumps, column, covariate)
    for region in range(column.spins.size):
        column.log_odds[region] += odds_correction(jumps, region, covariate)


@kernel
def close_column(rng: Generator, jumps: Jumps, fields: Fields, column: Column, covariate: int) -> None:
    """Store the result of such an update, and update omega."""
    _store(jumps, column.spins, covariate)
    _place_all(jumps)
    update_omega(rng, fields, covariate, column.spins)
