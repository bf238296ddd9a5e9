"""From a claims export, with one row a claim, to a panel, with one row a region and day."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import bytes_allowed, check_memory
from ...core.errors import InputError, listing, warn
from ...core.old_names import memory_limit, renamed
from ..graphs.graph import Graph
from ..periods import Days, day_span, step_named
from ..tables import columns
from ..tables.derived import Derived, parse_derived
from ..tables.reading import Table, read_with_names
from ..tables.spellings import one_spelling, warn_of_near_names
from ..understanding import counted, reader, say
from .calendar import NO_DAY, Calendar, excluded_spans, show_day
from .claims import ClaimRecords
from .side_tables import SideTable, about, spread_exposure, spread_weather

_MEAN_DAYS = {"D": 1, "W": 7, "M": 30.44, "Q": 91.32, "Y": 365.25}
_NAMES = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_BYTES_A_ROW = 40  # a region, a date, a count, an exposure and one covariate


class Panel(NamedTuple):
    """A panel, and what became of every record.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each observed region and period, in order of time and then of region.
    account : pandas.DataFrame
        The numbers of `records` and `claims` for each outcome: "used", or a reason for dropping.
    dropped : pandas.DataFrame
        The records that were not used, with their index and a column `reason`.
    """

    table: pd.DataFrame
    account: pd.DataFrame
    dropped: pd.DataFrame


@reader
@renamed(freq="step", exposure_freq="exposure_step", max_cells=memory_limit(_BYTES_A_ROW))
def records_to_panel(
    records: Table,
    weather: Table | None = None,
    exposure: Table | None = None,
    *,
    start: Any = None,
    end: Any = None,
    exclude: Any = (),
    regions: Graph | Iterable[object] | None = None,
    region: str = "region",
    time: str = "date",
    count: str = "claims",
    step: str = "D",
    derived: Derived = None,
    split: str | None = None,
    claim_id: str | None = None,
    exposure_column: str | None = None,
    exposure_step: str | None = None,
    earned: bool = False,
    max_gigabytes: float = 2,
    max_years: float = 200,
) -> Panel:
    """Count claim records by region and day, and join the weather and the exposure.

    A day without a record is a zero only from `start` to `end`, and only where there was exposure.
    Other days get no row.

    Parameters
    ----------
    records : pandas.DataFrame or path-like
        One row a claim; or, if there is a column called `count`, that many claims.
    weather : pandas.DataFrame or path-like, optional
        Dates and columns of numbers. Without a column of regions it serves them all.
    exposure : pandas.DataFrame or path-like, optional
        Exposure by region, by day, month, quarter or year, or by both.
    start, end : date or period, optional
        The observation period, both included. By default the first and last record, with a warning.
    exclude : iterable, optional
        Days that count as not observed, such as a catastrophe: dates, (first, last) pairs or
        ``"first..last"``.
    regions : Graph or iterable of names, optional
        The panel's regions. By default those of `exposure`, or else all in `records` and `weather`.
    region, time, count : str
        The names of these columns, in `records` and in the panel. The other two tables may also
        call theirs "region" and "date", or have "year" and "month".
    step : {"D", "W", "M", "Q", "Y"}
        The length of a row's period, which is labelled by its first day. Weather is averaged over it.
    derived : mapping, optional
        Recipes, as `add_derived` takes them. They see all the weather, also on days not observed.
    split : str, optional
        A column of `records`, such as the cause. Each value adds a column of counts, ``claims_rain``.
    claim_id : str, optional
        A column of `records` that identifies the claim. Later records of a claim are dropped.
    exposure_column : str, optional
        By default "exposure", or the only column of numbers.
    exposure_step : {"D", "W", "M", "Q", "Y"}, optional
        The calendar period that each exposure stands for. By default the dates show it.
    earned : bool
        Whether the exposure is earned over its period (policy-years), and so is divided among the
        days. By default it is in force (a policy count), and holds on each day.
    max_gigabytes, max_years : number
        Refuse a larger panel (at 40 bytes a row) or a longer period, before any memory is spent on it.

    Returns
    -------
    Panel
        The `table`, the `account` of all records, and those `dropped`. Exposure is in "exposure".
    """
    step, derived = step_named(step, "step= (--step)"), parse_derived(derived)
    exposure_step = exposure_step and step_named(exposure_step, "exposure_step= (--exposure-step)")
    if derived and weather is None:
        raise InputError("derived= (--derived) needs a weather table (--weather).")
    stated = _stated_regions(regions)
    with about("claim records"):
        table = read_with_names(records, [region, split or region], text=[claim_id] if claim_id else ())
        claims = ClaimRecords.of(table, region, time, count, step, stated or ())
    with about("weather table"):
        weather_side = None if weather is None else SideTable.of(weather, region, time, stated or ())
    with about("exposure table"):
        exposure_side = None if exposure is None else SideTable.of(exposure, region, time, stated or ())
    weather_names, exposure_names = (side.names if side else [] for side in (weather_side, exposure_side))
    known = _panel_regions(stated, exposure_names, claims.names + weather_names)
    if stated is None and not exposure_names:
        warn_of_near_names(known, f"Column {region!r}")

    # Records by year or by quarter show what an argument such as 2011-12 or 201404 means.
    grid = pd.unique(claims.days[claims.days != NO_DAY]) if step in "QY" else ()
    first, last = _observation_period(claims.days, start, end, grid)
    _refuse_size(claims, first, last, len(known), step, max_gigabytes, max_years)
    if start is None or end is None:
        warn(
            f"The observation period was taken from the records as {show_day(first)} to {show_day(last)}. "
            "State it with start= and end= (--start, --end), so that claim-free days at its ends count."
        )
    calendar = Calendar.of(first, last, excluded_spans(exclude, grid), step)
    shape = (len(calendar.starts), len(known))
    values, insured = {}, np.ones(shape, dtype=bool)
    if exposure_side is not None:
        with about("exposure table"):
            values["exposure"] = spread_exposure(
                exposure_side, calendar, known, exposure_column, exposure_step, earned
            )
            insured = _insured(np.broadcast_to(values["exposure"], shape), calendar, known)
    else:
        _warn_of_partial_periods(calendar)
    with about("weather table"):
        covariates = {} if weather_side is None else spread_weather(weather_side, calendar, known, derived)

    with about("claim records"):
        cells, account, dropped = claims.place(calendar, known, insured, claim_id)
        total, splits = claims.count(cells, shape, split)
    dates = calendar.starts.astype("datetime64[D]").astype("datetime64[us]")
    parts = [(time, dates[:, None]), (count, total), *values.items()]
    parts += [*((f"{count}_{kind}", tally) for kind, tally in splits.items()), *covariates.items()]
    panel = _assemble(region, known, parts, insured)
    tally = ", ".join(f"{number:,} {outcome}" for outcome, number in account["records"].items() if number)
    say(f"Read {len(table):,} claim records: {tally or 'none'}.")
    each = "one a record" if claims.claims is None else f"from the column {count!r}"
    say(
        f"Counted {counted(int(total.sum()), 'claim')} ({each}) in {counted(len(known), 'region')} by "
        f"{_NAMES[step]}, from {show_day(first)} to {show_day(last)}."
    )
    return Panel(panel, account, dropped)


def _stated_regions(regions: Graph | Iterable[object] | None) -> list[str] | None:
    if isinstance(regions, Graph):
        return list(regions.regions)
    return (
        None
        if regions is None
        else [*map(columns.as_label, [regions] if isinstance(regions, str) else regions)]
    )


def _panel_regions(stated: list[str] | None, of_exposure: list[str], of_others: list[str]) -> list[str]:
    """Return the panel's regions in order, each code with its leading zeros if any table has them."""
    if stated is None:
        listed, names = of_exposure, of_exposure or list(one_spelling(of_others).values())
    else:
        listed = names = stated
    if not names:
        raise InputError("No region is named: there are no claim records with one, and no regions=.")
    # A list of regions that has both "01" and "1" means two by them.
    if len(set(map(columns.unpadded, listed))) == len(set(listed)):
        spelling = columns.longest_spellings(listed + of_exposure + of_others)
        names = [spelling[columns.unpadded(name)] for name in names]
    return sorted(set(names), key=lambda name: (0, int(name), name) if name.isdecimal() else (1, 0, name))


