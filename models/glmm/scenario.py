"""The rows to forecast, in the terms of a fitted panel."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data import columns
from ...data.errors import DataWarning, InputError, listing
from ...data.tables import Table, read_table
from .cells import Cells
from .covariance import Array
from .covariates import coefficient_names, design_matrix
from .panel import Panel, row_labels


@dataclass(frozen=True)
class Scenario:
    """Rows whose counts are wanted. `groups` starts with the panel's, and goes on with unseen ones."""

    groups: list[str]
    cells: Cells
    rows: NDArray[np.int64]
    cell: NDArray[np.intp]
    exposure: Array
    design: Array

    @classmethod
    def of_panel(cls, panel: Panel) -> "Scenario":
        """Return the fitted rows themselves."""
        return cls(panel.groups, panel.cells, panel.rows, panel.cell, panel.exposure, panel.design)

    @classmethod
    def continuing(cls, panel: Panel, periods: int) -> "Scenario":
        """Repeat the rows of the panel's last period in each of the next `periods`."""
        last = np.tile(np.flatnonzero(in_last_period(panel)), periods)
        period = panel.cells.period.max() + np.repeat(np.arange(1, periods + 1), len(last) // periods)
        cells, cell = Cells.of_rows(panel.cells.group[panel.cell[last]], period)
        design, layout = panel.design[last], panel.layout
        # Where the time itself is a covariate, as a trend, it must move on too.
        trend = [
            columns.folded(name) == columns.folded(layout.time) for name in coefficient_names(layout.coding)
        ]
        if any(trend) and layout.timeline.unit != "number":
            raise InputError(
                f"The covariate {layout.time!r} holds dates written as numbers, like 201912, which make "
                "no even trend. Fit with a column that counts the periods, or give the rows to forecast."
            )
        design[:, trend] = period[:, None]
        return cls(panel.groups, cells, np.arange(len(last)), cell, panel.exposure[last], design)

    @classmethod
    def read(cls, panel: Panel, source: Table) -> "Scenario":
        """Read a table that has the fitted table's columns, bar the count."""
        table, layout = read_table(source, text=[panel.layout.group]), panel.layout
        columns.require(table, [layout.group, layout.time, *layout.coding])
        if table.empty:
            raise InputError("The table to forecast has no rows.")
        codes, names = columns.labels(table, layout.group)
        position = columns.match_labels(names, panel.groups)
        unseen = [name for name, at in zip(names, position, strict=True) if at < 0]
        _warn_of_lookalikes(unseen, panel.groups)
        position[position < 0] = len(panel.groups) + np.arange(len(unseen))
        cells, cell = Cells.of_rows(position[codes], layout.timeline.periods(table, layout.time))
        design = design_matrix(table, layout.coding)
        _warn_of_extrapolation(design, panel)
        return cls([*panel.groups, *unseen], cells, row_labels(table), cell, layout.exposures(table), design)


def in_last_period(panel: Panel) -> NDArray[np.bool_]:
    """Return which of the panel's rows lie in its last period."""
    return panel.cells.period[panel.cell] == panel.cells.period.max()


def _warn_of_lookalikes(unseen: list[str], known: list[str]) -> None:
    spelt = {columns.folded(name): name for name in known} if unseen else {}
    pairs = [f"{name!r} (not {spelt[key]!r})" for name in unseen if (key := columns.folded(name)) in spelt]
    if pairs:
        message = f"These are forecast as new groups, but may be misspelt: {listing(pairs)}."
        warnings.warn(message, DataWarning, stacklevel=4)


def _warn_of_extrapolation(design: Array, panel: Panel) -> None:
    for name, new, old in zip(coefficient_names(panel.layout.coding), design.T, panel.design.T, strict=True):
        outside = np.maximum(old.min() - new, new - old.max())
        if outside.max() > np.ptp(old):
            warnings.warn(
                f"The covariate {name!r} reaches {new[outside.argmax()]:g}, far outside the fitted range of "
                f"{old.min():g} to {old.max():g}. Is it in the same units?",
                DataWarning,
                stacklevel=4,
            )
