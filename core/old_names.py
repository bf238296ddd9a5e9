"""Keeping every released spelling alive, in silence. docs/old-names.md lists them all.

A function declares its old arguments with `renamed`, and `MOVED` says where old modules went.
The command imports this before it shows its help, so it uses the standard library alone.
"""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, MutableMapping
from importlib.machinery import ModuleSpec
from numbers import Real
from types import MappingProxyType, ModuleType
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = __name__.partition(".")[0]

MOVED = {
    "analysis.exceedance": "analysis.pricing.exceedance",
    "analysis.losses": "analysis.pricing.losses",
    "analysis.ord": "analysis.pricing.ord",
    "analysis.reporting": "analysis.reports.composing",
    "analysis.risk": "analysis.pricing.risk",
    "analysis.terms": "analysis.pricing.terms",
    "data.counties": "data.examples.counties",
    "data.derived": "data.tables.derived",
    "data.errors": "core.errors",
    "data.graph": "data.graphs.graph",
    "data.graph_readers": "data.graphs.reading",
    "data.landfall_counts": "data.examples.landfall_counts",
    "data.motor_claims": "data.examples.motor_claims",
    "data.noaa": "data.records.noaa",
    "data.polygons": "data.graphs.polygons",
    "data.stack": "core.compat",
    "data.storm_example": "data.examples.storms",
    "data.storm_regions": "data.examples.storm_states",
    "data.triangle": "data.triangles.triangle",
    "data.triangle_readers": "data.triangles.reading",
    "distributions.jit": "core.jit",
    "models.glmm.pql": "models.glmm.approximations.pql",
    "models.hurdle.weather": "models.hurdle.simulation",
    "models.triangle.distribution": "models.triangle.outstanding.distribution",
}


class Spelling(NamedTuple):
    """The argument that an old one stands for, and how to put its value in the new one's terms."""

    new: str
    convert: Callable[[Any], Any] = lambda value: value


def memory_limit(bytes_each: float) -> Spelling:
    """Return the spelling of a limit that counted things of this size."""
    return Spelling("max_gigabytes", lambda n: float(n) * bytes_each / 1e9 if isinstance(n, Real) else n)


def renamed(
    *positional: str, recommended: Mapping[str, Any] | None = None, **old: str | Spelling
) -> Callable[[Function], Function]:
    """Let a function take its old arguments too. Its signature and its help show only the new ones.

    Parameters
    ----------
    *positional
        Old arguments that followed today's positional ones, where the new one has another unit.
    recommended
        Options that a caller may have unpacked before overriding one by its old name.
    **old
        Each old name, and the new one.
    """
    spellings = {name: Spelling(new) if isinstance(new, str) else new for name, new in old.items()}

    def decorate(function: Function) -> Function:
        places = function.__code__.co_argcount if positional else sys.maxsize

        @functools.wraps(function)
        def call(*args: Any, **given: Any) -> Any:
            by_place = dict(zip(positional, args[places:], strict=False))
            kept = args[:places] + args[places + len(by_place) :]
            return function(*kept, **in_new_names(call, dict(**by_place, **given)))

        vars(call).update(old_names=spellings, old_places=positional, recommended=recommended or {})
        return cast(Function, call)

    return decorate


def in_new_names(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return named arguments of `function` as it spells them today, for code that passes them on."""
    spellings: dict[str, Spelling] = getattr(function, "old_names", {})
    found = {name: value for name, value in given.items() if name not in spellings}
    converted: dict[str, Any] = {}
    for old in spellings.keys() & given.keys():
        new, value = spellings[old].new, spellings[old].convert(given[old])
        if new in found and (new, found[new]) not in vars(function)["recommended"].items():
            raise TypeError(f"{inspect.unwrap(function).__name__}() got both {new} and its old name {old}.")
        # Two old limits became one. Each applied to a different kind of fit, so the larger refuses nothing.
        converted[new] = max(value, converted[new]) if new in converted else value
    return found | converted


class _Options(dict[str, Any]):
    """A dict in which a key also answers to its old name."""

    old: Mapping[str, str] = MappingProxyType({})
    # These go through the three methods below, as dict's own do not.
    __contains__: Any = Mapping.__contains__
    get: Any = Mapping.get
    update: Any = MutableMapping.update
    setdefault: Any = MutableMapping.setdefault

    def __init__(self, old: Mapping[str, str], *sources: Mapping[str, Any]) -> None:
        self.old = old
        for source in sources:
            self.update(source)

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__(self.old.get(key, key))

    def __setitem__(self, key: str, value: Any) -> None:
        super().__setitem__(self.old.get(key, key), value)

    def __delitem__(self, key: str) -> None:
        super().__delitem__(self.old.get(key, key))

    def pop(self, key: str, *default: Any) -> Any:
        return super().pop(self.old.get(key, key), *default)

    def copy(self) -> "_Options":
        return _Options(self.old, self)

    def __or__(self, other: Any) -> Any:
        return _Options(self.old, self, other)

    def __ror__(self, other: Any) -> Any:
        return _Options(self.old, other, self)


def read_only_options(options: Mapping[str, Any], **old: str) -> Mapping[str, Any]:
    """Return a model's `RECOMMENDED`, whose keys also answer to their `old` names, in its copies too."""
    return MappingProxyType(_Options(old, options))


class _MovedModules:
    """The last finder that `import` asks: it answers for a module in `MOVED` with the module itself."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        ours = name.startswith(f"{_PACKAGE}.") and name.partition(".")[2] in MOVED
        return ModuleSpec(name, cast(Any, self)) if ours else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"{_PACKAGE}.{new}")


def find_moved_modules() -> None:
    """Make the old modules importable."""
    sys.meta_path.append(_MovedModules())


def moved_attribute(owner: str, **homes: str) -> Callable[[str], Any]:
    """Return a module's `__getattr__`, so that `data.stack` needs no import of its own.

    `homes` gives the module of each function or class that a program may still look for in `owner`.
    """

    def find(name: str) -> Any:
        if name in homes:
            return getattr(importlib.import_module(f"{_PACKAGE}.{homes[name]}"), name)
        if f"{owner.partition('.')[2]}.{name}" not in MOVED:
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        return importlib.import_module(f"{owner}.{name}")

    return find
