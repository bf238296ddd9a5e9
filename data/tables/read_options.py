"""What a user may say about how a file was saved, and the passing of it from the command to the readers."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ...core.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_table` and `read_polygons`. None leaves the matter to the file."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header_row: int | None = None
    keep_totals: bool | None = None
    map_region: str | None = None
    ragged: bool = False  # whether lines may have any number of fields, as in a list of neighbours
    # One set of flags serves all of a command's files, so it binds less than an argument does.
    given_for: Literal["this file", "main file", "another file"] = "this file"

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal (--decimal) must be "." or ",", not {self.decimal!r}.')
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f'separator (--separator) must be one character, such as ";", not {self.separator!r}.'
            )
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"header_row (--header-row) counts from 1, so it cannot be {self.header_row}.")


_FLAGS: ContextVar[tuple[ReadOptions, Path | None] | None] = ContextVar("reader_flags", default=None)


@contextmanager
def reading_with(flags: ReadOptions, main_file: Path | None = None) -> Iterator[None]:
    """Apply a command's flags to the files that are read inside the block, however deep the call."""
    token = _FLAGS.set((flags, main_file))
    try:
        yield
    finally:
        _FLAGS.reset(token)


def options_for(path: Path | None, **arguments: Any) -> ReadOptions:
    """Return the options for one file: its arguments, over the flags of the command that is running."""
    given = {name: value for name, value in arguments.items() if value is not None}
    running = _FLAGS.get()
    if running is None:
        return ReadOptions(**given)
    flags, main_file = running
    if path == main_file:
        return replace(flags, given_for="main file", **given)
    return replace(flags, given_for="another file", **{"header_row": None, **given})
