"""The flags that say how a file was saved. One wrapper gives them to any command."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

Command: TypeAlias = Callable[..., None]

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "semicolon": ";", "comma": ","}
_DECIMAL_NAMES = {"point": ".", "comma": ","}


def _reader_flags(
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet; by default the first.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1250; by default recognised.")] = None,
    separator: Annotated[str | None, typer.Option(help="Between fields: a character, or tab.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, . or , where it is unclear.")] = None,
    dayfirst: Annotated[
        bool | None, typer.Option("--dayfirst/--monthfirst", help="Whether 01/02/2020 is in February.")
    ] = None,
    header_row: Annotated[int | None, typer.Option(min=1, help="The data's row of column names.")] = None,
    keep_totals: Annotated[
        bool, typer.Option("--keep-totals", help="Read rows that look like totals as data.")
    ] = False,
    map_region: Annotated[str | None, typer.Option(help="The map's property that names the regions.")] = None,
) -> None:
    """Only the signature is used."""


def add_flags(
    command: Command, run: Callable[[dict[str, Any], dict[str, Any]], Any], *flags: Command
) -> Command:
    """Return a command with the parameters of `command` and of `flags`, which passes both sets to `run`."""
    own = inspect.signature(command, eval_str=True).parameters
    added = {name: flag for some in flags for name, flag in inspect.signature(some).parameters.items()}
    added = {name: flag for name, flag in added.items() if name not in own}

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        run({name: values[name] for name in own}, {name: values[name] for name in added})

    # typer reads a command's flags from its signature and annotations.
    parameters = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (*own.values(), *added.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    wrapper.__annotations__ = {flag.name: flag.annotation for flag in parameters}
    return wrapper


def with_reader_flags(command: Command) -> Command:
    """Add --sheet, --encoding, --decimal and the rest, and apply them to the files that the command reads."""

    def run(arguments: dict[str, Any], flags: dict[str, Any]) -> None:
        from ..data.tables.read_options import ReadOptions, reading_with

        for name, words in (("separator", _SEPARATOR_NAMES), ("decimal", _DECIMAL_NAMES)):
            flags[name] = words.get(flags.get(name, ""), flags.get(name))
        paths = [value for value in arguments.values() if isinstance(value, Path)]
        data = next((path for path in paths if path.suffix != ".nc" and path.is_file()), None)
        with reading_with(ReadOptions(**flags), data):
            command(**arguments)

    return add_flags(command, run, _reader_flags)
