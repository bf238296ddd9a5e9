"""The files in which spatial programs keep neighbours: GeoDa, INLA, BayesX, BUGS, Stata and networkx."""

import contextlib
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...core.errors import InputError, listing, warn
from ..tables import columns
from ..tables.decoding import decode, read_bytes
from ..tables.read_options import options_for
from ..understanding import say
from . import links
from .links import Links, Strength

MOST_NESTING = 100
_MOST_REGIONS = 1_000_000
_COUNT = re.compile(r"[0-9]{1,9}")
_COUNTED = re.compile(r"\s*([0-9]+|0 [0-9]+ \S+ \S+) *\r?\n")
_JSON_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_READ = {
    ".graphml": "networkx.read_graphml",
    ".gexf": "networkx.read_gexf",
    ".net": "networkx.read_pajek",
    ".dbf": "geopandas.read_file",
    ".swm": "libpysal.io.open",
    ".mat": "libpysal.io.open",
    ".npz": "scipy.sparse.load_npz",
    ".npy": "numpy.load",
}


def suffix_of(path: Path) -> str:
    """Return the suffix that tells a file's format, as ".gal" does in a.GAL.gz."""
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() not in (".gz", ".bz2", ".xz")]
    return suffixes[-1] if suffixes else ""


def text_of(path: Path) -> str:
    """Return a file's text."""
    return decode(read_bytes(path), path.name, options_for(path).encoding, insist=False)


def refuse_other_formats(path: Path) -> None:
    """Refuse a format that another library reads, and say which."""
    if function := _NOT_READ.get(suffix_of(path)):
        raise InputError(f"{path.name} is not read as a file. Open it with {function}, and pass the result.")


def read_json(path: Path) -> Any:
    """Return a JSON file's content. Its depth is measured first, since the parser recurses."""
    text = text_of(path)
    marks = np.frombuffer(_JSON_TEXT.sub("", text).encode(errors="replace"), dtype=np.uint8)
    marks = marks[(marks == ord("[")) | (marks == ord("]")) | (marks == ord("{")) | (marks == ord("}"))]
    if np.where((marks == ord("[")) | (marks == ord("{")), 1, -1).cumsum().max(initial=0) > MOST_NESTING:
        raise InputError(f"{path.name} is nested over {MOST_NESTING} levels deep, which no map or graph is.")

    def without_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in members:
            if found.setdefault(key, value) != value and value == value:
                raise InputError(f"{path.name} gives {key!r} twice in one object, with different values.")
        return found

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path.name} is not GeoJSON, or any other JSON: {error}.") from error


def from_node_link(graph: Mapping[str, Any], strength: Strength) -> Links | None:
    """Return the links in the "nodes" and "links" that networkx and D3 write; None for any other mapping."""
    nodes, edges = graph.get("nodes"), graph.get("links", graph.get("edges"))
    if not (
        isinstance(nodes, list) and isinstance(edges, list) and all(isinstance(one, Mapping) for one in nodes)
    ):
        return None
    if not all(isinstance(edge, Mapping) and {"source", "target"} <= edge.keys() for edge in edges):
        raise InputError('Each of the graph\'s links must have a "source" and a "target".')
    names = [columns.as_label(node.get("id", node.get("name", at))) for at, node in enumerate(nodes)]
    by_label = dict(zip(names, names, strict=True))
    if not any("id" in node for node in nodes):  # D3 then refers to nodes by their positions
        by_label = {str(at): name for at, name in enumerate(names)} | by_label
    ends = [[columns.as_label(edge[end]) for end in ("source", "target")] for edge in edges]
    if unknown := sorted({*itertools.chain(*ends)} - by_label.keys()):
        raise InputError(f"The graph's links name {listing(unknown)}, which are not among its nodes.")
    triples = [(by_label[a], by_label[b], edge) for (a, b), edge in zip(ends, edges, strict=True)]
    return links.from_attributes(names, triples, strength)


def from_text(path: Path, text: str, strength: Strength, given: Sequence[str]) -> Links | None:
    """Return the links of a file in one of the programs' own formats, or None if it is a table."""
    suffix = suffix_of(path)
    if suffix == ".gal" or (suffix in (".gra", ".graph") and _COUNTED.match(text)):
        return _from_counted_lists(path.name, text, given, suffix)
    if suffix in (".gwt", ".kwt"):
        return _from_gwt(path.name, text, strength)
    if text.startswith("%%MatrixMarket"):
        return _from_matrix_market(path.name, text, strength, given)
    if re.search(r"\badj\s*=\s*c\s*\(", text):
        return _from_bugs(path.name, text, strength, given)
    if _COUNTED.match(text):  # Under any other name, such a file shows what it is by adding up.
        with contextlib.suppress(InputError):
            by_line = len(text.strip().splitlines()) == int(text.split()[0][:9]) + 1
            return _from_counted_lists(path.name, text, given, ".graph" if by_line else ".gal")
    return None


def _header(name: str, text: str, kind: str) -> tuple[int, list[str]]:
    """Return the number of regions that the first line states, and the other lines."""
    header, *lines = text.strip().splitlines() or [""]
    fields = header.split()
    stated = fields[len(fields) > 1] if fields else ""
    if not _COUNT.fullmatch(stated):
        raise InputError(f"{name} is not a {kind} file: its first line does not give the number of regions.")
    return int(stated), lines


