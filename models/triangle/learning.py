"""Priors for one triangle, learnt from the fits of others like it (empirical Bayes)."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.triangles.axes import period_in_years
from .fits import fitted_triangle, is_evolving
from .parameters import UNIT_FREE, ScalarPrior

_FEWEST_FITS = 4
# `claim_rate` is left out, since the triangles' exposures need not be in one unit.
_POSITIVE = {"origin_trend": False, "delay": True} | {name: p.positive for name, p in UNIT_FREE.items()}


def learn_priors(fits: Iterable[InferenceData] | Mapping[Any, InferenceData]) -> dict[str, Any]:
    """Return priors for the evolving model that say what is usual among some other triangles.

    Each is normal or lognormal. Its centre is the mean of the fits' posteriors. Its variance is their own,
    plus that between them, widened for how few they are. The level of claims and the `shock` are not learnt.

    Parameters
    ----------
    fits : iterable or mapping of InferenceData
        At least four fits of the evolving model, to triangles of the same kind of business and the same
        development grain. Leave out the triangle that the priors are for, or its data will count twice.

    Returns
    -------
    dict
        For the `priors=` of `estimate`, `build` and `portfolio`.

    Examples
    --------
    >>> from claimzoo.models import triangle
    >>> others = [triangle.simulate(6, evolving=True, random_seed=seed).triangle for seed in range(4)]
    >>> priors = triangle.learn_priors(triangle.estimate(one, **triangle.RECOMMENDED) for one in others)
    >>> "delay" in priors
    True
    """
    if hasattr(fits, "constant_data"):
        raise InputError("learn_priors takes the fits of several triangles, in a list.")
    means, variances, grains = [], [], set()
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        if not (hasattr(fit, "posterior") and is_evolving(fit)):
            raise InputError("Priors are learnt from fits, each made with **triangle.RECOMMENDED.")
        grains.add(period_in_years(fitted_triangle(fit).calendar))
        drawn = np.array([get_group(fit, "posterior")[name].values.ravel() for name in _POSITIVE])
        np.log(np.maximum(drawn, 1e-300), out=drawn, where=np.array([*_POSITIVE.values()])[:, None])
        means.append(drawn.mean(axis=1))
        # A value that was fixed in a fit is no evidence, so its parameter keeps the default prior.
        variances.append(np.where(np.ptp(drawn, axis=1) > 0, drawn.var(axis=1), np.nan))
    if (count := len(means)) < _FEWEST_FITS:
        raise InputError(f"Learning priors takes at least {_FEWEST_FITS} fits, not {count}.")
    if len(grains) > 1:
        raise InputError(
            "The triangles' development periods differ in length, so their delays do not compare."
        )
    centres = np.mean(means, axis=0)
    sds = np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0, ddof=1) * (1 + 1 / count))
    return {
        name: ScalarPrior(float(np.exp(centre) if positive else centre), float(sd), positive)
        for (name, positive), centre, sd in zip(_POSITIVE.items(), centres, sds, strict=True)
        if np.isfinite(sd)
    }
