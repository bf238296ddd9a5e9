"""Making one graph of several sources, and matching its regions to those that the user has."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np

from ...core.errors import InputError, listing, suggestion, warn
from ..tables.columns import with_suggestions
from ..tables.spellings import longest_spellings, match_labels, name_key, one_spelling, unpadded
from ..understanding import counted, say
from .graph import Graph
from .links import Links, undirected

_MOST_COMPARED = 50  # names, each with all the others


def combine(found: Sequence[Links], given: Sequence[str]) -> Graph:
    """Return the graph of all the links. The regions `given` come first, with or without neighbours."""
    spelt = _spellings(found, given)
    own = {spelt[name] for part in found for name in chain(part.names, *part.pairs)}
    first = list(dict.fromkeys(spelt[name] for name in given))
    if not own and not first:
        raise InputError("The graph names no region.")
    refuse_positions(own, first)
    _warn_of_near_misses(own, first)
    plain: dict[tuple[str, str], float] = {}
    weighted: list[tuple[tuple[str, str], float]] = []
    for part in found:
        links = undirected(part._replace(pairs=[(spelt[a], spelt[b]) for a, b in part.pairs]))
        plain.update(links) if part.weights is None else weighted.extend(links.items())
    links = [*weighted, *(plain | dict(weighted)).items()]
    graph = Graph.from_edges(
        [pair for pair, _ in links], [weight for _, weight in links], regions=[*first, *sorted(own)]
    )
    _describe(graph, added=[name for name in first if name not in own])
    return graph


def refuse_positions(own: Collection[str], given: Sequence[str]) -> None:
    """Refuse a graph that knows its regions by their row numbers, where the user has names or codes."""
    lacking = [name for name, at in zip(given, match_labels(given, list(own)), strict=True) if at < 0]
    strangers = len(own) - (len(given) - len(lacking))
    if not (lacking and strangers > 0 and len(given) / 2 < len(own) <= len(given)):
        return
    for first in (0, 1):
        if set(own) <= set(map(str, range(first, first + len(given)))):
            raise InputError(
                f"The graph seems to number its regions from {first}, and lacks {listing(lacking)}. Regions "
                "are matched by name, never by position: build the graph with their names (ids= or "
                "use_index=True in libpysal), or give its matrix, with regions= in the order of its rows."
            )


def check_coverage(graph: Graph, used: Collection[int]) -> None:
    """Say which of the graph's regions a table has no rows for, given the positions of those that it has."""
    unused = [graph.regions[at] for at in np.setdiff1d(np.arange(len(graph)), np.asarray(used))]
    if not unused:
        return
    say(f"The table has no rows for {counted(len(unused), 'region')} of the graph: {listing(unused)}.")
    if "0" in unused and set(graph.regions) >= set(map(str, range(len(used)))):
        warn(
            "The graph has a region 0, and the table has not. If the graph's numbers are row numbers and not "
            "the table's codes, every region has the wrong neighbours: build it with the codes."
        )


def _spellings(found: Sequence[Links], given: Sequence[str]) -> dict[str, str]:
    """Return the one spelling of each name. Spellings that a source lists side by side are two regions."""
    uses = Counter(chain(given, *(chain(part.names, *part.pairs) for part in found)))
    apart, codes_apart = set(given), _repeated(map(unpadded, given))
    for part in found:
        if part.lists_regions:
            twins = _repeated(map(name_key, set(part.names)))
            apart |= {name for name in part.names if name_key(name) in twins}
            codes_apart |= _repeated(map(unpadded, set(part.names)))
        else:
            codes_apart |= _codes_apart(part)
    cased = one_spelling(uses, "The graph", apart)
    padded = longest_spellings(cased.values())
    return {
        name: spelt if unpadded(spelt) in codes_apart else padded[unpadded(spelt)]
        for name, spelt in cased.items()
    }


def _codes_apart(edges: Links) -> set[str]:
    """Return the codes that an edge list has with and without leading zeros, and that are two regions.

    A spreadsheet strips the zeros of a whole column, so spellings that keep to their columns are one region.
    """
    names = {*edges.names, *chain(*edges.pairs)}
    if not (twice := _repeated(map(unpadded, names))):
        return twice
    meant = {unpadded(a) for a, b in edges.pairs if a != b and unpadded(a) == unpadded(b)}
    mixed = {code for end in zip(*edges.pairs, strict=True) for code in _repeated(map(unpadded, set(end)))}
    if doubtful := sorted((name for name in names if unpadded(name) in mixed - meant), key=unpadded):
        warn(
            f"The edge list's codes {listing(doubtful, 6)} differ only in leading zeros, and were kept apart."
        )
    return meant | mixed


def _repeated(keys: Iterable[str]) -> set[str]:
    return {key for key, times in Counter(keys).items() if times > 1}


def _warn_of_near_misses(own: set[str], given: Sequence[str]) -> None:
    """Speak up when regions become islands only because the source knows them by other names."""
    islands, others = [name for name in given if name not in own], sorted(own - set(given))
    if not (islands and others):
        return
    if len(islands) == len(given) >= max(len(own), 3):
        warn(
            f"The graph has none of the regions {listing(given)}, so all became islands. It names "
            f"{listing(others)}. Regions are matched by name: give both the same codes or names."
        )
    elif len(others) <= len(own) / 2:  # `given` lists most regions, and not just the islands
        near = [name for name in islands[:_MOST_COMPARED] if not name.isdigit() and suggestion(name, others)]
        named = with_suggestions(near or islands, others)
        warn(f"The graph lacks these regions, so they are islands: {named}. It also has {listing(others)}.")


def _describe(graph: Graph, added: list[str]) -> None:
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph))
    islands = [graph.regions[at] for at in np.flatnonzero(degree == 0)]
    weights = graph.weights
    say(
        f"The graph has {counted(len(graph), 'region')} and {counted(len(weights), 'link')}"
        + (f" of weight {weights.min():.4g} to {weights.max():.4g}" if (weights != 1).any() else "")
        + f", in {counted(len(set(graph.components())), 'connected part')}."
        + f" Without neighbours: {listing(islands)}." * bool(islands)
        + f" Of these, {len(added):,} were not in its source." * bool(added)
    )
    if len(graph) > 4 and (degree == len(graph) - 1).all() and (weights == 1).all():
        warn(
            "Every region is a neighbour of every other. If the source lists all pairs, keep only the "
            "neighbours, or name the column that tells them with weight= or distance=."
        )
