r"""The normalising constant of the Ising model in an external field, by thermodynamic integration in 2-D.

Let :math:`h` be the field, :math:`M` the number of ones among :math:`K` sites, and :math:`D` the weight of
the pairs that disagree, out of :math:`W`. Exchanging ones and zeros reverses the field, so

.. math:: \log Z(\omega, h) = \omega W + K \max(h, 0) + F(\omega, |h|), \qquad
          F(\omega, a) = \log \sum_\gamma e^{-\omega D - a M} .

The slopes of :math:`F` are :math:`-E(D)` and :math:`-E(M)`. Both are simulated on a grid, and integrated from
each point to its neighbours. :math:`F` is known on three sides of the grid: for independent sites, for frozen
components, and where the field leaves no ones. Inside it is the weighted least-squares fit to all the
differences, which averages over every path of integration. A bicubic spline interpolates it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline, NdPPoly
from scipy.ndimage import uniform_filter
from scipy.sparse.linalg import spsolve
from scipy.special import logit

from ..data.graphs.graph import Graph
from .lattice import lattice_of, sweep_in_field
from .normaliser import omega_knots, piece_and_offset, remembered
from .tensor import pt

_METHOD = b"field 1"  # part of the cache key: change it with any constant or formula below
_STRONGEST = 20.0  # in this field, a site is 1 twice in a billion
_PILOT_SWEEPS, _BURN_IN = 12, 4
_VISITS = 5e8  # of sites and edges: about six seconds, spread over the grid
_SWEEP_RANGE = (100_000, 1_500_000)
_LEAST_VARIANCE = 1e-9  # of a difference; it keeps the least squares well conditioned


@dataclass(frozen=True, eq=False)
class FieldNormaliser:
    """The log normalising constant of the Ising model on one graph, for every omega and inclusion.

    Attributes
    ----------
    knots, field_knots : ndarray
        Those of omega, and of the field's strength. F is constant past the last of each.
    coefficients : (omega's pieces, the field's pieces, omega's powers, the field's powers)
        The piecewise polynomial of F, highest powers first.
    sites : int
    total_weight : float
    error : float
        An estimate of the largest Monte Carlo error of log Z, from the two halves of the simulation.
    """

    knots: NDArray[np.float64]
    field_knots: NDArray[np.float64]
    coefficients: NDArray[np.float64]
    sites: int
    total_weight: float
    error: float

    def __call__(self, omega: ArrayLike, inclusion: ArrayLike) -> NDArray[np.float64]:
        """Return log Z, where Z sums exp(omega * weight of agreeing pairs + logit(inclusion) * ones)."""
        omegas, field = np.broadcast_arrays(np.asarray(omega, float), logit(inclusion))
        inside = np.minimum(omegas, self.knots[-1]), np.minimum(np.abs(field), self.field_knots[-1])
        spline = NdPPoly(self.coefficients.transpose(2, 3, 0, 1).copy(), (self.knots, self.field_knots))
        return spline(inside) + omegas * self.total_weight + self.sites * np.maximum(field, 0)

    def reduced(self, omega: Any, field: Any) -> Any:
        """Return ``log Z - omega * total_weight`` as a differentiable PyTensor expression."""
        piece, along = piece_and_offset(self.knots, omega)
        field_piece, across = piece_and_offset(self.field_knots, abs(field))
        patch = pt.constant(self.coefficients)[piece, field_piece]
        for offset in (pt.expand_dims(across, -1), along):
            patch = ((patch[..., 0] * offset + patch[..., 1]) * offset + patch[..., 2]) * offset + patch[
                ..., 3
            ]
        # Not max(field, 0), whose slope at 0 would be one-sided.
        return patch + float(self.sites) * (field + abs(field)) / 2


def field_normaliser(graph: Graph) -> FieldNormaliser:
    """Return the normaliser on `graph`. It is simulated once, and kept like that of `ising_normaliser`."""
    return remembered(graph, _METHOD, FieldNormaliser, _integrate)


def _integrate(graph: Graph) -> FieldNormaliser:
    sizes = np.unique(graph.components(), return_counts=True)[1]
    knots, strengths = omega_knots(graph), _field_knots(sizes.max())
    values, error = np.zeros((knots.size, strengths.size)), 0.0
    values[0] = len(graph) * np.log1p(np.exp(-strengths))
    values[-1] = np.log1p(np.exp(-np.multiply.outer(strengths, sizes))).sum(axis=1)
    if len(graph.edges):
        halves, variances = _simulate_slopes(graph, knots, strengths)
        first, second = (_fit_inside(values, (knots, strengths), slopes, variances) for slopes in halves)
        values, error = (first + second) / 2, float(np.abs(first - second).max() / 2)
    # Without a field half of the sites are ones, and that slope makes log Z smooth where the field turns.
    ends: Any = (1, np.full(knots.size, -len(graph) / 2)), (1, np.zeros(knots.size))
    across = CubicSpline(strengths, values.T, bc_type=ends).c
    coefficients = CubicSpline(knots, across, axis=2).c.transpose(1, 3, 0, 2).copy()
    return FieldNormaliser(knots, strengths, coefficients, len(graph), float(graph.weights.sum()), error)


def _field_knots(largest: int) -> np.ndarray:
    """A cluster of n sites turns over within a field of 1 / n, so the steps grow from that of the largest."""
    fine = np.concatenate([[0], np.geomspace(0.01 / largest, _STRONGEST, 2000)])
    position = 4 * np.arcsinh(fine * largest / 2) - 16 * np.expm1(-fine / 4)
    return np.interp(np.linspace(0, position[-1], int(position[-1]) + 2), position, fine)


def _simulate_slopes(graph: Graph, knots: np.ndarray, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two estimates of E(D) and E(M) on the grid, and the variances of their steps to the next point.

    The variances come from a pilot run: weights that depended on the estimates themselves would bias the fit.
    """
    rng, lattice = np.random.default_rng(0), lattice_of(graph)
    spins, shape = np.zeros(len(graph), np.int64), (knots.size, strengths.size)

    def heat(sweeps: np.ndarray) -> np.ndarray:
        # From the frozen end, where all zeros is a typical field; each point starts from its neighbour's.
        moments = np.empty((3, 2, *shape))
        for j, strength in enumerate(strengths):
            spins[:] = 0
            for i in reversed(range(knots.size)):
                half = sweeps[i, j] // 2
                run = sweep_in_field(rng, lattice, spins, knots[i], -strength, _BURN_IN + 2 * half)[_BURN_IN:]
                moments[:, :, i, j] = *run.reshape(2, half, 2).mean(axis=1), run.var(axis=0)
        return moments

    # A short pilot sees no change where that is rare, so the weakest link's chance to break is a floor.
    lightest = graph.weights.min()
    rare = np.exp(-np.add.outer(knots * lightest, strengths)) / 4
    floor = np.stack([lightest**2 * rare, np.minimum(strengths, 1) ** 2 * rare])
    spread = np.maximum(uniform_filter(heat(np.full(shape, _PILOT_SWEEPS))[2], (1, 5, 3)), floor)
    spread *= np.square(np.meshgrid(np.gradient(knots), np.gradient(strengths), indexing="ij"))
    need = np.sqrt(spread.sum(axis=0))
    budget = np.clip(_VISITS / (len(graph) + len(graph.edges)), *_SWEEP_RANGE)
    sweeps = np.maximum(budget * need / need.sum(), _PILOT_SWEEPS).astype(np.int64)
    return heat(sweeps)[:2], spread / sweeps


def _fit_inside(
    known: np.ndarray, axes: tuple[np.ndarray, np.ndarray], slopes: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return F on the grid, given its first and last rows and its last column in `known`."""
    index = np.arange(known.size).reshape(known.shape)
    unit = sparse.identity(known.size, format="csr")
    rows, falls, weights = [], [], []
    for axis, knots in enumerate(axes):
        low, high = np.delete(index, -1, axis).ravel(), np.delete(index, 0, axis).ravel()
        integral = CubicSpline(knots, slopes[axis], axis=axis).antiderivative()(knots)
        rows.append(unit[low] - unit[high])
        falls.append(np.diff(integral, axis=axis).ravel())
        weights.append(1 / (variances[axis].flat[low] + variances[axis].flat[high] + _LEAST_VARIANCE))
    differences, inside = sparse.vstack(rows, format="csc"), index[1:-1, :-1].ravel()
    weighted = differences[:, inside].T @ sparse.diags(np.concatenate(weights))
    values = known.ravel().copy()
    left = np.concatenate(falls) - differences @ values
    values[inside] = spsolve(weighted @ differences[:, inside], weighted @ left)
    return values.reshape(known.shape)
