"""The one file that uses Numba's private interfaces. Each use has a plain way, for where they are missing.
`indexing` serves it, and knows the fields of Numba's array.

Linking: plain Numba copies every callee into each of its callers, and optimises it again there. Here a kernel is
optimised once, and its callers reach it by its symbol. A function that is always inlined gets no machine code.

Bundles: `bundles` says what they are for. The optimiser is promised one thing about their fields, which is that storing
a number into an array changes none of them. Without that, it would read each field again after every store.
"""

import gc
import inspect
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from llvmlite import binding, ir
from numba import extending, types

from geebench.compiled import indexing
from geebench.compiled.indexing import SIZE

F = TypeVar("F", bound=Callable[..., Any])

CHECKSUM_BYTES = 4

# What the code below overrides or calls, in `numba.core`.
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


def _private(name: str, members: tuple[str, ...] = ()) -> Any:
    """The member of `numba.core`; or `object`, if it is missing or lacks one of these members."""
    module, _, kind = name.rpartition(".")
    with suppress(ImportError, AttributeError):
        found = getattr(import_module(f"numba.core.{module}"), kind)
        if all(hasattr(found, member) for member in members):
            return found
    return object


def _has(needs: dict[str, Any]) -> bool:
    return all(_private(name, members) is not object for name, members in needs.items())


CAN_LINK = _has(LINKING_NEEDS)
CAN_BUNDLE = _has(BUNDLES_NEED)
JITCodeLibrary, Compiler, Flags = map(_private, ("codegen.JITCodeLibrary", "compiler.Compiler", "compiler.Flags"))
AttributeTemplate, alloca_once = map(_private, ("typing.templates.AttributeTemplate", "cgutils.alloca_once"))
for_range, do_boundscheck = map(_private, ("cgutils.for_range", "cgutils.do_boundscheck"))
Lower, NativeLowering = map(_private, ("lowering.Lower", "typed_passes.NativeLowering"))
DEFAULT_FLAGS = Flags().values() if CAN_LINK else {}
POINTER = ir.IntType(8).as_pointer()
NUMBERS = (ir.DoubleType, ir.IntType, ir.VectorType)


def jit_options(counts_references: bool, inlined: bool, is_inner: bool = False) -> dict[str, Any]:
    """The private options of `njit` for a kind of kernel. They only save time, so none is needed."""
    if not _has({"cpu.CPUTargetOptions": PRIVATE_OPTIONS}):
        return {}
    options = {"_nrt": counts_references, "forceinline": inlined, "no_cpython_wrapper": inlined or is_inner}
    return options | {"no_cfunc_wrapper": True} | ({"pipeline_class": Pipeline} if CAN_LINK else {})


