"""How Python becomes LLVM's instructions, where we write them ourselves."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending, types

from geebench.compiled.internals import indexing
from geebench.compiled.internals.available import CAN_LINK, private
from geebench.compiled.internals.indexing import SIZE

F = TypeVar("F", bound=Callable[..., Any])
Lower = private("lowering.Lower")
NativeLowering = private("typed_passes.NativeLowering")
do_boundscheck = private("cgutils.do_boundscheck")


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


def declare_memory(access: Any, kind: str) -> None:
    """Tells LLVM's type-based alias analysis that this load or store never overlaps one of another kind."""
    if "tbaa" not in access.metadata:
        add = access.module.add_metadata
        offset = SIZE(0)
        node = add([kind, add(["geebench"]), offset])
        access.set_metadata("tbaa", add([node, node, offset]))


class QuickLower(Lower):  # type: ignore[misc, valid-type]
    """Indexes a contiguous array of numbers by integers as `indexing` does. All else goes Numba's way."""

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not (indices := self._indices(array, index)):
            return super().lower_getitem(result, expression, array, index, signature)
        context = self.context
        builder = self.builder
        kind = signature.return_type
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
        context = self.context
        builder = self.builder
        given = self.loadvar(index.name)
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
    private("compiler_machinery.register_pass")(mutates_CFG=True, analysis_only=False)(QuickLowering)
