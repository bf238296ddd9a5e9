"""The model's terms: the random effects, and the distribution of a row's count given its rate.

Centred effects sample badly where claims are few, non-centred ones where they are many, and in either
form v and u trade off, because the data see only their sum. So each variable keeps its plain
distribution, but gets a transform that standardises it by its approximate *posterior*, given the
variables before it: first v with u integrated out, then u given v. The approximation is the working
model of a quick pilot fit. A transform is an exact change of variables, so a poor pilot can slow the
sampler but cannot change the posterior.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.logprob.transforms import Transform
from pymc.pytensorf import constant_fold

from ...distributions.positive_negative_binomial import (
    PositiveNegativeBinomial,
    draw_positive_negative_binomial,
)
from ...distributions.positive_poisson import MAX_RATE, PositivePoisson, draw_positive_poisson
from .inputs import Panel, checked_rho
from .pql.covariance import Array
from .pql.iteration import centre_on_means, fit_pql
from .pql.recurrences import carry_forward, condition_chain, previous
from .pql.working import Solution
from .priors import beta_widths

MAX_LOG_RATE = float(np.log(MAX_RATE))


def random_effects(
    panel: Panel, intercept: Any, beta: Any, sigma_group: Any, sigma_time: Any, rho: Any, alpha: Any
) -> tuple[Any, Any]:
    """Add `group_effect` ~ Normal(0, sigma_group) and the stationary AR(1) `time_effect` to the model.

    The other arguments shape the transforms only. `beta` and `alpha` are None if the model has none.
    """
    pilot = _pilot(panel, beta, sigma_group, sigma_time, rho)
    cells, working = panel.cells, pilot.working
    residual = working.means[-1] - intercept
    if beta is not None:
        residual -= pt.dot(working.means[1:-1].T * panel.spread + panel.centre, beta)
    weight = pt.as_tensor(working.weight)
    if alpha is not None:
        rate = panel.exposure * np.exp(pilot.log_rate())
        weight = weight / (1 + working.weight * panel.cell_sums(rate**2) / panel.cell_sums(rate) ** 2 / alpha)

    link, variance = cells.steps(rho)
    variance = sigma_time**2 * variance
    kept, spread, pull, evidence = condition_chain(link, variance, weight, residual)

    def without_time(own: Any, filtered: Any) -> Any:
        """Integrate u out of what the cells say, and add that up by group."""
        return pt.inc_subtensor(pt.zeros(len(panel.groups))[cells.group], own - spread * pull * filtered)

    if _fixed_value(sigma_group) == 0:
        group = pm.Deterministic("group_effect", pt.zeros(len(panel.groups)), dims="group")
    else:
        uncertainty = 1 / (sigma_group**-2 + without_time(weight, pull))
        guide = uncertainty * without_time(weight * residual, evidence), pt.sqrt(uncertainty)
        group = _GuidedNormal.add("group_effect", "group", sigma_group, *guide)
    if _fixed_value(sigma_time) == 0:
        return group, pm.Deterministic("time_effect", pt.zeros(len(cells)), dims="cell")
    guide = kept, spread * (evidence - pull * group[cells.group]), pt.sqrt(spread)
    return group, _GuidedAR1.add("time_effect", "cell", link, variance, *guide)


def _pilot(panel: Panel, beta: Any, sigma_group: Any, sigma_time: Any, rho: Any) -> Solution:
    """Make a rough classical fit, from which the sampler takes its coordinates."""
    values = {"group": _fixed_value(sigma_group), "time": _fixed_value(sigma_time)}
    fixed = {name: sigma**2 for name, sigma in values.items() if sigma is not None}
    if (correlation := _fixed_value(rho)) is not None:
        fixed["rho"] = checked_rho(correlation)
    ridge = (panel.spread * beta_widths(panel)) ** -2.0
    pilot = centre_on_means(fit_pql(panel, fixed, tolerance=0.02, max_iterations=20, ridge=ridge).solution)
    if beta is not None:
        root = np.linalg.cholesky(pilot.fixed_covariance[1:, 1:]) / panel.spread[:, None]
        _standardise(beta, pilot.fixed[1:] / panel.spread, root)
    return pilot


def _standardise(variable: Any, centre: Array, root: Array) -> None:
    """Have NUTS explore root^-1 (variable - centre), so that the covariates' units do not matter to it."""
    model = pm.modelcontext(None)
    if variable in model.free_RVs and model.rvs_to_transforms[variable] is None and variable.dtype[0] == "f":
        del model.values_to_rvs[model.rvs_to_values[variable]]
        model.create_value_var(variable, transform=_Affine(centre, root), default_transform=None)


def _fixed_value(variable: Any) -> float | None:
    """Return a scalar's value if its prior fixed it."""
    (value,) = constant_fold([variable], raise_not_constant=False)
    return float(value) if isinstance(value, np.ndarray | np.number) else None


