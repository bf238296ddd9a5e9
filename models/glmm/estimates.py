"""From a fit by either method to the variables of an `estimates` group, with notes on any at a bound."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .approximations.conditioning import condition
from .approximations.covariance import Array
from .approximations.laplace import LaplaceFit
from .approximations.pql import LARGEST_RHO, Fit
from .approximations.spreads import LARGEST_ALPHA, PAPER_SPREADS, PERIOD_SPREADS, SCALES
from .likelihood import mean_count
from .panel import Panel

_PQL_NAMES = (*PAPER_SPREADS, "sigma_residual")
_AT_BOUND = {
    "sigma_group": "sigma_group is at zero: the groups differ no more than the rest of the model explains.",
    "sigma_time": "sigma_time is at zero: the data show no drift within groups.",
    "rho": "rho is at its bound of {:g}: the drift may not be stationary.",
    "sigma_residual": "sigma_residual is at zero: the AR(1) effect takes up all the scatter.",
    "alpha": "alpha is at its bound of {:g}: given the effects, the counts vary no more than Poisson counts.",
}
_UNIDENTIFIED = (
    "The data cannot tell the variance components apart, so other values fit as well and there "
    "are no standard errors. Fix rho or one of the sigmas."
)


def not_converged(iterations: int) -> str:
    return (
        f"The estimate did not converge in {iterations} iteration(s), so do not rely on it. "
        "Raise max_iterations, fix rho, or use the Bayesian fit."
    )


def pql_estimates(panel: Panel, fit: Fit) -> xr.Dataset:
    solution, (group, time, rho, residual) = fit.solution, fit.components
    values = np.array([np.sqrt(group), np.sqrt(time), rho, np.sqrt(residual)])
    inside = fit.free & np.array([group > 0, time > 0, time > 0 and abs(rho) < LARGEST_RHO, residual > 1e-8])
    errors, covariance = np.full(4, np.nan), _inverse(fit.information[np.ix_(inside, inside)])
    if covariance is not None:
        errors[inside] = np.sqrt(np.diag(covariance)) / np.where(np.arange(4) == 2, 1, 2 * values)[inside]
    names = np.array(_PQL_NAMES)
    spreads = dict(list(zip(_PQL_NAMES, zip(values, errors, strict=True), strict=True))[: 3 + fit.free[3]])
    group_effect, time_effect = solution.effects()
    rate = panel.exposure * np.exp(solution.log_rate())
    found = _coefficients(panel, solution.fixed, solution.fixed_covariance) | {
        "group_effect": ("group", group_effect),
        "group_effect_se": ("group", np.sqrt(solution.group_variance())),
        "time_effect": ("cell", time_effect),
        "fitted": ("row", mean_count(rate, None, panel.zero_truncated)),
    }
    return _dataset(fit, found, spreads, names[fit.free], names[inside], covariance is not None)


def laplace_estimates(panel: Panel, fit: LaplaceFit) -> xr.Dataset:
    marginal = fit.marginal
    values, inside = _settle_bounds(fit)
    covariance, names = _laplace_covariance(fit, inside)
    errors = {}
    for k, name in enumerate(names, marginal.shared):
        at, back = fit.vector[marginal.shared + marginal.free.index(name)], SCALES[name].back
        errors[name] = np.sqrt(covariance[k, k]) * abs(back(at + 1e-7) - back(at - 1e-7)) / 2e-7
    told = {name: (values[name], errors.get(name, np.nan)) for name in (*PAPER_SPREADS, *marginal.free)}

    size = marginal.coefficients
    coefficients, period_effect = np.split(fit.vector[: marginal.shared], [size])
    found = _coefficients(panel, coefficients, covariance[:size, :size])
    found |= _effects(panel, fit, covariance[: marginal.shared, : marginal.shared])
    if marginal.periods:
        error = np.sqrt(np.diag(covariance)[size : marginal.shared])
        found |= {"period_effect": ("period", period_effect), "period_effect_se": ("period", error)}
    # All that `fits` needs to draw the effects: a normal for what is shared, and a mixture for each group.
    drawn = np.r_[: marginal.shared, [marginal.shared + names.index(n) for n in PERIOD_SPREADS if n in names]]
    weight, evidence = np.swapaxes([one.about_means() for one in marginal.modes], 0, 1)
    found |= {
        "log_likelihood": marginal.log_likelihood,
        "shared_covariance": (("shared", "shared_again"), covariance[np.ix_(*[drawn.astype(int)] * 2)]),
        "node_probability": (("node", "group"), marginal.probability),
        "node_volatility": (("node", "group"), marginal.volatility),
        "node_group_mean": (("node", "group"), marginal.nodes.group_mean),
        "node_sigma_group": marginal.nodes.sigma_group,
        "node_weight": (("node", "cell"), weight),
        "node_evidence": (("node", "cell"), evidence),
    }
    return _dataset(fit, found, told, marginal.free, inside, names == inside)


def _settle_bounds(fit: LaplaceFit) -> tuple[dict[str, float], list[str]]:
    """Put each parameter that all but reached a bound at it. Return all the values, and the other names."""
    values, free = fit.marginal.spreads._asdict(), fit.marginal.free
    bounds = {"sigma_group": 0.0, "sigma_time": 0.0, "alpha": LARGEST_ALPHA}
    bounds["rho"] = np.copysign(LARGEST_RHO, values["rho"])
    inside = []
    for name, curvature in zip(free, np.diag(fit.curvature)[fit.marginal.shared :], strict=True):
        distance = (
            abs(SCALES[name].there(values[name]) - SCALES[name].there(bounds[name])) if name in bounds else 1
        )
        if distance * np.sqrt(max(curvature, 1)) < 0.02:
            values[name] = bounds[name]
        elif name != "rho" or values["sigma_time"] > 0:
            inside.append(name)
    return values, inside


def _laplace_covariance(fit: LaplaceFit, inside: list[str]) -> tuple[Array, list[str]]:
    """Return the covariance of what is shared and of as many of these parameters as the data identify."""
    shared, free = fit.marginal.shared, fit.marginal.free
    for names in (inside, [name for name in inside if name in PERIOD_SPREADS]):
        kept = np.array([*range(shared), *(shared + free.index(name) for name in names)])
        if (covariance := _inverse(fit.curvature[np.ix_(kept, kept)])) is not None:
            return covariance, names
    return np.linalg.inv(fit.marginal.shared_precision()), []


def _effects(panel: Panel, fit: LaplaceFit, covariance: Array) -> dict[str, Any]:
    """Return each group's and cell's effect at its mode, averaged over the nodes of its volatility."""
    marginal, cells, weight = fit.marginal, panel.cells, fit.marginal.row_weight()
    (group_effect, variance), effect = marginal.group_effect(), marginal.cell_effect()
    # An error in a row's offset moves its group's effect the other way.
    normal = condition(marginal.adapted_prior(marginal.spreads), panel.cell_sums(weight), effect)
    pull = normal.group_variance[panel.row_group] * normal.share[panel.cell] * weight
    slopes = np.zeros((len(panel.groups), marginal.shared))
    for k, column in enumerate(panel.standardised):
        slopes[:, k] = np.bincount(panel.row_group, pull * column)
    if marginal.periods:
        np.add.at(slopes, (panel.row_group, marginal.coefficients + panel.row_period), pull)
    rate = np.exp(marginal.offset + effect[panel.cell])
    found = {
        "group_effect": ("group", group_effect),
        "group_effect_se": ("group", np.sqrt(variance + np.sum(slopes @ covariance * slopes, axis=1))),
        "time_effect": ("cell", effect - group_effect[cells.group]),
        "fitted": ("row", mean_count(rate, marginal.spreads.shape, panel.zero_truncated)),
    }
    if marginal.spreads.sigma_volatility:
        mean = marginal.average(marginal.volatility)
        error = np.sqrt(marginal.average((marginal.volatility - mean) ** 2))
        found |= {"volatility": ("group", mean), "volatility_se": ("group", error)}
    return found


def _inverse(information: Array) -> Array | None:
    """Return the inverse, or None where the information is singular."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    correlation = information / np.outer(scale, scale)
    if not (np.isfinite(correlation).all() and np.all(np.linalg.eigvalsh(correlation) > 1e-10)):
        return None
    return np.linalg.inv(correlation) / np.outer(scale, scale)


