"""Published models of insurance claim counts and storm losses, as PyMC model factories."""

import importlib

from .core.hooks import STEP_LOADERS
from .core.old_names import find_moved_modules

__version__ = "0.1.0"

find_moved_modules()
# Only once a model needs them, since they import PyMC, which takes seconds.
STEP_LOADERS.append(lambda: importlib.import_module(".samplers", __name__))
