"""The state of interference pricing: what each receiver hears, and the price that it puts on interference.

This is for dense problems; `by_cell` takes large sparse ones. The state is kept in one of two ways:

- In a network of pairs, it is kept for every user, in contiguous loops that vectorise.
- In cells, only about J users on a subcarrier transmit. It is kept for those alone, in a list.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import (
    Lists,
    lists_of,
)
from geebench.compiled.jit import allocating, at, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.shared.links import Link, compound, harm, new_link, sinr
from geebench.validation import Bools, Floats, Ints


@bundle
class ReceiverState(NamedTuple):
    power: Floats  # (N, K)
    interference: Floats  # (N, K), with the noise
    interference_price: Floats  # (N, K), weight * harm
    barred: Bools  # (N, K), links that may not switch on
    active: Ints  # (N, K); the first active_count[n] are the users on subcarrier n. Only where `is_listed`
    active_count: Ints  # (N,)
    moving: Bools  # (K,), users whose last response mattered
    multiplier: Floats  # (K,), of the user's budget
    budget_price: Floats  # (K,), a fixed price that stands in for the budgets while one subcarrier is solved alone
    group_multiplier: Floats  # (G,)
    group_spent: Floats  # (G,)
    members: Lists  # of each group; empty if none shares a budget
    iterates: Floats  # (3, N, K), recent iterates
    link: Link
    joint: Link  # for a whole group
    halt: Bools  # (1,), set by another thread to give up


class Band(NamedTuple):
    """The subcarriers from `first` up to, but not including, `end`."""

    first: int
    end: int


@inlined
def subcarriers(band: Band) -> range:
    """With a start that is known not to be negative, so that indexing need not test for that."""
    return range(max(band.first, 0), band.end)


@inlined
def is_listed(net: Network) -> bool:
    return not net.pairs


@inlined
def candidates(net: Network, state: ReceiverState, n: int) -> int:
    """How many users may be on subcarrier n. `candidate` names them."""
    return state.active_count[n] if is_listed(net) else len(net.home)


@inlined
def candidate(net: Network, state: ReceiverState, n: int, place: int) -> int:
    return at(state.active[n, place] if is_listed(net) else place)


@allocating
def new_receiver_state(net: Network, halt: Bools) -> ReceiverState:
    """A silent network. Call `refresh` after setting its powers."""
    N, K = net.alpha.shape
    G = len(net.p_group)
    members = lists_of(net.group[: K if net.shared else 0], K, G)
    largest = 0
    for g in range(G):
        largest = max(largest, members.first[g + 1] - members.first[g])
    # Arrays of one shape are rows of one allocation, since allocating shows in the time of a small problem.
    links = np.zeros((6, N, K))
    users = np.zeros((2, K))
    groups = np.zeros((2, G))
    flags = np.zeros((N + 1, K), np.bool_)
    state = ReceiverState(
        power=links[0],
        interference=links[1],
        interference_price=links[2],
        barred=flags[:N],
        active=np.empty((N, K), np.int64),
        active_count=np.zeros(N, np.int64),
        moving=flags[N],
        multiplier=users[0],
        budget_price=users[1],
        group_multiplier=groups[0],
        group_spent=groups[1],
        members=members,
        iterates=links[3:],
        link=new_link(N),
        joint=new_link(largest * N),
        halt=halt,
    )
    return bundled(state)


@inlined
def copy_band(source: Floats, target: Floats, band: Band) -> None:
    for n in subcarriers(band):
        for k in range(source.shape[1]):
            target[n, k] = source[n, k]


@inlined
def unbar(state: ReceiverState, band: Band) -> None:
    for n in subcarriers(band):
        for k in range(state.power.shape[1]):
            state.barred[n, k] = False


@inlined
def _radiate(net: Network, state: ReceiverState, k: int, n: int, change: float) -> None:
    gain = net.gain[n, k]
    heard = state.interference[n]
    for i in range(len(heard)):
        heard[i] += gain[i] * change


@inlined
def reprice(net: Network, state: ReceiverState, n: int) -> None:
    alpha = net.alpha[n]
    xi = net.xi[n]
    heard = state.interference[n]
    power = state.power[n]
    price = state.interference_price[n]
    for i in range(len(heard)):
        heard[i] = max(heard[i], net.noise[n, i])  # rounding may have taken it below
        price[i] = net.weights[i] * harm(alpha[i], xi[i], heard[i], power[i])


@kernel
def refresh(net: Network, state: ReceiverState, band: Band) -> None:
    """Work the state out afresh from its powers, which also sheds the rounding of many small updates."""
    K = len(net.serving)
    for n in subcarriers(band):
        power = state.power[n]
        heard = state.interference[n]
        on = state.active[n]
        count = 0
        for k in range(K):
            on[at(count)] = k
            count += power[k] > 0
        if net.pairs:
            for k in range(K):
                heard[k] = net.noise[n, k]
            for a in range(0, count - 3, 4):  # four rows at a time keep more loads from memory in flight
                g0 = net.gain[n, on[a]]
                g1 = net.gain[n, on[a + 1]]
                g2 = net.gain[n, on[a + 2]]
                g3 = net.gain[n, on[a + 3]]
                p0 = power[on[a]]
                p1 = power[on[a + 1]]
                p2 = power[on[a + 2]]
                p3 = power[on[a + 3]]
                for i in range(K):
                    heard[i] += g0[i] * p0 + g1[i] * p1 + g2[i] * p2 + g3[i] * p3
            for a in range(count - count % 4, count):
                _radiate(net, state, on[a], n, power[on[a]])
            reprice(net, state, n)
            continue
        state.active_count[n], price = count, state.interference_price[n]
        for a in range(count):
            k = at(on[a])
            total = net.noise[n, k]
            serving = at(net.serving[k])
            for b in range(count):
                i = at(on[b])
                if b != a:
                    total += net.gain[n, at(net.source[i]), serving] * power[i]
            heard[k], price[k] = total, net.weights[k] * harm(net.alpha[n, k], net.xi[n, k], total, power[k])


@inlined
def move_to(net: Network, state: ReceiverState, band: Band, target: Floats) -> None:
    """Take up the band's (N, K) powers, at a cost that follows the number of those that change."""
    if not net.pairs:
        copy_band(target, state.power, band)
        refresh(net, state, band)
        return
    for n in subcarriers(band):
        for k in range(target.shape[1]):
            if target[n, k] != state.power[n, k]:
                _radiate(net, state, k, n, target[n, k] - state.power[n, k])
                state.power[n, k] = target[n, k]
        reprice(net, state, n)


