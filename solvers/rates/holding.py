"""A network in which some links hold their SINRs and the others their powers, kept up to date in J^2 for each change.

On one subcarrier of an uplink, let z be what the J receivers hear above the noise, and g_k user k's gains into them. A
link that holds its SINR sends p_k = c_k (noise + z[home_k]), for a fixed c_k. So

    z = W (sum of sent_k g_k),    W = inverse of (I - sum of c_k g_k e[home_k]'),

where `sent` is c_k noise for a holder and the power for a free link. Let `charge` be what a watt more at its receiver
costs a link: the power that a holder adds, or the rate that a free link loses. Then a watt from user k costs the others
q . g_k, with q = W' (sum of charge_k e[home_k]). A change of one c_k is an update of rank one.

A downlink is the transpose: z is the transmitters' powers, and g_k is the gains from them. Pairs are an uplink with
J = K, in which a receiver does not count its own signal.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, at, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.shared.links import Link, harm, new_link
from geebench.validation import Bools, Floats, Ints

HEARD, PRICES, CHARGES, COLUMN, ROW, VECTORS = range(6)  # z, q, the sum that q is made from, and work space


@bundle
class Holding(NamedTuple):
    gain: Floats  # (K, N, J), g
    home: Ints  # (K,), each user's receiver; in a downlink its transmitter
    power: Floats  # (N, K); a holder's is as of the last `rebuild`
    held: Floats  # (N, K), c; 0 for a link that is free or silent
    charge: Floats  # (N, K)
    cost: Floats  # (N, K), nats per watt: the prices of the limits
    ratio: Floats  # (K,), the objective's price of a watt consumed
    slope: Floats  # (K,), the objective's weight on each rate
    weight: Floats  # (K,), that weight; or a higher one, while the user is short
    short: Bools  # (K,), of its target
    free: Ints  # (N, K); the first free_count[n] are the free links on subcarrier n, and perhaps some that were
    free_count: Ints  # (N,)
    place: Ints  # (N, K), 1 for the links in that list
    unpriced: Ints  # (N,), changes since the free links' charges were worked out
    inverse: Floats  # (N, J, J), W
    vectors: Floats  # (N, VECTORS, J)
    link: Link
    others: Floats  # (N,), work space
    halt: Bools  # (1,), set by another thread to give up


@allocating
def new_holding(net: Network, halt: Bools) -> Holding:
    N, K = net.alpha.shape
    J = net.gain.shape[1 if net.downlink else 2]
    gain, home = np.empty((K, N, J)), np.empty(K, np.int64)
    for k in range(K):
        home[k] = net.source[k] if net.downlink else net.serving[k]
        for n in range(N):
            for j in range(J):
                gain[k, n, j] = net.gain[n, j, k] if net.downlink else net.gain[n, k, j]
    links, lists, counts = np.zeros((4, N, K)), np.zeros((2, N, K), np.int64), np.zeros((2, N), np.int64)
    users, short = np.zeros((3, K)), np.zeros(K, np.bool_)
    return bundled(Holding(gain, home, links[0], links[1], links[2], links[3], users[0], users[1], users[2], short,
                           lists[0], counts[0], lists[1], counts[1], np.empty((N, J, J)), np.empty((N, VECTORS, J)),
                           new_link(N), np.empty(N), halt))  # fmt: skip


@inlined
def _read(state: Holding, n: int, k: int, vector: int, at_home: bool) -> float:
    if at_home:
        return state.vectors[n, vector, at(state.home[k])]
    total = 0.0
    for j in range(state.gain.shape[2]):
        total += state.gain[k, n, j] * state.vectors[n, vector, j]
    return total


@inlined
def _add(state: Holding, n: int, k: int, vector: int, at_home: bool, amount: float) -> None:
    if at_home:
        state.vectors[n, vector, at(state.home[k])] += amount
        return
    for j in range(state.gain.shape[2]):
        state.vectors[n, vector, j] += amount * state.gain[k, n, j]


@kernel
def _multiply(state: Holding, n: int, source: int, target: int, transposed: bool) -> None:
    W, x, y = state.inverse[n], state.vectors[n, source], state.vectors[n, target]
    for i in range(len(x)):
        y[i] = 0.0
    for i in range(len(x)):
        if transposed:
            for j in range(len(x)):
                y[j] += W[i, j] * x[i]
        else:
            total = 0.0
            for j in range(len(x)):
                total += W[i, j] * x[j]
            y[i] = total


@inlined
def received(net: Network, state: Holding, n: int, k: int) -> float:
    """What user k's receiver hears, with the noise; and with its own signal, unless the network is of pairs."""
    return net.noise[n, k] + max(_read(state, n, k, HEARD, not net.downlink), 0.0)


@inlined
def interference_in(net: Network, n: int, k: int, total: float, p: float) -> float:
    return total if net.pairs else max(total - net.alpha[n, k] * p, net.noise[n, k])


