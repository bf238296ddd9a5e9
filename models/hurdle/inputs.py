"""From the user's tables to checked arrays: the claims and weather to fit, and the weather to forecast."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import DataWarning, InputError, listing, suggestion, warn
from ...data.graphs.graph import Graph
from ...data.graphs.matching import check_coverage, refuse_positions
from ...data.graphs.reading import graph_for
from ...data.tables import columns
from ...data.tables.derived import add_derived, derive, parse_derived
from ...data.tables.reading import Table, read_table
from ...data.timeline import Timeline
from .fits import fitted_counts, fitted_timeline
from .regressions.designs import CountModel, Panel
from .regressions.features import Features
from .regressions.recent_claims import Counts, RecentClaims

_ISLANDS = (
    "An edge list cannot name a region without neighbours: add it with read_graph(..., regions=[...]), "
    "or in the command with --islands or --polygons."
)


def read_panel(
    table: Table,
    graph: Any,
    features: Features,
    derived: Mapping[str, str] | Iterable[str] | None,
    region: str,
    time: str,
    count: str,
    exposure: str | None,
) -> tuple[Panel, dict[str, Any]]:
    """Return the rows to fit, and the settings by which a forecast reads its table in the same way.

    Without a graph, the regions are the table's, and none has neighbours.
    """
    recipes = parse_derived(derived)
    table = add_derived(read_table(table, text=[region]), recipes, region=region, time=time)
    if count in features.weather:
        raise InputError(f"{count!r} is the count, and cannot also be a covariate.")
    if graph is None:
        position, names = columns.labels(table, region)
        graph = Graph.from_edges([], regions=tuple(names))
    else:
        named = [*map(columns.as_label, columns.column(table, region).dropna().unique())]
        graph = graph_for(graph, named)
        refuse_positions(graph.regions, named)
        position = columns.positions(table, region, graph.regions, "the graph", _ISLANDS)
        check_coverage(graph, np.unique(position))
    day = read_days(table, time, {region: position})
    values = {name: columns.numbers(table, name) for name in features.weather}
    values[count] = columns.counts(table, count)
    if exposure is not None:
        values[exposure] = columns.positive(table, exposure)
    kept = complete_rows(values)
    dropped = day.size - kept.size
    if not values[count][kept].any():
        raise InputError(f"Column {count!r} has no claims at all, so there is nothing to fit.")
    kept = kept[np.lexsort((day[kept], position[kept]))]
    timeline, position, day = Timeline.of_days(day), position[kept], day[kept]
    values = {name: column[kept] for name, column in values.items()}
    size, claims = (
        np.ones(kept.size) if exposure is None else values[exposure],
        values[count].astype(np.int64),
    )
    features = features.learn(values, position, day, claims, timeline.days_each)
    weather = features.matrix(values, day)
    settings = {"region": region, "time": time, "count": count, "exposure": exposure, "derived": recipes}
    settings |= {"features": features.saved(), "dropped": dropped, "step": asdict(timeline)}
    if features.recent_claims:
        counts = Counts(position, timeline.places(day), claims, size)
        recent = RecentClaims(counts, graph.adjacency(), timeline.days_each)
        weather = np.column_stack([weather, recent.columns(counts)])
        settings["neighbours"] = {"edges": graph.edges.tolist(), "weights": graph.weights.tolist()}
    return Panel(graph, position, day, features, weather, size, claims), settings


def read_days(
    table: pd.DataFrame, time: str, other_keys: dict[str, np.ndarray], advice: str = ""
) -> np.ndarray:
    """Return each row's calendar day, refusing a day that occurs twice with the same other keys."""
    day = columns.dates(table, time).tz_localize(None).to_numpy().astype("datetime64[D]")
    columns.refuse_duplicates(
        table, {**other_keys, time: day}, f"The model needs one row for each region and day. {advice}"
    )
    return day


def complete_rows(values: dict[str, np.ndarray]) -> np.ndarray:
    """Return the positions of the rows that have every value, and warn of the others."""
    missing = {name: np.isnan(column) for name, column in values.items()}
    incomplete = np.any(list(missing.values()), axis=0)
    gaps = ", ".join(f"{name!r} in {gap.sum():,}" for name, gap in missing.items() if gap.any())
    if incomplete.all():
        raise InputError(
            f"No row is complete; values are missing for {gaps}." if gaps else "The table has no rows."
        )
    if incomplete.any():
        message = f"Dropped {incomplete.sum():,} of {incomplete.size:,} rows with missing values: {gaps}."
        warn(message)
    return np.flatnonzero(~incomplete)


class ExtrapolationWarning(DataWarning):
    """A forecast's weather lies outside the range that the model was fitted to."""


@dataclass(frozen=True)
class Scenario:
    """Complete rows of weather, sorted by day. `rows` maps each region's position in the fit to its own."""

    rows: dict[int, np.ndarray]
    day: np.ndarray
    place: np.ndarray
    weather: np.ndarray
    exposure: np.ndarray | None


