"""The gains, laid out in the order in which a sweep reads them. Users are sorted by block, and then by cell."""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import cell_at, gain_at, lists_of, reach
from geebench.compiled.jit import allocating, at, inlined
from geebench.compiled.network import Network
from geebench.validation import Floats, Ints


@bundle
class Gains(NamedTuple):
    """A user that is alone in its cell has a gain of 0 to that cell, since no one there hears it as interference."""

    user: Ints  # (K,), the number that each user has in the problem
    cell: Ints  # (K,)
    home: Ints  # (K,), the place of the user's cell within its block
    first_user: Ints  # (blocks + 1,)
    first_cell: Ints  # (blocks + 1,)
    inner: Floats  # (K, N, B), between each user and the cells of its block
    others: np.ndarray  # (K, D) in 32 bits, the cells of other blocks that each user reaches
    outer: Floats  # (K, D, N), between each user and those cells
    downlink: bool


@allocating
def _blank_gains(K: int, N: int, first_cell: Ints, B: int, D: int, downlink: bool) -> Gains:
    numbers = np.zeros((3, K), np.int64)
    gains = Gains(
        user=numbers[0],
        cell=numbers[1],
        home=numbers[2],
        first_user=np.zeros(len(first_cell), np.int64),
        first_cell=first_cell,
        inner=np.zeros((K, N, B)),
        others=np.zeros((K, D), np.int32),
        outer=np.zeros((K, D, N)),
        downlink=downlink,
    )
    return bundled(gains)


@allocating
def laid_out(net: Network, number: Ints, first_cell: Ints) -> Gains:
    """For the cells' new numbers and the blocks that `blocks.divide` gives."""
    N, K = net.alpha.shape
    blocks = len(first_cell) - 1
    cells = first_cell[blocks]
    cell_of = np.empty(K, np.int64)
    for k in range(K):
        cell_of[k] = number[net.home[k]]
    members = lists_of(cell_of, K, cells)
    B = 0
    for block in range(blocks):
        B = max(B, first_cell[block + 1] - first_cell[block])

    gains = _blank_gains(K, N, first_cell, B, reach(net) - 1 if blocks > 1 else 0, net.downlink)
    inner = gains.inner
    others = gains.others
    outer = gains.outer
    for block in range(blocks):
        first = first_cell[block]
        end = first_cell[block + 1]
        gains.first_user[block + 1] = members.first[end]
        for place in range(members.first[first], members.first[end]):
            k = members.user[place]
            own = cell_of[k]
            is_alone = members.first[own + 1] - members.first[own] == 1
            gains.user[place] = k
            gains.cell[place] = own
            gains.home[place] = own - first
            slot = 0
            for d in range(reach(net)):
                cell = number[cell_at(net, k, d)]
                if cell >= cells or (cell == own and is_alone):
                    continue
                if first <= cell < end:
                    for n in range(N):
                        inner[place, n, cell - first] = gain_at(net, n, k, d)
                else:
                    others[place, slot] = cell
                    for n in range(N):
                        outer[place, slot, n] = gain_at(net, n, k, d)
                    slot += 1
    return gains


@allocating
def cut_out(gains: Gains, block: int, first_subcarrier: int, N: int) -> Gains:
    """One block as a network of its own, on N subcarriers. Its `user` has the numbers that they have in `gains`."""
    first = gains.first_user[block]
    K = gains.first_user[block + 1] - first
    first_cell = np.zeros(2, np.int64)
    B = first_cell[1] = cells_in(gains, block)
    part = _blank_gains(K, N, first_cell, B, 0, gains.downlink)
    part.first_user[1] = K
    for k in range(K):
        part.user[k] = first + k
        part.cell[k] = part.home[k] = gains.home[first + k]
        for n in range(N):
            for j in range(B):
                part.inner[k, n, j] = gains.inner[first + k, first_subcarrier + n, j]
    return part


@inlined
def block_count(gains: Gains) -> int:
    return len(gains.first_user) - 1


@inlined
def users_in(gains: Gains, block: int) -> range:
    return range(at(gains.first_user[block]), gains.first_user[block + 1])


@inlined
def cells_in(gains: Gains, block: int) -> int:
    return gains.first_cell[block + 1] - gains.first_cell[block]


@inlined
def end_of_cell(gains: Gains, k: int) -> int:
    """The user after the last one of user k's cell."""
    end = k + 1
    while end < len(gains.cell) and gains.cell[end] == gains.cell[k]:
        end += 1
    return end


@inlined
def own_gain(gains: Gains, k: int, n: int) -> float:
    """The gain with which a link's own signal counts in what its receiver gets from the block."""
    return gains.inner[k, n, at(gains.home[k])]


@inlined
def cross_gain(gains: Gains, n: int, sender: int, hearer: int) -> float:
    """From one user's transmitter into the receiver of another user of the same block."""
    if gains.downlink:
        return gains.inner[hearer, n, at(gains.home[sender])]
    return gains.inner[sender, n, at(gains.home[hearer])]


@inlined
def leakage(gains: Gains, k: int, n: int) -> float:
    """The sum of the gains between user k and the other cells."""
    inner = gains.inner
    outer = gains.outer
    total = 0.0
    for j in range(inner.shape[2]):
        total += inner[k, n, j]
    for d in range(outer.shape[1]):
        total += outer[k, d, n]
    return max(total - own_gain(gains, k, n), 0.0)
