"""Finding a triangle in a table that has periods along both sides."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, suggestion, warn
from ..tables import columns
from ..tables.number_text import is_number
from ..tables.origin import file_row
from ..tables.origin import origin as read_from
from ..tables.period_text import part_number
from ..understanding import say
from . import labels
from .axes import read_axis
from .cells import Cells, exact_numbers, leave_out, look_like_factors, rough_numbers, row_name
from .margins import Edge, check_other_columns, origin_positions
from .orientation import origins_are_across

# `read_table` numbers the columns that share a header.
_COPY = re.compile(r"(.+) (\(\d+\))")


def period_families(table: pd.DataFrame, taken: Sequence[str | None]) -> list[dict[int, Any]]:
    """Return each set of headers that are periods of one form, by position, the largest set first."""
    headers = [None if name in taken else name for name in table.columns]
    copies = [_COPY.fullmatch(name or "") for name in headers]
    headers = [copy[1] if copy else name for copy, name in zip(copies, headers, strict=True)]
    # Beside AY+1 and AY+2, a first column AY holds the origins.
    start = int(labels.form(headers[0]) is None and not _has_labelled_index(table))
    headers[start:] = labels.plain(headers[start:])
    single = {labels.number(name) for name in headers if not labels.is_range(name)}
    found: dict[tuple[Any, ...], dict[int, Any]] = defaultdict(dict)
    ranges_repeat = any(labels.is_range(name) and labels.number(name) in single for name in headers)
    for at, (name, copy) in enumerate(zip(headers, copies, strict=True)):
        if shared := labels.form(name):
            found[shared, copy and copy[2], ranges_repeat and labels.is_range(name)][at] = name
    kept = [members for (shared, *_), members in found.items() if len(members) > 1 or shared == "#"]
    return sorted(kept, key=len, reverse=True)


def from_wide(
    table: pd.DataFrame,
    families: list[dict[int, Any]],
    *,
    key: str | None,
    turned: bool | None,
    value: str | None,
    exposure: str | None,
    cumulative: bool,
    header_given: bool,
) -> Cells:
    """Return the cells. `key` is the column that labels the rows, and `turned` says that these are lags."""
    table = table if key is not None else _with_year_and_part_joined(table)
    raw = table.to_numpy() if all(kind.kind == "f" for kind in table.dtypes) else table.to_numpy(object)
    numbers = _rough_numbers(table)
    periods, beside = _choose_family(table, families, numbers, value)
    key = _key_column(table, periods, exposure) if key is None else key
    down = _row_labels(table, key, numbers[:, next(iter(periods))])
    rows = _first_table(table, down, numbers[:, [*periods]], header_given)
    places = [row_name(table, at) if key is not None else "" for at in rows]
    side = Edge([down[at] for at in rows], places, "row")
    kept = [at for at, name in enumerate(table.columns) if name != key and at not in beside]
    top = Edge([periods.get(at, table.columns[at]) for at in kept], [""] * len(kept), "column")
    raw, numbers = raw[np.ix_(rows, kept)], numbers[np.ix_(rows, kept)]
    across = [place for place, at in enumerate(kept) if at in periods]
    _refuse_data_as_header(table, top.take(across).labels)

    if turned is None and np.isnan(numbers[0]).all() and len(named := labels.sides(side.labels[0])) == 1:
        # pandas writes the name of the rows below that of the columns.
        turned = named == ["development"] if labels.sides(key or "") not in ([], named) else None
    if turned is None and exposure is not None and not columns.has(table, exposure):
        turned = columns.folded(exposure) in map(columns.folded, side.labels) or None
    if turned is None and (core := labels.family(side.labels)):
        sides = side.take(core).labels, top.take(across).labels
        turned = origins_are_across(numbers[np.ix_(core, across)], *sides, table, key, cumulative)
    where = (
        "its index" if key is None else "its first column" if labels.is_unnamed(key) else f"column {key!r}"
    )
    if turned:
        say(f"The table has the origins across the top, and the development periods in {where}.")
        usable = [None if labels.is_summary(label) else label for label in side.labels]
        found = _cells(raw.T, numbers.T, top, side, labels.family(usable), exposure, table)
        return found._replace(heading=key or "")
    say(f"The table has the origins in {where}, and the development periods across the top.")
    if exposure is not None:
        columns.find(table, exposure)
    found = _cells(raw, numbers, side, top, across, exposure, table)
    return found._replace(heading=str(table.columns.name or ""))


def _with_year_and_part_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Where a column of years is followed by their quarters or months, put the whole period in the first."""
    for at, name in enumerate(table.columns[1:3]):
        months = labels.months_in_unit(name)
        if not months or labels.form(name) or "development" in labels.sides(name):
            continue
        parts = [part_number(labels.text_of(cell)[:20]) or 0 for cell in table[name]]
        years = [labels.number(cell) or 0 for cell in table.iloc[:, at].ffill()]
        # Beside years that never repeat, a column "Months" is each origin's age.
        repeats = len(set(years)) < sum(map(bool, parts))
        if repeats and np.median(years) >= 1000 and 0 < np.median(parts) <= max(parts) <= 12 // months:
            joined = [
                f"{year}{'Q' if months == 3 else 'M'}{part}" if part and year >= 1000 else cell
                for year, part, cell in zip(years, parts, table.iloc[:, at], strict=True)
            ]
            say(f"Each row's period is made of columns {table.columns[at]!r} and {name!r}.")
            return table.assign(**{table.columns[at]: joined, name: np.nan})
    return table


