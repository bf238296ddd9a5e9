"""From the user's tables to checked arrays: the panel to fit, and the rows to forecast."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog

from ...core.errors import InputError, listing, warn
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from ...data.timeline import Timeline
from .pql.cells import Cells
from .pql.covariance import Array
from .pql.observations import Observations

Coding: TypeAlias = Mapping[str, list[str] | None]
"""Each covariate's categories, the base first; None for a numeric covariate."""

_MOST_CATEGORIES = 200
_NUMBER = r"[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?"
# A column is collinear if the others leave less than this share of its variance unexplained.
_COLLINEAR = 1e-10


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

    def exposures(self, table: pd.DataFrame) -> Array:
        """Return each row's exposure, which is 1 if the model has none."""
        if self.exposure is None:
            return np.ones(len(table))
        values = columns.numbers(table, self.exposure)
        columns.refuse(table, self.exposure, ~(values >= 0), "empty or negative exposures")
        return values


@dataclass(frozen=True)
class Panel(Observations):
    """Rows to fit or to forecast, in the table's order, with their labels.

    In rows to forecast, unknown counts are NaN, and `groups` has the fitted ones first, then the unseen.
    """

    layout: Layout
    groups: list[str]
    rows: NDArray[np.int64]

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
        """Return the dims and values of all that `fitted_panel` needs besides the counts."""
        return {
            "cell_group": (("cell",), self.cells.group),
            "cell_period": (("cell",), self.cells.period),
            "row_cell": (("row",), self.cell),
            "exposure": (("row",), self.exposure),
        } | ({"design": (("row", "covariate"), self.design)} if self.design.size else {})


def _row_labels(table: pd.DataFrame) -> NDArray[np.int64]:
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
    rows, table = _row_labels(table)[used], table if used.all() else table.loc[used]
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

    coding = _learn_coding(table, covariates, categorical)
    design = _design_matrix(table, coding)
    _refuse_collinear(design, coefficient_names(coding))
    layout = Layout(group, time, count, exposure, timeline, coding, bool(zero_truncated))
    return Panel(
        cells, cell, counts, layout.exposures(table), design, layout.zero_truncated, layout, groups, rows
    )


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
            warn(f"Rows with {reason} are left out: {columns.rows(table, which)}.")
    return ~np.any(list(left_out.values()), axis=0)


