"""Checking a list of storms against its years, season and graph."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ...core.errors import InputError, listing, suggestion, warn
from ...data import periods
from ...data.examples.storm_states import storm_graph
from ...data.graphs.graph import Graph
from ...data.graphs.reading import read_graph
from ...data.records.books import Exposure, read_books
from ...data.records.noaa import ENSO_PHASES
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from ...data.tables.spellings import name_key
from ...distributions.connected_subsets import check_size
from .process.impacts import Impacts
from .process.season import Season

MARKOV = "markov"
_SEPARATORS = r"[,;|/+\n]"
# A storm-free run at either end of the record is suspect once it is this unlikely.
_UNLIKELY = 1e-3
# Rows of one name this close together are one storm.
_DAYS_A_STORM = 21
_NO_NAME = (
    r"(un|not?|non)[ _-]?(named?|known)|(sub)?(tropical )?(storm|depression|cyclone)|hurricane|n/?a|none|\W*"
)
# Without names, this share of rows that have a neighbour hit on the same day is beyond coincidence.
_MOST_TWINS = 0.2


@dataclass(frozen=True)
class Arrivals:
    """When the storms came. `phases` has every observed year; the rest has one entry a storm."""

    phases: pd.Series
    season: Season
    names: list[str]
    years: NDArray[np.int64]
    days: NDArray[np.int64]

    @property
    def labels(self) -> list[str]:
        return list(self.phases.cat.categories)

    @property
    def phase_of_year(self) -> NDArray[np.int64]:
        return self.phases.cat.codes.to_numpy(np.int64)

    @property
    def year_of_storm(self) -> NDArray[np.intp]:
        """Each storm's year, as a position in `phases`."""
        return self.phases.index.get_indexer(self.years)

    @property
    def phase_of_storm(self) -> NDArray[np.int64]:
        return self.phase_of_year[self.year_of_storm]

    @property
    def counts(self) -> NDArray[np.int64]:
        return np.bincount(self.year_of_storm, minlength=len(self.phases))

    def refuse(self, bad: Any, problem: str, details: Any, advice: str) -> None:
        """Raise an error that names the storms for which `bad` is true, each with its detail."""
        rows = np.flatnonzero(bad)
        if rows.size:
            named = listing(f"{self.names[row]} ({details[row]})" for row in rows)
            who = f"Storm {named} has" if rows.size == 1 else f"{rows.size:,} storms, {named}, have"
            raise InputError(f"{who} {problem}. {advice}".strip())


class Record(NamedTuple):
    """The data of a model. `books` has the insured values by year and location, if any were given."""

    arrivals: Arrivals
    graph: Graph
    impacts: Impacts
    books: pd.DataFrame | None


def read_record(
    source: Table,
    phases: Any,
    graph: Any,
    season: Any,
    *,
    time: str,
    locations: str,
    damage: str,
    name: str | None,
    exposure: Exposure | None = None,
) -> Record:
    """Check the data that `build` is given."""
    graph, table = checked_graph(graph), read_table(source, text=[locations])
    arrivals = read_arrivals(table, phases, season, time=time, name=name)
    paths = _read_paths(table, arrivals, graph, locations)
    _refuse_split_storms(_given_names(table, name), arrivals, paths, graph)
    _warn_of_empty_ends(arrivals)
    years = arrivals.phases.index.tolist()
    books = None if exposure is None else read_books(exposure, graph.regions, years)
    recorded = None if books is None else books.to_numpy(float)[: len(years)]
    totals = columns.numbers(table.set_axis(arrivals.names), damage)
    impacts = Impacts.of(paths, totals, recorded, arrivals.year_of_storm)
    _check_damage(arrivals, impacts)
    if recorded is not None:
        _warn_of_doubtful_books(arrivals, graph, impacts, recorded)
    return Record(arrivals, graph, impacts, books)


