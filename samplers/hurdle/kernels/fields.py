"""Updates of one Ising field and its omega, given what the data say about each site.

Sites flip one at a time, or in the clusters of Swendsen and Wang (1987). A flip is proposed from approximate
log-odds and then corrected by the exact ones (the delayed acceptance of Christen and Fox, 2005), so the
costly exact value is needed only at sites that are about to change. Omega is slice sampled from its full
conditional (Scheel et al., eq. 11).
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
    """The Ising prior of each covariate's indicators. `knots` and `coefficients` are the normaliser's."""

    lattice: Lattice
    knots: np.ndarray
    coefficients: np.ndarray
    omega: np.ndarray
    omega_prior: Prior


class Column(NamedTuple):
    """One field's indicators, with the approximate log-odds of a 1 at each site, and scratch space.

    `correction` is what the log-odds lack of the exact ones, and NaN until it is needed.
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


class _Coupling(NamedTuple):
    knots: np.ndarray
    coefficients: np.ndarray
    prior: Prior
    covariate: int
    disagreement: float
    log_bias: np.ndarray
    least_log_bias: float


@routine
def piece_of(knots: np.ndarray, omega: float) -> int:
    piece, above = 0, knots.size - 1
    while above - piece > 1:
        middle = (piece + above) // 2
        piece, above = (middle, above) if knots[middle] <= omega else (piece, middle)
    return piece


@log_density.register(_Coupling)
@routine
def _coupling(given: _Coupling, omega: float) -> float:
    """The full conditional of omega (eq. 11), times the bias unless that is empty."""
    if omega <= 0:
        return -np.inf
    piece, normaliser = piece_of(given.knots, omega), 0.0
    along = min(omega, given.knots[-1]) - given.knots[piece]
    for power in range(given.coefficients.shape[1]):
        normaliser = normaliser * along + given.coefficients[piece, power]
    exact = log_prior(given.prior, given.covariate, omega) - omega * given.disagreement - normaliser
    return exact + (max(given.log_bias[piece], given.least_log_bias) if given.log_bias.size else 0.0)


@routine
def update_biased_omega(
    rng: Generator, fields: Fields, covariate: int, spins: np.ndarray, log_bias: np.ndarray, least: float
) -> None:
    """Update omega under a bias for each piece between the knots, of at least `least`. See `excursions`."""
    if fields.omega_prior.family != HELD:
        apart, prior = disagreement(fields.lattice, spins), fields.omega_prior
        given = _Coupling(fields.knots, fields.coefficients, prior, covariate, apart, log_bias, least)
        fields.omega[covariate] = slice_step(rng, given, fields.omega[covariate], 0.5)


@routine(inline="always")
def update_omega(rng: Generator, fields: Fields, covariate: int, spins: np.ndarray) -> None:
    update_biased_omega(rng, fields, covariate, spins, fields.knots[:0], 0.0)
