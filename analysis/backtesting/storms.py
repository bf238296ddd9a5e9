"""The storm model under test: each year's storms, the locations that they hit, and their damage."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group
from ...data.tables.reading import read_table
from ...models import storms
from ...models.storms.inputs import read_record
from .adapter import Adapter, Fold, Target, drawn
from .spans import Span

OBSERVED = "observed"
_DATA_ARGUMENTS = ("phases", "graph", "season", "time", "locations", "damage", "name")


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
        arrivals, graph, paths, damage = read_record(self.table, **layout)
        self.arrivals, self.graph, self.arguments = arrivals, graph, arguments | {"graph": graph}
        self.times, self.period = arrivals.phases.index, np.arange(len(arrivals.phases))
        in_year = (arrivals.years == self.times.to_numpy()[:, None]).astype(float)
        self.hits, self.storms, self.damage = (
            in_year @ paths,
            in_year.sum(axis=1)[:, None],
            in_year @ damage[:, None],
        )

    def fold(self, span: Span) -> Fold:
        def target(regions: list[str], by_year: NDArray[Any], **reporting: Any) -> Target:
            observed = by_year[slice(*span)].T
            return Target(regions, observed, by_year[: span.start], np.ones(observed.shape), **reporting)

        arrivals, years = self.arrivals, self.times[slice(*span)]
        past = {
            "table": self.table.loc[arrivals.years < years[0]],
            "phases": arrivals.phases.iloc[: span.start],
        }
        return Fold(
            self.arguments | past,
            {
                "offsets": years.to_numpy() - self.times[span.start - 1] - 1,
                "phases": arrivals.phases.iloc[slice(*span)].tolist(),
            },
            years,
            [
                target(list(self.graph.regions), self.hits, by_period=None),
                target([""], self.storms, by_region=None, by_period="storms"),
                target([""], self.damage, by_region=None, counts=False),
            ],
        )

    @staticmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> list[NDArray[Any]]:
        # A year's phase is settled only in its storm season, so by default the forecast is not told it.
        if isinstance(options.get("phase"), str) and options["phase"] == OBSERVED:
            given = {
                phase: _years(idata, 1, options | {"phase": phase}) for phase in sorted(set(ahead["phases"]))
            }
            by_target = zip(*(given[phase] for phase in ahead["phases"]), strict=True)
            return [np.concatenate(years, axis=2) for years in by_target]
        offsets = ahead["offsets"]
        return [values[..., offsets] for values in _years(idata, int(offsets[-1]) + 1, options)]


def _years(idata: InferenceData, years: int, options: dict[str, Any]) -> list[NDArray[Any]]:
    """Return the hits, storms and damage of the years after the fit."""
    forecast = storms.forecast(idata, periods=years, **options)
    damage, events = drawn(forecast, "damage"), get_group(forecast, "events")
    hits = np.zeros((damage.sizes["draw"], damage.sizes["location"], years))
    year = events["year"].values - damage["year"].values[0]
    np.add.at(hits, (events["draw"].values, events["location_index"].values, year), 1)
    return [hits, *(drawn(forecast, name).values[:, None] for name in ("storms", "total"))]
