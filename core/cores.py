"""How many threads a solve uses, unless its option `threads` says."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_one_of_many = ContextVar("is_one_of_many", default=False)


def usual_threads() -> int:
    import joblib  # Its count allows for the limits of a container.

    return 1 if _is_one_of_many.get() else int(joblib.cpu_count())


@contextmanager
def one_thread_each() -> Iterator[None]:
    """For solves that share the cores with others, or that are timed against each other."""
    token = _is_one_of_many.set(True)
    try:
        yield
    finally:
        _is_one_of_many.reset(token)
