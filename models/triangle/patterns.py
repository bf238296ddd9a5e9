"""Testing the paper's assumptions that all origins, and all calendar periods, share one set of rates."""

from typing import Literal, NamedTuple

import pandas as pd
from scipy import stats

from ...core.compat import InferenceData
from .fits import is_evolving
from .results import residuals

# A false alarm over origins costs only a fit of the evolving model, and a miss can cost the reserve.
LEVELS = {"origin": 0.01, "calendar": 0.001}
UNEQUAL_ORIGINS = (
    "The paper's model gives every origin the same claims per exposure, and this triangle's origins differ, "
    "so its reserve and intervals are not to be trusted. Fit again with --recommended "
    "(in Python, **triangle.RECOMMENDED)."
)


class Pattern(NamedTuple):
    """An F test of whole periods against single cells, and the degrees of freedom left for the cells."""

    p_value: float
    degrees_of_freedom: int


def pattern(table: pd.DataFrame, by: Literal["origin", "calendar"]) -> Pattern | None:
    """Test whether a factor for each period explains more of the `residuals` than chance, if cells allow."""
    cells = table.dropna()
    weight = cells["fitted"] / cells["sd"]
    sums = (
        pd.DataFrame({"score": cells["pearson"] * weight, "information": weight**2}).groupby(cells[by]).sum()
    )
    between, groups = float((sums["score"] ** 2 / sums["information"]).sum()), len(sums) - 1
    within = float((cells["pearson"] ** 2).sum()) - between
    rest = len(cells) - cells["development"].nunique() - groups
    if groups < 1 or rest < 1:
        return None
    # The cells' own spread is the yardstick, unless sparse cells make it smaller than the model's.
    return Pattern(float(stats.f.sf(between / groups / max(within / rest, 1), groups, rest)), rest)


def origins_differ(idata: InferenceData) -> bool:
    """Say whether a fit takes all origins to have one rate, and its triangle says otherwise."""
    found = None if is_evolving(idata) else pattern(residuals(idata), "origin")
    return found is not None and found.p_value < LEVELS["origin"]
