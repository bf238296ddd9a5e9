"""Taking checked columns from a table. Every refusal names the column and the first rows.

A column is found whatever its letter case and spacing, so take it with `column`, not `table[name]`.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, listing, suggestion
from ..understanding import counted, note_column
from .cells import Cell, tidy
from .conventions import DAY_ORDER, DECIMAL, Convention, Readings, differences
from .date_doubts import from_serials, refuse_half_converted, warn_of_shifted_midnights
from .date_text import DATES, date_readings, is_dotted
from .number_text import currencies, is_missing, number_readings
from .origin import file_row, origin
from .period_text import settle
from .spellings import as_label as as_label
from .spellings import longest_spellings as longest_spellings
from .spellings import match_labels as match_labels
from .spellings import name_key, one_spelling, warn_of_near_names
from .spellings import unpadded as unpadded
from .summaries import of_dates, of_numbers

_ROWS_SHOWN = 5


def folded(name: object) -> str:
    """Return a header in the form in which two are compared: "Temp C " and "temp_c" are the same."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", unicodedata.normalize("NFC", str(name)).strip().casefold())


def _matches(table: pd.DataFrame, name: str) -> list[Any]:
    exact = [label for label in table.columns if label == name]
    return exact or [label for label in table.columns if folded(label) == folded(name)]


def has(table: pd.DataFrame, name: str) -> bool:
    """Say whether the table has the column."""
    return bool(_matches(table, name))


def find(table: pd.DataFrame, name: str) -> str:
    """Return the table's own label for the column, refusing a table that has none or several."""
    found = _matches(table, name)
    if len(found) == 1:
        return found[0]
    file, sheets = origin(table).get("file"), origin(table).get("other_sheets")
    subject = f"The table in {file}" if file else "The table"
    if found:
        raise InputError(f"{subject} has several columns called {name!r}: {listing(map(repr, found))}.")
    advice = ""
    if name in table.index.names:
        advice = " It is in the index: call reset_index() first."
    elif sheets:
        advice = f" The other sheets are {listing(map(repr, sheets))}; choose one with sheet= (--sheet)."
    elif file and not suggestion(name, table.columns):
        advice = " If those are not its headers, give header_row= (--header-row) or separator= (--separator)."
    raise InputError(
        f"{subject} has no column {name!r}{suggestion(name, table.columns)}. "
        f"Its columns are: {listing(table.columns, 20)}.{advice}"
    )


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as it is."""
    return table[find(table, name)]


def require(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a table that lacks one of the columns."""
    for name in names:
        find(table, name)


def rows(table: pd.DataFrame, which: ArrayLike, showing: Iterable[str] = ()) -> str:
    """Name the first rows where `which` is true, with their values in the columns `showing`.

    Rows of a file are numbered as in a spreadsheet, and those of a DataFrame by its index.
    """
    chosen = np.flatnonzero(np.asarray(which))
    shown = _first_rows(table, chosen, showing)
    return f"row {shown}" if chosen.size == 1 else f"{chosen.size:,} rows, first in rows {shown}"


def _first_rows(table: pd.DataFrame, chosen: NDArray[np.intp], showing: Iterable[str]) -> str:
    shown = [column(table, name) for name in showing]
    texts, suffix = [], ""
    for row in chosen[:_ROWS_SHOWN]:
        number = file_row(table, table.index[row])
        suffix = "" if number is None else f" of {origin(table)['file']}"
        values = ", ".join(str(values.iloc[row]).removesuffix(" 00:00:00")[:80] for values in shown)
        texts.append(f"{number or table.index[row]} ({values})".removesuffix(" ()"))
    return ", ".join(texts) + suffix


def refuse(table: pd.DataFrame, name: str, bad: ArrayLike, problem: str, advice: str = "") -> None:
    """Raise "Column `name` has `problem` in rows ..." if any of `bad` is true."""
    if np.any(np.asarray(bad)):
        raise InputError(f"Column {name!r} has {problem} in {rows(table, bad, [name])}. {advice}".strip())


def refuse_duplicates(table: pd.DataFrame, keys: dict[str, ArrayLike], advice: str = "") -> None:
    """Refuse rows that repeat an earlier row's `keys`, which map column names to their parsed values."""
    repeats = np.flatnonzero(pd.DataFrame(keys).duplicated().to_numpy())
    if repeats.size:
        raise InputError(
            f"Columns {' and '.join(map(repr, keys))} have duplicates: {repeats.size:,} row(s) repeat "
            f"an earlier one, first in rows {_first_rows(table, repeats, keys)}. {advice}".strip()
        )