class _Guided(Transform):
    """A vector's distribution and its transform. The last parameters, the guide, serve the transform only.

    A transform's `inputs` are the variable's size, its parameters and its generator.
    """

    name = "guided"
    ndim_supp = 1
    label: ClassVar[str]
    signature: ClassVar[str]
    draw: ClassVar[Callable[..., Any]]
    logp: ClassVar[Callable[..., Any]]

    @classmethod
    def add(cls, name: str, dim: str, *parameters: Any) -> Any:
        return pm.CustomDist(
            name,
            *parameters,
            dist=cls.draw,
            logp=cls.logp,
            support_point=lambda rv, *inputs: cls().backward(pt.zeros_like(inputs[-1]), *inputs),
            signature=cls.signature,
            class_name=cls.label,
            default_transform=cls(),
            dims=dim,
        )


class _GuidedNormal(_Guided):
    """Parameters: sigma; then the guide's mean and sd."""

    label, signature = "GuidedNormal", "(),(n),(n)->(n)"

    @staticmethod
    def draw(sigma: Any, mean: Any, sd: Any, size: Any) -> Any:
        return pm.Normal.dist(0, sigma, size=mean.shape)

    @staticmethod
    def logp(value: Any, sigma: Any, *guide: Any) -> Any:
        return pm.logp(pm.Normal.dist(0, sigma), value).sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = inputs[2:4]
        return (value - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = inputs[2:4]
        return mean + sd * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[3]))


class _GuidedAR1(_Guided):
    """Parameters: each step's link and variance; then the link, mean and sd of the guide's steps."""

    label, signature = "GuidedAR1", "(n),(n),(n),(n),(n)->(n)"

    @staticmethod
    def draw(link: Any, variance: Any, kept: Any, mean: Any, sd: Any, size: Any) -> Any:
        return carry_forward(link, pm.Normal.dist(0, pt.sqrt(variance)))

    @staticmethod
    def logp(value: Any, link: Any, variance: Any, *guide: Any) -> Any:
        # A variance that is not positive, as from a rho beyond 1, gives NaN, which samplers reject.
        terms = (value - link * previous(value)) ** 2 / variance + pt.log(2 * np.pi * variance)
        return -0.5 * terms.sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        kept, mean, sd = inputs[3:6]
        return (value - kept * previous(value) - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        kept, mean, sd = inputs[3:6]
        return carry_forward(kept, mean + sd * value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[5]))


class _Affine(Transform):
    name = "standardised"
    ndim_supp = 1

    def __init__(self, centre: Array, root: Array) -> None:
        self.centre, self.root = centre, root

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(np.linalg.inv(self.root), value - self.centre)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.centre + pt.dot(self.root, value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.as_tensor(np.linalg.slogdet(self.root)[1])


def observe(name: str, log_rate: Any, alpha: Any, zero_truncated: bool, counts: Array) -> Any:
    """Add the likelihood to the current model. `alpha` is None for Poisson counts."""
    # A wide prior can draw a rate that NumPy cannot draw a count from. Beyond 10^12 claims a row, which
    # no posterior reaches, the rate all but stops growing; the slope that is left steers NUTS back.
    log_rate = pt.minimum(log_rate, MAX_LOG_RATE + 1e-3 * (log_rate - MAX_LOG_RATE))
    data: dict[str, Any] = {"observed": counts.astype(np.int64), "dims": "row"}
    if alpha is None:
        if zero_truncated:
            return PositivePoisson(name, log_rate, **data)
        return pm.Poisson(name, pt.exp(log_rate), **data)
    if zero_truncated:
        return PositiveNegativeBinomial(name, log_rate, alpha, **data)
    return pm.NegativeBinomial(name, mu=pt.exp(log_rate), alpha=alpha, **data)


def mean_count(rate: Array, alpha: Array | None, zero_truncated: bool) -> Array:
    """Return the expected count; a row of no exposure has none."""
    if not zero_truncated:
        return rate
    nonzero = -np.expm1(-rate if alpha is None else -alpha * np.log1p(rate / alpha))
    return np.divide(rate, nonzero, out=np.zeros_like(rate), where=nonzero > 0)


def draw_counts(
    rng: np.random.Generator, rate: Array, alpha: Array | float | None, zero_truncated: bool
) -> NDArray[np.int64]:
    """Draw a count for each rate; a row of no exposure has none."""
    if not zero_truncated:
        mixed = rate if alpha is None else rng.gamma(alpha, rate / alpha)
        return rng.poisson(np.minimum(mixed, MAX_RATE))
    if alpha is None:
        return draw_positive_poisson(rng, rate) * (rate > 0)
    return draw_positive_negative_binomial(rng, rate, alpha) * (rate > 0)
