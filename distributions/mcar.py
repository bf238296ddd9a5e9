"""The intrinsic multivariate conditional autoregressive (MCAR) distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import Transform, _default_transform

from ..core.errors import InputError
from ..data.graphs.graph import Graph
from .covariance_kernels import Correlate
from .graph_argument import require_graph, require_graph_order

_TOLERANCE = 1e-8


class IntrinsicMCAR:
    r"""Several correlated spatial patterns on one graph, each of which sums to zero.

    A draw :math:`X` has one row a pattern and one column a region. With :math:`Q = D - W` the graph's
    weighted Laplacian and :math:`r` its rank,

    .. math::

        p(X) \propto |\Sigma|^{-r/2} \exp\big(-\tfrac12 \mathrm{tr}(\Sigma^{-1} X Q X^T)\big)

    which is eq. 3 of Mak, Bingham and Lu. The constraint is exact and the density is normalised on it,
    so :math:`\Sigma` may have a prior of its own. A diagonal :math:`\Sigma` gives independent CARs.

    Parameters
    ----------
    name : str
    cov : tensor_like, shape (patterns, patterns)
        :math:`\Sigma`.
    graph : Graph
        The columns are in the order of `graph.regions`.
    component_levels : bool
        For a graph in several pieces. If false, each piece sums to zero, so an island is always zero.
        If true, each piece also has a level drawn from :math:`N(0, \Sigma)`, and only the whole sums to zero.
    centered : bool
        If false, the sampler sees standard normals named ``{name}_raw``, and `name` is a Deterministic.
        That mixes better where the data say little about the patterns.
    **kwargs
        As for any PyMC distribution: `dims`, `observed`, ...

    Examples
    --------
    >>> with pm.Model():
    ...     cov = InverseWishart("cov", 4, np.eye(3))
    ...     effect = IntrinsicMCAR("effect", cov, graph=graph, centered=False)
    """

    def __new__(
        cls,
        name: str,
        cov: Any,
        *,
        graph: Graph,
        component_levels: bool = False,
        centered: bool = True,
        **kwargs: Any,
    ) -> Any:
        cov = _checked(cov, graph)
        require_graph_order(name, graph, kwargs.get("dims"), axis=-1)
        basis, scales = spatial_basis(graph, component_levels=component_levels)
        if centered:
            kwargs.setdefault("default_transform", _OnBasis(basis))
            return pm.CustomDist(name, cov, **_definition(basis, scales), **kwargs)
        if unusable := kwargs.keys() - {"dims"}:
            raise InputError(f"With centered=False the result is a Deterministic, which takes no {unusable}.")
        patterns = cov.type.shape[0] or cov.shape[0]
        raw = pm.Normal(f"{name}_raw", shape=(patterns, scales.size))
        return pm.Deterministic(name, Correlate()(cov, raw, basis * scales), **kwargs)

    @classmethod
    def dist(cls, cov: Any, *, graph: Graph, component_levels: bool = False, **kwargs: Any) -> Any:
        """Return the unnamed distribution, for `pm.draw` and `pm.logp`."""
        cov = _checked(cov, graph)
        basis, scales = spatial_basis(graph, component_levels=component_levels)
        rv = pm.CustomDist.dist(cov, **_definition(basis, scales), **kwargs)
        _default_transform.register(type(rv.owner.op), lambda op, rv: _OnBasis(basis))
        return rv


def spatial_basis(
    graph: Graph, *, component_levels: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return orthonormal columns that span one pattern's support, and its standard deviation along each."""
    weights = graph.adjacency().toarray()
    components = graph.components()
    pieces = components.max() + 1
    precisions, directions = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
    basis, scales = directions[:, pieces:], precisions[pieces:] ** -0.5
    if component_levels and pieces > 1:
        membership = np.eye(pieces)[components]
        levels, spreads, _ = np.linalg.svd(membership - membership.mean(axis=0), full_matrices=False)
        basis, scales = np.hstack([basis, levels[:, :-1]]), np.concatenate([scales, spreads[:-1]])
    if scales.size == 0:
        raise InputError("A spatial pattern needs a graph with at least one pair of neighbours.")
    return basis, scales


def _checked(cov: Any, graph: Graph) -> Any:
    require_graph("IntrinsicMCAR", graph)
    matrix = pt.as_tensor(cov).astype("float64")
    if matrix.ndim != 2:
        raise InputError(f"The covariance must be one matrix, but it has {matrix.ndim} dimension(s).")
    return matrix


def _definition(basis: NDArray[np.float64], scales: NDArray[np.float64]) -> dict[str, Any]:
    regions, rank = basis.shape

    def shape(cov: Any, size: Any, columns: int) -> tuple[Any, ...]:
        return (*(() if rv_size_is_none(size) else size), cov.shape[0], columns)

    def draw(cov: Any, size: Any) -> Any:
        return pt.linalg.cholesky(cov) @ (pm.Normal.dist(size=shape(cov, size, rank)) @ (basis * scales).T)

    def logp(value: Any, cov: Any) -> Any:
        factor: Any = pt.linalg.cholesky(cov)
        along = value @ basis
        white = pt.linalg.solve_triangular(factor, along / scales, lower=True, b_ndim=2)
        constant = np.log(scales).sum() + rank * np.log(2 * np.pi) / 2
        log_density = -(white**2).sum((-2, -1)) / 2 - (rank * pt.log(pt.diag(factor)) + constant).sum()
        off_support = abs(value - along @ basis.T).max((-2, -1))
        return pt.switch(off_support <= _TOLERANCE * (1 + abs(value).max((-2, -1))), log_density, -np.inf)

    return {
        "dist": draw,
        "logp": logp,
        "support_point": lambda rv, size, cov: pt.zeros(shape(cov, size, regions)),
        "signature": "(k,k)->(k,s)",
        "class_name": "IntrinsicMCAR",
    }


class _OnBasis(Transform):
    """Lets a sampler move in the coordinates of an orthonormal basis of the support."""

    name = "basis"
    ndim_supp = 2

    def __init__(self, basis: NDArray[np.float64]) -> None:
        self.basis = basis

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value @ self.basis

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value @ self.basis.T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value[..., 0, 0])
