"""How well a fit predicts each observed cell: log-likelihoods and replicates."""

import numpy as np
from scipy.special import gammaln, xlogy
from scipy.stats import nbinom

from ...core.compat import InferenceData, get_group
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .fits import NAME, effect_names, fitted_triangle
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
    idata, mean, sigma = _cell_means(idata, draws, max_gigabytes)
    observed, dispersion = get_group(idata, "observed_data"), read_settings(idata)["dispersion"]
    count, mean = observed["claims"].values / dispersion, mean / dispersion
    if sigma is None:
        result = xlogy(count, mean) - mean - gammaln(count + 1) - np.log(dispersion)
    else:
        result = nbinom.logpmf(count, sigma**-2, 1 / (1 + mean * sigma**2))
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
    idata, mean, sigma = _cell_means(idata, draws, max_gigabytes)
    claims = draw_claims(np.random.default_rng(random_seed), mean, read_settings(idata)["dispersion"], sigma)
    coords = get_group(idata, "observed_data").coords
    return with_group(idata, "posterior_predictive", {"claims": (("cell",), claims)}, coords)


def _cell_means(
    idata: InferenceData, draws: int | None, max_gigabytes: float
) -> tuple[InferenceData, np.ndarray, np.ndarray | None]:
    """Return the thinned fit, its cells' means (draws, cells), and `sigma_cell` if it has one."""
    triangle, settings = fitted_triangle(idata), read_settings(idata, NAME)
    row, column = np.nonzero(triangle.observed)
    idata = thin(idata, draws, row.size, max_gigabytes)
    drawn = flat_draws(idata, ["rate", *effect_names(settings)])
    mean = triangle.exposure[row] * drawn["rate"][:, column]
    if "calendar_effect" in drawn:
        mean *= np.exp(drawn["calendar_effect"])[:, triangle.calendar_index[row, column]]
    return idata, mean, drawn["sigma_cell"][:, None] if "sigma_cell" in drawn else None
