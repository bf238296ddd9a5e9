"""Extra updates of the slow Ising fields, which cross the valleys in omega's posterior.

A weakly informed field may have two modes, "off everywhere" and a patchwork, and rival covariates shift with
it. So the extra updates take the fields in turn at random, and target the posterior times a boost that fills
the valleys. Each update then counts with probability 1 / boost, and an excursion ends after a fixed number
have counted. A chain that is watched only at the counted updates has the posterior itself as its stationary
law (Kac), whatever the boost.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....core.jit import routine
from .fields import Fields, piece_of


class Excursions(NamedTuple):
    """The plan of a sweep's excursion, which `samplers.pacing` tunes.

    Attributes
    ----------
    effort : (covariates,)
        The counted updates that each field gets, on average.
    log_boost : (covariates, pieces between the normaliser's knots)
        At least 0. A state's boost is the largest of its omegas'.
    visits : the same
        The expected number of counted updates that ended there.
    refresh : float
        The chance of moving z after an update. A z that suits the present fields holds them back.
    exact : bool
        False only early in the warm-up, to scout by the approximations alone, which reads no data.
    """

    effort: np.ndarray
    log_boost: np.ndarray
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
def log_boost_without(fields: Fields, plan: Excursions, left_out: int) -> float:
    highest = 0.0
    for covariate in range(fields.omega.size):
        if covariate != left_out:
            highest = max(highest, plan.log_boost[covariate, piece_of(fields.knots, fields.omega[covariate])])
    return highest


@routine
def record_visit(fields: Fields, plan: Excursions, chance: float) -> None:
    for covariate in range(fields.omega.size):
        plan.visits[covariate, piece_of(fields.knots, fields.omega[covariate])] += chance
