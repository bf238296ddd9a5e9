"""The rough classical fit from which the sampler takes its coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import constant_fold
from scipy import linalg

from .approximations.conditioning import condition
from .approximations.covariance import Array
from .approximations.laplace import fit_laplace
from .approximations.marginal import Marginal
from .approximations.periods import period_covariance
from .approximations.pql import centre_on_means, fit_pql
from .approximations.spreads import ABSENT, PERIOD_SPREADS
from .approximations.working import Working
from .form import Form, checked_rho
from .guides import times
from .panel import Panel
from .priors import beta_widths

SMALLEST_VARIANCE = 1e-12
"""Added to the period effect's two variances, so that either may be fixed at zero."""
# Laplace's method takes a term to be absent where one of these is zero.
_POSITIVE = ("sigma_shock", "sigma_period", "sigma_volatility")


def fixed_value(variable: Any) -> float | None:
    """Return a scalar's value if its prior fixed it."""
    (value,) = constant_fold([variable], raise_not_constant=False)
    return float(value) if isinstance(value, np.ndarray | np.number) else None


@dataclass(frozen=True)
class Pilot:
    """The working model at each row's `log_rate`, and the standardised coefficients with their covariance.

    `marginal` is the objective of Laplace's method, which a form with terms that PQL lacks is fitted by.
    """

    panel: Panel
    working: Working
    log_rate: Array
    coefficients: Array
    covariance: Array
    marginal: Marginal | None = None

    @classmethod
    def fit(cls, panel: Panel, form: Form, spreads: Mapping[str, Any]) -> "Pilot":
        """Fit with those of the model's `spreads` that have a fixed value at that value."""
        fixed = {name: value for name, one in spreads.items() if (value := fixed_value(one)) is not None}
        for name in fixed.keys() & {"rho", "rho_period"}:
            checked_rho(fixed[name], name)
        form.check(panel, fixed)
        ridge = (panel.spread * beta_widths(panel)) ** -2.0
        if not (form.period_effect or form.group_volatility):
            rough = centre_on_means(
                fit_pql(panel, fixed, tolerance=0.02, max_iterations=20, ridge=ridge).solution
            )
            return cls(panel, rough.working, rough.log_rate(), rough.fixed, rough.fixed_covariance)
        fixed |= {name: max(fixed[name], 1e-3) for name in _POSITIVE if name in fixed}
        fixed |= {name: value for name, value in ABSENT.items() if name not in spreads}
        fit = fit_laplace(panel, fixed, tolerance=0.3, max_iterations=25, ridge=ridge)
        marginal, group, size = fit.marginal, panel.cells.group, fit.marginal.coefficients
        normals = [condition(one.prior, *one.about_means()) for one in marginal.modes]
        mean = marginal.average(marginal.nodes.group_mean[:, group] + [one.mean for one in normals], group)
        half_variance = marginal.average((one.variance for one in normals), group) / 2
        log_rate = marginal.offset - np.log(panel.exposure) + mean[panel.cell]
        working = Working.near(panel, log_rate + half_variance[panel.cell]).shifted(-half_variance)
        covariance = np.linalg.inv(marginal.shared_precision())[:size, :size]
        return cls(panel, working, log_rate, fit.vector[:size], covariance, marginal)

    def cell_evidence(self, intercept: Any, beta: Any, alpha: Any) -> tuple[Any, Any]:
        """Return what each cell's counts say of its random effects' sum: a weight, and a noisy value."""
        panel, working = self.panel, self.working
        residual, weight = working.means[-1] - intercept, pt.as_tensor(working.weight)
        if beta is not None:
            residual -= pt.dot(working.means[1:-1].T * panel.spread + panel.centre, beta)
        if alpha is not None:
            rate = panel.exposure * np.exp(self.log_rate)
            weight /= 1 + working.weight * panel.cell_sums(rate**2) / panel.cell_sums(rate) ** 2 / alpha
        return weight, residual

    def period_guide(self, beta: Any, sigma_shock: Any, sigma_period: Any, rho: Any) -> tuple[Any, ...]:
        """Return a basis in which the period effects are nearly independent, its inverse, and their mean
        and sd in it.
        """
        marginal, periods = self.marginal, self.panel.cells.portfolio
        assert marginal is not None
        information, size = marginal.information(), marginal.coefficients
        # The default prior sets the intercept beside the effects' mean, so the counts do not speak of that.
        information = information - np.outer(information[0], information[0]) / information[0, 0]
        own = information[size:, size:]
        prior = period_covariance(periods, *(getattr(marginal.spreads, name) for name in PERIOD_SPREADS))
        precision = np.linalg.inv(prior)
        basis = linalg.eigh(own, precision)[1]
        basis /= np.exp(np.linalg.slogdet(basis)[1] / len(basis))
        inverse, weight = np.linalg.inv(basis), np.sum(basis * (own @ basis), axis=0).clip(0)
        evidence = basis.T @ (own + precision) @ marginal.period_effect
        if beta is not None:
            moved = beta * self.panel.spread - self.coefficients[1:]
            evidence = evidence - times(basis.T @ information[size:, 1:size], moved)
        lags, lag = np.unique(np.abs(periods.period[:, None] - periods.period), return_inverse=True)
        by_lag = np.array([np.bincount(lag.ravel(), np.outer(row, row).ravel()) for row in inverse])
        drift = times(by_lag[:, 1:], rho ** lags[1:]) + by_lag[:, 0]
        variance = (
            sigma_period**2 / (1 - rho**2) * drift + (sigma_shock**2 + SMALLEST_VARIANCE) * by_lag[:, 0]
        )
        variance = 1 / (1 / variance + weight)
        return basis, inverse, variance * evidence, pt.sqrt(variance)

    def noise_guide(self, sigma_time: Any, sigma_volatility: Any) -> tuple[Any, Any]:
        """Return the mean and sd of each group's noise in its volatility."""
        marginal = self.marginal
        assert marginal is not None
        found = marginal.quadrature
        # The counts speak of sigma_time times the volatility, so the noise makes up for the first.
        leverage = 1 / np.maximum(1 - self.volatility / 2, 0.25)
        moved: Any = pt.log(sigma_time / max(marginal.spreads.sigma_time, 1e-3))
        variance = 1 / (sigma_volatility**-2 + found.precision)
        return variance * (found.evidence - found.precision * leverage * moved), pt.sqrt(variance)

    @property
    def volatility(self) -> Array:
        assert self.marginal is not None
        return self.marginal.average(self.marginal.volatility)
