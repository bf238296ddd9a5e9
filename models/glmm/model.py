"""The Poisson mixed model with a lasting and a drifting effect for each group."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...core.errors import InputError
from ...core.old_names import renamed
from ...data.tables.reading import Table
from ...samplers.sampling import Plan
from ..priors import PriorsArgument
from ..settings import record_settings
from .inputs import read_panel
from .likelihood import observe, random_effects
from .priors import choose_priors

# Few cells leave sigma_group and rho on a curved ridge, which takes smaller steps and more of them.
_SMALL_PANEL = Plan(draws=2000, tune=600, target_accept=0.9)
_LARGE_PANEL = Plan(draws=1000, tune=400)


@renamed(freq="step")
def build(
    table: Table,
    *,
    covariates: str | Sequence[str] = (),
    group: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
    rho: float | None = None,
    priors: PriorsArgument = None,
    family: Literal["poisson", "negative_binomial"] = "poisson",
    zero_truncated: bool = False,
    categorical: str | Sequence[str] = (),
    step: str | None = None,
    max_periods: int | None = None,
) -> pm.Model:
    """Build Adam et al.'s model of claim counts by group and period (eq. 1 and 2).

    For row j of group i in period t::

        claims[i, t, j] ~ Poisson(exposure * exp(intercept + x[i, t, j] beta + v[i] + u[i, t]))
        v[i] ~ Normal(0, sigma_group)
        u[i, t] = rho * u[i, t - 1] + Normal(0, sigma_time),  stationary

    Parameters
    ----------
    table : DataFrame or path
        One row a count. A group may skip periods, and may have several rows in one.
    covariates : sequence of str
        Columns of numbers, on any scale, or of categories. A category's coefficient, named like
        "vehicle[van]", compares it with the first category.
    group, time, count : str
        The columns of each row's region or policyholder, period and number of claims. Periods are
        whole numbers, such as years, or dates.
    exposure : str, optional
        A column to which the expected count is proportional.
    rho : float, optional
        Fix the autocorrelation instead of estimating it.
    priors : None, "paper" or mapping
        The keys are `intercept`, `beta`, `sigma_group`, `sigma_time`, `rho` and, for negative binomial
        counts, `alpha`. "paper" is flat for the intercept and beta, and fixes rho at 0.5.
    family : {"poisson", "negative_binomial"}
        The negative binomial has variance mu + mu^2 / alpha.
    zero_truncated : bool
        Whether rows without claims are absent from the table, as in the paper's data.
    categorical : sequence of str
        Covariates to treat as categories although they look like numbers.
    step : {"D", "W", "M", "Q", "Y"}, optional
        Put dates into these calendar periods. By default the spacing of the dates sets the period.
    max_periods : int, optional
        The longest span of periods to accept. The default, 200 years, catches a mistyped year.

    Returns
    -------
    pymc.Model
        With `intercept`, `beta` (covariate, in the table's units), `sigma_group`, `sigma_time`, `rho`,
        `group_effect` (group) and `time_effect` (cell: each group's periods with data).
    """
    if family not in ("poisson", "negative_binomial"):
        raise InputError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
    overdispersed = family == "negative_binomial"
    panel = read_panel(
        table, covariates, categorical, group, time, count, exposure, step, zero_truncated, max_periods
    )
    prior = choose_priors(panel, priors, rho, overdispersed)
    with pm.Model(coords=panel.coords()) as model:
        record_settings("glmm", family=family, layout=asdict(panel.layout))
        data = {
            name: pm.Data(name, value, dims=dims) for name, (dims, value) in panel.constant_data().items()
        }

        beta = prior.create("beta", "covariate") if panel.design.size else None
        intercept = prior.create("intercept")
        sigma_group = prior.create("sigma_group", lower=0)
        sigma_time = prior.create("sigma_time", lower=0)
        correlation = prior.create("rho", lower=-1, upper=1)
        alpha = prior.create("alpha", lower=np.finfo(float).tiny) if overdispersed else None

        v, u = random_effects(panel, intercept, beta, sigma_group, sigma_time, correlation, alpha)

        log_rate = (intercept + v[panel.cells.group] + u)[data["row_cell"]]
        if beta is not None:
            log_rate += pt.dot(data["design"], beta)
        observe("claims", log_rate + pt.log(data["exposure"]), alpha, zero_truncated, panel.counts)
    (_SMALL_PANEL if len(panel.cells) < 1000 and len(panel.cell) < 10_000 else _LARGE_PANEL).attach(model)
    return model
