"""Checking a table of claims and weather, and turning it into arrays."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data import columns
from ...data.errors import DataWarning, InputError
from ...data.graph import Graph
from .features import Features

_ISLANDS = (
    "An edge list cannot name a region without neighbours: add it with read_graph(..., regions=[...]), "
    "or in the command with --islands or --polygons."
)


@dataclass(frozen=True)
class Panel:
    """Complete rows, sorted by region and then day. `region` holds positions in `regions`."""

    regions: tuple[str, ...]
    region: np.ndarray
    day: np.ndarray
    features: Features
    weather: np.ndarray
    exposure: np.ndarray
    claims: np.ndarray
    dropped: int


def read_panel(
    table: pd.DataFrame,
    graph: Graph | None,
    features: Features,
    region: str,
    time: str,
    count: str,
    exposure: str | None,
) -> Panel:
    """Return the rows to fit. The regions are the graph's, or else the table's."""
    if count in features.weather:
        raise InputError(f"{count!r} is the count, and cannot also be a covariate.")
    if graph is None:
        position, names = columns.labels(table, region)
    else:
        position, names = (
            columns.positions(table, region, graph.regions, "the graph", _ISLANDS),
            graph.regions,
        )
    day = read_days(table, time, {region: position})
    values = {name: columns.numbers(table, name) for name in features.weather}
    values[count] = columns.counts(table, count)
    if exposure is not None:
        values[exposure] = columns.positive(table, exposure)
    kept = complete_rows(values)
    if not values[count][kept].any():
        raise InputError(f"Column {count!r} has no claims at all, so there is nothing to fit.")
    kept = kept[np.lexsort((day[kept], position[kept]))]
    features = features.spanning(day[kept])
    return Panel(
        regions=tuple(names),
        region=position[kept],
        day=day[kept],
        features=features,
        weather=features.matrix({name: column[kept] for name, column in values.items()}, day[kept]),
        exposure=np.ones(kept.size) if exposure is None else values[exposure][kept],
        claims=values[count][kept].astype(np.int64),
        dropped=len(table) - kept.size,
    )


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
        warnings.warn(message, DataWarning, stacklevel=4)
    return np.flatnonzero(~incomplete)
