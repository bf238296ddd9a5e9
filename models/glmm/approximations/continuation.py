"""Drawing an AR(1) effect in new cells, given its values in the fitted ones."""

import numpy as np

from .cells import Cells, ar1_step
from .covariance import Array


class Continuation:
    """The way from the `fitted` cells to the `wanted` ones, which may lie before, among or after them."""

    def __init__(self, fitted: Cells, wanted: Cells) -> None:
        self.fitted, self.wanted = fitted, wanted
        _, order = Cells.of_rows(np.r_[fitted.group, wanted.group], np.r_[fitted.period, wanted.period])
        after = np.searchsorted(order[: len(fitted)], order[len(fitted) :], side="right")
        group = np.r_[fitted.group, -1]
        # Each wanted cell's nearest fitted cell of its group at or before it, and after it; or -1.
        self._before = np.where(group[after - 1] == wanted.group, after - 1, -1)
        self._after = np.where(group[after] == wanted.group, after, -1)
        self.needed = np.setdiff1d(np.r_[self._before, self._after], [-1])
        """The fitted cells that the wanted ones depend on."""

    def draw(self, known: Array, sigma: Array, rho: Array, rng: np.random.Generator) -> Array:
        """Draw the wanted cells jointly, once for each row of values `known` in the `needed` cells.

        `rho` is a column. So is `sigma`, unless it has a value for each wanted cell. An AR(1) is Markov, so
        in time order each value depends on the latest one known before it, fitted or just drawn, and on
        the next fitted one, if there is any.
        """
        fitted, wanted, before, after = self.fitted, self.wanted, self._before, self._after
        known, sigma = np.hstack([np.zeros_like(rho), known]), np.broadcast_to(sigma, (len(rho), len(wanted)))
        left, right = (known[:, np.searchsorted(self.needed, side, side="right")] for side in (before, after))
        gap_left = np.where(before >= 0, wanted.period - fitted.period[before], 0)
        gap_right = np.where(after >= 0, fitted.period[after] - wanted.period, 0)
        is_new = (before < 0) | (gap_left > 0)

        # A run is a stretch of new cells with no fitted cell among them. Runs advance side by side.
        follows = is_new & np.roll(is_new, 1) & (wanted.gap > 0) & (before == np.roll(before, 1))
        gap_left = np.where(follows, wanted.gap, gap_left)
        effect, now = left, np.flatnonzero(is_new & ~follows)
        latest = left[:, now]
        while now.size:
            link, variance = ar1_step(rho, gap_left[now])
            onward, onward_variance = ar1_step(rho, gap_right[now])
            precision = 1 / variance + onward**2 / onward_variance
            mean = (link * latest / variance + onward * right[:, now] / onward_variance) / precision
            effect[:, now] = rng.normal(mean, sigma[:, now] / np.sqrt(precision))
            now = now[np.r_[follows, False][now + 1]] + 1
            latest = effect[:, now - 1]
        return effect
