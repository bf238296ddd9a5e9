"""The Ising distribution: binary indicators on a graph, in which neighbours tend to agree."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.basic import get_underlying_scalar_constant_value
from pytensor.tensor.random.op import RandomVariable

from ..core.errors import InputError
from ..core.hooks import load_steps
from ..data.graphs.graph import Graph
from .field_normaliser import field_normaliser
from .graph_argument import require_graph, require_graph_order
from .lattice import draw_field
from .normaliser import ising_normaliser
from .tensor import pt

_DOMAIN = "omega >= 0 and 0 < inclusion < 1"


class IsingRV(RandomVariable):
    """The graph travels as constant inputs, so that it survives any copy or rewrite of a model."""

    name = "claimzoo_ising"
    dtype = "int16"
    _print_name = ("Ising", "\\operatorname{Ising}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A model that is unpickled in a new process needs its steps there too."""
        vars(self).update(state)
        load_steps()

    def rng_fn(self, rng: np.random.Generator, omega: Any, inclusion: Any, *rest: Any) -> Any:
        (*arrays, size), shape = rest, np.broadcast_shapes(np.shape(omega), np.shape(inclusion))
        core = shape[len(shape) - self.ndim_supp + 1 :]
        shape = shape if size is None else (*size, *core)
        omegas, inclusions = np.broadcast_to(omega, shape), np.broadcast_to(inclusion, shape)
        if not np.all((omegas >= 0) & (inclusions > 0) & (inclusions < 1)):
            raise ValueError(f"The Ising distribution needs {_DOMAIN}.")
        graph = _graph(*arrays)
        drawn = [draw_field(rng, graph, *pair) for pair in zip(omegas.flat, inclusions.flat, strict=True)]
        fields = np.reshape(drawn, (*shape, len(graph)))
        return fields.swapaxes(-1, -2) if core else fields


class _IsingColumns(Discrete):
    rv_op = IsingRV(signature="(q),(q),(e,t),(e),(k)->(k,q)")


class Ising(Discrete):
    r"""Ising distribution over 0/1 indicators, one for each region of a graph.

    .. math:: P(\gamma \mid \omega, p) = \frac{1}{Z(\omega, p)} \exp\Big(\omega \sum_{k \sim k'} w_{kk'}\,
              1[\gamma_k = \gamma_{k'}] + \operatorname{logit}(p) \sum_k \gamma_k\Big)

    Each neighbour pair counts once. The log-density includes :math:`Z` (see `ising_normaliser`), so both
    parameters may have priors. `pm.sample` gives the variable an Ising Gibbs step, whatever the
    likelihood. Forward draws come from 200 Swendsen-Wang sweeps.

    Parameters
    ----------
    omega : tensor_like of float
        Strength of the agreement, from 0 (independent indicators) up. A scalar gives one field, of shape
        (regions,). A vector gives an independent field for each element, of shape (regions, fields).
    graph : claimzoo.data.Graph
        The regions are in the order of `graph.regions`.
    inclusion : tensor_like of float
        :math:`p`, the chance of a 1 in a region without neighbours, or where omega is 0. Agreement amplifies
        any departure from 0.5. Like `omega`, it is a scalar or has one value for each field, not each region.
    shape : tuple of int, optional
        As for any PyMC distribution, with the regions first.

    Examples
    --------
    >>> with pm.Model(coords={"region": graph.regions}):
    ...     omega = pm.Uniform("omega", 0, 2)
    ...     risky = Ising("risky", omega, graph, inclusion=0.4, dims="region")
    ...     pm.Poisson("claims", pm.math.switch(risky, 5.0, 2.0), observed=counts)
    """

    rv_op = IsingRV(signature="(),(),(e,t),(e),(k)->(k)")

    def __new__(cls, name: str, omega: Any, graph: Graph, *, inclusion: Any = 0.5, **kwargs: Any) -> Any:
        require_graph("Ising", graph)
        require_graph_order(name, graph, kwargs.get("dims"), axis=0)
        variable = super().__new__(cls, name, omega, graph, inclusion=inclusion, **kwargs)
        if kwargs.get("observed") is None:
            offer_to_slice_step(omega, inclusion)
        return variable

    @classmethod
    def dist(cls, omega: Any, graph: Graph, *, inclusion: Any = 0.5, shape: Any = None, **kwargs: Any) -> Any:
        load_steps()
        require_graph("Ising", graph)
        omega, inclusion = pt.as_tensor_variable(omega).astype("float64"), _checked_inclusion(inclusion)
        if omega.ndim > 1:
            raise InputError("omega must be a scalar or a vector.")
        lengths = [n for given in (omega, inclusion) for n in given.type.shape]
        if shape is not None:
            shape = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
            if not max(omega.ndim, inclusion.ndim) < len(shape) <= 2 or _length(shape[0]) != len(graph):
                raise InputError(
                    f"An Ising variable on this graph has shape ({len(graph)},) with a scalar omega and "
                    f"inclusion, or ({len(graph)}, fields) with one of each for a field."
                )
            lengths += map(_length, shape[1:])
        if len(set(lengths) - {None, 1}) > 1:
            raise InputError("omega and inclusion must each be a scalar, or have one value for each field.")
        arrays = [pt.constant(array) for array in (graph.edges, graph.weights, np.arange(len(graph)))]
        columns = tuple(pt.broadcast_shape(omega, inclusion)) if shape is None else shape[1:]
        if not columns:
            return super().dist([omega, inclusion, *arrays], **kwargs)
        parameters = [pt.broadcast_to(given, columns) for given in (omega, inclusion)]
        return _IsingColumns.dist([*parameters, *arrays], **kwargs)

    def support_point(rv: Any, *_: Any) -> Any:
        return pt.zeros(rv.shape, dtype=rv.dtype)


