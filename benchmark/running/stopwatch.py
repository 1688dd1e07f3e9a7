"""A clock for one call, which leaves out the time that other programs took from it.

On a busy machine a long call is interrupted more often than a short one, so wall time alone would make a linear solver
look steeper. Linux counts how long each thread has waited for a core, and we subtract that. Elsewhere it is wall time.
"""

from time import perf_counter

SCHEDULER_STATISTICS = "/proc/thread-self/schedstat"


def _seconds_waited() -> float:
    try:
        with open(SCHEDULER_STATISTICS, "rb", buffering=0) as file:
            return int(file.read().split()[1]) * 1e-9
    except (OSError, IndexError, ValueError):
        return 0.0


class Stopwatch:
    """It starts when it is made."""

    def __init__(self) -> None:
        self.before_reading = perf_counter()
        self.waited = _seconds_waited()
        self.began = perf_counter()

    def seconds(self) -> float:
        wall_time = perf_counter() - self.began
        waited = _seconds_waited() - self.waited
        # A wait may have fallen while the counter was read, so it is taken from the span that includes the readings.
        return min(wall_time, max(perf_counter() - self.before_reading - waited, 0.0))
