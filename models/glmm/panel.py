"""The rows to fit or to forecast as arrays, with their labels and the way in which their table was read."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog

from ...core.errors import InputError, listing
from ...data.timeline import Timeline
from .approximations.covariance import Array
from .approximations.observations import Observations
from .design import Coding, coefficient_names, design_matrix
from .form import Form
from .formulas import Terms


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
    formula: str | None = None
    formula_names: list[str] | None = None

    @property
    def coefficients(self) -> list[str]:
        """The name of each column of X."""
        return coefficient_names(self.coding) if self.formula_names is None else self.formula_names

    @property
    def categorical(self) -> list[str]:
        return [name for name, categories in self.coding.items() if categories is not None]


@dataclass(frozen=True)
class Panel(Observations):
    """Rows to fit or to forecast, in the table's order, with their labels.

    In rows to forecast, unknown counts are NaN, and `groups` has the fitted ones first, then the unseen.
    `coded` holds the covariates' own columns, which a fit keeps only if it has a formula.
    """

    layout: Layout
    groups: list[str]
    rows: NDArray[np.int64]
    coded: Array

    def design_of(self, coded: Array) -> Array:
        """Return X for other rows. A formula's transforms are learnt again from the fitted ones."""
        layout = self.layout
        if layout.formula is None:
            return design_matrix(coded, layout.coding, None)[0]
        terms = Terms(layout.formula)
        again = (
            design_matrix(self.coded, layout.coding, terms)[0]
            if terms.columns == list(layout.coding)
            else None
        )
        if (
            again is None
            or again.shape != self.design.shape
            or not np.allclose(again, self.design, 1e-7, 1e-9)
        ):
            raise InputError(
                "The fit's formula no longer gives the columns that were fitted. The fit was edited, or "
                "another version of formulaic made it. Fit again."
            )
        return design_matrix(coded, layout.coding, terms)[0]

    def check_reach(self, periods: ArrayLike, max_periods: int | None) -> None:
        """Refuse periods to forecast that lie too far from the fitted ones."""
        # A long span that the fit was allowed must not bar its own forecast.
        allowed = 2 * (int(np.ptp(self.cells.period)) + 1)
        together = np.append(self.cells.period, periods)
        self.layout.timeline.check_span(together, self.layout.time, max_periods, at_least=allowed)

    def coords(self, form: Form) -> dict[str, Any]:
        """Return the labels of the model's dims. A cell is labelled with its group and period."""
        periods, rank = self.cells.distinct_periods
        times = np.array(self.layout.timeline.texts(periods), dtype=object)
        cells = np.array(self.groups, dtype=object)[self.cells.group] + (" " + times)[rank]
        covariates = self.layout.coefficients
        coords = {"group": self.groups, "cell": cells, "row": self.rows}
        coords |= {"period": times} if form.period_effect else {}
        coords |= {"column": list(self.layout.coding)} if self.layout.formula_names else {}
        return coords | ({"covariate": covariates} if covariates else {})

    def constant_data(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any]]]:
        """Return the dims and values of all that `fitted_panel` needs besides the counts."""
        found: dict[str, Any] = {
            "cell_group": (("cell",), self.cells.group),
            "cell_period": (("cell",), self.cells.period),
            "row_cell": (("row",), self.cell),
            "exposure": (("row",), self.exposure),
        }
        found |= {"design": (("row", "covariate"), self.design)} if self.design.size else {}
        return found | (
            {"formula_columns": (("row", "column"), self.coded)} if self.layout.formula_names else {}
        )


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
        direction = unseen @ best.x
        names = _categories_within(panel, direction @ panel.standardised < -1e-6)
        names = names or np.array(panel.layout.coefficients)[np.abs(direction[1:]) > 1e-6].tolist()
        none = "no count above 1" if panel.zero_truncated else "no claims"
        raise InputError(
            f"The rows marked out by {listing(names)} have {none}, so the estimate would be infinite. "
            "Merge that category with another, or use the Bayesian fit with its default priors."
        )


def _categories_within(panel: Panel, marked: NDArray[np.bool_]) -> list[str]:
    """Name the categories, or else the pairs of them, that have only marked rows, a base among them."""
    named = {
        name: pd.Categorical.from_codes(codes.astype(int), [f"{name}[{level}]" for level in levels])
        for (name, levels), codes in zip(panel.layout.coding.items(), panel.coded.T, strict=True)
        if levels is not None
    }
    for size in (1, 2):
        found = []
        for chosen in itertools.combinations(named.values(), size):
            whole = pd.Series(marked).groupby(list(chosen), observed=True).all()
            found += [key if size == 1 else ":".join(key) for key, only in whole.items() if only]
        if found:
            return found
    return []
