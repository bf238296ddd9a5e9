"""Published models of insurance claim counts and storm losses, as PyMC model factories."""

from .core.old_names import find_moved_modules

__version__ = "0.1.0"

find_moved_modules()
