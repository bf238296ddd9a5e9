"""The national case: a simulated panel of the size and unevenness of Scheel et al.'s."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from claimzoo.data import Graph
from claimzoo.distributions.lattice import draw_field
from claimzoo.models import hurdle
from claimzoo.models.hurdle.simulation import COVARIATES

DAYS = 3285
# As in the paper's findings, rain and run-off decide occurrence, and rain and snow decide the count.
ACTIVE = {
    "occurrence": ("precip_mm", "precip_next_mm", "runoff_mm"),
    "count": ("precip_mm", "precip_next_mm", "snow_mm", "snow_change_mm"),
}


def national_case(graph: Graph, days: int = DAYS) -> hurdle.Simulation:
    """Simulate the paper's seven covariates and claims. Each active covariate acts on an Ising field."""
    rng = np.random.default_rng(1)
    exposure = rng.lognormal(np.log(12_500), 0.8, len(graph)).clip(max=130_000).round()
    exposure[exposure.argmax()] = 130_000
    fields = {
        f"gamma_{part}": np.column_stack(
            [draw_field(rng, graph, 0.5) * (name in names) for name in COVARIATES]
        )
        for part, names in ACTIVE.items()
    }
    effects = {"effect_occurrence": 0.25, "effect_count": 0.15}
    return hurdle.simulate(
        graph, days=days, covariates=COVARIATES, exposure=exposure, random_seed=rng, **fields, **effects
    )


def side_by_side(case: hurdle.Simulation, copies: int) -> hurdle.Simulation:
    """Return a map and panel of several copies: the same problem but for its size, with the same `truth`."""
    names = np.array([[f"{n}-{name}" for name in case.graph.regions] for n in range(copies)], object)
    edges = [(row[a], row[b]) for row in names for a, b in case.graph.edges]
    region = pd.Index(case.graph.regions).get_indexer(case.table["region"])
    table = pd.concat([case.table.assign(region=row[region]) for row in names], ignore_index=True)
    return case._replace(table=table, graph=Graph.from_edges(edges, regions=names.ravel().tolist()))


def national_model(case: hurdle.Simulation, **options: Any) -> pm.Model:
    return hurdle.build(case.table, case.graph, covariates=COVARIATES, exposure="exposure", **options)
