"""Simulated records of storms, with the parameters that made them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import InputError, suggestion
from ...data.examples.storms import example_phases
from ...data.graphs.graph import Graph
from ...data.records.books import Exposure, read_books
from ...distributions.connected_subsets import score_paths, subset_diagram
from ...distributions.mcar import spatial_basis
from ..draws import RandomSeed
from .inputs import checked_graph, checked_phases
from .priors import fixed_covariance
from .process.events import Books, Parameters, draw_events
from .process.season import DEFAULT_SEASON, Season, wave_names

_OPTIONAL = ("max_damage", "damage_year_sd")
_NOT_NEGATIVE = ("annual_rate", "damage_variance", "severity_variance", *_OPTIONAL)


class Simulation(NamedTuple):
    """Simulated data: `build` takes `table`, `phases` and `graph`, and should find `truth`.

    Attributes
    ----------
    table : pandas.DataFrame
    phases : pandas.Series
    graph : claimzoo.data.Graph
    truth : xarray.Dataset
    """

    table: pd.DataFrame
    phases: pd.Series
    graph: Graph
    truth: xr.Dataset


def simulate(
    phases: pd.Series | None = None,
    graph: Any = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    season: tuple[str, str] | tuple[int, int] = DEFAULT_SEASON,
    exposure: Exposure | None = None,
    random_seed: RandomSeed = None,
) -> Simulation:
    """Simulate a record of storms, by default with the parameters of the paper's Table 3.

    Parameters
    ----------
    phases : pandas.Series, optional
        From year to label. By default the El Niño phases of 1950 to 2005.
    graph : Graph, or anything that `data.read_graph` takes, optional
        By default the 14 US states.
    parameters : mapping, optional
        Values to use instead of Table 3's, under the posterior's names: `annual_rate`, `seasonality`,
        `path_intercept`, `clustering`, `path_covariance`, `path_effect`, `damage_intercept`,
        `damage_variance`, `severity_variance`, `damage_covariance`, `damage_effect`. Table 3 has one
        harmonic and three phases; other numbers of phases get values spread over the same ranges.
        Spatial effects that are not given are drawn from their MCAR. `max_damage` bounds each storm, and
        `damage_year_sd` adds year effects.
    season : pair of "MM-DD" or of month numbers
    exposure : table, Series or mapping, optional
        As for `build`. `damage_intercept` is then for each unit of insured value; by default it is
        Table 3's for the mean insured value.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation
        `table` has the columns `name`, `date`, `states` and `damage`.
    """
    rng = np.random.default_rng(random_seed)
    by_year = checked_phases(example_phases().loc[:2005] if phases is None else phases)
    graph, window = checked_graph(graph), Season.parse(season)
    given, labels, books = dict(parameters or {}), list(by_year.cat.categories), None
    if exposure is not None:
        values = read_books(exposure, graph.regions, by_year.index.tolist()).to_numpy(float)[: len(by_year)]
        books, usual = Books(values, values.max(axis=0)), _table_3(len(labels), window)["damage_intercept"]
        given.setdefault("damage_intercept", usual - np.log(values[values > 0].mean()))
    truth = _truth(given, labels, graph, window, rng)
    codes = by_year.cat.codes.to_numpy(np.intp)
    one_draw = Parameters.of(truth.expand_dims("sample"))
    events = draw_events(one_draw, np.zeros_like(codes), codes, window, graph, rng, books)
    days = window.calendar()[events.day_of_storm]
    years = by_year.index.to_numpy()[events.year_of_storm] + days.year - window.calendar().year[0]
    states = pd.Series(np.array(graph.regions)[events.location_of_hit]).groupby(events.storm_of_hit)
    table = pd.DataFrame(
        {
            "name": [f"Simulated {number + 1}" for number in range(len(days))],
            "date": np.array([f"{y:04d}-{day:%m-%d}" for y, day in zip(years, days, strict=True)], "M8[s]"),
            "states": states.agg(", ".join).to_numpy(),
            "damage": np.bincount(events.storm_of_hit, events.damage_of_hit),
        }
    )
    return Simulation(table, by_year, graph, truth)


def _table_3(phases: int, season: Season) -> dict[str, Any]:
    def spread(*three: float) -> Any:
        return np.interp(np.linspace(0, 2, phases) if phases > 1 else [1], [0, 1, 2], three)

    seasonality = np.column_stack([spread(0, 0.5, -0.5)] * 2)
    return {
        # As in the paper's Table 4, the count intercept is the log intensity per season.
        "annual_rate": np.exp(spread(1.75, 2, 2.25)[:, None] + seasonality @ season.waves(1)).mean(axis=1),
        "seasonality": seasonality,
        "path_intercept": spread(-4.25, -4, -3.75),
        "clustering": 1.0,
        "path_covariance": 0.2 * np.eye(phases) + 0.8,
        "damage_intercept": spread(18, 20, 22),
        "damage_variance": 5.0,
        "severity_variance": 1.0,
        "damage_covariance": 0.8 * np.eye(phases) + 0.2,
    }


def _truth(
    given: dict[str, Any], labels: list[str], graph: Graph, season: Season, rng: np.random.Generator
) -> xr.Dataset:
    values = _table_3(len(labels), season)
    valid = [*values, "path_effect", "damage_effect", *_OPTIONAL]
    for name in given.keys() - valid:
        raise InputError(
            f"There is no parameter {name!r}{suggestion(name, valid)}. "
            f"The valid names are: {', '.join(valid)}."
        )
    values |= given
    harmonics = np.atleast_1d(values["seasonality"]).shape[-1] // 2
    coords = {"phase": labels, "other_phase": labels, "location": list(graph.regions)}
    truth = xr.Dataset(coords=coords | {"wave": wave_names(max(harmonics, 1))})

    def assign(name: str, *dims: str) -> None:
        shape, value = tuple(truth.sizes[dim] for dim in dims), values[name]
        try:
            if isinstance(value, xr.DataArray | pd.Series) and dims:
                value = xr.DataArray(value, dims=getattr(value, "dims", dims[-1:]))
                value = value.sel({dim: truth[dim] for dim in value.dims}).transpose(
                    *dims, missing_dims="ignore"
                )
            truth[name] = dims, np.broadcast_to(np.asarray(value, dtype=float), shape).copy()
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name} must be numbers with dims {dims} and shape {shape}.") from error
        if not np.isfinite(truth[name]).all() or (name in _NOT_NEGATIVE and (truth[name] < 0).any()):
            raise InputError(f"{name} cannot be {values[name]!r}.")

    for name in ("annual_rate", "path_intercept", "damage_intercept"):
        assign(name, "phase")
    for name in ("clustering", "damage_variance", "severity_variance"):
        assign(name)
    for name in filter(values.__contains__, _OPTIONAL):
        assign(name)
    if truth.get("max_damage") == 0:
        raise InputError("max_damage must be positive.")
    assign("seasonality", "phase", "wave")
    basis, scales = spatial_basis(graph, component_levels=True)
    for part in ("path", "damage"):
        name = f"{part}_covariance"
        values[name] = fixed_covariance(name, values[name], len(labels))
        assign(name, "phase", "other_phase")
        along = rng.multivariate_normal(np.zeros(len(labels)), truth[name].values, scales.size)
        values.setdefault(f"{part}_effect", (basis * scales @ along).T)
        assign(f"{part}_effect", "phase", "location")
    field = (truth["path_intercept"] + truth["path_effect"]).values
    clustering = np.full(len(labels), truth["clustering"].item())
    score = score_paths(field, clustering, np.zeros_like(field), subset_diagram(graph))[1]
    return truth.assign(hit_probability=(("phase", "location"), -score))
