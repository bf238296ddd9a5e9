"""The storm model's priors: the defaults, the paper's (its Table 2), and how they become variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.transforms import LogExpM1, Transform

from ...core.errors import InputError, listing
from ...distributions.inverse_wishart import InverseWishart, is_covariance
from ..priors import Priors, PriorsArgument
from .inputs import Arrivals
from .process.impacts import Impacts

_VARIANCES = ("damage_variance", "severity_variance")
_VAGUE = 0.01
_MEAN_VARIANCE = 4.0


def choose_priors(
    given: PriorsArgument,
    arrivals: Arrivals,
    damage: NDArray[np.float64],
    spatial: str | None,
    pooled: bool = False,
    year_effects: bool = False,
) -> Priors:
    """Return the priors of one model. Only the location of the damage depends on the data's units.

    `damage` is for each unit of insured value. With `spatial` None, the keys of both spatial forms are valid.
    """
    default = {
        "annual_rate": pm.LogNormal.dist(np.log(arrivals.counts.mean()), 1.5),
        "seasonality": pm.Normal.dist(0, 2),
        "path_intercept": pm.Normal.dist(-3, 3),
        # Large clustering trades off linearly against the intercepts; a logarithm would curve that ridge.
        "clustering": lambda name: pm.HalfNormal(name, 2, default_transform=_Softplus()),
        "damage_intercept": pm.Normal.dist(np.log(damage).mean(), 3),
        **dict.fromkeys(_VARIANCES, pm.Exponential.dist(1 / _MEAN_VARIANCE)),
    }
    paper = {
        # Given the waves, a flat prior on eq. 6's intercept is a flat prior on the log of the annual rate.
        "annual_rate": lambda name, dims: pt.exp(pm.Flat(f"log_{name}", dims=dims)),
        "seasonality": pm.Flat.dist(),
        "path_intercept": pm.Flat.dist(),
        "clustering": lambda name: pm.InverseGamma(name, _VAGUE, _VAGUE, default_transform=_Softplus()),
        "damage_intercept": pm.Flat.dist(),
        **dict.fromkeys(_VARIANCES, pm.InverseGamma.dist(_VAGUE, _VAGUE)),
    }
    if pooled:
        default |= {"damage_level": default["damage_intercept"], "damage_phase_sd": pm.HalfNormal.dist(0.5)}
        paper["damage_level"] = paper["damage_intercept"]
    if year_effects:
        default["damage_year_sd"] = pm.HalfNormal.dist(1)
    phases = len(arrivals.labels)
    for part, mean in (("path", 3.0), ("damage", 1.0)):
        if spatial != "independent":
            default[f"{part}_covariance"] = InverseWishart.dist(phases + 3, 2 * mean * np.eye(phases))
            paper[f"{part}_covariance"] = InverseWishart.dist(phases + 1, np.eye(phases))
        if spatial != "mcar":
            # The marginals of the inverse Wisharts' diagonals.
            default[f"{part}_spatial_variance"] = pm.InverseGamma.dist(2, mean)
            paper[f"{part}_spatial_variance"] = pm.InverseGamma.dist(1, 0.5)
    if isinstance(given, Mapping):
        if np.isscalar(given.get("damage_variance")) and given["damage_variance"] == 0:
            raise InputError(
                "damage_variance must be positive. To drop a variance, fix severity_variance at 0."
            )
        given = {
            name: fixed_covariance(name, prior, phases) if str(name).endswith("_covariance") else prior
            for name, prior in given.items()
        }
    return Priors(given, default=default, paper=paper)


def spatial_covariance(priors: Priors, part: str, spatial: str) -> Any:
    """Add `path_covariance` or `damage_covariance` to the model, and return it."""
    model, name, dims = pm.modelcontext(None), f"{part}_covariance", ("phase", "other_phase")
    if spatial not in ("mcar", "independent"):
        raise InputError(f'spatial must be "mcar" or "independent", not {spatial!r}.')
    if spatial == "independent":
        variances = priors.create(f"{part}_spatial_variance", "phase", lower=0)
        return pm.Deterministic(name, variances * np.eye(len(model.coords["phase"])), dims=dims)
    covariance = priors.create(name, dims)
    if covariance in model.free_RVs and covariance.owner.op.ndim_supp < 2:
        raise InputError(
            f"The prior for {name} must be over whole covariance matrices, such as "
            "distributions.InverseWishart.dist(nu, scale), and not over their entries."
        )
    return covariance


def damage_intercepts(priors: Priors, pooled: bool) -> Any:
    """Add each phase's `damage_intercept` to the model. Pooled, they are normal about a common level."""
    if not pooled or priors.source("damage_intercept") == "user":
        return priors.create("damage_intercept", "phase")
    intercept = priors.create("damage_level")[None]
    if len(pm.modelcontext(None).coords["phase"]) > 1:
        intercept += priors.create("damage_phase_sd", lower=0) * pm.Normal(
            "damage_intercept_raw", dims="phase"
        )
    return pm.Deterministic("damage_intercept", intercept, dims="phase")


