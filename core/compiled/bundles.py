"""Named tuples of arrays that kernels pass by reference.

Numba copies a tuple field by field at every call, and counts a reference to each of its arrays. With thirty arrays that
is most of the code that it compiles. A bundle is two pointers, and a field is read where it is used.

Python sees an ordinary named tuple. A kernel that makes one wraps it: `bundled(Link(...))`. No kernel may return to
Python a view of a bundle that Python gave it, since nothing would own that view.
"""

import zlib
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T")

WORD = 8  # bytes

binding.initialize_native_asmparser()  # for `_sealed`


def bundle(kind: type[T]) -> type[T]:
    """Declares that kernels take this named tuple by reference."""
    typeof_impl.register(kind)(lambda value, context: Bundle(typeof_impl.dispatch(tuple)(value, context)))
    return kind


def bundled(fields: T) -> T:
    """In a function that may allocate, the bundle of a named tuple that it has just made."""
    return fields


class Bundle(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Bundle({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"{self.fields.instance_class.__name__}{zlib.crc32(self.name.encode())}", ()


@register_model(Bundle)
class _Pointers(models.StructModel):
    def __init__(self, manager: Any, kind: Bundle) -> None:
        super().__init__(manager, kind, [("owner", types.MemInfoPointer(types.voidptr)), ("fields", types.voidptr)])
        self.size = manager[kind.fields].get_value_type().get_abi_size(binding.create_target_data(""))

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Every field may be read at any time, so reads can move out of loops and branches."""
        value[1].attributes.dereferenceable, value[1].attributes.align = self.size, WORD
        return super().from_argument(builder, value)


def _place(context: Any, builder: Any, kind: Bundle, address: Any) -> Any:
    return builder.bitcast(address, context.get_value_type(kind.fields).as_pointer())


def _sealed(builder: Any, owner: Any, address: Any) -> Any:
    """The bundle, once its fields are stored. They never change, and reading them says so to the optimiser. An empty
    instruction hides where the address came from, so that no read is moved ahead of the stores."""
    pointer = cgutils.voidptr_t
    hidden = builder.asm(ir.FunctionType(pointer, [pointer]), "", "=r,0,~{memory}", [address], side_effect=True)
    return cgutils.make_anonymous_struct(builder, [owner, hidden])


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.fields[kind.fields.fields.index(name)] if name in kind.fields.fields else None


@lower_getattr_generic(Bundle)
def _read_field(context: Any, builder: Any, kind: Bundle, value: Any, name: str) -> Any:
    index = kind.fields.fields.index(name)
    field = kind.fields[index]
    place = cgutils.gep_inbounds(builder, _place(context, builder, kind, builder.extract_value(value, 1)), 0, index)
    held = context.get_value_type(field)
    reader = cgutils.get_or_insert_function(builder.module, ir.FunctionType(held, [place.type]), f"read {field}")
    if reader.is_declaration:
        reader.linkage, inner = "internal", ir.IRBuilder(reader.append_basic_block())
        reader.attributes.add("alwaysinline")
        size = context.data_model_manager[field].size if isinstance(field, Bundle) else 0
        inner.ret(_constant_load(inner, reader.args[0], held, size))
    return impl_ret_borrowed(context, builder, field, builder.call(reader, [place]))


def _constant_load(builder: Any, place: Any, held: Any, readable: int = 0) -> Any:
    """Word by word: the optimiser forgets that a load is constant when it splits one. The last word points to
    `readable` bytes."""
    if not isinstance(held, ir.Aggregate):
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        for fact, number in (("dereferenceable", readable), ("align", WORD)) if readable else ():
            value.set_metadata(fact, builder.module.add_metadata([ir.IntType(64)(number)]))
        return value
    value = held(ir.Undefined)
    for index, part in enumerate(held.elements):
        word = cgutils.gep_inbounds(builder, place, 0, index)
        loaded = _constant_load(builder, word, part, readable if index == len(held) - 1 else 0)
        value = builder.insert_value(value, loaded, index)
    return value


@intrinsic
def _on_heap(_: Any, fields: Any) -> Any:
    kind = Bundle(fields)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size, pointer = context.get_value_type(types.uintp), cgutils.voidptr_t
        shape = ir.FunctionType(ir.VoidType(), [pointer, size, pointer])
        release = ir.Function(builder.module, shape, builder.module.get_unique_name("release"))
        release.linkage, inner = "internal", ir.IRBuilder(release.append_basic_block())
        context.nrt.decref(inner, fields, inner.load(_place(context, inner, kind, release.args[0])))
        inner.ret_void()
        length = size(context.get_abi_sizeof(context.get_value_type(fields)))
        owner = context.nrt.meminfo_alloc_dtor(builder, length, release)
        address = context.nrt.meminfo_data(builder, owner)
        context.nrt.incref(builder, fields, arguments[0])
        builder.store(arguments[0], _place(context, builder, kind, address))
        return _sealed(builder, owner, address)

    return kind(fields), generate


@overload(bundled, inline="always")
def _bundled(fields):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  Numba compares the two signatures
    return lambda fields: _on_heap(fields)


@unbox(Bundle)
def _from_python(kind: Bundle, source: Any, c: Any) -> Any:
    """The fields lie on the stack for the length of the call, and the caller's tuple keeps their arrays alive.

    An array's type was read from that very array, so it is described in place with no checks. Those would be compiled
    for every field into every kernel.
    """
    builder, place = c.builder, cgutils.alloca_once(c.builder, c.context.get_value_type(kind.fields))
    uncounted = c.context.subtarget(enable_nrt=False).get_python_api(builder)
    for index, field in enumerate(kind.fields):
        item, slot = c.pyapi.tuple_getitem(source, index), cgutils.gep_inbounds(builder, place, 0, index)
        if isinstance(field, types.Array):
            uncounted.numba_array_adaptor(item, builder.bitcast(slot, cgutils.voidptr_t))
        else:
            builder.store(uncounted.to_native_value(field, item).value, slot)
    address = builder.bitcast(place, cgutils.voidptr_t)
    return NativeValue(_sealed(builder, cgutils.voidptr_t(None), address), c.pyapi.c_api_error())


@box(Bundle)
def _to_python(kind: Bundle, value: Any, c: Any) -> Any:
    fields = c.builder.load(_place(c.context, c.builder, kind, c.builder.extract_value(value, 1)))
    c.context.nrt.incref(c.builder, kind.fields, fields)
    c.context.nrt.decref(c.builder, kind, value)
    return c.box(kind.fields, fields)
