"""The Poisson mixed model with a lasting and a drifting effect for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

import pymc as pm
import pytensor.tensor as pt

from ...core.old_names import read_only_options, renamed
from ...data.tables.reading import Table
from ...data.understanding import reader
from ...samplers.sampling import Plan
from ..fixed_data import fix_data
from ..priors import PriorsArgument
from ..settings import record_settings
from .approximations.spreads import PAPER_SPREADS
from .form import Form
from .inputs import read_panel
from .likelihood import observe, period_effects, random_effects
from .panel import Panel
from .pilot import Pilot
from .priors import BOUNDS, choose_priors

RECOMMENDED: Mapping[str, Any] = read_only_options({"period_effect": True, "group_volatility": True})
"""The options that forecast real panels best, for `build`, `estimate` and `analysis.backtest`."""


@reader
@renamed(freq="step")
def build(
    table: Table,
    *,
    covariates: str | Sequence[str] = (),
    formula: str | None = None,
    group: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
    rho: float | None = None,
    priors: PriorsArgument = None,
    family: Literal["poisson", "negative_binomial"] = "poisson",
    period_effect: bool = False,
    group_volatility: bool = False,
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

    Its intervals for a total are too narrow on real panels. For a forecast, pass ``**glmm.RECOMMENDED``.

    Parameters
    ----------
    table : DataFrame or path
        One row a count. A group may skip periods, and may have several rows in one.
    covariates : sequence of str
        Columns of numbers, on any scale, or of categories. A category's coefficient, named like
        "vehicle[van]", compares it with the first category.
    formula : str, optional
        Instead of `covariates`: terms in formulaic's notation, with interactions, splines and transforms,
        such as ``"vehicle * log(deductible) + bs(age, df=4)"``. The count may stand before a ``~``.
    group, time, count : str
        The columns of each row's region or policyholder, period and number of claims. Periods are
        whole numbers, such as years, or dates.
    exposure : str, optional
        A column to which the expected count is proportional.
    rho : float, optional
        Fix the autocorrelation instead of estimating it.
    priors : None, "paper" or mapping
        The keys are `intercept`, `beta`, `sigma_group`, `sigma_time`, `rho`, and the parameters that the
        next three options add. "paper" is flat for the intercept and beta, and fixes rho at 0.5.
    family : {"poisson", "negative_binomial"}
        The negative binomial has variance mu + mu^2 / alpha.
    period_effect : bool
        Add an effect that all groups share in a period: an AR(1) drift (`sigma_period`, `rho_period`),
        plus a shock that lasts one period (`sigma_shock`).
    group_volatility : bool
        Multiply each group's `sigma_time` by its `volatility`, from 0 to 2. That follows the log of the
        group's expected claims (`volatility_slope`), with a noise of its own (`sigma_volatility`).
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
        `group_effect` (group) and `time_effect` (cell: each group's periods with data). The options
        add their parameters, `period_effect` (period) and `volatility` (group).

    Examples
    --------
    >>> table = data.example_motor_claims()
    >>> model = glmm.build(table, formula="vehicle * deductible", exposure="policies", **glmm.RECOMMENDED)
    >>> idata = samplers.sample(model, random_seed=1)
    """
    form = Form.checked(family, period_effect, group_volatility)
    panel = read_panel(
        table,
        covariates,
        categorical,
        group,
        time,
        count,
        exposure,
        step,
        zero_truncated,
        max_periods,
        formula,
    )
    prior, cells = choose_priors(panel, priors, rho, form), panel.cells
    with pm.Model(coords=panel.coords(form)) as model:
        record_settings("glmm", **asdict(form), layout=asdict(panel.layout))
        data = {
            name: pm.Data(name, value, dims=dims) for name, (dims, value) in panel.constant_data().items()
        }

        beta = prior.create("beta", "covariate") if panel.design.size else None
        spreads = {name: prior.create(name, **BOUNDS[name]) for name in (*PAPER_SPREADS, *form.added)}
        pilot = Pilot.fit(panel, form, spreads)

        w = period_effects(pilot, beta, spreads)[cells.distinct_periods[1]] if period_effect else 0
        shared = prior.create("intercept") + w
        v, u = random_effects(pilot, shared, beta, spreads)

        log_rate = (shared + v[cells.group] + u)[data["row_cell"]] + pt.log(data["exposure"])
        if beta is not None:
            log_rate += pt.dot(data["design"], beta)
        observe("claims", log_rate, spreads.get("alpha"), zero_truncated, panel.counts)
    # The sizes that a group's volatility follows are derived from these two.
    fix_data(model, changeable=[] if group_volatility else ["exposure", "design"])
    _plan(panel).attach(model)
    return model


def _plan(panel: Panel) -> Plan:
    plan = Plan(draws=1000, tune=400)
    # Few cells leave sigma_group and rho on a curved ridge, which takes smaller steps and more of them.
    if len(panel.cells) < 1000 and len(panel.cell) < 10_000:
        return replace(plan, draws=2000, tune=600, target_accept=0.9)
    # With many cells the draws are nearly independent, and their effects are nearly all of a fit's size.
    if len(panel.cells) >= 2500:
        return replace(
            plan, draws=500, rounded=("group_effect", "time_effect", "volatility", "volatility_noise")
        )
    return plan
