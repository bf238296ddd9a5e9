"""Checking that what was read has the shape of a triangle, and holds claims and not ratios."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from . import labels
from .axes import GRAIN_NAMES
from .cells import Cells, leave_out, look_like_factors
from .grid import Grid
from .padding import find_padding
from .triangle import name_cells


def refuse_ratios(cells: Cells, grid: Grid) -> None:
    """Refuse age-to-age factors, and warn of values that look like loss ratios or shares of the ultimate."""
    values = grid.values.to_numpy()
    known = values[~np.isnan(values) & (values != 0)]
    if look_like_factors(values):
        columns = [column[column > 0] for column in values.T if (column > 0).any()]
        first, last = np.median(columns[0]), np.median(columns[-1])
        settle_at_one = known.size > 2 and known.min() > 0.85 and abs(last - 1) < min(0.15, (first - 1) / 2)
        spans = all(map(labels.is_range, cells.development)) and grid.first_lag > 0
        if settle_at_one or spans:
            raise InputError(
                f"The values look like age-to-age factors: they run from about {first:.4g} to {last:.4g}. "
                "The models need the claims from which those were computed. If they are amounts after all, "
                "give them in a smaller unit, such as thousands."
            )
    if known.size > 2 and (known % 1 != 0).mean() > 0.5 and np.median(known) > 0.01 and abs(known).max() < 2:
        warn(
            "All the values are fractions below 2, so they look like ratios, such as loss ratios or shares "
            "of the ultimate. They were read as amounts. If they are ratios, give the claims themselves."
        )


def uneven_valuations(grid: Grid, *, running_totals: bool) -> str | None:
    """Describe valuations or ages that are mostly further apart than the cells are long, if there are such.

    An increment then covers several cells, but stands in one. `running_totals` whose gaps stay unknown do
    no harm, provided that enough of them are one cell apart to give increments.
    """
    filled = grid.values.notna().to_numpy()
    lags = np.broadcast_to(np.arange(filled.shape[1]), filled.shape)
    past = grid.calendar_index <= grid.calendar_index[filled].max()
    for positions, names, what in (
        (grid.calendar_index, grid.calendar, "valuations"),
        (lags, grid.values.columns, "development ages"),
    ):
        used = np.unique(positions[filled])
        gaps = np.diff(used, prepend=-1 - grid.first_lag)
        # Absent rows of a sparse triangle leave gaps too, but then the rest is not full.
        if filled[past & np.isin(positions, used)].mean() < 0.8 or (running_totals and (gaps == 1).sum() > 1):
            continue
        for months in (12, 6, 3):
            wide = gaps * grid.grain == months
            # The first gap alone may be a missing cell, unless it is as long as an origin.
            is_habit = months > grid.grain and (wide[1:].any() or months == grid.origins.grain)
            if is_habit and 2 * gaps[wide].sum() >= gaps.sum() and not wide[1:].all():
                message = (
                    f"The {what} are uneven: {listing([names[at] for at in used[-6:]], 6)}. Most are a "
                    f"{GRAIN_NAMES[months]} apart, but a triangle's periods must all have one length. "
                )
                if what == "valuations" and wide[np.flatnonzero(~wide[1:])[0]]:
                    last = names[used[np.flatnonzero(~wide[1:])[0]]]
                    message += f"Pass valuation={last!r} to leave out the later ones, or give"
                else:
                    message += "Give"
                return (
                    f"{message} values at even steps. If each value does belong to a single "
                    f'{GRAIN_NAMES[grid.grain]}, say so with development_grain="{GRAIN_NAMES[grid.grain]}".'
                )
    return None


def latest_diagonal(grid: Grid, cumulative: bool) -> int:
    """Return the position of the valuation in the calendar, once the staircase has shown where it is."""
    values, index = grid.values.to_numpy(), grid.calendar_index
    filled = ~np.isnan(values)
    _refuse_mirror_images(np.nan_to_num(values) != 0, index[:, 0])
    if padding := find_padding(values, index, cumulative):
        last = grid.calendar[padding.latest]
        if padding.is_certain:
            leave_out(
                f"No claims at all appear after {last}, so the later cells were taken as padding for the "
                f"future. If they were observed, pass valuation={grid.calendar[index[filled].max()]!r}."
            )
            return padding.latest
        if padding.in_place or padding.latest < index[-1, 0] or (padding.abrupt and padding.chance < 1e-6):
            warn(
                f"No claims at all appear after {last}, yet later cells are filled in and were read as "
                f"observed. If they are only padding for the future, pass valuation={last!r}.",
            )
    _check_beyond_the_diagonal(grid)
    return int(index[filled].max())


def _refuse_mirror_images(held: NDArray[np.bool_], starts: NDArray[np.int64]) -> None:
    """Refuse a staircase that runs the wrong way: no claims lie beyond it, and most steps hold some."""
    lag = np.arange(held.shape[1])
    mirrors = {
        "Each origin starts one column after the one before, so the columns seem to be calendar periods. "
        "Head them with their years or dates, or move each row to the left.": starts[:, None] - lag,
        "The newest origin has the most values and the oldest the fewest, so the rows seem to be upside "
        "down. Label each with its origin, or put the oldest first.": lag - starts[:, None],
    }
    for fault, beyond in mirrors.items():
        edge = held[beyond == 0]
        if edge.size > 2 and edge.mean() > 0.6 and held[-1, -1] and not held[beyond > 0].any():
            raise InputError(
                f"The values do not have the shape of a triangle. {fault} If the table is right as it is, "
                "confirm that by giving its valuation=."
            )


def _check_beyond_the_diagonal(grid: Grid) -> None:
    """Notice a stray number after a full diagonal, which would move the valuation."""
    values, index = grid.values.to_numpy(), grid.calendar_index
    filled = ~np.isnan(values)
    cells = np.bincount(index.ravel())
    share = np.bincount(index[filled], minlength=len(cells)) / np.maximum(cells, 1)
    newest, latest = index[filled[:, 0], 0].max(initial=0), index[filled].max()
    _warn_of_projections(grid, newest)
    is_ragged = share[latest] <= 0.5 or cells[latest] <= 2
    for last in range(newest, latest if is_ragged else 0):
        if cells[last] > 2 and share[last] == 1 and share[last + 1] <= 0.5:
            if filled[index <= last].mean() < 0.9:
                return
            later = filled & (index > last)
            full, end = grid.calendar[last], grid.calendar[latest]
            message = (
                f"The triangle is full up to {full}, but has a few values after it: "
                f"{name_cells(grid.values, later)}. Pass valuation={full!r} to leave them out, or "
                f"valuation={end!r} if the blanks beside them are in the past."
            )
            if (later[:, 1:] & ~filled[:, :-1]).any():
                raise InputError(message)
            return warn(message)


def _warn_of_projections(grid: Grid, newest: int) -> None:
    """Notice a square that was completed by a forecast. `newest` is where the newest origin begins."""
    values, index = grid.values.to_numpy(), grid.calendar_index
    fractional = np.nan_to_num(values) % 1 != 0
    last = index[fractional].min() - 1 if fractional.any() else -1
    if last >= newest > 1 and fractional[~np.isnan(values) & (index > last)].mean() > 0.5:
        named = grid.calendar[last]
        warn(
            f"The values are whole numbers up to {named} and fractions after it, so the later ones look "
            f"projected. They were read as observed. To leave them out, pass valuation={named!r}."
        )
