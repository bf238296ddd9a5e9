"""The likelihood with the random effects integrated out by Laplace's method, as a function of one vector.

The vector holds the coefficients of the standardised covariates, the effect of each period if the groups
share one, and the free `Spreads` on their `SCALES`. Given it the groups are independent, so each is
integrated alone, at each node of its volatility. The period effects are integrated too: their mode is found
with the other parameters', and the objective has their log determinant, at weights that `adapt` renews.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from .conditioning import Prior, condition, period_information
from .covariance import Array
from .groups import GroupModes, constant_part
from .observations import Observations
from .periods import period_covariance
from .spreads import PAPER_SPREADS, PERIOD_SPREADS, SCALES, Spreads
from .volatility import Nodes, Quadrature, group_sizes, relative_volatility

_STEP = 1e-5


class Marginal:
    """The objective. After a call, its attributes and methods describe the posterior at that vector.

    `ridge` is the precision of a zero-mean prior on each standardised covariate's coefficient.

    Attributes
    ----------
    modes : list of GroupModes
        One for each of the `nodes`, whose `probability` and `volatility` are shaped (node, group).
    """

    def __init__(
        self, panel: Observations, start: Spreads, fixed: Mapping[str, float], ridge: Array | float = 0.0
    ) -> None:
        self.panel, self.spreads = panel, start._replace(**fixed)
        self.free = [name for name in Spreads._fields if name not in fixed]
        self.coefficients = len(panel.standardised)
        self.periods = len(panel.cells.portfolio) if self.spreads.sigma_period else 0
        self.shared = self.coefficients + self.periods
        self.ridge = np.r_[0.0, np.broadcast_to(ridge, self.coefficients - 1)]
        self.modes: list[GroupModes] = []
        self._log_exposure, covariates = group_sizes(panel, panel)
        self._covariates = covariates @ panel.to_user_units[1:]
        zeros = np.zeros(len(covariates))
        self.quadrature = Quadrature(zeros, zeros + self.spreads.sigma_group**2, zeros, zeros)
        self._adapted_weight, self._adapted_volatility = panel.cell_sums(panel.counts) + 0.1, zeros + 1

    def vector(self, shared: Array, spreads: Spreads) -> Array:
        return np.r_[shared, [SCALES[name].there(getattr(spreads, name)) for name in self.free]]

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """Return the objective and its gradient."""
        panel, row_group = self.panel, self.panel.row_group
        coefficients, self.period_effect, searched = np.split(vector, [self.coefficients, self.shared])
        values = {name: SCALES[name].back(at) for name, at in zip(self.free, searched, strict=True)}
        spreads = self.spreads = self.spreads._replace(**values)
        self.offset = coefficients @ panel.standardised + np.log(panel.exposure)
        if self.periods:
            self.offset += self.period_effect[panel.row_period]
        self._size = self._log_exposure + self._covariates @ coefficients
        self.nodes, self.volatility, priors = self._at_nodes(spreads)
        starts = [np.nan_to_num(one.effect) for one in self.modes] or [np.zeros(len(panel.cells))] * len(
            priors
        )
        self.modes = [
            GroupModes(panel, self.offset + mean[row_group], prior, spreads.shape, start)
            for mean, prior, start in zip(self.nodes.group_mean, priors, starts, strict=True)
        ]
        joint = self.nodes.log_weight + [one.log_likelihood() for one in self.modes]
        by_group = np.asarray(logsumexp(joint, axis=0))
        self.probability = np.exp(joint - by_group)
        information = self._period_information(spreads)
        self.log_likelihood = by_group.sum() + self._shared_terms(spreads, information)

        by_offset = [one.by_offset() for one in self.modes]
        self._by_group_mean = np.array([np.bincount(row_group, slope) for slope in by_offset])
        by_row = self.average(by_offset, row_group)
        slopes = [panel.standardised @ by_row - self.ridge * coefficients]
        if spreads.sigma_volatility and panel.design.size:
            slopes[0] += _slope(lambda step: self._group_terms(spreads, step)) @ self._covariates
        if self.periods:
            pull = np.linalg.solve(self._period_covariance(spreads), self.period_effect)
            slopes.append(np.bincount(panel.row_period, by_row) - pull)
        slopes += [[self._by_spread(*pair, information)] for pair in zip(self.free, searched, strict=True)]
        log_prior = sum(SCALES[name].log_prior(value) for name, value in values.items())
        return self.log_likelihood + log_prior - self.ridge @ coefficients**2 / 2, np.concatenate(slopes)

    def average(self, by_node: Iterable[Array], group: Array | slice = slice(None)) -> Array:
        """Average values over the nodes. `group` is each value's, unless there is one value a group."""
        return np.asarray(sum(p[group] * values for p, values in zip(self.probability, by_node, strict=True)))

    def _at_nodes(self, spreads: Spreads, growth: float = 0.0) -> tuple[Nodes, Array, list[Prior]]:
        zeros = np.zeros((1, len(self._size)))
        nodes = Nodes(zeros, zeros, zeros, spreads.sigma_group)
        if spreads.sigma_volatility:
            nodes = self.quadrature.nodes(
                spreads.sigma_group, spreads.volatility_slope, spreads.sigma_volatility
            )
        volatility = relative_volatility(nodes.effect + spreads.volatility_slope * (self._size + growth))
        common = Prior.of(self.panel.cells, nodes.sigma_group, spreads.sigma_time, spreads.rho)
        return nodes, volatility, [common.scaled(self.panel.cells, each) for each in volatility]

    def _by_spread(self, name: str, at: float, information: Array) -> float:
        """Return the objective's slope by one of the spreads, on its scale."""

        def stand_in(step: float) -> Array:
            value = SCALES[name].back(at + step)
            moved = self.spreads._replace(**{name: value})
            known = self._period_information(moved) if name in PAPER_SPREADS else information
            total = self._shared_terms(moved, known) + SCALES[name].log_prior(value)
            if name == "alpha":
                return total + self.average(one.under_alpha(value) for one in self.modes).sum()
            return total + (np.zeros(1) if name in PERIOD_SPREADS else self._group_terms(moved)).sum()

        return float(_slope(stand_in))

    def _group_terms(self, spreads: Spreads, growth: float = 0.0) -> Array:
        """Return what has the slopes of each group's log-likelihood by its prior, and by its size."""
        nodes, _, priors = self._at_nodes(spreads, growth)
        terms = [one.under_prior(prior) for one, prior in zip(self.modes, priors, strict=True)]
        return self.average(nodes.log_weight + terms + self._by_group_mean * nodes.group_mean)

    def _shared_terms(self, spreads: Spreads, information: Array) -> float:
        constant = constant_part(self.panel, spreads.shape)
        if not self.periods:
            return constant
        covariance = self._period_covariance(spreads)
        log_determinant = np.linalg.slogdet(np.eye(self.periods) + covariance @ information)[1]
        return (
            constant
            - (self.period_effect @ np.linalg.solve(covariance, self.period_effect) + log_determinant) / 2
        )

    def _period_covariance(self, spreads: Spreads) -> Array:
        return period_covariance(
            self.panel.cells.portfolio, *(getattr(spreads, name) for name in PERIOD_SPREADS)
        )

    def _period_information(self, spreads: Spreads) -> Array:
        if not self.periods:
            return np.empty((0, 0))
        return period_information(self.panel.cells, self.adapted_prior(spreads), self._adapted_weight)

    def adapted_prior(self, spreads: Spreads) -> Prior:
        """Return the effects' prior with each group at one volatility, as last adapted."""
        return Prior.of(self.panel.cells, *spreads[:3]).scaled(self.panel.cells, self._adapted_volatility)

    def row_weight(self) -> Array:
        return self.average((one.rows.weight for one in self.modes), self.panel.row_group).clip(0)

    def group_effect(self) -> tuple[Array, Array]:
        """Return the mean and variance of each group's v."""
        means = self.nodes.group_mean + [one.normal.group_mean for one in self.modes]
        mean = self.average(means)
        return mean, self.average((means - mean) ** 2 + [one.normal.group_variance for one in self.modes])

    def cell_effect(self) -> Array:
        """Return each cell's v + u."""
        group = self.panel.cells.group
        return self.average(self.nodes.group_mean[:, group] + [one.effect for one in self.modes], group)

    def adapt(self) -> None:
        """Fit the quadrature, and the weights behind the period effects' determinant, to the last call."""
        self._adapted_weight = self.panel.cell_sums(self.row_weight())
        self._adapted_volatility = np.exp(self.average(np.log(self.volatility.clip(1e-10))))
        if self.spreads.sigma_volatility:
            spreads = self.spreads.volatility_slope, self.spreads.sigma_volatility
            self.quadrature = self.quadrature.adapted(
                *spreads, self.nodes, self.probability, *self.group_effect()
            )

    def information(self) -> Array:
        """Return what the counts say of the coefficients and period effects, as a normal's precision."""
        panel, design, rows = self.panel, self.panel.standardised, self.row_weight()
        weight, prior = panel.cell_sums(rows), self.adapted_prior(self.spreads)
        sums = np.array([panel.cell_sums(rows * column) for column in design])
        absorbed = np.array([condition(prior, weight, column).mean for column in sums])
        fixed = (design * rows) @ design.T - sums @ absorbed.T + np.diag(self.ridge)
        if not self.periods:
            return fixed
        rank = panel.cells.distinct_periods[1]
        crossed = np.array([np.bincount(rank, column) for column in sums - weight * absorbed])
        return np.block([[fixed, crossed], [crossed.T, period_information(panel.cells, prior, weight)]])

    def shared_precision(self) -> Array:
        """Return `information` with the period effects' prior added."""
        own = [np.linalg.inv(self._period_covariance(self.spreads))] if self.periods else []
        return self.information() + linalg.block_diag(np.zeros([self.coefficients] * 2), *own)


def _slope(function: Callable[[float], Array]) -> Array:
    return (function(_STEP) - function(-_STEP)) / (2 * _STEP)
