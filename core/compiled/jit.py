"""How kernels are compiled, and a clock that leaves that out."""

import math
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn, TypeVar

import numba
from numba.core import event
from numba.extending import is_jitted

from geebench.compiled.cache import with_cache
from geebench.compiled.internals import jit_options, without_literals
from geebench.compiled.waiting import announce

PROGRESS_SECONDS = 1.0

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"error_model": "numpy", "nogil": True, "fastmath": {"reassoc", "contract", "nsz"}}


def _declared(function: Any, counts_references: bool = False, inlined: bool = False, is_inner: bool = False) -> Any:
    dispatcher = numba.njit(**jit_options(counts_references, inlined, is_inner), **OPTIONS)(function)
    if (inlined or is_inner) and is_jitted(dispatcher):
        kind: Any = type(dispatcher)
        dispatcher.__class__ = _without_calls(kind)
    return without_literals(dispatcher)


def kernel(function: F) -> F:
    """A compiled function that allocates nothing and returns no array, and so can do without reference counts."""
    return with_cache(_declared(function))


def allocating(function: F) -> F:
    """A compiled function that makes arrays or bundles."""
    return with_cache(_declared(function, counts_references=True))


def inner(function: F) -> F:
    """A `kernel` for other kernels alone. An entry for Python often takes longer to compile than the kernel itself."""
    return with_cache(_declared(function, is_inner=True))


def inner_allocating(function: F) -> F:
    """Likewise, an `allocating` one."""
    return with_cache(_declared(function, counts_references=True, is_inner=True))


def inlined(function: F) -> F:
    """A kernel for other kernels alone, small or hot enough to be copied into its callers."""
    return _declared(function, inlined=True)


@cache
def _without_calls(kind: type) -> type:
    """For a function that has no entry for Python."""

    def refuse(self: Any, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(f"{self.__name__} has no entry for Python, so only kernels can call it; use its py_func")

    return type("Inner", (kind,), {"__call__": refuse})


def uncompiled(function: F) -> F:
    """A kernel's own Python, for one that only chooses among others: then only the chosen ones are compiled."""
    return getattr(function, "py_func", function)


@inlined
def at(index: int) -> int:
    """An index that is never negative. Once the compiler knows that, it leaves out its test at every use."""
    return index & sys.maxsize


class _Compilations(event.Listener):
    """Announces that our kernels are being compiled, and keeps the time that all compilations took."""

    def __init__(self) -> None:
        self.depth = 0
        self.began = 0.0
        self.seconds = 0.0
        self.announced_at: float | None = None

    def on_start(self, compilation: Any) -> None:
        now = time.perf_counter()
        if not self.depth:
            self.began = now
        self.depth += 1
        is_ours = compilation.data["dispatcher"].py_func.__module__.startswith("geebench.")
        is_due = self.announced_at is None or now > self.announced_at + PROGRESS_SECONDS
        if is_ours and is_due:
            self.announced_at = now
            announce(self.seconds + now - self.began)

    def on_end(self, compilation: Any) -> None:
        self.depth -= 1
        if self.depth:
            return
        self.seconds += time.perf_counter() - self.began
        if self.announced_at is not None:
            self.announced_at = None
            announce(None)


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
