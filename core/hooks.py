"""Where a lower folder asks for something from a higher one. The package's `__init__` supplies it."""

from collections.abc import Callable

STEP_LOADERS: list[Callable[[], object]] = []


def load_steps() -> None:
    """Make sure that `pm.sample` knows claimzoo's step methods."""
    for load in STEP_LOADERS:
        load()
