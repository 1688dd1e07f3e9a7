"""Stopping a kernel from outside, for a time limit or Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from geebench.compiled.jit import Deadline

T = TypeVar("T")

WATCHED_FROM = 200_000  # numbers that one sweep works on; on fewer, a kernel returns soon enough by itself
LONG_CALL = 1_000_000  # link updates in one call, which take less than a tenth of a second
WATCH_SECONDS = 0.02


class Watch:
    """A kernel polls `halt`. On a large problem it runs in a thread, while this one minds the time and Ctrl-C."""

    def __init__(self, deadline: Deadline, sweep_cost: int) -> None:
        self.deadline = deadline
        self.halt = np.zeros(1, np.bool_)
        self.large = sweep_cost >= WATCHED_FROM

    def run(
        self, kernel: Callable[..., T], *arguments: Any, cost: float = 0.0, meanwhile: Callable[[], None] = lambda: None
    ) -> T:
        """`cost` is that of this one call, where it is far more than a sweep's."""
        if not (self.large or cost >= LONG_CALL):
            return kernel(*arguments)
        self.halt[0] = self.deadline.passed()
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(kernel, *arguments)
            try:
                while not wait([work], WATCH_SECONDS).done:
                    self.halt[0] = self.deadline.passed()
                    meanwhile()
            except BaseException:
                self.halt[0] = True
                raise
            return work.result()
