"""Where a command runs its independent fits, by the flags --workers and --scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..core.errors import import_extra


def refuse_both(workers: int | None, scheduler: str | None) -> None:
    """Refuse the two flags together. Call this before any data is read."""
    if workers and scheduler:
        raise click.UsageError("--workers cannot go with --scheduler, whose cluster has its own.")


@contextmanager
def open_executor(workers: int | None, scheduler: str | None, comfort: str = "") -> Iterator[Any]:
    """Yield where the tasks run: a Dask cluster, a pool of processes, or None for this process."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    if scheduler:
        with import_extra("distributed", "dask").Client(scheduler) as client:
            yield client
    elif workers:
        try:
            with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
                try:
                    yield pool
                except BaseException as error:
                    # After Ctrl-C, closing the pool would wait for every fit that is under way.
                    for worker in () if isinstance(error, Exception) else active_children():
                        worker.terminate()
                    raise
        except BrokenExecutor as error:
            raise OSError(
                "A worker process died, perhaps for want of memory. Run the command again, with fewer "
                f"--workers{comfort}."
            ) from error
    else:
        yield None
