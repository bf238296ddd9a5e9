"""`sample`, convergence checks, and the step methods that `pm.sample` assigns to claimzoo's models."""

from .diagnostics import convergence, convergence_problems
from .sampling import Plan, sample

__all__ = ["Plan", "convergence", "convergence_problems", "sample"]
