"""Checks on plain arguments."""

import numpy as np

from .errors import InputError


def check_whole(name: str, value: object, *, least: int = 1) -> int:
    """Return an argument, unless it is not a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)
