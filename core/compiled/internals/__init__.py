"""The one package that uses Numba's private interfaces. Each use has a plain way, for where they are missing."""

from geebench.compiled.internals.available import CAN_BUNDLE, CAN_LINK
from geebench.compiled.internals.cache_files import cache_in, replace_cache
from geebench.compiled.internals.indexing import address_in
from geebench.compiled.internals.linking import declare_tight, export, jit_options, without_literals
from geebench.compiled.internals.lowering import lowered
from geebench.compiled.internals.references import makes_bundles, pass_by_reference

__all__ = [
    "CAN_BUNDLE",
    "CAN_LINK",
    "address_in",
    "cache_in",
    "declare_tight",
    "export",
    "jit_options",
    "lowered",
    "makes_bundles",
    "pass_by_reference",
    "replace_cache",
    "without_literals",
]
