"""Record the routes, arguments and flags of the released command in command.json.

Run it from outside the repository, with release 1bc16dc on the path and its dependency typer installed:

    PYTHONPATH=FOLDER_OF_THE_RELEASE python record_command.py
"""

import json
import math
import typing
from enum import Enum
from pathlib import Path

import typer.main

from claimzoo.cli import app


def describe(parameter):
    kind = parameter.type_descriptor.annotation
    kind = next(iter(typing.get_args(kind)), kind)  # of each value, in a list or a pair
    choices = [choice.value for choice in kind] if issubclass(kind, Enum) else None
    default, declared = parameter.default, parameter.type_descriptor.parameter_info
    return {
        "names": parameter.opts,
        "negations": parameter.secondary_opts,
        "kind": "choice" if choices else kind.__name__,
        "values": 0 if kind is bool else parameter.nargs,
        "repeated": parameter.multiple,
        "required": parameter.required,
        "choices": choices,
        "least": declared.min,
        "must_exist": declared.exists,
        "default": str(default) if isinstance(default, Path) or default == math.inf else default,
    }


def routes(command, route):
    arguments = [describe(one) for one in command.params if one.param_type_name == "argument"]
    flags = [describe(one) for one in command.params if one.param_type_name == "option"]
    yield route, {"arguments": arguments, "flags": flags}
    for name, inner in getattr(command, "commands", {}).items():
        yield from routes(inner, f"{route} {name}".strip())


if __name__ == "__main__":
    found = dict(routes(typer.main.get_command(app.app), ""))
    for model in app.MODELS:
        found.update(routes(typer.main.get_command(app.forecast_app(model)), f"forecast {model}"))
    one_line_each = json.dumps(found, sort_keys=True).replace('{"choices"', '\n{"choices"')
    Path(__file__).with_name("command.json").write_text(one_line_each.replace(" \n", "\n") + "\n", "utf-8")
