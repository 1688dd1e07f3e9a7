"""Cutting a window out of a network, and putting its answer back.

A *window* is one block, on all the subcarriers or on one. It is a network of its own, for which the rest is fixed:

- The interference from the rest is more noise, and the prices of the rest are more cost.
- What the rest earns and consumes stays in the ratio that is maximised.
- On all the subcarriers, a group may spend what its users outside leave. On one, the budgets are only prices, and each
  user must have the part of its minimum rate that its other subcarriers do not give.
"""

import math

import numpy as np

from geebench.compiled.arena import arena_in
from geebench.compiled.jit import allocating, inlined, inner
from geebench.solvers.pricing.blank import blank_state, room_for
from geebench.solvers.pricing.coupling import between
from geebench.solvers.pricing.coupling.gains import cells_in, cut_out, tile_size, users_in
from geebench.solvers.pricing.coupling.parts import phases_of
from geebench.solvers.pricing.limit_prices import budget_price
from geebench.solvers.pricing.sinr_cap import measured_sinr
from geebench.solvers.pricing.state import State, group_limit
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Floats, Ints


@allocating
def cut(state: State, block: int, first: int, width: int, earned: float, consumed: float) -> State:
    """The window on `width` subcarriers from the `first`. The whole network earns and consumes so much."""
    members = users_in(state.gains, block)
    is_whole = width == state.links.power.shape[1]
    group_of = np.zeros(len(members), np.int64)
    groups = _number_groups(state, members, group_of) if is_whole else 1
    price = np.zeros((len(members), width))
    outside = np.zeros(tile_size(state.gains))
    own_earned, own_consumed = _find_prices(state, members, first, price, outside)
    cells = cells_in(state.gains, block)
    arena = arena_in(np.zeros(room_for(len(members), width, groups, cells, cells, 0)))
    gains = cut_out(arena, state.gains, block, first, width)
    window = blank_state(
        arena,
        gains,
        phases_of(gains, group_of, np.zeros(groups), 1),
        state.radio,
        groups,
        state.limits.has_masks,
        state.objective,
        earned - own_earned,
        consumed - own_consumed,
        state.halt,
    )
    _copy_users(state, window, first, group_of, price, outside)
    _share_budgets(state, window, is_whole)
    return window


@inlined
def _find_prices(state: State, members: range, first: int, price: Floats, outside: Floats) -> tuple[float, float]:
    """Fills in what the rest asks of each link of the window. Returns what those links earn after that, and consume."""
    links = state.links
    is_whole = price.shape[1] == links.power.shape[1]
    earned = consumed = 0.0
    for k in members:
        between.read_price(state, k, outside)
        of_budgets = 0.0 if is_whole else budget_price(state, k) + state.users.multiplier[k]
        for m in range(price.shape[1]):
            n = first + m
            if state.objective != MAX_MIN:
                price[k - members.start, m] = outside[n] + of_budgets
            earned += state.users.weight[k] * _link_rate(state, k, n) - price[k - members.start, m] * links.power[k, n]
            consumed += links.mu[k, n] * links.power[k, n]
    return earned, consumed


@inlined
def _copy_users(state: State, window: State, first: int, group_of: Ints, price: Floats, outside: Floats) -> None:
    links = state.links
    users = state.users
    is_whole = price.shape[1] == links.power.shape[1]
    for i in range(len(price)):
        k = window.gains.user[i]
        window.users.group[i] = group_of[i]
        window.users.weight[i] = users.weight[k]
        window.users.p_circuit[i] = users.p_circuit[k]
        window.users.sinr_cap[i] = users.sinr_cap[k]
        window.users.level[i] = users.level[k]
        window.limits.watts[i] = state.limits.watts[k]
        rate_elsewhere = users.rate[k]
        between.hear(state, k, outside)
        for m in range(price.shape[1]):
            n = first + m
            window.links.alpha[i, m] = links.alpha[k, n]
            window.links.xi[i, m] = links.xi[k, n]
            window.links.noise[i, m] = links.noise[k, n] + outside[n]
            window.links.mu[i, m] = links.mu[k, n]
            window.links.cap[i, m] = links.cap[k, n]
            window.links.outside_price[i, m] = price[i, m]
            window.links.power[i, m] = links.power[k, n]
            rate_elsewhere -= _link_rate(state, k, n)
        missing = users.least[k] if is_whole else users.least[k] - rate_elsewhere
        window.users.least[i] = missing if missing > 1e-6 * users.least[k] else 0.0


@inlined
def _link_rate(state: State, k: int, n: int) -> float:
    """As of the last `measure`."""
    return math.log1p(measured_sinr(state, k, n))


@inlined
def _number_groups(state: State, members: range, group_of: Ints) -> int:
    """Numbers the groups of these users from 0. Returns how many there are."""
    group = state.users.group
    groups = 0
    for i in range(len(members)):
        earlier = i - 1
        while earlier >= 0 and group[members.start + earlier] != group[members.start + i]:
            earlier -= 1
        group_of[i] = group_of[earlier] if earlier >= 0 else groups
        groups += earlier < 0
    return groups


@inner
def _share_budgets(state: State, window: State, is_whole: bool) -> None:
    """Gives each group of the window its budget, and each budget the price that it has in the network."""
    watts = window.limits.watts
    if not is_whole:
        watts[group_limit(window, 0)] = math.inf
        return
    power = window.links.power
    for i, k in enumerate(window.gains.user):
        outer = group_limit(state, k)
        watts[group_limit(window, i)] = state.limits.watts[outer] * max(1 - state.limits.use[outer], 0.0)
    for i in range(len(power)):
        for n in range(power.shape[1]):
            watts[group_limit(window, i)] += power[i, n]
    for i, k in enumerate(window.gains.user):
        inner = group_limit(window, i)
        outer = group_limit(state, k)
        watts[i] = min(watts[i], watts[inner]) if watts[inner] < 0.999 * state.limits.watts[outer] else watts[i]
        watts[inner] = max(watts[inner], watts[i])
        window.limits.price[i] = state.limits.price[k]
        if state.limits.price[outer] > 0:
            window.limits.price[inner] = state.limits.price[outer] * watts[inner] / state.limits.watts[outer]


@allocating
def put_back(state: State, window: State, first: int) -> None:
    """The window's powers become the network's. Later windows hear them, and their users' rates are up to date."""
    links = state.links
    changes = np.zeros((2, tile_size(state.gains)))
    for i, k in enumerate(window.gains.user):
        group = group_limit(state, k)
        for m in range(window.links.power.shape[1]):
            n = first + m
            change = changes[between.RUNNING, n] = window.links.power[i, m] - links.power[k, n]
            state.users.rate[k] += _link_rate(window, i, m) - _link_rate(state, k, n)
            if change != 0 and state.limits.watts[group] < math.inf:
                state.limits.use[group] += change / state.limits.watts[group]
            links.power[k, n] = window.links.power[i, m]
            links.interference[k, n] = window.links.interference[i, m]
        between.send(state, k, changes)
        state.users.level[k] = window.users.level[i]
