"""The cells that user k reaches: all J, or the D that a sparse problem lists. Sums over them are made here alone.

On one subcarrier, keep a total for each cell. In an uplink a user sends into every cell that it reaches, and hears its
home's total. In a downlink it adds to its home's total, and hears every cell that it reaches. Prices of interference
travel the other way. Pairs are an uplink of K cells, whose gains leave their own signals out.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, at, inlined, inner, kernel
from geebench.compiled.network import Network
from geebench.validation import Floats, Ints


@inlined
def reach(net: Network) -> int:
    """How many cells each user reaches."""
    return net.neighbours.shape[1] if net.sparse else net.cells


@inlined
def cell_at(net: Network, k: int, d: int) -> int:
    return at(net.neighbours[k, d] if net.sparse else d)


@inlined
def gain_at(net: Network, n: int, k: int, d: int) -> float:
    """Between user k and the d-th cell that it reaches."""
    return net.gain[n, d, k] if net.downlink and not net.sparse else net.gain[n, k, d]


@inner
def sum_over_subcarriers(net: Network, k: int, sums: Floats) -> None:
    """Fills in the sum of user k's gains to each cell that it reaches."""
    for d in range(len(sums)):
        sums[d] = 0.0
    for n in range(len(net.gain)):
        gains = net.gain[n, :, k] if net.downlink and not net.sparse else net.gain[n, k]
        for d in range(len(sums)):
            sums[d] += gains[d]


@inlined
def slot_of(net: Network, k: int, cell: int) -> int:
    """The place of a cell among user k's in a sparse problem, or -1."""
    for d in range(net.neighbours.shape[1]):
        if net.neighbours[k, d] == cell:
            return d
    return -1


@inlined
def cross_gain(net: Network, n: int, sender: int, hearer: int) -> float:
    """From one user's transmitter into another's receiver."""
    if not net.sparse:
        return net.gain[n, at(net.source[sender]), at(net.serving[hearer])]
    k, other = (hearer, sender) if net.downlink else (sender, hearer)
    slot = slot_of(net, k, net.home[other])
    return net.gain[n, k, at(slot)] if slot >= 0 else 0.0


@inlined
def _add(net: Network, n: int, k: int, amount: float, totals: Floats, at_home: bool) -> None:
    gain = net.gain[n]
    neighbours = net.neighbours[k]
    if at_home:
        totals[at(net.home[k])] += amount
    elif net.sparse:
        for d in range(len(neighbours)):
            totals[at(neighbours[d])] += gain[k, d] * amount
    elif net.downlink:
        for j in range(len(totals)):
            totals[j] += gain[j, k] * amount
    else:
        for j in range(len(totals)):
            totals[j] += gain[k, j] * amount


@inlined
def _read(net: Network, n: int, k: int, totals: Floats, at_home: bool) -> float:
    gain = net.gain[n]
    neighbours = net.neighbours[k]
    total = 0.0
    if at_home:
        total = totals[at(net.home[k])]
    elif net.sparse:
        for d in range(len(neighbours)):
            total += gain[k, d] * totals[at(neighbours[d])]
    elif net.downlink:
        for j in range(len(totals)):
            total += gain[j, k] * totals[j]
    else:
        for j in range(len(totals)):
            total += gain[k, j] * totals[j]
    return total


@inlined
def send(net: Network, n: int, k: int, power: float, totals: Floats) -> None:
    _add(net, n, k, power, totals, net.downlink)


@inlined
def hear(net: Network, n: int, k: int, totals: Floats) -> float:
    """All that user k's receiver gets from the powers in these totals."""
    return _read(net, n, k, totals, not net.downlink)


@inlined
def charge(net: Network, n: int, k: int, price: float, totals: Floats) -> None:
    """User k puts this price on a watt at its receiver."""
    _add(net, n, k, price, totals, not net.downlink)


@inlined
def charged(net: Network, n: int, k: int, totals: Floats) -> float:
    """What a watt from user k costs at the prices in these totals."""
    return _read(net, n, k, totals, net.downlink)


