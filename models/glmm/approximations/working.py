"""The linear mixed model that stands in for the Poisson one near a given fit (eq. 8), and its REML."""

from dataclasses import dataclass, replace

import numpy as np

from .covariance import Array, Components, Covariance
from .observations import Observations

_SMALLEST_WEIGHT = 1e-12


@dataclass(frozen=True)
class Working:
    """[X, y*] reduced to cells. The random effects are constant in a cell, so nothing is lost.

    Attributes
    ----------
    weight : array (cell)
        The sum of the rows' weights.
    means : array (coefficient + 1, cell)
        The weighted means of the standardised X and, last, of y*.
    scatter : array (coefficient + 1, coefficient + 1)
        The weighted sums of squares and products about those means.
    """

    weight: Array
    means: Array
    scatter: Array

    @classmethod
    def near(cls, panel: Observations, log_rate: Array, *, equal_weights: bool = False) -> "Working":
        """Linearise at each row's `log_rate`, with the working weights or the paper's equal ones."""
        mean, variance = poisson_moments(panel.exposure * np.exp(log_rate), panel.zero_truncated)
        variance = np.maximum(variance, _SMALLEST_WEIGHT)
        values = np.vstack([panel.standardised, log_rate + (panel.counts - mean) / variance])
        row_weight = np.ones_like(variance) if equal_weights else variance
        weight = panel.cell_sums(row_weight)
        means = np.array([panel.cell_sums(row_weight * column) for column in values]) / weight
        values -= np.take(means, panel.cell, axis=1)
        return cls(weight, means, (values * row_weight) @ values.T)

    def shifted(self, amount: Array) -> "Working":
        """Return the same with `amount` added to each cell's y*."""
        return replace(self, means=np.vstack([self.means[:-1], self.means[-1] + amount]))


def poisson_moments(rate: Array, zero_truncated: bool) -> tuple[Array, Array]:
    """Return the mean and the variance of a Poisson count."""
    if not zero_truncated:
        return rate, rate
    large = np.maximum(rate, 1e-4)
    beyond_one = np.where(rate < 1e-4, rate / 2 + rate**2 / 12, large / -np.expm1(-large) - 1)
    return 1 + beyond_one, (1 + beyond_one) * np.where(rate > 40, 1, rate - beyond_one)


class Solution:
    """The working model solved at given variance components: one Newton step of the paper's MPQL.

    `ridge` is the precision of a zero-mean prior on each standardised covariate's coefficient.
    """

    def __init__(
        self, panel: Observations, working: Working, components: Components, ridge: Array | float = 0.0
    ) -> None:
        self.panel, self.working, self.components, self.ridge = panel, working, components, ridge
        self.covariance = Covariance(panel.cells, working.weight, components)
        self._solved = self.covariance.solve(working.means)
        gram = self._solved @ working.means.T + working.scatter / components.residual
        covariates = np.arange(1, len(gram) - 1)
        gram[covariates, covariates] += ridge
        self.fixed_covariance = np.linalg.inv(gram[:-1, :-1])
        self.fixed = self.fixed_covariance @ gram[:-1, -1]
        self._contrast = np.r_[-self.fixed, 1.0]
        self._spare_rows = len(panel.cell) - len(panel.cells)
        log_determinants = (
            self.covariance.log_determinant()
            + self._spare_rows * np.log(components.residual)
            + np.linalg.slogdet(gram[:-1, :-1])[1]
        )
        self.objective = -0.5 * float(log_determinants + self._contrast @ gram @ self._contrast)
        """The restricted log-likelihood of y*, up to a constant."""

    def at(self, components: Components) -> "Solution":
        """Return the same working model solved at other components."""
        return Solution(self.panel, self.working, components, self.ridge)

    def residual(self, fixed: Array) -> Array:
        """Return each cell's y* less these fixed effects."""
        return self.working.means[-1] - fixed @ self.working.means[:-1]

    def effects(self) -> tuple[Array, Array]:
        """Return the best predictions of v and u."""
        residual = self.residual(self.fixed)
        group = self.covariance.group_effects(residual)
        return group, self.covariance.time_effects(residual - self.covariance.per_cell(group))

    def log_rate(self) -> Array:
        """Return each row's fitted log claims per unit of exposure."""
        group, time = self.effects()
        return (
            self.fixed @ self.panel.standardised + (self.covariance.per_cell(group) + time)[self.panel.cell]
        )

    def group_variance(self) -> Array:
        """Return the variance of each group effect's prediction error, which the fixed effects add to."""
        slopes = self.covariance.group_effects(self.working.means[:-1])
        return self.covariance.group_uncertainty + np.sum(slopes * (self.fixed_covariance @ slopes), axis=0)

    def score_and_information(self) -> tuple[Array, Array]:
        """Return the paper's s and F (REML steps 6 and 7), with a row for rho too.

        With P = V^-1 - V^-1 X Q^-1 X' V^-1, each trace is one in V^-1 alone, less terms of X's rank.
        """
        single, double = self.covariance.traces()
        moved = self.covariance.derivatives(self._solved)
        quadratic = moved @ self._solved.T
        moved_x = moved[:, :-1]
        weighted = np.array([self.covariance.solve(self.fixed_covariance @ each) for each in moved_x])
        crossed = moved_x.reshape(4, -1) @ weighted.reshape(4, -1).T

        # The rows' deviations from their cell's mean have the residual variance and nothing else.
        residual, scatter = self.components.residual, self.working.scatter
        single[3] += self._spare_rows / residual
        double[3, 3] += self._spare_rows / residual**2
        quadratic[3] += scatter / residual**2
        crossed[3, 3] += np.sum(self.fixed_covariance * scatter[:-1, :-1]) / residual**3

        leverage = self.fixed_covariance @ quadratic[:, :-1, :-1]
        score = quadratic @ self._contrast @ self._contrast - single + np.trace(leverage, axis1=1, axis2=2)
        information = double - 2 * crossed + np.einsum("jab,kba->jk", leverage, leverage)
        return score / 2, (information + information.T) / 4
