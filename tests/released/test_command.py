"""The command takes every route, argument and flag of release 1bc16dc, which command.json records."""

import json
import re
from pathlib import Path

import click
import pytest

from claimzoo import data
from claimzoo.cli import app
from claimzoo.cli.command import Command
from claimzoo.core.old_names import in_new_names
from claimzoo.models import glmm, hmm, hurdle, triangle

RELEASED = json.loads(Path(__file__).with_name("command.json").read_text(encoding="utf-8"))
GROUPS = ["", "fit", "backtest", "forecast"]
each_command = pytest.mark.parametrize("route", [route for route in RELEASED if route not in GROUPS])

# Each old flag: today's, and the routes on which it is old.
RENAMED = {
    "--date": ("--time", ".*"),
    "--intervals": ("--level", ".*"),
    "--season": ("--harmonics", ".* hurdle"),
    "--years": ("--periods", "forecast .*"),
    "--freq": ("--step", "panel|fit .*|backtest glmm"),
    "--exposure-freq": ("--exposure-step", ".*"),
    **dict.fromkeys(["--max-cells", "--max-points", "--max-values"], ("--max-gigabytes", ".*")),
}
# The function to which each route passed its limit on memory.
LIMITED = {
    "forecast hurdle": hurdle.forecast,
    "forecast glmm": glmm.forecast,
    "forecast hmm": hmm.forecast,
    "forecast triangle": triangle.predictive,
    "fit triangle": triangle.predictive,
}
# Text that the command reads itself, and what the release made of it.
PARSED = {
    "--test": ("2001..2002", [("2001", "2002")]),
    "--intervals": ("0.6,0.8", [0.6, 0.8]),
    "--classes": ("2,5", [2, 5]),
    "--harmonics": ("3", 3),
    "--model": ("hmm,storms", ["hmm", "storms"]),
}


def command_of(route):
    if route.startswith("forecast "):
        return app.forecast_command(route.split()[1])
    command = app.app
    for name in route.split():
        command = command.commands[name]
    return command


def today(route, flag):
    new, routes = RENAMED.get(flag, (flag, ".*"))
    return new if re.fullmatch(routes, route) else flag


def declared(route, flag):
    return next(one for one in command_of(route).params if flag in one.opts)


def example(old):
    """Return text for one value of a released flag, and the value that it stood for."""
    if old["kind"] == "choice":
        return old["choices"][-1], old["choices"][-1]
    plain = {"int": 7, "float": 0.5, "str": "text", "Path": Path(__file__)}[old["kind"]]
    return str(plain), plain


def parse(route, *words, leave_out=None):
    """Return what the route's function would get for these words, after its required ones."""
    required = [__file__ for old in RELEASED[route]["arguments"] if old["required"]]
    for old in RELEASED[route]["flags"]:
        if old["required"] and old is not leave_out:
            required += [old["names"][0], example(old)[0]]
    command = command_of(route)
    return command.values(command.make_context(route, [*required, *map(str, words)]))


def uses(route, old):
    """Yield each way to write a released flag, and the value that it must give under today's name."""
    for name in old["names"]:
        if old["kind"] == "bool":
            yield [name], True
            yield from (([negation], False) for negation in old["negations"])
            continue
        text, value = PARSED.get(name) or example(old)
        if today(route, name) == "--max-gigabytes" != name:
            function = LIMITED.get(route, data.records_to_panel)
            value = in_new_names(function, {name[2:].replace("-", "_"): value})["max_gigabytes"]
        if old["values"] == 2:
            yield [name, text, "other"], (value, "other")
        elif old["repeated"]:
            yield [name, text, f"{name}={text}"], 2 * (value if name in PARSED else [value])
        else:
            yield [name, text], value
            yield [f"{name}={text}"], value


@each_command
def test_each_flag_gives_the_same_value(route):
    for old in RELEASED[route]["flags"]:
        name = declared(route, today(route, old["names"][0])).name
        others = parse(route)
        for words, value in uses(route, old):
            assert parse(route, *words, leave_out=old) == others | {name: value}, words


@each_command
def test_each_flag_has_the_same_default_and_refuses_the_same_values(route):
    defaults = parse(route)
    for old in RELEASED[route]["flags"]:
        name = old["names"][0]
        new = declared(route, today(route, name))
        assert new.required == old["required"], name
        if old["kind"] == "bool":  # a switch that is off is left to the library
            assert defaults.get(new.name) is (old["default"] or None), name
        elif old["default"] is not None:
            written = old["default"] if old["values"] == 2 else [old["default"]]
            assert parse(route, name, *written) == defaults, name
        elif not old["required"]:
            assert new.name not in defaults, name

        for choice in old["choices"] or ():
            parse(route, name, choice)
        bad = ["text"] if old["kind"] in ("int", "float", "choice") else []
        if old["least"] is not None:
            parse(route, name, old["least"])
            bad.append(old["least"] - 1)
        if old["must_exist"]:
            bad.append("no such file")
        elif old["kind"] == "Path":
            parse(route, name, "no such file")
        for value in bad:
            with pytest.raises(click.UsageError):
                parse(route, name, value)


@each_command
def test_the_arguments_keep_their_order(route):
    arguments = [one for one in command_of(route).params if isinstance(one, click.Argument)]
    assert [(one.opts, one.required, one.type.exists) for one in arguments] == [
        (old["names"], old["required"], old["must_exist"]) for old in RELEASED[route]["arguments"]
    ]


@each_command
def test_the_help_shows_todays_flags_and_no_old_one(route):
    command = command_of(route)
    assert isinstance(command, Command)
    shown = set(re.findall(r"--[\w-]+", command.get_help(click.Context(command, terminal_width=999))))
    released = {name for old in RELEASED[route]["flags"] for name in old["names"] + old["negations"]}
    assert {today(route, name) for name in released} <= shown
    assert not {name for name in RENAMED if today(route, name) != name} & shown


@pytest.mark.parametrize("route", GROUPS)
def test_a_group_shows_its_help_and_fails_without_a_command(command, route):
    status, printed = command(*route.split(), "--help")
    assert (status, printed.split()[:2]) == (0, ["Usage:", "claimzoo"])
    assert command(*route.split()) == (2, printed)


def test_the_version(command):
    assert [old["names"] for old in RELEASED[""]["flags"]] == [["--version"]]
    status, printed = command("--version")
    assert status == 0 and re.fullmatch(r"claimzoo [\d.]+\n", printed)
