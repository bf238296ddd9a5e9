"""Checks on plain arguments."""

import math
from numbers import Real

import numpy as np

from .errors import InputError


def check_whole(name: str, value: object, *, least: int = 1) -> int:
    """Return an argument, unless it is not a whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def check_level(level: float) -> tuple[float, float]:
    """Return the probabilities below the two ends of a central interval."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2


def bytes_allowed(max_gigabytes: float) -> float:
    """Return a limit on memory in bytes."""
    if isinstance(max_gigabytes, bool) or not isinstance(max_gigabytes, Real) or not float(max_gigabytes) > 0:
        raise InputError(f"max_gigabytes must be a positive number, not {max_gigabytes!r}.")
    return float(np.rint(max_gigabytes * 1e9))


def check_memory(what: str, size: float, max_gigabytes: float, advice: str) -> None:
    """Refuse `what`, which would take `size` bytes, if that is over the limit. `advice` asks for less."""
    if not size <= bytes_allowed(max_gigabytes):
        # Rounded up to two figures, so that the suggested limit is enough.
        unit = 10.0 ** (math.floor(math.log10(size)) - 1) if math.isfinite(size) else 1.0
        needed = np.ceil(size / unit) * unit / 1e9
        raise InputError(
            f"{what} would take {needed:,g} GB, and the limit is {max_gigabytes:,g} GB. "
            f"{advice}, or pass max_gigabytes={needed:g}."
        )
