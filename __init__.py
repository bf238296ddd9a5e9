"""Published models of insurance claim counts and storm losses, as PyMC model factories."""

__version__ = "0.1.0"
