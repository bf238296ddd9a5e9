"""A command's output folder, which changes as a whole or not at all."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import click

from ..core.errors import listing
from ..core.files import DIVERSION
from ..core.folders import changing, checksum, free_name, recorded
from .flags import Flags

_RESCUES: ContextVar[list[Callable[[Path], object]]] = ContextVar("rescues")
_SECONDS_TO_WRITE_A_FORECAST = 60


def prepare_folder(out: Path) -> None:
    """Make sure that `out` can be written to. Call this before any long work."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise OSError(
            f"Cannot write to the folder {out}: {error.strerror}. Choose another with --out."
        ) from error
    if (out / "fit.nc").is_dir():
        raise OSError(f"{out / 'fit.nc'} is a folder, so no fit can be saved there. Choose another --out.")


@contextmanager
def results(out: Path, kind: str, flags: Flags) -> Iterator[None]:
    """Let the files that the block writes to `out` replace its old result of this kind, all at once.

    No file that one of the `flags` names is overwritten or removed.
    """
    prepare_folder(out)
    rescues: list[Callable[[Path], object]] = []
    _RESCUES.set(rescues)
    with changing(out, kind, _named_files(flags)) as change:
        if kind == "fit":
            change.outdates, change.unrecorded = ["forecast"], functools.partial(_unrecorded_fit, out)
        try:
            yield
            names = change.new_files()
            change.commit()
        except BaseException as error:
            if change.new_files() or rescues:
                error.add_note(f"The results in {out} are as they were.")
            for rescue in rescues:
                _rescue(rescue, out)
            raise
    for name, place in change.set_aside.items():
        click.echo(f"Moved {name} to {place.parent}: it was in the way, and may hold work of yours.")
    main = [name for name in names if name.endswith((".nc", ".html"))] or names
    others = f", and {len(names) - len(main)} tables and pictures" * (len(names) > len(main))
    click.echo(f"Wrote {listing(str(out / name) for name in main)}{others}.")


def keep_on_failure(save: Callable[[Path], object]) -> None:
    """Name a function that saves a costly fit somewhere else, should the command fail from here on."""
    _RESCUES.get([]).append(save)


def refuse_other_fit(out: Path, fit: Path) -> None:
    """Keep a forecast from standing beside a fit that it was not made from."""
    held = out / "fit.nc"
    if recorded(out, "fit") and held.is_file() and not held.samefile(fit) and checksum(held) != checksum(fit):
        raise OSError(f"{out} holds another fit than {fit}. Choose another --out for its forecast.")


def _named_files(flags: Flags) -> list[Path]:
    values = (one for value in flags.values() for one in (value if isinstance(value, list) else [value]))
    files = []
    for path in (Path(value).expanduser() for value in values if isinstance(value, Path)):
        with contextlib.suppress(OSError):
            files += [path] * path.is_file()
    return files


def _rescue(save: Callable[[Path], object], out: Path) -> None:
    DIVERSION.set(None)
    name = f"{out.resolve().name}-unfinished.nc"
    for folder in (out.resolve().parent, Path(tempfile.gettempdir())):
        with contextlib.suppress(OSError):
            save(path := free_name(folder / name))
            click.echo(f"The new fit is kept as {path}.", err=True)
            return


def _unrecorded_fit(out: Path) -> list[str]:
    """Return the files of a fit, and of its forecast, from a release that kept no record of them.

    It wrote fit.nc first and report.html last, and a forecast's tables straight after forecast.nc.
    """
    if recorded(out, "fit"):
        return []
    written = {path.name: path.stat().st_mtime for path in out.iterdir() if path.is_file()}
    if "fit.nc" not in written:
        return []
    start, ahead = written["fit.nc"], written.get("forecast.nc", -float("inf"))
    return [
        name
        for name, time in written.items()
        if name.endswith((".csv", ".png", "forecast.nc"))
        and (
            start <= time <= written.get("report.html", start)
            or (name.startswith("forecast") and ahead <= time <= ahead + _SECONDS_TO_WRITE_A_FORECAST)
        )
    ]
