"""The Ising distribution: binary indicators on a graph, in which neighbours tend to agree."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from ..core.errors import InputError
from ..core.hooks import load_steps
from ..data.graphs.graph import Graph
from .graph_argument import require_graph, require_graph_order
from .lattice import draw_field
from .normaliser import ising_normaliser
from .tensor import pt


class IsingRV(RandomVariable):
    """The graph travels as constant inputs, so that it survives any copy or rewrite of a model."""

    name = "claimzoo_ising"
    dtype = "int16"
    _print_name = ("Ising", "\\operatorname{Ising}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A model that is unpickled in a new process needs its steps there too."""
        vars(self).update(state)
        load_steps()

    def rng_fn(
        self, rng: np.random.Generator, omega: Any, edges: Any, weights: Any, sites: Any, size: Any
    ) -> Any:
        core = np.shape(omega)[np.ndim(omega) - self.ndim_supp + 1 :]
        omegas = np.asarray(omega if size is None else np.broadcast_to(omega, (*size, *core)))
        if not np.all(omegas >= 0):
            raise ValueError("The Ising distribution needs omega >= 0.")
        graph = _graph(edges, weights, sites)
        fields = np.reshape(
            [draw_field(rng, graph, value) for value in omegas.flat], (*omegas.shape, len(graph))
        )
        return fields.swapaxes(-1, -2) if core else fields


class _IsingColumns(Discrete):
    rv_op = IsingRV(signature="(q),(e,t),(e),(k)->(k,q)")


class Ising(Discrete):
    r"""Ising distribution over 0/1 indicators, one for each region of a graph.

    .. math:: P(\gamma \mid \omega) = \frac{1}{Z(\omega)}
              \exp\Big(\omega \sum_{k \sim k'} w_{kk'}\, 1[\gamma_k = \gamma_{k'}]\Big)

    Each neighbour pair counts once. The log-density includes :math:`Z` (see `ising_normaliser`), so
    :math:`\omega` may have a prior. `pm.sample` gives the variable an Ising Gibbs step, whatever the
    likelihood. Forward draws come from 200 Swendsen-Wang sweeps.

    Parameters
    ----------
    omega : tensor_like of float
        Strength of the agreement, from 0 (independent fair coins) up. A scalar gives one field, of shape
        (regions,). A vector gives an independent field for each element, of shape (regions, fields).
    graph : claimzoo.data.Graph
        The regions are in the order of `graph.regions`.
    shape : tuple of int, optional
        As for any PyMC distribution, with the regions first.

    Examples
    --------
    >>> with pm.Model(coords={"region": graph.regions}):
    ...     omega = pm.Uniform("omega", 0, 2)
    ...     risky = Ising("risky", omega, graph, dims="region")
    ...     pm.Poisson("claims", pm.math.switch(risky, 5.0, 2.0), observed=counts)
    """

    rv_op = IsingRV(signature="(),(e,t),(e),(k)->(k)")

    def __new__(cls, name: str, omega: Any, graph: Graph, **kwargs: Any) -> Any:
        require_graph("Ising", graph)
        require_graph_order(name, graph, kwargs.get("dims"), axis=0)
        model = pm.modelcontext(None)
        if kwargs.get("observed") is None:
            for parent in ancestors([pt.as_tensor_variable(omega)], blockers=model.basic_RVs):
                if parent in model.free_RVs and model.rvs_to_values[parent] in model.continuous_value_vars:
                    parent.tag.claimzoo_omega = True
        return super().__new__(cls, name, omega, graph, **kwargs)

    @classmethod
    def dist(cls, omega: Any, graph: Graph, *, shape: Any = None, **kwargs: Any) -> Any:
        load_steps()
        require_graph("Ising", graph)
        omega = pt.as_tensor_variable(omega).astype("float64")
        if shape is not None:
            shape = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
            if omega.ndim > len(shape) - 1 or len(shape) > 2 or _length(shape[0]) != len(graph):
                raise InputError(
                    f"An Ising variable on this graph has shape ({len(graph)},) with a scalar omega, "
                    f"or ({len(graph)}, fields)."
                )
            omega = pt.broadcast_to(omega, shape[1:]) if len(shape) == 2 else omega
        if omega.ndim > 1:
            raise InputError("omega must be a scalar or a vector.")
        arrays = [pt.constant(array) for array in (graph.edges, graph.weights, np.arange(len(graph)))]
        return (_IsingColumns if omega.ndim else super()).dist([omega, *arrays], **kwargs)

    def support_point(rv: Any, *_: Any) -> Any:
        return pt.zeros(rv.shape, dtype=rv.dtype)


@pm.logprob.abstract._logprob.register(IsingRV)
def _logp(op: IsingRV, values: Any, _rng: Any, _size: Any, omega: Any, *arrays: Any, **_: Any) -> Any:
    graph = _graph(*map(_constant, arrays))
    fields = values[0] if op.ndim_supp == 1 else pt.swapaxes(values[0], -1, -2)
    differ = pt.neq(fields[..., graph.edges[:, 0]], fields[..., graph.edges[:, 1]])
    density = -omega * (differ * graph.weights).sum(axis=-1) - ising_normaliser(graph).reduced(omega)
    density = pt.switch(pt.all(pt.eq(fields, 0) | pt.eq(fields, 1), axis=-1), density, -np.inf)
    return check_parameters(
        density if op.ndim_supp == 1 else density.sum(axis=-1), omega >= 0, msg="omega >= 0"
    )


def is_ising(variable: Any) -> bool:
    """Return whether `variable` is one Ising field, or a column of one for each omega."""
    op = getattr(variable.owner, "op", None)
    return isinstance(op, IsingRV) and variable.ndim == op.ndim_supp


def ising_parameters(variable: Any) -> tuple[Any, Graph]:
    """Return the omega tensor and the graph of an Ising variable."""
    omega, *arrays = variable.owner.op.dist_params(variable.owner)
    return omega, _graph(*map(_constant, arrays))


def _graph(edges: Any, weights: Any, sites: Any) -> Graph:
    return Graph(tuple(map(str, np.ravel(sites))), np.reshape(edges, (-1, 2)), np.ravel(weights))


def _constant(tensor: Any) -> Any:
    """Return a constant's value, beneath any dimensions that batching put in front of it."""
    while tensor.owner is not None:
        tensor = tensor.owner.inputs[0]
    return tensor.data


def _length(length: Any) -> int:
    return int(pt.as_tensor_variable(length).eval(mode="FAST_COMPILE"))
