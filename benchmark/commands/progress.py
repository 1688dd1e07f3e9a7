"""The progress of a long command, on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from geebench.benchmark.commands.terminal import printable
from geebench.compiled.waiting import announcing_to, note_on
from geebench.progress import LOG

QUIET_SECONDS = 1.0  # A command that ends sooner shows nothing.
LOG_SECONDS = 10.0  # Where there is no terminal, a new line is written this often.


class Display(logging.Handler):
    """A bar that counts finished things, beside the latest note. It takes a solver's log messages as notes."""

    def __init__(self, bar: Progress, things: str, total: int, done: int) -> None:
        super().__init__()
        self.bar = bar
        self.things = things
        self.total = total
        self.done = done
        self.task = bar.add_task("", total=total if total > 1 else None, visible=False)
        self.began = time.monotonic()
        self.due = self.began + QUIET_SECONDS

    def emit(self, record: logging.LogRecord) -> None:
        self.advance(0, record.getMessage())

    def show_compiling(self, seconds: float | None) -> None:
        self.advance(0, "" if seconds is None else note_on(seconds))

    def advance(self, count: int, note: str = "") -> None:
        """So many more things are finished."""
        self.done += count
        now = time.monotonic()
        if now < self.due:
            return
        counted = f"{self.done:,} of {self.total:,} {self.things}" if self.total > 1 else ""
        text = "; ".join(filter(None, [counted, printable(note)]))
        if self.bar.console.is_terminal:
            self.bar.update(self.task, completed=self.done, description=text, visible=True)
        elif text:
            print(f"geebench: {now - self.began:.0f} s: {text}", file=sys.stderr, flush=True)
            self.due = now + LOG_SECONDS


@contextmanager
def showing_progress(things: str, total: int, done: int = 0) -> Iterator[Display]:
    """Shows how many of the `things`, such as "runs", are done. For a single one, it shows what the solver reports."""
    console = Console(stderr=True)
    bar = Progress(
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        refresh_per_second=2,
        transient=True,
        redirect_stdout=False,
    )
    display = Display(bar, things, total, done)
    if total == 1:
        LOG.addHandler(display)
        LOG.setLevel(logging.INFO)
    try:
        with ExitStack() as stack:
            if console.is_terminal:
                stack.enter_context(bar)
                stack.enter_context(announcing_to(display.show_compiling))
            yield display
    finally:
        LOG.removeHandler(display)
        LOG.setLevel(logging.NOTSET)
