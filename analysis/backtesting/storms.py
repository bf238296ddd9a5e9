"""The storm model under test: each year's storms, the locations that they hit, and their damage."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group
from ...data.tables.reading import read_table
from ...models import storms
from ...models.storms.inputs import read_record
from .adapter import Adapter, Fold, Target, drawn, rates
from .spans import Span

OBSERVED = "observed"
_DATA_ARGUMENTS = ("phases", "graph", "season", "time", "locations", "damage", "name", "exposure")


class StormsAdapter(Adapter):
    model = storms
    region_name = "location"
    # A record gives only each storm's total damage, so a location is scored by its hits.
    meanings: ClassVar = {
        "region": "storms that hit each location",
        "storms": "storms in the year",
        "total": "damage in the year",
    }

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.table = read_table(arguments["table"], text=[arguments["locations"]])
        layout = {name: arguments[name] for name in _DATA_ARGUMENTS}
        arrivals, graph, impacts, self.books = read_record(self.table, **layout)
        self.arrivals, self.graph, self.arguments = arrivals, graph, arguments | {"graph": graph}
        self.times, self.period = arrivals.phases.index, np.arange(len(arrivals.phases))
        in_year = (arrivals.years == self.times.to_numpy()[:, None]).astype(float)
        self.hits, self.storms, self.damage = (
            in_year @ impacts.paths,
            in_year.sum(axis=1)[:, None],
            in_year @ impacts.damage[:, None],
        )

    def fold(self, span: Span) -> Fold:
        def target(regions: list[str], by_year: NDArray[Any], size: Any = 1.0, **reporting: Any) -> Target:
            size, held_out = np.broadcast_to(size, by_year.shape), slice(*span)
            history = rates(by_year, size)[: span.start]
            return Target(regions, by_year[held_out].T, history, size[held_out].T.copy(), **reporting)

        arrivals, years = self.arrivals, self.times[slice(*span)]
        past = {
            "table": self.table.loc[arrivals.years < years[0]],
            "phases": arrivals.phases.iloc[: span.start],
        }
        ahead = {
            "offsets": years.to_numpy() - self.times[span.start - 1] - 1,
            "phases": arrivals.phases.iloc[slice(*span)].tolist(),
        }
        insured = 1.0
        if self.books is not None:
            # A year's book is written before its storms come, so the forecast may know it.
            past["exposure"], ahead["books"] = self.books.iloc[: span.start], self.books.loc[years]
            insured = self.books.loc[self.times].to_numpy().sum(axis=1, keepdims=True)
        return Fold(
            self.arguments | past,
            ahead,
            years,
            [
                target(list(self.graph.regions), self.hits, by_period=None),
                target([""], self.storms, by_region=None, by_period="storms"),
                target([""], self.damage, insured, by_region=None, counts=False),
            ],
        )

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        offsets, books = ahead["offsets"], ahead.get("books")
        # A year's phase is settled only in its storm season, so by default the forecast is not told it.
        if isinstance(options.get("phase"), str) and options["phase"] == OBSERVED:
            cases = [(phase, None if books is None else year) for year, phase in enumerate(ahead["phases"])]
            given = {
                (phase, year): _years(
                    idata,
                    1,
                    options
                    | {"phase": phase, "exposure": None if year is None else ahead["books"].iloc[year]},
                )
                for phase, year in sorted(set(cases))
            }
            by_target = zip(*(given[case] for case in cases), strict=True)
            return [np.concatenate(years, axis=2) for years in by_target]
        if books is not None:
            every_year = range(books.index[0] - offsets[0], books.index[-1] + 1)
            options = options | {"exposure": books.reindex(every_year, method="bfill")}
        return [values[..., offsets] for values in _years(idata, int(offsets[-1]) + 1, options)]


def _years(idata: InferenceData, years: int, options: dict[str, Any]) -> list[NDArray[Any]]:
    """Return the hits, storms and damage of the years after the fit."""
    forecast = storms.forecast(idata, periods=years, **options)
    damage, events = drawn(forecast, "damage"), get_group(forecast, "events")
    hits = np.zeros((damage.sizes["draw"], damage.sizes["location"], years))
    year = events["year"].values - damage["year"].values[0]
    np.add.at(hits, (events["draw"].values, events["location_index"].values, year), 1)
    return [hits, *(drawn(forecast, name).values[:, None] for name in ("storms", "total"))]
