"""What long work is doing, on standard error: a bar on a terminal, and plain lines in a pipe."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ssrjd_jax.cli.streams import printable, say
from ssrjd_jax.io.messages import counted

Advance = Callable[[int], object]

_FIRST_LINE, _NEXT_LINES = 2.0, 10.0  # seconds; quick work says nothing


@contextmanager
def progress(doing: str, rows: int = 0, noun: str = "row") -> Iterator[Advance]:
    """Gives a function to call with the number of `rows` in each finished step. It shows the library's steps too."""
    show = _bar if sys.stderr.isatty() else _lines
    with show(doing, rows, noun) as (advance, tell), _listening(tell):
        yield advance


class _Listener(logging.Handler):
    def __init__(self, tell: Callable[[str], object]) -> None:
        super().__init__(logging.INFO)
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            say(f"warning: {record.getMessage()}")
        else:
            self._tell(record.getMessage())


@contextmanager
def _listening(tell: Callable[[str], object]) -> Iterator[None]:
    logger, listener = logging.getLogger("ssrjd_jax"), _Listener(tell)
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False  # a package that has set up the root logger would print each line again
    logger.addHandler(listener)
    try:
        yield
    finally:
        logger.removeHandler(listener)
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def _lines(doing: str, rows: int, noun: str) -> Iterator[tuple[Advance, Callable[[str], object]]]:
    began, steps, finished = time.perf_counter(), list[int](), threading.Event()

    def report() -> None:
        wait = _FIRST_LINE
        while not finished.wait(wait):
            share = f", {sum(steps):,} of {counted(rows, noun)} done" if rows else ""
            say(f"working: {doing}{share} after {time.perf_counter() - began:.0f} s")
            wait = _NEXT_LINES

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield steps.append, lambda step: say(f"working: {step}")
    finally:
        finished.set()
        reporter.join()


@contextmanager
def _bar(doing: str, rows: int, noun: str) -> Iterator[tuple[Advance, Callable[[str], object]]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    doing = printable(doing)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=None)
        yield (
            lambda done: bar.update(task, description=doing, total=rows, advance=done),
            lambda step: bar.update(task, description=f"{doing}: {printable(step)}", refresh=True),
        )
