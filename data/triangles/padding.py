"""Finding the future in a sheet that fills it with zeros, or with each origin's latest total."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Padding(NamedTuple):
    """The last calendar position that is not padding, and the chance of so many empty cells in real data.

    It is `in_place` if it begins where a triangle's future usually does: in the newest origin's first period.
    It is `abrupt` if the newest origins still have claims just before it, so that they did not just run off.
    """

    latest: int
    chance: float
    in_place: bool
    abrupt: bool

    @property
    def is_certain(self) -> bool:
        return self.chance == 0 or (self.in_place and self.abrupt and self.chance < 0.05)


def find_padding(values: NDArray[np.float64], index: NDArray[np.int64], cumulative: bool) -> Padding | None:
    """Return the filled cells after the last claims, if there are any. `index` is each cell's calendar."""
    filled, held = ~np.isnan(values), np.nan_to_num(values) != 0
    if len(values) < 2 or not held.any():
        return None
    starts = np.sort(index[:, 0])

    def in_place(latest: int) -> bool:
        return bool(starts[-1] <= latest < starts[-1] + np.diff(starts).min())

    if cumulative:
        latest = int(index[held].max())
        exposed = (index == latest).any(axis=1) & (filled & (index > latest)).any(axis=1)
        fallen = (exposed & (held & (index == latest)).any(axis=1)).sum()
        # No real totals vanish all at once, though one or two may be taken back.
        if fallen > 2 or (in_place(latest) and fallen >= min(exposed.sum(), 2) > 0):
            return Padding(latest, 0.0, in_place(latest), abrupt=bool(fallen > 2))
        held[:, 1:] &= np.diff(values) != 0
    latest = int(index[held].max(initial=0))
    past, padded = filled & (index <= latest), filled & (index > latest)
    if not padded.any():
        return None
    # The chance that a cell is empty is taken from the past of its column, by Laplace's rule.
    empty = ((past & ~held).sum(axis=0) + 1) / (past.sum(axis=0) + 2)
    surprise = (padded.sum(axis=0) * np.log(empty))[held.any(axis=0)].sum()
    edge = held[index == latest][np.argsort(-index[:, 0][(index == latest).any(axis=1)])]
    abrupt = bool(edge[0] and edge[:5].sum() >= min(*values.shape, 4))
    return Padding(latest, max(float(np.exp(surprise)), 1e-300), in_place(latest), abrupt)
