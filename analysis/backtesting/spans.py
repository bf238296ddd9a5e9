"""From the user's `test` and `horizon` to the times that each fold holds out."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.arguments import check_whole
from ...core.errors import InputError
from ...data import periods
from ..scorecard import shown

_DEFAULT_SHARE = 0.2
_FORMS = (
    'test must be a number of final periods, a (first, last) pair such as ("2014-01-06", "2015") or '
    "(1990, 2005), or a list of such pairs"
)


class Span(NamedTuple):
    """Positions among a data set's times: the first that is held out, and the one after the last."""

    start: int
    stop: int


def choose_spans(
    times: pd.Index,
    period: NDArray[np.intp],
    find: Callable[[Any, Any], Span],
    test: Any,
    horizon: int | None,
    see_future: bool = False,
) -> list[Span]:
    """Return each fold's span. `period` numbers the period of each time, and `find` looks up a pair."""
    starts = np.unique(period, return_index=True)[1]
    if len(starts) < 2:
        raise InputError(
            "The data has fewer than two periods, and a back-test needs one to fit and one to score."
        )
    if test is None:
        test = max(1, round(_DEFAULT_SHARE * len(starts)))
    if isinstance(test, int | np.integer) and not isinstance(test, bool):
        if not 1 <= test < len(starts):
            raise InputError(
                f"test={test} holds out the last {test} periods, but of the data's {len(starts):,} only 1 to "
                f"{len(starts) - 1:,} can be. To hold out a span, give its first and last period."
            )
        spans = [Span(int(starts[-test]), len(times))]
    else:
        spans = sorted(find(*pair) for pair in _pairs(test))
    for earlier, later in pairwise(spans):
        if later.start < earlier.stop:
            raise InputError(f"Two spans of test overlap in {shown(times[later.start])}.")
    folds = spans if horizon is None else _rolled(spans, starts, check_whole("horizon", horizon))
    if folds[0].start == 0 and not (see_future and folds[0].stop < len(times)):
        raise InputError(f"The test begins with the data, in {shown(times[0])}, which leaves nothing to fit.")
    if see_future and folds[0].stop == len(times):
        raise InputError(
            f"see_future also fits the data after the test, but the test runs to the end, "
            f"{shown(times[-1])}. Give test the first and last period of an earlier span."
        )
    return folds


def _rolled(spans: list[Span], starts: NDArray[np.intp], step: int) -> list[Span]:
    """Cut the spans into folds of `step` periods. `starts` has the position of each period's first time."""
    folds = []
    for start, stop in spans:
        origins = [start, *starts[(starts > start) & (starts < stop)].tolist()][::step]
        folds += [Span(*ends) for ends in pairwise([*origins, stop])]
    return folds


def locate(times: pd.Index, first: object, last: object) -> Span:
    """Return the span of dates or whole numbers from `first` to `last`. None leaves an end open."""
    start = 0 if first is None else times.searchsorted(_bound(times, first, end=False))
    stop = len(times) if last is None else times.searchsorted(_bound(times, last, end=True), side="right")
    if start >= stop:
        raise InputError(
            f"No data lies in the test, from {first} to {last or 'the end'}. "
            f"The data runs from {shown(times[0])} to {shown(times[-1])}."
        )
    return Span(int(start), int(stop))


def _pairs(test: Any) -> list[Any]:
    def is_pair(value: Any) -> bool:
        return (
            isinstance(value, tuple | list)
            and len(value) == 2
            and not any(map(pd.api.types.is_list_like, value))
        )

    if is_pair(test):
        return [test]
    if isinstance(test, tuple | list) and test and all(map(is_pair, test)):
        return list(test)
    raise InputError(f"{_FORMS}; not {test!r}.")


def _bound(times: pd.Index, value: Any, *, end: bool) -> Any:
    """Read one end of a span. A period stands for its first day, or for its last at the end."""
    if not isinstance(times, pd.DatetimeIndex):
        return periods.number(value, "The ends of test", end=end)
    try:
        return np.datetime64(periods.day_span(value, "Each end of test", times)[end], "D")
    except InputError as error:
        raise InputError(f"The data has dates, so the ends of test must be dates. {error}") from None
