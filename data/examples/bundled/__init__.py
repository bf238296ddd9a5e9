"""Small public data files that ship with the package. README.md in this folder credits each."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...tables.read_options import ReadOptions, reading_with

Content = TypeVar("Content")


def bundled_path(name: str) -> Path:
    """Return the path of a bundled file."""
    return Path(__file__).with_name(name)


def read_bundled(reader: Callable[..., Content], name: str, **arguments: Any) -> Content:
    """Read a bundled file, whatever a running command's flags say of the user's own files."""
    with reading_with(ReadOptions()):
        return reader(bundled_path(name), **arguments)
