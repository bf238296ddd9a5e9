"""Showing the library's errors and warnings to someone who typed flags, and not arguments."""

import functools
import re
import warnings
from collections.abc import Collection
from typing import Any

import typer

from .reading import Command

# A message means an argument by `name=`, or by a name with an underscore in it. Quoted text is the user's.
_ARGUMENT = re.compile(r"(?<![\w'\"-])([a-z]+(?:_[a-z]+)+\b|[a-z]+(?==))(=False)?")


def name_flags(message: str, arguments: Collection[str]) -> str:
    """End each sentence that speaks of some of `arguments` with their flags, unless it names a flag."""

    def with_flags(sentence: str) -> str:
        flags = dict.fromkeys(
            f"--{'no-' * bool(off)}{name.replace('_', '-')}"
            for name, off in _ARGUMENT.findall(sentence)
            if name in arguments
        )
        if not flags or "--" in sentence:
            return sentence
        return f"{sentence.removesuffix('.')} ({', '.join(flags)})."

    return " ".join(map(with_flags, re.split(r"(?<=\.) (?=[A-Z])", message)))


def with_plain_messages(command: Command) -> Command:
    """Make a command print each warning as one line, and name its own flags in warnings and errors."""

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        from ..core.errors import InputError

        def show(message: Any, *_: Any, **__: Any) -> None:
            typer.echo(f"Warning: {name_flags(str(message), values)}", err=True)

        with warnings.catch_warnings():
            warnings.showwarning = show
            try:
                command(**values)
            except InputError as error:
                error.args = (name_flags(str(error), values),)
                raise

    return wrapper
