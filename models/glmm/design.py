"""From the coded covariates to the design matrix, by a list of columns or by a formula."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from ...core.errors import InputError, listing
from .approximations.covariance import Array
from .formulas import Terms, check_width

Coding: TypeAlias = Mapping[str, list[str] | None]
"""Each covariate's categories, the base first; None for a numeric covariate."""

# A column is collinear if the others leave less than this share of its variance unexplained.
_COLLINEAR = 1e-10


def coefficient_names(coding: Coding) -> list[str]:
    """Return the name of each column of X: "deductible", or "vehicle[van]" for a category."""
    return [
        label
        for name, categories in coding.items()
        for label in ([name] if categories is None else [f"{name}[{level}]" for level in categories[1:]])
    ]


def design_matrix(coded: Array, coding: Coding, terms: Terms | None) -> tuple[Array, list[str]]:
    """Return X in the user's units, without its column of ones, and the names of its columns."""
    pairs = list(zip(coded.T, coding.values(), strict=True))
    if terms is not None:
        given = [
            x if known is None else pd.Categorical.from_codes(x.astype(int), known) for x, known in pairs
        ]
        return terms.design(dict(zip(coding, given, strict=True)), len(coded))
    names = coefficient_names(coding)
    if names:
        widest = max(coding, key=lambda name: len(coding[name] or ()))
        check_width(f"The covariates, of which {widest!r} has the most categories,", len(names), len(coded))
    parts = [x[:, None] if known is None else x[:, None] == np.arange(1, len(known)) for x, known in pairs]
    return np.hstack([np.empty((len(coded), 0)), *parts]), names


def refuse_collinear(design: Array, names: Sequence[str]) -> None:
    """Refuse covariates whose effects cannot be told apart, and name them."""
    for name, values in zip(names, design.T, strict=True):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(
                f"The covariate {name!r} is constant, so it is collinear with the intercept. Leave it out."
            )
    correlation = np.atleast_2d(np.corrcoef(design.T)) if names else np.empty((0, 0))
    root = np.eye(len(names))  # the correlation's Cholesky factor, found a row at a time
    for k in range(1, len(names)):
        root[k, :k] = solve_triangular(root[:k, :k], correlation[:k, k], lower=True, check_finite=False)
        unexplained = 1 - root[k, :k] @ root[k, :k]
        if unexplained < _COLLINEAR:
            weights = solve_triangular(root[:k, :k].T, root[k, :k])
            others = [repr(names[j]) for j in np.flatnonzero(np.abs(weights) > 1e-6).tolist()]
            raise InputError(
                f"The covariates are collinear: {names[k]!r} follows from {listing(others)}, so their "
                "effects cannot be told apart. Leave one of them out."
            )
        root[k, k] = np.sqrt(unexplained)
