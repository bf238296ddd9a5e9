"""Turning a table's covariates into the columns of the paper's X."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ...data.tables import columns

Coding: TypeAlias = Mapping[str, list[str] | None]
"""Each covariate's categories, the base first; None for a numeric covariate."""

_MOST_CATEGORIES = 200
_NUMBER = r"[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?"
# A column is collinear if the others leave less than this share of its variance unexplained.
_COLLINEAR = 1e-10


def learn_coding(table: pd.DataFrame, covariates: Sequence[str], categorical: Sequence[str]) -> Coding:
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


def design_matrix(table: pd.DataFrame, coding: Coding) -> NDArray[np.float64]:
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


def refuse_collinear(design: NDArray[np.float64], names: Sequence[str]) -> None:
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
        return list(
            dict.fromkeys(columns.as_label(level) for level in values.drop_duplicates().sort_values())
        )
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
