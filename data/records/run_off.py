"""From a claims export, with one row a report or a payment, to a run-off triangle."""

import os
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import check_memory
from ...core.errors import InputError, listing, warn
from ..periods import MONDAY, SHORTEST_FIRST, Days, day_span, period_bounds, warn_of_financial_years
from ..tables import columns
from ..tables.number_text import is_missing
from ..tables.period_text import MONTHS_IN
from ..tables.reading import Table, read_table
from ..triangles.axes import Axis
from ..triangles.cells import Cells
from ..triangles.reading import from_cells
from ..triangles.triangle import Triangle
from ..understanding import reader, say
from .calendar import NO_DAY, day_numbers, show_day
from .side_tables import about

_STEPS = {"year": "Y", "half-year": "H", "quarter": "Q", "month": "M", "week": "W"}
_BYTES_A_CELL = 100  # in all the copies that reading makes
# The user asked for these records to go, so they raise no warning.
_ASKED_FOR = ("occurred before the start", "after the valuation")


class RunOff(NamedTuple):
    """A triangle, and what became of every record.

    Attributes
    ----------
    triangle : Triangle
    account : pandas.DataFrame
        The number of `records`, and their `amount` if they have one, for each outcome: "used", or a reason
        for dropping.
    dropped : pandas.DataFrame
        The records that were not used, with their index and a column `reason`.
    """

    triangle: Triangle
    account: pd.DataFrame
    dropped: pd.DataFrame


@reader
def records_to_triangle(
    records: Table,
    *,
    origin: str,
    development: str,
    valuation: Any,
    value: str | None = None,
    grain: str = "year",
    development_grain: str | None = None,
    start: Any = None,
    claim_id: str | None = None,
    exposure: Table | Mapping[Any, float] | ArrayLike | None = None,
    negatives: Literal["refuse", "keep", "net", "missing"] = "refuse",
    max_gigabytes: float = 2,
    **reader_options: Any,
) -> RunOff:
    """Count claim records, or add up their amounts, by origin and development period.

    A past cell without a record is zero. Lags count calendar periods from 0: a claim that occurs on
    31 December and is reported the next day has a yearly lag of 1.

    Parameters
    ----------
    records : pandas.DataFrame or path-like
        One row a report or a payment.
    origin, development : str
        The columns of the date of occurrence, and of the report or the payment.
    valuation : date or period
        The last day up to which the records are complete, or a period that ends on it. If it falls inside a
        development period, the triangle ends with the period before, and a warning says so.
    value : str, optional
        The column of each record's own amount, which may be negative. Without it the records are counted.
    grain, development_grain : {"year", "half-year", "quarter", "month", "week"}
        The length of an origin, and of a lag: by default the same. Weeks start on Monday.
    start : date or period, optional
        The first origin; by default the first with a record.
    claim_id : str, optional
        A column that identifies the claim, so that it is counted only at its earliest record.
    exposure : table, mapping, Series or array, optional
        By origin, as for `read_triangle`. A table has two columns: the origins, and their exposure.
    negatives : {"refuse", "keep", "net", "missing"}
        What to do with a cell whose amounts add up to less than zero, as in `read_triangle`.
    max_gigabytes : float
        Refuse a larger triangle, at 100 bytes a cell, before any memory is spent on it.
    **reader_options
        Passed to `read_table` for the records, such as `dayfirst=`.

    Returns
    -------
    RunOff
        The `triangle`, the `account` of all records, and those `dropped`.

    Warns
    -----
    DataWarning
        If records could not be used, or the valuation leaves a period unfinished.

    Examples
    --------
    >>> claims = pd.DataFrame({"occurred": ["2022-05-01"], "reported": ["2023-01-09"]})
    >>> made = records_to_triangle(claims, origin="occurred", development="reported", valuation=2023)
    >>> made.triangle.increments.tolist()
    [[0.0, 1.0], [0.0, nan]]
    """
    step, lag_step = _steps(grain, development_grain or grain)
    if claim_id is not None and value is not None:
        raise InputError("claim_id= counts each claim once, and value= adds up all records. Choose one.")
    reader_options.setdefault("text", [claim_id] if claim_id else ())
    with about("claim records"):
        table = read_table(records, **reader_options)
        occurred, _ = _days(table, origin, step)
        emerged, emerged_by = _days(table, development, lag_step)
        amounts = np.ones(len(table)) if value is None else columns.numbers(table, value)
        identities = None if claim_id is None else columns.column(table, claim_id)
    stated, end = _valuation(valuation, step, lag_step)
    begin = NO_DAY if start is None else _start(start, step)
    faults = {  # a record gets the first reason that applies
        "missing or unreadable date of occurrence": occurred == NO_DAY,
        "occurred before the start": occurred < begin,
        "after the valuation": np.maximum(occurred, emerged) > stated,
        "missing or unreadable date of report or payment": emerged == NO_DAY,
        "dated before it occurred": emerged_by < occurred,
        "in an unfinished period": emerged > end,
        "missing amount": np.isnan(amounts),
    }
    faults["duplicate"] = _repeats(identities, emerged, ~np.any([*faults.values()], axis=0))
    used = ~np.any([*faults.values()], axis=0)
    outcome = pd.Categorical.from_codes(np.argmax([used, *faults.values()], axis=0), ["used", *faults])
    account = _account(outcome, None if value is None else amounts)
    if not used.any():
        raise InputError(f"No claim record can be used: {tally(account)}.")
    if start is None:
        _refuse_strays(table, origin, occurred, used, end, step)
        begin = int(period_bounds(occurred[used].min(keepdims=True), step)[0][0])
    _warn_of_faults(table, outcome, [origin, development, *filter(None, [value])])

    cells = occurred[used], emerged[used], amounts[used]
    totals, last = _running_totals(*cells, (begin, end), (step, lag_step), max_gigabytes)
    triangle, description = from_cells(
        totals,
        pd.DataFrame(),
        exposure=_exposure(exposure),
        cumulative=True,
        development_grain={code: name for name, code in _STEPS.items() if code != "W"}.get(lag_step),
        valuation=last,
        negatives=negatives,
    )
    say(f"Read {len(table):,} claim records: {tally(account)}.")
    say(description)
    own = {name: f"{name} (in the records)" for name in table.columns if columns.folded(name) == "reason"}
    return RunOff(triangle, account, table[~used].rename(columns=own).assign(reason=outcome[~used]))