@inlined
def others_price(net: Network, state: Holding, n: int, k: int) -> float:
    """q . g_k. It counts user k's own link too."""
    return _read(state, n, k, PRICES, net.downlink)


@inlined
def echo(state: Holding, n: int, k: int) -> float:
    """How much more user k's receiver hears for a watt that it sends, once the holders have followed."""
    total, home = 0.0, at(state.home[k])
    for j in range(state.gain.shape[2]):
        total += state.inverse[n, home, j] * state.gain[k, n, j]
    return total


@inlined
def _charge(net: Network, state: Holding, n: int, k: int) -> None:
    p, charge = state.power[n, k], (state.cost[n, k] + state.ratio[k] * net.mu[n, k]) * state.held[n, k]
    if p > 0 and state.held[n, k] == 0:
        heard = interference_in(net, n, k, received(net, state, n, k), p)
        charge = state.weight[k] * harm(net.alpha[n, k], net.xi[n, k], heard, p)
    _add(state, n, k, CHARGES, not net.downlink, charge - state.charge[n, k])
    state.charge[n, k] = charge


@kernel
def reprice(net: Network, state: Holding, n: int) -> None:
    """The prices, after a change of the costs or the weights."""
    for j in range(state.gain.shape[2]):
        state.vectors[n, CHARGES, j] = 0.0
    for k in range(len(state.home)):
        state.charge[n, k] = 0.0
        if state.power[n, k] > 0:
            _charge(net, state, n, k)
    _multiply(state, n, CHARGES, PRICES, not net.downlink)


@inlined
def _invert(W: Floats, halt: Bools) -> bool:
    """In place, by Gauss and Jordan. The pivots are all positive exactly if some powers give the held SINRs."""
    for i in range(len(W)):
        if halt[0] or not W[i, i] > 0:
            return False
        inverse, W[i, i] = 1 / W[i, i], 1.0
        for j in range(len(W)):
            W[i, j] *= inverse
        for other in range(len(W)):
            along = W[other, i]
            if other != i and along != 0:
                W[other, i] = 0.0
                for j in range(len(W)):
                    W[other, j] -= along * W[i, j]
    return True


@kernel
def rebuild(net: Network, state: Holding, n: int) -> bool:
    """W, z and the holders' powers afresh, which sheds the rounding of the updates. False if there are no such."""
    W, count = state.inverse[n], 0
    for i in range(len(W)):
        state.vectors[n, COLUMN, i] = 0.0
        for j in range(len(W)):
            W[i, j] = i == j
    for k in range(len(state.home)):
        c, home = state.held[n, k], at(state.home[k])
        state.place[n, k], state.free[n, count] = c == 0 and state.power[n, k] > 0, k
        count += state.place[n, k]
        if state.power[n, k] > 0:
            _add(state, n, k, COLUMN, net.downlink, c * net.noise[n, k] if c > 0 else state.power[n, k])
            for j in range(len(W) if c > 0 else 0):
                W[j, home] -= c * state.gain[k, n, j]
    state.free_count[n], state.unpriced[n] = count, 0
    if not _invert(W, state.halt):
        return False
    _multiply(state, n, COLUMN, HEARD, net.downlink)
    for k in range(len(state.home)):
        if state.held[n, k] > 0:
            state.power[n, k] = state.held[n, k] * received(net, state, n, k)
    return True


@kernel
def set_link(net: Network, state: Holding, n: int, k: int, p: float, c: float) -> None:
    """User k sends p on subcarrier n, and from now on holds its SINR by c, or its power if that is 0."""
    W, vectors, before = state.inverse[n], state.vectors[n], state.held[n, k]
    J, home, total = len(W), at(state.home[k]), received(net, state, n, k)
    for i in range(J):
        along = 0.0
        for j in range(J):
            along += W[i, j] * state.gain[k, n, j]
        vectors[COLUMN, i], vectors[ROW, i] = along, W[home, i]
    own = vectors[COLUMN, home]
    rise = (p - (before * total if before > 0 else state.power[n, k])) / (1 + before * own)
    for i in range(J):
        vectors[HEARD, i] += rise * vectors[ROW if net.downlink else COLUMN, i]
    for i in range(J if c != before else 0):
        along = vectors[COLUMN, i] * (c - before) / (1 - (c - before) * own)
        for j in range(J):
            W[i, j] += along * vectors[ROW, j]
    state.power[n, k], state.held[n, k] = p, c
    if p > 0 and c == 0 and not state.place[n, k]:
        state.free[n, state.free_count[n]], state.place[n, k] = k, 1
        state.free_count[n] += 1
    _charge(net, state, n, k)
    state.unpriced[n] += 1
    if 2 * J * state.unpriced[n] >= state.free_count[n]:  # many free links are each so small that they may lag
        state.unpriced[n] = 0
        for a in range(state.free_count[n]):
            _charge(net, state, n, at(state.free[n, a]))
    _multiply(state, n, CHARGES, PRICES, not net.downlink)