def _observation_period(days: Days, start: Any, end: Any, grid: ArrayLike) -> tuple[int, int]:
    first = None if start is None else day_span(start, "start= (--start)", grid)[0]
    last = None if end is None else day_span(end, "end= (--end)", grid)[1]
    if first is None or last is None:
        if days.max(initial=NO_DAY) == NO_DAY:
            raise InputError(
                "No claim record has a date that can be read, so give start= and end= (--start, --end)."
            )
        first = int(days.min(where=days != NO_DAY, initial=days.max())) if first is None else first
        last = int(days.max()) if last is None else last
    if last < first:
        raise InputError(
            f"The observation period would end ({show_day(last)}) before it starts ({show_day(first)}). "
            "Check start= and end= (--start, --end)."
        )
    return first, last


def _refuse_size(
    claims: ClaimRecords, first: int, last: int, regions: int, step: str, gigabytes: float, max_years: float
) -> None:
    span = last - first + 1
    rows = regions * int(np.ceil(span / _MEAN_DAYS[step]))
    if span <= max_years * 365.25 and rows * _BYTES_A_ROW <= bytes_allowed(gigabytes):
        return
    panel = f"A panel of {regions:,} region(s) from {show_day(first)} to {show_day(last)} ({rows:,} rows)"
    advice = "".join(
        f"The {word} record is in {columns.rows(claims.table, claims.days == day, [claims.time])}. "
        for word, day in (("earliest", first), ("latest", last))
        if (claims.days == day).any()
    )
    advice += "Correct a mistyped date, state the period with start= and end= (--start, --end)"
    if span > max_years * 365.25:
        raise InputError(
            f"{panel} would span {span / 365.25:,.0f} year(s), past the limit max_years={max_years:g} "
            f"(--max-years). {advice}, or raise the limit."
        )
    check_memory(panel, rows * _BYTES_A_ROW, gigabytes, advice)


