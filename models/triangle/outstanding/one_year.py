"""The best estimate of the ultimates a year from now, by least-squares Monte Carlo.

That estimate is the mean of the later claims, given those of the coming year. So a regression across a
forecast's draws finds it without a refit for each (Longstaff and Schwartz, 2001). Under Barnett and Tong's
model it is linear in the year's claims of each development period, and the regression has the exact form.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


def regressors(news: Floats) -> Floats:
    """Return the terms to regress on, from sums of the coming year's claims (draw, sum)."""
    news = np.unique(news[:, np.ptp(news, axis=0) > 0], axis=1)
    scaled = (news - news.mean(axis=0)) / news.std(axis=0)
    # Where claims have long tails, one huge payment says little of those to come.
    return np.hstack([scaled, np.arcsinh(scaled)])


def revisions(terms: Floats, later: Floats) -> Floats:
    """Return by how much each draw's year changes the estimate of the `later` claims (draw, origin)."""
    terms, later = terms - terms.mean(axis=0), later - later.mean(axis=0)
    return terms @ np.linalg.lstsq(terms, later, rcond=1e-8)[0]
