"""The error and the warnings that claimzoo raises about a user's input or fit."""

import difflib
import importlib
import sys
import traceback
import warnings
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """The data or an argument cannot be used. The message says where, and what to do."""


class DataWarning(UserWarning):
    """The data was used, but part of it was left out or looks suspect."""


class ConvergenceWarning(UserWarning):
    """The fit ran, but its numbers should not be trusted yet."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn from the line on which the user called the library, however deep the cause lies."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
    package = __name__.partition(".")[0] + "."
    ours = [at for at, frame in enumerate(frames) if frame.f_globals.get("__name__", "").startswith(package)]
    warnings.warn(message, category, stacklevel=ours[-1] + 2)


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return " (did you mean ...?)" with the known names nearest to `name`, or "" if none is near."""
    by_folded = {str(item).casefold(): str(item) for item in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=3)
    return f" (did you mean {' or '.join(repr(by_folded[n]) for n in nearest)}?)" if nearest else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which is optional. In the claimzoo checkout run: "
            f'pip install ".[{extra}]" (or, anywhere: pip install {module})'
        ) from error