def tally(account: pd.DataFrame) -> str:
    """Say how many records had each outcome."""
    return ", ".join(f"{number:,} {what}" for what, number in account["records"].items() if number) or "none"


def _steps(*grains: str) -> list[str]:
    steps = []
    for argument, grain in zip(("grain", "development_grain"), grains, strict=True):
        steps.append(_STEPS.get(str(grain).lower(), str(grain).upper()))
        if steps[-1] not in _STEPS.values():
            raise InputError(f"{argument}= must be one of {listing(_STEPS)}, not {grain!r}.")
    if SHORTEST_FIRST.index(steps[1]) > SHORTEST_FIRST.index(steps[0]) or steps.count("W") == 1:
        raise InputError(f"Origins of a {grains[0]} cannot be divided into lags of a {grains[1]}.")
    return steps


def _days(table: pd.DataFrame, name: str, step: str) -> tuple[Days, Days]:
    """Return the first and the last day of each record's date or period, or `NO_DAY`."""
    starts, lengths, _, financial = columns.periods(table, name, "months" if step == "M" else "")
    first = day_numbers(starts)
    if first.size and first.max() == NO_DAY:
        columns.refuse(table, name, first == NO_DAY, "values that are not dates")
    if financial:
        warn_of_financial_years(f"Column {name!r}")
    last = first.copy()
    for length in SHORTEST_FIRST[1:]:
        chosen = (lengths == length) & (first != NO_DAY)
        if SHORTEST_FIRST.index(length) > SHORTEST_FIRST.index(step):
            advice = "Give dates, or choose a longer grain."
            columns.refuse(table, name, chosen, "periods that are longer than the triangle's", advice)
        last[chosen] = period_bounds(first[chosen], length)[1] - 1
    return first, last


def _valuation(valuation: Any, step: str, lag_step: str) -> tuple[int, int]:
    """Return the valuation's day, and the last day of the last development period that it completes."""
    stated = day_span(valuation, "valuation=")[1]
    end = int(period_bounds(np.array([stated + 1]), lag_step)[0][0]) - 1
    if end < stated:
        warn(
            f"The valuation, {show_day(stated)}, falls inside a development period, which would look too "
            f"small. So the triangle ends on {show_day(end)}. A shorter development_grain= keeps more."
        )
    if period_bounds(np.array([end]), step)[1][0] > end + 1:
        warn(
            f"The latest origin runs on after {show_day(end)}. With a whole period's exposure, its forecast "
            "includes claims that have yet to occur. A shorter grain= avoids that."
        )
    return stated, end


def _start(start: Any, step: str) -> int:
    day = day_span(start, "start=")[0]
    first, following = (int(days[0]) for days in period_bounds(np.array([day]), step))
    if first < day:
        raise InputError(
            f"start= must be the first day of an origin, such as {show_day(first)} or {show_day(following)}."
        )
    return day


