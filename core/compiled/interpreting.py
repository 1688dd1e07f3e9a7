"""A first answer without waiting for the compiler: a small problem's kernels run as plain Python.

It swaps names in whole modules, so it is for the command line alone, which has one thread and times nothing.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from numba.extending import is_jitted

from geebench.compiled.cache import ForgivingCache, NotCompiled

T = TypeVar("T")

PATIENCE = 10.0  # seconds, after which compiling is the quicker way


def without_waiting(work: Callable[[], T]) -> T:
    """`work()` with kernels from the cache; else as Python; else, if that is slow or goes wrong, compiled."""
    import_module("geebench.scoring")  # or it would be loaded too late to be swapped
    with suppress(NotCompiled):
        ForgivingCache.may_compile = False
        try:
            return work()
        finally:
            ForgivingCache.may_compile = True
    with suppress(NotCompiled, ArithmeticError), interpreted(PATIENCE):
        return work()
    return work()


@contextmanager
def interpreted(seconds: float) -> Iterator[None]:
    """Kernels are their Python functions, with NumPy's mathematics, which gives infinities where `math` raises."""
    end = time.monotonic() + seconds

    def log1p(x: float) -> Any:
        if time.monotonic() > end:  # every kernel that takes long works out rates
            raise NotCompiled
        return np.log1p(x)

    ieee = SimpleNamespace(
        **vars(math) | {"log": np.log, "log1p": log1p, "exp": np.exp, "expm1": np.expm1, "sqrt": np.sqrt}
    )
    swapped = []
    for module in [vars(module) for name, module in sys.modules.items() if name.startswith("geebench.")]:
        kernels = {name: member.py_func for name, member in module.items() if is_jitted(member)}
        changes = kernels | ({"math": ieee} if kernels and "math" in module else {})
        swapped.append((module, {name: module[name] for name in changes}))
        module.update(changes)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        for module, members in swapped:
            module.update(members)
