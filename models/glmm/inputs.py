"""From the user's tables to checked arrays: the panel to fit, and the rows to forecast."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError, listing, warn
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from ..draws import fitted_group, require_variables
from ..settings import read_settings
from .covariates import Coding, coefficient_names, design_matrix, learn_coding, refuse_collinear
from .periods import Timeline
from .pql.cells import Cells
from .pql.covariance import Array


@dataclass(frozen=True)
class Layout:
    """How a table is read: the names of its columns, its periods and its covariates."""

    group: str
    time: str
    count: str
    exposure: str | None
    timeline: Timeline
    coding: Coding
    zero_truncated: bool

    def exposures(self, table: pd.DataFrame) -> NDArray[np.float64]:
        """Return each row's exposure, which is 1 if the model has none."""
        if self.exposure is None:
            return np.ones(len(table))
        values = columns.numbers(table, self.exposure)
        columns.refuse(table, self.exposure, ~(values >= 0), "empty or negative exposures")
        return values


@dataclass(frozen=True)
class Panel:
    """The rows that a model is fitted to, in the table's order."""

    layout: Layout
    groups: list[str]
    cells: Cells
    rows: NDArray[np.int64]
    cell: NDArray[np.intp]
    counts: NDArray[np.float64]
    exposure: NDArray[np.float64]
    design: NDArray[np.float64]

    @cached_property
    def centre(self) -> NDArray[np.float64]:
        return self.design.mean(axis=0)

    @cached_property
    def spread(self) -> NDArray[np.float64]:
        return self.design.std(axis=0)

    @cached_property
    def indicators(self) -> NDArray[np.bool_]:
        """Which columns of the design are 0 or 1 throughout."""
        return np.asarray(np.isin(self.design, (0, 1)).all(axis=0))

    @cached_property
    def standardised(self) -> NDArray[np.float64]:
        """X', with ones first and each covariate at mean 0 and sd 1, so that units cannot harm a solver."""
        return np.vstack([np.ones(len(self.cell)), ((self.design - self.centre) / self.spread).T])

    @cached_property
    def to_user_units(self) -> NDArray[np.float64]:
        """The matrix that takes coefficients of `standardised` to the intercept and beta."""
        matrix = np.diag(np.r_[1.0, 1 / self.spread])
        matrix[0, 1:] = -self.centre / self.spread
        return matrix

    @property
    def overall_rate(self) -> float:
        """Claims per unit of exposure, beyond the one claim that a zero-truncated row must have."""
        return float((self.counts - self.layout.zero_truncated).sum() / self.exposure.sum())

    def cell_sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum one value a row over each cell."""
        return np.asarray(np.bincount(self.cell, values, len(self.cells)), dtype=float)

    def check_reach(self, periods: ArrayLike, max_periods: int | None) -> None:
        """Refuse periods to forecast that lie too far from the fitted ones."""
        # A long span that the fit was allowed must not bar its own forecast.
        allowed = 2 * (int(np.ptp(self.cells.period)) + 1)
        together = np.append(self.cells.period, periods)
        self.layout.timeline.check_span(together, self.layout.time, max_periods, at_least=allowed)

    def coords(self) -> dict[str, Any]:
        """Return the labels of the model's dims. A cell is labelled with its group and period."""
        periods, rank = np.unique(self.cells.period, return_inverse=True)
        times = np.array([f" {text}" for text in self.layout.timeline.texts(periods)], dtype=object)
        cells = np.array(self.groups, dtype=object)[self.cells.group] + times[rank]
        covariates = coefficient_names(self.layout.coding)
        coords = {"group": self.groups, "cell": cells, "row": self.rows}
        return coords | ({"covariate": covariates} if covariates else {})

    def constant_data(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any]]]:
        """Return the dims and values of all that `from_fit` needs besides the counts."""
        return {
            "cell_group": (("cell",), self.cells.group),
            "cell_period": (("cell",), self.cells.period),
            "row_cell": (("row",), self.cell),
            "exposure": (("row",), self.exposure),
        } | ({"design": (("row", "covariate"), self.design)} if self.design.size else {})

    def settings(self) -> dict[str, Any]:
        return {"layout": asdict(self.layout)}

    @classmethod
    def from_fit(cls, idata: InferenceData) -> "Panel":
        """Return the panel that `idata` was fitted to."""
        layout = read_settings(idata, "glmm")["layout"]
        kept = get_group(idata, "constant_data")
        fitted = fitted_group(idata)
        require_variables(fitted, ("group_effect", "time_effect"))
        if (fitted.sizes["group"], fitted.sizes["cell"]) != (
            kept["cell_group"].max() + 1,
            kept["row_cell"].max() + 1,
        ):
            raise InputError("Some of the fit's groups or cells were removed. Use the whole fit.")
        rows = kept["row"].values
        return cls(
            Layout(**layout | {"timeline": Timeline(**layout["timeline"])}),
            [str(name) for name in fitted["group"].values],
            Cells(kept["cell_group"].values.astype(np.int64), kept["cell_period"].values.astype(np.int64)),
            rows,
            kept["row_cell"].values.astype(np.intp),
            get_group(idata, "observed_data")["claims"].values.astype(float),
            kept["exposure"].values,
            kept["design"].values if "design" in kept else np.empty((len(rows), 0)),
        )


