"""How many threads a solve uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_one_of_many = ContextVar("is_one_of_many", default=False)


def threads_for(asked: int | None) -> int:
    """Never more than there are cores, since a thread that waits for another keeps its core busy."""
    import joblib  # Its count allows for the limits of a container.

    cores = int(joblib.cpu_count())
    return min(asked or (1 if _is_one_of_many.get() else cores), cores)


@contextmanager
def one_thread_each() -> Iterator[None]:
    """For solves that share the cores with others, or that are timed against each other."""
    token = _is_one_of_many.set(True)
    try:
        yield
    finally:
        _is_one_of_many.reset(token)