def _from_counted_lists(name: str, text: str, given: Sequence[str], suffix: str) -> Links:
    """Read each region's name, its count of neighbours, and these: by name, or in BayesX by position."""
    kind = {".gal": "GAL", ".gra": "BayesX"}.get(suffix, "INLA")
    stated, lines = _header(name, text, kind)
    words, neighbours = iter(" ".join(lines).split()), {}
    for region in words:
        count = next(words, "")
        others = list(itertools.islice(words, int(count))) if _COUNT.fullmatch(count) else None
        if others is None or len(others) != int(count) or region in neighbours:
            raise InputError(
                f"In {name}, the entry for {region!r} is repeated, or is not a name, a count and that "
                f"many neighbours. A name in a {kind} file cannot hold a space."
            )
        neighbours[region] = others
    if len(neighbours) != stated:
        raise InputError(f"{name} says that it has {stated} regions, but has {len(neighbours)}.")
    known = {str(at) if kind == "BayesX" else region: region for at, region in enumerate(neighbours)}
    if unknown := sorted({other for others in neighbours.values() for other in others} - known.keys()):
        raise InputError(f"{name} has no entry for {columns.with_suggestions(unknown, [*known])}.")
    say(f"Read {name} in the {kind} format.")
    if kind == "INLA" and all(map(_COUNT.fullmatch, known)):
        numbers = sorted(known, key=int)
        known = dict(zip(numbers, _numbered(name, numbers, given), strict=True))
        neighbours = {known[region]: others for region, others in neighbours.items()}
    return links.from_neighbours(
        {a: [known[b] for b in others] for a, others in neighbours.items()}, Strength()
    )


def _numbered(name: str, numbers: list[str], given: Sequence[str]) -> Sequence[str]:
    """Return the names of regions that are only numbered: `given` in order, if they can be meant."""
    if len(given) != len(numbers) or list(given) == numbers:
        return numbers
    if set(given) == set(numbers):
        raise InputError(
            f"{name} numbers its regions, and regions= has the same numbers in another order, which can be "
            "read in two ways. If the file's numbers are the codes, leave regions= out. If regions= names "
            "the file's regions in turn, give the links as an edge list of the codes."
        )
    say(f"The regions that {name} numbers were named in the order of regions=.")
    return given


def _from_gwt(name: str, text: str, strength: Strength) -> Links:
    """Read two regions and a number from each line. GeoDa writes a distance there, and PySAL a weight."""
    stated, lines = _header(name, text, "GWT")
    rows = [row for line in lines if (row := line.split())]
    if odd := [row for row in rows if len(row) != 3]:
        raise InputError(f"In {name}, {' '.join(odd[0])[:60]!r} is not two regions and a number.")
    found = links.from_pairs(rows if strength.is_asked_for else [row[:2] for row in rows], strength)
    named = len({region for row in rows for region in row[:2]})
    if named > stated:
        raise InputError(f"{name} says that it has {stated} regions, but has {named}.")
    say(f"Read {name} as a GWT file.")
    if named < stated:
        warn(f"{name} does not name {stated - named:,} of its regions. Add these islands with regions=.")
    if not strength.is_asked_for and len({row[2] for row in rows if row[0] != row[1]}) > 1:
        warn(
            f"The numbers in {name} may be weights or distances, so every link weighs 1. To use them, give "
            'weight="weight" or distance="distance".'
        )
    return found


def _from_bugs(name: str, text: str, strength: Strength, given: Sequence[str]) -> Links:
    """Read GeoBUGS' `num`, each region's count of neighbours, and `adj`, their numbers end to end."""

    def vector(label: str) -> Any:
        found = re.search(rf"\b{label}\s*=\s*c\s*\(([^()]*)\)", text)
        try:
            return np.array(found[1].replace(",", " ").split(), dtype=float) if found else None
        except ValueError as error:
            raise InputError(f"In {name}, {label} must hold numbers: {str(error)[:80]}.") from error

    counts, adjacent, weights = map(vector, ("num", "adj", "weights"))
    if counts is None or adjacent is None:
        raise InputError(f"{name} needs both num = c(...) and adj = c(...), as GeoBUGS writes them.")
    weights = np.ones(len(adjacent)) if weights is None else weights
    size = len(counts)
    if (
        not np.isin(counts, range(size)).all()
        or not counts.sum() == len(adjacent) == len(weights)
        or not np.isin(adjacent, range(1, size + 1)).all()
    ):
        raise InputError(f"In {name}, adj must hold numbers from 1 to {size}, and as many as num adds up to.")
    say(f"Read {name} as BUGS data.")
    places = np.repeat(np.arange(size), counts.astype(int)), adjacent.astype(int) - 1
    return _from_entries(name, weights, places, size, strength, given)


def _from_matrix_market(name: str, text: str, strength: Strength, given: Sequence[str]) -> Links:
    kind, *lines = text.splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("%")]
    try:
        (size, width, stated), *entries = rows
        values = np.array([[*row, "1"][:3] for row in entries], dtype=float).reshape(-1, 3)
        fits = (
            "coordinate" in kind
            and size == width
            and int(size) <= _MOST_REGIONS
            and int(stated) == len(values)
        )
    except ValueError:
        size, values, fits = "0", np.empty((0, 3)), False
    if not fits or not np.isin(values[:, :2], np.arange(1, int(size) + 1)).all():
        raise InputError(
            f"{name} must be a square Matrix Market file of coordinates, with as many entries as it "
            f"states and at most {_MOST_REGIONS:,} rows."
        )
    say(f"Read {name} as a Matrix Market file.")
    places = tuple(values[:, :2].T.astype(int) - 1)
    return _from_entries(name, values[:, 2], places, int(size), strength, given)


def _from_entries(
    name: str, weights: Any, places: Any, size: int, strength: Strength, given: Sequence[str]
) -> Links:
    if size < 1 or len({*zip(*places, strict=True)}) < len(weights):
        raise InputError(f"{name} has no regions, or gives one link twice in the same direction.")
    names = _numbered(name, [*map(str, range(1, size + 1))], given)
    return links.from_matrix(sparse.coo_array((weights, places), shape=(size, size)), names, strength)
