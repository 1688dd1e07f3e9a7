"""The state of interference pricing: who transmits on each subcarrier, and what each charges for interference.

Only users that transmit cause interference or suffer from it. They are kept in a list per subcarrier, so a response
costs N times that list's length, which is near J however many users there are.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import brief, inlined, kernel
from geebench.network import Network
from geebench.solvers.kernels.links import Link, compound, harm, new_link, sinr
from geebench.validation import Bools, Floats, Ints


class Market(NamedTuple):
    power: Floats  # (K, N)
    barred: Bools  # (K, N), links that may not switch on
    active: Ints  # (N, K); the first crowd[n] are the users on subcarrier n
    crowd: Ints  # (N,)
    interference: Floats  # (N, K), in the order of `active`
    charge: Floats  # (N, K), weight * harm, in the order of `active`
    weight: Floats  # (K,), 1 plus the rate constraint's multiplier
    multiplier: Floats  # (K,), of the budget
    toll: Floats  # (K,), a fixed price that stands in for the budget while one subcarrier is solved alone
    trail: Floats  # (3, K, N), recent iterates
    link: Link


class Band(NamedTuple):
    """The subcarriers from `first` up to, but not including, `end`."""

    first: int
    end: int


@brief
def new_market(power: Floats) -> Market:
    """A market around `power`, which it goes on to change. Call `enrol` before any response."""
    K, N = power.shape
    links, users = np.empty((2, N, K)), np.zeros((3, K))
    users[0] = 1.0
    barred, active, crowd = np.zeros((K, N), np.bool_), np.empty((N, K), np.int64), np.zeros(N, np.int64)
    return Market(
        power, barred, active, crowd, links[0], links[1], users[0], users[1], users[2], np.empty((3, K, N)), new_link(N)
    )


@inlined
def copy_band(source: Floats, target: Floats, band: Band) -> None:
    for k in range(len(source)):
        for n in range(band.first, band.end):
            target[k, n] = source[k, n]


@inlined
def lift_bars(market: Market, band: Band) -> None:
    for k in range(len(market.power)):
        for n in range(band.first, band.end):
            market.barred[k, n] = False


@kernel
def enrol(net: Network, market: Market, band: Band) -> tuple[float, float]:
    """Rebuild the market from its powers. Returns what `settle` does."""
    for n in range(band.first, band.end):
        market.crowd[n] = 0
    for k in range(len(market.power)):
        for n in range(band.first, band.end):
            if market.power[k, n] > 0:
                market.active[n, market.crowd[n]] = k
                market.crowd[n] += 1
    return settle(net, market, band)


@inlined
def settle(net: Network, market: Market, band: Band) -> tuple[float, float]:
    """Work out interference and charges afresh. Returns the band's sum rate and the power that it consumes."""
    logged = pending = consumed = 0.0
    for n in range(band.first, band.end):
        for a in range(market.crowd[n]):
            k = market.active[n, a]
            receiver, p, heard = net.serving[k], market.power[k, n], net.noise[n, k]
            for b in range(market.crowd[n]):
                if b != a:
                    i = market.active[n, b]
                    heard += net.gain[n, i, receiver] * market.power[i, n]
            market.interference[n, a] = heard
            market.charge[n, a] = market.weight[k] * harm(net.alpha[n, k], net.xi[n, k], heard, p)
            logged, pending = compound(logged, pending, sinr(net.alpha[n, k], net.xi[n, k], heard, p))
            consumed += net.mu[n, k] * p
    return logged + math.log1p(pending), consumed


@inlined
def quote(net: Network, market: Market, k: int, band: Band, ratio: float, entry_weight: float) -> int:
    """Fill the link with user k's interference and price on each subcarrier that it uses, or would enter if its rate
    had `entry_weight`. Returns how many there are."""
    link, receiver, size = market.link, net.serving[k], 0
    for n in range(band.first, band.end):
        silent = market.power[k, n] == 0
        if silent and (entry_weight == 0 or market.barred[k, n]):
            continue
        heard, price = net.noise[n, k], ratio * net.mu[n, k] + market.toll[k]
        for a in range(market.crowd[n]):
            i = market.active[n, a]
            if i != k:
                heard += net.gain[n, i, receiver] * market.power[i, n]
                price += net.gain[n, k, net.serving[i]] * market.charge[n, a]
        if silent and not entry_weight * net.alpha[n, k] > heard * price:
            continue
        link.subcarrier[size], link.alpha[size], link.xi[size] = n, net.alpha[n, k], net.xi[n, k]
        link.interference[size], link.price[size] = heard, price
        size += 1
    return size


@inlined
def commit(net: Network, market: Market, k: int, size: int) -> None:
    """Make the link's powers user k's, and pass the change on to the users that hear it."""
    link = market.link
    for m in range(size):
        n, p = link.subcarrier[m], link.power[m]
        change, count = p - market.power[k, n], market.crowd[n]
        market.power[k, n] = p
        seat = count
        for a in range(count):
            i = market.active[n, a]
            if i == k:
                seat = a
            elif change != 0:
                heard = max(market.interference[n, a] + net.gain[n, k, net.serving[i]] * change, net.noise[n, i])
                market.interference[n, a] = heard
                market.charge[n, a] = market.weight[i] * harm(net.alpha[n, i], net.xi[n, i], heard, market.power[i, n])
        if p > 0:
            market.active[n, seat], market.interference[n, seat] = k, link.interference[m]
            market.charge[n, seat] = market.weight[k] * harm(link.alpha[m], link.xi[m], link.interference[m], p)
            market.crowd[n] = max(count, seat + 1)
        elif seat < count:
            last = market.crowd[n] = count - 1
            market.active[n, seat] = market.active[n, last]
            market.interference[n, seat], market.charge[n, seat] = market.interference[n, last], market.charge[n, last]
