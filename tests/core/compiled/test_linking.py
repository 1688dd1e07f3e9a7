"""Kernels that call each other by symbol and pass bundles, with Numba's private interfaces and without them."""

import os
import subprocess
import sys

import pytest

from geebench.compiled import internals
from geebench.solvers.shared.links import sinr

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
def new_table(size, scale=2.0):
    return bundled(Table(bundled(Row(np.ones(size), scale)), True))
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
@allocating
def total_of_scales():
    table, total = new_table(1, 0.0), 0.0
    for i in range(5):
        before = table.row.scale
        table = new_table(1, i + 1.0)
        spare = new_table(1, -1000.0)
        if spare.row.values[0] > 0:
            total += before
    return total
"""
PROGRAM = """
import sys, numba.core.codegen
if sys.argv[1] == "plain":  # as if a later Numba had moved it
    del numba.core.codegen.JITCodeLibrary
if sys.argv[1] == "tuples":
    import numba.core.runtime.context
    del numba.core.runtime.context.NRTContext.meminfo_alloc_dtor
if sys.argv[1] == "no options":
    import numba.core.cpu, numba.core.registry
    del numba.core.cpu.CPUTargetOptions
from numba.core.runtime import rtsys
from geebench.compiled import internals
from outer import answer, new_table, total_of_scales
assert total_of_scales() == 10  # a field that was read keeps its value once its bundle is freed
assert internals.CAN_BUNDLE == (sys.argv[1] != "tuples")
value, counts = answer(4, new_table(5)), rtsys.get_allocation_stats()
print(value, internals.CAN_LINK, counts.alloc - counts.free, sum(answer.stats.cache_hits.values()))
"""


def test_this_numba_has_what_linking_needs():
    assert (internals.CAN_LINK, internals.CAN_BUNDLE, bool(internals.jit_options(True, False))) == (True, True, True)


def test_python_cannot_call_an_inlined_function():
    with pytest.raises(TypeError, match="only kernels can call it"):
        sinr(1.0, 0.0, 1.0, 1.0)


@pytest.mark.parametrize("way", ["linked", "plain", "tuples", "no options"])
def test_a_caller_works_whichever_of_its_callees_the_cache_has_lost(tmp_path, way):
    def run():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NRT_STATS": "1"}
        return subprocess.check_output([sys.executable, "-c", PROGRAM, way], cwd=tmp_path, env=settings, text=True)

    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)
    expected = f"{float(sum(4 * size + 1 for size in (5, 0, 1, 2, 3)))} {way != 'plain'} 0"  # and nothing leaks
    assert (run(), run()) == (f"{expected} 0\n", f"{expected} 1\n")
    lost = list(tmp_path.rglob("inner.total-*"))
    assert len(lost) == 2  # one index, and one version for both constants
    for path in lost:
        path.unlink()
    assert run() == f"{expected} 1\n"
