"""Comparing draws with an exact answer, in units of their own Monte Carlo error."""

import numpy as np

from claimzoo.core.compat import az

# Two-sided, one comparison in 150,000 passes this by chance.
STANDARD_ERRORS = 4.5


def assert_mean_matches(draws, exact, *, exact_error=0.0):
    """Check the mean of `draws`, shaped (chain, draw, ...), against `exact`, which may have an error too."""
    draws = np.asarray(draws, dtype=float)
    columns = draws.reshape(*draws.shape[:2], -1)
    error = np.array(
        [
            np.asarray(az.mcse(column, method="mean")).item() if column.std() > 0 else 0.0
            for column in np.moveaxis(columns, -1, 0)
        ]
    ).reshape(draws.shape[2:])
    # An event too rare to have been drawn at all leaves no spread to measure: allow for one such draw.
    floor = 1 / columns[..., 0].size if np.isin(draws, (0, 1)).all() else 1e-12
    gap = np.abs(draws.mean(axis=(0, 1)) - exact) / np.hypot(np.maximum(error, floor), exact_error)
    assert np.all(gap < STANDARD_ERRORS), (
        f"{np.max(gap):.1f} standard errors apart:\ndrawn {draws.mean(axis=(0, 1))}\nexact {exact}"
    )
