"""The hurdle model under test: claims by region and period, given the weather that came."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData
from ...core.errors import InputError, listing, warn
from ...data.graphs.reading import read_graph
from ...data.periods import periods_of
from ...data.tables import columns
from ...data.tables.derived import add_derived, derived_sources, parse_derived
from ...data.tables.reading import read_with_names
from ...models import hurdle
from ...models.hurdle.hindcasting import NEARLY_WHOLE
from ...models.hurdle.inputs import read_days
from ..scorecard import shown
from .adapter import Adapter, Fold, Target, drawn, grid_sum, rates, scored_freq, warn_unscored
from .spans import Span


class HurdleAdapter(Adapter):
    model = hurdle
    takes_freq = takes_lead = takes_future = True
    meanings: ClassVar = {"region": "claims in each region", "total": "claims in all regions"}

    def __init__(self, arguments: dict[str, Any]) -> None:
        freq, self.lead = arguments.pop("freq", None), arguments.pop("lead", None)
        self.see_future = arguments.pop("see_future", False)
        if self.lead and not arguments["recent_claims"]:
            warn("Without recent_claims=True the model ignores the counts that lead= shows to the baselines.")
        arguments["derived"] = parse_derived(arguments["derived"])
        self.table = table = read_with_names(arguments["table"], [arguments["region"]])
        graph = arguments["graph"]
        self.arguments = arguments | {"graph": None if graph is None else read_graph(graph)}
        region, time, count, exposure = (arguments[name] for name in ("region", "time", "count", "exposure"))
        if columns.folded(count) in map(columns.folded, derived_sources(arguments["derived"])):
            raise InputError(
                f"derived= makes a covariate from {count!r}, which would show the forecast its own answer."
            )
        self.region, self.regions = columns.labels(table, region)
        self.day = read_days(table, time, {region: self.region})
        self.claims = columns.counts(table, count)
        self.size = np.ones(len(table)) if exposure is None else columns.positive(table, exposure)
        # Derived on the whole table, so that a lag on the first held-out day finds the day before.
        weather = add_derived(table, arguments["derived"], region=region, time=time)
        self.weather = weather.drop(columns=columns.find(weather, count))
        covariates = (
            [] if arguments["covariates"] is None else np.atleast_1d(arguments["covariates"]).tolist()
        )
        needed = [columns.numbers(weather, name) for name in covariates]
        self.complete = ~np.isnan([self.claims, self.size, *needed]).any(axis=0)
        if not self.complete.any():
            raise InputError("No row has its count, its exposure and all its covariates.")
        days = np.unique(self.day[self.complete])
        self.freq = scored_freq(days, freq)
        self.times, self.period = pd.DatetimeIndex(days), periods_of(days, self.freq)[0]

    def fold(self, span: Span) -> Fold:
        first, last = self.times[span.start], self.times[span.stop - 1]
        before = self.day < first.to_datetime64()
        within = ~before & (self.day <= last.to_datetime64())
        training = ~within if self.see_future else before
        past = training & self.complete
        warn_unscored(np.count_nonzero(within & ~self.complete))
        held = within & self.complete
        if (new := np.setdiff1d(self.region[held], self.region[past])).size:
            unseen = listing(self.regions[k] for k in new)
            warn(f"Not scored, for want of data before {shown(first)}: {unseen}.")
            held &= ~np.isin(self.region, new)
        if not held.any():
            raise InputError(f"No region has data both before {shown(first)} and after.")
        scored = np.unique(self.region[held])
        past_periods, claims, size, days = self._by_period(past, scored)
        history = np.where(
            days >= NEARLY_WHOLE * np.nanmax(days, axis=1, keepdims=True), rates(claims, size), np.nan
        )
        periods, observed, size, _ = self._by_period(held, scored)
        names = [self.regions[k] for k in scored]
        ahead = {"table": self.weather[held], "freq": self.freq, "regions": names}
        if self.lead and self.arguments["recent_claims"]:
            # With the rows whose weather is incomplete, just before the span too: their counts are known.
            since = self.day > self.day[before & self.complete].max(initial=self.day.min())
            known = since & (before | within) & np.isin(self.region, self.region[past])
            ahead |= {"recent": self.table[known], "lead": self.lead}
        return Fold(
            self.arguments | {"table": self.table[training]},
            ahead,
            periods,
            [Target(names, observed, history.T, size, past=past_periods)],
        )

    def _by_period(self, rows: NDArray[np.bool_], regions: NDArray[np.intp]) -> tuple[Any, ...]:
        """Return the periods of some rows, and their claims, exposure and days, shaped (region, period)."""
        period, labels = periods_of(self.day[rows], self.freq)
        shape = (len(self.regions), len(labels))
        sums = (self.claims[rows], self.size[rows], np.ones(len(period)))
        return labels, *(grid_sum(self.region[rows], period, values, shape)[regions] for values in sums)

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        known = {name: ahead[name] for name in ("recent", "lead") if name in ahead}
        claims = drawn(hurdle.forecast(idata, ahead["table"], ahead["freq"], **known, **options), "claims")
        order = columns.match_labels(ahead["regions"], claims["region"].values.tolist())
        return [claims.values[:, order]]