def _coefficients(panel: Panel, standardised: Array, covariance: Array) -> dict[str, Any]:
    units = panel.to_user_units
    values, errors = units @ standardised, np.sqrt(np.diag(units @ covariance @ units.T))
    found: dict[str, Any] = {"intercept": values[0], "intercept_se": errors[0]}
    if panel.design.size:
        found |= {"beta": ("covariate", values[1:]), "beta_se": ("covariate", errors[1:])}
    return found


def _dataset(
    fit: Fit | LaplaceFit,
    found: dict[str, Any],
    spreads: Mapping[str, tuple[float, float]],
    free: Collection[str],
    inside: Collection[str],
    identified: bool,
) -> xr.Dataset:
    """Add each spread's value and standard error, and say in words which of them are at a bound."""
    notes = [] if fit.converged else [not_converged(fit.iterations)]
    for name, (value, error) in spreads.items():
        found |= {name: value, f"{name}_se": error}
        if name == "rho" and name in free and spreads["sigma_time"][0] == 0:
            found[name] = np.nan
            notes.append("Without drift, rho has no estimate.")
        elif name in free and name not in inside:
            notes.append(_AT_BOUND[name].format(value))
    notes += [] if identified else [_UNIDENTIFIED]
    found |= {"converged": int(fit.converged), "iterations": fit.iterations}
    fixed = " ".join(name for name in spreads if name not in free)
    return xr.Dataset(found, attrs={"notes": "\n".join(notes), "fixed": fixed})
