"""The paper's estimator: penalised quasi-likelihood, with REML variance components."""

from collections.abc import Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, from_groups
from ...core.errors import ConvergenceWarning, InputError, warn
from ...core.old_names import renamed
from ...data.tables.reading import Table
from ..settings import settings_dataset
from .inputs import Panel, checked_rho, read_panel, refuse_separation
from .likelihood import mean_count
from .pql.covariance import Array
from .pql.iteration import LARGEST_RHO, Fit, fit_pql

_NAMES = ("sigma_group", "sigma_time", "rho", "sigma_residual")


@renamed(freq="step")
def estimate(
    table: Table,
    *,
    covariates: str | Sequence[str] = (),
    group: str = "region",
    time: str = "date",
    count: str = "claims",
    exposure: str | None = None,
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
    """Fit the model as Adam et al. do, in time and memory linear in the rows.

    The fixed and random effects maximise the penalised likelihood l1 + l2 + l3 (eq. 7). The variance
    components maximise the restricted likelihood of the working response (eq. 8), by Fisher scoring.
    The two steps alternate until neither moves. On sparse counts the result is biased; `build` is not.

    Parameters
    ----------
    table, covariates, group, time, count, exposure, zero_truncated, categorical, step, max_periods
        As for `build`.
    rho, sigma_group, sigma_time : float, optional
        Fix the value instead of estimating it. The paper has ``rho=0.5``; ``sigma_time=0`` leaves the
        AR(1) effect out.
    residual : {"poisson", "constant"}
        The variance of the working response in the REML step: 1 / mu, as is standard, or one estimated
        constant, as in the paper. The constant suits only counts of about the same mean.
    tolerance : float
        Stop once no log-rate moves by this much, nor any variance by this many standard errors.
    max_iterations : int

    Returns
    -------
    InferenceData
        Its `estimates` group has `intercept`, `beta`, `sigma_group`, `sigma_time`, `rho` and
        `group_effect`, each with a standard error under its name plus `_se`; `time_effect`; `fitted`
        (each row's mean); `converged` and `iterations`. Its attribute `notes` says in words if a variance
        is at zero. A value that is fixed or at its bound has no standard error (NaN).

    Warns
    -----
    ConvergenceWarning
        If the iteration did not converge.
    """
    if residual not in ("poisson", "constant"):
        raise InputError(f'residual must be "poisson" or "constant", not {residual!r}.')
    if not (tolerance > 0 and max_iterations >= 1):
        raise InputError("tolerance must be positive, and max_iterations at least 1.")
    fixed = {} if rho is None else {"rho": checked_rho(rho)}
    for name, sigma in (("group", sigma_group), ("time", sigma_time)):
        if sigma is not None:
            if not (isinstance(sigma, Real) and 0 <= float(sigma) < np.inf):
                raise InputError(f"sigma_{name} must be a number from 0 up, or None; not {sigma!r}.")
            fixed[name] = float(sigma) ** 2
    panel = read_panel(
        table, covariates, categorical, group, time, count, exposure, step, zero_truncated, max_periods
    )
    _refuse_unidentified(panel, fixed)
    refuse_separation(panel)
    fit = fit_pql(
        panel, fixed, equal_weights=residual == "constant", tolerance=tolerance, max_iterations=max_iterations
    )
    if not fit.converged:
        warn(_not_converged(fit), ConvergenceWarning)
    settings = settings_dataset("glmm", family="poisson", residual=residual, layout=asdict(panel.layout))
    groups = {
        "estimates": _estimates(panel, fit),
        "observed_data": xr.Dataset({"claims": ("row", panel.counts.astype(np.int64))}),
        "constant_data": xr.Dataset(panel.constant_data()).merge(settings),
    }
    coords = xr.Coordinates(panel.coords())
    for name, dataset in groups.items():
        groups[name] = dataset.assign_coords(coords).drop_vars(coords.keys() - dataset.dims)
    return from_groups(groups)


def _refuse_unidentified(panel: Panel, fixed: dict[str, float]) -> None:
    if len(panel.groups) == 1 and "group" not in fixed:
        raise InputError("With one group, its effect cannot be told from the intercept. Pass sigma_group=0.")
    if not fixed and len(np.unique(panel.cells.period)) == 2:
        raise InputError(
            "Two periods are too few to estimate rho beside both variances. Fix it, as the paper does "
            "with rho=0.5."
        )


def _not_converged(fit: Fit) -> str:
    return (
        f"The estimate did not converge in {fit.iterations} iteration(s), so do not rely on it. "
        "Raise max_iterations, fix rho, or use the Bayesian fit."
    )


def _estimates(panel: Panel, fit: Fit) -> xr.Dataset:
    solution, units = fit.solution, panel.to_user_units
    coefficients = units @ solution.fixed
    errors = np.sqrt(np.diag(units @ solution.fixed_covariance @ units.T))
    found: dict[str, Any] = {"intercept": coefficients[0], "intercept_se": errors[0]}
    if panel.design.size:
        found |= {"beta": ("covariate", coefficients[1:]), "beta_se": ("covariate", errors[1:])}

    values, component_errors, notes = _components(fit)
    for name, value, error in list(zip(_NAMES, values, component_errors, strict=True))[: 3 + fit.free[3]]:
        found |= {name: value, f"{name}_se": error}

    group_effect, time_effect = solution.effects()
    rate = panel.exposure * np.exp(solution.log_rate())
    found |= {
        "group_effect": ("group", group_effect),
        "group_effect_se": ("group", np.sqrt(solution.group_variance())),
        "time_effect": ("cell", time_effect),
        "fitted": ("row", mean_count(rate, None, panel.zero_truncated)),
        "converged": int(fit.converged),
        "iterations": fit.iterations,
    }
    fixed = " ".join(name for name, free in zip(_NAMES, fit.free, strict=True) if name in found and not free)
    return xr.Dataset(found, attrs={"notes": "\n".join(notes), "fixed": fixed})


def _components(fit: Fit) -> tuple[Array, Array, list[str]]:
    """Return the standard deviations and rho, their standard errors, and notes on any at a bound."""
    group, time, rho, residual = fit.components
    values = np.array([np.sqrt(group), np.sqrt(time), rho, np.sqrt(residual)])
    inside = fit.free & np.array([group > 0, time > 0, time > 0 and abs(rho) < LARGEST_RHO, residual > 1e-8])
    notes = [] if fit.converged else [_not_converged(fit)]
    if fit.free[0] and group == 0:
        notes.append("sigma_group is at zero: the groups differ no more than the rest of the model explains.")
    if fit.free[1] and time == 0:
        notes.append("sigma_time is at zero: the data show no drift within groups.")
    if fit.free[2] and time == 0:
        values[2] = np.nan
        notes.append("Without drift, rho has no estimate.")
    elif fit.free[2] and not inside[2]:
        notes.append(f"rho is at its bound of {rho:g}: the drift may not be stationary.")
    if fit.free[3] and not inside[3]:
        notes.append("sigma_residual is at zero: the AR(1) effect takes up all the scatter.")

    errors = np.full(4, np.nan)
    information = fit.information[np.ix_(inside, inside)]
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    correlation = information / np.outer(scale, scale)
    if np.all(np.linalg.eigvalsh(correlation) > 1e-10):
        to_deviation = np.where(np.arange(4) == 2, 1, 2 * values)[inside]
        errors[inside] = np.sqrt(np.diag(np.linalg.inv(correlation))) / scale / to_deviation
    else:
        notes.append(
            "The data cannot tell the variance components apart, so other values fit as well and there "
            "are no standard errors. Fix rho or one of the sigmas."
        )
    return values, errors, notes
