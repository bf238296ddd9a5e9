"""The `claimzoo` command. Its modules import the library only once a command runs, so help is quick."""

from .app import main

__all__ = ["main"]
