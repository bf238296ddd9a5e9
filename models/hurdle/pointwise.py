"""How well a fit predicts each region's claims in each period: log-likelihoods and replicates."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from ...core.compat import InferenceData, from_groups, get_group, get_groups
from ...core.errors import InputError, warn
from ...data.periods import periods_of
from ...distributions.positive_poisson import MAX_RATE, draw_positive_poisson
from ..draws import RandomSeed, batches, number_of_draws
from ..mixing import log_mixed_counts
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .fits import PARAMETERS, fitted_days
from .regressions.designs import CountModel

_VALUES_AT_A_TIME = 2**18


@pointwise
def log_likelihood(
    idata: InferenceData,
    *,
    freq: str = "M",
    part: Literal["both", "occurrence"] = "both",
    draws: int | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with the log-probability of each block of days, for `az.loo` and `az.compare`.

    A block is one region's days in one period. Each day's latent log-rate (eq. 2) is integrated out.

    Parameters
    ----------
    freq : {"D", "W", "M", "Q", "Y"}
        The period. Longer ones take less memory, but are harder to leave out by importance sampling.
    part : {"both", "occurrence"}
        Score the counts, or only whether each day had a claim.

    Returns
    -------
    InferenceData
        With `claims` (chain, draw, block) in a `log_likelihood` group. Blocks have a `region` and a `time`.

    Warns
    -----
    DataWarning
        If a region without a count part has days of several claims. They are scored as days with a claim.
    """
    if part not in ("both", "occurrence"):
        raise InputError(f'part must be "both" or "occurrence", not {part!r}.')
    blocks = _Blocks.of(idata, freq)
    idata = thin(idata, draws, blocks.first_row.size, max_gigabytes)
    if part == "both":
        _warn_of_unscored_counts(get_group(idata, "constant_data"))
    result = np.empty((number_of_draws(idata), blocks.first_row.size))
    for days in _pieces(idata, blocks):
        against = np.where(days.claims > 0, -days.logit, days.logit)
        daily = -np.maximum(against, 0) - np.log1p(np.exp(-np.abs(against)))
        if part == "both" and days.log_rate is not None:
            occurred = days.claims > 0
            daily[:, occurred] += log_mixed_counts(
                days.claims[occurred], days.log_rate[:, occurred], days.sigma, zero_truncated=True
            )
        result[days.place] = np.add.reduceat(daily, days.starts, axis=1)
    return with_group(idata, "log_likelihood", {"claims": (("block",), result)}, blocks.coords)


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    freq: str = "M",
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of its claims, summed over each region's days in each period.

    Every replicate has new latent log-rates, so the check also tests their normal distribution.

    Parameters
    ----------
    freq : {"D", "W", "M", "Q", "Y"}
        The period.

    Returns
    -------
    InferenceData
        With `claims` (block) in its `posterior_predictive` group, and in place of its `observed_data`.
    """
    blocks, rng = _Blocks.of(idata, freq), np.random.default_rng(random_seed)
    idata = thin(idata, draws, blocks.first_row.size, max_gigabytes)
    result = np.empty((number_of_draws(idata), blocks.first_row.size), np.int64)
    for days in _pieces(idata, blocks):
        occurred = rng.random(days.logit.shape) < expit(days.logit)
        daily = occurred.astype(np.int64)
        if days.log_rate is not None:
            log_rate = rng.normal(
                days.log_rate[occurred], np.broadcast_to(days.sigma, occurred.shape)[occurred]
            )
            daily[occurred] = draw_positive_poisson(rng, np.exp(np.minimum(log_rate, np.log(MAX_RATE))))
        result[days.place] = np.add.reduceat(daily, days.starts, axis=1)
    claims = get_group(idata, "constant_data")["row_claims"].values.astype(np.int64)
    observed = xr.Dataset({"claims": ("block", np.add.reduceat(claims, blocks.first_row))}, blocks.coords)
    idata = from_groups(get_groups(idata) | {"observed_data": observed}, idata.attrs)
    return with_group(idata, "posterior_predictive", {"claims": (("block",), result)}, blocks.coords)


class _Blocks(NamedTuple):
    """Runs of the fit's rows, which are sorted by region and then by day."""

    first_row: np.ndarray
    coords: dict[str, tuple[str, np.ndarray]]

    @classmethod
    def of(cls, idata: InferenceData, freq: str) -> "_Blocks":
        read_settings(idata, "hurdle")
        fitted = get_group(idata, "constant_data")
        if "row_day" not in fitted:
            raise InputError("This holds no fitted claims. Pass the fit itself, not a forecast made from it.")
        region = fitted["row_region"].values.astype(np.int64)
        period, times = periods_of(fitted_days(fitted), freq)
        first = np.flatnonzero(np.diff(region * times.size + period, prepend=-1))
        labels = {
            "block": np.arange(first.size),
            "region": fitted["region"].values[region[first]],
            "time": times.to_numpy()[period[first]],
        }
        return cls(first, {name: ("block", values) for name, values in labels.items()})


class _Days(NamedTuple):
    """One region's days under some of the draws. `log_rate` is its mean, or None without a count part."""

    place: tuple[slice, slice]
    starts: np.ndarray
    claims: np.ndarray
    logit: np.ndarray
    log_rate: np.ndarray | None
    sigma: np.ndarray


def _pieces(idata: InferenceData, blocks: _Blocks) -> Iterator[_Days]:
    fitted = {str(name): array.values for name, array in get_group(idata, "constant_data").items()}
    drawn = flat_draws(idata, PARAMETERS)
    if drawn["sigma_count"].shape[1] != fitted["count_model"].size:
        raise InputError("Some of the fit's regions were removed. Use the whole fit.")

    def predictor(part: str, some: slice, k: int, rows: slice) -> np.ndarray:
        centred = fitted["row_weather"][rows] - fitted[f"centre_{part}"][k]
        return drawn[f"intercept_{part}"][some, k, None] + drawn[f"beta_{part}"][some, k] @ centred.T

    bounds = np.searchsorted(fitted["row_region"], np.arange(fitted["count_model"].size + 1))
    for k in np.flatnonzero(np.diff(bounds)).tolist():
        rows, own = slice(*bounds[k : k + 2]), slice(*np.searchsorted(blocks.first_row, bounds[k : k + 2]))
        counted = fitted["count_model"][k] >= CountModel.INTERCEPT_ONLY
        log_exposure = np.log(fitted["row_exposure"][rows])
        for some in batches(len(drawn["sigma_count"]), log_exposure.size, _VALUES_AT_A_TIME):
            yield _Days(
                place=(some, own),
                starts=blocks.first_row[own] - rows.start,
                claims=fitted["row_claims"][rows],
                logit=predictor("occurrence", some, k, rows),
                log_rate=predictor("count", some, k, rows) + log_exposure if counted else None,
                sigma=drawn["sigma_count"][some, k, None],
            )


def _warn_of_unscored_counts(fitted: xr.Dataset) -> None:
    binary = fitted["count_model"].values[fitted["row_region"].values] == CountModel.BINARY
    if days := np.count_nonzero(binary & (fitted["row_claims"].values > 1)):
        warn(
            f"{days:,} day(s) of several claims lie in regions without a count part, and are scored as days "
            "with a claim. Compare this fit only with fits of the same min_multi_claim_days, or pass "
            'part="occurrence".'
        )
