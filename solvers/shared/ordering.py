"""Numbering a sparse problem so that users near each other in the network are near each other in memory.

A response reads the state of every cell that its user reaches. In a random order each of those is a miss of the
processor's cache, and the time for a user grows with the network. `local_order` gives the order.
"""

import numpy as np

from geebench.compiled.cells import cell_at, lists_of, reach
from geebench.compiled.jit import allocating
from geebench.compiled.network import Network, renumbered
from geebench.problem import Problem, arrays_of, is_sparse, with_block
from geebench.validation import Ints

CACHED_LINKS = 4096  # K N: up to here a solver's state fits a core's cache in any order, and the caller's is kept


@allocating
def local_order(net: Network) -> tuple[Ints, Ints]:
    """The users in their new order, and each cell's new number. The work is linear in the number of gains.

    The cells are numbered by a breadth-first search, in which one user's cells stand for its cell's neighbours.
    Cells without users come last.
    """
    members = lists_of(net.home, len(net.home), net.cells)
    number = np.full(net.cells, -1)
    queue = np.empty(net.cells, np.int64)
    users = np.empty(len(net.home), np.int64)
    numbered = 0
    visited = 0
    placed = 0
    for root in net.home:
        if number[root] < 0:
            number[root] = numbered
            queue[numbered] = root
            numbered += 1
        while visited < numbered:
            cell = queue[visited]
            visited += 1
            for place in range(members.first[cell], members.first[cell + 1]):
                users[placed] = members.user[place]
                placed += 1
            for d in range(reach(net)):
                other = cell_at(net, users[placed - 1], d)
                if number[other] < 0 and members.first[other] < members.first[other + 1]:
                    number[other] = numbered
                    queue[numbered] = other
                    numbered += 1
    for cell in range(net.cells):
        if number[cell] < 0:
            number[cell] = numbered
            numbered += 1
    return users, number


def gains_from_order(problem: Problem) -> bool:
    return problem.users * problem.subcarriers > CACHED_LINKS and is_sparse(problem)


def in_local_order(problem: Problem) -> tuple[Problem, Ints]:
    """The renumbered problem, and the old number of each of its users."""
    net = arrays_of(problem)
    users, cell_number = local_order(net)
    return with_block(problem, renumbered(net.block, users, cell_number)), users
