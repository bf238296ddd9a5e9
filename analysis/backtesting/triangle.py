"""The triangle under test: its latest diagonals, forecast from an earlier valuation."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...data.periods import locate
from ...data.triangles.reading import as_triangle
from ...models import triangle
from .adapter import Adapter, Fold, Target, drawn
from .spans import Span


class TriangleAdapter(Adapter):
    model = triangle
    estimators = ("exact", "importance")
    region_name = "origin"
    meanings: ClassVar = {
        "region": "claims of each origin",
        "total": "claims on each diagonal",
        "reserve": "claims on all of a fold's diagonals",
    }

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments, self.whole = arguments, as_triangle(arguments["triangle"])
        self.period = np.unique(self.whole.calendar_index[self.whole.observed])
        self.times = pd.Index([self.whole.calendar[at] for at in self.period])

    def locate(self, first: object, last: object) -> Span:
        known = self.times.tolist()
        start = 0 if first is None else locate(first, known, "calendar period", edge="start")
        stop = len(known) if last is None else locate(last, known, "calendar period", edge="end") + 1
        if start >= stop:
            raise InputError(f"The test ends in {last}, before it begins in {first}.")
        return Span(start, stop)

    def fold(self, span: Span) -> Fold:
        past, diagonals = self.whole.as_of(self.times[span.start - 1]), self.period[slice(*span)]
        # An origin or a development period that had not begun at the valuation has no forecast.
        later = self.whole.increments[: len(past.origin), : len(past.development)]
        origin, development = np.nonzero(~np.isnan(later) & np.isin(past.calendar_index, diagonals))
        if not origin.size:
            raise InputError(
                f"No cell of {self.times[span.start]} lies in an origin and a development period that had "
                f"begun by {past.valuation}. Let the test begin later."
            )
        cells = (origin, diagonals.searchsorted(past.calendar_index[origin, development]))
        observed = np.full((len(past.origin), len(diagonals)), np.nan)
        series = np.zeros(observed.shape, dtype=np.intp)
        observed[cells], series[cells] = later[origin, development], development

        history = np.full((len(past.calendar), len(past.development)), np.nan)
        history[past.calendar_index, np.arange(len(past.development))] = (
            past.increments / past.exposure[:, None]
        )
        size = np.broadcast_to(past.exposure[:, None], observed.shape)
        return Fold(
            self.arguments | {"triangle": past},
            {"development": series},
            self.times[slice(*span)],
            [Target(list(map(str, past.origin)), observed, history, size, series, by_fold="reserve")],
        )

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        claims = drawn(triangle.forecast(idata, **options), "claims").values
        return [np.take_along_axis(claims, ahead["development"][None], axis=2)]
