r"""The Ising model's normalising constant, by thermodynamic integration (Scheel et al., eq. 12).

With :math:`D` the weight of the neighbour pairs that disagree and :math:`W` the weight of all pairs,

.. math:: \log Z(\omega) = K \log 2 + \omega W - \int_0^\omega E(D \mid w)\, dw .

The mean is simulated on a grid, interpolated by a cubic spline, and the spline integrated.
"""

import contextlib
import hashlib
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline, PPoly

from ..core.files import replacing
from ..data.graphs.graph import Graph
from .lattice import lattice_of, sweep_prior
from .tensor import pt

_METHOD = b"1"  # part of the cache key: change it with any constant or formula below
_GRID_STEP = 0.04
_FROZEN = 20.0  # at omega * weight = 20, a pair disagrees twice in a billion
_PILOT_SWEEPS = 100
_EDGE_VISITS = 1.5e8  # about two seconds, spread over the grid
_SWEEP_RANGE = (20_000, 3_000_000)
_in_memory: dict[str, Any] = {}
_Table = TypeVar("_Table")


@dataclass(frozen=True, eq=False)
class IsingNormaliser:
    """The log normalising constant of the Ising model on one graph, for every omega from 0 up.

    Get one from `ising_normaliser`, and call it with omega.

    Attributes
    ----------
    knots, coefficients : ndarray
        The piecewise polynomial of ``log Z - omega * total_weight``, which is constant past the last knot.
    total_weight : float
    error : float
        The largest Monte Carlo standard error of log Z, over all omega.
    """

    knots: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    total_weight: float
    error: float

    def __call__(self, omega: ArrayLike) -> NDArray[np.float64]:
        """Return log Z(omega), where Z sums exp(omega * weight of agreeing pairs) over all fields."""
        values = np.asarray(omega, dtype=float)
        reduced = PPoly(self.coefficients.T, self.knots, extrapolate=False)(
            np.minimum(values, self.knots[-1])
        )
        return reduced + values * self.total_weight

    def reduced(self, omega: Any) -> Any:
        """Return ``log Z - omega * total_weight`` as a differentiable PyTensor expression.

        Parameters
        ----------
        omega : tensor_like of float
        """
        piece, along = piece_and_offset(self.knots, omega)
        value = pt.zeros_like(along)
        for column in self.coefficients.T:
            value = value * along + pt.constant(column.copy())[piece]
        return value


def piece_and_offset(knots: np.ndarray, x: Any) -> tuple[Any, Any]:
    """Return the piece of a spline that the tensor `x` lies in, and how far along it, up to the last knot."""
    inside = pt.clip(x, 0, knots[-1])
    piece = pt.ge(pt.expand_dims(inside, -1), knots[1:-1]).sum(axis=-1)
    return piece, inside - pt.constant(knots)[piece]


def ising_normaliser(graph: Graph) -> IsingNormaliser:
    """Return the normaliser of the Ising model on `graph`.

    It is simulated once for each graph, from a fixed seed, and kept in memory and on disk: in the
    folder that `CLAIMZOO_CACHE` names, or else in the user's cache folder.

    Parameters
    ----------
    graph : claimzoo.data.Graph

    Returns
    -------
    IsingNormaliser
    """
    return remembered(graph, _METHOD, IsingNormaliser, _integrate)


def remembered(
    graph: Graph, method: bytes, kind: type[_Table], integrate: Callable[[Graph], _Table]
) -> _Table:
    """Return ``integrate(graph)``, a dataclass of arrays, from memory or from disk if it is there."""
    lattice = lattice_of(graph)
    content = [method, str(len(graph)).encode(), lattice.edges.tobytes(), lattice.weights.tobytes()]
    key = hashlib.sha256(b"|".join(content)).hexdigest()[:32]
    if key not in _in_memory:
        path = _cache_folder() / f"ising-{key}.npz"
        try:
            with np.load(path) as saved:
                found = kind(**{name: saved[name][()] for name in saved})
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
            found = integrate(graph)
            with contextlib.suppress(OSError), replacing(path, at_once=True) as temporary:
                np.savez(temporary, **vars(found))
        _in_memory[key] = found
    return _in_memory[key]


def _cache_folder() -> Path:
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "claimzoo"
    return Path(os.environ.get("CLAIMZOO_CACHE") or users)


def omega_knots(graph: Graph) -> np.ndarray:
    """Return even steps up to about the critical point, and geometric ones until all is frozen."""
    if not len(graph.edges):
        return np.array([0.0, 1.0])
    unit = 2 / graph.adjacency().sum(axis=0).max()
    reach = np.arcsinh(_FROZEN / graph.weights.min() / unit)
    return unit * np.sinh(np.arange(0, reach + _GRID_STEP, _GRID_STEP))


def _integrate(graph: Graph) -> IsingNormaliser:
    free, knots = len(graph) * np.log(2), omega_knots(graph)
    if not len(graph.edges):
        return IsingNormaliser(knots, np.array([[0.0, 0.0, 0.0, 0.0, free]]), 0.0, 0.0)
    quadrature = CubicSpline(knots, np.eye(knots.size)).integrate(0, knots[-1])
    mean, variance = _mean_disagreement(graph, knots, np.abs(quadrature))
    # At infinite omega each component has two fields left, so the whole integral is known. Sharing out
    # the shortfall by variance pins both ends and halves the error between them.
    shortfall = free - len(set(graph.components())) * np.log(2) - quadrature @ mean
    total_variance = quadrature**2 @ variance
    mean += shortfall * quadrature * variance / total_variance
    coefficients = -CubicSpline(knots, mean).antiderivative().c.T.copy()
    coefficients[:, -1] += free
    return IsingNormaliser(
        knots, coefficients, float(graph.weights.sum()), float(np.sqrt(total_variance) / 2)
    )


def _mean_disagreement(
    graph: Graph, knots: np.ndarray, importance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return E(D) at each knot and the variance of that estimate, spending sweeps where they matter most."""
    rng, lattice = np.random.default_rng(0), lattice_of(graph)
    spins = np.zeros(len(graph), np.int64)

    def cool(sweeps: np.ndarray) -> list[np.ndarray]:
        # From the frozen end, where all zeros is a typical field; each knot then starts from its neighbour's.
        spins[:] = 0
        runs = [
            sweep_prior(rng, lattice, spins, omega, 20 + count)[20:]
            for omega, count in zip(knots[::-1], sweeps[::-1], strict=True)
        ]
        return runs[::-1]

    # A short pilot sees no disagreement where it is rare, so the weakest link's chance to break is a floor.
    lightest = graph.weights.min()
    rare = lightest * np.exp(-knots * lightest / 2) / 2
    need = importance * np.maximum([run.std() for run in cool(np.full(knots.size, _PILOT_SWEEPS))], rare)
    budget = np.clip(_EDGE_VISITS / len(graph.edges), *_SWEEP_RANGE)
    runs = cool(np.maximum(budget * need / need.sum(), _PILOT_SWEEPS).astype(np.int64))
    batches = np.array([[batch.mean() for batch in np.array_split(run, 10)] for run in runs])
    return batches.mean(axis=1), batches.var(axis=1, ddof=1) / 10
