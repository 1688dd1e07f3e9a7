"""Numba's cache, in a folder of our choice and with checksums."""

import os
import pickle
import zlib
from contextlib import suppress
from typing import Any, NamedTuple

from geebench.compiled.internals.available import private

CHECKSUM_BYTES = 4


class Locator(NamedTuple):
    """Tells Numba where a function is cached. The folder's name already stands for the source."""

    folder: str

    def from_function(self, function: Any, file: str) -> "Locator":
        return self

    def get_cache_path(self) -> str:
        return self.folder

    def ensure_cache_path(self) -> None:
        os.makedirs(self.folder, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "0"


class WithChecksum:
    """Ends each file of the cache with a checksum. Numba keeps none, and would run damaged machine code."""

    _data_path: Any

    def _dump(self, entry: Any) -> bytes:
        data: bytes = private("serialize.dumps")(entry)
        return data + zlib.crc32(data).to_bytes(CHECKSUM_BYTES)

    def _load_data(self, name: str) -> Any:
        with open(self._data_path(name), "rb") as file:
            stored = file.read()
        data = stored[:-CHECKSUM_BYTES]
        if zlib.crc32(data).to_bytes(CHECKSUM_BYTES) != stored[-CHECKSUM_BYTES:]:
            raise ValueError(f"the cached kernel {name} is damaged")
        return pickle.loads(data)


def cache_in(folder: str, function: Any) -> Any:
    """Numba's cache for a function, in a folder of our choice and with no global setting changed. None on failure."""
    with suppress(OSError, RuntimeError, AttributeError, TypeError):
        files = type("Files", (private("caching.CompileResultCacheImpl"),), {"_locator_classes": [Locator(folder)]})
        cache = type("Cache", (private("caching.FunctionCache"),), {"_impl_class": files})(function)
        cache._cache_file.__class__ = type("CheckedFiles", (WithChecksum, type(cache._cache_file)), {})
        if cache.cache_path == folder:  # NUMBA_CACHE_LOCATOR_CLASSES overrides ours
            return cache
    return None


def replace_cache(dispatcher: Any, cache: Any) -> None:
    dispatcher._cache = cache
