"""A program written against release 1bc16dc still runs. library.json was recorded from that commit."""

import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from record_library import arguments

from claimzoo.core.old_names import MOVED
from claimzoo.models import hurdle

RELEASED = json.loads(Path(__file__).with_name("library.json").read_text(encoding="utf-8"))
MANUAL = (Path(__file__).parents[2] / "docs" / "old-names.md").read_text(encoding="utf-8")


def find(path):
    module, _, names = path.partition(":")
    thing = importlib.import_module(f"claimzoo.{module}")
    for name in names.split("."):
        declared = any(name in getattr(base, "__annotations__", ()) for base in getattr(thing, "__mro__", ()))
        thing = getattr(thing, name, None) if declared else getattr(thing, name)
    return thing


def parsed(signature):
    """Return the names that can be given by position, and every argument's default as text, or None."""
    words = [word.partition("=") for word in signature.split("; ") if word]
    names = [name for name, _, _ in words]
    positional = names[: next((at for at, name in enumerate(names) if name.startswith("*")), len(names))]
    return positional, {name: default or None for name, _, default in words if name != "*"}


def declaring(thing):
    return thing.__init__ if isinstance(thing, type) else thing


def faults(released, thing):
    """Yield each way in which a call that suited the released signature would fail, or mean another thing."""
    old_names = getattr(declaring(thing), "old_names", {})
    (old_places, old_defaults), (places, defaults) = parsed(released), parsed(arguments(thing))
    today = {name: old_names[name].new if name in old_names else name for name in old_defaults}
    places += [today[name] for name in getattr(declaring(thing), "old_places", ())]
    if places[: len(old_places)] != [today[name] for name in old_places]:
        yield f"the positions were {old_places}, and are {places}"
    for name, default in old_defaults.items():
        if today[name] not in defaults:
            yield f"{name} is gone"
        elif today[name] == "max_gigabytes" != name:
            limit = defaults["max_gigabytes"]  # None leaves it to the functions called, which are checked too
            if limit != "None" and not float(limit) >= old_names[name].convert(int(default)):
                yield f"the limit {name}={default} has become tighter"
        elif default is not None and defaults[today[name]] != default and name != "quantiles":
            yield f"{name} was {default} by default, and is {defaults[today[name]]}"
    for name in defaults.keys() - today.values():
        if defaults[name] is None and not name.startswith("*"):
            yield f"{name} is new, and has no default"


def test_every_exported_name_takes_its_released_arguments():
    assert len(RELEASED["names"]) > 250
    found = {path: find(path) for path in RELEASED["names"]}
    broken = [
        f"{path}: {fault}"
        for path, signature in RELEASED["names"].items()
        if signature is not None
        for fault in faults(signature, found[path])
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda table, *, draws=5: None, "graph is gone"),
        (lambda graph, table, *, draws=5: None, "positions"),
        (lambda table, *, graph=None, draws=5: None, "positions"),
        (lambda table, graph=None, *, draws=6: None, "draws was 5"),
        (lambda table, graph=None, *, draws=5, seed: None, "seed is new"),
    ],
)
def test_a_broken_signature_is_noticed(function, fault):
    assert any(fault in found for found in faults("table; graph=None; *; draws=5", function))


def test_what_the_released_manual_notebooks_and_benchmarks_import_is_there_in_silence():
    """In a new process, where nothing else has imported these modules."""
    program = [*RELEASED["imports"], *(f"import claimzoo.{old}" for old in MOVED)]
    program.append("assert data.stack.get_group is get_group and data.Triangle is Triangle")
    run = subprocess.run([sys.executable, "-c", "\n".join(program)], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "claimzoo" not in run.stderr


def test_the_recommended_options_answer_to_their_released_keys():
    assert all(hurdle.RECOMMENDED[key] == hurdle.RECOMMENDED.get(key) for key in RELEASED["recommended"])
    assert hurdle.RECOMMENDED["season"] == hurdle.RECOMMENDED["harmonics"]


def test_the_manual_lists_every_old_argument_beside_its_new_name():
    rows = [re.findall(r"`([\w.]+)`", line) for line in MANUAL.splitlines() if line.startswith("|")]
    declared = {
        (old, spelling.new)
        for path in RELEASED["names"]
        for old, spelling in getattr(declaring(find(path)), "old_names", {}).items()
    }
    assert len(declared) > 10
    assert not [pair for pair in declared if not any(set(pair) <= set(row) for row in rows)]
