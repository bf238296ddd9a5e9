"""Every public function and class has a numpydoc docstring that documents each of its parameters."""

import importlib
import inspect
import pkgutil
import re

import pytest

from claimzoo import analysis, data, distributions, models, samplers

MODELS = [
    importlib.import_module(f"{models.__name__}.{found.name}")
    for found in pkgutil.iter_modules(models.__path__)
    if found.ispkg
]
CALLED_BY_PYMC = {"dist", "logp", "support_point", "rv_op", "rv_type"}


def public(module):
    """Yield what a module exports, with its classes' own methods. A module of plots may have no `__all__`."""
    for name in getattr(module, "__all__", [name for name in vars(module) if name.startswith("plot_")]):
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from public(thing)
        elif callable(thing):
            yield thing
        if inspect.isclass(thing):
            inherited = {name for base in thing.__mro__[1:] for name in dir(base)}
            for member in vars(thing).keys() - inherited - CALLED_BY_PYMC:
                if not member.startswith("_") and callable(getattr(thing, member)):
                    yield getattr(thing, member)


def parameters(thing):
    """Return the names that a caller passes. A distribution takes those of its `dist`."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return set()
    signature = inspect.signature(getattr(thing, "dist", thing))
    return signature.parameters.keys() - {"self", "args", "kwargs", "_"}


def documented(thing):
    """Return the names that head the entries of the sections Parameters and Attributes."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(thing.__doc__), flags=re.MULTILINE)
    return {
        name.strip("* ")
        for title, body in zip(parts[::2], parts[1::2], strict=True)
        if title in ("Parameters", "Attributes")
        for line in body.splitlines()
        if line[:1].strip()
        for name in line.partition(":")[0].split(",")
    }


@pytest.mark.parametrize(
    "package", [data, distributions, samplers, *MODELS, analysis], ids=lambda p: p.__name__
)
def test_each_parameter_is_documented(package):
    things = list(public(package))
    assert len(things) >= 5
    lacking = {
        f"{thing.__module__}.{thing.__qualname__}": (
            sorted(parameters(thing) - documented(thing)) if thing.__doc__ else "no docstring"
        )
        for thing in things
    }
    faults = [f"{name}: {what}" for name, what in lacking.items() if what]
    assert not faults, "\n".join(faults)
