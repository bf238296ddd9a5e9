"""Each group's v and u, given normal evidence on their sum in each cell: a Kalman filter, run backwards.

The evidence is the term ``evidence * e - weight * e^2 / 2`` in the log-density of a cell's e = v + u. The
prior is v ~ Normal(0, `lasting`) and u[c] ~ Normal(link[c] * u[c - 1], variance[c]), in variances, any of
which may be zero. `edges` holds the position of each group's first cell, and then the number of cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel, routine
from .cells import Cells
from .covariance import Array


class Prior(NamedTuple):
    edges: NDArray[np.intp]
    link: Array
    variance: Array
    lasting: float

    @classmethod
    def of(cls, cells: Cells, sigma_group: float, sigma_time: float, rho: float) -> "Prior":
        link, variance = cells.steps(rho)
        return cls(
            np.append(cells.first, len(cells)), link, variance * sigma_time**2, float(sigma_group) ** 2
        )

    def scaled(self, cells: Cells, volatility: Array) -> "Prior":
        """Return the same with each group's drift multiplied by its volatility."""
        return self._replace(variance=self.variance * (volatility**2)[cells.group])


class Conditioned(NamedTuple):
    """The mean and variance of each cell's v + u and of each group's v, and log det(1 + prior x weight).

    Two cells a < b of a group have the covariance ``drift[a] * kept[a + 1] * ... * kept[b]`` plus
    ``share[a] * share[b] * group_variance``.
    """

    mean: Array
    variance: Array
    group_mean: Array
    group_variance: Array
    log_determinant: Array
    kept: Array
    drift: Array
    share: Array


def condition(prior: Prior, weight: Array, evidence: Array) -> Conditioned:
    return Conditioned(*_condition(*prior, weight, evidence))


@routine
def _filter_group(
    start: int, stop: int, link: Array, variance: Array, weight: Array, evidence: Array, out: Array
) -> tuple[float, float, float]:
    """Return v's precision and evidence with u integrated out, and u's part of the log determinant.

    `out` gets u[c] given u[c - 1] and v: its link, its variance, its slope by v, and its constant.
    """
    p = g = y = precision = total = log_determinant = 0.0
    product = 1.0
    for c in range(stop - 1, start - 1, -1):
        p, g, y = p + weight[c], g + weight[c], y + evidence[c]
        growth = 1 + variance[c] * p
        kept, spread = link[c] / growth, variance[c] / growth
        out[c, 0], out[c, 1], out[c, 2], out[c, 3] = kept, spread, -spread * g, spread * y
        precision += weight[c] - spread * g * g
        total += evidence[c] - spread * g * y
        product *= growth
        if product > 1e200:
            log_determinant, product = log_determinant + np.log(product), 1.0
        p, g, y = link[c] * kept * p, kept * g, kept * y
    return precision, total, log_determinant + np.log(product)


@kernel
def _condition(
    edges: NDArray[np.intp], link: Array, variance: Array, lasting: float, weight: Array, evidence: Array
) -> tuple[Array, ...]:
    n, groups = len(link), len(edges) - 1
    steps, mean, spread = np.empty((n, 4)), np.empty(n), np.empty(n)
    kept, drift, share = np.empty(n), np.empty(n), np.empty(n)
    group_mean, group_variance, log_determinant = np.empty(groups), np.empty(groups), np.empty(groups)
    for i in range(groups):
        precision, total, within = _filter_group(
            edges[i], edges[i + 1], link, variance, weight, evidence, steps
        )
        uncertainty = lasting / (1 + lasting * precision)
        v = uncertainty * total
        group_mean[i], group_variance[i] = v, uncertainty
        log_determinant[i] = within + np.log1p(lasting * precision)
        u = own = slope = 0.0
        for c in range(edges[i], edges[i + 1]):
            k = steps[c, 0]
            u = k * u + steps[c, 2] * v + steps[c, 3]
            own, slope = k * k * own + steps[c, 1], k * slope + steps[c, 2]
            mean[c], spread[c] = v + u, own + (1 + slope) ** 2 * uncertainty
            kept[c], drift[c], share[c] = k, own, 1 + slope
    return mean, spread, group_mean, group_variance, log_determinant, kept, drift, share


@kernel
def prior_terms(
    edges: NDArray[np.intp],
    link: Array,
    variance: Array,
    lasting: float,
    weight: Array,
    left: Array,
    right: Array,
) -> Array:
    """Return each group's left' K right - log det(1 + K weight) / 2, where K is the prior's covariance."""
    steps, result = np.empty((len(link), 4)), np.empty(len(edges) - 1)
    for i in range(len(result)):
        precision, _, within = _filter_group(edges[i], edges[i + 1], link, variance, weight, left, steps)
        a = b = left_sum = right_sum = product = 0.0
        for c in range(edges[i + 1] - 1, edges[i] - 1, -1):
            a, b = a + left[c], b + right[c]
            left_sum, right_sum = left_sum + left[c], right_sum + right[c]
            product += variance[c] * a * b
            a, b = link[c] * a, link[c] * b
        result[i] = product + lasting * left_sum * right_sum - (within + np.log1p(lasting * precision)) / 2
    return result


def period_information(cells: Cells, prior: Prior, weight: Array) -> Array:
    """Return the precision of effects that all groups share, one a period, with v and u integrated out."""
    given, (periods, rank) = condition(prior, weight, weight), cells.distinct_periods
    shared = given.share * np.sqrt(given.group_variance)[cells.group]
    lower = _period_covariances(prior.edges, rank, len(periods), weight, given.kept, given.drift, shared)
    return np.diag(np.bincount(rank, weight) + np.diag(lower)) - lower - lower.T


@kernel
def _period_covariances(
    edges: NDArray[np.intp],
    rank: NDArray[np.intp],
    periods: int,
    weight: Array,
    kept: Array,
    drift: Array,
    shared: Array,
) -> Array:
    result = np.zeros((periods, periods))
    for i in range(len(edges) - 1):
        for a in range(edges[i], edges[i + 1]):
            carried = drift[a]
            for b in range(a, edges[i + 1]):
                if b > a:
                    carried = carried * kept[b] if abs(carried) > 1e-100 else 0.0  # subnormals are slow
                result[rank[a], rank[b]] += weight[a] * weight[b] * (carried + shared[a] * shared[b])
    return result


@kernel
def draw_effects(
    edges: NDArray[np.intp],
    link: Array,
    variance: Array,
    lasting: float,
    weight: Array,
    evidence: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """Draw each group's v and each cell's u, from standard normal `noise` for the cells, then the groups."""
    n = len(link)
    steps, group_effect, time_effect = np.empty((n, 4)), np.empty(len(edges) - 1), np.empty(n)
    for i in range(len(group_effect)):
        precision, total, _ = _filter_group(edges[i], edges[i + 1], link, variance, weight, evidence, steps)
        uncertainty = lasting / (1 + lasting * precision)
        v = group_effect[i] = uncertainty * total + np.sqrt(uncertainty) * noise[n + i]
        u = 0.0
        for c in range(edges[i], edges[i + 1]):
            u = steps[c, 0] * u + steps[c, 2] * v + steps[c, 3] + np.sqrt(steps[c, 1]) * noise[c]
            time_effect[c] = u
    return group_effect, time_effect
