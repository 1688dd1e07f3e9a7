"""Named tuples of arrays that kernels pass by reference.

Numba copies a tuple field by field at every call, and counts a reference to each of its arrays. With thirty arrays that
is most of the code that it compiles. A bundle is two pointers, and a field is read where it is used. Numba's
`structref` passes by reference too, but counts a reference at every read of a field, which is far slower.

Python sees an ordinary named tuple. A kernel that makes one wraps it: `bundled(Link(...))`. No kernel may return to
Python a view of a bundle that Python gave it, since nothing would own that view. Where `internals` cannot pass
references, a bundle stays a named tuple.
"""

from typing import TypeVar

from geebench.compiled import internals

T = TypeVar("T")


def bundle(kind: type[T]) -> type[T]:
    """Declares that kernels take this named tuple by reference."""
    if internals.CAN_BUNDLE:
        internals.pass_by_reference(kind)
    return kind


@internals.makes_bundles
def bundled(fields: T) -> T:
    """In a function that may allocate, the bundle of a named tuple that it has just made."""
    return fields
