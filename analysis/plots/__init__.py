"""Plots, one module a model, such as `analysis.plots.hurdle`. Each function returns a matplotlib Figure."""

from . import backtest, glmm, hmm, hurdle, storms, triangle

__all__ = ["backtest", "glmm", "hmm", "hurdle", "storms", "triangle"]
