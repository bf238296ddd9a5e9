"""What a fit remembers of its record and its graph, and reading its parameters back."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.compat import InferenceData
from ...data.graphs.graph import Graph
from ..draws import number_of_draws, posterior_draws
from .inputs import Arrivals
from .process.events import PARAMETERS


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


def fitted_graph(settings: Mapping[str, Any]) -> Graph:
    """Return the locations and links that a fit was made with."""
    names = settings["locations"]
    return Graph.from_edges([(names[a], names[b]) for a, b in settings["edges"]], regions=names)


def fitted_phases(settings: Mapping[str, Any]) -> pd.Series:
    """Return the phases that a fit was made with."""
    labels = pd.Categorical.from_codes(settings["phase_of_year"], settings["phases"])
    return pd.Series(labels, pd.Index(settings["years"], name="year"), name="phase")


def variable_names(settings: Mapping[str, Any], names: Iterable[str] = PARAMETERS) -> list[str]:
    """Return these variables of a posterior, and `seasonality` if it has that."""
    return [*names, *["seasonality"] * bool(settings["harmonics"])]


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
