"""Scheel et al.'s Poisson hurdle model with Ising-smoothed variable selection."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from ...core.old_names import read_only_options, renamed
from ...data.graphs.graph import Graph
from ...data.graphs.reading import read_graph
from ...data.tables.derived import add_derived, parse_derived
from ...data.tables.reading import Table, read_table
from ...distributions import GPrior, Ising, PositivePoisson
from ...samplers import Plan
from ...samplers.hurdle.parts import Design, Part
from ..priors import PriorsArgument
from ..settings import record_settings
from .inputs import read_panel
from .priors import choose_priors
from .regressions.designs import Designs, Panel, make_designs
from .regressions.features import Features

_BY_REGION = ("region", "covariate")
_LOGIT_SCALE = pm.math.constant(2.0, dtype="float64")  # eq. 4: unit information for a logit at even odds
_LATENT = ("log_rate", "slab_occurrence", "slab_count")

RECOMMENDED: Mapping[str, Any] = read_only_options(
    {"harmonics": 1, "trend": 1, "clamp": True, "dependence": True}, season="harmonics"
)
"""Options of `build` for forecasting, chosen by back-tests on two cities' claims."""


@renamed(recommended=RECOMMENDED, season="harmonics")
def build(
    table: Table,
    graph: Any = None,
    *,
    covariates: Sequence[str],
    region: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
    priors: PriorsArgument = None,
    derived: Mapping[str, str] | Iterable[str] | None = None,
    transform: Mapping[str, str] | Iterable[str] | None = None,
    harmonics: int = 0,
    trend: int = 0,
    clamp: bool = False,
    dependence: bool = False,
    min_claim_days: int | None = None,
    min_multi_claim_days: int = 3,
) -> pm.Model:
    r"""Build the hurdle model of daily claim counts by region.

    In region :math:`k` on day :math:`t`, with weather :math:`x` and exposure :math:`A` (eq. 1, 2 and 4):

    .. math::
        \operatorname{logit} P(N_{kt} > 0) &= a_k + (x_{kt} - \bar x_k)^T \beta^o_k \\
        N_{kt} \mid N_{kt} > 0 &\sim \text{PositivePoisson}(\lambda_{kt}) \\
        \log \lambda_{kt} &\sim N(\log A_{kt} + b_k + (x_{kt} - \tilde x_k)^T \beta^c_k,\ \sigma_k^2)

    A coefficient is zero unless its indicator is 1, and the others have a g-prior. For each covariate and
    part, the indicators form an Ising field over the graph. The defaults give the paper's form; for
    forecasts, pass ``**hurdle.RECOMMENDED``.

    Parameters
    ----------
    table : DataFrame or path
        One row for each region and observed day, days without claims included.
    graph : Graph, or anything that `data.read_graph` takes, optional
        Which regions are neighbours. It may have regions without data. Without it nothing is smoothed.
    covariates : sequence of str
        The weather columns to select from, in any units.
    region, time, count : str
        The columns of region names, dates and claim counts.
    exposure : str, optional
        The column of insured units. As in the paper, it scales the count part only.
    priors : None, "paper" or mapping
        Its keys are `intercept_occurrence`, `omega_occurrence`, `intercept_count`, `omega_count` and
        `sigma_count`.
    derived : mapping, optional
        Columns to compute first, here and in every forecast, such as ``{"rain_3day": "sum(rain, 3)"}``.
        See `data.add_derived`. List them in `covariates` to use them.
    transform : mapping, optional
        "sqrt" or "log1p" for any of the covariates, so that extremes weigh less. Both keep the sign.
    harmonics : int
        Pairs of yearly sine and cosine waves to add to the covariates.
    trend : int
        Straight pieces of a trend to add to them. Forecasts keep its last level.
    clamp, dependence : bool
        The defaults of `forecast`'s options of these names. They do not change the posterior.
    min_claim_days : int, optional
        A region with fewer days with claims gets no covariates in its count part. By default, three for each
        coefficient, the intercept included.
    min_multi_claim_days : int
        A region with fewer days of two or more claims gets no count part: its counts are 0 or 1.

    Returns
    -------
    pymc.Model
    """
    features, recipes = Features.checked(covariates, transform, harmonics, trend), parse_derived(derived)
    graph = None if graph is None else read_graph(graph)
    table = add_derived(read_table(table, text=[region]), recipes, region=region, time=time)
    panel = read_panel(table, graph, features, region, time, count, exposure)
    names = features.labels
    least = 3 * (len(names) + 1) if min_claim_days is None else min_claim_days
    designs = make_designs(panel, names, least, min_multi_claim_days)
    prior = choose_priors(priors, panel, designs, smoothed=graph is not None)
    field = graph or Graph.from_edges([], regions=panel.regions)
    settings = {"region": region, "time": time, "count": count, "exposure": exposure, "derived": recipes}
    settings |= {"clamp": bool(clamp), "dependence": bool(dependence)}

    with pm.Model(coords={"region": panel.regions, "covariate": names}) as model:
        rows = _add_data(panel, designs)
        own_data = list(model.data_vars)
        record_settings("hurdle", **settings, features=panel.features.saved(), dropped=panel.dropped)

        omega = prior.create("omega_occurrence", "covariate", lower=0)
        intercept = prior.create("intercept_occurrence", "region")
        gamma, slab, beta = _selected("occurrence", omega, field, designs.occurrence, _LOGIT_SCALE)
        logit = _predictor(intercept, beta, designs.occurrence, rows.region, rows.weather)
        occurred = pm.Bernoulli("occurred", logit_p=logit, observed=panel.claims > 0, dims="row")
        occurrence = Part(
            "occurrence",
            designs.occurrence,
            panel.claims > 0,
            gamma,
            slab,
            omega,
            intercept,
            _LOGIT_SCALE,
            occurred,
        )

        omega = prior.create("omega_count", "covariate", lower=0)
        intercept = prior.create("intercept_count", "region")
        sigma = prior.create("sigma_count", "region", lower=np.finfo(float).tiny)
        gamma, slab, beta = _selected("count", omega, field, designs.positive, sigma)
        wet = designs.claim_rows
        counts = Part("count", designs.positive, panel.claims[wet], gamma, slab, omega, intercept, sigma)
        if wet.size:
            where, weather, size = (
                column[rows.claim_row] for column in (rows.region, rows.weather, rows.exposure)
            )
            mean = pm.math.log(size) + _predictor(intercept, beta, designs.positive, where, weather)
            counts.log_rate = pm.Normal("log_rate", mean, sigma[where], dims="claim_day")
            counts.observed = PositivePoisson(
                "positive_claims", counts.log_rate, observed=counts.response, dims="claim_day"
            )
            counts.offset = np.log(panel.exposure[wet])

    for part in (occurrence, counts):
        part.attach(model, own_data)
    Plan(tune=200, latent=_LATENT).attach(model)
    return model


