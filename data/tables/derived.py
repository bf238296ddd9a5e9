"""Covariates made from other columns: leads, lags, running sums and changes (Scheel et al., Table 1)."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, suggestion, warn
from ..timeline import Timeline
from . import columns
from .reading import Table, read_with_names

Derived: TypeAlias = Mapping[str, str] | Iterable[str] | None

_KINDS = ("lead", "lag", "sum", "change")
_LONGEST_REACH = 3660
_FORMS = 'A recipe is one of "lead(rain)", "lag(rain, 2)", "sum(rain, 3)" and "change(snow)".'


class _Recipe(NamedTuple):
    kind: str
    source: str
    steps: int

    def __str__(self) -> str:
        return f"{self.kind}({self.source}, {self.steps})"

    def terms(self) -> list[tuple[int, float]]:
        """Return the recipe as a weighted sum: (steps ahead, weight) for each term."""
        if self.kind == "sum":
            return [(ahead, 1.0) for ahead in range(1 - self.steps, 1)]
        if self.kind == "change":
            return [(0, 1.0), (-self.steps, -1.0)]
        return [(self.steps if self.kind == "lead" else -self.steps, 1.0)]


def _parse_recipe(name: str, text: object) -> _Recipe:
    found = re.fullmatch(r"\s*(\w+)\s*\(\s*(.+?)\s*(?:,\s*([-+.\d]+)\s*)?\)\s*", str(text))
    subject = f"The recipe {text!r} for {name!r} in derived= (--derived)"
    if not found:
        raise InputError(f"{subject} cannot be read. {_FORMS}")
    kind, source, days = found[1].lower(), found[2], found[3]
    if kind not in _KINDS:
        raise InputError(f"{subject} is of an unknown kind{suggestion(kind, _KINDS)}. {_FORMS}")
    if days is None and kind == "sum":
        raise InputError(f'{subject} needs a number of days, as in "sum({source}, 3)".')
    if days is not None and not (days.isdecimal() and 1 <= int(days) <= _LONGEST_REACH):
        raise InputError(f"{subject} needs a whole number of days from 1 to {_LONGEST_REACH}.")
    return _Recipe(kind, source, int(days or 1))


def _recipes(derived: Derived) -> dict[str, _Recipe]:
    if isinstance(derived, Mapping):
        pairs = list(derived.items())
    else:
        items = [derived] if isinstance(derived, str) else list(derived or ())
        pairs = [str(item).partition("=")[::2] for item in items]
    names = [str(name).strip() for name, _ in pairs]
    recipes = {}
    for at, (name, (_, text)) in enumerate(zip(names, pairs, strict=True)):
        if not name or not text:
            raise InputError(
                'derived= (--derived) needs a name and a recipe, as in "rain_3day=sum(rain, 3)", '
                f"not {name or text!r}."
            )
        if columns.folded(name) in map(columns.folded, names[:at]):
            raise InputError(f"derived= (--derived) defines {name!r} twice.")
        recipes[name] = recipe = _parse_recipe(name, text)
        if columns.folded(recipe.source) in map(columns.folded, names[at:]):
            raise InputError(
                f"In derived= (--derived), {name!r} is made from {recipe.source!r}, which is itself derived "
                "there or later. Give each a new name, and define it before it is used."
            )
    return recipes


def parse_derived(derived: Derived) -> dict[str, str]:
    """Check a specification, and return it as a dict of recipes that JSON can hold."""
    return {name: str(recipe) for name, recipe in _recipes(derived).items()}


def derived_sources(derived: Derived) -> list[str]:
    """Return the columns that a table needs for the recipes."""
    recipes = _recipes(derived)
    made = set(map(columns.folded, recipes))
    return list(dict.fromkeys(r.source for r in recipes.values() if columns.folded(r.source) not in made))


def add_derived(
    table: Table, derived: Derived, *, region: str | None = "region", time: str = "date"
) -> pd.DataFrame:
    """Add leads, lags, running sums and changes of a table's columns.

    A recipe counts the table's own steps: days, or weeks or months if its dates lie so far apart. They are
    counted on the calendar, within each region. So the order of the rows does not matter, and a value that
    needs an absent period is missing: it is never taken from the next row instead.

    Parameters
    ----------
    table : pandas.DataFrame or path-like
        One row for each region and period.
    derived : mapping from new names to recipes, or iterable of "name=recipe"
        ``"lead(x, n)"`` is x[t + n]; ``"lag(x, n)"`` is x[t - n]; ``"change(x, n)"`` is
        x[t] - x[t - n]; ``"sum(x, n)"`` is x[t - n + 1] + ... + x[t]. Except in a sum, n is 1 if left
        out. A recipe may use a name defined before it. Table 1 of Scheel et al. has ``lead(x)`` and
        ``sum(x, 3)`` of precipitation and ``change(x)`` of snow.
    region : str or None
        The column of regions, or None for a single series.
    time : str
        The column of dates.

    Returns
    -------
    pandas.DataFrame
        The same rows with the new columns. A column that is there already is computed again, so
        that it follows an edited source; its old values fill in where the recipe cannot reach.
    """
    return derive(read_with_names(table, [region] if region else ()), derived, region, time)


def derive(
    table: pd.DataFrame, derived: Derived, region: str | None, time: str, timeline: Timeline | None = None
) -> pd.DataFrame:
    """Do as `add_derived`, counting the steps of `timeline` where the table is too short to show its own."""
    if not (recipes := _recipes(derived)):
        return table
    dates = columns.dates(table, time).tz_localize(None).to_numpy()
    if timeline is None:
        timeline = Timeline.of_days(dates)
        _warn_if_meant_as_days(recipes, timeline)
    places = timeline.places(dates)
    regions = np.zeros(len(table), dtype=np.intp) if region is None else columns.labels(table, region)[0]
    keys = {time: places} if region is None else {region: regions, time: places}
    columns.refuse_duplicates(table, {**keys}, "Derived covariates need one row for each region and day.")
    # Regions lie so far apart on this line that no recipe reaches from one into the next.
    line = (regions.astype(np.int64) << 32) + places
    order = np.argsort(line)
    line = line[order]
    result = table.copy(deep=False)
    for name, recipe in recipes.items():
        values = np.empty(len(table))
        values[order] = _weighted_sum(line, columns.numbers(result, recipe.source)[order], recipe.terms())
        if columns.has(result, name):
            result[columns.find(result, name)] = np.where(
                np.isnan(values), columns.numbers(result, name), values
            )
        else:
            result[name] = values
    return result


def _warn_if_meant_as_days(recipes: Mapping[str, _Recipe], timeline: Timeline) -> None:
    doubtful = [str(r) for r in recipes.values() if r.kind != "sum" and r.steps % timeline.days_each == 0]
    if doubtful and timeline.days_each > 1:
        warn(f"Each row is a {timeline.period_name}, so {listing(doubtful)} counts those, and not days.")


def _weighted_sum(
    line: NDArray[np.int64], values: NDArray[np.float64], terms: list[tuple[int, float]]
) -> NDArray[np.float64]:
    total = np.zeros(len(line))
    for ahead, weight in terms:
        at = np.minimum(np.searchsorted(line, line + ahead), len(line) - 1)
        total += weight * np.where(line[at] == line + ahead, values[at], np.nan)
    return total
