"""Small public data files that ship with the package. README.md in this folder credits each."""

from pathlib import Path


def bundled_path(name: str) -> Path:
    """Return the path of a bundled file."""
    return Path(__file__).with_name(name)
