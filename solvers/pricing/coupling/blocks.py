"""Dividing the cells into blocks, by Kruskal's method: the strongest couplings join their cells first."""

import math

import numpy as np

from geebench.compiled.cells import cell_at, lists_of, reach, sum_over_subcarriers
from geebench.compiled.jit import inlined, inner, inner_allocating
from geebench.compiled.network import Network
from geebench.solvers.shared.draws import uniform
from geebench.solvers.shared.ordering import local_order
from geebench.validation import Floats, Ints

BLOCK_LINKS = 128  # A block holds at most so many links, counted as the next two lines say.
COUNTED_SUBCARRIERS = 4  # Further subcarriers do not count, since they make no cell's coupling any weaker.
LEAST_CELLS = 7  # A crowded cell counts only so much that a block has room for this many, as a cell and its ring.
PARTNERS = 2  # Each user couples its cell with this many others, which are its strongest.
WEAKEST = 40  # Couplings are sorted in steps of 1 dB, and one that is this many dB below the user's signal is ignored.
SCATTER = 15.0  # A random division moves each coupling by up to this many dB.


@inlined
def most_cells(net: Network) -> int:
    """How many cells a block can have."""
    return min(net.cells, BLOCK_LINKS // min(len(net.alpha), COUNTED_SUBCARRIERS))


@inner_allocating
def divide(net: Network, generator: Ints, is_random: bool) -> tuple[Ints, Ints]:
    """Each cell's new number, and the first new number of each block. Cells without users come last, in no block."""
    N, K = net.alpha.shape
    size = np.zeros(net.cells)
    for k in range(K):
        size[net.home[k]] = min(size[net.home[k]] + min(N, COUNTED_SUBCARRIERS), BLOCK_LINKS // LEAST_CELLS)
    total = 0.0
    leader = np.empty(net.cells, np.int64)  # a cell of the same block, which leads on to the one that names the block
    for cell in range(net.cells):
        total += size[cell]
        leader[cell] = cell
    if total <= BLOCK_LINKS:
        for cell in range(net.cells):
            leader[cell] = 0
    else:
        _join(net, leader, size, generator, SCATTER if is_random else 0.0)
    return _numbered(net, leader)


@inlined
def _block_of(leader: Ints, cell: int) -> int:
    while leader[cell] != cell:
        cell = leader[cell]
    return cell


@inner_allocating
def _join(net: Network, leader: Ints, size: Floats, generator: Ints, scatter: float) -> None:
    K = len(net.home)
    partner = np.zeros(K * PARTNERS, np.int64)
    weakness = np.empty(K * PARTNERS, np.int64)
    strength = np.empty(PARTNERS)
    gains = np.empty(reach(net))
    for k in range(K):
        sum_over_subcarriers(net, k, gains)
        _strongest_cells(net, k, gains, size, partner[k * PARTNERS : (k + 1) * PARTNERS], strength)
        for place in range(PARTNERS):
            decibels = -10 * math.log10(strength[place] + 1e-30) + scatter * (2 * uniform(generator) - 1)
            weakness[k * PARTNERS + place] = int(min(max(decibels + 20, 0.0), WEAKEST + 20))
    strongest_first = lists_of(weakness, len(weakness), WEAKEST + 21)
    for coupling in strongest_first.user[: strongest_first.first[WEAKEST + 20]]:
        one = _block_of(leader, net.home[coupling // PARTNERS])
        other = _block_of(leader, partner[coupling])
        if one != other and size[one] + size[other] <= BLOCK_LINKS:
            leader[other] = one
            size[one] += size[other]


@inner
def _strongest_cells(net: Network, k: int, gains: Floats, size: Floats, cells: Ints, strength: Floats) -> None:
    """Fills in user k's strongest other cells that have users, and its gain to each over that to its own."""
    own = 1e-300
    for n in range(len(net.alpha)):
        own += net.alpha[n, k]
    for place in range(PARTNERS):
        strength[place] = 0.0
    for d in range(len(gains)):
        gain = gains[d]
        if gain <= strength[PARTNERS - 1]:
            continue
        cell = cell_at(net, k, d)
        if cell == net.home[k] or size[cell] == 0:
            continue
        for place in range(PARTNERS):
            if gain > strength[place]:
                gain, strength[place] = strength[place], gain
                cell, cells[place] = cells[place], cell
    for place in range(PARTNERS):
        strength[place] /= own


@inner_allocating
def _numbered(net: Network, leader: Ints) -> tuple[Ints, Ints]:
    """Neighbouring blocks get nearby numbers, so that a sweep reads memory from front to back."""
    users, _ = local_order(net)
    block_number = np.full(net.cells, -1)
    block_of_cell = np.full(net.cells, net.cells)
    blocks = 0
    for k in users:
        block = _block_of(leader, net.home[k])
        if block_number[block] < 0:
            block_number[block] = blocks
            blocks += 1
        block_of_cell[net.home[k]] = block_number[block]
    by_block = lists_of(block_of_cell, net.cells, net.cells + 1)
    number = np.empty(net.cells, np.int64)
    for place in range(net.cells):
        number[by_block.user[place]] = place
    return number, by_block.first[: blocks + 1].copy()
