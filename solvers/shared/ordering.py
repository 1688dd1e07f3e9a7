"""Numbering a sparse problem so that users near each other in the network are near each other in memory.

A response reads the state of every cell that its user reaches. In a random order each of those is a miss of the
processor's cache, and the time for a user grows with the network. `local_order` gives the order.
"""

from geebench.compiled.network import renumbered
from geebench.compiled.sorted_cells import local_order
from geebench.problem import Problem, arrays_of, is_sparse, with_block
from geebench.validation import Ints

CACHED_LINKS = 4096  # K N: up to here a solver's state fits a core's cache in any order, and the caller's is kept


def gains_from_order(problem: Problem) -> bool:
    return problem.users * problem.subcarriers > CACHED_LINKS and is_sparse(problem)


def in_local_order(problem: Problem) -> tuple[Problem, Ints]:
    """The renumbered problem, and the old number of each of its users."""
    net = arrays_of(problem)
    users, cell_number = local_order(net)
    return with_block(problem, renumbered(net.block, users, cell_number)), users