@inlined
def totals(net: Network, state: ReceiverState, band: Band) -> tuple[float, float, float]:
    """The band's weighted sum rate, the power that it consumes, and what it pays at the budget prices."""
    logged = pending = consumed = paid = 0.0
    power = state.power
    heard = state.interference
    budget_price = state.budget_price
    for n in subcarriers(band):
        for a in range(candidates(net, state, n)):
            k = candidate(net, state, n, a)
            p = power[n, k]
            if p > 0:
                gamma = sinr(net.alpha[n, k], net.xi[n, k], heard[n, k], p)
                logged, pending = compound(logged, pending, gamma, net.weights[k])
                consumed += net.mu[n, k] * p
                paid += budget_price[k] * p
    return logged + math.log1p(pending), consumed, paid


@inlined
def price_links(net: Network, state: ReceiverState, k: int, band: Band, ratio: float, entry: bool) -> int:
    """Fill the link with user k's interference and price on each subcarrier that it uses or, if `entry`, would gain
    by using. Returns how many there are."""
    link = state.link
    size = 0
    source = at(net.source[k])
    serving = at(net.serving[k])
    power = state.power
    active = state.active
    for n in subcarriers(band):
        silent = power[n, k] == 0
        if silent and (not entry or state.barred[n, k]):
            continue
        gain = net.gain[n, source]
        prices = state.interference_price[n]
        price = ratio * net.mu[n, k] + state.budget_price[k]
        if net.pairs:
            heard = max(state.interference[n, k], net.noise[n, k])
            for i in range(len(prices)):
                price += gain[i] * prices[i]
        else:
            heard = net.noise[n, k]
            for a in range(state.active_count[n]):
                i = at(active[n, a])
                if i != k:
                    heard += net.gain[n, at(net.source[i]), serving] * power[n, i]
                    price += gain[at(net.serving[i])] * prices[i]
        if silent and not net.weights[k] * net.alpha[n, k] > heard * price:
            continue
        link.subcarrier[size] = n
        link.alpha[size] = net.alpha[n, k]
        link.xi[size] = net.xi[n, k]
        link.interference[size] = heard
        link.price[size] = price
        link.weight[size], link.cap[size] = net.weights[k], net.cap[n, k]
        size += 1
    return size


@inlined
def set_power(net: Network, state: ReceiverState, k: int, n: int, p: float, interference: float, lazy: bool) -> None:
    """Give user k the power p on subcarrier n, where it hears `interference`, and pass the change on. If `lazy`, the
    others' prices wait for the caller, unless the users are listed."""
    change = p - state.power[n, k]
    if change == 0:
        return
    state.power[n, k] = p
    if net.pairs:
        _radiate(net, state, k, n, change)
        if not lazy:
            reprice(net, state, n)
        return
    gain = net.gain[n, at(net.source[k])]
    count = state.active_count[n]
    active = state.active[n]
    power = state.power[n]
    heard = state.interference[n]
    price = state.interference_price[n]
    slot = count
    for a in range(count):
        i = at(active[a])
        if i == k:
            slot = a
        else:
            heard[i] = max(heard[i] + gain[at(net.serving[i])] * change, net.noise[n, i])
            price[i] = net.weights[i] * harm(net.alpha[n, i], net.xi[n, i], heard[i], power[i])
    if p > 0:
        active[slot] = k
        state.active_count[n] = max(count, slot + 1)
        heard[k] = interference
        price[k] = net.weights[k] * harm(net.alpha[n, k], net.xi[n, k], interference, p)
    else:
        active[slot] = active[count - 1]
        state.active_count[n] = count - 1


@kernel
def fit_budgets(net: Network, state: ReceiverState, band: Band, power: Floats, hold: bool) -> None:
    """Bring the (N, K) powers within the mask and the budgets and, if `hold`, onto each user's budget that was binding
    at its last response."""
    for g in range(len(net.p_group)):
        state.group_spent[g] = 0.0
    for k in range(power.shape[1]):
        spent = 0.0
        for n in subcarriers(band):
            spent += power[n, k]
        full = spent > net.p_max[k] or (hold and state.multiplier[k] > 0)
        if spent > 0 and (full or net.capped or net.shared):
            for n in subcarriers(band):
                power[n, k] = min(power[n, k] / spent * net.p_max[k] if full else power[n, k], net.cap[n, k])
                state.group_spent[net.group[k]] += power[n, k]
    for k in range(len(state.members.user)):
        share = net.p_group[net.group[k]] / state.group_spent[net.group[k]]
        if share < 1:
            for n in subcarriers(band):
                power[n, k] *= share
