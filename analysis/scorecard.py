"""A back-test's scores, and the tables that its plots and its report are made from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from ..core.errors import InputError
from . import scores

MODEL, CLIMATOLOGY, SEASONAL, RECENT = "model", "climatology", "seasonal", "recent"
BASELINES = {
    CLIMATOLOGY: "climatology",
    SEASONAL: "climatology of the same season",
    RECENT: "the baseline that knows the recent counts",
}
BASELINE_FIGURES = ("observed", "mean", "crps")
SEES_FUTURE = "Sees the future: the fit includes data from after the held-out periods."
By = Literal["region", "time", "fold", "lead"]
# A few periods are at most so many, and at most this share of all.
_FEW, _FEW_SHARE = 5, 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """The scores of a model's out-of-sample forecasts, beside those of plain baselines.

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
    baseline_cells : pandas.DataFrame
        As `cells`, for the stronger baselines "seasonal" and "recent" where they apply, with `observed`,
        `mean` and `crps`.
    lead : int or None
        As given to `backtest`.
    """

    model: str
    cells: pd.DataFrame
    folds: pd.DataFrame
    levels: dict[str, str]
    region_name: str
    intervals: tuple[float, ...]
    classes: tuple[int, ...]
    baseline_cells: pd.DataFrame | None = field(default=None, kw_only=True)
    lead: int | None = field(default=None, kw_only=True)

    @property
    def sees_future(self) -> bool:
        """Whether the fits took in later data. If so, the tables have a column `sees_future`."""
        return "sees_future" in self.folds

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
        cells, keys = _split(self.cells, by)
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
        return labelled(self, table)

    def skill(self, by: By | None = None) -> pd.DataFrame:
        """Return the model's skill against each baseline, at each level.

        Parameters
        ----------
        by : {"region", "time", "fold", "lead"}, optional
            Split the rows further. "fold" gives the skill from each origin.

        Returns
        -------
        pandas.DataFrame
            Indexed by level, `by` and baseline: "climatology", "seasonal" where periods are shorter than a
            year, and "recent" with `lead`. `skill` is the share by which the model's mean `crps` lies below
            `baseline_crps`. Its standard error `skill_se` allows for dependence between the `periods`.
            Where a few periods decide the skill, `deciding` names them, and `skill_without` is that of all
            the others.
        """
        cells, keys = _split(all_crps(self), by)
        rows = {}
        for key, group in cells.groupby(keys, observed=True):
            by_time, values = _crps_by_time(group), (group["forecast"] == MODEL).sum()
            for name in by_time.columns.drop(MODEL):
                model, baseline = by_time[MODEL], by_time[name]
                few = _deciding(model, baseline)
                without = scores.skill(model.drop(few), baseline.drop(few))[0] if len(few) else np.nan
                means = (model.sum() / values, baseline.sum() / values)
                named = ", ".join(map(shown, few))
                rows[(*key, name)] = (len(model), *means, *scores.skill(model, baseline), named, without)
        columns = ["periods", "crps", "baseline_crps", "skill", "skill_se", "deciding", "skill_without"]
        places = pd.DataFrame(list(rows), columns=[*keys, "baseline"])
        # Categories keep the rows sorted in this order, as a look-up by level needs them to be.
        places = places.astype({**cells.dtypes[keys], "baseline": pd.CategoricalDtype(list(BASELINES))})
        return labelled(self, pd.DataFrame(list(rows.values()), pd.MultiIndex.from_frame(places), columns))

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
        tables = (table.to_string(float_format=number, na_rep="") for table in self._overview())
        return f"{self._headline()}\n" + "\n\n".join(tables)

    def _repr_html_(self) -> str:
        tables = (table.to_html(float_format=number, na_rep="") for table in self._overview())
        return f"<p>{self._headline()}</p>{''.join(tables)}"

    def _overview(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        skill = self.skill()
        few = ["deciding", "skill_without"] if (skill["deciding"] != "").any() else []
        summary = self.summary().drop(columns="sees_future", errors="ignore")
        return summary.T, skill.loc[:, ["baseline_crps", "skill", "skill_se", *few]]

    def _headline(self) -> str:
        unsettled = int((~self.folds["converged"]).sum())
        return (
            f"Back-test of the {self.model} model: {self.cells['time'].nunique():,} held-out period(s) in "
            f"{len(self.folds):,} fold(s)"
            + f", of which {unsettled:,} did not converge" * bool(unsettled)
            + f", forecast {self.lead} period(s) ahead" * bool(self.lead)
            + f". {SEES_FUTURE}" * self.sees_future
        )


def all_crps(result: Scorecard) -> pd.DataFrame:
    """Return the places and the CRPS of `cells` and of `baseline_cells`, in one table."""
    columns = ["forecast", "level", "region", "time", "fold", "lead", "crps"]
    parts, others = [result.cells[columns]], result.baseline_cells
    if others is not None and len(others):
        # A user may have narrowed `cells`, and the baselines must be scored on the same values.
        places = result.cells.loc[result.cells["forecast"] == MODEL, columns[1:-1]]
        parts.append(others[columns].merge(places))
    kind = {"forecast": pd.CategoricalDtype([MODEL, *BASELINES])}
    return pd.concat([part.astype(kind) for part in parts], ignore_index=True)


def labelled(result: Scorecard, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the column `sees_future`, if the fits did."""
    return table.assign(sees_future=True) if result.sees_future else table


def percent(level: float) -> str:
    """Return an interval's level as it stands in the names of columns: "90", "99.5"."""
    return f"{100 * level:g}"


def shown(time: object) -> str:
    """Return a time as short text."""
    return str(time).removesuffix(" 00:00:00")


def number(value: float) -> str:
    """Return a score as short text."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.4g}"


def _split(cells: pd.DataFrame, by: By | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the cells that `by` applies to, and the columns to group them by."""
    if by not in (None, "region", "time", "fold", "lead"):
        raise InputError(f'by must be "region", "time", "fold" or "lead", not {by!r}.')
    rows = cells.loc[cells["level"] == "region"] if by == "region" else cells
    return rows, ["level", *([by] if by else [])]


def _skill(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the CRPS skill against climatology, and its standard error."""
    by_time = _crps_by_time(rows)
    return scores.skill(by_time[MODEL], by_time[CLIMATOLOGY])


def _crps_by_time(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["time", "forecast"], observed=True)["crps"].sum().unstack()


def _deciding(model: pd.Series, baseline: pd.Series) -> pd.Index:
    """Return the few periods that decide a skill, the weightiest first, or none if no few do.

    They do if they hold most of the baseline's score. They also do if they stand out, with most of the
    squared differences between the two scores, and without them the skill moves by over half of itself.
    """
    skill, error = scores.skill(model, baseline)
    if np.isnan(error):
        return model.index[:0]
    squares = (model - baseline) ** 2
    for count in range(1, int(np.clip(_FEW_SHARE * len(model), 1, _FEW)) + 1):
        if (worst := baseline.nlargest(count)).sum() > baseline.sum() / 2:
            return worst.index
        widest = squares.nlargest(count)
        without = scores.skill(model.drop(widest.index), baseline.drop(widest.index))[0]
        if widest.sum() > squares.sum() / 2 and abs(without - skill) > abs(skill) / 2:
            return widest.index
    return model.index[:0]
