"""Tables that say which weather drives claims where, and how many claims a forecast holds."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_whole
from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...core.old_names import renamed
from ..settings import read_settings
from ..tables import Variables, central, describe_forecast, summarise
from .regressions.designs import CountModel

PartName: TypeAlias = Literal["occurrence", "count"]
PARTS: tuple[PartName, ...] = ("occurrence", "count")
NO_COVARIATES = "(none)"

VARIABLES = Variables(
    parameters=[
        *(f"{name}_{part}" for part in PARTS for name in ("intercept", "beta", "gamma", "omega")),
        "sigma_count",
        *(f"{name}_{part}" for part in PARTS for name in ("inclusion", "slab_scale")),
    ],
    latent=("log_rate", "slab_occurrence", "slab_count"),
    outcomes=["claims"],
    synonyms={"cell": ["region", "time"]},
    label=lambda claims, data: claims.assign_coords(included=data["days"] > 0),
)


def inclusion_probabilities(
    idata: InferenceData, part: PartName = "occurrence", *, everywhere: bool = False
) -> pd.DataFrame:
    """Return the posterior probability that each covariate acts in each region.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    part : {"occurrence", "count"}
        Whether there are claims on a day, or how many if there are.
    everywhere : bool
        Where a region cannot use a covariate (see `region_summary`), give the probability that its
        neighbours imply, and not NaN.

    Returns
    -------
    pandas.DataFrame
        Regions by covariates.
    """
    gamma, usable = _draws(idata, "gamma", part)
    probability = gamma.mean(("chain", "draw"))
    return pd.DataFrame((probability if everywhere else probability.where(usable)).to_pandas())


def most_probable_models(
    idata: InferenceData, part: PartName = "occurrence", *, top: int | None = None
) -> pd.DataFrame:
    """Return the set of covariates with the highest posterior probability in each region.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    part : {"occurrence", "count"}
    top : int, optional
        Give up to so many sets for each region, the most probable first.

    Returns
    -------
    pandas.DataFrame
        By region: `model`, the covariates joined by " + " or "(none)", and its `probability`. Both are
        missing where the region can use no covariate. With `top`, by region and `rank`, from 1.
    """
    gamma, usable = _draws(idata, "gamma", part)
    names, bits = gamma["covariate"].values, 1 << np.arange(gamma.sizes["covariate"])
    rows, most = [], 1 if top is None else check_whole("top", top)
    for k, (region, allowed) in enumerate(zip(gamma.get_index("region"), usable.values, strict=True)):
        subsets, visits = np.unique(gamma.values[:, :, k] @ (bits * allowed), return_counts=True)
        for rank, at in enumerate(np.argsort(-visits, kind="stable")[:most], start=1):
            model = " + ".join(map(str, names[subsets[at] & bits > 0])) or NO_COVARIATES
            found = (model, visits[at] / visits.sum()) if allowed.any() else (None, np.nan)
            rows.append((region, rank, *found))
    table = pd.DataFrame(rows, columns=["region", "rank", "model", "probability"])
    if top is None:
        return table.drop(columns=["region", "rank"]).set_axis(gamma.get_index("region"))
    return table.set_index(["region", "rank"])


@renamed(interval="level")
def coefficients(idata: InferenceData, part: PartName = "occurrence", *, level: float = 0.9) -> pd.DataFrame:
    """Return the coefficients for one unit of each covariate, averaged over the models.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    part : {"occurrence", "count"}
        The change in the log-odds of a day with claims, or in the log-rate on such a day. In both,
        positive means more claims.
    level : float
        The probability between `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        By region and covariate: `inclusion`, `mean`, `sd`, `lower`, `upper` and `mean_if_included`. All are
        NaN where the region cannot use the covariate.
    """
    (beta, usable), (gamma, _) = _draws(idata, "beta", part), _draws(idata, "gamma", part)
    table = summarise(beta, central(level), method="linear").drop(columns="median")
    inclusion = gamma.mean(("chain", "draw")).values.ravel()
    table.insert(0, "inclusion", inclusion)
    table["mean_if_included"] = table["mean"] / np.where(inclusion > 0, inclusion, np.nan)
    table.loc[~usable.values.ravel()] = np.nan
    return table


def region_summary(idata: InferenceData) -> pd.DataFrame:
    """Return how much data each region had, and which fall-back it got.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.

    Returns
    -------
    pandas.DataFrame
        By region: `days`, `claim_days`, `multi_claim_days`, `claims`; `count_model`, which is "full",
        "intercept only", "binary" or "no data"; and the covariates that were `dropped_occurrence` and
        `dropped_count` as constant or collinear.
    """
    read_settings(idata, "hurdle")
    fitted = get_group(idata, "constant_data")
    region, claims, kind = (fitted[name].values for name in ("row_region", "row_claims", "count_model"))
    tallies = {
        "days": claims >= 0,
        "claim_days": claims > 0,
        "multi_claim_days": claims > 1,
        "claims": claims,
    }
    table = pd.DataFrame(
        {name: np.bincount(region, values, kind.size).astype(int) for name, values in tallies.items()},
        index=fitted.get_index("region"),
    )
    table["count_model"] = [CountModel(code).name.lower().replace("_", " ") for code in kind]
    for part, selects in (("occurrence", kind != CountModel.NO_DATA), ("count", kind == CountModel.FULL)):
        dropped = (fitted[f"usable_{part}"].values == 0) & selects[:, None]
        table[f"dropped_{part}"] = [", ".join(fitted["covariate"].values[row]) for row in dropped]
    return table


@renamed(interval="level")
def forecast_summary(prediction: InferenceData, *, total: bool = False, level: float = 0.9) -> pd.DataFrame:
    """Summarise a forecast by its median, an interval and the chance of any claim.

    Parameters
    ----------
    prediction : InferenceData
        From `forecast`.
    total : bool
        Sum over the regions first.
    level : float
        The probability between `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        One row for each region and period, or for each period. `days` counts the region-days behind it.
    """
    read_settings(prediction, "hurdle")
    by, quantiles = "time" if total else "cell", central(level)
    table = describe_forecast(
        prediction, VARIABLES, by, quantiles, chance_of_claims=lambda claims: (claims > 0).mean(axis=0)
    )
    days = get_group(prediction, "constant_data")["days"]
    table.insert(0, "days", (days.sum("region") if total else days).to_series())
    return table.drop(columns=["mean", "sd"]).astype(dict.fromkeys(quantiles, int))


def _draws(idata: InferenceData, variable: str, part: PartName) -> tuple[xr.DataArray, xr.DataArray]:
    """Return a part's variable, and where its covariates are usable."""
    read_settings(idata, "hurdle")
    if part not in PARTS:
        raise InputError(f'part must be "occurrence" or "count", not {part!r}.')
    draws = get_group(idata, "posterior")[f"{variable}_{part}"].transpose(
        "chain", "draw", "region", "covariate"
    )
    usable = get_group(idata, "constant_data")[f"usable_{part}"] > 0
    return draws, usable.sel(region=draws["region"], covariate=draws["covariate"])
