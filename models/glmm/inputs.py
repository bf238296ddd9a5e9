"""From the user's tables to checked arrays: the panel to fit, and the rows to forecast."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from ...data.tables import columns
from ...data.tables.reading import Table, read_with_names
from ...data.timeline import Timeline
from .approximations.cells import Cells
from .approximations.covariance import Array
from .design import Coding, design_matrix, refuse_collinear
from .formulas import MOST_COEFFICIENTS, Terms, check_width, count_column
from .panel import Layout, Panel

_MOST_CATEGORIES = 200
_NUMBER = r"[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?"


def _row_labels(table: pd.DataFrame) -> NDArray[np.int64]:
    """Return the table's index if that numbers its rows, or else their positions."""
    numbered = pd.api.types.is_integer_dtype(table.index) and table.index.is_unique
    return table.index.to_numpy(np.int64) if numbered else np.arange(len(table))


def named_covariates(
    covariates: str | Sequence[str], categorical: str | Sequence[str], formula: str | None
) -> tuple[Terms | None, list[str], list[str]]:
    """Return the formula's terms, if it has any, the columns to read, and those declared categorical."""
    covariates, categorical = ([x] if isinstance(x, str) else list(x) for x in (covariates, categorical))
    if formula is None:
        return None, covariates, categorical
    if covariates:
        raise InputError("Give either covariates or a formula, not both.")
    terms = Terms(formula)
    return terms if terms.columns else None, terms.columns, [*categorical, *terms.categorical]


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
    formula: str | None,
) -> Panel:
    """Read and check a table. The arguments are those of `build`."""
    terms, covariates, categorical = named_covariates(covariates, categorical, formula)
    table, count = read_with_names(source, categorical, text=[group]), count_column(formula, count)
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
    coded = _coded_columns(table, coding)
    design, names = design_matrix(coded, coding, terms)
    _refuse_undefined(table, design, names, covariates)
    refuse_collinear(design, names)
    written = (None, None) if terms is None else (formula, names)
    layout = Layout(group, time, count, exposure, timeline, coding, bool(zero_truncated), *written)
    exposures = _exposures(table, layout.exposure)
    return Panel(cells, cell, counts, exposures, design, layout.zero_truncated, layout, groups, rows, coded)


def _exposures(table: pd.DataFrame, name: str | None) -> Array:
    """Return each row's exposure, which is 1 if the model has none."""
    if name is None:
        return np.ones(len(table))
    values = columns.numbers(table, name)
    columns.refuse(table, name, ~(values >= 0), "empty or negative exposures")
    return values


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
    layout = panel.layout
    values, names = (panel.coded, layout.coding) if layout.formula else (panel.design, layout.coefficients)
    # Where the time itself is a covariate, as a trend, it must move on too.
    trend = [
        columns.folded(name) == columns.folded(layout.time) and not layout.coding.get(name) for name in names
    ]
    if any(trend) and layout.timeline.unit != "number":
        raise InputError(
            f"The covariate {layout.time!r} holds dates written as numbers, like 201912, which make "
            "no even trend. Fit with a column that counts the periods, or give the rows to forecast."
        )
    values = values[last]
    if any(trend):
        values[:, trend] = np.asarray(layout.timeline.labels(period))[:, None]
    design = panel.design_of(values) if layout.formula else values
    _refuse_undefined(pd.DataFrame(index=last), design, layout.coefficients, [])
    counts, exposure, rows = np.full(len(last), np.nan), panel.exposure[last], np.arange(len(last))
    return replace(panel, cells=cells, cell=cell, counts=counts, exposure=exposure, design=design, rows=rows)


