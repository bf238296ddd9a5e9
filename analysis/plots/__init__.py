"""Plots, one module a model, such as `analysis.plots.hurdle`. Each function returns a matplotlib Figure."""

from . import glmm, hmm, hurdle, storms, triangle

__all__ = ["glmm", "hmm", "hurdle", "storms", "triangle"]
