"""Scheel et al.'s Poisson hurdle model with Ising-smoothed variable selection."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from ...core.old_names import read_only_options, renamed
from ...data.tables.reading import Table
from ...data.understanding import reader
from ...distributions import PositivePoisson
from ...samplers.hurdle.parts import mark_parts
from ...samplers.sampling import Plan
from ..fixed_data import fix_data
from ..priors import PriorsArgument
from ..settings import record_settings
from .inputs import read_panel
from .likelihood import add_data, predictor, select_covariates
from .priors import choose_priors
from .regressions.designs import make_designs
from .regressions.features import Features

_PLAN = Plan(tune=200, latent=("log_rate",))

RECOMMENDED: Mapping[str, Any] = read_only_options(
    {"harmonics": 1, "trend": 1, "clamp": True, "dependence": True, "saturate": True, "max_harmonics": 4},
    season="harmonics",
)
"""Options of `build` for forecasting, chosen by back-tests on daily and monthly panels."""


@reader
@renamed(recommended=RECOMMENDED, season="harmonics")
def build(
    table: Table,
    graph: Any = None,
    *,
    covariates: Sequence[str] | None = None,
    region: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
    priors: PriorsArgument = None,
    derived: Mapping[str, str] | Iterable[str] | None = None,
    transform: Mapping[str, str] | Iterable[str] | None = None,
    harmonics: int = 0,
    trend: int = 0,
    max_harmonics: int = 0,
    saturate: bool = False,
    recent_claims: bool = False,
    clamp: bool = False,
    dependence: bool = False,
    min_claim_days: int | None = None,
    min_multi_claim_days: int = 3,
) -> pm.Model:
    r"""Build the hurdle model of claim counts by region, by the day or by any longer step.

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
        One row for each region and observed period, those without claims included. The dates show the step:
        days, weeks, months or longer. Below, a day stands for one such period.
    graph : Graph, or anything that `data.read_graph` takes, optional
        Which regions are neighbours. It may have regions without data. Without it nothing is smoothed.
    covariates : sequence of str, optional
        The weather columns to select from, in any units. Without any, `harmonics` is at least 1.
    region, time, count : str
        The columns of region names, dates and claim counts.
    exposure : str, optional
        The column of insured units. As in the paper, it scales the count part only.
    priors : None, "paper" or mapping
        Its keys are `intercept_occurrence`, `omega_occurrence`, `intercept_count`, `omega_count` and
        `sigma_count`; `inclusion_occurrence` and `inclusion_count`, each covariate's chance of acting in a
        region on its own (0.5); and `slab_scale_occurrence` (2) and `slab_scale_count` (1, in units of
        sigma), the prior spread of an effect for one standard deviation of its covariate.
    derived : mapping, optional
        Columns to compute first, here and in every forecast, such as ``{"rain_3day": "sum(rain, 3)"}``.
        See `data.add_derived`. List them in `covariates` to use them.
    transform : mapping, optional
        "sqrt" or "log1p" for any of the covariates, so that extremes weigh less. Both keep the sign.
    harmonics : int
        Pairs of yearly sine and cosine waves to add to the covariates.
    trend : int
        Straight pieces of a trend to add to them. Forecasts keep its last level.
    max_harmonics : int
        Add further pairs of waves to `harmonics`, up to so many in all, as far as they lower the BIC of
        a regression of all regions' monthly counts together.
    saturate : bool
        Let the response to extreme weather level off. Each of `covariates`, after any `transform`, becomes
        :math:`m + s \tanh((x - m) / s)`, where m is its median and s is the distance from there to its 0.1%
        or 99.9% point, whichever is further.
    recent_claims : bool
        Add four covariates: the region's own earlier counts and its neighbours', each averaged over a short
        and a long memory. `forecast` then needs the counts up to its start, and simulates the later ones.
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

    Examples
    --------
    >>> model = hurdle.build("panel.csv", "edges.csv", covariates=["rain"], **hurdle.RECOMMENDED)
    """
    features = Features.checked(
        covariates,
        transform,
        harmonics,
        trend,
        saturate=saturate,
        max_harmonics=max_harmonics,
        recent_claims=recent_claims,
    )
    panel, settings = read_panel(table, graph, features, derived, region, time, count, exposure)
    designs = make_designs(panel, min_claim_days, min_multi_claim_days)
    prior = choose_priors(priors, panel, designs, smoothed=graph is not None)

    with pm.Model(coords={"region": panel.graph.regions, "covariate": panel.features.labels}) as model:
        days, claim_days = add_data(panel, designs)
        data = list(model.data_vars)
        record_settings("hurdle", **settings, clamp=bool(clamp), dependence=bool(dependence))

        # Whether a day has claims: a logistic regression on the selected covariates.
        design = designs.occurrence
        omega = prior.create("omega_occurrence", "covariate", lower=0)
        intercept = prior.create("intercept_occurrence", "region")
        unit = pm.math.constant(1.0, dtype="float64")
        variables, beta = select_covariates("occurrence", prior, panel.graph, design, omega, intercept, unit)
        logit = predictor(intercept, beta, design, days)
        occurred = pm.Bernoulli("occurred", logit_p=logit, observed=design.response, dims="row")
        occurrence = design, variables._replace(observed=occurred)

        # How many, if it has: a positive Poisson count, whose log-rate is a normal regression.
        design, log_rate, claims = designs.positive, None, None
        omega = prior.create("omega_count", "covariate", lower=0)
        intercept = prior.create("intercept_count", "region")
        sigma = prior.create("sigma_count", "region", lower=np.finfo(float).tiny)
        variables, beta = select_covariates("count", prior, panel.graph, design, omega, intercept, sigma)
        if design.response.size:
            mean = pm.math.log(claim_days.exposure) + predictor(intercept, beta, design, claim_days)
            log_rate = pm.Normal("log_rate", mean, sigma[claim_days.region], dims="claim_day")
            claims = PositivePoisson("positive_claims", log_rate, observed=design.response, dims="claim_day")
        counts = design, variables._replace(log_rate=log_rate, observed=claims)

        mark_parts({"occurrence": occurrence, "count": counts}, data)
    fix_data(model, changeable=["row_weather", "row_exposure"])
    _PLAN.attach(model)
    return model
