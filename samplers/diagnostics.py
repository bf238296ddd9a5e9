"""Whether a fit has converged, in numbers and in plain words.

The numbers are ArviZ's rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021).
"""

import hashlib
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from ..core.compat import InferenceData, az, get_group, group_names
from ..core.verdict import Check

MAX_R_HAT = 1.05
MIN_ESS = 100
_SHORTLIST = 60
_ELEMENTS_AT_A_TIME = 256

# Sampling and the report both ask for a verdict. It is remembered under a digest of the draws themselves,
# so draws that were thinned, sliced or edited since can never get the old one.
_verdicts: dict[tuple[object, ...], tuple[float, int | None, float]] = {}
_MOST_VERDICTS = 10_000


def convergence(idata: InferenceData, var_names: Iterable[str] | None = None) -> pd.DataFrame:
    """Summarise each variable by its least converged element.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit.
    var_names : iterable of str, optional
        By default, every variable in the posterior.

    Returns
    -------
    pandas.DataFrame
        One row a variable: the largest `r_hat`, the element where it is (`worst`), and the smallest
        `ess_bulk`. Elements that never vary are passed over; a fixed variable has NaN. Of a variable with
        hundreds of elements, only those that look worst by simpler measures are given to ArviZ.
    """
    posterior = get_group(idata, "posterior")
    names = list(posterior.data_vars if var_names is None else var_names)
    rows = [_least_converged(posterior[name]) for name in names]
    return pd.DataFrame(rows, index=pd.Index(names, name="variable"), columns=["r_hat", "worst", "ess_bulk"])


def convergence_problems(idata: InferenceData, table: pd.DataFrame | None = None) -> list[str]:
    """Say in plain words why a fit should not be trusted yet.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit.
    table : pandas.DataFrame, optional
        The result of `convergence`, if it is at hand.

    Returns
    -------
    list of str
        One sentence a problem; empty if none was found.
    """
    return [f"{one.meaning} {one.advice}" for one in convergence_checks(idata, table) if not one.passed]


def convergence_checks(idata: InferenceData, table: pd.DataFrame | None = None) -> list[Check]:
    """Return the rows of `analysis.check` that concern the sampler. `table` is that of `convergence`."""
    found: pd.DataFrame = convergence(idata) if table is None else table
    posterior = get_group(idata, "posterior")
    apart, scarce = found[found["r_hat"] > MAX_R_HAT], found[found["ess_bulk"] < MIN_ESS]
    named = ", ".join(f"{name}{row['worst']} (R-hat {row['r_hat']:.2f})" for name, row in apart.iterrows())
    meaning = f"The chains disagree about {named or 'a variable'}."
    advice = "Sample again with more tune and draws."
    if too_short := posterior.sizes["chain"] < 2 or posterior.sizes["draw"] < 4:
        meaning = "Convergence cannot be checked: that needs two or more chains of four or more draws."
        advice = "Sample again with more of them."
    named = ", ".join(f"{name} ({row['ess_bulk']:.0f})" for name, row in scarce.iterrows())
    checks = [
        Check(
            "chains agree",
            apart.empty and not too_short,
            "largest R-hat",
            meaning,
            advice,
            observed=found["r_hat"].max(),
            expected=1,
            lower=-np.inf,
            upper=MAX_R_HAT,
        ),
        Check(
            "effective draws",
            scarce.empty,
            "smallest effective sample size",
            f"There are too few effective draws of {named or 'a variable'}.",
            "Sample again with more draws.",
            observed=found["ess_bulk"].min(),
            expected=posterior.sizes["chain"] * posterior.sizes["draw"],
            lower=MIN_ESS,
            upper=np.inf,
        ),
    ]
    stats = get_group(idata, "sample_stats") if "sample_stats" in group_names(idata) else {}
    if "diverging" in stats:
        divergences = int(stats["diverging"].sum())
        checks.append(
            Check(
                "divergences",
                divergences == 0,
                "number of divergent draws",
                f"{divergences or 'Some'} draw(s) diverged, so part of the posterior may be missing.",
                "Sample again with a higher target_accept, such as 0.99.",
                observed=divergences,
                expected=0,
                lower=0,
                upper=0,
            )
        )
    return checks


def _least_converged(draws: xr.DataArray) -> tuple[float, str, float]:
    draws = draws.transpose("chain", "draw", ...)
    values = np.ascontiguousarray(draws.values).reshape(*draws.shape[:2], -1)
    key = (values.shape, values.dtype, hashlib.sha256(values.data).digest())
    if len(_verdicts) > _MOST_VERDICTS:
        _verdicts.clear()
    r_hat, worst, ess = _verdicts[key] = _verdicts.get(key) or _judge(values)
    if worst is None or draws.ndim == 2:
        return r_hat, "", ess
    index = np.unravel_index(worst, draws.shape[2:])
    place = ", ".join(str(draws[dim].values[i]) for dim, i in zip(draws.dims[2:], index, strict=True))
    return r_hat, f"[{place}]", ess


def _judge(values: np.ndarray) -> tuple[float, int | None, float]:
    """Return the largest R-hat of draws (chain, draw, element), the element with it, and the least ESS."""
    chains, draws, _ = values.shape
    varying = np.flatnonzero(
        np.isfinite(values).all(axis=(0, 1)) & (values != values[:1, :1]).any(axis=(0, 1))
    )
    if varying.size == 0 or draws < 4:
        return np.nan, None, np.nan
    varying = _suspects(values, varying)
    flat = xr.Dataset({"x": (("chain", "draw", "element"), values[..., varying].astype(float))})
    with warnings.catch_warnings():
        # An indicator that is constant within a chain divides by zero inside R-hat.
        warnings.simplefilter("ignore", RuntimeWarning)
        ess = float(np.nanmin(az.ess(flat, method="bulk")["x"].values))
        r_hat = az.rhat(flat)["x"].values if chains > 1 else np.full(1, np.nan)
    if np.isnan(r_hat).all():
        return np.nan, None, ess
    return float(np.nanmax(r_hat)), int(varying[np.nanargmax(r_hat)]), ess


def _suspects(values: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """Return those of `elements` that look worst by any of the `_quick_scores`.

    ArviZ ranks the draws of each element in turn, which for thousands takes as long as the sampling.
    """
    if elements.size <= 3 * _SHORTLIST:
        return elements
    batches = np.array_split(elements, elements.size // _ELEMENTS_AT_A_TIME + 1)
    scores = np.hstack([_quick_scores(values[..., batch]) for batch in batches])
    return elements[np.unique(np.argsort(-np.nan_to_num(scores))[:, :_SHORTLIST])]


def _quick_scores(values: np.ndarray) -> np.ndarray:
    """Return how much each element's half chains differ in level and in spread, and how slowly it moves."""
    chains, draws, elements = values.shape
    halves = values[:, : draws // 2 * 2].reshape(2 * chains, draws // 2, elements).astype(float)
    halves -= halves.mean(axis=(0, 1))
    spread = np.abs(halves)
    lag = min(3, draws // 2 - 1)
    with np.errstate(all="ignore"):
        scores = [series.mean(axis=1).var(axis=0) / series.var(axis=(0, 1)) for series in (halves, spread)]
        scores.append(np.einsum("cde,cde->e", halves[:, lag:], halves[:, :-lag]) / halves.var(axis=(0, 1)))
    return np.array(scores)