def checked_graph(graph: Any) -> Graph:
    """Return the user's graph, or the bundled one."""
    checked = storm_graph() if graph is None else read_graph(graph)
    check_size(checked)
    if len(checked) < 2:
        raise InputError("The graph must have at least two locations.")
    return checked


def checked_phases(phases: Any) -> pd.Series:
    """Return the phases as a categorical Series on sorted whole years, with only the labels in use."""
    if not isinstance(phases, pd.Series | Mapping) or len(phases) == 0:
        raise InputError(
            "phases must be a Series (or a dict) from every observed year to its label, as data.read_oni "
            'returns. For no phases, give all years one label: pd.Series("all", range(1950, 2006)).'
        )
    given = pd.Series(phases)
    try:
        years = pd.Index(periods.years(pd.DataFrame({"year": given.index}), "year"), name="year")
    except InputError as error:
        raise InputError(f"The index of phases must hold years. {error}") from None
    if years.has_duplicates:
        raise InputError(f"phases has more than one label for {listing(years[years.duplicated()].unique())}.")
    labels = ["" if pd.isna(label) else columns.as_label(label) for label in given]
    if unlabelled := [year for year, label in zip(years, labels, strict=True) if not label]:
        raise InputError(f"phases has no label for {listing(unlabelled)}.")
    if isinstance(given.dtype, pd.CategoricalDtype):
        order = [columns.as_label(label) for label in given.cat.categories]
    else:
        order = [*ENSO_PHASES, *sorted(labels)]
    used = [label for label in dict.fromkeys(order) if label in labels]
    return pd.Series(pd.Categorical(labels, used), years, name="phase").sort_index()


def phase_probabilities(record: pd.Series, phase: Any) -> NDArray[np.float64]:
    """Return the chance of each of the record's phases, from the `phase` that `forecast` is given."""
    labels = list(record.cat.categories)
    if phase is None:
        return np.bincount(record.cat.codes) / len(record)
    chances = np.zeros(len(labels))
    for label, chance in phase.items() if isinstance(phase, Mapping | pd.Series) else [(phase, 1.0)]:
        chances[phase_position(label, labels)] += pd.to_numeric(chance, errors="coerce")
    if not (np.all(chances >= 0) and abs(chances.sum() - 1) < 1e-6):
        raise InputError(f"The phases' probabilities must be from 0 to 1 and sum to 1, not {dict(phase)}.")
    return chances / chances.sum()


def phase_position(label: Any, labels: list[str]) -> int:
    """Return the place of a user's label among a fit's phases."""
    if columns.as_label(label) not in labels:
        raise InputError(
            f"The fit has no phase {label!r}{suggestion(label, [*labels, MARKOV])}. "
            f"Its phases are {', '.join(labels)}."
        )
    return labels.index(columns.as_label(label))


def read_arrivals(table: pd.DataFrame, phases: Any, season: Any, *, time: str, name: str | None) -> Arrivals:
    """Place each storm in a year of `phases` and on a day of the season."""
    window, by_year = Season.parse(season), checked_phases(phases)
    columns.require(table, [time] if name is None else [time, name])
    if table.empty:
        raise InputError("The table has no storms.")
    given = _given_names(table, name)
    dates = columns.dates(table.set_axis(given), time) if any(given) else columns.dates(table, time)
    years, days = window.locate(dates)
    shown = list(dates.strftime("%Y-%m-%d"))
    arrivals = Arrivals(by_year, window, _distinct_names(given, dates), years, days)
    arrivals.refuse(
        days >= window.days,
        f"a date outside the season, {' to '.join(window.window())}",
        shown,
        "Correct the date, or widen the window with season=.",
    )
    arrivals.refuse(
        ~np.isin(years, by_year.index),
        "a year without a phase",
        years,
        f"phases must label every observed year; it runs from {by_year.index[0]} to {by_year.index[-1]}.",
    )
    return arrivals


