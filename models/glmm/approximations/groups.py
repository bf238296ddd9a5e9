"""Laplace's approximation to each group's likelihood, given all that the groups share, and its gradient.

Newton's method finds the mode of a group's v and u, and a normal about it stands for their posterior. The
gradient allows for the movement of that mode, as in Rasmussen and Williams (2006, section 5.5.1).
"""

from functools import cached_property

import numpy as np

from .conditioning import Conditioned, Prior, condition, prior_terms
from .counts import Slopes, count_slopes, log_constant
from .covariance import Array
from .observations import Observations

_MOST_STEPS = 100
_SETTLED = 1e-6
# A longer step can swing back and forth under the negative binomial.
_LONGEST_STEP = 1.5


class GroupModes:
    """The mode of every group's effects, where `offset` is the rest of each row's log-mean."""

    def __init__(
        self, panel: Observations, offset: Array, prior: Prior, alpha: float | None, start: Array
    ) -> None:
        self.panel, self.offset, self.prior, self.alpha, self.effect = panel, offset, prior, alpha, start
        score = np.zeros_like(start)
        for steps_left in range(_MOST_STEPS, -1, -1):
            self.rows = self._slopes(alpha)
            self.weight, score = panel.cell_sums(self.rows.weight), panel.cell_sums(self.rows.score)
            # A truncated negative binomial can curve the wrong way, and Newton's step with it.
            safe = np.maximum(self.weight, 0)
            self.normal = condition(prior, safe, safe * self.effect + score)
            self._step = self.normal.mean - self.effect
            if not (steps_left and np.abs(self._step).max() > _SETTLED):
                break
            self.effect = self.effect + np.clip(self._step, -_LONGEST_STEP, _LONGEST_STEP)
        if self.weight.min() < 0:
            self.normal = condition(prior, self.weight, self.weight * self.effect + score)
            self._step = self.normal.mean - self.effect
        self._score = score - self.weight * self._step
        # How the log determinant's part of the likelihood changes with each cell's effect.
        self._tilt = -self.normal.variance * panel.cell_sums(self.rows.skew) / 2

    def _slopes(self, alpha: float | None) -> Slopes:
        panel = self.panel
        return count_slopes(panel.counts, self.offset + self.effect[panel.cell], alpha, panel.zero_truncated)

    @cached_property
    def _shift(self) -> Array:
        return condition(self.prior, self.weight, self._tilt).mean

    def log_likelihood(self) -> Array:
        """Return each group's, less the `log_constant` of its counts."""
        # The terms in the last step, which was not taken, remove the error that is of its order.
        cells = self.panel.cell_sums(self.rows.value) + (self._score + self._tilt) * self._step
        cells += (self.weight * self._step**2 - self._score * self.normal.mean) / 2
        return self.panel.cells.group_sums(cells) - self.normal.log_determinant / 2

    def by_offset(self) -> Array:
        """Return the log-likelihood's slope by each row's offset."""
        rows, cell = self.rows, self.panel.cell
        moved = (self._step + self._shift)[cell]
        return rows.score - rows.weight * moved - rows.skew * self.normal.variance[cell] / 2

    def under_prior(self, prior: Prior) -> Array:
        """Return a cheap stand-in for each group's log-likelihood, with the same slopes by the prior."""
        left = self._score / 2 + self._tilt - self.weight * self._shift
        return prior_terms(*prior, self.weight, left, self._score)

    def under_alpha(self, alpha: float) -> Array:
        """Return the like, with the same slope by alpha. The `log_constant` is left out."""
        rows, cell = self._slopes(alpha), self.panel.cell
        terms = rows.value + rows.score * (self._step + self._shift)[cell]
        terms -= rows.weight * self.normal.variance[cell] / 2
        return self.panel.cells.group_sums(self.panel.cell_sums(terms))

    def about_means(self) -> tuple[Array, Array]:
        """Return each cell's weight and evidence, for a normal about the effects' mean and not their mode.

        Sparse counts skew an effect's posterior, and a normal about its mode would overstate every rate.
        The best normal, the variational one, has the weights and scores that it expects on average.
        """
        panel, mean, variance = self.panel, self.effect, self.normal.variance
        nodes, chances = np.polynomial.hermite_e.hermegauss(5)
        weight, evidence = np.zeros((2, len(mean)))
        for _ in range(30):
            weight, score = np.zeros((2, len(mean)))
            for node, chance in zip(nodes, chances / chances.sum(), strict=True):
                log_rate = self.offset + (mean + node * np.sqrt(variance))[panel.cell]
                rows = count_slopes(panel.counts, log_rate, self.alpha, panel.zero_truncated)
                weight += chance * panel.cell_sums(rows.weight)
                score += chance * panel.cell_sums(rows.score)
            weight = np.maximum(weight, 0)
            evidence = weight * mean + score
            normal: Conditioned = condition(self.prior, weight, evidence)
            if np.abs(normal.mean - mean).max() < 1e-3:
                break
            # Half steps, because a full one can swing back and forth when the variances are large.
            mean, variance = mean + np.clip(normal.mean - mean, -1, 1), (variance + normal.variance) / 2
        return weight, evidence


def constant_part(panel: Observations, alpha: float | None) -> float:
    """Return the sum of the counts' `log_constant`."""
    values, times = panel.distinct_counts
    return float(times @ log_constant(values, alpha))
