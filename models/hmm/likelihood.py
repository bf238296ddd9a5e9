"""The distribution of the counts with the hidden states summed out, and its kernels as PyTensor operations.

The operations are few and large, as a `scan` over the years and every small operation add to the
time that a model takes to compile.
"""

# A static method serves as the class variable `kernel`.
# pyright: reportIncompatibleVariableOverride=false

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from ...distributions.kernel_op import KernelOp, Shape
from .inference import credibility, extended, likelihood, recursions, season, terms
from .simulation import replicate


class _Wrapper(KernelOp):
    """An operation on float arrays whose `kernel` is a plain function around the compiled ones.

    That function runs as Python under the C back end and is compiled under Numba's. It copies its
    arguments, so that the large kernels are compiled for one memory layout only.
    """

    def make_node(self, *inputs: Any) -> Apply:
        return super().make_node(*(pt.as_tensor_variable(value).astype("float64") for value in inputs))

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0]]


@register_funcify_and_cache_key(_Wrapper)
def _compile(op: _Wrapper, **_: Any) -> tuple[Any, str]:
    # PyTensor's cache of compiled graphs must not outlive a change to a kernel.
    kernels = (module.__file__ for module in (credibility, extended, likelihood, recursions, season, terms))
    sources = b"".join(Path(str(file)).read_bytes() for file in (__file__, *kernels))
    function = type(op).kernel
    function.__name__ = type(op).__name__  # PyTensor writes this name into source code
    return numba_njit(function), hashlib.sha256(str(op).encode() + sources).hexdigest()


class Stationary(_Wrapper):
    """From a transition matrix to its stationary law."""

    @staticmethod
    def kernel(transition: Any) -> Any:
        return recursions.stationary(transition.copy())

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0][:1]]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [_StationaryGradient()(inputs[0], outputs[0], weights[0])]


class _StationaryGradient(_Wrapper):
    @staticmethod
    def kernel(transition: Any, law: Any, weights: Any) -> Any:
        return recursions.stationary_gradient(transition.copy(), law.copy(), weights.copy())


class Likelihood(_Wrapper):
    """`likelihood.evaluate`. Only the log-densities may be differentiated, and only in the parameters."""

    @staticmethod
    def kernel(rate: Any, mu: Any, nu: Any, transition: Any, claims: Any, exposure: Any) -> Any:
        return likelihood.evaluate(
            rate.copy(), mu.copy(), nu.copy(), transition.copy(), claims.copy(), exposure.copy()
        )

    def shapes(self, *inputs: Shape) -> list[Shape]:
        (states,), (years, periods) = inputs[0], inputs[4]
        return [(years,), (years, states), (years, states), (states, 3, periods)]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return _LikelihoodGradient()(*inputs, weights[0], *outputs[1:])


class _LikelihoodGradient(_Wrapper):
    @staticmethod
    def kernel(
        rate: Any,
        mu: Any,
        nu: Any,
        transition: Any,
        claims: Any,
        exposure: Any,
        weights: Any,
        filtered: Any,
        logs: Any,
        shares: Any,
    ) -> Any:
        return likelihood.differentiate(
            *(rate.copy(), mu.copy(), nu.copy(), transition.copy(), claims.copy(), exposure.copy()),
            *(weights.copy(), filtered.copy(), logs.copy(), shares.copy()),
        )

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return list(inputs[:4])


class ExtendedLikelihood(_Wrapper):
    """`extended.evaluate`, which takes the shared terms after the paper's parameters."""

    @staticmethod
    def kernel(
        rate: Any, mu: Any, nu: Any, transition: Any, shared: Any, claims: Any, exposure: Any, elapsed: Any
    ) -> Any:
        return extended.evaluate(
            *(rate.copy(), mu.copy(), nu.copy(), transition.copy(), shared.copy()),
            *(claims.copy(), exposure.copy(), elapsed.copy()),
        )

    def shapes(self, *inputs: Shape) -> list[Shape]:
        (states,), (years, periods) = inputs[0], inputs[5]
        slopes = (years, states, None if periods is None else periods + 2)
        return [(years,), (years, states), (years, states), slopes, (states, 3, periods)]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return _ExtendedGradient()(inputs[0], inputs[3], inputs[4], inputs[7], weights[0], *outputs[1:])


class _ExtendedGradient(_Wrapper):
    @staticmethod
    def kernel(
        rate: Any,
        transition: Any,
        shared: Any,
        elapsed: Any,
        weights: Any,
        filtered: Any,
        logs: Any,
        slopes: Any,
        shares: Any,
    ) -> Any:
        return extended.differentiate(
            *(rate.copy(), transition.copy(), elapsed.copy(), weights.copy()),
            *(filtered.copy(), logs.copy(), slopes.copy(), shares.copy()),
        )

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0]] * 3 + list(inputs[1:3])


