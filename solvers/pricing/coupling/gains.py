"""The gains, laid out in the order in which a sweep reads them. Users are sorted by block, and then by cell.

Between blocks, a gain multiplies a total that a cell has for each subcarrier. Those totals lie in one vector, cell
after cell. It is cut into *tiles* whose length is a multiple of four, so that vector instructions can work on them. A
tile is one cell with its subcarriers padded, or else two or four cells that have two subcarriers or one.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.arena import LINE, Arena, vector
from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import cell_at, gain_at, lists_of, reach
from geebench.compiled.jit import inlined, inner_allocating
from geebench.compiled.lanes import LANES, assign, padded, prefetch
from geebench.compiled.network import Network
from geebench.validation import Floats, Ints

AHEAD = 32  # users, which is about a block
OUTER_AHEAD = 512  # gains


@bundle
class Gains(NamedTuple):
    """A user that is alone in its cell has a gain of 0 to that cell, since no one there hears it as interference."""

    user: Ints  # (K,), the number that each user has in the problem
    cell: Ints  # (K,)
    home: Ints  # (K,), the place of the user's cell within its block
    first_user: Ints  # (blocks + 1,)
    first_cell: Ints  # (blocks + 1,)
    inner: Floats  # (K, N, B), between each user and the cells of its block. B is padded to a multiple of four.
    first_tile: Ints  # (K + 1,); user k has the entries of `tile` from first_tile[k] up to first_tile[k + 1]
    tile: np.ndarray  # in 32 bits, the tiles in which the users reach cells of other blocks
    outer: Floats  # for each of those entries in turn, the user's gains to the tile
    cell_width: int  # the entries that a cell has in the totals
    downlink: bool


@inlined
def cell_width(N: int) -> int:
    return N if N <= LANES // 2 else padded(N)


@inlined
def tile_size(gains: Gains) -> int:
    return max(gains.cell_width, LANES)


@inlined
def tile_of(gains: Gains, cell: int) -> int:
    return cell if gains.cell_width >= LANES else cell * gains.cell_width // LANES


@inlined
def tile_at(gains: Gains, entry: int) -> int:
    return int(np.int64(gains.tile[entry]))


@inlined
def tile_count(gains: Gains) -> int:
    return tile_of(gains, gains.first_cell[block_count(gains)] - 1) + 1


@inlined
def most_tiles(net: Network) -> int:
    """How many tiles a user can reach outside its block."""
    return min(reach(net) - 1, net.cells * cell_width(len(net.alpha)) // LANES + 1)


@inner_allocating
def _blank_gains(arena: Arena, K: int, N: int, first_cell: Ints, tiles: int, downlink: bool) -> Gains:
    """With room for so many tiles for each user."""
    B = 0
    for block in range(len(first_cell) - 1):
        B = max(B, padded(first_cell[block + 1] - first_cell[block]))
    gains = Gains(
        user=np.zeros(K, np.int64),
        cell=np.zeros(K, np.int64),
        home=np.zeros(K, np.int64),
        first_user=np.zeros(len(first_cell), np.int64),
        first_cell=first_cell,
        inner=vector(arena, K * N * B).reshape((K, N, B)),
        first_tile=np.zeros(K + 1, np.int64),
        tile=vector(arena, (K * tiles + 1) // 2).view(np.int32),
        outer=vector(arena, K * tiles * padded(N)),
        cell_width=cell_width(N),
        downlink=downlink,
    )
    return bundled(gains)


@inner_allocating
def laid_out(arena: Arena, net: Network, number: Ints, first_cell: Ints) -> Gains:
    """For the cells' new numbers and the blocks that `blocks.divide` gives."""
    N, K = net.alpha.shape
    blocks = len(first_cell) - 1
    cell_of = np.empty(K, np.int64)
    for k in range(K):
        cell_of[k] = number[net.home[k]]
    members = lists_of(cell_of, K, first_cell[blocks])
    gains = _blank_gains(arena, K, N, first_cell, most_tiles(net) if blocks > 1 else 0, net.downlink)
    entry_of = np.full(tile_count(gains), -1)
    for block in range(blocks):
        gains.first_user[block + 1] = members.first[first_cell[block + 1]]
        for cell in range(first_cell[block], first_cell[block + 1]):
            is_alone = members.first[cell + 1] - members.first[cell] == 1
            for k in range(members.first[cell], members.first[cell + 1]):
                gains.user[k] = members.user[k]
                gains.cell[k] = cell
                gains.home[k] = cell - first_cell[block]
                _copy_gains(net, number, gains, block, k, is_alone, entry_of)
    return gains