def _selected(part: str, omega: Any, graph: Graph, design: Design, scale: Any) -> tuple[Any, Any, Any]:
    """Add a part's indicators, its standardised coefficients, and its coefficients in the user's units."""
    gamma = Ising(f"gamma_{part}", omega, graph, dims=_BY_REGION)
    included = gamma * design.usable
    slab = GPrior(f"slab_{part}", included, design.correlation, scale, dims=_BY_REGION)
    return gamma, slab, pm.Deterministic(f"beta_{part}", included * slab / design.spread, dims=_BY_REGION)


def _predictor(intercept: Any, beta: Any, design: Design, region: Any, weather: Any) -> Any:
    at_zero = intercept - (beta * design.centre).sum(axis=-1)
    return at_zero[region] + (beta[region] * weather).sum(axis=-1)


class _Rows(NamedTuple):
    region: Any
    weather: Any
    exposure: Any
    claim_row: Any


def _add_data(panel: Panel, designs: Designs) -> _Rows:
    """Put into the model, and so into every fit, the data and all that a forecast needs."""
    model = pm.modelcontext(None)
    model.add_coord("row", length=panel.claims.size)
    model.add_coord("claim_day", length=designs.claim_rows.size)
    pm.Data("row_day", panel.day.astype(np.int64), dims="row")
    pm.Data("row_claims", panel.claims.astype(float), dims="row")
    pm.Data("count_model", designs.count_model, dims="region")
    for part, design in (("occurrence", designs.occurrence), ("count", designs.positive)):
        pm.Data(f"centre_{part}", design.centre, dims=_BY_REGION)
        pm.Data(f"usable_{part}", design.usable.astype(int), dims=_BY_REGION)
    return _Rows(
        pm.Data("row_region", panel.region, dims="row"),
        pm.Data("row_weather", panel.weather, dims=("row", "covariate")),
        pm.Data("row_exposure", panel.exposure, dims="row"),
        pm.Data("claim_row", designs.claim_rows, dims="claim_day"),
    )
