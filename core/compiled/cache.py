"""Where compiled kernels are kept. A cache only saves time, so no fault in it may stop a program.

Numba watches only a function's own file, so each module's folder is named for the digest of all the code that it
imports. Above those is a folder for each processor and compiler, so that machines may share a home folder.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, ClassVar

import numba
import platformdirs
from llvmlite import binding

from geebench.compiled import internals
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

    def __init__(self, function: Any) -> None:
        root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("geebench")
        self.function = function
        self.cache_path = os.path.join(root, machine_folder(), source_digest(function.__module__))

    @cached_property
    def files(self) -> Any:
        return internals.cache_in(self.cache_path, self.function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            found = self.files.load_overload(signature, context)
        except Exception:
            self.flush()
        if found is not None:
            internals.export(self.function, found)
        elif not self.may_compile:
            raise NotCompiled
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        internals.export(self.function, compiled)
        with suppress(Exception):
            self.files.save_overload(signature, compiled)

    def flush(self) -> None:
        with suppress(Exception):
            self.files.flush()


def with_cache(dispatcher: Any) -> Any:
    if not numba.config.DISABLE_JIT:
        internals.replace_cache(dispatcher, ForgivingCache(dispatcher.py_func))
    return dispatcher
