"""Reading a table with one row for each link: which two columns are its ends, and what the others hold."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...core.errors import InputError, listing, warn
from ..tables import columns
from ..tables.number_text import is_missing, is_number
from ..tables.spellings import match_labels
from ..understanding import say
from . import headers
from .links import Links, Strength, from_ends
from .neighbour_lists import Names, are_mutual, keys_of, not_used

_FLAGS = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}
_ROW_NUMBERS = re.compile(r"(o|f|object|edge_|link_)?id|index|no|nr|row|edge|link|x|#")
_MOST_COLUMNS_COMPARED = 40


def from_edge_list(table: pd.DataFrame, names: Names, strength: Strength, expected: Sequence[str]) -> Links:
    """Return the links. Where the table has both names and codes, those that are `expected` are taken."""
    names = _under_their_headers(names)
    a, b = _choose_ends(names, expected)
    first = _filled_down(names[a], names[b])
    columns.refuse(table, a, [not name for name in first], "empty names")
    second = _without_placeholders(first, names[b])
    rest = {name: texts for name, texts in names.items() if name not in (a, b) and any(texts)}
    flag = None if columns.has(table, strength.name) else _flag_of_neighbours(rest, first, second)
    if flag is not None:
        table = table.assign(**{strength.name: [_FLAGS.get(text.casefold(), 0.0) for text in rest.pop(flag)]})
    weights = f", weighted by {flag or strength.name!r}" * columns.has(table, strength.name)
    say(f"Each row is a link from {a!r} to {b!r}{weights}.{not_used(rest, [])}")
    regions = {*first, *second} - {""}
    for name, texts in rest.items():
        values = set(texts) - {""}
        if len(values & regions) > len(values) / 2 and not all(map(is_number, values)):
            warn(f"Column {name!r} also names regions, but only {a!r} and {b!r} were read as links.")
        elif headers.is_nameless(name) and list(names)[2:] == [name] and values != {"1"}:
            warn(
                f"The edge list's third column ({listing(sorted(values), 3)}) has no name, and was not used. "
                'For weights give weight="weight", and for distances distance="distance".'
            )
    return from_ends(first, second, table, strength)


def _under_their_headers(names: Names) -> Names:
    """Move the headers one to the right if R wrote none over its row numbers."""
    first, *between, last = names
    counts = names[first] == [*map(str, range(1, len(names[first]) + 1))]
    if between and counts and headers.is_blank(last) and not headers.is_blank(first) and all(names[last]):
        return dict(zip([first, *between], list(names.values())[1:], strict=True))
    return names


def _choose_ends(names: Names, expected: Sequence[str]) -> tuple[Any, Any]:
    """Return the two columns that hold the ends of the links. They share their names, as no others do."""
    order = list(names)
    if known := headers.known_ends(order):
        return order[known[0]], order[known[1]]
    keys = {name: keys_of(names[name]) for name in order[:_MOST_COLUMNS_COMPARED]}
    order = list(keys)[_starts_with_row_numbers(names, keys) :]
    leading = order[0], order[1]

    def shared(ends: tuple[Any, Any]) -> float:
        return len(keys[ends[0]] & keys[ends[1]]) / max(len(keys[ends[0]] | keys[ends[1]]), 1)

    def belong_together(ends: tuple[Any, Any]) -> bool:
        # Small numbers are shared by chance, and words are not.
        by_chance = ends != leading and all(map(is_number, keys[ends[0]] & keys[ends[1]]))
        return headers.are_two_ends(*ends) or shared(ends) > 0.3 * by_chance

    def rank(ends: tuple[Any, Any]) -> tuple[float, ...]:
        first, second = names[ends[0]], names[ends[1]]
        found = sorted({*first, *second} - {""})
        mostly_links = 2 * sum(a == b for a, b in zip(first, second, strict=True)) < len(first)
        are_measures = any("." in name and is_number(name) for name in found[:20])
        matches = (match_labels(expected, found) >= 0).sum()
        return matches, mostly_links, ends == leading, not are_measures, len(found)

    if pairs := [*filter(belong_together, itertools.combinations(order, 2))]:
        return max(pairs, key=rank)
    _check_strangers(leading, names)
    return leading


def _starts_with_row_numbers(names: Names, keys: dict[Any, set[str]]) -> bool:
    if len(names) < 3:
        return False
    first, second, third = list(names)[:3]
    if not all(map(str.isdecimal, names[first])) or len(keys[first]) < len(names[first]):
        return False
    # A column "id" may as well hold the regions, each with one link.
    ends_follow = keys[second] & keys[third] or headers.are_two_ends(second, third)
    is_apart = bool(ends_follow or not keys[first] & keys[second])
    return headers.is_blank(first) or (bool(_ROW_NUMBERS.fullmatch(columns.folded(first))) and is_apart)


def _filled_down(first: list[str], second: list[str]) -> list[str]:
    """The US Census Bureau, like a pivot table, names a region only beside its first neighbour."""
    if "" not in first:
        return first
    above = list(itertools.accumulate(first, lambda last, name: name or last))
    return above if are_mutual(above, [[other] if other else [] for other in second]) else first


def _without_placeholders(first: list[str], second: list[str]) -> list[str]:
    """Blank what stands for an island's neighbour: a dash, NULL, or the 0 that R's spdep writes."""
    strangers = set(second) - set(first) - {""}
    gaps = {name for name in strangers if name in ("-", "none") or (name.isupper() and is_missing(name))}
    if all(len(name) == 2 and name.isalpha() for name in first):
        gaps.discard("NA")  # Namibia
    linked = [[other] if other not in ("", "0") else [] for other in second]
    if "0" in strangers and are_mutual(first, linked):
        gaps.add("0")
    if gaps:
        say(f"In the place of a neighbour, {listing(map(repr, sorted(gaps)))} was taken to mean none.")
    return ["" if name in gaps else name for name in second]


def _check_strangers(ends: tuple[Any, Any], names: Names) -> None:
    """Speak up about two columns that share no name, as the ends of the links on any map do."""
    are_numbers = [
        {bool(re.fullmatch(r"[-\d\s.,:/]+", text)) for text in set(names[end]) if text} for end in ends
    ]
    message = (
        f"Columns {ends[0]!r} and {ends[1]!r} share no name, so they do not look like the two ends of "
        "links. Put the headers region_a and region_b over the columns that are."
    )
    if are_numbers in ([{True}, {False}], [{False}, {True}]):
        raise InputError(message)
    if len(names[ends[0]]) > 5 and min(len(set(names[end])) for end in ends) > 1:
        warn(message)


def _flag_of_neighbours(rest: Names, first: list[str], second: list[str]) -> Any:
    """Return the column of 0 and 1 that says which of the pairs are neighbours, if there is one."""
    flags = [
        name
        for name, texts in rest.items()
        if {_FLAGS.get(text.casefold()) for text in set(texts) if not is_missing(text)} == {0, 1}
    ]
    if len(named := [name for name in flags if headers.names_neighbours(name)]) == 1:
        return named[0]
    count = len({*first, *second} - {""})
    pairs = {frozenset(pair) for pair in zip(first, second, strict=True) if pair[1] not in ("", pair[0])}
    if flags and count > 3 and len(pairs) == count * (count - 1) // 2:
        raise InputError(
            "The table lists every pair of regions, so its rows are not all links. Name the column that "
            f"tells which are with weight=, one of: {listing(map(repr, flags))}."
        )
    return None
