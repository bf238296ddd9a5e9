"""Settling a file's decimal mark and its order of day and month, and giving each column its type."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from . import date_doubts as doubts
from .cells import Cell, Column, joined
from .date_text import date_readings, is_dotted
from .number_text import is_missing, number_readings
from .period_text import SERIAL_DAYS, are_quarter_codes, day_in_figures
from .read_options import ReadOptions

# Leading zeros, or more digits than a float holds, mark a code.
_CODE = re.compile(r"\n(?:0\d+|\d{16,})\n")
_DATE_HEADER = re.compile(r"(dat[eo]|datum)(?![a-z])|^(dateof|fecha|day$)", re.IGNORECASE)
_CODE_HEADER = re.compile(
    r"(.*[\s_-])?(code|id|nr|no\.?)|region([\s_-]?[ab])?|class|district|group|segment|territory|zone",
    re.IGNORECASE,
)
# As numbers, 1.10 and 12E3 would come back as other codes.
_LOSES_SPELLING = re.compile(r"\d+[.,]\d*[1-9]0+|\d+[eE]\d+")
_MOST_CODES = 100_000
Readings = Mapping[Any, NDArray[Any]]


@dataclass(frozen=True)
class Convention:
    """A matter in which locales differ: its argument, and the flag for each of its two values."""

    argument: str
    flags: Mapping[Any, str]

    def spell(self, value: Any) -> str:
        shown = f'"{value}"' if isinstance(value, str) else value
        return f"{self.argument}={shown} ({self.flags[value]})"

    def ambiguous(self, where: str, cells: Sequence[Cell], readings: Readings) -> InputError:
        at = int(np.argmax(differences(readings)))
        meanings = " or ".join(_in_words(values[at]) for values in readings.values())
        return InputError(
            f"{where} is ambiguous: {cells[at]!r} may be {meanings}. Say which by giving read_table "
            f"{' or '.join(map(self.spell, readings))}."
        )


DECIMAL = Convention("decimal", {".": "--decimal .", ",": "--decimal ,"})
DAY_ORDER = Convention("dayfirst", {True: "--dayfirst", False: "--monthfirst"})


def differences(readings: Readings) -> NDArray[np.bool_]:
    """Return where two readings of a column both give a value, and not the same one."""
    first, last = next(iter(readings.values())), [*readings.values()][-1]
    return (first != last) & ~pd.isna(first) & ~pd.isna(last)


def _in_words(value: Any) -> str:
    return doubts.in_words(value) if isinstance(value, np.datetime64) else f"{value:.15g}"


def typed_table(
    columns: Mapping[str, Column],
    file: str,
    separator: str | None,
    options: ReadOptions,
    text: Collection[str],
    *,
    names: Collection[str] = (),
    from_1904: bool = False,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the table with numbers and dates as such, and what a later reading of a column must know.

    The columns `text` stay text. Those of `names` hold codes, and become numbers only if all are whole.
    """
    numbers: dict[str, Readings] = {}
    dates: dict[str, Readings] = {}
    codes = set()
    for name, column in columns.items():
        if name in text or (name in names and all(map(is_missing, column.values))):
            if _has_gaps_among_numbers(column.values):
                codes.add(name)
        elif readings := number_readings(column.values, give_up=True):
            if _are_codes(name, column.values, readings, declared=name in names):
                codes.add(name)
            else:
                numbers[name] = readings
        elif readings := date_readings(column.values, give_up=True):
            dates[name] = readings

    # Locales with a decimal comma do not separate their fields with commas.
    usual_marks = dict.fromkeys(numbers, ".") if separator == "," else {}
    usual_orders = {name: True for name in dates if is_dotted(columns[name].values)}
    values, decimal = _settle(DECIMAL, numbers, usual_marks, columns, file, options)
    days, dayfirst = _settle(DAY_ORDER, dates, usual_orders, columns, file, options)

    typed, lookalikes = {}, {}
    for name, column in columns.items():
        if name in days:
            where = f"Column {name!r} of {file}"
            doubts.warn_of_short_years(where, column.values, days[name])
            if doubts.are_in_utc(column.values):
                doubts.warn_of_shifted_midnights(where, days[name])
            doubts.refuse_half_converted(where, column.values, days[name])
            typed[name] = days[name][column.codes]
        elif name in values:
            typed[name] = _narrowed(name, values[name], file, from_1904)[column.codes]
            if len(column.values) <= _MOST_CODES and (pair := _lookalikes(column.values, values[name])):
                lookalikes[name] = pair
        else:
            typed[name] = _as_text(column.values, name in codes, name in text).take(column.codes)
    facts = {"decimal": decimal, "dayfirst": dayfirst, "from_1904": from_1904, "lookalikes": lookalikes}
    return pd.DataFrame(typed, copy=False), facts


