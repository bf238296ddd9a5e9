"""Running independent tasks here, or on any `concurrent.futures` executor or Dask client."""

import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import cloudpickle
import numpy as np

from ..data.errors import InputError

AnyExecutor: TypeAlias = Any
"""A `concurrent.futures.Executor`, a `dask.distributed.Client`, or None for this process."""

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

# PyTensor's configuration and Python's warning filters belong to the whole process, so two tasks in
# threads of one process would disturb each other.
_ONE_AT_A_TIME = threading.RLock()


class Outcome(NamedTuple, Generic[Value]):
    """What a task returned, and the category and text of each warning that it gave."""

    value: Value
    warnings: list[tuple[type[Warning], str]]


def as_executor(executor: AnyExecutor) -> Executor | None:
    """Return the standard interface to an executor or a Dask client."""
    if callable(getattr(executor, "get_executor", None)):
        return executor.get_executor(pure=False)
    if executor is None or (callable(getattr(executor, "submit", None)) and not isinstance(executor, type)):
        return executor
    raise InputError(
        "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"not {executor!r}."
    )


def run_tasks(
    tasks: Mapping[Key, Callable[[], Value]], executor: AnyExecutor
) -> Iterator[tuple[Key, Outcome[Value]]]:
    """Yield each task's key and outcome as it finishes.

    If one fails, those that have not begun are cancelled, and those under way are still yielded before its
    error is raised. The executor is left open.
    """
    pool = as_executor(executor)
    if pool is None:
        yield from ((key, _run(task)) for key, task in tasks.items())
        return
    futures, failure = {}, None
    try:
        for key, task in tasks.items():
            # Plain pickle, which process pools use, cannot carry a prior written as a lambda.
            futures[pool.submit(_run_pickled, cloudpickle.dumps(task))] = key
        for future in as_completed(futures):
            if failure := future.exception():
                break
            yield futures.pop(future), future.result()
        for future in [future for future in futures if not future.cancel()]:
            if future.exception() is None:
                yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()
    if failure:
        raise failure


def warn_again(caught: Iterable[tuple[type[Warning], str]], prefix: str = "") -> None:
    """Give each distinct warning of some tasks, as from the caller of the function that calls this."""
    for category, text in dict.fromkeys(caught):
        warnings.warn(prefix + text, category, stacklevel=3)


def whole_seed(random_seed: int | np.random.Generator | None) -> int:
    """Return a number from which each task's seed can be derived, whatever order they run in."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**63))
    if not isinstance(random_seed, int | np.integer) or random_seed < 0:
        raise InputError(
            f"random_seed must be a whole number from 0 up, or a Generator, not {random_seed!r}."
        )
    return int(random_seed)


def _run(task: Callable[[], Value]) -> Outcome[Value]:
    with warnings.catch_warnings(record=True) as caught:
        # A worker lives on, and by default would mention a repeated warning only the first time.
        warnings.filterwarnings("always", append=True)
        value = task()
    return Outcome(value, list(dict.fromkeys((found.category, str(found.message)) for found in caught)))


def _run_pickled(task: bytes) -> Outcome[Any]:
    with _ONE_AT_A_TIME:
        return _run(cloudpickle.loads(task))
