"""One sweep of the reversible-jump sampler (Green, 1995) over all regions and covariates.

The state has three layers. Each region has a subset of covariates, and parameters for it. Each covariate has
a field, which is its indicators across the regions. Each field has an omega, the strength of its Ising prior.
While a sweep runs, a region's parameters are held as z: their distance from the mode under the region's
subset, in standard deviations. The same z suits any subset, so an indicator can flip without a proposal for
the coefficients (see `jumps`). A sweep does this:

1. Turn each region's parameters into z. A region without data draws its intercept from the prior.
2. Move each z within its subset, by Metropolis-Hastings.
3. For each covariate in turn, with z fixed: flip clusters of its field, then single sites, and then draw its
   omega and any uncertain inclusion (see `fields`).
4. Make an excursion: repeat 3 for the fields that mix slowly, chosen at random (see `excursions`).
5. Turn z back into parameters, under the subsets that the regions have by then.

It stands in for the moves of Scheel et al.'s section A.2, which are in `iwls`, and has the same target.
"""

import numpy as np
from numpy.random import Generator

from ....core.jit import kernel, routine
from ...densities import HELD, Location, log_prior, slice_step
from .excursions import Excursions, choose_field, log_bias_without, record_visit
from .fields import (
    Column,
    Fields,
    external_field,
    sweep_clusters,
    sweep_sites,
    update_prior,
    update_prior_with_bias,
)
from .jumps import Jumps, known_odds, locate, move_within_subset, odds_correction, place
from .laplace import ensure_approximations
from .references import by_reference
from .regressions import INTERCEPT, LOG_SCALE, Regressions, has_data, log_scale_prior, subset_of
from .triangular import copy

_CLUSTER_SHARE = 0.25  # of an excursion's updates: single sites move omega as far, for less


@kernel
def sweep_jumps(
    rng: Generator,
    jumps: Jumps,
    fields: Fields,
    schedule: Excursions,
    column: Column,
    moves: np.ndarray,
    order: np.ndarray,
    unmoved: bool,
) -> None:
    """Move each region within its subset, then update the field and omega of each covariate in `order`.

    Covariates may recur, and unless there are none an excursion follows. Both are cheap: until its z moves,
    a region's data are read once for each subset that it tries.

    `column` is scratch space for one field, and `moves` is the number of each region's proposals in step 2.
    `unmoved` says that no other step has changed the part since its last sweep.
    """
    jumps, fields = by_reference(jumps), by_reference(fields)
    schedule, column = by_reference(schedule), by_reference(column)
    # Steps 1 and 2. Typed constants, such as np.int64(0), keep Numba from compiling a routine twice.
    _move_empty_regions(rng, jumps.model)
    _find_subsets(jumps)
    ensure_approximations(jumps.model, jumps.cache, jumps.subset, np.int64(0))
    _parameters_to_z(jumps, unmoved)
    _move_all(rng, jumps, moves, np.bool_(False))
    # Steps 3 and 4 share one loop, so that what it calls is compiled once.
    updates, counted, wanted = 0, 0, order.size + int(schedule.effort.sum()) if order.size else 0
    while counted < wanted:
        on_excursion = updates >= order.size
        covariate = choose_field(rng, schedule.effort) if on_excursion else order[updates]
        ensure_approximations(jumps.model, jumps.cache, jumps.subset, covariate)
        _load_field(jumps, column, covariate, fields.inclusion[covariate])
        # The warm-up's pilot run trusts the approximations, and so reads no data.
        for region in range(moves.size if on_excursion and not schedule.exact else 0):
            column.correction[region] = 0.0
        if not on_excursion or rng.random() < _CLUSTER_SHARE:
            sweep_clusters(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
        sweep_sites(rng, fields.lattice, fields.omega[covariate], column, jumps, covariate)
        _store_field(jumps, column.spins, covariate)
        # In an excursion, omega is drawn under the bias. Outside one the slice is empty: there is none.
        log_bias = schedule.log_bias[covariate, : schedule.log_bias.shape[1] if on_excursion else 0]
        others = log_bias_without(fields, schedule, covariate)
        update_prior_with_bias(rng, fields, covariate, column.spins, log_bias, others)
        # Counting the update with probability 1 / bias takes the bias out again.
        chance = np.exp(-log_bias_without(fields, schedule, np.int64(-1))) if on_excursion else 1.0
        record_visit(fields, schedule, chance)
        updates, counted = updates + 1, counted + (rng.random() < chance)
        if on_excursion and rng.random() < schedule.refresh:
            _move_all(rng, jumps, moves, on_excursion)
    _z_to_parameters(jumps)  # step 5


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
def _parameters_to_z(jumps: Jumps, unmoved: bool) -> None:
    for region in range(jumps.subset.size):
        if has_data(jumps.model, region):
            locate(jumps, region, unmoved)


@routine
def _move_all(rng: Generator, jumps: Jumps, moves: np.ndarray, once: bool) -> None:
    for region in range(moves.size):
        if has_data(jumps.model, region):
            move_within_subset(rng, jumps, region, 1 if once else moves[region])


@routine
def _load_field(jumps: Jumps, column: Column, covariate: int, inclusion: float) -> None:
    """Copy a field into `column`, with what is known of each site's log-odds without reading data."""
    external = external_field(inclusion)
    for region in range(column.spins.size):
        column.spins[region] = jumps.model.gamma[region, covariate]
        column.log_odds[region], column.correction[region] = known_odds(jumps, region, covariate)
        column.log_odds[region] += external


@routine
def _store_field(jumps: Jumps, spins: np.ndarray, covariate: int) -> None:
    """Copy a field back, and keep the subsets' bit masks in step with it."""
    for region in range(spins.size):
        if spins[region] != jumps.model.gamma[region, covariate]:
            jumps.model.gamma[region, covariate] = spins[region]
            jumps.subset[region] ^= np.int64(jumps.model.usable[region, covariate]) << covariate


@routine
def _z_to_parameters(jumps: Jumps) -> None:
    model, placed = jumps.model, jumps.scratch[0]
    for region in range(jumps.subset.size):
        if has_data(model, region):
            place(jumps, region, jumps.subset[region], jumps.z[region], placed)
            # The pilot run flips without the weights, and so may cross a prior's bound. No exact move can.
            prior = log_prior(model.intercept_prior, region, placed[INTERCEPT])
            if not prior + log_scale_prior(model.scale_prior, region, placed[LOG_SCALE]) > -np.inf:
                copy(model.parameters[region, INTERCEPT:], placed[INTERCEPT:])
            copy(placed, model.parameters[region])


@kernel
def open_column(jumps: Jumps, fields: Fields, column: Column, covariate: int) -> None:
    """After a sweep, load one covariate's indicators and exact log-odds, for an update in Python."""
    jumps, column = by_reference(jumps), by_reference(column)
    ensure_approximations(jumps.model, jumps.cache, jumps.subset, covariate)
    _load_field(jumps, column, covariate, fields.inclusion[covariate])
    for region in range(column.spins.size):
        column.log_odds[region] += odds_correction(jumps, region, covariate)


@kernel
def close_column(rng: Generator, jumps: Jumps, fields: Fields, column: Column, covariate: int) -> None:
    """Store the result of such an update, and update omega and the inclusion."""
    jumps, fields = by_reference(jumps), by_reference(fields)
    _store_field(jumps, column.spins, covariate)
    _z_to_parameters(jumps)
    update_prior(rng, fields, covariate, column.spins)
