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

PROGRESS_SECONDS = 4.0

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. The flags that assume away NaN and infinity stay off.
OPTIONS = {"error_model": "numpy", "nogil": True, "fastmath": {"reassoc", "contract", "nsz"}}


def _declared(function: Any, counts_references: bool = False, inlined: bool = False) -> Any:
    return without_literals(numba.njit(**jit_options(counts_references, inlined), **OPTIONS)(function))


def kernel(function: F) -> F:
    """A compiled function that allocates nothing and returns no array, and so can do without reference counts."""
    return with_cache(_declared(function))


def allocating(function: F) -> F:
    """A compiled function that makes arrays or bundles."""
    return with_cache(_declared(function, counts_references=True))


def inlined(function: F) -> F:
    """A kernel for other kernels alone, small or hot enough to be copied into its callers."""
    dispatcher = _declared(function, inlined=True)
    if is_jitted(dispatcher):
        kind: Any = type(dispatcher)
        dispatcher.__class__ = _without_calls(kind)
    return dispatcher


@cache
def _without_calls(kind: type) -> type:
    """An inlined function has no machine code of its own for Python to enter."""

    def refuse(self: Any, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(f"{self.__name__} is @inlined, so only kernels can call it; from Python, use its py_func")

    return type("Inlined", (kind,), {"__call__": refuse})


def uncompiled(function: F) -> F:
    """A kernel's own Python, for one that only chooses among others: then only the chosen ones are compiled."""
    return getattr(function, "py_func", function)


@inlined
def at(index: int) -> int:
    """An index that is never negative. Once the compiler knows that, it leaves out its test at every use."""
    return index & sys.maxsize


class _Compilations(event.Listener):
    """Shows the progress of compilation, and keeps the time that all of them took."""

    def __init__(self) -> None:
        self.depth = 0
        self.began = 0.0
        self.seconds = 0.0
        self.shown = -math.inf

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"].py_func
        now = time.perf_counter()
        if not self.depth:
            self.began = now
        if function.__module__.startswith("geebench.") and now > self.shown + PROGRESS_SECONDS:
            place = f"{function.__module__.removeprefix('geebench.')}.{function.__name__}"
            note = (
                f"{self.seconds + now - self.began:.0f} s so far"
                if self.shown > 0
                else "later runs load them from the cache"
            )
            print(f"geebench: compiling kernels ({note}): {place}", file=sys.stderr, flush=True)
            self.shown = now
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