def _read_paths(table: pd.DataFrame, arrivals: Arrivals, graph: Graph, column: str) -> NDArray[np.int64]:
    """Return a 0/1 table of the locations that each storm hit, shaped (storm, location)."""
    known = [region.casefold() for region in graph.regions]

    def position(text: str) -> int:
        if text in graph.regions:
            return graph.regions.index(text)
        return int(columns.match_labels([text.casefold()], known)[0])

    def names_in(cell: Any) -> list[str]:
        if pd.api.types.is_list_like(cell):
            return [columns.as_label(item) for item in cell]
        text = "" if pd.isna(cell) else columns.as_label(cell)
        if not text or position(text) >= 0:
            return [text] if text else []
        if len(pieces := re.split(_SEPARATORS, text)) > 1:
            return [found for piece in pieces for found in names_in(piece)]
        # Spaces separate names only where they are not part of one, as in "New York".
        return text.split() if any(position(word) >= 0 for word in text.split()) else [text]

    listed = [names_in(cell) for cell in columns.column(table, column)]
    unknown = [[text for text in texts if position(text) < 0] for texts in listed]
    arrivals.refuse(
        [bool(texts) for texts in unknown],
        "a location that the graph lacks",
        [", ".join(f"{text!r}{suggestion(text, graph.regions)}" for text in texts) for texts in unknown],
        f"Its locations are {listing(graph.regions, len(graph))}. Pass your own with graph=.",
    )
    paths = np.zeros((len(listed), len(graph)), dtype=np.int64)
    for path, texts in zip(paths, listed, strict=True):
        path[[position(text) for text in texts]] = 1
    arrivals.refuse(~paths.any(axis=1), "no location", [f"{column!r} is empty"] * len(paths), "")
    adjacency = graph.adjacency().toarray()
    pieces = [_pieces(np.flatnonzero(path), adjacency, graph) for path in paths]
    arrivals.refuse(
        [len(parts) > 1 for parts in pieces],
        "a path that is not connected on the graph",
        [" apart from ".join(parts) for parts in pieces],
        "Add the locations in between, or link these in the graph.",
    )
    return paths


def _check_damage(arrivals: Arrivals, impacts: Impacts) -> None:
    damage, insured = impacts.damage, impacts.value_hit > 0
    shown = ["empty" if np.isnan(value) else f"{value:g}" for value in damage]
    arrivals.refuse(
        ~insured & (damage != 0),
        "a damage other than 0, though nothing on its path was insured in that year",
        shown,
        "Correct the exposure, the locations or the damage.",
    )
    arrivals.refuse(
        insured & ~(damage > 0),
        "a damage that is not positive",
        shown,
        "The model is of damaging storms: supply the figure, or leave the storm out.",
    )
    if not insured.any():
        raise InputError("No storm hit any insured value, so there is no damage to fit.")
    rows = np.column_stack([arrivals.years, arrivals.days, damage, impacts.paths])
    if (repeated := pd.DataFrame(rows).duplicated() & insured).any():
        warn(
            f"{listing(np.array(arrivals.names)[repeated])} repeat(s) an earlier storm's date, locations and "
            "damage. Each row counts as a storm of its own."
        )


