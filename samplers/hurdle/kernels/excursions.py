"""Excursions: extra updates of the slow Ising fields, which cross the valleys in omega's posterior.

A weakly informed field may have two modes, "off everywhere" and a patchwork, and rival covariates shift with
it. So the extra updates take the fields in turn at random, and target the posterior times a bias that fills
the valleys, as in umbrella sampling (Torrie and Valleau, 1977). In place of reweighting, each update counts
with probability 1 / bias, and an excursion ends after a fixed number have counted. A chain that is watched
only at the counted updates has the posterior itself as its stationary law (Kac, 1947), whatever the bias.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....core.jit import routine
from .fields import Fields, piece_of


class Excursions(NamedTuple):
    """The schedule of a sweep's excursion, which `excursion_tuning` tunes.

    Attributes
    ----------
    effort : (covariates,)
        The counted updates that each field gets, on average.
    log_bias : (covariates, pieces between the normaliser's knots)
        At least 0. A state's bias is the largest of its omegas'.
    visits : the same
        The expected number of counted updates that ended there.
    refresh : float
        The chance of moving z after an update. A z that suits the present fields holds them back.
    exact : bool
        False only early in the warm-up, for a pilot run on the approximations alone, which reads no data.
    """

    effort: np.ndarray
    log_bias: np.ndarray
    visits: np.ndarray
    refresh: float
    exact: bool


@routine
def choose_field(rng: Generator, effort: np.ndarray) -> int:
    left = 0.0
    for share in effort:
        left += share
    left *= rng.random()
    for covariate in range(effort.size - 1):
        left -= effort[covariate]
        if left < 0:
            return covariate
    return effort.size - 1


@routine
def log_bias_without(fields: Fields, schedule: Excursions, left_out: int) -> float:
    highest = 0.0
    for covariate in range(fields.omega.size):
        if covariate != left_out:
            highest = max(
                highest, schedule.log_bias[covariate, piece_of(fields.knots, fields.omega[covariate])]
            )
    return highest


@routine
def record_visit(fields: Fields, schedule: Excursions, chance: float) -> None:
    for covariate in range(fields.omega.size):
        schedule.visits[covariate, piece_of(fields.knots, fields.omega[covariate])] += chance