def _repeats(identities: pd.Series | None, days: Days, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the usable records that are not the earliest of their claim."""
    repeats = np.zeros(len(days), dtype=bool)
    if identities is not None:
        codes, distinct = pd.factorize(identities)
        named = np.array([not is_missing(identity) for identity in distinct] + [False])[codes]
        rows = np.flatnonzero(usable & named)
        rows = rows[np.argsort(days[rows], kind="stable")]
        repeats[rows] = pd.Index(codes[rows]).duplicated()
    return repeats


def _account(outcome: pd.Categorical, amounts: NDArray[np.float64] | None) -> pd.DataFrame:
    index = pd.Index(outcome.categories, name="outcome")
    account = pd.DataFrame({"records": np.bincount(outcome.codes, minlength=len(index))}, index)
    if amounts is not None:
        account["amount"] = np.bincount(outcome.codes, np.nan_to_num(amounts), len(index))
    return account


def _refuse_strays(
    table: pd.DataFrame, name: str, occurred: Days, used: NDArray[np.bool_], end: int, step: str
) -> None:
    """Refuse records that lie far before all others: a mistyped year would add many empty origins."""
    days = np.unique(period_bounds(occurred[used], step)[0])
    gaps = np.diff(days)
    if gaps.size and gaps.max() > max(end - days[gaps.argmax() + 1], 6 * 366):
        resumes = days[gaps.argmax() + 1]
        advice = f'Correct them, leave them out with start="{show_day(resumes)}", or give an earlier start.'
        columns.refuse(table, name, used & (occurred < resumes), "dates long before the rest", advice)


def _warn_of_faults(table: pd.DataFrame, outcome: pd.Categorical, showing: list[str]) -> None:
    faulty = ~outcome.isin(["used", *_ASKED_FOR])
    if faulty.any():
        parts = (
            f"{reason.capitalize()}: {columns.rows(table, outcome == reason, showing)}."
            for reason in outcome[faulty].unique()
        )
        warn(f"{faulty.sum():,} of {len(table):,} claim records were not used. {' '.join(parts)}")


def _numbered(days: ArrayLike, step: str) -> NDArray[np.int64]:
    """Return the number of each day's period: from the year 0, or for weeks from 1970."""
    if step == "W":
        return (np.asarray(days) - MONDAY) // 7
    return (np.asarray(days).astype("M8[D]").astype("M8[M]").astype(np.int64) + 12 * 1970) // MONTHS_IN[step]


def _labels(numbers: NDArray[np.int64], step: str) -> list[Any]:
    months = MONTHS_IN.get(step, 12)
    return Axis(numbers, months, "weeks" if step == "W" else "dates").labels(numbers * months, months)


def _running_totals(
    occurred: Days,
    emerged: Days,
    amounts: NDArray[np.float64],
    span: tuple[int, int],
    steps: tuple[str, str],
    max_gigabytes: float,
) -> tuple[Cells, Any]:
    """Return the totals of each origin by lag, which stay level after the span; and its last period."""
    (oldest, newest), (first, last) = (_numbered(span, step) for step in steps)
    shape = int(newest - oldest + 1), int(last - first + 1)
    what = f"A triangle of {shape[0]:,} origins by {shape[1]:,} lags"
    check_memory(
        what, _BYTES_A_CELL * shape[0] * shape[1], max_gigabytes, "Choose a longer grain or a later start"
    )
    row = _numbered(occurred, steps[0]) - oldest
    lag = _numbered(emerged, steps[1]) - _numbered(period_bounds(occurred, steps[0])[0], steps[1])
    sums = np.bincount(row * shape[1] + lag, amounts, shape[0] * shape[1]).reshape(shape)
    origins = _labels(np.arange(oldest, newest + 1), steps[0])
    return Cells(sums.cumsum(axis=1), origins, [*range(shape[1])]), _labels(np.array([last]), steps[1])[0]


def _exposure(given: Any) -> Any:
    """Turn a table of origins and exposures into a Series. Anything else is for `read_triangle`."""
    if not isinstance(given, pd.DataFrame | str | os.PathLike):
        return given
    with about("exposure table"):
        table = read_table(given)
        table = table.reset_index() if table.shape[1] == 1 and table.index.name else table
        if table.shape[1] != 2:
            raise InputError(
                f"There must be two columns, the origins and their exposure; not {listing(table.columns)}."
            )
        return pd.Series(columns.positive(table, table.columns[1]), table.iloc[:, 0])
