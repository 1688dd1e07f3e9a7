"""The instructions that find an entry or a row of a contiguous array.

Numba's own way serves every kind of index, and writes ten times as many. The optimiser removes those again, but
writing and removing them is a large part of a compilation.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

SIZE = ir.IntType(64)
OWNER, PARENT, COUNT, ITEM_SIZE, DATA, SHAPE, STRIDES = range(7)  # the fields of Numba's array


def length_of(builder: Any, array: Any, axis: int) -> Any:
    return builder.extract_value(array, [SHAPE, axis])


def from_the_end(builder: Any, index: Any, length: Any) -> Any:
    """As in Python, a negative index counts from the end."""
    return builder.select(builder.icmp_signed("<", index, SIZE(0)), builder.add(index, length), index)


def address_of(builder: Any, array: Any, indices: Sequence[Any]) -> Any:
    """Of the first entry that has these leading indices."""
    place = indices[0]
    for axis in range(1, array.type.elements[SHAPE].count):
        place = builder.mul(place, length_of(builder, array, axis))
        if axis < len(indices):
            place = builder.add(place, indices[axis])
    return builder.gep(builder.extract_value(array, DATA), [place], inbounds=True)


def address_in(builder: Any, vector: Any, place: Any, kind: Any) -> Any:
    """Of an entry of a vector, as that of a value of this kind. It may lie beyond the vector's end."""
    return builder.bitcast(builder.gep(builder.extract_value(vector, DATA), [place]), kind.as_pointer())


def row_of(builder: Any, array: Any, indices: Sequence[Any], kind: Any) -> Any:
    """The view, of this kind, on all the entries that have these leading indices."""
    row = builder.insert_value(kind(None), address_of(builder, array, indices), DATA)
    for field in (OWNER, ITEM_SIZE):
        row = builder.insert_value(row, builder.extract_value(array, field), field)
    count = SIZE(1)
    for axis in range(kind.elements[SHAPE].count):
        for field in (SHAPE, STRIDES):
            row = builder.insert_value(row, builder.extract_value(array, [field, len(indices) + axis]), [field, axis])
        count = builder.mul(count, length_of(builder, array, len(indices) + axis))
    return builder.insert_value(row, count, COUNT)