@kernel
def fill_interference(net: Network, n: int, power: Floats, interference: Floats, totals: Floats) -> None:
    """Noise plus the others' power at each user's receiver, from subcarrier n's (K,) powers. Fills the (J,) totals too.

    Taking k's own signal from a total would lose the noise in rounding. So the users before and after k in its own
    cell are summed apart. The other cells need one pass over the gains, which is what a large network waits for.
    """
    K = len(power)
    for k in range(K):
        interference[k] = net.noise[n, k]
    if not net.pairs:
        for j in range(len(totals)):
            totals[j] = 0.0
        for step in range(K):
            _hear_own_cell(net, n, at(K - 1 - step), power, interference, totals)

    for j in range(len(totals)):
        totals[j] = 0.0
    if not net.downlink:
        for k in range(K):
            if power[k] > 0:
                kept = totals[at(net.home[k])]
                send(net, n, k, power[k], totals)
                totals[at(net.home[k])] = kept
    for k in range(K):
        _hear_own_cell(net, n, k, power, interference, totals)
    if net.downlink:
        for k in range(K):
            cell = at(net.home[k])
            kept = totals[cell]
            totals[cell] = 0.0
            interference[k] += hear(net, n, k, totals)
            totals[cell] = kept


@inlined
def _hear_own_cell(net: Network, n: int, k: int, power: Floats, interference: Floats, totals: Floats) -> None:
    """User k hears its cell's total so far, and then joins it."""
    cell = at(net.home[k])
    interference[k] += totals[cell] * (net.alpha[n, k] if net.downlink else 1.0)
    totals[cell] += power[k] * (1.0 if net.downlink else net.alpha[n, k])


@bundle
class Lists(NamedTuple):
    """Some users for each cell or group: those of j are user[first[j]:first[j + 1]]."""

    first: Ints
    user: Ints


@allocating
def lists_of(keys: Ints, users: int, count: int) -> Lists:
    """By a counting sort. `keys` has the same number of entries for each user in turn, each below `count`."""
    first = np.zeros(count + 2, np.int64)
    user = np.empty(len(keys), np.int64)
    each = len(keys) // users
    for key in keys:
        first[key + 2] += 1
    for j in range(count):
        first[j + 2] += first[j + 1]
    for place, key in enumerate(keys):
        user[first[key + 1]] = place // each
        first[key + 1] += 1
    return bundled(Lists(first[:-1], user))


@allocating
def listeners_of(net: Network) -> Lists:
    """The users that hear each cell's total in a sparse problem. In any other, the lists are empty."""
    keys = net.neighbours.reshape(-1) if net.downlink or not net.sparse else net.home
    return lists_of(keys, len(net.home), net.cells if net.sparse else 0)


@kernel
def fill_hearers(net: Network, listeners: Lists, k: int, hearers: Ints, gains: Floats) -> int:
    """Lists the users who hear user k in a sparse problem, with its (N, hearers) gains into them. Returns how many.

    User k is among them, with a gain of 0.
    """
    gain = net.gain
    count = 0
    cells_sent_into = 1 if net.downlink else reach(net)
    for d in range(cells_sent_into):
        cell = at(net.home[k]) if net.downlink else cell_at(net, k, d)
        for place in range(at(listeners.first[cell]), listeners.first[cell + 1]):
            i = at(listeners.user[place])
            owner = i if net.downlink else at(k)
            slot = at(slot_of(net, i, cell)) if net.downlink else d
            hearers[count] = i
            for n in range(len(gain)):
                gains[n, count] = gain[n, owner, slot] if i != k else 0.0
            count += 1
    return count


@inlined
def gain_into_receiver(net: Network, n: int, k: int, receiver: int) -> float:
    """From user k's transmitter, where all users hear each other."""
    return net.gain[n, at(net.source[k]), receiver]


def all_hear_each_other(net: Network) -> bool:
    return not net.sparse


def shared_receivers(net: Network) -> int:
    """How many receivers there are, where all users hear each other; and otherwise 0."""
    return 0 if net.sparse else net.gain.shape[2]


def most_hearers(net: Network) -> int:
    """The most users that hear any one, itself included."""
    if not net.sparse:
        return len(net.home)
    if net.downlink:
        return int(np.bincount(net.neighbours.ravel()).max())
    return int(np.bincount(net.home, minlength=net.cells)[net.neighbours].sum(axis=1).max())


def gains_between_users(net: Network) -> Floats:
    """(N, K, K), from the row's user into the column's, with a zero diagonal. All users must hear each other."""
    if net.pairs:
        return net.gain
    N, K = net.alpha.shape
    beta = np.ascontiguousarray(net.gain[:, net.source[:, None], net.serving])
    beta.reshape(N, -1)[:, :: K + 1] = 0.0
    return beta
