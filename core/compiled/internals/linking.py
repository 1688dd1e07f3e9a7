"""How a kernel is compiled and linked.

Plain Numba copies every callee into each of its callers, and optimises it again there. Here a kernel is optimised once,
and its callers reach it by its symbol. A function that is always inlined gets no machine code.
"""

import gc
import sys
from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types

from geebench.compiled.internals.available import CAN_LINK, POINTER, PRIVATE_OPTIONS, has, private
from geebench.compiled.internals.lowering import NativeLowering, QuickLowering, declare_memory

JITCodeLibrary = private("codegen.JITCodeLibrary")
Compiler = private("compiler.Compiler")
Flags = private("compiler.Flags")
DEFAULT_FLAGS = Flags().values() if CAN_LINK else {}
NUMBERS = (ir.DoubleType, ir.IntType, ir.VectorType)


def jit_options(counts_references: bool, inlined: bool, is_inner: bool = False) -> dict[str, Any]:
    """The private options of `njit` for a kind of kernel. They only save time, so none is needed."""
    if not has({"cpu.CPUTargetOptions": PRIVATE_OPTIONS}):
        return {}
    options = {"_nrt": counts_references, "forceinline": inlined, "no_cpython_wrapper": inlined or is_inner}
    return options | {"no_cfunc_wrapper": True} | ({"pipeline_class": Pipeline} if CAN_LINK else {})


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
    name = function.__name__
    symbol = compiled.fndesc.mangled_name
    if CAN_LINK and getattr(getattr(sys.modules[function.__module__], name, None), "py_func", None) is function:
        _callees[compiled.library] = Callee(function.__module__, name, tuple(compiled.signature.args), symbol)
        binding.add_symbol(symbol, compiled.library.get_pointer_to_function(symbol))


_tight_packages: list[str] = []


def declare_tight(package: str) -> None:
    """The kernels of this package have short loops, and never a negative index into an array.

    So their loops are not unrolled or vectorised, and no index is tested for its sign. NUMBA_BOUNDSCHECK=1 finds an
    index that breaks this promise.
    """
    _tight_packages.append(package)


class Library(JITCodeLibrary):  # type: ignore[misc, valid-type]
    _final_module: Any

    def __init__(self, codegen: Any, name: str, inlined: bool = False, is_tight: bool = False) -> None:
        super().__init__(codegen, name)
        self.inlined = inlined
        self.is_tight = is_tight
        self.callees: dict[Callee, None] = {}
        self.enable_object_caching()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.is_tight and function.blocks:
                function.attributes.add("optsize")
            for block in function.blocks:
                for step in block.instructions:
                    if isinstance(step, ir.StoreInstr) and isinstance(step.operands[0].type, NUMBERS):
                        declare_memory(step, "number")
        super().add_ir_module(module)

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
            stub = self._codegen._create_empty_module(self.name)
            for variable in whole.global_variables:
                if variable.name.startswith("_ZN08NumbaEnv"):
                    copy = ir.GlobalVariable(stub, POINTER, variable.name)
                    copy.linkage, copy.initializer = "common", POINTER(None)
            self._final_module = binding.parse_assembly(str(stub))
            self._final_module.data_layout = whole.data_layout
        super()._finalize_final_module()
        self._final_module = whole


class QuickFlags(Flags):  # type: ignore[misc, valid-type]
    """Numba compares its flags for each operator that it types, and looks every one up through a property."""

    def values(self) -> dict[str, Any]:
        return DEFAULT_FLAGS | self._values


class Pipeline(Compiler):  # type: ignore[misc, valid-type]
    def define_pipelines(self) -> Any:
        managers = super().define_pipelines()
        for manager in managers:
            manager.passes = [
                (QuickLowering if step is NativeLowering else step, name) for step, name in manager.passes
            ]
            manager.finalize()
        return managers

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        collecting = gc.isenabled()
        is_tight = function.__module__.startswith(tuple(_tight_packages))
        library = Library(state.targetctx.codegen(), function.__qualname__, state.flags.forceinline, is_tight)
        state.library = library
        state.flags = QuickFlags(state.flags)
        gc.disable()  # the compiler makes millions of objects, which the collector would walk again and again
        try:
            compiled = super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
        compiled.reload_init.extend(library.callees)
        return compiled


def without_literals(dispatcher: Any) -> Any:
    """The dispatcher, which no longer compiles its function afresh for each constant that a caller passes."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return dispatcher
