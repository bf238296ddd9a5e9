"""How a reader says what it understood, and how that reaches its result, the command and a fit.

A function marked `@reader` keeps the lines that its arguments carry, and those that it and the readers it
calls `say`. They are attached to its result, beside the data and not in it, so that they change no comparison
and no cache key. A model's `build` is a reader too: models/settings.py puts its lines into the fit.
"""

import functools
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from ..core.errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])

# A fit holds the lines among its settings, which are JSON in the label of this dimension.
SETTINGS_DIM = "claimzoo_settings"
KEY = "claimzoo_understood"


class Understood(tuple[str, ...]):
    """Lines of plain text, which print one below the other."""

    def __repr__(self) -> str:
        return "\n".join(self) or "Nothing is known of how this was read."


@dataclass
class _Call:
    """A reader that is running. The lines are the keys of a dict, which keeps each once and in order."""

    caller: "_Call | None"
    of_file: bool
    lines: dict[str, None]
    columns: dict[str, Callable[[], str]] = field(default_factory=dict)


_CALL: ContextVar[_Call | None] = ContextVar("running_reader", default=None)
_LISTENER: ContextVar[Callable[[str], object] | None] = ContextVar("reader_listener", default=None)
_WRITTEN: ContextVar[dict[Path, Understood] | None] = ContextVar("files_written", default=None)


def understood(result: Any) -> Understood:
    """Return what the readers made of the data behind a table, triangle, graph, panel, model or fit.

    Parameters
    ----------
    result : object
        What a reader returned, or a model or fit that was made from it.

    Returns
    -------
    tuple of str
        A few lines: the rows read and left out, how the file was laid out, and the step, span and totals
        of the columns that a model used. It is empty for a table that no reader made, and for an older fit.

    Examples
    --------
    >>> data.understood(data.read_table("claims.csv"))
    Read claims.csv: 3 rows and 2 columns under the header in row 1 (UTF-8, separated by ',').
    """
    holder = _holder(result)
    if isinstance(holder, pd.DataFrame | pd.Series):
        return Understood(holder.attrs.get(KEY, ()))
    if KEY in getattr(holder, "__dict__", {}):
        return Understood(vars(holder)[KEY])
    if SETTINGS_DIM in getattr(constants := getattr(holder, "constant_data", None), "coords", ()):
        return Understood(json.loads(str(cast(Any, constants)[SETTINGS_DIM].item())).get(KEY, ()))
    return Understood()


def reader(function: Function) -> Function:
    """Keep what is said while `function` runs, and attach it to the result. Put it above other decorators."""

    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        given, caller = [*args, *options.values()], _CALL.get()
        written = _WRITTEN.get() or {}
        carried = (
            written.get(value, ()) if isinstance(value, Path) else understood(value) for value in given
        )
        lines = dict.fromkeys(line for earlier in carried for line in earlier)
        running = _Call(caller, any(map(_is_file, given[:1])) or bool(caller and caller.of_file), lines)
        token = _CALL.set(running)
        try:
            result = function(*args, **options)
        finally:
            _CALL.reset(token)
        if caller:
            caller.lines |= lines
        if not any(result is value for value in given):
            attach(result, list(lines))
        return result

    return cast(Function, call)


def say(line: str) -> None:
    """State what the running reader understood, in a sentence or two. Name a file by `path.name` alone."""
    if running := _CALL.get():
        running.lines[line] = None
        if running.of_file and (listener := _LISTENER.get()):
            listener(line)


def caution(message: str) -> None:
    """Warn of a doubtful reading, and keep the message, since a report outlives the warning."""
    warn(message)
    if running := _CALL.get():
        running.lines[message] = None


def note_column(name: str, summary: Callable[[], str]) -> None:
    """Note that the running reader used a column. Its last `summary` is computed only by `say_columns`."""
    if running := _CALL.get():
        running.columns[name] = summary


def say_columns() -> list[str]:
    """Say what the columns that were noted hold, and return all of the running reader's lines."""
    running = _CALL.get()
    if running is None:
        return []
    if running.columns:
        say(f"Used {'; '.join(f'{name!r} ({summary()})' for name, summary in running.columns.items())}.")
        running.columns.clear()
    return list(running.lines)


def attach(result: Any, lines: list[str]) -> None:
    """Let `understood(result)` give these lines. A plain dict or list cannot hold them, and goes without."""
    holder = _holder(result)
    if isinstance(holder, pd.DataFrame | pd.Series):
        holder.attrs[KEY] = lines
    elif hasattr(holder, "__dict__") and not hasattr(holder, "constant_data"):
        vars(holder)[KEY] = lines


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Pass on each line about a file once, as it is said.

    What is said of tables in memory, such as the folds of a back-test, is not passed on.
    """
    token, files = _LISTENER.set(functools.cache(listener)), _WRITTEN.set({})
    try:
        yield
    finally:
        _LISTENER.reset(token)
        _WRITTEN.reset(files)


def written_from(path: Path, result: Any) -> None:
    """Let a file that the running command wrote carry the lines of the result that it was written from."""
    if (written := _WRITTEN.get()) is not None:
        written[path] = understood(result)


def counted(number: float, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _holder(result: Any) -> Any:
    """A named tuple, such as a `Panel`, has no room of its own, so its first item holds the lines."""
    return result[0] if isinstance(result, tuple) and hasattr(result, "_fields") else result


def _is_file(source: Any) -> bool:
    sources = source[:1] if isinstance(source, list | tuple) else [source]
    return any(isinstance(one, str | os.PathLike) for one in sources)