def _cells(
    raw: NDArray[Any],
    numbers: NDArray[np.float64],
    origins: Edge,
    lags: Edge,
    periods: list[int],
    exposure: str | None,
    table: pd.DataFrame,
) -> Cells:
    """Take the triangle from a block that has been turned, if need be, so that its rows are origins."""
    if not periods:
        raise InputError(f"There are no development periods among {lags.named([*range(len(lags.labels))])}.")
    sizes = [] if exposure is None else [_exposure_position(lags, exposure)]
    has_text = ~pd.isna(raw)
    rows = origin_positions(origins, numbers[:, periods], has_text.any(axis=1))
    raw, numbers, origins = raw[rows], numbers[rows], origins.take(rows)
    others = [at for at in range(len(lags.labels)) if at not in {*periods, *sizes}]
    advice = " If one is the exposure, name it with exposure=." if exposure is None else ""
    check_other_columns(lags, periods, others, numbers, has_text[rows].any(axis=0), advice)
    used = lags.take(periods + sizes)
    raw = raw[:, periods + sizes]
    values, unreadable = exact_numbers(raw, table)
    if (places := np.argwhere(unreadable)).size:
        named = [
            f"{str(raw[i, j])[:40]!r} at {origins.named([i])} and {used.named([j])}" for i, j in places[:3]
        ]
        are_percentages = str(raw[*places[0]]).endswith("%")
        raise InputError(
            f"The triangle has values that are not numbers: {listing([*named, *places[3:]], 3)}. "
            + ("Percentages are ratios; give the claims themselves." if are_percentages else "Correct them.")
        )
    per_origin = values[:, -1] if sizes else None
    if sizes and (empty := np.flatnonzero(values[:, -1] <= 0).tolist()):
        raise InputError(f"{exposure!r} is zero or negative for {origins.named(empty)}. It must be positive.")
    return Cells(values[:, : len(periods)], origins.labels, used.labels[: len(periods)], per_origin)


def _exposure_position(edge: Edge, exposure: str) -> int:
    texts = [*map(labels.text_of, edge.labels)]
    found = [at for at, text in enumerate(texts) if text == exposure]
    found = found or [at for at, text in enumerate(texts) if columns.folded(text) == columns.folded(exposure)]
    if len(found) != 1:
        raise InputError(
            f"The triangle needs one {edge.noun} {exposure!r}{suggestion(exposure, texts)} for the exposure, "
            f"and has {len(found)}. Its {edge.noun}s are: {listing(texts, 20)}."
        )
    return found[0]


def _rough_numbers(table: pd.DataFrame) -> NDArray[np.float64]:
    numbers = np.full(table.shape, np.nan)
    typed = np.array([kind.kind in "iuf" for kind in table.dtypes])
    numbers[:, typed] = rough_numbers(table.loc[:, typed].to_numpy(float, na_value=np.nan))
    for at in np.flatnonzero(~typed):
        numbers[:, at] = rough_numbers(table.iloc[:, at].to_numpy(object))
    return numbers


def _choose_family(
    table: pd.DataFrame, families: list[dict[int, Any]], numbers: NDArray[np.float64], value: str | None
) -> tuple[dict[int, Any], set[int]]:
    """Return the headers of the triangle, and the columns of any other that stands beside it."""

    def headers(members: dict[int, Any]) -> str:
        return f"{table.columns[min(members)]!r} to {table.columns[max(members)]!r}"

    factors = [one for one in families if len(families) > 1 and look_like_factors(numbers[:, [*one]])]
    amounts = [one for one in families if one not in factors] or families
    shapes = [np.isnan(numbers[:, [*one]]).all(axis=1).sum() for one in amounts]
    rivals = [
        one for at, one in enumerate(amounts) if len(one) == len(amounts[0]) and shapes[at] < len(table)
    ]
    chosen = rivals or amounts[:1]
    if value is not None:
        wanted = columns.folded(value)
        chosen = [one for one in families if all(wanted in columns.folded(table.columns[at]) for at in one)]
        if not chosen:
            columns.find(table, value)
    if len(chosen) > 1:
        raise InputError(
            f"The table holds several triangles side by side: {' and '.join(map(headers, chosen[:3]))}. "
            "Choose one by giving value= a part that only its headers have."
        )
    beside = [one for one in factors + rivals if one is not chosen[0]]
    if beside and value is None:
        leave_out(f"The columns {listing(map(headers, beside))} hold factors, and were left out.")
    elif beside:
        say(f"Of the triangles that stand side by side, the columns {headers(chosen[0])} were read.")
    return chosen[0], {at for one in beside for at in one}