@pm.logprob.abstract._logprob.register(IsingRV)
def _logp(op: IsingRV, values: Any, _rng: Any, _size: Any, *parameters: Any, **_: Any) -> Any:
    omega, inclusion, graph = _parameters(*parameters)
    fields = values[0] if op.ndim_supp == 1 else pt.swapaxes(values[0], -1, -2)
    differ = pt.neq(fields[..., graph.edges[:, 0]], fields[..., graph.edges[:, 1]])
    density = -omega * (differ * graph.weights).sum(axis=-1)
    if is_even(inclusion):
        density -= ising_normaliser(graph).reduced(omega)
    else:
        field = pt.log(inclusion) - pt.log1p(-inclusion)
        density += field * fields.sum(axis=-1) - field_normaliser(graph).reduced(omega, field)
    density = pt.switch(pt.all(pt.eq(fields, 0) | pt.eq(fields, 1), axis=-1), density, -np.inf)
    return check_parameters(
        density if op.ndim_supp == 1 else density.sum(axis=-1),
        omega >= 0,
        inclusion > 0,
        inclusion < 1,
        msg=_DOMAIN,
    )


def offer_to_slice_step(*parameters: Any) -> None:
    """Tag the current model's continuous variables that these tensors are made of, for `IsingCoupling`."""
    model = pm.modelcontext(None)
    for parent in ancestors(list(map(pt.as_tensor_variable, parameters)), blockers=model.basic_RVs):
        if parent in model.free_RVs and model.rvs_to_values[parent] in model.continuous_value_vars:
            parent.tag.claimzoo_sliced = True


def is_even(inclusion: Any) -> bool:
    """Return whether a tensor is the constant 0.5, which needs the normaliser in omega alone."""
    found: Any = get_underlying_scalar_constant_value(inclusion, raise_not_constant=False)
    return not isinstance(found, pt.TensorVariable) and bool(found == 0.5)


def is_ising(variable: Any) -> bool:
    """Return whether `variable` is one Ising field, or a column of one for each omega."""
    op = getattr(variable.owner, "op", None)
    return isinstance(op, IsingRV) and variable.ndim == op.ndim_supp


class IsingParameters(NamedTuple):
    omega: Any
    inclusion: Any
    graph: Graph


def ising_parameters(variable: Any) -> IsingParameters:
    """Return the two tensors and the graph of an Ising variable."""
    return _parameters(*variable.owner.op.dist_params(variable.owner))


def _parameters(omega: Any, inclusion: Any, *arrays: Any) -> IsingParameters:
    return IsingParameters(omega, inclusion, _graph(*map(_constant, arrays)))


def _checked_inclusion(given: Any) -> Any:
    try:
        inclusion = (
            given if isinstance(given, pt.TensorVariable) else pt.as_tensor_variable(given, dtype="float64")
        )
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"inclusion must be a probability or a model's variable, not {given!r}.") from None
    if isinstance(inclusion, pt.TensorConstant) and not np.all((inclusion.data > 0) & (inclusion.data < 1)):
        raise InputError(f"inclusion must lie strictly between 0 and 1, not at {inclusion.data}.")
    if inclusion.ndim > 1:
        raise InputError("inclusion must be a scalar, or have one value for each field.")
    return inclusion.astype("float64")


def _graph(edges: Any, weights: Any, sites: Any) -> Graph:
    return Graph(tuple(map(str, np.ravel(sites))), np.reshape(edges, (-1, 2)), np.ravel(weights))


def _constant(tensor: Any) -> Any:
    """Return a constant's value, beneath any dimensions that batching put in front of it."""
    while tensor.owner is not None:
        tensor = tensor.owner.inputs[0]
    return tensor.data


def _length(length: Any) -> int:
    if isinstance(length, SharedVariable):  # as a dim's is, and then nothing need be compiled
        return int(length.get_value())
    return int(pt.as_tensor_variable(length).eval(mode="FAST_COMPILE"))
