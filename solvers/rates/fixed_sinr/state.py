"""A network in which some links hold their SINRs and the others their powers, kept up to date in J^2 for each change.

On one subcarrier of an uplink, let z be what the J receivers hear above the noise, and g_k user k's gains into them. A
link that holds its SINR sends p_k = c_k (noise + z[home_k]), for a fixed c_k. So

    z = W (sum of sent_k g_k),    W = inverse of (I - sum of c_k g_k e[home_k]'),

where `sent` is c_k noise for a holder and the power for a free link. Let `charge` be what a watt more at its receiver
costs a link: the power that a holder adds, or the rate that a free link loses. Then a watt from user k costs the others
q . g_k, with q = W' (sum of charge_k e[home_k]). A change of one c_k is an update of rank one.

Column j of W is that of the identity unless a link of cell j holds its SINR. So W is kept transposed, and the rows of
the other cells cost nothing.

A downlink is the transpose: z is the transmitters' powers, and g_k is the gains from them. Pairs are an uplink with
J = K, in which a receiver does not count its own signal.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, at, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.shared.links import Link, harm, new_link
from geebench.solvers.shared.vectors import dot
from geebench.validation import Bools, Floats, Ints

HEARD, PRICES, CHARGES, COLUMN, ROW, VECTORS = range(6)  # z, q, the sum that q is made from, and work space
PRODUCTS_PER_LINK = 250  # of two numbers in a matrix, which take as long as one link's water-filling


@bundle
class FixedSinrState(NamedTuple):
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
    is_listed: Bools  # (N, K), true for the links in that list
    unpriced: Ints  # (N,), changes since the free links' charges were worked out
    inverse: Floats  # (N, J, J), W transposed
    coupled: Bools  # (N, J), the cells in which a link holds its SINR, or has since the last `rebuild`
    vectors: Floats  # (N, VECTORS, J)
    link: Link
    others: Floats  # (N,), work space
    halt: Bools  # (1,), set by another thread to give up
    work: Floats  # (1,), link updates so far, or their worth in time


@allocating
def new_state(net: Network, halt: Bools) -> FixedSinrState:
    (N, K) = net.alpha.shape
    J = net.cells
    gain = np.empty((K, N, J))
    for k in range(K):
        for n in range(N):
            for j in range(J):
                gain[k, n, j] = net.gain[n, j, k] if net.downlink else net.gain[n, k, j]
    state = FixedSinrState(
        gain=gain,
        home=net.home.copy(),
        power=np.zeros((N, K)),
        held=np.zeros((N, K)),
        charge=np.zeros((N, K)),
        cost=np.zeros((N, K)),
        ratio=np.zeros(K),
        slope=np.zeros(K),
        weight=np.zeros(K),
        short=np.zeros(K, np.bool_),
        free=np.zeros((N, K), np.int64),
        free_count=np.zeros(N, np.int64),
        is_listed=np.zeros((N, K), np.bool_),
        unpriced=np.zeros(N, np.int64),
        inverse=np.empty((N, J, J)),
        coupled=np.zeros((N, J), np.bool_),
        vectors=np.empty((N, VECTORS, J)),
        link=new_link(N),
        others=np.empty(N),
        halt=halt,
        work=np.zeros(1),
    )
    return bundled(state)


@inlined
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for j in range(len(target)):
        target[j] += factor * source[j]


@inlined
def _read(state: FixedSinrState, n: int, k: int, vector: int, at_home: bool) -> float:
    if at_home:
        return state.vectors[n, vector, at(state.home[k])]
    return dot(state.gain[k, n], state.vectors[n, vector])


@inlined
def _add(state: FixedSinrState, n: int, k: int, vector: int, at_home: bool, amount: float) -> None:
    if at_home:
        state.vectors[n, vector, at(state.home[k])] += amount
    else:
        _add_multiple(state.vectors[n, vector], amount, state.gain[k, n])


@kernel
def _multiply(state: FixedSinrState, n: int, x: Floats, y: Floats, transposed: bool) -> None:
    """y = W x, or W' x."""
    columns = state.inverse[n]
    coupled = state.coupled[n]
    count = 1
    for j in range(len(x)):
        y[j] = 0.0 if coupled[j] else x[j]
    for j in range(len(x)):
        if coupled[j]:
            count += 1
            if transposed:
                y[j] = dot(columns[j], x)
            else:
                _add_multiple(y, x[j], columns[j])
    state.work[0] += count * len(x) / PRODUCTS_PER_LINK


@inlined
def received(net: Network, state: FixedSinrState, n: int, k: int) -> float:
    """What user k's receiver hears, with the noise; and with its own signal, unless the network is of pairs."""
    return net.noise[n, k] + max(_read(state, n, k, HEARD, not net.downlink), 0.0)


@inlined
def interference_in(net: Network, n: int, k: int, total: float, p: float) -> float:
    return total if net.pairs else max(total - net.alpha[n, k] * p, net.noise[n, k])


@inlined
def others_price(net: Network, state: FixedSinrState, n: int, k: int) -> float:
    """q . g_k. It counts user k's own link too."""
    return _read(state, n, k, PRICES, net.downlink)


@inlined
def feedback(state: FixedSinrState, n: int, k: int) -> float:
    """How much more user k's receiver hears for a watt that it sends, once the holders have followed."""
    return dot(state.inverse[n, :, at(state.home[k])], state.gain[k, n])


