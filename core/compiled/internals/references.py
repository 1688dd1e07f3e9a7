"""How a bundle is passed by reference. `bundles` says what that is for.

The optimiser is promised one thing about a bundle's fields, which is that storing a number into an array changes none
of them. Without that, it would read each field again after every store.
"""

import zlib
from collections.abc import Callable
from itertools import groupby
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, types

from geebench.compiled.internals.available import CAN_BUNDLE, POINTER, private
from geebench.compiled.internals.indexing import SIZE
from geebench.compiled.internals.lowering import declare_memory

F = TypeVar("F", bound=Callable[..., Any])
AttributeTemplate = private("typing.templates.AttributeTemplate")
alloca_once = private("cgutils.alloca_once")
for_range = private("cgutils.for_range")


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
    declare_memory(field, "bundle")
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
            declare_memory(builder.store(value, _slot(builder, place, index)), "bundle")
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
