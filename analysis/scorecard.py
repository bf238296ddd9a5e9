"""A back-test's scores, and the tables that its plots and its report are made from."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core.errors import InputError

MODEL, CLIMATOLOGY = "model", "climatology"
By = Literal["region", "time", "fold", "lead"]
_LEAST_PERIODS_FOR_ERROR = 8


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """The scores of a model's out-of-sample forecasts, beside those of climatology.

    Attributes
    ----------
    model : str
        The model's name.
    cells : pandas.DataFrame
        One row for each `forecast` ("model" or "climatology") and held-out value. It is placed by `level`,
        `region`, `time`, `fold` and `lead` (1 for the first period after the fit), and has `observed`,
        `mean`, `median`, the intervals' ends such as `lower_90` and `upper_90`, `crps`, `log_score`, `pit`,
        `observed_class` and `predicted_class`.
    folds : pandas.DataFrame
        One row a fit: `trained_to`, `first`, `last`, `converged`, its `warnings`, and whether it was
        `resumed` from disk.
    levels : dict
        What each level counts: "region" is one region in one period, and "total" is their sum.
    region_name : str
        What a region is in this model, such as "origin".
    intervals : tuple of float
    classes : tuple of int
        The least count of each class after the first.
    """

    model: str
    cells: pd.DataFrame
    folds: pd.DataFrame
    levels: dict[str, str]
    region_name: str
    intervals: tuple[float, ...]
    classes: tuple[int, ...]

    def summary(self, by: By | None = None) -> pd.DataFrame:
        """Return the mean scores of the model and of climatology at each level.

        Parameters
        ----------
        by : {"region", "time", "fold", "lead"}, optional
            Split the rows further.

        Returns
        -------
        pandas.DataFrame
            Indexed by level, `by` and forecast. `n` values were scored. `crps` and `log_score` are better
            when lower. `skill` is the share by which the CRPS lies below climatology's, and `skill_se`
            its standard error. `coverage_90` is the share of values in the 90% interval, and
            `pit_coverage_90` the share of randomised PITs between 0.05 and 0.95, which suits small counts.
            `class_accuracy` is the share whose likeliest class came true. `mape` is the mean's absolute
            error in percent, without the `mape_left_out` values that were zero.
        """
        if by not in (None, "region", "time", "fold", "lead"):
            raise InputError(f'by must be "region", "time", "fold" or "lead", not {by!r}.')
        cells = self.cells[self.cells["level"] == "region"] if by == "region" else self.cells
        keys = ["level", *([by] if by else [])]
        observed = cells["observed"]
        each = cells[[*keys, "forecast", "crps", "log_score"]].copy()
        for level in self.intervals:
            name = percent(level)
            each[f"coverage_{name}"] = observed.between(cells[f"lower_{name}"], cells[f"upper_{name}"])
            each[f"pit_coverage_{name}"] = (cells["pit"] - 0.5).abs() <= level / 2
        hit = (cells["observed_class"] == cells["predicted_class"]).astype(float)
        each["class_accuracy"] = hit.where(cells["observed_class"].notna())
        each["mape"] = 100 * (cells["mean"] - observed).abs() / observed.where(observed > 0)
        grouped = each.groupby([*keys, "forecast"], observed=True)
        table = grouped.mean()
        table.insert(0, "n", grouped.size())
        table["mape_left_out"] = table["n"] - grouped["mape"].count()
        skills = {key: _skill(rows) for key, rows in cells.groupby(keys, observed=True)}
        figures = [skills[key[:-1]] if key[-1] == MODEL else (0.0, np.nan) for key in table.index]
        table.insert(2, "skill", [skill for skill, _ in figures])
        table.insert(3, "skill_se", [error for _, error in figures])
        return table

    def class_table(self, level: str = "region") -> pd.DataFrame:
        """Count the values by their observed class and their likeliest one, as Scheel et al. do for weeks.

        Parameters
        ----------
        level : str
            One of `levels`.

        Returns
        -------
        pandas.DataFrame
            Rows are the forecast and the observed class; columns are the predicted class.
        """
        cells = self.at(level).dropna(subset="observed_class")
        bounds = zip((0, *self.classes), (*self.classes, None), strict=True)
        names = [f"{a}+" if b is None else str(a) if b == a + 1 else f"{a} to {b - 1}" for a, b in bounds]
        named = {
            name: pd.Categorical.from_codes(cells[f"{name}_class"].astype(int), names)
            for name in ("observed", "predicted")
        }
        return cells.assign(**named).groupby(["forecast", *named], observed=False).size().unstack()

    def at(self, level: str) -> pd.DataFrame:
        """Return the rows of `cells` at one level.

        Parameters
        ----------
        level : str
            One of `levels`.
        """
        if level not in self.levels:
            raise InputError(f"level must be one of {', '.join(map(repr, self.levels))}, not {level!r}.")
        return self.cells[self.cells["level"] == level]

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.summary().T.to_string(float_format=number, na_rep='')}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self.summary().T.to_html(float_format=number, na_rep='')}"

    def _headline(self) -> str:
        unsettled = int((~self.folds["converged"]).sum())
        return (
            f"Back-test of the {self.model} model: {self.cells['time'].nunique():,} held-out period(s) in "
            f"{len(self.folds):,} fold(s)" + f", of which {unsettled:,} did not converge" * bool(unsettled)
        )


def percent(level: float) -> str:
    """Return an interval's level as it stands in the names of columns: "90", "99.5"."""
    return f"{100 * level:g}"


def shown(time: object) -> str:
    """Return a time as short text."""
    return str(time).removesuffix(" 00:00:00")


def number(value: float) -> str:
    """Return a score as short text."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.4g}"


def _skill(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the CRPS skill, and its Newey-West standard error with the period as the unit."""
    by_time = rows.groupby(["time", "forecast"], observed=True)["crps"].sum().unstack()
    model, baseline = by_time[MODEL].to_numpy(), by_time[CLIMATOLOGY].to_numpy()
    if not baseline.any():
        return np.nan, np.nan
    ratio, periods = model.sum() / baseline.sum(), len(model)
    if periods < _LEAST_PERIODS_FOR_ERROR:
        return 1 - ratio, np.nan
    residual, lags = model - ratio * baseline, int(periods ** (1 / 3))
    variance = residual @ residual + 2 * sum(
        (1 - lag / (lags + 1)) * (residual[lag:] @ residual[:-lag]) for lag in range(1, lags + 1)
    )
    return 1 - ratio, np.sqrt(max(variance, 0) * periods / (periods - 1)) / baseline.sum()
