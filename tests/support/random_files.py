"""What the readers' property tests share: seeded choices, and saving or damaging a sample at random."""

import csv
import re

import numpy as np
import openpyxl
import pandas as pd

_WORDS = "0 1 -1 12 2020 9999 1e309 -0.5 nan inf N N+1 Total Prior - é ² ٣ 2020Q5 2020-13-01 0001-01-01 null"
_SYNTAX = "true [] {} [[ ]] c( ) weight region"
SCRAPS = [*f"{_WORDS} {_SYNTAX}".split(), *'",; \t\n\0%#:', "", "\n\n", "9" * 20, "9" * 5000]


class Dice:
    """Random choices that remember their names, so that a failure says what the sheet was like."""

    def __init__(self, seed):
        self.rng, self.traits = np.random.default_rng(seed), []

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def named(self, choices):
        self.traits.append(name := self.pick(*choices))
        return choices[name] if isinstance(choices, dict) else name

    def maybe(self, trait, chance=0.25):
        if happens := self.rng.random() < chance:
            self.traits.append(trait)
        return happens


def saved(
    dice, rows, folder, kinds=("csv", "csv", "thousands", "semicolons", "tabs", "workbook", "DataFrame")
):
    """Return the rows as a file in some locale, as a workbook, or as a DataFrame without headers."""
    width = max(map(len, rows))
    rows = [["" if pd.isna(cell) else cell for cell in row] + [""] * (width - len(row)) for row in rows]
    kind = dice.named(kinds)
    if kind == "DataFrame":
        return pd.DataFrame([[None if cell == "" else cell for cell in row] for row in rows])
    if kind == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(folder / "sheet.xlsx")
        return folder / "sheet.xlsx"

    def shown(cell):
        if not isinstance(cell, float):
            return cell
        text = f"{cell:,.12g}" if kind == "thousands" else f"{cell:.12g}"
        return text.replace(".", ",") if kind == "semicolons" else text

    with (folder / "sheet.csv").open(
        "w", newline="", encoding=dice.pick("utf-8", "utf-8-sig", "utf-16")
    ) as file:
        writer = csv.writer(file, delimiter={"semicolons": ";", "tabs": "\t"}.get(kind, ","))
        writer.writerows([*map(shown, row)] for row in rows)
    return folder / "sheet.csv"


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
