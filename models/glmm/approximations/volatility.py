"""How much each group drifts, and adaptive Gauss-Hermite quadrature over that (Naylor and Smith, 1982).

A group's volatility rests on ``slope * size + noise``. Its size is the log of its expected claims in a
period, less the average group's, so it includes its lasting effect v. The quadrature is over the random part,
t = slope * v + noise. Given t the volatility is known and v is still normal, so Laplace's method applies.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .covariance import Array
from .observations import Observations

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


def relative_volatility(effect: Any) -> Any:
    """Return a group's multiple of sigma_time, for an array or a tensor: from 0 to 2, and 1 at no effect.

    Without a bound a forecast would have no mean, as exp(s z) has none if s is log-normal.
    """
    return 1 + np.tanh(effect / 2)


def group_sizes(rows: Observations, fitted: Observations) -> tuple[Array, Array]:
    """Return the log exposure and the covariates of each group of `rows`, less the fitted groups' mean.

    With beta they give a group's size, apart from its lasting effect.
    """

    def means(panel: Observations) -> Array:
        cells, exposure = panel.cells, np.maximum(panel.exposure, 1e-100)
        total = cells.group_sums(panel.cell_sums(exposure))
        covariates = [cells.group_sums(panel.cell_sums(exposure * x)) / total for x in panel.design.T]
        return np.transpose([np.log(total / np.diff(cells.first, append=len(cells))), *covariates])

    centred = means(rows) - means(fitted).mean(axis=0)
    return centred[:, 0], centred[:, 1:]


class Nodes(NamedTuple):
    """Each group's t at each node (node, group), the node's log-weight, and the mean and sd of v given t."""

    effect: Array
    log_weight: Array
    group_mean: Array
    sigma_group: float


@dataclass(frozen=True)
class Quadrature:
    """Normal summaries of what each group's data say, which place its nodes.

    v has the posterior `mean` and `variance`. The rest of t has the `precision` and `evidence` of the data.
    """

    mean: Array
    variance: Array
    precision: Array
    evidence: Array

    def nodes(self, sigma_group: float, slope: float, sigma: float) -> Nodes:
        variance = 1 / (1 / (slope**2 * self.variance + sigma**2) + self.precision)
        effect = slope * self.mean + self.evidence * variance + np.sqrt(variance) * _NODES[:, None]
        prior = (slope * sigma_group) ** 2 + sigma**2
        log_weight = (np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2)[:, None]
        log_weight = log_weight + (np.log(variance / prior) - effect**2 / prior) / 2
        return Nodes(
            effect, log_weight, slope * sigma_group**2 / prior * effect, sigma_group * sigma / prior**0.5
        )

    def adapted(
        self, slope: float, sigma: float, nodes: Nodes, probability: Array, mean: Array, variance: Array
    ) -> "Quadrature":
        """Move to the mean and variance that the `nodes` show of t, and to these of v."""
        centre = (probability * nodes.effect).sum(axis=0)
        shown = (probability * (nodes.effect - centre) ** 2).sum(axis=0)
        # Nodes that are too far apart put all the probability on one, and show no variance.
        least = 0.1 * ((nodes.effect[1] - nodes.effect[0]) / (_NODES[1] - _NODES[0])) ** 2
        widest = slope**2 * variance + sigma**2
        shown = np.minimum(np.maximum(shown, least), widest)
        found = {"precision": 1 / shown - 1 / widest, "evidence": (centre - slope * mean) / shown}
        return replace(self, mean=mean, variance=variance, **found)
