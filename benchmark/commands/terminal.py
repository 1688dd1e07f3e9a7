"""Tables on the terminal, in which a user's text stays text; and a line of progress."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from geebench.progress import LOG

PIPED_WIDTH = 200  # characters, where the output is no terminal
BAR = 30  # characters of the progress bar
QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.2
LOG_SECONDS = 10.0


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in header:
        table.add_column(printable(name), overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console.print(table)


class _ProgressLine(logging.Handler):
    """Silent for a short solve. Then one line that is redrawn; or, with no terminal, a new one now and then."""

    def __init__(self) -> None:
        super().__init__()
        self.began = time.monotonic()
        self.due = self.began + QUIET_SECONDS
        self.drawn = False

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def end(self) -> None:
        if self.drawn:
            print(file=sys.stderr)

    def show(self, text: str) -> None:
        if (now := time.monotonic()) >= self.due:
            line = f"geebench: {now - self.began:.0f} s: {text}"
            self.drawn = sys.stderr.isatty()
            print(
                f"\r{line}\033[K" if self.drawn else line, end="" if self.drawn else "\n", file=sys.stderr, flush=True
            )
            self.due = now + (REDRAW_SECONDS if self.drawn else LOG_SECONDS)


@contextmanager
def showing_progress() -> Iterator[Callable[[int], None]]:
    """What a solver reports while it works on one problem, so there is nothing to count."""
    line = _ProgressLine()
    LOG.addHandler(line)
    LOG.setLevel(logging.INFO)
    try:
        yield lambda done: None
    finally:
        LOG.removeHandler(line)
        LOG.setLevel(logging.NOTSET)
        line.end()


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of problems that are done."""
    line = _ProgressLine()
    try:
        yield lambda done: line.show(f"[{'#' * (BAR * done // total):{BAR}}] {done:,} of {total:,} problems")
    finally:
        line.end()
