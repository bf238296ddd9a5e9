"""Penalised quasi-likelihood and the banded algebra behind it, on plain arrays."""
