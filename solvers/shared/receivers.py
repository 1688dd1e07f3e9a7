"""The state of interference pricing: who transmits on each subcarrier, and what each charges for interference.

Only users that transmit cause interference or suffer from it. They are kept in a list per subcarrier, so a response
costs N times that list's length, which is near J however many users there are.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import brief, inlined, kernel
from geebench.network import Network
from geebench.solvers.shared.links import Link, compound, harm, new_link, sinr
from geebench.validation import Bools, Floats, Ints


class ReceiverState(NamedTuple):
    power: Floats  # (K, N)
    barred: Bools  # (K, N), links that may not switch on
    active: Ints  # (N, K); the first active_count[n] are the users on subcarrier n
    active_count: Ints  # (N,)
    interference: Floats  # (N, K), in the order of `active`
    interference_price: Floats  # (N, K), weight * harm, in the order of `active`
    weight: Floats  # (K,), 1 plus the rate constraint's multiplier
    multiplier: Floats  # (K,), of the budget
    budget_price: Floats  # (K,), a fixed price that stands in for the budget while one subcarrier is solved alone
    iterates: Floats  # (3, K, N), recent iterates
    link: Link


class Band(NamedTuple):
    """The subcarriers from `first` up to, but not including, `end`."""

    first: int
    end: int


@brief
def new_receiver_state(power: Floats) -> ReceiverState:
    """A state around `power`, which it goes on to change. Call `rebuild` before any response."""
    K, N = power.shape
    links, users = np.empty((2, N, K)), np.zeros((3, K))
    users[0] = 1.0
    barred, active, active_count = np.zeros((K, N), np.bool_), np.empty((N, K), np.int64), np.zeros(N, np.int64)
    return ReceiverState(
        power,
        barred,
        active,
        active_count,
        links[0],
        links[1],
        users[0],
        users[1],
        users[2],
        np.empty((3, K, N)),
        new_link(N),
    )


@inlined
def copy_band(source: Floats, target: Floats, band: Band) -> None:
    for k in range(len(source)):
        for n in range(band.first, band.end):
            target[k, n] = source[k, n]


@inlined
def unbar(state: ReceiverState, band: Band) -> None:
    for k in range(len(state.power)):
        for n in range(band.first, band.end):
            state.barred[k, n] = False


@kernel
def rebuild(net: Network, state: ReceiverState, band: Band) -> tuple[float, float]:
    """Rebuild the state from its powers. Returns what `refresh` does."""
    for n in range(band.first, band.end):
        state.active_count[n] = 0
    for k in range(len(state.power)):
        for n in range(band.first, band.end):
            if state.power[k, n] > 0:
                state.active[n, state.active_count[n]] = k
                state.active_count[n] += 1
    return refresh(net, state, band)


@inlined
def refresh(net: Network, state: ReceiverState, band: Band) -> tuple[float, float]:
    """Work out interference and charges afresh. Returns the band's sum rate and the power that it consumes."""
    logged = pending = consumed = 0.0
    for n in range(band.first, band.end):
        for a in range(state.active_count[n]):
            k = state.active[n, a]
            receiver, p, heard = net.serving[k], state.power[k, n], net.noise[n, k]
            for b in range(state.active_count[n]):
                if b != a:
                    i = state.active[n, b]
                    heard += net.gain[n, i, receiver] * state.power[i, n]
            state.interference[n, a] = heard
            state.interference_price[n, a] = state.weight[k] * harm(net.alpha[n, k], net.xi[n, k], heard, p)
            logged, pending = compound(logged, pending, sinr(net.alpha[n, k], net.xi[n, k], heard, p))
            consumed += net.mu[n, k] * p
    return logged + math.log1p(pending), consumed


@inlined
def price_links(net: Network, state: ReceiverState, k: int, band: Band, ratio: float, entry_weight: float) -> int:
    """Fill the link with user k's interference and price on each subcarrier that it uses, or would enter if its rate
    had `entry_weight`. Returns how many there are."""
    link, receiver, size = state.link, net.serving[k], 0
    for n in range(band.first, band.end):
        silent = state.power[k, n] == 0
        if silent and (entry_weight == 0 or state.barred[k, n]):
            continue
        heard, price = net.noise[n, k], ratio * net.mu[n, k] + state.budget_price[k]
        for a in range(state.active_count[n]):
            i = state.active[n, a]
            if i != k:
                heard += net.gain[n, i, receiver] * state.power[i, n]
                price += net.gain[n, k, net.serving[i]] * state.interference_price[n, a]
        if silent and not entry_weight * net.alpha[n, k] > heard * price:
            continue
        link.subcarrier[size], link.alpha[size], link.xi[size] = n, net.alpha[n, k], net.xi[n, k]
        link.interference[size], link.price[size] = heard, price
        size += 1
    return size


@inlined
def set_powers(net: Network, state: ReceiverState, k: int, size: int) -> None:
    """Make the link's powers user k's, and pass the change on to the users that hear it."""
    link = state.link
    for m in range(size):
        n, p = link.subcarrier[m], link.power[m]
        change, count = p - state.power[k, n], state.active_count[n]
        state.power[k, n] = p
        slot = count
        for a in range(count):
            i = state.active[n, a]
            if i == k:
                slot = a
            elif change != 0:
                heard = max(state.interference[n, a] + net.gain[n, k, net.serving[i]] * change, net.noise[n, i])
                state.interference[n, a] = heard
                state.interference_price[n, a] = state.weight[i] * harm(
                    net.alpha[n, i], net.xi[n, i], heard, state.power[i, n]
                )
        if p > 0:
            state.active[n, slot], state.interference[n, slot] = k, link.interference[m]
            state.interference_price[n, slot] = state.weight[k] * harm(
                link.alpha[m], link.xi[m], link.interference[m], p
            )
            state.active_count[n] = max(count, slot + 1)
        elif slot < count:
            last = state.active_count[n] = count - 1
            state.active[n, slot] = state.active[n, last]
            state.interference[n, slot], state.interference_price[n, slot] = (
                state.interference[n, last],
                state.interference_price[n, last],
            )


@inlined
def fit_budgets(net: Network, state: ReceiverState, band: Band, hold: bool) -> None:
    """Scale each user into its budget and, if `hold`, onto a budget that was binding at the last response."""
    for k in range(len(state.power)):
        spent = 0.0
        for n in range(band.first, band.end):
            spent += state.power[k, n]
        if spent > net.p_max[k] or (hold and spent > 0 and state.multiplier[k] > 0):
            for n in range(band.first, band.end):
                state.power[k, n] *= net.p_max[k] / spent