def _insured(exposure: NDArray[np.float64], calendar: Calendar, known: Sequence[str]) -> NDArray[np.bool_]:
    """Mark the cells that have exposure, and report those for which the table gives none."""
    unknown, insured = np.isnan(exposure), exposure > 0
    if not insured.any():
        period = f"from {show_day(calendar.starts[0])} to {show_day(calendar.starts[-1])}"
        raise InputError(f"There is no exposure {period} for any of the regions {listing(known)}.")
    if unknown.any():
        dates = calendar.starts[unknown.any(axis=1)]
        warn(
            f"The panel leaves out {unknown.sum():,} row(s) that the exposure table does not cover, "
            f"between {show_day(dates[0])} and {show_day(dates[-1])}, in "
            f"{listing(np.array(known)[unknown.any(axis=0)])}."
        )
    return insured


def _warn_of_partial_periods(calendar: Calendar) -> None:
    if (partial := calendar.starts[calendar.observed_days() < calendar.lengths]).size:
        warn(
            f"The period(s) from {listing(map(show_day, partial))} were observed only in part, and without "
            "an exposure table nothing corrects their counts for it."
        )


def _assemble(
    region: str, known: list[str], parts: list[tuple[str, NDArray[Any]]], insured: NDArray[np.bool_]
) -> pd.DataFrame:
    """Return the cells that have exposure as rows. Each of `parts` broadcasts to (period, region)."""
    names = [region, *(name for name, _ in parts)]
    keys = [columns.folded(name) for name in names]
    if twice := [name for at, name in enumerate(names) if keys[at] in keys[:at]]:
        raise InputError(
            f"The panel would have two columns called {twice[0]!r}. Rename or remove one of them."
        )
    # As `read_table` would give them: plain codes as integers, and others as text.
    is_plain = all(name.isdecimal() and name == str(int(name)) and len(name) < 16 for name in known)
    labels = pd.Series([int(name) for name in known] if is_plain else known).array
    table = {region: labels.take(np.broadcast_to(np.arange(len(known)), insured.shape)[insured])}
    for name, values in parts:
        values = np.broadcast_to(values, insured.shape)[insured]
        is_whole = name == "exposure" and (values == np.rint(values)).all() and values.max() < 2**53
        table[name] = values.astype(np.int64) if is_whole else values
    return pd.DataFrame(table, copy=False)