def lowered(returns: Any, generate: Callable[..., Any]) -> Callable[[F], F]:
    """In a kernel, a call of the decorated function is the instructions that `generate(builder, *arguments)` writes."""

    def decorate(function: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = generate(builder, *arguments)
            return context.get_dummy_value() if result is None else result

        def typer(*given: Any) -> Any:
            return returns(*map(types.unliteral, given))

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        extending.type_callable(function)(lambda context: typer)
        extending.lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return decorate


def _declare_memory(access: Any, kind: str) -> None:
    """Tells LLVM's type-based alias analysis that this load or store never overlaps one of another kind."""
    if "tbaa" not in access.metadata:
        add = access.module.add_metadata
        offset = SIZE(0)
        node = add([kind, add(["geebench"]), offset])
        access.set_metadata("tbaa", add([node, node, offset]))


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
                        _declare_memory(step, "number")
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


class QuickLower(Lower):  # type: ignore[misc, valid-type]
    """Indexes a contiguous array of numbers by integers as `indexing` does. All else goes Numba's way."""

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not (indices := self._indices(array, index)):
            return super().lower_getitem(result, expression, array, index, signature)
        context, builder, kind = self.context, self.builder, signature.return_type
        if isinstance(kind, types.Array):
            found = indexing.row_of(builder, self.loadvar(array.name), indices, context.get_value_type(kind))
            self.incref(kind, found)
        else:
            found = context.unpack_value(builder, kind, indexing.address_of(builder, self.loadvar(array.name), indices))
        return context.cast(builder, found, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        indices = self._indices(array, index)
        if not indices or len(indices) < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        entry = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype)
        address = indexing.address_of(self.builder, self.loadvar(array.name), indices)
        return self.context.pack_value(self.builder, kind.dtype, entry, address)

    def _indices(self, array: Any, index: Any) -> list[Any]:
        """Empty, unless the array and the index are of that kind."""
        kind, of_index = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(of_index, types.BaseTuple)
        kinds = list(of_index) if is_tuple else [of_index]
        is_plain = type(kind) is types.Array and kind.layout == "C" and kind.aligned
        if not is_plain or not all(isinstance(one, types.Integer) for one in kinds):
            return []
        context, builder, given = self.context, self.builder, self.loadvar(index.name)
        indices = []
        for axis, one in enumerate(kinds):
            place = context.cast(builder, builder.extract_value(given, axis) if is_tuple else given, one, types.intp)
            length = indexing.length_of(builder, self.loadvar(array.name), axis)
            if not self.library.is_tight:
                place = indexing.from_the_end(builder, place, length)
            if context.enable_boundscheck:
                do_boundscheck(context, builder, place, length)
            indices.append(place)
        return indices


class QuickLowering(NativeLowering):  # type: ignore[misc, valid-type]
    _name = "geebench_lowering"
    lowering_class = QuickLower


if CAN_LINK:
    _private("compiler_machinery.register_pass")(mutates_CFG=True, analysis_only=False)(QuickLowering)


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
        data: bytes = _private("serialize.dumps")(entry)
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
        files = type("Files", (_private("caching.CompileResultCacheImpl"),), {"_locator_classes": [Locator(folder)]})
        cache = type("Cache", (_private("caching.FunctionCache"),), {"_impl_class": files})(function)
        cache._cache_file.__class__ = type("CheckedFiles", (WithChecksum, type(cache._cache_file)), {})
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


class Bundle(types.Type):
    """A reference to a named tuple: the owner of its memory, and its address."""

    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Bundle({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"{self.fields.instance_class.__name__}{zlib.crc32(self.name.encode())}", ()


def pass_by_reference(kind: type) -> None:
    as_tuple = extending.typeof_impl.dispatch(tuple)
    extending.typeof_impl.register(kind)(lambda value, context: Bundle(as_tuple(value, context)))


class _Pointers(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Bundle) -> None:
        super().__init__(manager, kind, [("owner", types.MemInfoPointer(types.voidptr)), ("fields", types.voidptr)])


class _FieldTypes(AttributeTemplate):  # type: ignore[misc, valid-type]
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.fields[kind.fields.fields.index(name)] if name in kind.fields.fields else None


def _reference(builder: Any, owner: Any, address: Any) -> Any:
    empty = ir.LiteralStructType([POINTER, POINTER])(None)
    return builder.insert_value(builder.insert_value(empty, owner, 0), address, 1)


def _place(context: Any, builder: Any, kind: Bundle, address: Any) -> Any:
    return builder.bitcast(address, context.get_value_type(kind.fields).as_pointer())


def _slot(builder: Any, place: Any, index: int) -> Any:
    return builder.gep(place, [ir.IntType(32)(0), ir.IntType(32)(index)], inbounds=True)


def _read_field(context: Any, builder: Any, kind: Bundle, value: Any, name: str) -> Any:
    index = kind.fields.fields.index(name)
    field = builder.load(_slot(builder, _place(context, builder, kind, builder.extract_value(value, 1)), index))
    _declare_memory(field, "bundle")
    if context.enable_nrt:
        context.nrt.incref(builder, kind.fields[index], field)
    return field


def makes_bundles(function: F) -> F:
    """In a kernel, this identity function moves a named tuple to the heap and returns its bundle."""
    kind_of = Bundle if CAN_BUNDLE else lambda fields: fields
    extending.type_callable(function)(lambda context: lambda fields: kind_of(fields))
    extending.lower_builtin(function, types.Any)(_on_heap)
    return function


def _on_heap(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (fields,), kind = signature.args, signature.return_type
    context.nrt.incref(builder, fields, arguments[0])
    if not CAN_BUNDLE:
        return arguments[0]
    size = context.get_value_type(types.uintp)
    shape = ir.FunctionType(ir.VoidType(), [POINTER, size, POINTER])
    release = ir.Function(builder.module, shape, builder.module.get_unique_name("release"))
    release.linkage, inner = "internal", ir.IRBuilder(release.append_basic_block())
    context.nrt.decref(inner, fields, inner.load(_place(context, inner, kind, release.args[0])))
    inner.ret_void()
    length = size(context.get_abi_sizeof(context.get_value_type(fields)))
    owner = context.nrt.meminfo_alloc_dtor(builder, length, release)
    address = context.nrt.meminfo_data(builder, owner)
    builder.store(arguments[0], _place(context, builder, kind, address))
    return _reference(builder, owner, address)


def _from_python(kind: Bundle, source: Any, c: Any) -> Any:
    """The fields lie on the stack for the length of the call, and the caller's tuple keeps their arrays alive.

    An array's type was read from that very array, so it is described in place with no checks. Those would be compiled
    for every field into every kernel. For the same reason, one loop describes a run of arrays that have the same rank.
    """
    builder = c.builder
    place = alloca_once(c.builder, c.context.get_value_type(kind.fields))
    uncounted = c.context.subtarget(enable_nrt=False).get_python_api(builder)
    item_of = c.pyapi._get_function(ir.FunctionType(POINTER, [POINTER, SIZE]), "PyTuple_GetItem")
    for rank, run in groupby(range(len(kind.fields)), lambda index: getattr(kind.fields[index], "ndim", 0)):
        indices = list(run)
        if rank:
            first = _slot(builder, place, indices[0])
            with for_range(builder, SIZE(len(indices))) as loop:
                item = builder.call(item_of, [source, builder.add(loop.index, SIZE(indices[0]))])
                uncounted.numba_array_adaptor(item, builder.bitcast(builder.gep(first, [loop.index]), POINTER))
            continue
        for index in indices:
            value = uncounted.to_native_value(kind.fields[index], c.pyapi.tuple_getitem(source, index)).value
            _declare_memory(builder.store(value, _slot(builder, place, index)), "bundle")
    reference = _reference(builder, POINTER(None), builder.bitcast(place, POINTER))
    return extending.NativeValue(reference, c.pyapi.c_api_error())


def _to_python(kind: Bundle, value: Any, c: Any) -> Any:
    fields = c.builder.load(_place(c.context, c.builder, kind, c.builder.extract_value(value, 1)))
    c.context.nrt.incref(c.builder, kind.fields, fields)
    c.context.nrt.decref(c.builder, kind, value)
    return c.box(kind.fields, fields)


if CAN_BUNDLE:
    extending.register_model(Bundle)(_Pointers)
    extending.infer_getattr(_FieldTypes)
    extending.lower_getattr_generic(Bundle)(_read_field)
    extending.unbox(Bundle)(_from_python)
    extending.box(Bundle)(_to_python)
