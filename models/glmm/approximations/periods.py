"""The effect that all groups share in a period: an AR(1) drift, plus a shock that lasts one period."""

import numpy as np

from .cells import Cells
from .conditioning import Prior, draw_effects
from .continuation import Continuation
from .covariance import Array


def period_covariance(periods: Cells, sigma_shock: float, sigma_period: float, rho_period: float) -> Array:
    """Return the covariance of the effects of `periods`, a panel's `portfolio`."""
    apart = np.abs(periods.period[:, None] - periods.period)
    return sigma_period**2 / (1 - rho_period**2) * rho_period**apart + sigma_shock**2 * (apart == 0)


def continue_periods(
    fitted: Cells, wanted: Cells, effect: Array, spreads: Array, rng: np.random.Generator
) -> Array:
    """Draw the effects of the `wanted` periods, once for each row of the `fitted` ones' and of `spreads`.

    A fit holds only the sum of drift and shock, so the drift is first drawn given that sum.
    """
    shock, sigma, rho = np.split(spreads, 3, axis=1)
    at = np.searchsorted(fitted.period, wanted.period).clip(max=len(fitted) - 1)
    is_fitted = fitted.period[at] == wanted.period
    if is_fitted.all():
        return effect[:, at]
    link, variance = fitted.steps(rho)
    edges, drift, way = np.array([0, len(fitted)]), np.empty_like(effect), Continuation(fitted, wanted)
    for k, noise in enumerate(rng.standard_normal((len(effect), len(fitted) + 1))):
        prior = Prior(edges, link[k].copy(), variance[k] * sigma[k] ** 2, 0.0)
        weight = np.full(len(fitted), max(shock[k, 0], 1e-6) ** -2.0)
        drift[k] = draw_effects(*prior, weight, weight * effect[k], noise)[1]
    return np.where(
        is_fitted, effect[:, at], rng.normal(way.draw(drift[:, way.needed], sigma, rho, rng), shock)
    )
