"""A digest of all that decides a fold's result: its data, options, priors and seed, and the code."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pymc.logprob.abstract import _logprob
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Constant

from ...data.tables.origin import origin

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "pandas")
_FOLDERS = ("analysis/backtesting", "core", "data", "distributions", "models", "samplers")
# Code that the digest covers. Classes made at run time say that they are from "abc".
_DIGESTED = ("claimzoo", "abc", *_LIBRARIES)
_SCALARS = (str, bytes, int, float, np.generic, type(None), pd.Timestamp, range, slice)


class OpaqueError(Exception):
    """A value's content cannot be read, so a change in it would go unseen."""


def fingerprint(value: Any) -> str:
    """Return a digest that is the same in every process, and differs if the content does."""
    digest = hashlib.sha256(_code())
    for piece in _pieces(value):
        digest.update(b"%d:" % len(piece))
        digest.update(piece)
    return digest.hexdigest()


def model_structure(model: pm.Model) -> list[Any]:
    """Describe a model's graph. A prior that is a function is known by what it built."""
    outputs = [*model.basic_RVs, *model.potentials, *model.deterministics]
    return [_graph(outputs), [type(model.rvs_to_transforms[rv]).__name__ for rv in model.free_RVs]]


def _graph(outputs: list[Any]) -> list[Any]:
    nodes = list(outputs)
    numbers = {variable: number for number, variable in enumerate(nodes)}
    described = []
    for variable in nodes:  # the list grows as inputs are met
        if variable.owner is None:
            described.append((variable.name, str(variable.type), _content(variable)))
            continue
        op, inputs = variable.owner.op, variable.owner.inputs
        for new in inputs:
            if numbers.setdefault(new, len(nodes)) == len(nodes):
                nodes.append(new)
        described.append((variable.name, variable.index, _operation(op), [numbers[new] for new in inputs]))
    return described


def _operation(op: Any) -> Any:
    # `pm.CustomDist` makes a class at run time, and its density is a function that the graph does not show.
    enclosed = [cell.cell_contents for cell in _logprob.dispatch(type(op)).__closure__ or ()]
    for code in filter(callable, [type(op), *enclosed]):
        home = getattr(getattr(code, "func", code), "__module__", None) or ""
        if home.split(".")[0] not in _DIGESTED or isinstance(op, FromFunctionOp):
            raise OpaqueError(f"a prior uses {op}, whose code cannot be compared")
    return type(op).__name__, str(op), _graph(op.fgraph.outputs) if hasattr(op, "fgraph") else None


def _content(variable: Any) -> Any:
    if isinstance(variable, Constant):
        return variable.data
    value = variable.get_value(borrow=True) if hasattr(variable, "get_value") else None
    return None if isinstance(value, np.random.Generator) else value


@functools.cache
def _code() -> bytes:
    root = Path(__file__).parents[2]
    files = [
        root / "analysis/scores.py",
        *sorted(p for name in _FOLDERS for p in (root / name).rglob("*.py")),
    ]
    versions = " ".join(map(version, _LIBRARIES)).encode()
    return hashlib.sha256(b"".join([versions, *(file.read_bytes() for file in files)])).digest()


def _pieces(value: Any) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if isinstance(value, _SCALARS):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}".encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        yield repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
    elif isinstance(value, pd.Index):
        categories = value.dtype.categories if isinstance(value.dtype, pd.CategoricalDtype) else None
        yield from _pieces((str(value.dtype), value.to_numpy(), categories))
    elif isinstance(value, pd.Series):
        yield from _pieces((value.index, pd.Index(value.array, tupleize_cols=False)))
    elif isinstance(value, pd.DataFrame):
        conventions = [origin(value).get(name) for name in ("decimal", "dayfirst")]
        cells = [pd.Index(column.array, tupleize_cols=False) for _, column in value.items()]
        yield from _pieces((value.columns, cells, conventions))
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _pieces(item)
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    else:
        raise OpaqueError(f"an option is a {type(value).__name__}, whose content cannot be compared")
