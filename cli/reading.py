"""The flags that say how a file was saved. They apply to every file that a command reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from .flags import Flags, flag, switch, take, whole

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "semicolon": ";", "comma": ","}
_DECIMALS = {"point": ".", "comma": ","}

READING = [
    flag("--sheet", "The workbook's sheet; by default the first."),
    flag("--encoding", "Such as cp1250; by default recognised."),
    flag("--separator", "Between fields: a character, or tab.", parse=lambda t: _SEPARATORS.get(t, t)),
    flag("--decimal", "The decimal mark, . or , where it is unclear.", parse=lambda t: _DECIMALS.get(t, t)),
    switch("--dayfirst/--monthfirst", "Whether 01/02/2020 is in February."),
    whole("--header-row", "The data's row of column names."),
    switch("--keep-totals", "Read rows that look like totals as data."),
    flag("--map-region", "The map's property that names the regions."),
]


@contextmanager
def reading_files(flags: Flags) -> Iterator[None]:
    """Take the readers' flags out of `flags`, and apply them to the files that are read inside the block.

    What the readers understand of each file is printed.
    """
    from ..data.tables.read_options import ReadOptions, reading_with
    from ..data.understanding import listening

    paths = [value for name, value in flags.items() if isinstance(value, Path) and name != "fit"]
    main_file = next(filter(Path.is_file, paths), None)
    with reading_with(ReadOptions(**take(flags, READING)), main_file), listening(click.echo):
        yield
