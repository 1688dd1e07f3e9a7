"""Arithmetic on four floats at once, which a processor does in one vector instruction. Each float is a *lane*.

The compiler vectorises long loops by itself. Before a short one it spends more on checks than the loop costs, so short
rows are padded to a multiple of four and use these functions. In plain Python they work on slices.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from geebench.compiled.internals import address_in, lowered
from geebench.compiled.jit import inlined
from geebench.validation import Floats

LANES = 4
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@extending.register_model(LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


def _load(builder: Any, row: Any, first: Any) -> Any:
    return builder.load(address_in(builder, row, first, VECTOR), align=8)


def _store(builder: Any, row: Any, first: Any, values: Any) -> None:
    builder.store(values, address_in(builder, row, first, VECTOR), align=8)


def _repeat(builder: Any, value: Any) -> Any:
    values = VECTOR(None)
    for lane in range(LANES):
        values = builder.insert_element(values, value, ir.IntType(32)(lane))
    return values


def _add_product(builder: Any, values: Any, one: Any, other: Any) -> Any:
    return builder.fadd(values, builder.fmul(one, other))


def _lane_sum(builder: Any, values: Any) -> Any:
    a, b, c, d = (builder.extract_element(values, ir.IntType(32)(lane)) for lane in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _prefetch(builder: Any, row: Any, first: Any) -> None:
    flag = ir.IntType(32)
    address = address_in(builder, row, first, ir.IntType(8))
    shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", (), shape), [address, flag(0), flag(3), flag(1)])


@lowered(types.none, _prefetch)
def prefetch(row: Floats, first: int) -> None:
    """Asks the processor to fetch this entry into its cache. It may lie beyond the row's end."""


@lowered(LanesType(), _load)
def load(row: Floats, first: int) -> Floats:
    return row[first : first + LANES].copy()


@lowered(types.none, _store)
def store(row: Floats, first: int, values: Floats) -> None:
    row[first : first + LANES] = values


@lowered(LanesType(), _repeat)
def repeat(value: float) -> Floats:
    return np.full(LANES, value)


@lowered(LanesType(), _add_product)
def add_product(values: Floats, one: Floats, other: Floats) -> Floats:
    return values + one * other


@lowered(types.float64, _lane_sum)
def lane_sum(values: Floats) -> float:
    return values.sum()


@inlined
def padded(count: int) -> int:
    """The least multiple of four that is at least this count."""
    return (count + LANES - 1) // LANES * LANES


@inlined
def dot(x: Floats, y: Floats, size: int) -> float:
    """The dot product of the first `size` entries. Here and below, `size` is a multiple of four."""
    total = repeat(0.0)
    j = 0
    while j < size:
        total = add_product(total, load(x, j), load(y, j))
        j += LANES
    return lane_sum(total)


@inlined
def add_multiple(y: Floats, factor: float, x: Floats, size: int) -> None:
    """y += factor * x."""
    factors = repeat(factor)
    j = 0
    while j < size:
        store(y, j, add_product(load(y, j), factors, load(x, j)))
        j += LANES


@inlined
def assign(y: Floats, x: Floats, size: int) -> None:
    """y = x."""
    j = 0
    while j < size:
        store(y, j, load(x, j))
        j += LANES


@inlined
def clear(y: Floats, size: int) -> None:
    j = 0
    while j < size:
        store(y, j, repeat(0.0))
        j += LANES
