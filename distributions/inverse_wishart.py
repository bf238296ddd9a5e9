"""The inverse Wishart distribution, in a form that NUTS can sample."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import Transform, _default_transform
from scipy.special import multigammaln

from ..core.errors import InputError
from .covariance_kernels import Covariance, WishartTerms


class InverseWishart:
    r"""A random covariance matrix, the conjugate prior for the covariance of `IntrinsicMCAR`.

    .. math::

        p(\Sigma) \propto |\Sigma|^{-(\nu + k + 1)/2} \exp\big(-\tfrac12 \mathrm{tr}(\Psi \Sigma^{-1})\big)

    Parameters
    ----------
    name : str
    nu : float
        Degrees of freedom, a number above :math:`k - 1`. The mean is :math:`\Psi / (\nu - k - 1)`.
    scale : array-like, shape (k, k)
        :math:`\Psi`, a positive definite matrix of numbers.
    **kwargs
        As for any PyMC distribution: `dims`, `size`, ...
    """

    def __new__(cls, name: str, nu: float, scale: ArrayLike, **kwargs: Any) -> Any:
        kwargs.setdefault("default_transform", _LogCholesky(len(np.atleast_2d(scale))))
        return pm.CustomDist(name, **_definition(nu, scale), **kwargs)

    @classmethod
    def dist(cls, nu: float, scale: ArrayLike, **kwargs: Any) -> Any:
        """Return the unnamed distribution, for `pm.draw`, `pm.logp` or a model's `priors=`."""
        rv = pm.CustomDist.dist(**_definition(nu, scale), **kwargs)
        _default_transform.register(type(rv.owner.op), lambda *_: _LogCholesky(len(np.atleast_2d(scale))))
        return rv


def is_covariance(matrix: ArrayLike) -> bool:
    """Tell whether numbers form a symmetric, positive definite matrix."""
    values = np.asarray(matrix, dtype=float)
    square = values.ndim == 2 and values.shape[0] == values.shape[1] and bool(np.isfinite(values).all())
    if not (square and np.allclose(values, values.T)):
        return False
    eigenvalues = np.linalg.eigvalsh(values)
    return bool(eigenvalues[0] > 1e-12 * eigenvalues[-1])


def _definition(nu: float, scale: ArrayLike) -> dict[str, Any]:
    psi = np.atleast_2d(np.asarray(scale, dtype=float))
    k = len(psi)
    if not is_covariance(psi):
        raise InputError("The inverse Wishart's scale must be a symmetric, positive definite matrix.")
    if not nu > k - 1:
        raise InputError(f"For a {k} by {k} matrix nu must be above {k - 1}, not {nu}.")
    root = np.linalg.cholesky(psi)
    constant = nu * np.log(np.diag(root) / np.sqrt(2)).sum() - multigammaln(nu / 2, k)

    def batch(size: Any) -> tuple[Any, ...]:
        return () if rv_size_is_none(size) else tuple(size)

    def draw(size: Any) -> Any:
        # Bartlett's decomposition gives the Cholesky factor of the inverse.
        diagonal: Any = pt.sqrt(pm.ChiSquared.dist(nu - np.arange(k), size=(*batch(size), k)))
        below = pm.Normal.dist(size=(*batch(size), k, k)) * np.tri(k, k=-1)
        bartlett = below + diagonal[..., None] * np.eye(k)
        factor = pt.linalg.solve_triangular(bartlett, pt.constant(root.T), lower=True, b_ndim=2)
        return pt.specify_shape(factor.mT @ factor, (*[None] * len(batch(size)), k, k))

    def logp(value: Any) -> Any:
        if value.ndim > 2:
            return pt.vectorize(logp, "(k,k)->()")(value)
        return constant + WishartTerms()(value.astype("float64"), psi, np.array([nu + k + 1.0]))[0].sum()

    return {
        "dist": draw,
        "logp": logp,
        "support_point": lambda rv, size: pt.broadcast_to(psi / (nu - k + 1), (*batch(size), k, k)),
        "signature": "->(k,k)",
        "class_name": "InverseWishart",
    }


class _LogCholesky(Transform):
    """Lets a sampler move a matrix U D² Uᵀ by the logarithm of D and the entries of the unit triangle U."""

    name = "logcholesky"
    ndim_supp = 2

    def __init__(self, size: int) -> None:
        self.size = size
        self.rows, self.columns = np.tril_indices(size)

    def forward(self, value: Any, *inputs: Any) -> Any:
        factor: Any = pt.linalg.cholesky(value)
        entries, diagonal = factor[..., self.rows, self.columns], factor[..., self.columns, self.columns]
        return pt.switch(self.rows == self.columns, pt.log(diagonal), entries / diagonal)

    def backward(self, value: Any, *inputs: Any) -> Any:
        packed = pt.specify_shape(value, (*value.type.shape[:-1], self.rows.size))
        return Covariance()(packed) if value.ndim == 1 else pt.vectorize(Covariance(), "(p)->(k,k)")(packed)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        powers = 2.0 * (self.size - self.rows) * (self.rows == self.columns)
        return (value * powers).sum(-1) + self.size * np.log(2)
