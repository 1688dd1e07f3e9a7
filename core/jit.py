"""How kernels are compiled and cached.

Numba's cache watches only a function's own file, so each module's cache folder is named for the digest of all the
code that it imports. The folders are in the user's cache, which also suits a read-only installation.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

from geebench.sources import source_digest

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: F) -> F:
    """A compiled function that allocates nothing and returns no array, and so can do without reference counts."""
    return _cached(numba.njit(_nrt=False, nogil=True, **OPTIONS)(function))


def inlined(function: F) -> F:
    """A kernel for other kernels alone, small or hot enough to be copied into its callers."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def spliced(function: F) -> F:
    """A large piece of its only caller. Compiled apart, it would be optimised twice, which costs seconds."""
    return numba.njit(inline="always", **OPTIONS)(function)


def allocating(function: F) -> F:
    """A compiled function that makes arrays."""
    return _cached(numba.njit(_nrt=True, nogil=True, **OPTIONS)(function))


def brief(function: F) -> F:
    """As `allocating`, but too short to be worth handing the GIL to another thread."""
    return _cached(numba.njit(_nrt=True, **OPTIONS)(function))


def _cached(dispatcher: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return dispatcher
    users_choice = numba.config.CACHE_DIR
    root = users_choice or platformdirs.user_cache_dir("geebench")
    numba.config.CACHE_DIR = os.path.join(root, source_digest(dispatcher.py_func.__module__))
    try:
        # With no writable folder every process compiles afresh, which is slow but right.
        with suppress(OSError, RuntimeError):
            os.makedirs(numba.config.CACHE_DIR, exist_ok=True)
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_choice
    return dispatcher


class _Compilations(event.Listener):
    """Announces the first compilation, and keeps the time that all of them took."""

    def __init__(self) -> None:
        self.depth = 0
        self.began = 0.0
        self.seconds = 0.0
        self.announcement = threading.Lock()

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("geebench.")
        if ours and self.announcement.acquire(blocking=False):
            print("geebench: compiling kernels; later runs load them from the cache", file=sys.stderr, flush=True)
        if not self.depth:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, compilation: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.perf_counter() - self.began


_compilations = _Compilations()
event.register("numba:compile", _compilations)


class Deadline:
    """A time limit that compilation does not count against."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() - _compilations.seconds + seconds

    def remaining(self) -> float:
        now = _compilations.began if _compilations.depth else time.perf_counter()
        return self._end - now + _compilations.seconds

    def passed(self) -> bool:
        return self.remaining() <= 0
