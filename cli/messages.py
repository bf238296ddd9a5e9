"""Showing the library's errors and warnings to someone who typed flags, and not arguments."""

import functools
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import click

from ..core.errors import InputError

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


@contextmanager
def plain_messages(arguments: Collection[str]) -> Iterator[None]:
    """Print each warning once, as one line, and name the flags of `arguments` in warnings and errors."""

    @functools.cache
    def show(text: str) -> None:
        click.echo(f"Warning: {name_flags(text, arguments)}", err=True)

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: show(str(message))
        try:
            yield
        except InputError as error:
            error.args = (name_flags(str(error), arguments),)
            raise
