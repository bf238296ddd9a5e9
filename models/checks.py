"""What a model hands to `analysis.check`, and how a statistic of the data is judged against its replicates.

Each model's checks.py has `discrepancies(idata, draws, rng)`, which returns a list of `Discrepancy`. If the
model has an `estimate` that searches or samples, it also has `search_checks(idata)`, which is called for
estimates only, and returns a list of `Check` on whether the search ended well.

The method is the posterior predictive check of Gelman, Meng and Stern (1996).
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.verdict import Check

# The chance that any predictive check fails a fit of the right form. The checks share it equally.
FALSE_ALARMS = 0.05


class Discrepancy(NamedTuple):
    """A statistic of the data, beside the same statistic of data replicated from the fit.

    Attributes
    ----------
    name, measure, meaning, advice : str
        As in `Check`.
    observed : array-like
        One number or, if the statistic depends on the parameters, one for each replicate.
    replicated : array-like, (draws,)
        Where the statistic's law is known, draws from that will do. NaN marks a replicate without a value.
    side : {"above", "below", "either"}
        On which side of its replicates the statistic shows a fault.
    negligible : float
        A distance from the replicates' median that is too small to matter, however sure. With much data,
        every model is seen to be a little wrong.
    """

    name: str
    measure: str
    observed: ArrayLike
    replicated: ArrayLike
    meaning: str
    advice: str
    side: Literal["above", "below", "either"] = "above"
    negligible: float = 0.0


def judge(discrepancies: Sequence[Discrepancy]) -> list[Check]:
    """Turn each discrepancy into a check, leaving out those that the data are too few to give."""
    paired = [(one, *_known_pairs(one)) for one in discrepancies]
    paired = [(one, observed, replicated) for one, observed, replicated in paired if observed.size]
    return [_judge_one(*pair, FALSE_ALARMS / len(paired)) for pair in paired]


def _known_pairs(discrepancy: Discrepancy) -> tuple[np.ndarray, np.ndarray]:
    observed, replicated = np.broadcast_arrays(
        np.asarray(discrepancy.observed, dtype=float), np.asarray(discrepancy.replicated, dtype=float)
    )
    known = ~np.isnan(observed) & ~np.isnan(replicated)
    return observed[known], replicated[known]


def _judge_one(one: Discrepancy, observed: np.ndarray, replicated: np.ndarray, level: float) -> Check:
    # A replicate that ties with the data counts for the model on both sides.
    tied = np.isclose(replicated, observed, rtol=1e-9, atol=0)
    above, below = np.mean((replicated > observed) | tied), np.mean((replicated < observed) | tied)
    p_value = {"above": above, "below": below, "either": min(1.0, 2 * min(above, below))}[one.side]
    seen, expected = float(np.median(observed)), float(np.median(replicated))
    # Each replicate has its own observed value to beat, so the bounds are those of their difference.
    with np.errstate(invalid="ignore"):
        shifted = np.where(np.isfinite(observed), replicated - observed + seen, replicated)
    tail = level / 2 if one.side == "either" else level
    lower = min(np.quantile(shifted, tail, method="inverted_cdf"), expected - one.negligible)
    upper = max(-np.quantile(-shifted, tail, method="inverted_cdf"), expected + one.negligible)
    return Check(
        one.name,
        passed=bool(p_value >= level or abs(seen - expected) < one.negligible),
        measure=one.measure,
        meaning=one.meaning,
        advice=one.advice,
        observed=seen,
        expected=expected,
        lower=-np.inf if one.side == "above" else float(lower),
        upper=np.inf if one.side == "below" else float(upper),
        p_value=float(p_value),
    )