def _refuse_split_storms(
    given: list[str], arrivals: Arrivals, paths: NDArray[np.int64], graph: Graph
) -> None:
    """A storm with a row for each location would count as several small ones."""
    advice = (
        "The model takes one row a storm, with all its locations and its total damage. Join such rows or, if "
        "they are different storms, give them different names."
    )
    keys = ["" if re.fullmatch(_NO_NAME, text, re.IGNORECASE) else name_key(text) for text in given]
    rows = pd.DataFrame({"name": keys, "year": arrivals.years, "day": arrivals.days})
    # A name that comes back in most years is a placeholder too.
    years_used = rows.groupby("name")["year"].transform("nunique")
    rows.loc[years_used > max(2, rows["year"].nunique() / 2), "name"] = ""
    named, unnamed = rows[rows["name"] != ""], rows[rows["name"] == ""]
    split, places = np.zeros(len(rows), dtype=bool), [""] * len(rows)
    for _, same in named[named.duplicated(["name", "year"], keep=False)].groupby(["name", "year"]):
        same = same.sort_values("day")
        for _, near in same.groupby((same["day"].diff() > _DAYS_A_STORM).cumsum()):
            first, parts = (
                near.index.min(),
                [" ".join(np.array(graph.regions)[paths[row] > 0]) for row in near.index],
            )
            if len(set(parts)) > 1:
                split[first], places[first] = True, "; ".join(parts)
    arrivals.refuse(split, "several rows", places, advice)
    adjacency, twins = graph.adjacency().toarray(), []
    for _, same in unnamed[unnamed.duplicated(["year", "day"], keep=False)].groupby(["year", "day"]):
        hit = paths[same.index]
        twins += list(same.index[((hit @ adjacency @ hit.T > 0) & (hit @ hit.T == 0)).any(axis=1)])
    if len(twins) > _MOST_TWINS * len(rows):
        warn(
            f"{len(twins):,} rows share their date with a row for a neighbouring location, first "
            f"{arrivals.names[twins[0]]}. Each counts as a storm of its own. {advice}"
        )


def _warn_of_doubtful_books(
    arrivals: Arrivals, graph: Graph, impacts: Impacts, books: NDArray[np.float64]
) -> None:
    if (beyond := impacts.damage > impacts.value_hit).any():
        warn(
            f"{listing(np.array(arrivals.names)[beyond])} cost more than the insured value on the path. So "
            "exposure is taken as an index, not as money, and simulated losses are not limited to it."
        )
    partly = (books == 0).any(axis=0) & (books > 0).any(axis=0)
    if partly.any() and (impacts.value_hit > 0).all():
        warn(
            f"{listing(np.array(graph.regions)[partly])} had no insured value in some years. If the table "
            "lacks the storms that hit there in those years, it makes storms there look too rare: list them "
            "too, with a damage of 0 where nothing on the path was insured."
        )


def _given_names(table: pd.DataFrame, column: str | None) -> list[str]:
    column = column or "name"
    if not columns.has(table, column):
        return [""] * len(table)
    return ["" if pd.isna(value) else columns.as_label(value) for value in columns.column(table, column)]


def _distinct_names(given: list[str], dates: pd.DatetimeIndex) -> list[str]:
    """Name a storm "Carol 1954", or by its date, and number those that would still be alike."""
    names = pd.Series(
        [f"{text} {day.year}" if text else f"{day:%Y-%m-%d}" for text, day in zip(given, dates, strict=True)]
    )
    earlier = names.groupby(names).cumcount()
    return [f"{text} #{count + 1}" if count else text for text, count in zip(names, earlier, strict=True)]


def _pieces(hit: NDArray[np.intp], adjacency: NDArray[np.float64], graph: Graph) -> list[str]:
    count, piece = connected_components(adjacency[np.ix_(hit, hit)], directed=False)
    return [" ".join(graph.regions[index] for index in hit[piece == number]) for number in range(count)]


def _warn_of_empty_ends(arrivals: Arrivals) -> None:
    """Years that the storm list does not cover would pass for storm-free, and lower the rates."""
    years = arrivals.phases.index
    first, last = arrivals.years.min(), arrivals.years.max()
    rate = len(arrivals.years) / np.sum((years >= first) & (years <= last))
    for empty in (years[years < first], years[years > last]):
        if np.exp(-rate * len(empty)) < _UNLIKELY:
            warn(
                f"The table has no storm from {empty[0]} to {empty[-1]}, against {rate:.1f} a year "
                "otherwise. These years count as storm-free. If the table does not cover them, cut the "
                f"phases: phases.loc[{first}:{last}] (in the command, --first-year and --last-year)."
            )
