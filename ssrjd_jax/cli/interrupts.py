"""Ctrl-C, obeyed at once.

Python runs a signal's handler only when the main thread is back in Python code, which a compiler can put off for a
minute. The number of the signal reaches the wake-up socket at once, so a thread that waits on that ends the process.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 128 + signal.SIGINT
_CLEAR_LINE_AND_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"  # a progress bar may be on the screen
_SECONDS_TO_SAY_SO = 0.5


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """It leaves alone a caller that ignores the signal or handles it itself, and any thread but the main one."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield
        return
    reading, writing = socket.socketpair()
    writing.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(reading,), daemon=True)
    watcher.start()
    former = signal.set_wakeup_fd(writing.fileno())
    signal.signal(signal.SIGINT, lambda number, frame: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        signal.set_wakeup_fd(former)
        writing.close()
        watcher.join()
        reading.close()


def _watch(wake_up: socket.socket) -> None:
    while numbers := wake_up.recv(64):
        if signal.SIGINT in numbers:
            _stop()


def _stop() -> None:
    try:
        # Importing it here could wait on the main thread, and until it is loaded nothing has been written.
        if abandon := getattr(sys.modules.get("ssrjd_jax.io.tables.output"), "abandon_drafts", None):
            abandon()
        saying = threading.Thread(target=_say_so, daemon=True)  # a write to a full pipe may never return
        saying.start()
        saying.join(_SECONDS_TO_SAY_SO)
    finally:
        os._exit(INTERRUPTED)


def _say_so() -> None:
    with suppress(OSError):  # not through sys.stderr, whose lock the main thread may hold
        os.write(2, _CLEAR_LINE_AND_SHOW_CURSOR * os.isatty(2) + b"interrupted\n")
