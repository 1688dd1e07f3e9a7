"""Counters that several threads share. A thread that sees a count also sees all that was written before it was set."""

from typing import Any

from llvmlite import ir
from numba import types

from geebench.compiled.internals import address_in, lowered
from geebench.validation import Ints

COUNT = ir.IntType(64)
ORDER = "seq_cst"


def _read(builder: Any, counters: Any, place: Any) -> Any:
    return builder.load_atomic(address_in(builder, counters, place, COUNT), ORDER, align=8)


def _add(builder: Any, counters: Any, place: Any, amount: Any) -> None:
    builder.atomic_rmw("add", address_in(builder, counters, place, COUNT), amount, ORDER)


def _advance(builder: Any, counters: Any, place: Any, seen: Any) -> Any:
    outcome = builder.cmpxchg(address_in(builder, counters, place, COUNT), seen, builder.add(seen, COUNT(1)), ORDER)
    return builder.extract_value(outcome, 1)


@lowered(types.int64, _read)
def read(counters: Ints, place: int) -> int:
    return int(counters[place])


@lowered(types.none, _add)
def add(counters: Ints, place: int, amount: int) -> None:
    counters[place] += amount


@lowered(types.boolean, _advance)
def advance(counters: Ints, place: int, seen: int) -> bool:
    """Adds 1, unless another thread has changed the count since it was seen. Returns whether it did."""
    is_unchanged = bool(counters[place] == seen)
    counters[place] += is_unchanged
    return is_unchanged
