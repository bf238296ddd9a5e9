"""The mixed model under test: claims by group and period, given the covariates and exposure."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData
from ...core.errors import InputError
from ...data.tables import columns
from ...data.tables.reading import read_with_names
from ...data.timeline import Timeline
from ...models import glmm
from ...models.glmm.formulas import count_column
from ...models.glmm.inputs import named_covariates
from .adapter import Adapter, Fold, Target, drawn, grid_sum, rates, warn_unscored
from .spans import Span


class GlmmAdapter(Adapter):
    model = glmm
    estimators = ("pql", "laplace")
    takes_future = True
    region_name = "group"
    meanings: ClassVar = {"region": "claims of each group", "total": "claims of all groups"}

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.see_future = arguments.pop("see_future", False)
        arguments["count"] = count_column(arguments["formula"], arguments["count"])
        codes = named_covariates(*(arguments[name] for name in ("covariates", "categorical", "formula")))[2]
        self.arguments, self.table = (
            arguments,
            read_with_names(arguments["table"], codes, [arguments["group"]]),
        )
        table, time, exposure = self.table, arguments["time"], arguments["exposure"]
        self.group, self.groups = columns.labels(table, arguments["group"])
        self.claims = columns.counts(table, arguments["count"])
        self.size = np.ones(len(table)) if exposure is None else columns.numbers(table, exposure)
        self.known = ~np.isnan(self.claims) & ((self.size != 0) | (self.claims > 0))
        if not self.known.any():
            raise InputError(f"No row has a count in column {arguments['count']!r}.")
        timeline = Timeline.of(table, time, arguments["step"])
        row_period = timeline.periods(table, time)
        if timeline.kind:  # One fold's rows might not show what 201401 means.
            self.table = table.assign(**{columns.find(table, time): timeline.labels(row_period)})
        self.period = np.unique(row_period[self.known])
        timeline.check_span(self.period, time, arguments["max_periods"])
        self.times, self.position = (
            pd.Index(timeline.labels(self.period)),
            self.period.searchsorted(row_period),
        )

    def fold(self, span: Span) -> Fold:
        before = self.position < span.start
        within = ~before & (self.position < span.stop)
        held = within & self.known
        warn_unscored(np.count_nonzero(within & np.isnan(self.claims)))
        fitted = ~within if self.see_future else before
        rows, shape = self.known, (len(self.groups), len(self.times))
        claims, size = (
            grid_sum(self.group[rows], self.position[rows], values[rows], shape)
            for values in (self.claims, self.size)
        )
        scored, future = np.unique(self.group[held]), slice(*span)
        past = np.unique(self.position[fitted & self.known])
        history = rates(claims, size)[:, past].T
        names, observed = [self.groups[k] for k in scored], claims[scored, future]
        series = np.broadcast_to(scored[:, None], observed.shape)
        ahead = self.table.loc[held].drop(columns=columns.find(self.table, self.arguments["count"]))
        return Fold(
            self.arguments | {"table": self.table.loc[fitted]},
            {"table": ahead, "groups": names},
            self.times[future],
            [Target(names, observed, history, size[scored, future], series, past=self.times[past])],
        )

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        claims = drawn(glmm.forecast(idata, ahead["table"], keep_rows=False, **options), "cell_total")
        return [claims.values[:, columns.match_labels(ahead["groups"], claims["group"].values.tolist())]]
