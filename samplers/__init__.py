"""`sample`, convergence checks, and the step methods that `pm.sample` assigns to claimzoo's models."""

from ..distributions.normaliser import ising_normaliser
from .assignment import SlowSamplingWarning, register
from .diagnostics import convergence, convergence_problems
from .hurdle.steps import CollapsedGibbs, ReversibleJump
from .ising.steps import IsingCoupling, IsingGibbs
from .sampling import Plan, sample

register()

__all__ = [
    "CollapsedGibbs",
    "IsingCoupling",
    "IsingGibbs",
    "Plan",
    "ReversibleJump",
    "SlowSamplingWarning",
    "convergence",
    "convergence_problems",
    "ising_normaliser",
    "sample",
]
