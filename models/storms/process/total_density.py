"""The density of storms' total damage on given paths, with every latent part integrated out.

Given the contrasts between its locations' noises, a total is exactly lognormal, or that truncated at its
bound (see `observe_damage`). That density is averaged over fixed Sobol points for the contrasts, and the
product over a year's storms is integrated over the year's effect by the trapezoid rule.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from .damage import ROUNDING

Floats = NDArray[np.float64]

_SPLITS = 2048
_BINS = 64
# For a normal integrand, steps of this many standard deviations leave a relative error of 2e-5.
_STEP = 1.3
_REACH = 6


class TotalDamageDensity:
    """The density of the totals on `paths`, a 0/1 array shaped (storm, location)."""

    def __init__(self, paths: np.ndarray) -> None:
        self.paths, self.size = paths, paths.sum(axis=1)
        self.shared = self.size > 1
        # Each storm's hits come first, so that they meet Sobol's first and most even dimensions.
        self.order = np.argsort(-paths[self.shared], axis=1, kind="stable")[:, : self.size.max()]
        self.hit = np.take_along_axis(paths[self.shared], self.order, axis=1)
        self.noise = ndtri(qmc.Sobol(int(self.size.max()), seed=0).random(_SPLITS)).T
        self.mean_noise = self.hit @ self.noise / self.size[self.shared, None]

    def log_density(
        self, total: Floats, log_median: Floats, local: float, severity: float, bound: Any = np.inf
    ) -> Floats:
        """Return each total's log-density, from `log_median` (storm, location), the variances and bounds."""
        return self._shifted(total, log_median, local, severity, bound, np.zeros(1))[:, 0]

    def of_years(self, *law: Any, year: NDArray[np.intp], years: int, year_sd: float) -> Floats:
        """Return the log-density of each year's totals, which share an effect. `law` is as above."""
        if year_sd == 0:
            return np.bincount(year, self.log_density(*law), years).astype(float)
        total, log_median, local, severity, bound = law
        precision = 1 + year_sd**2 * np.bincount(year, 1 / (severity + local / self.size)).max()
        step = _STEP / np.sqrt(precision)
        nodes = step * np.arange(-np.ceil(_REACH / step), np.ceil(_REACH / step) + 1)
        by_year = np.zeros((years, nodes.size))
        np.add.at(by_year, year, self._shifted(total, log_median, local, severity, bound, year_sd * nodes))
        weights = np.exp(-(nodes**2) / 2)
        return _log_average(by_year, weights / weights.sum())

    def _shifted(
        self, total: Floats, log_median: Floats, local: float, severity: float, bound: Any, shifts: Floats
    ) -> Floats:
        """Return the log-densities if each of `shifts` is added to all the medians, shaped (storm, shift)."""
        spread, log_total = np.sqrt(severity + local / self.size), np.log(total)
        headroom, bounded = np.log(bound) - log_total, np.isfinite(bound).any()

        def log_kernel(gap: Floats, rows: Any) -> Floats:
            """From log-medians less log-totals, (storm, point), to exponents, (storm, shift, point)."""
            scale = spread[rows, None, None]
            standard = (gap[:, None] + shifts[:, None]) / scale
            exponent = standard * standard / -2
            return exponent - log_ndtr(headroom[rows, None, None] / scale - standard) if bounded else exponent

        exponent, alone = np.empty((total.size, shifts.size)), ~self.shared
        relative = log_median - log_total[:, None]
        exponent[alone] = log_kernel((relative * self.paths)[alone].sum(axis=1, keepdims=True), alone)[..., 0]
        if self.shared.any():
            relative = np.take_along_axis(relative[self.shared], self.order, axis=1)
            gap = np.log((self.hit * np.exp(relative)) @ np.exp(np.sqrt(local) * self.noise))
            gap -= np.sqrt(local) * self.mean_noise
            # A bound or several shifts make each point costly, so the points are first gathered on a grid.
            gap, weights = _binned(gap) if bounded or shifts.size > 1 else (gap, np.full((1, 1), 1 / _SPLITS))
            exponent[self.shared] = _log_average(log_kernel(gap, self.shared), weights[:, None])
        exponent -= (np.log(np.sqrt(2 * np.pi) * spread) + log_total)[:, None]
        return np.where(headroom[:, None] > -ROUNDING, exponent, -np.inf)


def _binned(points: Floats) -> tuple[Floats, Floats]:
    """Return an even grid over each row's points, and weights on it that keep their mean."""
    least = points.min(axis=1, keepdims=True)
    width = (np.ptp(points, axis=1, keepdims=True) + 1e-9) / (_BINS - 1)
    position = (points - least) / width
    left = position.astype(np.intp)
    part, cell = (position - left).ravel(), (left + _BINS * np.arange(len(points))[:, None]).ravel()
    weights = np.bincount(cell, 1 - part, _BINS * len(points)) + np.bincount(
        cell + 1, part, _BINS * len(points)
    )
    return least + width * np.arange(_BINS), weights.reshape(-1, _BINS) / points.shape[1]


def _log_average(logarithms: Floats, weights: Floats) -> Floats:
    """Average along the last axis. SciPy's logsumexp costs more to call than these arrays do to sum."""
    most = np.nan_to_num(logarithms.max(axis=-1, keepdims=True), neginf=0)
    with np.errstate(divide="ignore"):
        return np.log((np.exp(logarithms - most) * weights).sum(axis=-1)) + most[..., 0]
