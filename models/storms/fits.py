"""What a fit remembers of its record and its graph, and reading its parameters back."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from ...core.compat import InferenceData, get_group, group_names
from ...core.errors import InputError
from ...data.graphs.graph import Graph
from ..draws import number_of_draws, posterior_draws
from .inputs import Arrivals
from .process.events import PARAMETERS
from .process.impacts import Impacts


def settings_of(arrivals: Arrivals, graph: Graph) -> dict[str, Any]:
    """Return what a fit must remember of its record and its graph, ready for JSON."""
    return {
        "season": arrivals.season.window(),
        "phases": arrivals.labels,
        "years": arrivals.phases.index.tolist(),
        "phase_of_year": arrivals.phase_of_year.tolist(),
        "phase_of_storm": arrivals.phase_of_storm.tolist(),
        "year_of_storm": arrivals.year_of_storm.tolist(),
        "locations": list(graph.regions),
        "edges": graph.edges.tolist(),
    }


def keep_books(books: pd.DataFrame | None) -> None:
    """Add the insured values, of the record's years and then of any later ones, to the current model."""
    if books is not None:
        pm.modelcontext(None).add_coord("book_year", books.index.tolist())
        pm.Data("exposure", books.to_numpy(float), dims=("book_year", "location"))


def fitted_books(idata: InferenceData) -> pd.DataFrame | None:
    """Return the insured values that a fit was given, by year and location, if any."""
    constant = get_group(idata, "constant_data")
    if "exposure" not in constant:
        return None
    return pd.DataFrame(constant["exposure"].transpose("book_year", "location").to_pandas())


def fitted_impacts(idata: InferenceData, settings: Mapping[str, Any]) -> Impacts:
    """Return the recorded storms' paths, damage and insured values."""
    observed, books = get_group(idata, "observed_data"), fitted_books(idata)
    paths = observed["path"].values.astype(np.int64)
    if paths.shape != (len(settings["year_of_storm"]), len(settings["locations"])):
        raise InputError("This needs all of the fit's storms and locations, and some were left out of it.")
    recorded = None if books is None else books.to_numpy()[: len(settings["years"])]
    impacts = Impacts.of(paths, np.zeros(len(paths)), recorded, np.array(settings["year_of_storm"]))
    impacts.damage[impacts.damaging] = observed["damage"].values
    return impacts


def has_record(idata: InferenceData) -> bool:
    """Say whether a fit still has the storms that it was fitted to."""
    return "observed_data" in group_names(idata) and {"path", "damage"} <= set(
        get_group(idata, "observed_data")
    )


def fitted_graph(settings: Mapping[str, Any]) -> Graph:
    """Return the locations and links that a fit was made with."""
    names = settings["locations"]
    return Graph.from_edges([(names[a], names[b]) for a, b in settings["edges"]], regions=names)


def fitted_phases(settings: Mapping[str, Any]) -> pd.Series:
    """Return the phases that a fit was made with."""
    labels = pd.Categorical.from_codes(settings["phase_of_year"], settings["phases"])
    return pd.Series(labels, pd.Index(settings["years"], name="year"), name="phase")


def variable_names(settings: Mapping[str, Any], names: Iterable[str] = PARAMETERS) -> list[str]:
    """Return these variables of a posterior, and the parameters that only some forms have."""
    optional = {
        "seasonality": settings["harmonics"],
        "max_damage": settings.get("bounded"),
        "damage_year_sd": settings.get("year_effects"),
    }
    return [*names, *(name for name, present in optional.items() if present)]


def parameter_draws(
    idata: InferenceData,
    settings: Mapping[str, Any],
    names: Iterable[str],
    most: int | None,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Return at most `most` distinct posterior draws, with their labels in the order of the settings."""
    draws = None if most is None else min(most, number_of_draws(idata))
    picked = posterior_draws(idata, variable_names(settings, names), draws, rng).transpose(
        "sample", "phase", ...
    )
    order = {"phase": settings["phases"], "location": settings["locations"]}
    return picked.sel({dim: labels for dim, labels in order.items() if dim in picked.dims})
