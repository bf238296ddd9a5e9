"""The outcome of one check on a fit, whether of its sampler or of its model."""

from math import nan
from typing import NamedTuple


class Check(NamedTuple):
    """One row of `analysis.check`.

    Attributes
    ----------
    name : str
        A word or two, such as "dispersion".
    passed : bool
    measure : str
        What `observed` is, as a phrase without a capital or a full stop.
    meaning, advice : str
        Whole sentences: what is wrong if the check fails, and what to try then.
    observed, expected, lower, upper, p_value : float
        `lower` and `upper` bound the values that pass.
    """

    name: str
    passed: bool
    measure: str
    meaning: str
    advice: str
    observed: float = nan
    expected: float = nan
    lower: float = nan
    upper: float = nan
    p_value: float = nan
