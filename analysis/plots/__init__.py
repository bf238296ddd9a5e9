"""Plots, one module a model. Each function returns a matplotlib Figure."""