class MeansOnPath(_Wrapper):
    """Eq. 6 for each year of a simulated path, shaped like `exposure`. It takes a uniform number a year."""

    @staticmethod
    def kernel(rate: Any, mu: Any, nu: Any, transition: Any, exposure: Any, uniforms: Any) -> Any:
        log_share = season.log_shares(mu.copy(), nu.copy(), exposure.shape[1])
        path = recursions.walk(transition.copy(), recursions.stationary(transition.copy()), uniforms.copy())
        out = np.empty(exposure.shape)
        for t in range(exposure.shape[0]):
            for period in range(exposure.shape[1]):
                out[t, period] = rate[path[t]] * np.exp(log_share[path[t], 0, period])
        return out

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[4]]


def sort_by(values: Any, key: Any) -> Any:
    """Permute the states of a vector, or of both axes of a matrix, as sorting `key` would."""
    return _Sort()(values, key, 0.0)


class _Sort(_Wrapper):
    """Its third input is 1 to undo the sorting, which is also how a gradient passes back through it."""

    @staticmethod
    def kernel(values: Any, key: Any, undo: Any) -> Any:
        order, out = recursions.sorting_order(key.copy(), undo.item() > 0), np.empty(values.shape)
        for i in range(order.size):
            if values.ndim == 1:
                out[i] = values[order[i]]
            else:
                for j in range(order.size):
                    out[i, j] = values[order[i], order[j]]
        return out

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False], [False]]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [self(weights[0], inputs[1], 1 - inputs[2]), DisconnectedType()(), DisconnectedType()()]


class RowsToSimplex(_Wrapper):
    """The backward direction of PyMC's simplex transform, for a matrix: a softmax of (y, -sum(y))."""

    @staticmethod
    def kernel(free: Any) -> Any:
        states = len(free)
        out = np.empty((states, states))
        for i in range(states):
            last = top = total = 0.0
            for j in range(states):
                out[i, j] = free[i, j] if j < states - 1 else last
                last, top = last - out[i, j], max(top, out[i, j])
            for j in range(states):
                out[i, j] = np.exp(out[i, j] - top)
                total += out[i, j]
            for j in range(states):
                out[i, j] /= total
        return out

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0][:1] * 2]

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        weighted = weights[0] * outputs[0]
        by_logit = weighted - outputs[0] * weighted.sum(axis=1, keepdims=True)
        return [by_logit[:, :-1] - by_logit[:, -1:]]


def hidden_markov_poisson(
    name: str, rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any, **kwargs: Any
) -> Any:
    """Add the counts (year, period) of eq. 8 to the current model.

    The log-density is a vector: each year's, given the years before it. Its sum is log eq. 10.
    """
    return pm.CustomDist(
        name,
        *(rate, shape_mu, shape_nu, transition, exposure),
        dist=_draw,
        logp=_logp,
        signature="(k),(k),(k),(k,k),(t,i)->(t,i)",
        class_name="HiddenMarkovPoisson",
        **kwargs,
    )


def _draw(rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any, size: Any) -> Any:
    uniforms = pm.Uniform.dist(size=exposure.shape[0])
    return pm.Poisson.dist(exposure * MeansOnPath()(rate, shape_mu, shape_nu, transition, exposure, uniforms))


def _logp(claims: Any, rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any) -> Any:
    return Likelihood()(rate, shape_mu, shape_nu, transition, claims, exposure)[0]


def hidden_markov_extended(
    name: str,
    parameters: Sequence[Any],
    shared: Mapping[str, Any],
    exposure: Any,
    elapsed: Any,
    **kwargs: Any,
) -> Any:
    """Add the counts as `hidden_markov_poisson` does, with those variables of `terms.NAMES` in `shared`."""
    trend, sigma_year, sigma_period = (pt.as_tensor(shared.get(term, 0.0)) for term in terms.NAMES[:-1])
    effects = shared.get("season_effect", pt.zeros(exposure.shape[1:]))
    vector = pt.concatenate([pt.stack([trend, sigma_year**2, sigma_period**2]), effects])
    return pm.CustomDist(
        name,
        *(*parameters, vector, exposure, elapsed),
        random=_draw_extended,
        logp=_logp_extended,
        signature="(k),(k),(k),(k,k),(m),(t,i),(t)->(t,i)",
        dtype="int64",
        class_name="HiddenMarkovCounts",
        **kwargs,
    )


def _draw_extended(*inputs: Any, rng: np.random.Generator, size: Any) -> Any:
    *parameters, shared, exposure, elapsed = (np.array(value, dtype=float) for value in inputs)
    at = terms.Point(*parameters, initial=recursions.stationary(parameters[-1]), terms=shared)
    return replicate(at.take(np.newaxis), exposure, elapsed, rng)[0]


def _logp_extended(
    claims: Any, rate: Any, mu: Any, nu: Any, transition: Any, shared: Any, exposure: Any, elapsed: Any
) -> Any:
    return ExtendedLikelihood()(rate, mu, nu, transition, shared, claims, exposure, elapsed)[0]