@inlined
def _charge(net: Network, state: FixedSinrState, n: int, k: int) -> None:
    p = state.power[n, k]
    charge = (state.cost[n, k] + state.ratio[k] * net.mu[n, k]) * state.held[n, k]
    if p > 0 and state.held[n, k] == 0:
        heard = interference_in(net, n, k, received(net, state, n, k), p)
        charge = state.weight[k] * harm(net.alpha[n, k], net.xi[n, k], heard, p)
    _add(state, n, k, CHARGES, not net.downlink, charge - state.charge[n, k])
    state.charge[n, k] = charge


@kernel
def reprice(net: Network, state: FixedSinrState, n: int) -> None:
    """The prices, after a change of the costs or the weights."""
    for j in range(state.gain.shape[2]):
        state.vectors[n, CHARGES, j] = 0.0
    for k in range(len(state.home)):
        state.charge[n, k] = 0.0
        if state.power[n, k] > 0:
            _charge(net, state, n, k)
    _multiply(state, n, state.vectors[n, CHARGES], state.vectors[n, PRICES], not net.downlink)


@inlined
def _invert(state: FixedSinrState, n: int) -> bool:
    """In place, by Gauss and Jordan. The pivots are all positive exactly if some powers give the held SINRs."""
    rows = state.inverse[n]
    coupled = state.coupled[n]
    halt = state.halt
    updates = 0
    for i in range(len(rows)):
        pivot = rows[i]
        if halt[0] or not pivot[i] > 0:
            return False
        inverse = 1 / pivot[i]
        pivot[i] = 1.0
        for j in range(len(pivot)):
            pivot[j] *= inverse
        for other in range(len(rows)):
            if other == i or not coupled[other]:
                continue
            along = rows[other, i]
            if coupled[i]:
                rows[other, i] = 0.0
                _add_multiple(rows[other], -along, pivot)
                updates += 1
            else:
                rows[other, i] = -along
    state.work[0] += (updates + len(rows)) * len(rows) / PRODUCTS_PER_LINK
    return True


@kernel
def rebuild(net: Network, state: FixedSinrState, n: int) -> bool:
    """W, z and the holders' powers afresh, which clears the rounding of the updates. False if there are no such."""
    columns = state.inverse[n]
    coupled = state.coupled[n]
    sent = state.vectors[n, COLUMN]
    count = 0
    power = state.power[n]
    held = state.held[n]
    noise = net.noise[n]
    listed = state.is_listed[n]
    free = state.free[n]
    for i in range(len(columns)):
        sent[i] = 0.0
        coupled[i] = False
        for j in range(len(columns)):
            columns[i, j] = i == j
    for k in range(len(power)):
        listed[k] = held[k] == 0 and power[k] > 0
        free[count] = k
        count += listed[k]
        if power[k] > 0:
            _add(state, n, k, COLUMN, net.downlink, held[k] * noise[k] if held[k] > 0 else power[k])
            if held[k] > 0:
                home = at(state.home[k])
                coupled[home] = True
                _add_multiple(columns[home], -held[k], state.gain[k, n])
    state.free_count[n] = count
    state.unpriced[n] = 0
    state.work[0] += len(power) / 4
    if not _invert(state, n):
        return False
    _multiply(state, n, sent, state.vectors[n, HEARD], net.downlink)
    for k in range(len(power)):
        if held[k] > 0:
            power[k] = held[k] * received(net, state, n, k)
    return True


@kernel
def set_link(net: Network, state: FixedSinrState, n: int, k: int, p: float, c: float) -> None:
    """User k sends p on subcarrier n, and from now on holds its SINR by c, or its power if that is 0."""
    columns = state.inverse[n]
    column = state.vectors[n, COLUMN]
    row = state.vectors[n, ROW]
    J = len(columns)
    home = at(state.home[k])
    before = state.held[n, k]
    _multiply(state, n, state.gain[k, n], column, False)
    for j in range(J):
        row[j] = columns[j, home]
    own = column[home]
    last_power = before * received(net, state, n, k) if before > 0 else state.power[n, k]
    _add_multiple(state.vectors[n, HEARD], (p - last_power) / (1 + before * own), row if net.downlink else column)
    if c != before:  # by Sherman and Morrison
        state.coupled[n, home] = True
        scale = (c - before) / (1 - (c - before) * own)
        updates = 0
        for j in range(J):
            if row[j] != 0:
                _add_multiple(columns[j], scale * row[j], column)
                updates += 1
        state.work[0] += updates * J / PRODUCTS_PER_LINK
    state.power[n, k] = p
    state.held[n, k] = c
    if p > 0 and c == 0 and not state.is_listed[n, k]:
        state.free[n, state.free_count[n]] = k
        state.is_listed[n, k] = True
        state.free_count[n] += 1
    _charge(net, state, n, k)
    state.unpriced[n] += 1
    if 2 * J * state.unpriced[n] >= state.free_count[n]:  # many free links are each so small that they may lag
        state.unpriced[n] = 0
        for a in range(state.free_count[n]):
            _charge(net, state, n, at(state.free[n, a]))
    _multiply(state, n, state.vectors[n, CHARGES], state.vectors[n, PRICES], not net.downlink)
