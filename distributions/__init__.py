"""PyMC distributions that the models are built from, for use in your own models too."""

from .autologistic import ConnectedAutologistic
from .g_prior import GPrior
from .inverse_wishart import InverseWishart
from .ising import Ising
from .mcar import IntrinsicMCAR
from .normaliser import IsingNormaliser, ising_normaliser
from .positive_negative_binomial import PositiveNegativeBinomial
from .positive_poisson import PositivePoisson

__all__ = [
    "ConnectedAutologistic",
    "GPrior",
    "IntrinsicMCAR",
    "InverseWishart",
    "Ising",
    "IsingNormaliser",
    "PositiveNegativeBinomial",
    "PositivePoisson",
    "ising_normaliser",
]
