"""Accounting for what stands around a wide triangle's cells: totals, factors, notes and older origins.

A row or a column is left out only if it cannot be part of the triangle. One that would continue the
staircase of the cells is refused, since its label may be a period that was mistyped or is unknown here.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from . import labels
from .cells import leave_out

_SIZES = re.compile(r"premi|prime|expos|polic|vehicle|payroll|insured|volume", re.IGNORECASE)
_TAIL = re.compile(r"^\d+\W*(\+|and|&|or|plus)|^[>≥]|^over \d|^tail$", re.IGNORECASE)


class Edge(NamedTuple):
    """The labels along one side. `places` say where each stands, and `noun` is "row" or "column"."""

    labels: list[Any]
    places: list[str]
    noun: str

    def take(self, positions: list[int]) -> "Edge":
        return Edge([self.labels[at] for at in positions], [self.places[at] for at in positions], self.noun)

    def named(self, positions: list[int]) -> str:
        """List some of the labels for a message, each with its place if that is known."""
        texts = [(labels.text_of(self.labels[at])[:40], self.places[at]) for at in positions]
        return listing(f"{text!r} ({place})" if text and place else place or text for text, place in texts)


def origin_positions(edge: Edge, numbers: NDArray[np.float64], has_text: NDArray[np.bool_]) -> list[int]:
    """Return which of `edge` are origins. `numbers` has a row for each, under the development periods."""
    texts = [*map(labels.text_of, edge.labels)]
    aside = [labels.is_earlier(text) or labels.is_summary(text) for text in texts]
    origins = labels.family(
        [None if apart else label for label, apart in zip(edge.labels, aside, strict=True)]
    )
    if not origins:
        raise InputError(
            f"The triangle has no origins: {edge.named([*range(len(texts))])} are not periods. If they stand "
            "in another column, name it with origin=."
        )
    held = (np.nan_to_num(numbers) != 0).sum(axis=1)
    has_numbers = (~np.isnan(numbers)).sum(axis=1) > 0
    earlier, others, doubtful = [], [], []
    for at in sorted(set(range(len(texts))) - set(origins)):
        if not (has_numbers[at] or (aside[at] and has_text[at] and len(texts[at]) < 30)):
            others += [at] * bool(texts[at] or has_text[at])
        elif aside[at]:
            (earlier if labels.is_earlier(texts[at]) and not labels.is_summary(texts[at]) else others).append(
                at
            )
        elif _is_like_a_period(texts[at]) or _stands_as_an_origin(at, origins, held, bool(texts[at])):
            doubtful.append(at)
        else:
            others.append(at)
    if blank := [at for at in doubtful if not texts[at]]:
        raise InputError(f"There are values but no period in {edge.named(blank)}. Give each its origin.")
    if doubtful:
        raise InputError(
            f"Cannot read {edge.named(doubtful)} among the origins, which are like {texts[origins[0]]!r}. "
            f"Write each origin in that way, or remove the {edge.noun} if it is none."
        )
    if earlier:
        leave_out(
            f"Left out {edge.named(earlier)}: older origins that were added together have no single age. "
            "Their outstanding claims are not part of the forecast."
        )
    if others:
        leave_out(f"These {edge.noun}s are not origins, and were left out: {edge.named(others)}.")
    return origins


def _is_like_a_period(text: str) -> bool:
    """Notice "2O21", "2021 (est.)" and "201413", but not "Last 5 years"."""
    digits = len(re.findall(r"\d", text))
    return bool(re.search(r"(19|20)\d\d", text)) or digits >= max(len(re.findall(r"[^\W\d]", text)), 1)


def _stands_as_an_origin(at: int, origins: list[int], held: NDArray[np.int_], has_label: bool) -> bool:
    """Say whether a row lies among the origins, or next to them as the staircase's next step."""
    if origins[0] < at < origins[-1] or (at < origins[0] and not has_label):
        return True
    if at not in (origins[0] - 1, origins[-1] + 1):
        return False
    nearest, farthest = held[[origins[0], origins[-1]] if at < origins[0] else [origins[-1], origins[0]]]
    return bool(0 < held[at] < nearest < farthest)


def check_other_columns(
    edge: Edge,
    periods: list[int],
    others: list[int],
    numbers: NDArray[np.float64],
    has_text: NDArray[np.bool_],
    advice: str,
) -> None:
    """Refuse those of the `others` that may be development periods, and warn that the rest are not used."""
    held = np.nan_to_num(numbers) != 0
    filled, depth = ~np.isnan(numbers), held.sum(axis=0)
    ends = periods[0], periods[-1]

    def may_be_a_period(at: int) -> bool:
        text = labels.text_of(edge.labels[at])
        if _TAIL.search(text) or (text[:1].isdigit() and len(re.findall(r"[^\W\d]", text)) < 3):
            return True
        if labels.is_summary(text) or _SIZES.search(text):
            return False
        if at == ends[0] - 1:  # Without its first lag, the newest origin has no value.
            bare = filled[:, at] & ~filled[:, periods].any(axis=1)
            stairs = depth[ends[0]] > depth[ends[1]] or len(periods) == 1
            return bool(stairs and (bare[0] or bare[-1]))
        if at == ends[1] + 1:
            return bool(depth[at] < depth[ends[1]] and not (held[:, at] & ~filled[:, ends[1]]).any())
        return ends[0] < at < ends[1]

    if odd := [at for at in others if held[:, at].any() and may_be_a_period(at)]:
        named = listing(repr(labels.text_of(edge.labels[at])) for at in odd)
        example = labels.text_of(edge.labels[periods[0]])
        raise InputError(
            f"Cannot read the headers {named} as development periods like {example!r}, though they stand "
            f"where one would. Each period needs one {edge.noun}, headed by a lag, an age in months or a "
            f"calendar period. Rename or remove these.{advice}"
        )
    if unused := edge.named([at for at in others if has_text[at]]):
        leave_out(f"These {edge.noun}s are not part of the triangle and were not used: {unused}.{advice}")
