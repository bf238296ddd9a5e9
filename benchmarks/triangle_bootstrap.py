"""chainladder's overdispersed Poisson bootstrap, the baseline of the other triangle benchmarks."""

import warnings
from typing import Any

import chainladder
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from claimzoo.data.triangles.triangle import Triangle

SAMPLES = 10_000


def as_chainladder(triangle: Triangle) -> Any:
    """Return a yearly triangle as a cumulative chainladder Triangle."""
    row, column = np.nonzero(triangle.observed)
    cells = pd.DataFrame(
        {
            "origin": np.array(triangle.origin)[row],
            "year": np.array(triangle.calendar)[triangle.calendar_index[row, column]],
            "claims": np.nancumsum(triangle.increments, axis=1)[row, column],
        }
    )
    return chainladder.Triangle(cells, origin="origin", development="year", columns="claims", cumulative=True)


def resample(triangle: Any, samples: int = SAMPLES) -> Any:
    """Return the bootstrap's resampled triangles."""
    with warnings.catch_warnings():
        # With periods that have no claims it finds no hat matrix, and goes on without that adjustment.
        warnings.filterwarnings("ignore", "Could not compute hat matrix")
        return chainladder.BootstrapODPSample(n_sims=samples, random_state=1).fit_transform(triangle)


def outstanding(resampled: Any) -> NDArray[np.float64]:
    """Return the total outstanding of each resampled triangle, by chain ladder with process variance."""
    return chainladder.Chainladder().fit(resampled).ibnr_.sum("origin").values.ravel()