def row_labels(table: pd.DataFrame) -> NDArray[np.int64]:
    """Return the table's index if that numbers its rows, or else their positions."""
    numbered = pd.api.types.is_integer_dtype(table.index) and table.index.is_unique
    return table.index.to_numpy(np.int64) if numbered else np.arange(len(table))


def read_panel(
    source: Table,
    covariates: str | Sequence[str],
    categorical: str | Sequence[str],
    group: str,
    time: str,
    count: str,
    exposure: str | None,
    step: str | None,
    zero_truncated: bool,
    max_periods: int | None,
) -> Panel:
    """Read and check a table. The arguments are those of `build`."""
    covariates, categorical = ([x] if isinstance(x, str) else list(x) for x in (covariates, categorical))
    table = read_table(source, text=[group])
    columns.require(table, [group, time, count, *covariates, *filter(None, [exposure])])
    if columns.find(table, count) in [columns.find(table, name) for name in covariates]:
        raise InputError(f"The count, {count!r}, cannot be a covariate too.")
    used = _informative_rows(table, count, exposure)
    rows, table = row_labels(table)[used], table if used.all() else table.loc[used]
    counts = columns.counts(table, count)
    if zero_truncated:
        columns.refuse(table, count, counts == 0, "zeros", "Zero-truncated counts start at 1.")
    if not np.any(counts > zero_truncated):
        found = "a count above 1" if zero_truncated else "a claim"
        raise InputError(f"No row of column {count!r} has {found}, so there is no rate to estimate.")

    timeline = Timeline.of(table, time, step)
    group_of_row, groups = columns.labels(table, group)
    cells, cell = Cells.of_rows(group_of_row, timeline.periods(table, time))
    timeline.check_span(cells.period, time, max_periods)
    if not cells.gap.any():
        whole = "The panel has" if np.ptp(cells.period) == 0 else "Every group has"
        raise InputError(
            f"{whole} a single period in column {time!r}, so a lasting group effect cannot be told from a "
            "drifting one. The model needs groups that are seen in two or more periods."
        )

    coding = learn_coding(table, covariates, categorical)
    design = design_matrix(table, coding)
    refuse_collinear(design, coefficient_names(coding))
    layout = Layout(group, time, count, exposure, timeline, coding, bool(zero_truncated))
    return Panel(layout, groups, cells, rows, cell, counts, layout.exposures(table), design)


def _informative_rows(table: pd.DataFrame, count: str, exposure: str | None) -> NDArray[np.bool_]:
    """Return which rows say something about the rate, and warn of the others."""
    counts = columns.counts(table, count)
    left_out = {f"an empty {count!r}": np.isnan(counts)}
    if exposure is not None:
        unexposed = columns.numbers(table, exposure) == 0
        columns.refuse(table, exposure, unexposed & (counts > 0), "zero exposure beside claims")
        left_out["no exposure and no claims"] = unexposed & (counts == 0)
    for reason, which in left_out.items():
        if which.any():
            message = f"Rows with {reason} are left out: {columns.rows(table, which)}."
            warn(message)
    return ~np.any(list(left_out.values()), axis=0)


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
        warn(message)


def _warn_of_extrapolation(design: Array, panel: Panel) -> None:
    for name, new, old in zip(coefficient_names(panel.layout.coding), design.T, panel.design.T, strict=True):
        outside = np.maximum(old.min() - new, new - old.max())
        if outside.max() > np.ptp(old):
            warn(
                f"The covariate {name!r} reaches {new[outside.argmax()]:g}, far outside the fitted range of "
                f"{old.min():g} to {old.max():g}. Is it in the same units?"
            )
