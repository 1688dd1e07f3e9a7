"""Where compiled kernels are kept. A cache only saves time, so no fault in it may stop a program.

Numba watches only a function's own file, so each module's folder is named for the digest of all the code that it
imports. Above those is a folder for each processor and compiler, so that machines may share a home folder.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

import numba
import platformdirs
from llvmlite import binding

from geebench.compiled.sources import source_digest


class NotCompiled(BaseException):
    """A kernel would have to be compiled. It passes through `except Exception`, as Ctrl-C does."""


@cache
def machine_folder() -> str:
    features = ""
    with suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    about = (binding.get_process_triple(), features, numba.config.CPU_FEATURES, numba.__version__, sys.version_info[:2])
    return f"{name}-{hashlib.sha256(repr(about).encode()).hexdigest()[:8]}"


class ForgivingCache:
    """Stands in for a dispatcher's cache. What cannot be read is compiled, and what cannot be written is not kept."""

    may_compile: ClassVar[bool] = True

    def __init__(self, cache: Any) -> None:
        self.cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            found = self.cache.load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.cache.flush()
        if found is None and not self.may_compile:
            raise NotCompiled
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self.cache.save_overload(signature, compiled)


def with_cache(dispatcher: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return dispatcher
    users_choice, none = numba.config.CACHE_DIR, dispatcher._cache
    root = users_choice or platformdirs.user_cache_dir("geebench")
    folder = numba.config.CACHE_DIR = os.path.join(root, machine_folder(), source_digest(dispatcher.py_func.__module__))
    try:
        with suppress(OSError, RuntimeError):
            os.makedirs(folder, exist_ok=True)
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_choice
    # If our folder cannot be written, Numba takes one beside the source, where it would miss an edited import.
    dispatcher._cache = ForgivingCache(
        dispatcher._cache if (dispatcher._cache.cache_path or "").startswith(folder) else none
    )
    return dispatcher
