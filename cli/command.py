"""What every command does around its own work: old flags, the readers' flags, and plain messages."""

from collections.abc import Callable, Iterable
from typing import Any

import click
from click.core import ParameterSource

from ..core.interrupts import never_swallowed
from ..core.old_names import renamed
from .flags import Flags, OldFlag, spelt
from .messages import plain_messages
from .reading import reading_files


class Command(click.Command):
    """A command that calls `run` with those of its flags that have a value, under today's names."""

    def __init__(
        self, name: str, run: Callable[..., None], flags: Iterable[click.Parameter], about: str | None = None
    ) -> None:
        about = about or run.__doc__ or ""
        super().__init__(name, params=list(flags), help=about, short_help=about.partition("\n")[0])
        self.run = run

    def values(self, context: click.Context) -> Flags:
        """Return the flags in the order of their declaration, with each old one turned into the new."""
        flags = {one.name: value for one in self.params if (value := context.params[one.name]) is not None}
        old = {
            one.name: one.spelling for one in self.params if isinstance(one, OldFlag) and one.name in flags
        }
        for name, (new, _) in old.items():
            if context.get_parameter_source(new) is ParameterSource.COMMANDLINE:
                raise click.UsageError(f"{spelt(name)} is an old name of {spelt(new)}. Give only one.")
            flags.pop(new, None)  # its default
        return renamed(recommended=None, **old)(lambda **today: today)(**flags)

    def invoke(self, ctx: click.Context) -> Any:
        flags = self.values(ctx)
        shown = [one.name for one in self.params if isinstance(one, click.Option) and not one.hidden]
        try:
            with never_swallowed(), plain_messages(shown), reading_files(flags):
                self.run(**flags)
        except KeyboardInterrupt:
            ctx.exit(130)  # the shell's status for it; click's own is 1, as for bad input
