"""The covariance of the working response, averaged by cell, in time and memory linear in the cells.

The inverse of the paper's Gamma is tridiagonal, also across gaps, and the group effect adds rank one
to each group's block. Arrays hold cells on their last axis.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ....core.jit import kernel
from .cells import Cells

Array: TypeAlias = NDArray[Any]


class Components(NamedTuple):
    """The paper's Omega = (sigma_v^2, sigma_u^2, sigma_e^2), and rho."""

    group: float
    time: float
    rho: float
    residual: float


class _Tridiagonal:
    """A symmetric tridiagonal matrix, which must be positive definite."""

    def __init__(self, diagonal: Array, beside: Array) -> None:
        self.diagonal, self.beside = diagonal, beside
        self.pivots, self._multipliers, _ = lapack.dpttrf(diagonal, beside)

    def solve(self, values: Array) -> Array:
        return lapack.dpttrs(self.pivots, self._multipliers, values.T)[0].T

    def inverse_diagonal(self) -> Array:
        from_the_end = _Tridiagonal(self.diagonal[::-1], self.beside[::-1]).pivots[::-1]
        return 1 / (self.pivots + from_the_end - self.diagonal)


class Covariance:
    """V = A + sigma_v^2 J, where A = sigma_e^2 diag(1 / weight) + sigma_u^2 Gamma."""

    def __init__(self, cells: Cells, weight: Array, components: Components) -> None:
        self.cells, self.components = cells, components
        self.precision = weight / components.residual
        self._link, self._variance = cells.steps(components.rho)
        beside = -(self._link / self._variance)[1:]
        diagonal = 1 / self._variance
        diagonal[:-1] -= beside * self._link[1:]
        self._gamma_inverse = diagonal, beside
        self._smoother = _Tridiagonal(diagonal + components.time * self.precision, beside)
        self.pull = self.solve_within(np.ones(len(cells)))
        """A^-1 1: how much each cell says about its group's effect."""
        self.group_precision = cells.group_sums(self.pull)
        self.group_uncertainty = components.group / (1 + components.group * self.group_precision)
        """The variance of each group's effect, given the data and the fixed effects."""

    def solve_within(self, values: Array) -> Array:
        """Return A^-1 values."""
        return self.precision * (values - self.time_effects(values))

    def solve(self, values: Array) -> Array:
        """Return V^-1 values."""
        return self.solve_within(values) - self.pull * self.per_cell(self.group_effects(values))

    def per_cell(self, values: Array) -> Array:
        """Give each cell its group's value."""
        return np.take(values, self.cells.group, axis=-1)

    def group_effects(self, residual: Array) -> Array:
        """Return the best prediction of v, from the working response less the fixed effects."""
        return self.group_uncertainty * self.cells.group_sums(self.pull * residual)

    def time_effects(self, residual: Array) -> Array:
        """Return the best prediction of u, from the working response less the fixed and group effects."""
        return self.components.time * self._smoother.solve(self.precision * residual)

    def cell_uncertainty(self) -> Array:
        """Return the variance of each cell's v + u, given the data and the fixed effects."""
        through_group = (self.pull / self.precision) ** 2 * self.per_cell(self.group_uncertainty)
        return self.components.time * self._smoother.inverse_diagonal() + through_group

    def time_noise(self, draws: int, rng: np.random.Generator) -> Array:
        """Draw u less its best prediction, given the data and the fixed and group effects."""
        # Noise whose covariance is the smoother's matrix M, so that M^-1 noise has covariance M^-1.
        innovation, noise = rng.standard_normal((2, draws, len(self.cells)))
        innovation /= np.sqrt(self._variance)
        noise = innovation + noise * np.sqrt(self.components.time * self.precision)
        noise[:, :-1] -= self._link[1:] * innovation[:, 1:]
        return np.sqrt(self.components.time) * self._smoother.solve(noise)

    def log_determinant(self) -> float:
        """Return log det V."""
        within = np.log(self._smoother.pivots * self._variance / self.precision).sum()
        return float(within + np.log1p(self.components.group * self.group_precision).sum())

    def derivatives(self, values: Array) -> Array:
        """Return dV/dc times `values` for each of the four components c, along a new first axis."""
        gamma = _Tridiagonal(*self._gamma_inverse)
        by_time = gamma.solve(values)
        # dGamma/drho = -Gamma (dGamma^-1/drho) Gamma, and Gamma^-1 is a sum of squared innovations.
        link, variance = self._link, self._variance
        d_link, d_variance = self._step_slopes()
        beside = (link * d_variance / variance - d_link) / variance
        diagonal = -d_variance / variance**2
        diagonal[:-1] += (link * (d_link / variance - beside))[1:]
        inner = diagonal * by_time
        inner[..., 1:] += beside[1:] * by_time[..., :-1]
        inner[..., :-1] += beside[1:] * by_time[..., 1:]
        by_group = self.per_cell(self.cells.group_sums(values))
        by_rho = -self.components.time * gamma.solve(inner)
        return np.stack([by_group, by_time, by_rho, values / (self.precision * self.components.residual)])

    def traces(self) -> tuple[Array, Array]:
        """Return tr(V^-1 V_j) and tr(V^-1 V_j V^-1 V_k), where V_j is V's derivative by component j."""
        _, time, _, residual = self.components
        single, double = np.zeros(4), np.zeros((4, 4))
        single[1:], double[1:, 1:] = _traces_within(
            self._link, self._variance, *self._step_slopes(), time, 1 / self.precision, residual
        )
        # From A^-1 to V^-1 = A^-1 - group_uncertainty * pull pull', group by group.
        moved = self.derivatives(self.pull)
        quadratic = self.cells.group_sums(moved * self.pull)
        single[0] = self.group_precision.sum()
        double[0] = double[:, 0] = quadratic.sum(axis=1)
        quadratic *= self.group_uncertainty
        crossed = (moved * self.per_cell(self.group_uncertainty)) @ self.solve_within(moved).T
        return single - quadratic.sum(axis=1), double - 2 * crossed + quadratic @ quadratic.T

    def _step_slopes(self) -> tuple[Array, Array]:
        """Return the derivatives of each step's link and variance by rho."""
        rho, (gaps, which) = self.components.rho, self.cells.distinct_gaps
        d_link = (gaps * rho ** np.maximum(gaps - 1, 0))[which]
        return d_link, 2 * (rho * self._variance - self._link * d_link) / (1 - rho**2)


