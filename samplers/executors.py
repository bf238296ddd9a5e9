"""Running independent tasks here, or on any `concurrent.futures` executor or Dask client."""

import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, InvalidStateError, wait
from contextlib import contextmanager, suppress
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import cloudpickle
import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from ..core.errors import ConvergenceWarning, DataWarning, InputError, warn

AnyExecutor: TypeAlias = Any
"""A `concurrent.futures.Executor`, a `dask.distributed.Client`, or None for this process."""

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

# PyTensor's configuration and Python's warning filters belong to the whole process, so two tasks in
# threads of one process would disturb each other.
_ONE_AT_A_TIME = threading.RLock()
# Further tasks are held back while the unfinished ones take this much memory.
_MOST_BYTES_SENT = 2**31


class Outcome(NamedTuple, Generic[Value]):
    """What a task returned, and the category and text of each warning that it gave."""

    value: Value
    warnings: list[tuple[type[Warning], str]]


class _DaskFuture(Future[Any]):
    """A Dask future under the standard interface. Dask's own would cancel a task that is under way."""

    def __init__(self, task: Any) -> None:
        super().__init__()
        self.task = task
        task.add_done_callback(self._finish)

    def _finish(self, task: Any) -> None:
        with suppress(InvalidStateError):  # it was cancelled meanwhile
            try:
                self.set_result(task.result())
            except BaseException as error:
                self.set_exception(error)

    def cancel(self) -> bool:
        if self.done():
            return self.cancelled()
        # Asked in this order, a task that ends between the questions is not missed.
        client = self.task.client
        if client.call_stack([self.task]) or self.task.done() or any(client.who_has([self.task]).values()):
            return False
        cancelled = super().cancel()
        self.task.cancel()
        return cancelled


class _DaskExecutor(Executor):
    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return _DaskFuture(self._client.submit(fn, *args, pure=False, **kwargs))


def as_executor(executor: AnyExecutor) -> Executor | None:
    """Return the standard interface to an executor or a Dask client."""
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            return _DaskExecutor(executor)
        if executor is None or hasattr(executor, "submit"):
            return executor
    raise InputError(
        "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"not {executor!r}."
    )


def run_tasks(
    tasks: Iterable[tuple[Key, Callable[[], Value]]], executor: AnyExecutor
) -> Iterator[tuple[Key, Outcome[Value]]]:
    """Yield each task's key and outcome as it finishes.

    If one fails, those that have not begun are cancelled, and those under way are still yielded before its
    error is raised. The executor is left open.
    """
    pool = as_executor(executor)
    if pool is None:
        yield from ((key, _run(task)) for key, task in tasks)
        return
    sent: dict[Future[Any], tuple[Key, int]] = {}

    def collect(timeout: float | None) -> Iterator[tuple[Key, Outcome[Value]]]:
        for future in wait(sent, timeout, FIRST_COMPLETED).done:
            yield sent.pop(future)[0], future.result()

    try:
        for key, task in tasks:
            # Plain pickle, which process pools use, cannot carry a prior written as a lambda.
            pickled = cloudpickle.dumps(task)
            sent[pool.submit(_run_pickled, pickled)] = key, len(pickled)
            yield from collect(None if sum(size for _, size in sent.values()) > _MOST_BYTES_SENT else 0)
        while sent:
            yield from collect(None)
    except Exception:
        for future in [future for future in sent if not future.cancel()]:
            if future.exception() is None:
                yield sent[future][0], future.result()
        raise
    finally:
        for future in sent:
            future.cancel()


@contextmanager
def progress(total: int, label: str, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Show a count of finished tasks, and yield the function that adds one."""
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    # No refreshing thread and no redirected output: samplers and pools fork while this is open.
    quiet: dict[str, Any] = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    if not shown:
        yield lambda: None
        return
    with Progress(*columns, console=Console(stderr=True), **quiet) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.update(task, advance=1, refresh=True)


def warn_again(caught: Iterable[tuple[type[Warning], str]], prefix: str = "") -> None:
    """Give each distinct warning of some tasks, as from the caller of the function that calls this."""
    for category, text in dict.fromkeys(caught):
        warn(prefix + text, category)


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
        # The caller's filters act when these are given again. A fit's record of them must be whole.
        for category in (ConvergenceWarning, DataWarning):
            warnings.simplefilter("always", category)
        value = task()
    return Outcome(value, list(dict.fromkeys((found.category, str(found.message)) for found in caught)))


def _run_pickled(task: bytes) -> Outcome[Any]:
    with _ONE_AT_A_TIME:
        return _run(cloudpickle.loads(task))
