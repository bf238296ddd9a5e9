"""Deciding when Ctrl-C takes effect: later, around work that must not be cut, or at once and for certain.

Python handles signals in its main thread only, so in any other these do nothing.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Interrupt(BaseException):
    """Ctrl-C under a name that no `except KeyboardInterrupt` catches."""


class _Handler:
    """Notes a signal for the `previous` handler, and raises `_Interrupt` if it is `urgent`."""

    def __init__(self, number: int, previous: Any, urgent: bool) -> None:
        self.number, self.previous, self.urgent = number, previous, urgent
        self.process, self.received = os.getpid(), False

    def __call__(self, number: int, frame: Any) -> None:
        if os.getpid() != self.process:  # a forked worker, which will never leave the block
            return self.pass_on()
        self.received = True
        if self.urgent:
            raise _Interrupt

    def pass_on(self) -> None:
        if callable(self.previous):
            self.previous(self.number, None)
        else:
            signal.signal(self.number, self.previous)
            signal.raise_signal(self.number)


@contextmanager
def _handled(number: int, urgent: bool) -> Iterator[None]:
    previous = signal.getsignal(number)
    # A program's own handler may not mean to stop, so it is only ever delayed.
    raises = previous is signal.default_int_handler or isinstance(previous, _Handler)
    leave_alone = previous in (None, signal.SIG_IGN) or (urgent and not raises)
    if leave_alone or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = _Handler(number, previous, urgent)
    try:
        signal.signal(number, handler)
        yield
    finally:
        signal.signal(number, previous)
        if handler.received:
            try:
                handler.pass_on()
            except KeyboardInterrupt as interrupt:
                raise interrupt from None


def held_back(number: int = signal.SIGINT) -> Any:
    """Return a context in which a signal, by default Ctrl-C, waits until the block has ended."""
    return _handled(number, urgent=False)


def never_swallowed() -> Any:
    """Return a context that Ctrl-C leaves at once with KeyboardInterrupt, whatever the code inside catches.

    PyMC and nutpie catch KeyboardInterrupt, and return the draws so far as if they were all.
    """
    return _handled(signal.SIGINT, urgent=True)
