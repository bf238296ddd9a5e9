"""The forward and backward recursions at given parameters, of any form of the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .counts import Counts
from .extended import emissions
from .likelihood import log_emissions
from .recursions import Floats, backward, forward
from .season import log_shares
from .terms import Point


class Filtered(NamedTuple):
    """The forward recursion at one point."""

    at: Point
    log_emission: Floats
    log_density: Floats
    filtered: Floats
    log_filtered: Floats


def run_filter(at: Point, counts: Counts) -> Filtered:
    """Run the forward recursion at one point."""
    if at.terms.any():
        log_emission = emissions(*at[:3], at.terms, counts.claims, counts.at_risk, counts.elapsed)[0]
    else:
        log_share = log_shares(at.shape_mu, at.shape_nu, len(counts.periods))
        log_emission = log_emissions(at.rate, log_share, counts.claims, counts.at_risk)
    log_emission += counts.log_constants[:, None]
    return Filtered(at, log_emission, *forward(log_emission, at.transition, at.initial))


def filter_each(draws: Point, counts: Counts) -> Iterator[Filtered]:
    """Run the forward recursion at each of the draws."""
    return (run_filter(Point(*values), counts) for values in zip(*draws, strict=True))


def smooth(run: Filtered) -> Floats:
    """Return the state probabilities (year, state) given all the years."""
    weights = np.ones(len(run.filtered))
    return backward(run.filtered, run.log_filtered, run.at.transition, run.at.initial, weights)[0]
