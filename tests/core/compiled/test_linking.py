"""Kernels that call each other by symbol and pass bundles, with Numba's private interfaces and without them."""

import os
import subprocess
import sys

import pytest

from geebench.compiled import internals

INNER = """
from typing import NamedTuple
import numpy as np
from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
@bundle
class Row(NamedTuple):
    values: np.ndarray
    scale: float
@bundle
class Table(NamedTuple):
    row: Row
    on: bool
@allocating
def new_table(size):
    return bundled(Table(bundled(Row(np.ones(size), 2.0)), True))
@kernel
def total(row, start):
    for value in row.values:
        start += row.scale * value
    return start
@inlined
def twice(table):
    return total(table.row, 0.0) + total(table.row, 1.0) if table.on else 0.0
"""
OUTER = """
from geebench.compiled.jit import allocating
from inner import new_table, twice
@allocating
def answer(size, given):
    result = twice(given)
    for count in range(size):
        result += twice(new_table(count))
    return result
"""
PROGRAM = """
import sys, numba.core.codegen
if sys.argv[1] == "plain":  # as if a later Numba had moved it
    del numba.core.codegen.JITCodeLibrary
from numba.core.runtime import rtsys
from geebench.compiled import internals
from outer import answer, new_table
value, counts = answer(4, new_table(5)), rtsys.get_allocation_stats()
print(value, internals.CAN_LINK, counts.alloc - counts.free, sum(answer.stats.cache_hits.values()))
"""


def test_this_numba_has_what_linking_needs():
    assert internals.CAN_LINK


@pytest.mark.parametrize("way", ["linked", "plain"])
def test_a_caller_works_whichever_of_its_callees_the_cache_has_lost(tmp_path, way):
    def run():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NRT_STATS": "1"}
        return subprocess.check_output([sys.executable, "-c", PROGRAM, way], cwd=tmp_path, env=settings, text=True)

    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)
    expected = f"{float(sum(4 * size + 1 for size in (5, 0, 1, 2, 3)))} {way == 'linked'} 0"  # and nothing leaks
    assert (run(), run()) == (f"{expected} 0\n", f"{expected} 1\n")
    lost = list(tmp_path.rglob("inner.total-*"))
    assert len(lost) == 2  # one index, and one version for both constants
    for path in lost:
        path.unlink()
    assert run() == f"{expected} 1\n"
