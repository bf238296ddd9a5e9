"""A run-off triangle, in which zero, missing and future cells are three different things."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ..periods import Label, locate


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """Incremental claims by origin and development period. Make one with `read_triangle`.

    A cell is *observed* (zero included), *missing* (its time has passed, but its value is unknown) or
    *future* (it falls after the valuation). Models learn from the first and forecast the last.

    Attributes
    ----------
    increments : ndarray, shape (origin, development)
        NaN in missing and future cells.
    exposure : ndarray, shape (origin,)
        All 1 if none was given.
    origin, development, calendar : tuple
        The labels of the periods: whole numbers, or text such as "2014Q1" and "2014-01".
    calendar_index : ndarray of int, shape (origin, development)
        Each cell's position in `calendar`.
    future : ndarray of bool, shape (origin, development)
        The cells after the valuation.
    totals : ndarray, shape (origin, development), optional
        The running totals of a cumulative source with gaps, after which the increments no longer give them.
    incurred : ndarray, shape (origin, development), optional
        The running totals of payments, plus the reserves held at the end of each cell. NaN where unknown.
    """

    increments: NDArray[np.float64]
    exposure: NDArray[np.float64]
    origin: tuple[Label, ...]
    development: tuple[Label, ...]
    calendar: tuple[Label, ...]
    calendar_index: NDArray[np.int64]
    future: NDArray[np.bool_]
    totals: NDArray[np.float64] | None = None
    incurred: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        shape = (len(self.origin), len(self.development))
        grids = (self.increments, self.calendar_index, self.future, self.totals, self.incurred)
        if (
            any(grid is not None and grid.shape != shape for grid in grids)
            or self.exposure.shape != shape[:1]
        ):
            raise InputError(f"The arrays of a triangle must fit its labels, which have shape {shape}.")
        if (bad := ~(np.isfinite(self.exposure) & (self.exposure > 0))).any():
            named = listing(f"{self.origin[row]} ({self.exposure[row]:g})" for row in np.flatnonzero(bad))
            raise InputError(f"Every origin needs a positive exposure, but these have none: {named}.")
        if (bad := np.isinf(self.increments)).any():
            raise InputError(f"Increments must be finite: {self.name_cells(bad)}.")
        if (bad := self.observed & self.future).any():
            raise InputError(f"Future cells cannot hold values: {self.name_cells(bad)}.")
        if not self.observed.any():
            raise InputError("The triangle has no observed increment.")

    @property
    def observed(self) -> NDArray[np.bool_]:
        """The cells whose increment is known."""
        return ~np.isnan(self.increments)

    @property
    def missing(self) -> NDArray[np.bool_]:
        """The cells up to the valuation whose increment is unknown."""
        return ~self.observed & ~self.future

    @property
    def cumulative(self) -> NDArray[np.float64]:
        """The running totals, with NaN where they are unknown."""
        summed = self.increments.cumsum(axis=1)
        return summed if self.totals is None else np.where(np.isnan(summed), self.totals, summed)

    @property
    def valuation(self) -> Label:
        """The latest calendar period that is not in the future."""
        return self.calendar[self.calendar_index[~self.future].max()]

    def as_of(self, valuation: object) -> "Triangle":
        """Return the triangle as it stood at the end of an earlier calendar period, for a back-test.

        Origins and development periods that had not begun by then are left out.

        Parameters
        ----------
        valuation : int or str
            One of `calendar`, such as 1986 or "2016Q4".

        Returns
        -------
        Triangle
        """
        future = self.calendar_index > locate(valuation, self.calendar, "calendar period", edge="end")
        if (self.future & ~future).any():
            raise InputError(f"The triangle is valued at {self.valuation}, which is before {valuation}.")
        origins, developments = int((~future[:, 0]).sum()), int((~future[0]).sum())
        kept = np.s_[:origins, :developments]
        return replace(
            self,
            increments=np.where(future, np.nan, self.increments)[kept],
            exposure=self.exposure[:origins],
            origin=self.origin[:origins],
            development=self.development[:developments],
            calendar=self.calendar[: self.calendar_index[kept].max() + 1],
            calendar_index=self.calendar_index[kept],
            future=future[kept],
            totals=None if self.totals is None else np.where(future, np.nan, self.totals)[kept],
            incurred=None if self.incurred is None else np.where(future, np.nan, self.incurred)[kept],
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the increments, origins by development periods, with NaN in missing and future cells."""
        return pd.DataFrame(
            self.increments,
            index=pd.Index(self.origin, name="origin"),
            columns=pd.Index(self.development, name="development"),
            copy=True,
        )

    def name_cells(self, which: NDArray[np.bool_]) -> str:
        """Name the first of the chosen cells, for a message.

        Parameters
        ----------
        which : ndarray of bool, shape (origin, development)
        """
        return name_cells(self.to_frame(), which)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._shown()!r}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self._shown().to_html(max_rows=60, max_cols=40)}"

    def _headline(self) -> str:
        return (
            f"Incremental triangle valued at {self.valuation}: {self.observed.sum():,} observed, "
            f"{self.missing.sum():,} missing (?) and {self.future.sum():,} future cells"
            + ", with incurred amounts"
            * (self.incurred is not None)
        )

    def _shown(self) -> pd.DataFrame:
        shown = self.to_frame().map("{:,.10g}".format).mask(self.future, "").mask(self.missing, "?")
        shown.insert(0, "exposure", self.exposure)
        return shown


def name_cells(grid: pd.DataFrame, which: NDArray[np.bool_]) -> str:
    """Name the first chosen cells of a table of origins by development periods, with their values."""

    def name(row: int, column: int) -> str:
        value = grid.iat[row, column]
        shown = "" if np.isnan(value) else f" ({value:,.10g})"
        return f"origin {grid.index[row]} at development {grid.columns[column]}{shown}"

    places, most = np.argwhere(which), 10
    rest = f" and {len(places) - most:,} more" if len(places) > most else ""
    return ", ".join(name(row, column) for row, column in places[:most]) + rest