def read_scenario(panel: Panel, source: Table, max_periods: int | None, *, counted: bool = False) -> Panel:
    """Read a table that has the fitted table's columns. The count is needed only if `counted`."""
    layout = panel.layout
    table = read_with_names(source, layout.categorical, text=[layout.group])
    columns.require(table, [layout.group, layout.time, *layout.coding])
    if table.empty:
        raise InputError("The table to forecast has no rows.")
    codes, names = columns.labels(table, layout.group, panel.groups)
    position = columns.match_labels(names, panel.groups)
    unseen = [name for name, at in zip(names, position, strict=True) if at < 0]
    _warn_of_lookalikes(unseen, panel.groups)
    position[position < 0] = len(panel.groups) + np.arange(len(unseen))
    cells, cell = Cells.of_rows(position[codes], layout.timeline.periods(table, layout.time))
    coded = _coded_columns(table, layout.coding)
    design = panel.design_of(coded)
    _refuse_undefined(table, design, layout.coefficients, list(layout.coding))
    if layout.formula:
        _warn_of_extrapolation(list(layout.coding), coded, panel.coded)
    else:
        _warn_of_extrapolation(layout.coefficients, design, panel.design)
    exposure, counts = _exposures(table, layout.exposure), np.full(len(table), np.nan)
    if counted:
        counts = columns.counts(table, layout.count)
        columns.refuse(table, layout.count, np.isnan(counts), "empty counts", "Leave those rows out.")
    panel.check_reach(cells.period, max_periods)
    groups, rows = [*panel.groups, *unseen], _row_labels(table)
    return Panel(cells, cell, counts, exposure, design, panel.zero_truncated, layout, groups, rows, coded)


def in_last_period(panel: Panel) -> NDArray[np.bool_]:
    """Return which of the panel's rows lie in its last period."""
    return panel.cells.period[panel.cell] == panel.cells.period.max()


def _warn_of_lookalikes(unseen: list[str], known: list[str]) -> None:
    spelt = {columns.folded(name): name for name in known} if unseen else {}
    pairs = [f"{name!r} (not {spelt[key]!r})" for name in unseen if (key := columns.folded(name)) in spelt]
    if pairs:
        warn(f"These are forecast as new groups, but may be misspelt: {listing(pairs)}.")


def _warn_of_extrapolation(names: list[str], values: Array, fitted: Array) -> None:
    for name, new, old in zip(names, values.T, fitted.T, strict=True):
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


def _coded_columns(table: pd.DataFrame, coding: Coding) -> Array:
    """Return the covariates (row, column): a number as it is, and a category as its position."""
    coded = np.empty((len(table), len(coding)))
    for k, (name, categories) in enumerate(coding.items()):
        if categories is None:
            coded[:, k] = columns.numbers(table, name)
            columns.refuse(
                table, name, np.isnan(coded[:, k]), "empty values", "Fill them in, or drop those rows."
            )
        else:
            advice = f"The fit has no coefficient for an unseen category. It knows {listing(categories, 12)}."
            coded[:, k] = columns.positions(table, name, categories, "the fit", advice)
    return coded


def _refuse_undefined(table: pd.DataFrame, design: Array, names: Sequence[str], read: Sequence[str]) -> None:
    """Refuse rows for which a formula gives no number, as the log of 0 does."""
    for name, values in zip(names, design.T, strict=True):
        if (bad := ~np.isfinite(values)).any():
            shown = [column for column in read if column in name]
            raise InputError(f"The term {name} has no finite value in {columns.rows(table, bad, shown)}.")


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
    codes, found = columns.labels(table, name)
    if len(found) < 2:
        raise InputError(
            f"The covariate {name!r} has one category, so it is collinear with the intercept. Leave it out."
        )
    if len(found) > MOST_COEFFICIENTS:
        check_width(f"The covariate {name!r}, with its {len(found):,} categories,", len(found), len(table))
    if len(found) > _MOST_CATEGORIES and not declared:
        raise InputError(
            f"The covariate {name!r} has {len(found):,} categories, over the limit of {_MOST_CATEGORIES}. "
            f"Is it an identifier? To give each a coefficient anyway, pass categorical=[{name!r}]."
        )
    if ordered or pd.api.types.is_numeric_dtype(values):
        return [found[code] for code in pd.unique(codes[values.argsort().to_numpy()])]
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