def read_scenario(table: Table, fitted: xr.Dataset, settings: dict[str, Any]) -> Scenario:
    """Return the rows to forecast. Without the region column, one series serves all regions with data."""
    region, time, exposure = settings["region"], settings["time"], settings["exposure"] or ""
    table = read_table(table, text=[region])
    names, features = fitted["region"].values.tolist(), Features.from_saved(settings["features"])
    position = columns.positions(table, region, names, "the fit") if columns.has(table, region) else None
    advice = (
        "" if position is not None else f"If it holds several regions, its column of them must be {region!r}."
    )
    day = read_days(table, time, {} if position is None else {region: position}, advice)
    timeline = fitted_timeline(fitted, settings)
    _require_step(day, timeline, "the weather")
    counted = _recipe_timeline(fitted, settings)
    table = derive(table, settings["derived"], None if position is None else region, time, counted)
    values = {name: columns.numbers(table, name) for name in features.weather}
    has_exposure = bool(exposure) and columns.has(table, exposure)
    if has_exposure:
        values[exposure] = columns.positive(table, exposure)
    elif exposure:
        warn(f"The table has no column {exposure!r}, so each region keeps its last exposure in the fit.")
    kept = complete_rows(values or {time: np.zeros(day.size)})
    kept = kept[np.argsort(day[kept], kind="stable")]
    has_data = fitted["count_model"].values != CountModel.NO_DATA
    if position is None:
        rows = dict.fromkeys(np.flatnonzero(has_data).tolist(), np.arange(kept.size))
    else:
        rows = {int(k): found for k, found in sorted(pd.Series(kept).groupby(position[kept]).indices.items())}
    if unseen := [names[k] for k in rows if not has_data[k]]:
        warn(f"The fit has no data for {listing(unseen)}, so the forecast there reflects the prior alone.")
    values, place = {name: column[kept] for name, column in values.items()}, timeline.places(day[kept])
    # A month may be dated by its first day in the fit and by its last here, and is still the same season.
    as_fitted = timeline.labels(place).astype("M8[D]") if timeline.unit == "month" else day[kept]
    weather = features.matrix(values, as_fitted)
    _warn_of_extrapolation(values, fitted, features)
    return Scenario(rows, day[kept], place, weather, values[exposure] if has_exposure else None)


def read_known_counts(recent: Table | None, fitted: xr.Dataset, settings: dict[str, Any]) -> Counts:
    """Return the fitted counts and the `recent` ones, which replace them where both have a period."""
    old = fitted_counts(fitted, settings)
    if recent is None:
        return old
    region, exposure, timeline = settings["region"], settings["exposure"], fitted_timeline(fitted, settings)
    table = read_table(recent, text=[region])
    position = columns.positions(table, region, fitted["region"].values.tolist(), "the fit")
    day = read_days(table, settings["time"], {region: position})
    _require_step(day, timeline, "recent=")
    last = np.full(fitted.sizes["region"], old.exposure.mean())
    last[old.region] = old.exposure
    size = columns.positive(table, exposure) if exposure and columns.has(table, exposure) else last[position]
    size, claims = np.where(np.isnan(size), last[position], size), columns.counts(table, settings["count"])
    new = [column[~np.isnan(claims)] for column in (position, timeline.places(day), claims, size)]
    stays = ~np.isin(old.place * last.size + old.region, new[1] * last.size + new[0])
    return Counts(*(np.r_[kept[stays], added] for kept, added in zip(vars(old).values(), new, strict=True)))


def read_outcomes(
    table: pd.DataFrame, fitted: xr.Dataset, settings: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows that a forecast keeps: their regions, their days, and their count and raw weather."""
    region, time, exposure = settings["region"], settings["time"], settings["exposure"]
    claims = columns.counts(table, settings["count"])
    position = columns.positions(table, region, fitted["region"].values.tolist(), "the fit")
    day = read_days(table, time, {region: position})
    table = derive(table, settings["derived"], region, time, _recipe_timeline(fitted, settings))
    weather = [columns.numbers(table, name) for name in settings["features"]["weather"]]
    has_exposure = exposure and columns.has(table, exposure)
    size = columns.positive(table, exposure) if has_exposure else np.ones(len(table))
    kept = ~np.isnan([size, *weather]).any(axis=0)
    return position[kept], day[kept], np.column_stack([claims, *weather])[kept]


def find_regions(asked: list[str], names: list[str]) -> list[str]:
    """Return the regions that a user asked for, as `names` spells them."""
    if not asked:
        raise InputError("regions is empty. Name some, or say how many.")
    found = columns.match_labels(asked, names)
    for name in np.array(asked, dtype=object)[found < 0]:
        raise InputError(f"The hindcast has no claims of the region {name!r}{suggestion(name, names)}.")
    return [names[at] for at in found]


def _recipe_timeline(fitted: xr.Dataset, settings: dict[str, Any]) -> Timeline:
    """Return the step by which `lag` and `sum` count. A fit that did not record its step counted days."""
    return fitted_timeline(fitted, settings) if "step" in settings else Timeline("day")


def _require_step(day: np.ndarray, timeline: Timeline, subject: str) -> None:
    if not timeline.suits(day):
        fits, given = timeline.period_name, Timeline.of_days(day).period_name
        raise InputError(
            f"The fit has one row for each {fits}, but {subject} has one for each {given}. "
            f"Give it by the {fits}, summed or averaged as in the fit."
        )


def _warn_of_extrapolation(values: dict[str, np.ndarray], fitted: xr.Dataset, features: Features) -> None:
    seen = fitted["row_weather"].values[:, : len(features.weather)]
    ranges = features.ranges or zip(seen.min(axis=0), seen.max(axis=0), strict=True)
    beyond = []
    for name, new, (low, high) in zip(features.labels, features.transformed(values), ranges, strict=False):
        if outside := np.count_nonzero((new < low) | (new > high)):
            extreme = new.max() if new.max() > high else new.min()
            beyond.append(
                f"{name} reaches {extreme:g} (fitted: {low:g} to {high:g}; {outside:,} rows outside)"
            )
    if beyond:
        so = "its effect levels off" if features.saturate else "it is extrapolated"
        warn(f"The weather leaves the range of the fit, so {so}: {'; '.join(beyond)}.", ExtrapolationWarning)
