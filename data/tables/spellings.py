"""The one rule for when two labels are the same name: in a column, in a graph, and between the two.

Letter case, kinds of space, dash and apostrophe, invisible marks and Unicode forms make no difference.
Accents and punctuation do: Hole and Høle are two places.
"""

import contextlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.errors import listing
from ..understanding import caution

_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad", "")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u2018\u2019\u02bc`\xb4", "'")
    | {"\u0130": "I"}  # Turkish capital İ, which would fold to an i with a second dot
)
_STROKES = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d"})
_MOST_COMPARED = 20_000


def as_label(value: object) -> str:
    """Return a region's or group's name as text; a code stored as 101.0 is "101"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", str(value)).strip()
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def name_key(label: str) -> str:
    """Return what all the spellings of one name have in common."""
    return _plain(label).casefold()


def one_spelling(
    labels: Iterable[str] | Mapping[str, int], where: str = "", apart: Collection[str] = ()
) -> dict[str, str]:
    """Return the spelling to use for each label: the commonest of its name, or else the first.

    `labels` may repeat, or map to their counts. With `where`, such as "Column 'region'", a name that has
    several spellings raises a warning. Spellings that `apart` lists side by side are different names.
    """
    counts, listed = Counter(labels), set(apart)
    groups: dict[str, list[str]] = defaultdict(list)
    for label in counts:
        groups[name_key(label)].append(label)
    declared = Counter(map(name_key, listed))
    chosen, merged = {label: label for label in counts}, []
    for key, group in groups.items():
        if len(group) > 1 and declared[key] < 2 and not _are_generated_ids(group):
            best = max(group, key=lambda label: (label in listed, label == _plain(label), counts[label]))
            chosen |= dict.fromkeys(group, best)
            others = (_shown(label, best) for label in group if label != best)
            merged.append(f"{' and '.join(others)} as {best!r}")
    if merged and where:
        caution(
            f"{where} spells a name in more than one way, and each was read as one: {listing(merged, 3)}. "
            "If they are meant to differ, rename one."
        )
    return chosen


def warn_of_near_names(names: Sequence[str], where: str) -> None:
    """Point out names that are kept apart, although only accents, hyphens or leading zeros part them."""
    seen: dict[str, str] = {}
    pairs = [
        f"{other!r} and {name!r}"
        for name in names[:_MOST_COMPARED]
        if (other := seen.setdefault(_outline(name), name)) != name and name_key(other) != name_key(name)
    ]
    if pairs:
        caution(
            f"{where} has names that look alike, and were kept apart: {listing(pairs, 3)}. If they are one, "
            "spell them alike."
        )


def unpadded(label: str) -> str:
    """Return a numeric code without its leading zeros, and any other name as it is."""
    return label.lstrip("0") or "0" if label.isdigit() else label


def longest_spellings(names: Iterable[str]) -> dict[str, str]:
    """Return, for each `unpadded` name, its spelling with the most leading zeros."""
    return {unpadded(name): name for name in sorted(names, key=len)}


def match_labels(names: Iterable[object], known: Sequence[str]) -> NDArray[np.intp]:
    """Return each name's position in `known`, or -1.

    A name that is not there as written matches another spelling, as "OSLO" does "Oslo" and 301 does "0301",
    provided that `known` has just one.
    """
    exact = {label: position for position, label in enumerate(known)}
    texts = [as_label(name) for name in names]
    loose: dict[str, int] = {}
    if not all(text in exact for text in texts):
        for label, position in exact.items():
            key = unpadded(name_key(str(label)))
            loose[key] = -1 if key in loose else position

    def place(text: str) -> int:
        found = loose.get(unpadded(name_key(text)), -1)
        return -1 if found < 0 or _are_generated_ids([text, str(known[found])]) else found

    return np.array([exact[text] if text in exact else place(text) for text in texts], dtype=np.intp)


def _plain(label: str) -> str:
    if not label.isascii():
        with contextlib.suppress(UnicodeError):  # repairs UTF-8 that was once opened as cp1252
            label = label.encode("cp1252").decode()
    if not label.isascii() or "`" in label:
        label = unicodedata.normalize("NFKC", label.translate(_PLAIN))
    return " ".join(label.split())


def _outline(name: str) -> str:
    if name.isdigit():
        return unpadded(name)
    letters = unicodedata.normalize("NFD", name_key(name)).translate(_STROKES)
    return re.sub(r"(?<=[a-z])([\u0300-\u036f]+|[-_.,' ]+(?=[a-z]))", "", letters)


def _are_generated_ids(group: Sequence[str]) -> bool:
    """Say whether these are keys such as a0Bx7 and a0bX7, in which a database means the case."""
    mixed = {_plain(label) for label in group if label not in (label.lower(), label.upper(), label.title())}
    return len(mixed) > 1 and all(re.fullmatch(r"[\w-]*\d[\w-]*", label) for label in mixed)


def _shown(label: str, beside: str) -> str:
    """Spell out the characters of a label that would look the same as the other."""
    return ascii(label) if _plain(label) == _plain(beside) else repr(label)
