"""Ending quietly when the reader of a command's output leaves, as `head` does."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_KILLED_BY_SIGPIPE = 141  # as a shell reports it


@contextmanager
def exit_on_closed_pipe() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_KILLED_BY_SIGPIPE)
