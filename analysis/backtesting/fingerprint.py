"""A digest of everything that decides a fold's result, so that a cached fold is reused only if it is right.

The digest covers the library's own code, the versions of the libraries under it, and a value such as a
`Job`. The value is written out as a stream of bytes, type by type, and the stream is hashed. `pickle` would
be shorter, but equal values can pickle differently in two processes. A value of a type that is not known
here raises `OpaqueError`: the fold is then computed again, which is safe.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.tables.origin import origin

LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "pandas")
_FOLDERS = ("analysis/backtesting", "core", "data", "distributions", "models", "samplers")
_SCALARS = (str, bytes, int, float, np.generic, type(None), pd.Timestamp, range, slice)


class OpaqueError(Exception):
    """A value's content cannot be read, so a change in it would go unseen."""


def fingerprint(value: Any) -> str:
    """Return a digest that is the same in every process, and differs if the content or the code does."""
    digest = hashlib.sha256(_code_digest())
    for piece in _as_bytes(value):
        digest.update(b"%d:" % len(piece))  # so that ("ab", "c") differs from ("a", "bc")
        digest.update(piece)
    return digest.hexdigest()


@functools.cache
def _code_digest() -> bytes:
    root = Path(__file__).parents[2]
    files = [
        root / "analysis/scores.py",
        *(p for name in _FOLDERS for p in (root / name).rglob("*.py")),
    ]
    versions = " ".join(map(version, LIBRARIES)).encode()
    return hashlib.sha256(b"".join([versions, *(file.read_bytes() for file in sorted(files))])).digest()


def _as_bytes(value: Any) -> Iterator[bytes]:
    """Yield a value's type, and then its content."""
    yield type(value).__name__.encode()
    if isinstance(value, _SCALARS):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}".encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        yield repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
    else:
        parts = _parts(value)
        yield b"%d" % len(parts)
        for part in parts:
            yield from _as_bytes(part)


def _parts(value: Any) -> list[Any]:
    """Return the simpler values that a container is made of."""
    if isinstance(value, pd.Index):
        return [str(value.dtype), value.to_numpy(), getattr(value.dtype, "categories", None)]
    if isinstance(value, pd.Series):
        return [value.index, _cells(value)]
    if isinstance(value, pd.DataFrame):
        # A fit depends on how the table's text is parsed, and not on its row labels.
        locale = [origin(value).get(name) for name in ("decimal", "dayfirst", "from_1904")]
        return [value.columns, [_cells(column) for _, column in value.items()], locale]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    raise OpaqueError(f"an option is a {type(value).__name__}, whose content cannot be compared")


def _cells(column: pd.Series) -> pd.Index:
    return pd.Index(column.array, tupleize_cols=False)
