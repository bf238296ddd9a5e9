"""How well a fit predicts each observed cell: log-likelihoods and replicates."""

import numpy as np
from scipy.special import gammaln, xlogy
from scipy.stats import nbinom

from ...core.compat import InferenceData, get_group
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .fits import NAME, effect_names, fitted_triangle, is_evolving, observed_cells
from .likelihood import draw_claims


@pointwise
def log_likelihood(
    idata: InferenceData, *, draws: int | None = None, max_gigabytes: float = MAX_GIGABYTES
) -> InferenceData:
    """Return the fit with each observed cell's log-probability, for `az.loo` and `az.compare`.

    The quasi-Poisson density (section 3.4) is not normalised: compare only fits of the same `dispersion=`.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, cell) in a `log_likelihood` group.
    """
    idata = thin(idata, draws, fitted_triangle(idata).observed.sum(), max_gigabytes)
    observed = get_group(idata, "observed_data")
    claims = observed["claims"].values
    result = observed_cells(idata).log_density(claims) if is_evolving(idata) else _log_poisson(idata, claims)
    return with_group(idata, "log_likelihood", {"claims": (("cell",), result)}, observed.coords)


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of its observed cells.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, cell) in a `posterior_predictive` group.
    """
    idata = thin(idata, draws, fitted_triangle(idata).observed.sum(), max_gigabytes)
    rng = np.random.default_rng(random_seed)
    claims = (
        observed_cells(idata).draw(rng) if is_evolving(idata) else draw_claims(rng, *poisson_cells(idata))
    )
    coords = get_group(idata, "observed_data").coords
    return with_group(idata, "posterior_predictive", {"claims": (("cell",), claims)}, coords)


def _log_poisson(idata: InferenceData, claims: np.ndarray) -> np.ndarray:
    mean, dispersion, sigma = poisson_cells(idata)
    count, mean = claims / dispersion, mean / dispersion
    if sigma is None:
        return xlogy(count, mean) - mean - gammaln(count + 1) - np.log(dispersion)
    return nbinom.logpmf(count, sigma**-2, 1 / (1 + mean * sigma**2))


def poisson_cells(idata: InferenceData) -> tuple[np.ndarray, float, np.ndarray | None]:
    """Return the cells' means (draws, cells), the dispersion, and `sigma_cell` if the fit has one."""
    triangle, settings = fitted_triangle(idata), read_settings(idata, NAME)
    row, column = np.nonzero(triangle.observed)
    drawn = flat_draws(idata, ["rate", *effect_names(settings)])
    mean = triangle.exposure[row] * drawn["rate"][:, column]
    if "calendar_effect" in drawn:
        mean *= np.exp(drawn["calendar_effect"])[:, triangle.calendar_index[row, column]]
    return mean, settings["dispersion"], drawn["sigma_cell"][:, None] if "sigma_cell" in drawn else None
