"""Fits without sampling: the paper's penalised quasi-likelihood, and Laplace's approximation."""

from collections.abc import Sequence
from dataclasses import asdict
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, from_groups
from ...core.errors import ConvergenceWarning, InputError, warn
from ...core.old_names import renamed
from ...data.tables.reading import Table
from ...data.understanding import reader
from ..settings import settings_dataset
from .approximations.laplace import fit_laplace
from .approximations.pql import fit_pql
from .approximations.spreads import ABSENT
from .estimates import laplace_estimates, not_converged, pql_estimates
from .form import Form, checked_rho
from .inputs import read_panel
from .panel import Panel, refuse_separation


@reader
@renamed(freq="step")
def estimate(
    table: Table,
    *,
    covariates: str | Sequence[str] = (),
    formula: str | None = None,
    group: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
    method: Literal["pql", "laplace"] | None = None,
    family: Literal["poisson", "negative_binomial"] = "poisson",
    period_effect: bool = False,
    group_volatility: bool = False,
    rho: float | None = None,
    sigma_group: float | None = None,
    sigma_time: float | None = None,
    residual: Literal["poisson", "constant"] = "poisson",
    zero_truncated: bool = False,
    categorical: str | Sequence[str] = (),
    step: str | None = None,
    max_periods: int | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 200,
) -> InferenceData:
    """Fit the model without sampling, in time and memory linear in the rows.

    Parameters
    ----------
    table, covariates, formula, group, time, count, exposure, zero_truncated, categorical, step, max_periods
        As for `build`.
    method : {"pql", "laplace"}, optional
        "pql" is Adam et al.'s: the effects maximise a penalised likelihood (eq. 7), and the variances the
        restricted likelihood of the working response (eq. 8). It is biased on sparse counts, and fits the
        paper's form only. "laplace" maximises Laplace's approximation to the likelihood, as glmmTMB does.
        By default "pql" for the paper's form, and "laplace" for any other.
    family, period_effect, group_volatility
        As for `build`. `sigma_period`, `rho_period` and `sigma_volatility` take their default priors.
    rho, sigma_group, sigma_time : float, optional
        Fix the value instead of estimating it. The paper has ``rho=0.5``; ``sigma_time=0`` leaves the
        AR(1) effect out.
    residual : {"poisson", "constant"}
        For PQL, the variance of the working response in the REML step: 1 / mu, as is standard, or one
        estimated constant, as in the paper. The constant suits only counts of about the same mean.
    tolerance : float
        Stop once no parameter would move by this many standard errors nor, for PQL, a log-rate by this much.
    max_iterations : int

    Returns
    -------
    InferenceData
        Its `estimates` group has `intercept`, `beta`, `sigma_group`, `sigma_time`, `rho` and
        `group_effect`, each with a standard error under its name plus `_se`; `time_effect`; `fitted`
        (each row's mean); `converged` and `iterations`. Its attribute `notes` says in words if a variance
        is at zero. A value that is fixed or at its bound has no standard error (NaN). Laplace's method
        adds the variables of the form's other terms, and `log_likelihood`.

    Warns
    -----
    ConvergenceWarning
        If the iteration did not converge.

    Examples
    --------
    >>> fit = glmm.estimate(data.example_motor_claims(), exposure="policies", **glmm.RECOMMENDED)
    >>> analysis.parameter_table(fit)
    """
    form = Form.checked(family, period_effect, group_volatility)
    chosen = _checked_method(method, form, residual)
    if not (tolerance > 0 and max_iterations >= 1):
        raise InputError("tolerance must be positive, and max_iterations at least 1.")
    fixed = {} if rho is None else {"rho": checked_rho(rho)}
    for name, sigma in (("sigma_group", sigma_group), ("sigma_time", sigma_time)):
        if sigma is not None:
            if not (isinstance(sigma, Real) and 0 <= float(sigma) < np.inf):
                raise InputError(f"{name} must be a number from 0 up, or None; not {sigma!r}.")
            fixed[name] = float(sigma)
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
    form.check(panel, fixed)
    _refuse_unidentified(panel, fixed)
    refuse_separation(panel)
    if chosen == "pql":
        equal = residual == "constant"
        fit = fit_pql(panel, fixed, equal_weights=equal, tolerance=tolerance, max_iterations=max_iterations)
        found = pql_estimates(panel, fit)
    else:
        fixed |= {name: value for name, value in ABSENT.items() if name not in form.added}
        fit = fit_laplace(panel, fixed, tolerance=tolerance, max_iterations=max_iterations)
        found = laplace_estimates(panel, fit)
    if not fit.converged:
        warn(not_converged(fit.iterations), ConvergenceWarning)
    layout = asdict(panel.layout)
    settings = settings_dataset("glmm", **asdict(form), method=chosen, residual=residual, layout=layout)
    groups = {
        "estimates": found,
        "observed_data": xr.Dataset({"claims": ("row", panel.counts.astype(np.int64))}),
        "constant_data": xr.Dataset(panel.constant_data()).merge(settings),
    }
    coords = xr.Coordinates(panel.coords(form))
    for name, dataset in groups.items():
        groups[name] = dataset.assign_coords(coords).drop_vars(coords.keys() - dataset.dims)
    return from_groups(groups)


def _checked_method(method: str | None, form: Form, residual: str) -> str:
    if method not in (None, "pql", "laplace"):
        raise InputError(f'method must be "pql" or "laplace", not {method!r}.')
    if residual not in ("poisson", "constant"):
        raise InputError(f'residual must be "poisson" or "constant", not {residual!r}.')
    method = method or ("laplace" if form.added else "pql")
    if method == "pql" and form.added:
        raise InputError(
            "PQL fits the paper's form only: Poisson counts, with no period effect and one volatility. "
            'Use method="laplace".'
        )
    if method == "laplace" and residual == "constant":
        raise InputError('residual="constant" is for method="pql" and the paper\'s form.')
    return method


def _refuse_unidentified(panel: Panel, fixed: dict[str, float]) -> None:
    if len(panel.groups) == 1 and "sigma_group" not in fixed:
        raise InputError("With one group, its effect cannot be told from the intercept. Pass sigma_group=0.")
    if not fixed and len(np.unique(panel.cells.period)) == 2:
        raise InputError(
            "Two periods are too few to estimate rho beside both variances. Fix it, as the paper does "
            "with rho=0.5."
        )
