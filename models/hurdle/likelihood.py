"""The PyMC terms that `build` is made of: the data, and a regression with selected covariates."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from ...data.graphs.graph import Graph
from ...distributions import GPrior, Ising
from ...distributions.ising import offer_to_slice_step
from ...samplers.hurdle.parts import Design, Variables
from ..priors import Priors
from .priors import selection_priors
from .regressions.designs import Designs, Panel

_BY_REGION = ("region", "covariate")


class Rows(NamedTuple):
    """The tensors of some of the panel's rows."""

    region: Any
    weather: Any
    exposure: Any


def add_data(panel: Panel, designs: Designs) -> tuple[Rows, Rows]:
    """Put into the model, and so into every fit, the data and all that a forecast needs.

    Returns all the rows, and those of the count part.
    """
    model = pm.modelcontext(None)
    model.add_coord("row", length=panel.claims.size)
    model.add_coord("claim_day", length=designs.claim_rows.size)
    pm.Data("row_day", panel.day.astype(np.int64), dims="row")
    pm.Data("row_claims", panel.claims.astype(float), dims="row")
    pm.Data("count_model", designs.count_model, dims="region")
    for part, design in (("occurrence", designs.occurrence), ("count", designs.positive)):
        pm.Data(f"centre_{part}", design.centre, dims=_BY_REGION)
        pm.Data(f"usable_{part}", design.usable.astype(int), dims=_BY_REGION)
    rows = Rows(
        pm.Data("row_region", panel.region, dims="row"),
        pm.Data("row_weather", panel.weather, dims=("row", "covariate")),
        pm.Data("row_exposure", panel.exposure, dims="row"),
    )
    claim_row = pm.Data("claim_row", designs.claim_rows, dims="claim_day")
    return rows, Rows(*(column[claim_row] for column in rows))


def select_covariates(
    part: str, prior: Priors, graph: Graph, design: Design, omega: Any, intercept: Any, scale: Any
) -> tuple[Variables, Any]:
    """Add a part's indicators and standardised coefficients, whose g-prior is in units of `scale`.

    Returns the part's variables so far, and its coefficients in the user's units.
    """
    inclusion, slab_scale = selection_priors(prior, part)
    gamma = Ising(f"gamma_{part}", omega, graph, inclusion=inclusion, dims=_BY_REGION)
    included = gamma * design.usable
    slab = GPrior(f"slab_{part}", included, design.correlation, slab_scale * scale, dims=_BY_REGION)
    offer_to_slice_step(slab_scale)
    beta = pm.Deterministic(f"beta_{part}", included * slab / design.spread, dims=_BY_REGION)
    return Variables(omega, inclusion, intercept, scale, slab_scale, gamma, slab), beta


def predictor(intercept: Any, beta: Any, design: Design, rows: Rows) -> Any:
    """Return each row's linear predictor, in which the intercept is that at its region's mean weather."""
    at_zero = intercept - (beta * design.centre).sum(axis=-1)
    return at_zero[rows.region] + (beta[rows.region] * rows.weather).sum(axis=-1)
