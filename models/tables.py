"""Summarising draws and estimates. Every table of parameters or of a forecast is made here.

A model's results.py only says, in a `Variables`, which variables are its parameters and its outcomes.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from ..core.arguments import check_level
from ..core.compat import InferenceData, get_group, group_names
from ..core.errors import InputError, suggestion
from .draws import fitted_group

Quantiles: TypeAlias = Mapping[str, float]
"""The probability below each quantile, by the name of its column."""

Law: TypeAlias = Callable[[np.ndarray, np.ndarray, float], np.ndarray]
"""An estimate's quantile, from its value, its standard error and a probability."""

Method: TypeAlias = Literal["inverted_cdf", "linear"]

_SAMPLE = ("chain", "draw")
_VALUES_AT_A_TIME = 2**20


def normal(lower: float = -np.inf, upper: float = np.inf) -> Law:
    """Return the law of Wald's intervals, cut off at a parameter's bounds."""
    return lambda value, se, p: value if p == 0.5 else np.clip(value + stats.norm.ppf(p) * se, lower, upper)


@dataclass(frozen=True, kw_only=True)
class Variables:
    """What the variables in a model's fits and forecasts are.

    Attributes
    ----------
    parameters : sequence of str
        In the order of their table. A fit need not have them all.
    latent : collection of str
        The model's other variables. Whatever else a posterior holds, a user's prior has added.
    laws : mapping
        The law of each parameter's estimate, where that is not an unbounded normal.
    outcomes : sequence of str
        The forecast's variables that hold the same claims or damage, split in different ways.
    synonyms : mapping
        The forecast's own names for "region", "time" and "cell".
    label : callable
        Given an outcome and the forecast's `constant_data`, adds coordinates: more labels to sum by, and
        `included`, which is false in cells that have no forecast.
    """

    parameters: Sequence[str]
    latent: Collection[str] = ()
    laws: Mapping[str, Law] = field(default_factory=dict)
    outcomes: Sequence[str]
    synonyms: Mapping[str, Sequence[str]]
    label: Callable[[xr.DataArray, xr.Dataset], xr.DataArray] = lambda draws, _: draws


def central(level: float) -> dict[str, float]:
    """Return the median and the ends of a central interval."""
    lower, upper = check_level(level)
    return {"median": 0.5, "lower": lower, "upper": upper}


def named_quantiles(level: float | Sequence[float]) -> dict[str, float]:
    """Return a central interval for a number, or for several the quantiles there, named as `99.5%`."""
    if np.ndim(level) == 0:
        return central(level)  # pyright: ignore[reportArgumentType]
    return {f"{100 * p:.10g}%": p for p in np.asarray(level, dtype=float).tolist()}


def summarise(
    draws: xr.DataArray,
    quantiles: Quantiles,
    by: Sequence[str] | None = None,
    *,
    method: Method = "inverted_cdf",
    **statistics: Callable[[np.ndarray], np.ndarray],
) -> pd.DataFrame:
    """Return the `mean`, `sd`, quantiles and any further `statistics` of draws.

    There is a row for each cell, or for the sum within each draw of the cells that agree in the
    coordinates `by`. By the default `method` a quantile is one of the draws, so those of counts are counts.
    """
    draws = draws.transpose(*_SAMPLE, ..., missing_dims="ignore")
    dims = [str(dim) for dim in draws.dims if dim not in _SAMPLE]
    index, cells, starts = _rows(draws, dims, dims if by is None else by)
    values = draws.values.reshape(-1, np.prod([draws.sizes[dim] for dim in dims], dtype=int))
    table = np.empty((len(index), 2 + len(quantiles) + len(statistics)))
    for rows, sums in _sums(values, cells, starts):
        with np.errstate(invalid="ignore", over="ignore"):  # a draw may have overflowed
            found = np.quantile(sums, list(quantiles.values()), axis=0, method=method)
            more = [statistic(sums) for statistic in statistics.values()]
            table[rows] = np.transpose([sums.mean(axis=0), sums.std(axis=0), *found, *more])
    counts = quantiles if draws.dtype.kind == "i" and method == "inverted_cdf" else ()
    return pd.DataFrame(table, index, ["mean", "sd", *quantiles, *statistics]).astype(
        dict.fromkeys(counts, int)
    )


