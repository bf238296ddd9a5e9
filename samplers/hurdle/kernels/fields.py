"""Updates of one Ising field, its omega and its inclusion, given what the data say about each site.

Sites flip one at a time, or in the clusters of Swendsen and Wang (1987). A flip is proposed from approximate
log-odds and then corrected by the exact ones (the delayed acceptance of Christen and Fox, 2005), so the
costly exact value is needed only at sites that are about to change. Omega is slice sampled from its full
conditional (Scheel et al., eq. 11), and so is the external field, which is the logit of the inclusion.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....core.jit import routine
from ....distributions.lattice import Lattice, disagreement, draw_clusters, local_field
from ...densities import HELD, Prior, log_density, log_prior, slice_step
from .jumps import JUMPS_MADE, JUMPS_TRIED, Jumps, odds_correction
from .vector_math import exp


class Fields(NamedTuple):
    """The Ising prior of each covariate's indicators.

    The knots and coefficients are those of a `FieldNormaliser`. Under even odds they have one piece and
    one power in the external field.
    """

    lattice: Lattice
    knots: np.ndarray
    field_knots: np.ndarray
    coefficients: np.ndarray
    omega: np.ndarray
    omega_prior: Prior
    inclusion: np.ndarray
    inclusion_prior: Prior


@routine
def external_field(inclusion: float) -> float:
    return np.log(inclusion / (1 - inclusion))


class Column(NamedTuple):
    """One field's indicators, with the approximate log-odds of a 1 at each site, and scratch space.

    The log-odds include the external field. `correction` is what they lack of the exact ones, and
    NaN until it is needed.
    """

    spins: np.ndarray
    log_odds: np.ndarray
    correction: np.ndarray
    root: np.ndarray
    cluster_gain: np.ndarray
    cluster_flips: np.ndarray


def empty_column(sites: int) -> Column:
    return Column(*(np.zeros(sites, kind) for kind in (np.int64, float, float, np.int64, float, bool)))


@routine(forceinline=True)
def bernoulli_logit(rng: Generator, log_odds: float) -> bool:
    return rng.random() * (1 + np.exp(-log_odds)) < 1


@routine(forceinline=True)
def _accepts(rng: Generator, gain: float) -> bool:
    return gain >= 0 or (gain > -700 and rng.random() < exp(gain))


@routine(inline="always")
def _correction(column: Column, jumps: Jumps, site: int, covariate: int) -> float:
    if np.isnan(column.correction[site]):
        column.correction[site] = odds_correction(jumps, site, covariate)
    return column.correction[site]


@routine
def sweep_sites(
    rng: Generator, lattice: Lattice, omega: float, column: Column, jumps: Jumps | None, covariate: int
) -> None:
    """Update each site in turn: by Metropolis, which moves faster, or without `jumps` by Gibbs (section A.2).

    Without `jumps`, the log-odds must be exact.
    """
    spins = column.spins
    for site in range(spins.size):
        direction = 1 - 2 * spins[site]
        gain = direction * (column.log_odds[site] + omega * local_field(lattice, spins, site))
        if jumps is None:
            flips = bernoulli_logit(rng, gain)
        else:
            flips = _accepts(rng, gain)
            if flips and jumps.model.usable[site, covariate]:
                flips = _accepts(rng, direction * _correction(column, jumps, site, covariate))
                jumps.tally[JUMPS_TRIED] += 1
                jumps.tally[JUMPS_MADE] += flips
        spins[site] ^= flips


@routine
def sweep_clusters(
    rng: Generator, lattice: Lattice, omega: float, column: Column, jumps: Jumps, covariate: int
) -> None:
    """Swendsen-Wang update: flip whole clusters, which single sites cannot do above the critical omega."""
    spins, root, gain, flips = column.spins, column.root, column.cluster_gain, column.cluster_flips
    draw_clusters(rng, lattice, spins, omega, root)
    for site in range(spins.size):
        gain[site] = 0.0
        gain[root[site]] += (1 - 2 * spins[site]) * column.log_odds[site]
    for site in range(spins.size):
        if root[site] == site:
            flips[site] = bernoulli_logit(rng, gain[site])
            gain[site] = 0.0
        if flips[root[site]]:
            gain[root[site]] += (1 - 2 * spins[site]) * _correction(column, jumps, site, covariate)
    for site in range(spins.size):
        if root[site] == site and flips[site]:
            flips[site] = _accepts(rng, gain[site])
        if flips[root[site]]:
            spins[site] = 1 - spins[site]


class _Conditional(NamedTuple):
    """That of omega or of the external field. They share a class, so that one slice sampler is compiled."""

    fields: Fields
    covariate: int
    of_omega: np.bool_
    disagreement: float
    ones: int
    log_bias: np.ndarray
    least_log_bias: float


@routine
def piece_of(knots: np.ndarray, omega: float) -> int:
    piece, above = 0, knots.size - 1
    while above - piece > 1:
        middle = (piece + above) // 2
        piece, above = (middle, above) if knots[middle] <= omega else (piece, middle)
    return piece


@routine
def log_field_prior(fields: Fields, omega: float, external: float, apart: float, ones: int) -> float:
    """Return the Ising log-probability of a field with this disagreement and this number of ones."""
    knots, field_knots, strength = fields.knots, fields.field_knots, abs(external)
    piece, field_piece, normaliser = piece_of(knots, omega), piece_of(field_knots, strength), 0.0
    along = min(omega, knots[-1]) - knots[piece]
    across = min(strength, field_knots[-1]) - field_knots[field_piece]
    for power in range(fields.coefficients.shape[2]):
        coefficient = 0.0
        for field_power in range(fields.coefficients.shape[3]):
            coefficient = coefficient * across + fields.coefficients[piece, field_piece, power, field_power]
        normaliser = normaliser * along + coefficient
    against = fields.lattice.first.size - 1 - ones if external > 0 else ones
    return float(-omega * apart - strength * against - normaliser)


@log_density.register(_Conditional)
@routine
def _conditional(given: _Conditional, x: float) -> float:
    """The full conditional of omega (eq. 11), times the bias unless that is empty; or that of the field."""
    fields, covariate = given.fields, given.covariate
    if given.of_omega:
        if x <= 0:
            return -np.inf
        omega, external = x, external_field(fields.inclusion[covariate])
        prior = log_prior(fields.omega_prior, covariate, x)
        if given.log_bias.size:
            prior += max(given.log_bias[piece_of(fields.knots, x)], given.least_log_bias)
    else:
        omega, external, inclusion = fields.omega[covariate], x, 1 / (1 + np.exp(-x))
        prior = log_prior(fields.inclusion_prior, covariate, inclusion) + np.log(inclusion * (1 - inclusion))
    return prior + log_field_prior(fields, omega, external, given.disagreement, given.ones)


@routine
def count_ones(spins: np.ndarray) -> int:
    ones = 0
    for site in range(spins.size):
        ones += spins[site]
    return ones


@routine
def update_prior_with_bias(
    rng: Generator, fields: Fields, covariate: int, spins: np.ndarray, log_bias: np.ndarray, least: float
) -> None:
    """Update a field's omega and inclusion, unless they are held.

    Omega has a bias for each piece between the knots, of at least `least`. See `excursions`.
    """
    apart, ones = disagreement(fields.lattice, spins), count_ones(spins)
    if fields.omega_prior.family != HELD:
        given = _Conditional(fields, covariate, np.bool_(True), apart, ones, log_bias, least)
        fields.omega[covariate] = slice_step(rng, given, fields.omega[covariate], 0.5)
    if fields.inclusion_prior.family != HELD:
        given = _Conditional(fields, covariate, np.bool_(False), apart, ones, log_bias, least)
        external = slice_step(rng, given, external_field(fields.inclusion[covariate]), 1.0)
        fields.inclusion[covariate] = 1 / (1 + np.exp(-external))


@routine(inline="always")
def update_prior(rng: Generator, fields: Fields, covariate: int, spins: np.ndarray) -> None:
    update_prior_with_bias(rng, fields, covariate, spins, fields.knots[:0], 0.0)
