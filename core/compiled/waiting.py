"""Telling the user that kernels are being compiled: one line that is redrawn in a terminal, and a few in a log."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_SECONDS = 60.0  # Where there is no terminal, a new line is written this often.

# It is given the seconds that compiling has taken so far, or None when compiling has ended.
Listener = Callable[[float | None], None]


def note_on(seconds: float) -> str:
    return f"compiling kernels, {seconds:.0f} s so far; later runs reuse them"


class Line:
    """The listener that writes to standard error."""

    def __init__(self) -> None:
        self.due = -math.inf

    def __call__(self, seconds: float | None) -> None:
        from rich.console import Console
        from rich.control import Control
        from rich.segment import ControlType

        console = Console(stderr=True, force_jupyter=False)
        if console.is_interactive:
            console.control(Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2)))
            if seconds is not None:
                console.out(f"geebench: {note_on(seconds)}"[: console.width - 1], end="", highlight=False)
        elif seconds is not None and time.monotonic() >= self.due:
            console.out(f"geebench: {note_on(seconds)}", highlight=False)
            self.due = time.monotonic() + LOG_SECONDS


_listeners: list[Listener] = [Line()]


def announce(seconds: float | None) -> None:
    _listeners[-1](seconds)


@contextmanager
def announcing_to(listener: Listener) -> Iterator[None]:
    """For a caller that has a display of its own, which a second line would disturb."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
