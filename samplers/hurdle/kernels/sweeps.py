"""A sweep of reversible jumps over all regions and covariates."""

import numpy as np
from numpy.random import Generator

from ....core.jit import kernel, routine
from ...ising.densities import HELD, Location, log_prior, slice_step
from .excursions import Excursions, choose_field, log_boost_without, record_visit
from .fields import Column, Fields, sweep_clusters, sweep_sites, update_boosted_omega, update_omega
from .jumps import Jumps, known_odds, locate, move_within_subset, odds_correction, place
from .laplace import provide
from .regressions import INTERCEPT, LOG_SCALE, Regressions, has_data, log_scale_prior, subset_of
from .triangular import copy

_CLUSTER_SHARE = 0.25  # of an excursion's updates: single sites move omega as far, for less


@kernel
def sweep_jumps(
    rng: Generator,
    jumps: Jumps,
    fields: Fields,
    plan: Excursions,
    column: Column,
    moves: np.ndarray,
    order: np.ndarray,
    unmoved: bool,
) -> None:
    """Move each region within its subset, then update the field and omega of each covariate in `order`.

    Covariates may recur, and unless there are none an excursion follows. Both are cheap: until its z moves,
    a region's data are read once for each subset that it tries.
    """
    _move_empty_regions(rng, jumps.model)
    _find_subsets(jumps)
    provide(jumps.model, jumps.cache, jumps.subset, np.int64(0))
    _locate_all(jumps, unmoved)
    _move_all(rng, jumps, moves, np.bool_(False))
    # One loop for both kinds of update, so that what it calls is compiled once.
    updates, counted, wanted = 0, 0, order.size + int(plan.effort.sum()) if order.size else 0
    while counted < wanted:
        extra = updates >= order.size
        covariate = choose_field(rng, plan.effort) if extra else order[updates]
        provide(jumps.model, jumps.cache, jumps.subset, covariate)
        _load(jumps, column, covariate)
        for region in range(moves.size if extra and not plan.exact else 0):
            column.correction[region] = 0.0
        if not extra or rng.random() < _CLUSTER_SHARE:
            sweep_clusters(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
        sweep_sites(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
        _store(jumps, column.spins, covariate)
        log_boost = plan.log_boost[covariate, : plan.log_boost.shape[1] if extra else 0]
        others = log_boost_without(fields, plan, covariate)
        update_boosted_omega(rng, fields, covariate, column.spins, log_boost, others)
        chance = np.exp(-log_boost_without(fields, plan, np.int64(-1))) if extra else 1.0
        record_visit(fields, plan, chance)
        updates, counted = updates + 1, counted + (rng.random() < chance)
        if extra and rng.random() < plan.refresh:
            _move_all(rng, jumps, moves, extra)
    _place_all(jumps)


@routine
def _move_empty_regions(rng: Generator, model: Regressions) -> None:
    for region in range(0 if model.intercept_prior.family == HELD else len(model.gamma)):
        if not has_data(model, region):
            alone, parameters = Location(model.intercept_prior, region, 0.0, 0.0), model.parameters[region]
            parameters[INTERCEPT] = slice_step(rng, alone, parameters[INTERCEPT], 4.0)


@routine
def _find_subsets(jumps: Jumps) -> None:
    for region in range(jumps.subset.size):
        jumps.subset[region] = subset_of(jumps.model, region)


@routine
def _locate_all(jumps: Jumps, unmoved: bool) -> None:
    for region in range(jumps.subset.size):
        if has_data(jumps.model, region):
            locate(jumps, region, unmoved)


@routine
def _move_all(rng: Generator, jumps: Jumps, moves: np.ndarray, once: bool) -> None:
    for region in range(moves.size):
        if has_data(jumps.model, region):
            move_within_subset(rng, jumps, region, 1 if once else moves[region])


@routine
def _load(jumps: Jumps, column: Column, covariate: int) -> None:
    for region in range(column.spins.size):
        column.spins[region] = jumps.model.gamma[region, covariate]
        column.log_odds[region], column.correction[region] = known_odds(jumps, region, covariate)


@routine
def _store(jumps: Jumps, spins: np.ndarray, covariate: int) -> None:
    for region in range(spins.size):
        if spins[region] != jumps.model.gamma[region, covariate]:
            jumps.model.gamma[region, covariate] = spins[region]
            jumps.subset[region] ^= np.int64(jumps.model.usable[region, covariate]) << covariate


@routine
def _place_all(jumps: Jumps) -> None:
    model, placed = jumps.model, jumps.scratch[0]
    for region in range(jumps.subset.size):
        if has_data(model, region):
            place(jumps, region, jumps.subset[region], jumps.z[region], placed)
            # Scouting flips without the misfit, and so may cross a prior's bound. No exact move can.
            prior = log_prior(model.intercept_prior, region, placed[INTERCEPT])
            if not prior + log_scale_prior(model.scale_prior, region, placed[LOG_SCALE]) > -np.inf:
                copy(model.parameters[region, INTERCEPT:], placed[INTERCEPT:])
            copy(placed, model.parameters[region])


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
