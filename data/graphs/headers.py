"""What the headers of a table of neighbours say about its columns."""

import itertools
import re
from collections.abc import Sequence

from ..tables.columns import folded

_KNOWN_ENDS = (
    ("region_a", "region_b"),
    ("from", "to"),
    ("source", "target"),
    ("focal", "neighbor"),
    ("region", "neighbour"),
    ("region", "neighbor"),
    ("inputid", "targetid"),
    ("id", "nid"),
)
# Two headers that are the same but for one of these pairs of words name the two ends of a link.
_WORDS = "a-b 1-2 i-j u-v x-y from-to src-nbr source-target origin-destination left-right"
_ROLES = {tuple(pair.split("-")) for pair in _WORDS.split()}
_NEIGHBOURS = re.compile(
    r"neighbo|nachbar|nabo|voisin|vecin|adjac|contig|border|touch|^to_?\d*$|(\b|_)(nbr?s?|adj|n(?=_?\d))(\b|_|\d)"
)
_HEADINGS = re.compile(r"_|\b(from|region|name|code|id|node|county|area|weight|distance)s?\b")
_NAMELESS = re.compile(r"(unnamed: |column |v|x|var|field_?)?\d+")


def known_ends(headers: Sequence[object]) -> tuple[int, int] | None:
    """Return the positions of a pair of headers that the manual names, such as "from" and "to"."""
    plain = [*map(folded, headers)]
    return next(((plain.index(a), plain.index(b)) for a, b in _KNOWN_ENDS if a in plain and b in plain), None)


def are_two_ends(first: object, second: object) -> bool:
    """Recognise "node1" and "node2", "src_NAME" and "nbr_NAME", or "County GEOID" and "Neighbor GEOID"."""
    words = [re.findall(r"[^\W\d_]+|\d+", folded(header)) for header in (first, second)]
    if words[0] and words[0] != words[1] and words[0] == [w for w in words[1] if not names_neighbours(w)]:
        return len(words[0]) > 1  # as in "country_code" and "country_border_code"
    differing = [pair for pair in itertools.zip_longest(*words) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    return differing[0] in _ROLES or (
        names_neighbours(differing[0][1]) and len(words[0]) == len(words[1]) > 1
    )


def names_neighbours(header: object) -> bool:
    """Recognise a header such as "Neighbours", "adjacent" or "n1"."""
    return bool(_NEIGHBOURS.search(folded(header)))


def is_blank(header: object) -> bool:
    """Say whether a file has nothing over a column."""
    return header == "" or str(header).startswith("Unnamed: ")


def is_nameless(header: object) -> bool:
    """Recognise what programs call a column that has no name: "Unnamed: 2", "V3" or 3."""
    return bool(_NAMELESS.fullmatch(str(header).casefold()))


def are_headings(cells: Sequence[str]) -> bool:
    """Say whether a row's words are those of a header, and not the names of places."""
    return any(names_neighbours(cell) or _HEADINGS.search(cell.casefold()) for cell in cells) or any(
        are_two_ends(*pair) for pair in itertools.pairwise(cells)
    )