def _read_text(
    table: pd.DataFrame,
    name: str,
    convention: Convention,
    to_cell: Callable[[Any], Cell],
    read: Callable[[list[Cell]], Readings],
    usual: Callable[[list[Cell]], Any],
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Parse a column that is not yet typed. Return its values, and where it has a cell but no value."""
    codes, distinct = pd.factorize(column(table, name))
    cells = [*map(to_cell, distinct.tolist()), ""]  # the last is for the code -1, of an empty cell
    readings = read(cells)
    failures = {way: pd.isna(values) for way, values in readings.items()}
    # A way is out if another reads all that it reads, and more.
    viable = {
        way: values
        for way, values in readings.items()
        if not any(
            (other <= failures[way]).all() and (other < failures[way]).any() for other in failures.values()
        )
    }
    known = origin(table).get(convention.argument)
    if known in readings and differences(readings).any():
        viable = {known: readings[known]}  # one mistyped cell must not turn all the others round
    way = next((way for way in (known, usual(cells)) if way in viable), None)
    if way is None and differences(viable).any():
        raise convention.ambiguous(f"Column {name!r}", cells, viable)
    if way is None:
        way = min(viable, key=lambda way: failures[way][codes].sum())
    unreadable = failures[way] & np.array([not is_missing(cell) for cell in cells])
    return viable[way][codes], unreadable[codes]


def _number_cell(value: Any) -> Cell:
    try:
        return tidy(value) if isinstance(value, str) else float(value) if value == value else ""
    except (TypeError, ValueError):
        return str(value)


def numbers(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column as floats, with NaN where it is empty."""
    raw = column(table, name)
    if raw.dtype.kind in "biuf":
        values = raw.to_numpy(float, na_value=np.nan)
    else:
        values, unreadable = _read_text(
            table,
            name,
            DECIMAL,
            _number_cell,
            number_readings,
            lambda cells: None if any("," in str(cell) for cell in cells) else ".",
        )
        refuse(table, name, unreadable, "values that are not numbers")
        if len(signs := currencies(raw.dropna().unique().tolist())) > 1:
            raise InputError(f"Column {name!r} mixes currencies ({listing(signs)}). Convert them to one.")
    refuse(table, name, np.isinf(values), "infinite values")
    note_column(name, lambda: of_numbers(values))
    return values


def counts(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column of whole numbers from 0 up, as floats, with NaN where it is empty."""
    values = numbers(table, name)
    refuse(table, name, values < 0, "negative counts")
    refuse(table, name, values % 1 > 0, "fractional counts")
    note_column(name, lambda: of_numbers(values, total=True))
    return values


def positive(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column of positive numbers, with NaN where it is empty."""
    values = numbers(table, name)
    refuse(table, name, values <= 0, "zero or negative values", "It must be positive.")
    note_column(name, lambda: of_numbers(values, total=True))
    return values


class Dated(NamedTuple):
    """Each row's date, or the start of its period, with NaT where there is neither; and its step, as "Q".

    `kind` is the spelling of most of the periods, and `financial` says whether any is of a financial year.
    """

    starts: NDArray[np.datetime64]
    steps: NDArray[np.str_]
    kind: str = ""
    financial: bool = False


def periods(table: pd.DataFrame, name: str, prefer: str = "", gapless: bool = False) -> Dated:
    """Return a column of dates or longer periods. The options are those of `period_text.settle`."""
    found = _periods(table, name, prefer, gapless)
    note_column(name, lambda: of_dates(found.starts, found.kind))
    return found


def _periods(table: pd.DataFrame, name: str, prefer: str, gapless: bool) -> Dated:
    raw = column(table, name)
    daily = np.broadcast_to("D", len(raw))
    if isinstance(raw.dtype, pd.PeriodDtype):
        step = raw.dt.freq.rule_code[0].replace("A", "Y")
        return Dated(raw.dt.start_time.to_numpy(), np.full(len(raw), step) if step in "WMQY" else daily)
    if raw.dtype.kind == "M":
        raw = _local_times(raw)
        return Dated((raw if isinstance(raw.dtype, np.dtype) else raw.astype(DATES)).to_numpy(), daily)
    days, unread = _read_text(
        table, name, DAY_ORDER, as_label, date_readings, lambda cells: is_dotted(cells) or None
    )
    if raw.dtype == object:  # as pandas gives a workbook's column of dates and text
        refuse_half_converted(f"Column {name!r}", raw.iloc[:1000].tolist(), days)
    if not unread.any():
        return Dated(days, daily)
    codes, distinct = pd.factorize(raw)
    texts, where = [*map(as_label, distinct.tolist()), ""], f"Column {name!r}"
    kind, found = settle(texts, where, prefer, gapless)
    starts = pd.array([period and period.start for period in found], dtype=DATES).to_numpy(copy=True)
    if kind in ("days", ""):
        is_serial = np.array([bool(re.fullmatch(r"\d{5}(\.\d+)?", text)) for text in texts])
        starts[is_serial] = from_serials(where, starts[is_serial], bool(origin(table).get("from_1904")))
    steps = np.array([period.step if period else "D" for period in found])
    financial = any(period.financial for period in found if period)
    return Dated(np.where(unread, starts[codes], days), steps[codes], kind, financial)


def _local_times(times: pd.Series) -> pd.Series:
    """Return timestamps as the clock showed them in their own zone, whether NumPy or Arrow holds them."""
    if zone := getattr(getattr(times.dtype, "pyarrow_dtype", times.dtype), "tz", None):
        times = times.astype(pd.DatetimeTZDtype("us", zone)).dt.tz_localize(None)
        if str(zone) in ("UTC", "Etc/UTC", "+00:00"):
            warn_of_shifted_midnights(f"Column {times.name!r}", times.to_numpy())
    return times


def dates_or_gaps(table: pd.DataFrame, name: str) -> NDArray[np.datetime64]:
    """Return a column as `dates` does, but with NaT where it is empty or is not a date."""
    return periods(table, name).starts


def dates(table: pd.DataFrame, name: str) -> pd.DatetimeIndex:
    """Return a column of dates, none of them empty. A longer period gives its first day."""
    parsed = pd.DatetimeIndex(dates_or_gaps(table, name), name=name)
    refuse(table, name, parsed.isna(), "values that are not dates")
    return parsed


def labels_or_gaps(
    table: pd.DataFrame, name: str, known: Collection[str] = ()
) -> tuple[NDArray[np.intp], list[str]]:
    """Return a column as `labels` does, but with the position -1 where it is empty."""
    codes, distinct = pd.factorize(column(table, name))
    if distinct.dtype.kind in "if" and (pair := origin(table).get("lookalikes", {}).get(find(table, name))):
        raise InputError(
            f"Column {name!r} was read as numbers, in which the codes {pair[0]} and {pair[1]} are the same. "
            f"Keep them apart with read_table(text=[{name!r}]), or spell them alike if they are one."
        )
    texts = [as_label(value) for value in distinct]
    if distinct.dtype.kind not in "biufM" and len(set(map(name_key, texts))) < len(set(texts)):
        uses = Counter[str]()
        for text, times in zip(texts, np.bincount(codes + 1)[1:].tolist(), strict=True):
            uses[text] += times
        spelling = one_spelling(uses, f"Column {name!r}", known)
        texts = [spelling[text] for text in texts]
    names = sorted(set(texts) - {""})
    position = {label: at for at, label in enumerate(names)}
    note_column(name, lambda: f"{counted(len(names), 'label')}: {listing(names, 3)}")
    return np.array([position.get(text, -1) for text in [*texts, ""]], dtype=np.intp)[codes], names


def labels(table: pd.DataFrame, name: str, known: Collection[str] = ()) -> tuple[NDArray[np.intp], list[str]]:
    """Return a column of names as each row's position in the sorted distinct names, and those names.

    Two spellings of a name are one, with a warning, unless the names `known` from elsewhere have both.
    """
    codes, names = labels_or_gaps(table, name, known)
    refuse(table, name, codes < 0, "empty names")
    if not known and column(table, name).dtype.kind not in "biufM":
        warn_of_near_names(names, f"Column {name!r}")
    return codes, names


def with_suggestions(unknown: Sequence[str], known: Sequence[str]) -> str:
    """List the first few unknown names, each with the known names nearest to it."""
    return listing([*(f"{label!r}{suggestion(label, known)}" for label in unknown[:3]), *unknown[3:]], 3)


def positions(
    table: pd.DataFrame, name: str, known: Sequence[str], owner: str, advice: str = ""
) -> NDArray[np.intp]:
    """Return each row's position in `known`, refusing names that `owner` (say, "the graph") lacks."""
    codes, names = labels(table, name, known)
    matched = match_labels(names, known)
    unknown = with_suggestions([label for label, at in zip(names, matched, strict=True) if at < 0], known)
    refuse(table, name, matched[codes] < 0, f"names that {owner} lacks", f"Unknown: {unknown}. {advice}")
    return matched[codes]