def _are_codes(name: str, cells: Sequence[Cell], readings: Readings, *, declared: bool) -> bool:
    """Say whether a column that reads as numbers would lose something by it. In 1.230 the point may group."""
    if _CODE.search(f"\n{joined(cells)}\n"):
        return True
    if declared and all((np.nan_to_num(values, posinf=0.5) % 1).any() for values in readings.values()):
        return True
    texts = (cell for cell in cells if isinstance(cell, str) and not re.search(r"[.,]\d{3}$", cell))
    return bool(declared or _CODE_HEADER.fullmatch(name)) and any(map(_LOSES_SPELLING.fullmatch, texts))


def _has_gaps_among_numbers(cells: Sequence[Cell]) -> bool:
    """Say whether a word such as NULL stands among codes, where it is no code but the lack of one."""
    has_gaps = any(cell and is_missing(cell) for cell in cells) and not all(map(is_missing, cells))
    return has_gaps and bool(number_readings(cells, give_up=True))


def _settle(
    convention: Convention,
    readings: Mapping[str, Readings],
    usual: Mapping[str, Any],
    columns: Mapping[str, Column],
    file: str,
    options: ReadOptions,
) -> tuple[dict[str, NDArray[Any]], Any]:
    """Choose each column's reading. Return those, and the file's convention if it has just one.

    A column that reads in one way only is read so. The others follow the option, or else what the
    rest of the file proves and what is `usual`, provided that these agree.
    """
    stated = getattr(options, convention.argument)
    proofs = {next(iter(ways)): name for name, ways in readings.items() if len(ways) == 1}
    for proven, name in proofs.items():
        if stated not in (None, proven) and options.given_for != "another file":
            problem = (
                f"Column {name!r} of {file} cannot be read with {convention.spell(stated)}, "
                f"only with {convention.spell(proven)}"
            )
            if options.given_for == "this file":
                raise InputError(f"{problem}.")
            warn(f"{problem}, so it was read that way.")

    def choice(habit: set[Any]) -> Any:
        signs = set(proofs) | habit
        if stated is not None and (options.given_for != "another file" or len(signs) != 1):
            return stated
        return signs.pop() if len(signs) == 1 else None

    chosen = {}
    for name, ways in readings.items():
        if not differences(ways).any():
            chosen[name] = next(iter(ways.values()))
        elif (way := choice({usual[name]} if name in usual else set())) is not None:
            chosen[name] = ways[way]
        else:
            raise convention.ambiguous(f"Column {name!r} of {file}", columns[name].values, ways)
    return chosen, choice(set(usual.values()))


def _narrowed(name: str, values: NDArray[np.float64], file: str, from_1904: bool) -> NDArray[Any]:
    """Return integers if all are whole, and dates if a column called a date holds 20200131 or 43861."""
    known = values[~np.isnan(values)]
    if known.size and _DATE_HEADER.search(name):
        texts = {value: f"{value:.15g}" for value in set(known.tolist())}
        days = {value: day_in_figures(text) for value, text in texts.items()}
        if all(days.values()) and not are_quarter_codes(texts.values()):
            dates = np.array([days.get(value) for value in values.tolist()], dtype="datetime64[us]")
            is_serial = values <= SERIAL_DAYS[1]
            dates[is_serial] = doubts.from_serials(f"Column {name!r} of {file}", dates[is_serial], from_1904)
            return dates
    whole = len(known) == len(values) and (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values


def _lookalikes(cells: Sequence[Cell], values: NDArray[np.float64]) -> list[str]:
    """Return two spellings of one number that would differ as codes: 1.1 and 1.10, or 12E3 and 12000."""
    repeated = np.flatnonzero(pd.Index(values).duplicated(keep=False) & ~np.isnan(values))
    seen: dict[float, str] = {}
    for at in repeated.tolist():
        text = str(cells[at])
        other = seen.setdefault(values[at], text)
        if other != text and (values[at] % 1 or any(map(_LOSES_SPELLING.fullmatch, (text, other)))):
            return [other, text]
    return []


def _as_text(cells: Sequence[Cell], is_code: bool, verbatim: bool) -> Any:
    if not verbatim and all(str(cell).casefold() in ("true", "false") for cell in cells):
        return np.array([str(cell).casefold() == "true" for cell in cells])
    # Among names, NA is Namibia and None is a town in Italy.
    values = np.array(cells, dtype=object)
    values[[*map(is_missing, cells)] if is_code else (values == "") | (values == "#N/A")] = np.nan
    return pd.Series(values).array
