"""Residuals of the fitted counts and of their replicates, for the checks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.jit import kernel
from .approximations.covariance import Array
from .likelihood import MAX_LOG_RATE, draw_counts, mean_count
from .panel import Panel
from .pointwise import drift_scale, shared_part


@dataclass(frozen=True)
class Counts:
    """Counts (draw, row) and the rates that they are judged against, under the parameters `drawn`."""

    panel: Panel
    drawn: Mapping[str, Array]
    rate: Array
    counts: Array

    @classmethod
    def observed(cls, panel: Panel, drawn: Mapping[str, Array], drift: Array | float) -> "Counts":
        """Return the data, beside the rates that the drawn group effects and this drift give."""
        effect = (drawn["group_effect"][:, panel.cells.group] + drift)[:, panel.cell]
        rate = np.exp(np.minimum(shared_part(panel, drawn) + effect, MAX_LOG_RATE))
        return cls(panel, drawn, rate, np.broadcast_to(panel.counts, rate.shape))

    @property
    def alpha(self) -> Array | None:
        return self.drawn["alpha"][:, None] if "alpha" in self.drawn else None

    def replicated(self, rng: np.random.Generator, drift: Array | None = None) -> "Counts":
        """Return new counts beside the same rates, drawn with this further drift if there is one."""
        rate = (
            self.rate
            if drift is None
            else self.rate * np.exp(drift.clip(max=MAX_LOG_RATE))[:, self.panel.cell]
        )
        return replace(self, counts=draw_counts(rng, rate, self.alpha, self.panel.zero_truncated))

    def of_rows(self) -> Array:
        """Return Pearson's residuals, damped where a single claim would give a huge one."""
        variance = self.rate if self.alpha is None else self.rate + self.rate**2 / self.alpha
        mean = mean_count(self.rate, self.alpha, self.panel.zero_truncated)
        return (self.counts - mean) / np.sqrt(variance + 0.25)

    def of_cells(self) -> tuple[Array, Array]:
        """Return each cell's surprise, and the log of its expected count.

        The surprise is the standardised error in predicting the log of the count from the group's earlier
        cells. So surprises are nearly independent, however persistent the drift.
        """
        panel, drawn, rows = self.panel, self.drawn, len(self.panel.cell)
        to_cells = sparse.csr_array((np.ones(rows), (np.arange(rows), panel.cell)), (rows, len(panel.cells)))
        mean = mean_count(self.rate, self.alpha, panel.zero_truncated) @ to_cells + 0.5
        rate = self.rate @ to_cells
        noise = rate + 0.25 + (0 if self.alpha is None else self.rate**2 @ to_cells / self.alpha)
        link, variance = panel.cells.steps(drawn["rho"][:, None])
        seen = np.log((self.counts @ to_cells + 0.5) / mean)
        arrays = seen, rate / mean, noise / mean**2, link, variance * drift_scale(panel.cells, drawn) ** 2
        return _surprises(*map(np.ascontiguousarray, arrays)), np.log(mean)


@kernel
def _surprises(seen: Array, slope: Array, noise: Array, link: Array, variance: Array) -> Array:
    """Run a Kalman filter along each row, for an AR(1) that is `seen` times `slope`, with `noise`."""
    result = np.empty(seen.shape)
    for k in range(seen.shape[0]):
        mean = spread = 0.0
        for c in range(seen.shape[1]):
            mean, spread = link[k, c] * mean, link[k, c] ** 2 * spread + variance[k, c]
            error, total = seen[k, c] - slope[k, c] * mean, slope[k, c] ** 2 * spread + noise[k, c]
            result[k, c] = error / np.sqrt(total)
            mean, spread = mean + spread * slope[k, c] * error / total, spread * noise[k, c] / total
    return result


def some_rows(panel: Panel, most: int, rng: np.random.Generator) -> Panel:
    """Return the panel with at most so many of its rows. A cell may be left with none."""
    if len(panel.cell) <= most:
        return panel
    kept: NDArray[np.intp] = np.sort(rng.choice(len(panel.cell), most, replace=False))
    names = ("cell", "counts", "exposure", "design", "rows", "coded")
    return replace(panel, **{name: getattr(panel, name)[kept] for name in names})
