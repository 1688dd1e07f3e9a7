"""Tables on the terminal, in which a user's text stays text; and a line of progress."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from geebench.progress import LOG

PIPED_WIDTH = 200
QUIET_SECONDS, REDRAW_SECONDS, LOG_SECONDS = 1.0, 0.2, 10.0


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
        self.due, self.drawn = self.began + QUIET_SECONDS, False

    def emit(self, record: logging.LogRecord) -> None:
        if (now := time.monotonic()) >= self.due:
            line, self.drawn = f"geebench: {now - self.began:.0f} s: {record.getMessage()}", sys.stderr.isatty()
            print(
                f"\r{line}\033[K" if self.drawn else line, end="" if self.drawn else "\n", file=sys.stderr, flush=True
            )
            self.due = now + (REDRAW_SECONDS if self.drawn else LOG_SECONDS)


@contextmanager
def showing_progress() -> Iterator[None]:
    """What the solvers report while they work."""
    line = _ProgressLine()
    LOG.addHandler(line)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(line)
        LOG.setLevel(logging.NOTSET)
        if line.drawn:
            print(file=sys.stderr)
