"""How a flag is declared, and how a command sorts the values that it gets.

A command is a list of flags and a function. The function gets those that have a value, so that the library's
own defaults hold for the others.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import click

from ..core.old_names import Spelling

Flags: TypeAlias = dict[str, Any]

PATH = click.Path(path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def flag(
    spellings: str, about: str, kind: Any = str, *, parse: Callable[[Any], Any] | None = None, **settings: Any
) -> click.Option:
    """Declare a flag. `kind` is a click type or a list of choices, and `parse` reads the value further."""

    def parsed(_context: click.Context, _flag: click.Parameter, value: Any) -> Any:
        return None if value in (None, ()) else parse(value) if parse else value

    kind = click.Choice(kind) if isinstance(kind, list) else kind
    return click.Option(
        spellings.split(), help=about, type=kind, callback=parsed, show_default=True, **settings
    )


def whole(spellings: str, about: str, least: int = 1, **settings: Any) -> click.Option:
    """Declare a flag that takes a whole number."""
    return flag(spellings, about, click.IntRange(min=least), metavar="INTEGER", **settings)


def switch(spellings: str, about: str, default: bool | None = None) -> click.Option:
    """Declare a flag without a value, as "--smooth" or "--clamp/--no-clamp"."""
    return flag(spellings, about, bool, is_flag=True, default=default)


def repeated(spellings: str, about: str, kind: Any = str, **settings: Any) -> click.Option:
    """Declare a flag that may be repeated."""
    return flag(spellings, about, kind, multiple=True, **{"parse": list, **settings})


def names(spellings: str, about: str, **settings: Any) -> click.Option:
    """Declare a flag that may be repeated, or hold several names with commas between."""
    return repeated(spellings, about, parse=split_names, **settings)


def split_names(texts: Iterable[str]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


class OldFlag(click.Option):
    """A released flag that another has replaced. It works, and the help does not show it."""

    def __init__(self, old: str, new: click.Option | Spelling) -> None:
        """`new` is the flag that takes the same values, or the `memory_limit` that converts a count."""
        if isinstance(new, Spelling):
            super().__init__([old], type=click.IntRange(min=1), hidden=True)
        else:
            super().__init__([old], type=new.type, callback=new.callback, hidden=True)
        self.spelling = new if isinstance(new, Spelling) else Spelling(new.name)


def take(flags: Flags, wanted: Iterable[click.Parameter]) -> Flags:
    """Remove the `wanted` flags from `flags`, and return them."""
    # Another flag may bear an old one's name, as --freq does.
    today = [one.name for one in wanted if not isinstance(one, OldFlag)]
    return {name: flags.pop(name) for name in today if name in flags}


def pick(flags: Flags, *wanted: str) -> Flags:
    """Return those of the named flags that have a value."""
    return {name: flags[name] for name in wanted if name in flags}


def spelt(name: str) -> str:
    """Return the flag for an argument of the library."""
    return f"--{name.replace('_', '-')}"


def refuse(given: Iterable[str], method: str) -> None:
    """Refuse the first of the flags that were `given`, of which `method` takes none."""
    for name in given:
        raise ValueError(f"{spelt(name)} cannot go with --method {method}.")