def continue_panel(panel: Panel, periods: int) -> Panel:
    """Repeat the rows of the panel's last period in each of the next `periods`."""
    last = np.tile(np.flatnonzero(in_last_period(panel)), periods)
    period = panel.cells.period.max() + np.repeat(np.arange(1, periods + 1), len(last) // periods)
    cells, cell = Cells.of_rows(panel.cells.group[panel.cell[last]], period)
    design, layout = panel.design[last], panel.layout
    # Where the time itself is a covariate, as a trend, it must move on too.
    trend = [columns.folded(name) == columns.folded(layout.time) for name in coefficient_names(layout.coding)]
    if any(trend) and layout.timeline.unit != "number":
        raise InputError(
            f"The covariate {layout.time!r} holds dates written as numbers, like 201912, which make "
            "no even trend. Fit with a column that counts the periods, or give the rows to forecast."
        )
    design[:, trend] = period[:, None]
    counts, exposure, rows = np.full(len(last), np.nan), panel.exposure[last], np.arange(len(last))
    return replace(panel, cells=cells, cell=cell, counts=counts, exposure=exposure, design=design, rows=rows)


def read_scenario(panel: Panel, source: Table, max_periods: int | None, *, counted: bool = False) -> Panel:
    """Read a table that has the fitted table's columns. The count is needed only if `counted`."""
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
    design = _design_matrix(table, layout.coding)
    _warn_of_extrapolation(design, panel)
    exposure, counts = layout.exposures(table), np.full(len(table), np.nan)
    if counted:
        counts = columns.counts(table, layout.count)
        columns.refuse(table, layout.count, np.isnan(counts), "empty counts", "Leave those rows out.")
    panel.check_reach(cells.period, max_periods)
    groups, rows = [*panel.groups, *unseen], _row_labels(table)
    return Panel(cells, cell, counts, exposure, design, panel.zero_truncated, layout, groups, rows)


def in_last_period(panel: Panel) -> NDArray[np.bool_]:
    """Return which of the panel's rows lie in its last period."""
    return panel.cells.period[panel.cell] == panel.cells.period.max()


def _warn_of_lookalikes(unseen: list[str], known: list[str]) -> None:
    spelt = {columns.folded(name): name for name in known} if unseen else {}
    pairs = [f"{name!r} (not {spelt[key]!r})" for name in unseen if (key := columns.folded(name)) in spelt]
    if pairs:
        warn(f"These are forecast as new groups, but may be misspelt: {listing(pairs)}.")


def _warn_of_extrapolation(design: Array, panel: Panel) -> None:
    for name, new, old in zip(coefficient_names(panel.layout.coding), design.T, panel.design.T, strict=True):
        outside = np.maximum(old.min() - new, new - old.max())
        if outside.max() > np.ptp(old):
            warn(
                f"The covariate {name!r} reaches {new[outside.argmax()]:g}, far outside the fitted range of "
                f"{old.min():g} to {old.max():g}. Is it in the same units?"
            )


def _learn_coding(table: pd.DataFrame, covariates: Sequence[str], categorical: Sequence[str]) -> Coding:
    """Decide which covariates are categorical, and list their categories."""
    if repeated := [name for name in covariates if covariates.count(name) > 1]:
        raise InputError(f"The covariate {repeated[0]!r} is named twice, so it is collinear with itself.")
    if strays := [name for name in categorical if name not in covariates]:
        raise InputError(f"categorical names {strays[0]!r}, which is not among the covariates.")
    return {name: _categories(table, name, declared=name in categorical) for name in covariates}


def coefficient_names(coding: Coding) -> list[str]:
    """Return the name of each column of X: "deductible", or "vehicle[van]" for a category."""
    return [
        label
        for name, categories in coding.items()
        for label in ([name] if categories is None else [f"{name}[{level}]" for level in categories[1:]])
    ]


def _design_matrix(table: pd.DataFrame, coding: Coding) -> Array:
    """Return X in the user's units, without its column of ones."""
    parts = [np.empty((len(table), 0))]
    for name, categories in coding.items():
        if categories is None:
            values = columns.numbers(table, name)
            columns.refuse(table, name, np.isnan(values), "empty values", "Fill them in, or drop those rows.")
            parts.append(values[:, None])
        else:
            advice = f"The fit has no coefficient for an unseen category. It knows {listing(categories, 12)}."
            level = columns.positions(table, name, categories, "the fit", advice)
            parts.append(level[:, None] == np.arange(1, len(categories)))
    return np.hstack(parts)


def _refuse_collinear(design: Array, names: Sequence[str]) -> None:
    """Refuse covariates whose effects cannot be told apart, and name them."""
    for name, values in zip(names, design.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(
                f"The covariate {name!r} is constant, so it is collinear with the intercept. Leave it out."
            )
    correlation = np.atleast_2d(np.corrcoef(design.T)) if names else np.empty((0, 0))
    for k in range(1, len(names)):
        weights = np.linalg.solve(correlation[:k, :k], correlation[:k, k])
        if 1 - weights @ correlation[:k, k] < _COLLINEAR:
            others = [repr(names[j]) for j in np.flatnonzero(np.abs(weights) > 1e-6).tolist()]
            raise InputError(
                f"The covariates are collinear: {names[k]!r} follows from {listing(others)}, so their "
                "effects cannot be told apart. Leave one of them out."
            )


def _categories(table: pd.DataFrame, name: str, *, declared: bool) -> list[str] | None:
    values = columns.column(table, name)
    ordered = isinstance(values.dtype, pd.CategoricalDtype)
    if not (declared or ordered):
        if pd.api.types.is_numeric_dtype(values):
            return None
        if pd.api.types.is_datetime64_any_dtype(values):
            raise InputError(f"The covariate {name!r} holds dates. For a trend, add a column of numbers.")
        if _is_numeric_text(table, name):
            return None
    found = columns.labels(table, name)[1]
    if len(found) < 2:
        raise InputError(
            f"The covariate {name!r} has one category, so it is collinear with the intercept. Leave it out."
        )
    if len(found) > _MOST_CATEGORIES and not declared:
        raise InputError(
            f"The covariate {name!r} has {len(found):,} categories, over the limit of {_MOST_CATEGORIES}. "
            f"Is it an identifier? To give each a coefficient anyway, pass categorical=[{name!r}]."
        )
    if ordered or pd.api.types.is_numeric_dtype(values):
        return list(dict.fromkeys(map(columns.as_label, values.drop_duplicates().sort_values())))
    return found


def _is_numeric_text(table: pd.DataFrame, name: str) -> bool:
    """Tell numbers from names. One stray word must not turn an amount into hundreds of categories."""
    codes, texts = columns.labels_or_gaps(table, name)
    worded = np.array([not re.fullmatch(_NUMBER, text) for text in [*texts, "0"]])
    if not texts or any(re.match(r"0\d", text) for text in texts) or worded.sum() >= len(texts) / 2:
        return False
    advice = f"Correct them or, if the values are categories, pass categorical=[{name!r}]."
    columns.refuse(table, name, worded[codes], "text among its numbers", advice)
    return True


def checked_rho(rho: Any) -> float:
    """Return a fixed rho, if the AR(1) is stationary with it."""
    if not (isinstance(rho, Real) and abs(float(rho)) < 1):
        raise InputError(f"rho must be a number strictly between -1 and 1, or None; not {rho!r}.")
    return float(rho)


def refuse_separation(panel: Panel) -> None:
    """Refuse covariates that mark out rows without claims: the likelihood then has no maximum."""
    has_claims = panel.counts > panel.zero_truncated
    with_claims = panel.standardised[:, has_claims]
    values, vectors = np.linalg.eigh(with_claims @ with_claims.T)
    unseen = vectors[:, values < 1e-11 * values[-1]]
    if not unseen.size:
        return
    # Is there a direction that leaves the rows with claims alone, and only lowers the others' rates?
    others = np.unique(np.round(panel.standardised[:, ~has_claims].T @ unseen, 8), axis=0)
    best = linprog(others.sum(axis=0), A_ub=others, b_ub=np.zeros(len(others)), bounds=(-1, 1))
    if best.success and best.fun < -1e-5:
        names = np.array(coefficient_names(panel.layout.coding))[np.abs(unseen @ best.x)[1:] > 1e-6]
        none = "no count above 1" if panel.zero_truncated else "no claims"
        raise InputError(
            f"The rows marked out by {listing(names)} have {none}, so the estimate would be infinite. "
            "Merge that category with another, or use the Bayesian fit with its default priors."
        )
