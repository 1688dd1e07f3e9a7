"""The gains between cells, laid out in the order in which a sweep over a large network reads them.

A problem's block is also its pickle and its identity in stored studies, so its layout is fixed. This copy is free of
that. Its users are sorted by cell, and neighbouring cells have nearby numbers, so a sweep reads memory from front to
back. A user's gains into all its other cells lie together, with the subcarriers innermost. Its own cell is left out.

Solvers keep two (J, N) arrays of totals, one of powers and one of prices, and use them through four operations:

| operation   | in an uplink, user k...                     | in a downlink, user k...                           |
| send        | adds its power to each other cell           | adds its power to its own cell                     |
| hear        | reads what its own cell receives            | sums what it receives from the other cells         |
| post_price  | adds its price to its own cell              | adds its price to each other cell                  |
| read_price  | sums the prices of its other cells          | reads the price that is put on its own cell        |
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import cell_at, gain_at, lists_of, reach
from geebench.compiled.jit import allocating, at, inlined
from geebench.compiled.network import Network
from geebench.validation import Floats, Ints


@bundle
class SortedCells(NamedTuple):
    user: Ints  # (K,), the number that each sorted user has in the problem
    first: Ints  # (J + 1,); the users of cell j are first[j] to first[j + 1] - 1
    others: np.ndarray  # (K, D - 1) in 32 bits, each user's other cells
    gain: Floats  # (K, D - 1, N), between each user and those cells
    downlink: bool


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


@allocating
def sorted_cells(net: Network) -> SortedCells:
    """J counts only the cells that have users. The others neither send nor listen, so their gains become 0."""
    N, K = net.alpha.shape
    users, number = local_order(net)
    cells = number[net.home[users[K - 1]]] + 1
    first = np.zeros(cells + 1, np.int64)
    place_of = np.empty(K, np.int64)
    for place in range(K):
        first[number[net.home[users[place]]] + 1] = place + 1
        place_of[users[place]] = place

    others = np.empty((K, reach(net) - 1), np.int32)
    gain = np.empty((K, reach(net) - 1, N))
    for k in range(K):
        place = at(place_of[k])
        slot = 0
        for d in range(reach(net)):
            cell = cell_at(net, k, d)
            if cell != net.home[k]:
                has_users = number[cell] < cells
                others[place, slot] = number[cell] if has_users else number[net.home[k]]
                for n in range(N):
                    gain[place, slot, n] = gain_at(net, n, k, d) if has_users else 0.0
                slot += 1
    return bundled(SortedCells(user=users, first=first, others=others, gain=gain, downlink=net.downlink))


@inlined
def users_of(cells: SortedCells, j: int) -> range:
    return range(at(cells.first[j]), cells.first[j + 1])


@inlined
def _other_cell(others: np.ndarray, k: int, d: int) -> int:
    return at(int(np.int64(others[k, d])))


@inlined
def _add(cells: SortedCells, j: int, k: int, n: int, amount: float, totals: Floats, at_home: bool) -> None:
    if at_home:
        totals[j, n] += amount
        return
    others = cells.others
    gain = cells.gain
    for d in range(others.shape[1]):
        totals[_other_cell(others, k, d), n] += gain[k, d, n] * amount


@inlined
def _read(cells: SortedCells, j: int, k: int, totals: Floats, into: Floats, at_home: bool) -> None:
    N = len(into)
    if at_home:
        for n in range(N):
            into[n] = totals[j, n]
        return
    others = cells.others
    gain = cells.gain
    # Four subcarriers at a time are summed in registers, which the compiler turns into one vector.
    for n in range(0, N - 3, 4):
        sum_0 = sum_1 = sum_2 = sum_3 = 0.0
        for d in range(others.shape[1]):
            cell = _other_cell(others, k, d)
            sum_0 += gain[k, d, at(n)] * totals[cell, at(n)]
            sum_1 += gain[k, d, at(n) + 1] * totals[cell, at(n) + 1]
            sum_2 += gain[k, d, at(n) + 2] * totals[cell, at(n) + 2]
            sum_3 += gain[k, d, at(n) + 3] * totals[cell, at(n) + 3]
        into[n] = sum_0
        into[n + 1] = sum_1
        into[n + 2] = sum_2
        into[n + 3] = sum_3
    for n in range(at(N - N % 4), N):
        total = 0.0
        for d in range(others.shape[1]):
            total += gain[k, d, n] * totals[_other_cell(others, k, d), n]
        into[n] = total


@inlined
def send(cells: SortedCells, j: int, k: int, n: int, power: float, totals: Floats) -> None:
    """User k, of cell j, sends this much more on subcarrier n."""
    _add(cells, j, k, n, power, totals, cells.downlink)


@inlined
def hear(cells: SortedCells, j: int, k: int, totals: Floats, into: Floats) -> None:
    """Fills in the (N,) interference that user k gets from the other cells."""
    _read(cells, j, k, totals, into, not cells.downlink)


@inlined
def post_price(cells: SortedCells, j: int, k: int, n: int, price: float, totals: Floats) -> None:
    """User k raises by this much its price for a watt of interference on subcarrier n."""
    _add(cells, j, k, n, price, totals, not cells.downlink)


@inlined
def read_price(cells: SortedCells, j: int, k: int, totals: Floats, into: Floats) -> None:
    """Fills in the (N,) price that the other cells put on a watt from user k."""
    _read(cells, j, k, totals, into, cells.downlink)


@inlined
def own_cell_gains(downlink: bool, alpha: float) -> tuple[float, float]:
    """A link's gain into its cell's total, and from that total into its receiver. Their product is alpha."""
    if downlink:
        return 1.0, alpha
    return alpha, 1.0