@kernel
def _traces_within(
    link: Array, variance: Array, d_link: Array, d_variance: Array, time: float, noise: Array, residual: float
) -> tuple[Array, Array]:
    """Return tr(A^-1 A_j) and tr(A^-1 A_j A^-1 A_k) for the components (time, rho, residual).

    A is the covariance of an AR(1) seen with noise, so these are the slope of a Kalman filter's log
    determinant and twice its Fisher information. The latter needs the second moments of the filter's
    mean m and of its derivatives dm, which are carried along with the filter's variance p.
    """
    single, double = np.zeros(3), np.zeros((3, 3))
    p, dp, df, d_gain = 0.0, np.zeros(3), np.zeros(3), np.zeros(3)
    m_m, m_dm, dm_dm = 0.0, np.zeros(3), np.zeros((3, 3))
    for c in range(len(link)):
        a, da = link[c], d_link[c]
        for j in range(3):
            dp[j] *= a * a
            m_dm[j] *= a
            for k in range(3):
                dm_dm[j, k] *= a * a
        for j in range(3):
            dm_dm[j, 1] += da * m_dm[j]
            dm_dm[1, j] += da * m_dm[j]
        dm_dm[1, 1] += da * da * m_m
        m_dm[1] += da * m_m
        dp[0] += variance[c]
        dp[1] += 2 * a * da * p + time * d_variance[c]
        p = a * a * p + time * variance[c]

        f = p + noise[c]
        gain, kept = p / f, noise[c] / f
        for j in range(3):
            df[j] = dp[j] + (noise[c] / residual if j == 2 else 0.0)
            d_gain[j] = (dp[j] - gain * df[j]) / f
            single[j] += df[j] / f
        for j in range(3):
            for k in range(3):
                double[j, k] += (df[j] * df[k] / f + 2 * dm_dm[j, k]) / f
                dm_dm[j, k] = kept * kept * dm_dm[j, k] + d_gain[j] * d_gain[k] * f
            m_dm[j] = kept * a * m_dm[j] + gain * d_gain[j] * f
            dp[j] = d_gain[j] * noise[c] + gain * (df[j] - dp[j])
        m_m = a * a * m_m + gain * gain * f
        p = gain * noise[c]
    return single, double