def _rows(draws: xr.DataArray, dims: list[str], by: Sequence[str]) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Return the table's index, the included cells in the order of its rows, and where each row's start."""

    def of_each_cell(coordinate: xr.DataArray, values: np.ndarray) -> np.ndarray:
        shaped = xr.Variable(coordinate.dims, values.reshape(coordinate.shape))
        return shaped.set_dims({dim: draws.sizes[dim] for dim in dims}).values.ravel()

    included = draws.coords.get("included", xr.DataArray(True))
    cells = np.flatnonzero(of_each_cell(included, included.values))
    if not by:
        return pd.Index(["total"], name="outcome"), cells, np.array([0, cells.size])
    codes, labels = [], []
    for name in by:
        code, distinct = pd.factorize(draws[name].values.ravel())
        codes.append(of_each_cell(draws[name], code)[cells])
        labels.append(pd.Index(distinct, name=name))
    row = np.asarray(np.ravel_multi_index(codes, [len(distinct) for distinct in labels]))
    order = np.argsort(row, kind="stable")
    starts = np.flatnonzero(np.diff(row[order], prepend=-1))
    levels = [distinct[code[order[starts]]] for distinct, code in zip(labels, codes, strict=True)]
    index = pd.MultiIndex.from_arrays(levels) if len(by) > 1 else levels[0]
    return index, cells[order], np.append(starts, cells.size)


def _sums(values: np.ndarray, cells: np.ndarray, starts: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield some rows, and their sums in every draw. Only a small part of `values` is copied at a time."""
    step = max(_VALUES_AT_A_TIME // len(values), 1)
    for first in range(0, starts.size - 1, step):
        edges = starts[first : first + step + 1]
        picked, sums = cells[edges[0] : edges[-1]], np.zeros((len(values), edges.size - 1))
        if picked.size:
            batch = max(_VALUES_AT_A_TIME // picked.size, 1)
            for at in range(0, len(values), batch):
                part = values[at : at + batch, picked]
                sums[at : at + batch] += np.add.reduceat(part, edges[:-1] - edges[0], axis=1, dtype=float)
        yield slice(first, first + step), sums


def describe(
    found: xr.Dataset,
    name: str,
    quantiles: Quantiles,
    law: Law | None = None,
    method: Method = "inverted_cdf",
) -> pd.DataFrame:
    """Summarise a variable of a `fitted_group` by its draws, or by its standard error and `law`."""
    if "draw" in found[name].dims:
        return summarise(found[name], quantiles, method=method)
    dims = [str(dim) for dim in found[name].dims]
    value = found[name].values.ravel()
    se = found[f"{name}_se"].values.ravel() if f"{name}_se" in found else np.full(value.size, np.nan)
    columns = {column: (law or normal())(value, se, p) for column, p in quantiles.items()}
    return pd.DataFrame({"mean": value, "sd": se, **columns}, _rows(found[name], dims, dims)[0], dtype=float)


def describe_parameters(
    idata: InferenceData,
    variables: Variables,
    quantiles: Quantiles,
    *,
    added: bool = False,
    method: Method = "inverted_cdf",
) -> pd.DataFrame:
    """Summarise a model's parameters, and on request those `added` by priors, under ArviZ's labels."""
    found = fitted_group(idata)
    tables = [
        describe(found, name, quantiles, variables.laws.get(name), method).set_axis(
            element_labels(found[name])
        )
        for name in parameter_names(found, variables, added=added)
    ]
    return pd.concat(tables).rename_axis("parameter")


def parameter_names(found: xr.Dataset, variables: Variables, *, added: bool) -> list[str]:
    """Return the model's parameters that a `fitted_group` has, and on request those `added` by priors."""
    names = [name for name in variables.parameters if name in found]
    if added and "draw" in found.dims:
        known = {*names, *variables.latent}
        # PyMC ends the name of a variable on the sampler's scale with two underscores.
        names += [name for name in map(str, found) if name not in known and not name.endswith("__")]
    if not names:
        raise InputError(
            "The fit holds none of the model's parameters. Sample again without leaving them out."
        )
    return names


def element_labels(array: xr.DataArray) -> list[str]:
    """Label each element of a variable as ArviZ does, in the order of its values."""
    axes = [array.get_index(dim) for dim in array.dims if dim not in _SAMPLE]
    name = str(array.name)
    return [f"{name}[{', '.join(map(str, at))}]" if at else name for at in itertools.product(*axes)]


def describe_forecast(
    forecast: InferenceData, variables: Variables, by: Any, quantiles: Quantiles, **statistics: Any
) -> pd.DataFrame:
    """Summarise a forecast in total, or by one name or a list of them."""
    if "predictions" not in group_names(forecast):
        raise InputError(
            "This is a fit, not a forecast. Pass the result of the model's forecast(idata, ...), or call "
            "analysis.parameter_table for the fit's parameters."
        )
    predictions, data = get_group(forecast, "predictions"), get_group(forecast, "constant_data")
    # The user may have selected a part of the predictions alone.
    data = data.sel({dim: predictions[dim].values for dim in data.indexes if dim in predictions.coords})
    outcomes = [
        variables.label(predictions[name], data) for name in variables.outcomes if name in predictions
    ]
    # Terms on another variable leave no other form of the outcome than its total.
    outcomes = outcomes or [predictions[name] for name in ("total",) if name in predictions]
    if not outcomes:
        raise InputError(
            f"The forecast lacks {variables.outcomes[0]}. Make it again, and keep that variable."
        )
    asked = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    valid: dict[str, Sequence[str]] = {}
    for draws in outcomes:
        own = [str(name) for name in draws.coords if name not in (*_SAMPLE, "included")]
        valid |= {name: [name] for name in own}
        valid |= {word: names for word, names in variables.synonyms.items() if set(names) <= set(own)}
        if all(isinstance(word, str) and word in valid for word in asked):
            return summarise(draws, quantiles, list({n: 0 for w in asked for n in valid[w]}), **statistics)
    unknown = next(word for word in asked if str(word) not in valid)
    raise InputError(
        f"This forecast cannot be split by {unknown!r}{suggestion(unknown, valid)}. "
        f"by must be None, or one or a list of: {', '.join(valid)}."
        + " For rows, make a mixed model's forecast with keep_rows=True."
        * (str(unknown) == "row")
    )
