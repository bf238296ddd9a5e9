"""Damaging a sample at random, to show that a reader answers with a result or an InputError, and no crash."""

import re

_WORDS = "0 1 -1 12 2020 9999 1e309 -0.5 nan inf N N+1 Total Prior - é ² ٣ 2020Q5 2020-13-01 0001-01-01 null"
_SYNTAX = "true [] {} [[ ]] c( ) weight region"
SCRAPS = [*f"{_WORDS} {_SYNTAX}".split(), *'",; \t\n\0%#:', "", "\n\n", "9" * 20, "9" * 5000]


def damaged(text, rng):
    """Return the text cut short, or with a few words or lines changed, dropped, repeated or swapped."""
    for _ in range(rng.integers(1, 5)):
        parts = text.splitlines(keepends=True) if rng.random() < 0.3 else re.findall(r"[\w.]+|\W", text)
        if not parts:
            break
        at, other = rng.integers(len(parts), size=2)
        scrap = SCRAPS[rng.integers(len(SCRAPS))]
        change = rng.choice(
            ["replace", "add", "drop", "repeat", "swap", "cut"], p=[0.4, 0.15, 0.2, 0.1, 0.1, 0.05]
        )
        if change == "swap":
            parts[at], parts[other] = parts[other], parts[at]
        elif change == "cut":
            del parts[at:]
        else:
            parts[at] = {"replace": scrap, "add": parts[at] + scrap, "drop": "", "repeat": parts[at] * 2}[
                change
            ]
        text = "".join(parts)
    return text
