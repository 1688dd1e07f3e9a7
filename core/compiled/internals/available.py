"""Which of Numba's private interfaces are there."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from llvmlite import ir

# What this package overrides or calls, in `numba.core`.
LINKING_NEEDS = {
    "codegen.JITCodeLibrary": ("add_ir_module", "add_linking_library", "enable_object_caching",
                               "get_pointer_to_function", "_optimize_functions", "_optimize_final_module",
                               "_finalize_final_module"),
    "codegen.JITCPUCodegen": ("_module_pass_manager", "_create_empty_module"),
    "compiler.Compiler": ("compile_extra", "define_pipelines"),
    "compiler_machinery.register_pass": (),
    "lowering.Lower": ("lower_getitem", "lower_setitem", "loadvar", "typeof", "incref"),
    "typed_passes.NativeLowering": ("lowering_class",),
    "cgutils.do_boundscheck": (),
    "compiler.Flags": ("values", "_values"),
    "compiler.CompileResult": ("reload_init",),
}  # fmt: skip
BUNDLES_NEED = {
    "runtime.context.NRTContext": ("meminfo_alloc_dtor", "meminfo_data", "incref", "decref"),
    "pythonapi.PythonAPI": ("numba_array_adaptor", "to_native_value", "tuple_getitem", "c_api_error", "_get_function"),
    "base.BaseContext": ("subtarget", "get_python_api", "get_abi_sizeof"),
    "typing.templates.AttributeTemplate": ("resolve",),
    "cgutils.alloca_once": (),
    "cgutils.for_range": (),
}
PRIVATE_OPTIONS = ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper")  # of `njit`


def private(name: str, members: tuple[str, ...] = ()) -> Any:
    """The member of `numba.core`; or `object`, if it is missing or lacks one of these members."""
    module, _, kind = name.rpartition(".")
    with suppress(ImportError, AttributeError):
        found = getattr(import_module(f"numba.core.{module}"), kind)
        if all(hasattr(found, member) for member in members):
            return found
    return object


def has(needs: dict[str, Any]) -> bool:
    return all(private(name, members) is not object for name, members in needs.items())


CAN_LINK = has(LINKING_NEEDS)
CAN_BUNDLE = has(BUNDLES_NEED)
POINTER = ir.IntType(8).as_pointer()
