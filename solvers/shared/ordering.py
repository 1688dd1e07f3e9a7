"""Numbering a sparse problem so that users near each other in the network are near each other in memory.

A response reads the state of every cell that its user reaches. In a random order each of those is a miss of the
processor's cache, and the time for a user grows with the network. The cells are put in the reverse order of Cuthill and
McKee (1969), and the users in the order of their cells.
"""

import numpy as np

from geebench.compiled.network import renumbered
from geebench.problem import Problem, arrays_of, is_sparse, with_block
from geebench.validation import Ints

CACHED_LINKS = 4096  # K N: up to here a solver's state fits a core's cache in any order, and the caller's is kept


def gains_from_order(problem: Problem) -> bool:
    return problem.users * problem.subcarriers > CACHED_LINKS and is_sparse(problem)


def in_local_order(problem: Problem) -> tuple[Problem, Ints]:
    """The renumbered problem, and the old number of each of its users."""
    from scipy.sparse import csgraph, csr_array

    net = arrays_of(problem)
    (K, D), sample = net.neighbours.shape, np.full(net.cells, -1)
    sample[net.home] = np.arange(K)  # one user's neighbours stand for its cell's
    listed, first = net.neighbours[sample[sample >= 0]].ravel(), np.r_[0, np.cumsum(sample >= 0)] * D
    graph = csr_array((np.ones(len(listed), np.int8), listed, first), shape=(net.cells, net.cells))
    cell_number = np.argsort(csgraph.reverse_cuthill_mckee(graph))
    users = np.argsort(cell_number[net.home], kind="stable")
    return with_block(problem, renumbered(net.block, users, cell_number)), users
