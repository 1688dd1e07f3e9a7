"""Many arrays of zeros, cut from one that the caller has made.

NumPy asks the system for huge pages, and Numba does not. With ordinary pages, first touching the memory for a large
network takes as long as several sweeps. Memory from NumPy that is never written also costs nothing.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating
from geebench.validation import Floats, Ints

LINE = 8  # floats in a line of the processor's cache
SPARE = 2 * LINE  # An array takes at most so many floats more than it holds.


@bundle
class Arena(NamedTuple):
    memory: Floats
    used: Ints  # (1,)


@allocating
def arena_in(memory: Floats) -> Arena:
    used = np.zeros(1, np.int64)
    used[0] = -(np.int64(memory.ctypes.data) // 8) % LINE
    return bundled(Arena(memory, used))


@allocating
def vector(arena: Arena, size: int) -> Floats:
    """The next zeros of the arena, which begin a line of the cache. A further line lies between two arrays, or those
    whose size is a power of two would all compete for one place in the cache."""
    first = arena.used[0]
    arena.used[0] += (size + LINE - 1) // LINE * LINE + LINE
    if arena.used[0] > len(arena.memory):
        raise MemoryError("the arena is too small")
    return arena.memory[first : first + size]


@allocating
def matrix(arena: Arena, rows: int, columns: int) -> Floats:
    return vector(arena, rows * columns).reshape((rows, columns))