@inlined
def _copy_gains(net: Network, number: Ints, gains: Gains, block: int, k: int, is_alone: bool, entry_of: Ints) -> None:
    """Those of user k. `entry_of` has the latest entry of each tile."""
    source = gains.user[k]
    first = gains.first_cell[block]
    cells = cells_in(gains, block)
    with_users = gains.first_cell[block_count(gains)]
    unheard = gains.cell[k] if is_alone else -1
    size = tile_size(gains)
    begin = end = gains.first_tile[k]
    for d in range(reach(net)):
        cell = number[cell_at(net, source, d)]
        if cell >= with_users or cell == unheard:
            continue
        if (cell >= first) & (cell < first + cells):
            for n in range(len(net.alpha)):
                gains.inner[k, n, cell - first] = gain_at(net, n, source, d)
            continue
        tile = tile_of(gains, cell)
        is_new = entry_of[tile] < begin
        entry = entry_of[tile] = max(entry_of[tile], end * is_new)
        gains.tile[entry] = tile
        end += is_new
        place = (entry - tile) * size + cell * gains.cell_width
        for n in range(len(net.alpha)):
            gains.outer[place + n] = gain_at(net, n, source, d)
    gains.first_tile[k + 1] = end


@inner_allocating
def cut_out(arena: Arena, gains: Gains, block: int, first_subcarrier: int, N: int) -> Gains:
    """One block as a network of its own, on N subcarriers. Its `user` has the numbers that they have in `gains`."""
    first = gains.first_user[block]
    K = gains.first_user[block + 1] - first
    first_cell = np.zeros(2, np.int64)
    first_cell[1] = cells_in(gains, block)
    part = _blank_gains(arena, K, N, first_cell, 0, gains.downlink)
    part.first_user[1] = K
    for k in range(K):
        part.user[k] = first + k
        part.cell[k] = part.home[k] = gains.home[first + k]
        for n in range(N):
            assign(part.inner[k, n], gains.inner[first + k, first_subcarrier + n], part.inner.shape[2])
    return part


@inlined
def block_count(gains: Gains) -> int:
    return len(gains.first_user) - 1


@inlined
def users_in(gains: Gains, block: int) -> range:
    return range(gains.first_user[block], gains.first_user[block + 1])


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
def fetch_inner(gains: Gains, k: int) -> None:
    """Fetches the gains of a user that comes soon after user k. The processor does not guess them in time."""
    size = gains.inner.shape[1] * gains.inner.shape[2]
    if block_count(gains) > 1:
        for place in range(0, size, LINE):
            prefetch(gains.inner[k, 0], AHEAD * size + place)


@inlined
def fetch_outer(gains: Gains, k: int) -> None:
    """Likewise, as many gains to other blocks as user k has."""
    first = gains.first_tile[k] * tile_size(gains)
    end = min(gains.first_tile[k + 1] * tile_size(gains), first + OUTER_AHEAD)
    for place in range(first, end, LINE):
        prefetch(gains.outer, place + OUTER_AHEAD)


@inlined
def own_gain(gains: Gains, k: int, n: int) -> float:
    """The gain with which a link's own signal counts in what its receiver gets from the block."""
    return gains.inner[k, n, gains.home[k]]


@inlined
def cross_gain(gains: Gains, n: int, sender: int, hearer: int) -> float:
    """From one user's transmitter into the receiver of another user of the same block."""
    if gains.downlink:
        return gains.inner[hearer, n, gains.home[sender]]
    return gains.inner[sender, n, gains.home[hearer]]


@inlined
def leakage(gains: Gains, k: int, n: int) -> float:
    """The sum of the gains between user k and the other cells."""
    inner = gains.inner
    size = tile_size(gains)
    total = 0.0
    for j in range(inner.shape[2]):
        total += inner[k, n, j]
    for entry in range(gains.first_tile[k], gains.first_tile[k + 1]):
        place = n
        while place < size:
            total += gains.outer[entry * size + place]
            place += gains.cell_width
    return max(total - own_gain(gains, k, n), 0.0)
