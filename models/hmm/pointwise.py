"""How well a fit predicts each observed year: log-likelihoods and replicates."""

from typing import Literal

import numpy as np

from ...core.compat import InferenceData
from ...core.errors import InputError
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, pointwise, thin, with_group
from .fits import GRID, fitted_counts, parameter_draws
from .inference.filtering import filter_each
from .inference.recursions import held_out
from .simulation import replicate


@pointwise
def log_likelihood(
    idata: InferenceData,
    *,
    given: Literal["other_years", "past"] = "other_years",
    draws: int | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with each observed year's log-probability, for `az.loo` and `az.compare`.

    The hidden states are summed out.

    Parameters
    ----------
    given : {"other_years", "past"}
        What the year's state is predicted from. Leaving one year out needs all the other years.
        The densities given the past sum to the log-likelihood (eq. 10).

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, year) in a `log_likelihood` group.
    """
    if given not in ("other_years", "past"):
        raise InputError(f'given must be "other_years" or "past", not {given!r}.')
    counts = fitted_counts(idata)
    seen = counts.at_risk.any(axis=1)
    idata = thin(idata, draws, int(seen.sum()), max_gigabytes)
    sets = parameter_draws(idata)
    result = np.empty((len(sets.rate), seen.sum()))
    for row, run in zip(result, filter_each(sets, counts), strict=True):
        if given == "past":
            row[:] = run.log_density[seen]
        else:
            row[:] = held_out(run.log_emission, run.log_filtered, run.at.transition, run.at.initial)[seen]
    return with_group(idata, "log_likelihood", {"claims": (("year",), result)}, {"year": counts.years[seen]})


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of its counts, each on a new sequence of states.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, year, period) in a `posterior_predictive` group. As in `observed_data`,
        a period that was not observed holds zero.
    """
    counts, rng = fitted_counts(idata), np.random.default_rng(random_seed)
    idata = thin(idata, draws, counts.claims.size, max_gigabytes)
    claims = replicate(parameter_draws(idata), counts.at_risk, counts.elapsed, rng)
    return with_group(idata, "posterior_predictive", {"claims": (GRID, claims)}, counts.coords)
