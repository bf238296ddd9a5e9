"""Changing a folder of results as a whole, or not at all.

New files wait in a hidden subfolder, and are renamed into place together at the end. A hidden record for each
kind of result lists its files with their checksums. So the next result of that kind can remove exactly those,
and can tell a file of the user's from one of its own.
"""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .files import DIVERSION
from .interrupts import held_back

try:
    import fcntl
except ImportError:  # Windows
    fcntl = None

_WAITING = ".claimzoo-unfinished-"
_SET_ASIDE = "replaced"


class Change:
    """The new files of one kind of result, such as "fit", which will take the place of the old ones.

    Attributes
    ----------
    outdates : collection of str
        The other kinds of result that go with the old one.
    unrecorded : callable
        Returns files of the old result that no record lists. They are set aside, and not deleted.
    set_aside : dict
        Once committed: where each file went that was in the way, and was not known to be an old result.
    """

    def __init__(self, folder: Path, kind: str, inputs: Iterable[Path], waiting: Path) -> None:
        self.folder, self.kind, self._waiting, self._inputs = folder, kind, waiting, list(inputs)
        self.outdates: Collection[str] = ()
        self.unrecorded: Callable[[], Iterable[str]] = tuple
        self.set_aside: dict[str, Path] = {}

    def divert(self, path: Path) -> Path:
        """Return where a file waits, if it is one of the folder's."""
        absolute, folder = Path(os.path.abspath(path)), os.path.abspath(self.folder)
        if not absolute.is_relative_to(folder):
            return path
        if self._is_input(path):
            raise OSError(f"{path} is an input, and would be overwritten. Choose another --out.")
        if path.is_dir():
            raise OSError(f"{path} is a folder, so no file can be saved there. Choose another --out.")
        return self._waiting / "new" / absolute.relative_to(folder)

    def new_files(self) -> list[str]:
        """Return the names of the files that wait."""
        new = self._waiting / "new"
        return sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())

    def commit(self) -> None:
        """Move the old files out and the new ones in. If a move fails, undo the others."""
        new, old = self._waiting / "new", self._waiting / "old"
        if not (names := self.new_files()):
            return
        record = {name: checksum(new / name) for name in names}
        (new / _record_name(self.kind)).write_text(json.dumps(record, indent=0), encoding="utf-8")
        with _locked(self.folder), held_back(), held_back(signal.SIGTERM):
            ours, others = self._in_the_way(names)
            spare = free_name(self.folder / _SET_ASIDE)
            moves = [(self.folder / name, old / name) for name in ours]
            moves += [(self.folder / name, spare / name) for name in others]
            moves += [(new / name, self.folder / name) for name in [*names, _record_name(self.kind)]]
            _move_all(moves)
            self.set_aside = {name: spare / name for name in others}
            _remove_empty(self.folder, ours)

    def _in_the_way(self, names: list[str]) -> tuple[list[str], list[str]]:
        """Return the files that must go: those that are as a command wrote them, and the others."""
        kinds = [self.kind, *self.outdates]
        going = {
            *names,
            *self.unrecorded(),
            *(name for kind in kinds for name in recorded(self.folder, kind)),
        }
        going = sorted(
            n for n in going if (self.folder / n).is_file() and not self._is_input(self.folder / n)
        )
        written = {
            item for kind in _recorded_kinds(self.folder) for item in recorded(self.folder, kind).items()
        }
        ours = [name for name in going if (name, checksum(self.folder / name)) in written]
        records = [name for name in map(_record_name, kinds) if (self.folder / name).is_file()]
        return ours + records, [name for name in going if name not in ours]

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(source.exists() and path.samefile(source) for source in self._inputs)


@contextmanager
def changing(folder: Path, kind: str, inputs: Iterable[Path] = ()) -> Iterator[Change]:
    """Hold back all that `files.replacing` writes into `folder`. It is discarded unless it is committed."""
    with contextlib.ExitStack() as stack:
        with _locked(folder), held_back():
            _remove_abandoned(folder)
            waiting = Path(tempfile.mkdtemp(prefix=_WAITING, dir=folder))
            stack.callback(_discard, waiting)
            stack.enter_context(_locked(waiting))
        change = Change(folder, kind, inputs, waiting)
        stack.callback(DIVERSION.reset, DIVERSION.set(change.divert))
        yield change


def recorded(folder: Path, kind: str) -> dict[str, str]:
    """Return the checksum of each file of a folder's result. A record that is damaged counts as none."""
    try:
        record = json.loads((folder / _record_name(kind)).read_text(encoding="utf-8"))
        inside = folder.resolve()
        return {
            name: str(digest)
            for name, digest in record.items()
            if ".." not in Path(name).parts and (folder / name).parent.resolve().is_relative_to(inside)
        }
    except (OSError, ValueError, AttributeError):
        return {}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record_name(kind: str) -> str:
    return f".claimzoo-{kind}.json"


def _recorded_kinds(folder: Path) -> list[str]:
    return [path.stem.removeprefix(".claimzoo-") for path in folder.glob(_record_name("*"))]


def free_name(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(one for one in itertools.chain([path], numbered) if not one.exists())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done, made = [], []
    try:
        for source, target in moves:
            for folder in reversed([parent for parent in target.parents if not parent.exists()]):
                folder.mkdir()
                made.append(folder)
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        for folder in reversed(made):
            folder.rmdir()
        raise


def _remove_empty(folder: Path, names: list[str]) -> None:
    for parent in {(folder / name).parent for name in names} - {folder}:
        with contextlib.suppress(OSError):
            parent.rmdir()


def _discard(waiting: Path) -> None:
    with held_back():
        shutil.rmtree(waiting, ignore_errors=True)


def _remove_abandoned(folder: Path) -> None:
    """Remove the files that killed commands left waiting, unless a kill fell among the final moves."""
    for waiting in folder.glob(f"{_WAITING}*"):
        with _locked(waiting, wait=False) as free:
            if free and not (waiting / "old").exists():
                _discard(waiting)


@contextmanager
def _locked(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Lock a folder against other processes, where the system can. Yield whether the lock is held."""
    with contextlib.ExitStack() as stack:
        held = False
        with contextlib.suppress(OSError):
            if fcntl is not None:
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                held = True
        yield held