def year_effect(priors: Priors) -> Any:
    """Add what each year adds to the log-damage of all its storms to the model, and return it."""
    effect = priors.create("damage_year_sd", lower=0) * pm.Normal("year_effect_raw", dims="year")
    return pm.Deterministic("year_effect", effect, dims="year")


def damage_variances(priors: Priors) -> Any:
    """Add the variances within and between storms to the model, and return them as a vector.

    The data fix their sum far better than their ratio. So where both priors are of one known family,
    the two are one variable, `variances`, which the sampler moves by their sum and their ratio.
    """
    sources = {priors.source(name) for name in _VARIANCES}
    if sources not in ({"default"}, {"paper"}):
        return pt.stack([priors.create(name, lower=0).astype("float64") for name in _VARIANCES])
    pm.modelcontext(None).add_coord("variance", ["damage", "severity"])
    common = {"dims": "variance", "default_transform": _SumAndRatio()}
    if sources == {"paper"}:
        both = pm.InverseGamma("variances", _VAGUE, _VAGUE, **common)
    else:
        both = pm.Exponential("variances", 1 / _MEAN_VARIANCE, **common)
    for index, name in enumerate(_VARIANCES):
        pm.Deterministic(name, both[index])
    return both


def refuse_flat_seasonality(arrivals: Arrivals, harmonics: int) -> None:
    """Refuse a flat prior on waves that could pile all their mass on the days observed."""
    days = [np.unique(arrivals.days[arrivals.phase_of_storm == k]).size for k in range(len(arrivals.labels))]
    # A peak on a grid of days can hold two neighbouring days.
    few = np.array(days) <= 2 * harmonics
    _refuse_flat("seasonality", arrivals, few, f"storms on fewer than {2 * harmonics + 1} days of the season")


def refuse_improper(
    priors: Priors, arrivals: Arrivals, impacts: Impacts, harmonics: int, pooled: bool
) -> None:
    """Refuse the paper's flat priors where the record is too thin to make a posterior of them."""
    paths = impacts.paths
    sizes = [paths[arrivals.phase_of_storm == k].sum(axis=1) for k in range(len(arrivals.labels))]
    if priors.source("annual_rate") == "paper":
        _refuse_flat("annual_rate", arrivals, [size.size == 0 for size in sizes], "no storm")
    if priors.source("damage_intercept") == "paper" and not pooled:
        damaging = np.bincount(arrivals.phase_of_storm[impacts.damaging], minlength=len(sizes))
        _refuse_flat("damage_intercept", arrivals, damaging == 0, "no storm that did damage")
    if harmonics and priors.source("seasonality") == "paper":
        refuse_flat_seasonality(arrivals, harmonics)
    if priors.source("path_intercept") == "paper":
        single = [np.all(size == 1) for size in sizes]
        _refuse_flat("path_intercept", arrivals, single, "no storm that hit several locations")
        whole = [np.all(size == paths.shape[1]) for size in sizes]
        _refuse_flat("path_intercept", arrivals, whole, "no storm that missed a location")


def _refuse_flat(name: str, arrivals: Arrivals, thin: Any, lack: str) -> None:
    if np.any(thin):
        raise InputError(
            f"Phase {listing(np.array(arrivals.labels)[thin])} has {lack}, so the paper's flat prior on "
            f"{name} gives no proper posterior. Use the default priors, or merge phases."
        )


def fixed_covariance(name: str, prior: Any, phases: int) -> Any:
    """Read a number as that multiple of the identity, and refuse numbers that are no covariance."""
    if isinstance(prior, int | float | np.number):
        if prior == 0:
            return prior
        prior = prior * np.eye(phases)
    is_numbers = isinstance(prior, list | tuple | np.ndarray) or hasattr(prior, "to_numpy")
    if is_numbers and not (np.shape(prior) == (phases, phases) and is_covariance(prior)):
        raise InputError(
            f"{name} can be fixed at a number from 0 up, or at a symmetric, positive definite matrix with "
            f"one row for each of the {phases} phases."
        )
    return prior


class _Softplus(LogExpM1):
    """PyMC cannot undo a transform with an underscore in its name, as `compute_log_likelihood` must."""

    name = "softplus"


class _SumAndRatio(Transform):
    """Maps two positive numbers to the logarithms of their sum and of their ratio."""

    name = "sumratio"
    ndim_supp = 1

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.stack([value[0] + value[1], value[0] / value[1]]))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(self._logs(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._logs(value).sum()

    @staticmethod
    def _logs(value: Any) -> Any:
        return value[0] - pt.softplus(value[1] * np.array([-1.0, 1.0]))
