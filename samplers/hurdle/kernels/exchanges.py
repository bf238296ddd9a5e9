"""Exchanging the indicators of two covariates that can stand in for each other.

Yesterday's rain and that of three days, or temperature and the season's wave, give the posterior a mode for
each. To pass between them by flips, a whole patch of regions must first take both or neither, which may never
happen. These Metropolis moves make the exchange at once: first of the two whole fields, each with its omega
and inclusion, and then in each region alone. As in `jumps`, z stays, the evidence screens a move and the
weights confirm it.
"""

import numpy as np
from numpy.random import Generator

from ....core.jit import kernel, routine
from ....distributions.lattice import disagreement, local_field
from ...densities import HELD, Prior, log_prior
from .fields import Fields, _accepts, count_ones, external_field, log_field_prior
from .jumps import Jumps, _log_weight_now
from .laplace import ensure_approximations, slot_of
from .references import by_reference
from .sweeps import _z_to_parameters


@kernel
def exchange_indicators(rng: Generator, jumps: Jumps, fields: Fields, i: int, j: int) -> None:
    """After a sweep, propose exchanges between covariates `i` and `j`."""
    jumps, fields = by_reference(jumps), by_reference(fields)
    model, entries, subset, omega = jumps.model, jumps.cache.entries, jumps.subset, fields.omega
    inclusion = fields.inclusion
    if slot_of(entries, 1 << i) == slot_of(entries, 1 << j):
        return  # the cache cannot hold a subset beside its exchange
    first, second, other = model.gamma[:, i].copy(), model.gamma[:, j].copy(), subset.copy()
    for k in range(subset.size):
        if first[k] != second[k]:
            other[k] ^= np.int64(model.usable[k, i]) << i | np.int64(model.usable[k, j]) << j
    for subsets in (subset, other):
        ensure_approximations(model, jumps.cache, subsets, i)

    gain = _exchange_gain(fields.omega_prior, omega, i, j) + _exchange_gain(
        fields.inclusion_prior, inclusion, i, j
    )
    gain += _field_gain(fields, first, i, j) + _field_gain(fields, second, j, i)
    for k in range(subset.size):
        gain += _evidence_gain(jumps, k, other[k])
    if _accepts(rng, gain):
        gain = 0.0
        for k in range(subset.size):
            gain += _weight_gain(jumps, k, other[k])
        if _accepts(rng, gain):
            first, second = second, first
            for k in range(subset.size):
                subset[k], other[k] = other[k], subset[k]
            if fields.omega_prior.family != HELD:
                omega[i], omega[j] = omega[j], omega[i]
            if fields.inclusion_prior.family != HELD:
                inclusion[i], inclusion[j] = inclusion[j], inclusion[i]

    for k in range(subset.size):
        if first[k] != second[k]:
            pull = omega[i] * local_field(fields.lattice, first, k)
            pull -= omega[j] * local_field(fields.lattice, second, k)
            pull += external_field(inclusion[i]) - external_field(inclusion[j])
            gain = (second[k] - first[k]) * pull + _evidence_gain(jumps, k, other[k])
            if _accepts(rng, gain) and _accepts(rng, _weight_gain(jumps, k, other[k])):
                first[k], second[k], subset[k] = second[k], first[k], other[k]
        model.gamma[k, i], model.gamma[k, j] = first[k], second[k]
    _z_to_parameters(jumps)


@routine
def _exchange_gain(prior: Prior, values: np.ndarray, i: int, j: int) -> float:
    exchanged = log_prior(prior, i, values[j]) + log_prior(prior, j, values[i])
    return exchanged - (log_prior(prior, i, values[i]) + log_prior(prior, j, values[j]))


@routine
def _field_gain(fields: Fields, spins: np.ndarray, source: int, target: int) -> float:
    """Return what a field's log-prior gains by moving to another covariate. Held parameters stay behind."""
    omega = fields.omega[target if fields.omega_prior.family == HELD else source]
    inclusion = fields.inclusion[target if fields.inclusion_prior.family == HELD else source]
    apart, ones = disagreement(fields.lattice, spins), count_ones(spins)
    before = log_field_prior(
        fields, fields.omega[source], external_field(fields.inclusion[source]), apart, ones
    )
    return log_field_prior(fields, omega, external_field(inclusion), apart, ones) - before


@routine
def _evidence_gain(jumps: Jumps, region: int, other: int) -> float:
    own, entries = jumps.subset[region], jumps.cache.entries
    if other == own:
        return 0.0
    return entries[region, slot_of(entries, other)].evidence - entries[region, slot_of(entries, own)].evidence


@routine
def _weight_gain(jumps: Jumps, region: int, other: int) -> float:
    own = jumps.subset[region]
    return (
        0.0 if other == own else _log_weight_now(jumps, region, other) - _log_weight_now(jumps, region, own)
    )