def _has_labelled_index(table: pd.DataFrame) -> bool:
    if not pd.api.types.is_integer_dtype(table.index):
        return True
    return not read_from(table).keys() & {"file", "numbered_rows"} and bool(table.index.min() >= 1000)


def _key_column(table: pd.DataFrame, periods: dict[int, Any], exposure: str | None) -> str | None:
    """Return the column that labels the rows with periods, or None if the index does or nothing does."""

    def rank(name: str | None) -> tuple[bool, ...]:
        column = labels.plain(list(table.index if name is None else table[name])[:200])
        found = [column[at] for at in labels.family(column)]
        leads = name is None or table.columns.get_loc(name) < min(periods)
        regular, named = _run_evenly(found, table), labels.sides(name or "")
        dated = regular and labels.are_dated(found)
        counts_rows = name == table.columns[0] and labels.are_row_numbers(name, found)
        return (
            regular and named[:1] == ["origin"] and labels.usual_step(found) <= 1,
            dated and leads,
            name is None,
            regular and leads and not counts_rows,
            dated,
            regular and (leads or bool(named)),
            leads and bool(named),
            leads and bool(found),
            leads or "origin" in named,
        )

    taken = {table.columns[at] for at in periods}
    taken |= {columns.find(table, exposure)} if exposure and columns.has(table, exposure) else set()
    taken |= {name for name in table.columns[1:] if labels.is_earlier(name) or labels.is_summary(name)}
    candidates = [name for name in table.columns if name not in taken]
    ranks = {name: rank(name) for name in [*candidates, *[None] * _has_labelled_index(table)]}
    return max((name for name in ranks if any(ranks[name])), key=ranks.__getitem__, default=None)


def _run_evenly(periods: list[Any], table: pd.DataFrame) -> bool:
    """Tell periods from amounts, which pass for years with four digits and for a sheet's dates with five."""
    if len(set(map(str, periods))) < 2:
        return len(periods) == len(table) == 1
    if labels.form(periods[0]) != "date":
        gaps = np.diff(np.unique([labels.number(period) or 0 for period in periods]))
        steps = (1,) if labels.are_dated(periods) else (1, 3, 6, 12)
        return any((gaps == step).sum() >= max(len(gaps) / 2, 1) for step in steps)
    if not is_number(labels.text_of(periods[0])):
        return True
    try:
        axis = read_axis(periods, "period", table)
    except InputError:
        return False
    return bool(np.median(np.diff(np.sort(axis.month))) in (0, axis.grain))


def _row_labels(table: pd.DataFrame, key: str | None, first: NDArray[np.float64]) -> list[Any]:
    """Return each row's label. `first` is the first column of values."""
    if key is None and not _has_labelled_index(table):
        if len(first) > 2 and first[0] > 1900 and (np.diff(first) == 1).all():
            raise InputError(
                f"The column {table.columns[0]!r} seems to hold the origins. If so, name it with origin=. If "
                "the table has no header, put a row of development periods above it."
            )
        if "file" in read_from(table):
            warn("The file has no column of origins, so its rows were numbered from 0, oldest first.")
    column = table.index.to_series() if key is None else table[key]
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    return labels.plain(list(column))


def _first_table(
    table: pd.DataFrame, down: list[Any], numbers: NDArray[np.float64], header_given: bool
) -> list[int]:
    """Return the rows before the periods start afresh under a new heading, as they do for a second table."""
    everything, periods = [*range(len(down))], labels.family(down)
    texts = [labels.text_of(down[at]) for at in periods]
    starts = [at for at, text in zip(periods, texts, strict=True) if text == texts[0]]
    if len(starts) < 2:
        return everything
    last = max(at for at in periods if at < starts[1])
    above, below = (file_row(table, table.index[at]) or at for at in (last, starts[1]))
    if last == starts[0] or below - above < 2:
        return everything
    are_factors = look_like_factors(numbers[[at for at in periods if at >= starts[1]]])
    if not are_factors and not header_given:
        raise InputError(
            f"The periods start again in {row_name(table, starts[1])}, so this holds several triangles, one "
            "below the other. Keep one, or choose it by giving the row of its header as header_row=."
        )
    leave_out(f"Left out a second table{', of factors,' * are_factors} from {row_name(table, starts[1])} on.")
    return everything[: last + 1]


def _refuse_data_as_header(table: pd.DataFrame, headers: list[Any]) -> None:
    """Refuse a file whose first row holds claims. Lags come in order, or sorted as text, or without gaps."""
    found, texts = [labels.number(header) or 0 for header in headers], [*map(labels.text_of, headers)]
    gaps = set(np.diff(sorted(found)).tolist())
    in_order = found == sorted(found) or texts == sorted(texts) or labels.are_dated(headers)
    if "file" in read_from(table) and len(gaps) > 1 and not in_order:
        raise InputError(
            f"The headers {listing(texts)} do not run like development periods. If they are the first "
            "origin's values, put a row of development periods above them, or give header_row=."
        )
