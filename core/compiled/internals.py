"""The one file that uses Numba's private interfaces. Where they are missing, kernels compile the plain way.

Plain Numba copies every callee into each of its callers, and optimises it again there. Here a kernel is optimised
once, and its callers reach it by its symbol. A function that is always inlined gets no machine code of its own.
"""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types

# What the classes below override or call.
NEEDED = {
    "codegen.JITCodeLibrary": ("add_linking_library", "enable_object_caching", "get_pointer_to_function",
                               "_optimize_functions", "_optimize_final_module", "_finalize_final_module"),
    "codegen.JITCPUCodegen": ("_module_pass_manager", "_create_empty_module"),
    "compiler.Compiler": ("compile_extra",),
    "compiler.Flags": ("values", "_values"),
    "compiler.CompileResult": ("reload_init",),
}  # fmt: skip


def _private(name: str, members: tuple[str, ...] = ()) -> Any:
    """The class of `numba.core`; or `object`, if it is missing or lacks one of these members."""
    module, _, kind = name.partition(".")
    with suppress(ImportError, AttributeError):
        found = getattr(import_module(f"numba.core.{module}"), kind)
        if all(hasattr(found, member) for member in members):
            return found
    return object


CAN_LINK = all(_private(name, members) is not object for name, members in NEEDED.items())
JITCodeLibrary, Compiler, Flags = map(_private, ("codegen.JITCodeLibrary", "compiler.Compiler", "compiler.Flags"))
DEFAULT_FLAGS = Flags().values() if CAN_LINK else {}


class Callee(NamedTuple):
    """A kernel that another calls. The caller's entry in the cache keeps this, and calls it before it loads."""

    module: str
    name: str
    arguments: tuple[Any, ...]
    symbol: str  # as the caller knows it; a kernel that is compiled again gets another

    def __call__(self) -> None:
        dispatcher = getattr(import_module(self.module), self.name)
        dispatcher.compile(self.arguments)
        compiled = dispatcher.overloads[self.arguments]
        binding.add_symbol(self.symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))


_callees: dict[Any, Callee] = {}  # by their libraries


def export(function: Any, compiled: Any) -> None:
    """From now on, callers of this compiled kernel use its symbol, if `Callee` will be able to find it again."""
    name, symbol = function.__name__, compiled.fndesc.mangled_name
    if CAN_LINK and getattr(getattr(sys.modules[function.__module__], name, None), "py_func", None) is function:
        _callees[compiled.library] = Callee(function.__module__, name, tuple(compiled.signature.args), symbol)
        binding.add_symbol(symbol, compiled.library.get_pointer_to_function(symbol))


class Library(JITCodeLibrary):  # type: ignore[misc, valid-type]
    _final_module: Any

    def __init__(self, codegen: Any, name: str, inlined: bool = False) -> None:
        super().__init__(codegen, name)
        self.inlined = inlined
        self.callees: dict[Callee, None] = {}
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        if library in _callees:
            self.callees[_callees[library]] = None
        else:
            self.callees.update(getattr(library, "callees", {}))
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do this work again."""
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        if not self.inlined:
            passes = self._codegen._module_pass_manager()  # with their builder, from Numba 0.62 on
            manager, *builder = passes if isinstance(passes, tuple) else (passes,)
            manager.run(self._final_module, *builder)

    def _finalize_final_module(self) -> None:
        whole = self._final_module
        if self.inlined:  # all that Numba looks up in its machine code is the address of its environment
            stub, pointer = self._codegen._create_empty_module(self.name), ir.IntType(8).as_pointer()
            for variable in whole.global_variables:
                if variable.name.startswith("_ZN08NumbaEnv"):
                    copy = ir.GlobalVariable(stub, pointer, variable.name)
                    copy.linkage, copy.initializer = "common", pointer(None)
            self._final_module = binding.parse_assembly(str(stub))
            self._final_module.data_layout = whole.data_layout
        super()._finalize_final_module()
        self._final_module = whole


class QuickFlags(Flags):  # type: ignore[misc, valid-type]
    """Numba compares its flags for each operator that it types, and looks every one up through a property."""

    def values(self) -> dict[str, Any]:
        return DEFAULT_FLAGS | self._values


class Pipeline(Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Any) -> Any:
        state, collecting = self.state, gc.isenabled()
        library = state.library = Library(state.targetctx.codegen(), function.__qualname__, state.flags.forceinline)
        state.flags = QuickFlags(state.flags)
        gc.disable()  # the compiler makes millions of objects, which the collector would walk again and again
        try:
            compiled = super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
        compiled.reload_init.extend(library.callees)
        return compiled


LINKING = {"pipeline_class": Pipeline} if CAN_LINK else {}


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


def cache_in(folder: str, function: Any) -> Any:
    """Numba's cache for a function, in a folder of our choice and with no global setting changed. None on failure."""
    with suppress(OSError, RuntimeError, AttributeError, TypeError):
        files = type("Files", (_private("caching.CompileResultCacheImpl"),), {"_locator_classes": [Locator(folder)]})
        cache = type("Cache", (_private("caching.FunctionCache"),), {"_impl_class": files})(function)
        if cache.cache_path == folder:  # NUMBA_CACHE_LOCATOR_CLASSES overrides ours
            return cache
    return None


def replace_cache(dispatcher: Any, cache: Any) -> None:
    dispatcher._cache = cache


def without_literals(dispatcher: Any) -> Any:
    """The dispatcher, which no longer compiles its function afresh for each constant that a caller passes."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return dispatcher
