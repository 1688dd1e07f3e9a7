"""Choosing a kernel by the class of its first argument, when the caller is compiled. It costs nothing at run time."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from numba.extending import overload

from geebench.compiled.internals import jit_options


def chosen_by_type(modules: Mapping[type, ModuleType], name: str, default: Any = None) -> Callable[..., Any]:
    """A function, for kernels and for Python, that calls the kernel `name` of the module for its first argument.

    That argument is a named tuple or a bundle. Where its module has no such kernel, the function returns `default`.
    """

    def call(*arguments: Any) -> Any:
        chosen = getattr(modules[type(arguments[0])], name, None)
        return default if chosen is None else chosen(*arguments)

    @overload(call, jit_options=jit_options(counts_references=False, inlined=True))
    def _compiled(*arguments):  # type: ignore[no-untyped-def]  # noqa: ANN002, ANN202  Numba compares the signatures
        first = arguments[0]
        named_tuple = first if hasattr(first, "instance_class") else first.fields
        chosen = getattr(modules[named_tuple.instance_class], name, None)
        if chosen is None:
            return lambda *arguments: default
        return lambda *arguments: chosen(*arguments)

    return call
