"""Writing to standard output and standard error, whoever is, or is no longer, reading."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ssrjd_jax.io.messages import FileError


def printable(text: str) -> str:
    """Users' text with control codes spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """One line on standard error."""
    try:
        sys.stderr.write(printable(message) + "\n")  # in one piece, since progress comes from other threads
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """Standard output. A reader that leaves early, such as `head`, is no error."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        _discard(sys.stdout)
    except OSError as error:
        _discard(sys.stdout)
        raise FileError(f"standard output: cannot be written ({error.strerror}); it is incomplete") from None


def _discard(stream: TextIO) -> None:
    """Python flushes again at exit, and would complain then."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
