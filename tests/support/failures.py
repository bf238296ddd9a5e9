"""Making the disk fail, or pressing Ctrl-C, at a chosen step of writing."""

import itertools
import os
import signal
from contextlib import contextmanager
from unittest import mock


@contextmanager
def failing_at(step, fault):
    """Raise `fault`, or send it if it is a signal, at one flush or rename. Yield the count of those steps."""
    steps = itertools.count()

    def faulty(real):
        def call(*args):
            if next(steps) == step:
                if isinstance(fault, BaseException):
                    raise fault
                signal.raise_signal(fault)
            return real(*args)

        return call

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with mock.patch("os.fsync", faulty(os.fsync)), mock.patch("os.replace", faulty(os.replace)):
            yield steps
    finally:
        signal.signal(signal.SIGINT, previous)


def snapshot(folder):
    """Return every file's content, and None for every folder, hidden ones included."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }
