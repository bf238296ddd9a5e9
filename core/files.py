"""Writing files so that an interruption never leaves half of one."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

DIVERSION: ContextVar[Callable[[Path], Path] | None] = ContextVar("diversion", default=None)
"""While a folder is being changed as a whole (see folders.py), where each of its new files waits."""


@contextmanager
def replacing(path: FilePath, *, at_once: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only once the block has finished.

    `at_once` is for caches, which must not wait for a change of their whole folder.
    """
    named = Path(path).expanduser()
    target = named if at_once else current(named)
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name[-100:]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(named)) from error


def current(path: Path) -> Path:
    """Return where a file that is written to `path` can be read back."""
    divert = DIVERSION.get()
    return path if divert is None else divert(path)
