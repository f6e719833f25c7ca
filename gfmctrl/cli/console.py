"""Writing to a console that may lack symbols, be closed, or be a file on a full disk."""

import contextlib
import errno
import os
import sys
from typing import TextIO

from .._spelling import spelt
from ..errors import FileError


def show(text: str) -> None:
    """Write to the standard output."""
    try:
        _write(text, sys.stdout)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL):
            return  # the reader has seen enough, and the exit status still tells the verdict
        raise FileError(f"the output cannot be written: {(error.strerror or str(error)).lower()}.") from None


def note(message: str) -> None:
    """Write one line to the standard error, if that is possible."""
    with contextlib.suppress(OSError):
        _write(" ".join(message.split()) + "\n", sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed before the start
        return
    try:
        stream.write(spelt(text, stream))
        stream.flush()
    except OSError:
        # Python flushes once more as it exits, which would fail in the same way.
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
