"""Handing a subcarrier of a block to other links, by switching whole links on and off at fixed powers.

Responses alone never do this. Whoever has a subcarrier puts a price on it that keeps the others out, and a price
understates what the others gain if a link falls silent altogether.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.solvers.pricing.coupling.blocks import BLOCK_LINKS
from geebench.solvers.pricing.coupling.gains import block_count, cross_gain
from geebench.solvers.pricing.coupling.within import visited_users
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import enter
from geebench.solvers.shared.links import compound, power_at, sinr
from geebench.validation import Floats, Ints

SEEDS = 4  # A choice of few links begins from each of this many strongest ones.
MOST_SWITCHES = 6  # from one beginning; the responses switch on the rest


@bundle
class Choice(NamedTuple):
    """Some candidates for one subcarrier. Those that are on come first."""

    user: Ints
    power: Floats  # (K,), of each user if it is on
    price: Floats  # (K,)
    alone: Floats  # (K,), what it would earn alone in its block
    heard: Floats  # (K,), from the candidates that are on, with the background
    best: Floats  # (K,), the best powers so far


@allocating
def reassign(state: State) -> bool:
    """After `measure`, adopts each choice that earns more at the present prices. Returns whether there was any."""
    K, N = state.links.power.shape
    rows = np.empty((5, K))
    choice = bundled(
        Choice(user=np.empty(K, np.int64), power=rows[0], price=rows[1], alone=rows[2], heard=rows[3], best=rows[4])
    )
    has_changed = False
    for block in range(block_count(state.gains)):
        if not state.halt[0]:
            enter(state, block, True)
            for n in range(N):
                has_changed |= _reassign_subcarrier(state, n, choice)
    fit_limits(state)
    return has_changed


@inlined
def _reassign_subcarrier(state: State, n: int, choice: Choice) -> bool:
    """Begins from the links that are on, and then from each of the strongest alone, among the best of each cell."""
    links = state.links
    users = state.users
    present = 0.0
    count = 0
    for k in visited_users(state):
        p = choice.power[k] = choice.best[k] = links.power[k, n]
        choice.price[k] = links.cost[k, n] + (users.multiplier[k] if links.power.shape[1] > 1 else 0.0)
        if p > 0:
            present += _earned(state, k, n, links.interference[k, n], choice)
            choice.user[count] = k
            count += 1
    best = present * (1 + 1e-6)
    if count <= BLOCK_LINKS:
        best = _switch(state, n, choice, count, count, best)

    cells = _best_of_each_cell(state, n, choice)
    for _ in range(min(SEEDS, cells)):
        for place in range(1, cells):
            if choice.alone[choice.user[place]] > choice.alone[choice.user[0]]:
                _swap(choice.user, 0, place)
        if choice.alone[choice.user[0]] > 0:
            choice.alone[choice.user[0]] = 0.0
            best = _switch(state, n, choice, cells, 1, best)
    for k in visited_users(state):
        links.power[k, n] = choice.best[k]
    return best > present * (1 + 1e-6)


@inlined
def _swap(users: Ints, one: int, other: int) -> None:
    users[one], users[other] = users[other], users[one]


@inlined
def _earned(state: State, k: int, n: int, interference: float, choice: Choice) -> float:
    gamma = sinr(state.links.alpha[k, n], state.links.xi[k, n], interference, choice.power[k])
    return state.users.slope[k] * math.log1p(gamma) - choice.price[k] * choice.power[k]


@inlined
def _best_of_each_cell(state: State, n: int, choice: Choice) -> int:
    """Makes them the candidates, each at the power that it would choose alone. Returns their number."""
    links = state.links
    cell = -1
    for k in visited_users(state):
        background = links.background[k, n]
        wanted = power_at(links.alpha[k, n], links.xi[k, n], background, state.users.slope[k] / choice.price[k])
        affordable = max(links.power[k, n], state.limits.watts[k] / links.power.shape[1])
        choice.power[k] = min(wanted, affordable, links.cap[k, n])
        choice.alone[k] = _earned(state, k, n, background, choice)
        if state.gains.home[k] != cell or choice.alone[k] > choice.alone[choice.user[cell]]:
            cell = state.gains.home[k]
            choice.user[cell] = k
    return cell + 1


@kernel
def _switch(state: State, n: int, choice: Choice, count: int, on: int, best: float) -> float:
    """With the first `on` of `count` candidates on, switches the one that helps most until none does.

    If the result earns more than `best`, its powers are kept. Returns the higher of the two.
    """
    user = choice.user
    for k in user[:count]:
        choice.heard[k] = state.links.background[k, n]
    for place in range(on):
        _radiate(state, n, choice, count, user[place], choice.power[user[place]])
    value = _earned_after(state, n, choice, on, user[0], 0.0)
    for _ in range(MOST_SWITCHES):
        chosen = -1
        for place in range(count):
            k = user[place]
            after = _earned_after(state, n, choice, on, k, -choice.power[k] if place < on else choice.power[k])
            if after > value + 1e-9 * abs(value):
                chosen = place
                value = after
        if chosen < 0:
            break
        k = user[chosen]
        goes_on = chosen >= on
        _radiate(state, n, choice, count, k, choice.power[k] if goes_on else -choice.power[k])
        _swap(user, chosen, on if goes_on else on - 1)
        on += 1 if goes_on else -1
    if not value > best:
        return best
    for k in visited_users(state):
        choice.best[k] = 0.0
    for k in user[:on]:
        choice.best[k] = choice.power[k]
    return value


@inlined
def _radiate(state: State, n: int, choice: Choice, count: int, sender: int, change: float) -> None:
    for k in choice.user[:count]:
        if k != sender:
            choice.heard[k] += cross_gain(state.gains, n, sender, k) * change


@kernel
def _earned_after(state: State, n: int, choice: Choice, on: int, mover: int, change: float) -> float:
    """What the subcarrier earns once the mover has come on or gone off, which the sign of its change says."""
    links = state.links
    slope = state.users.slope
    logged = pending = 0.0
    for place in range(on + (change > 0)):
        k = choice.user[place] if place < on else mover
        interference = choice.heard[k]
        if k != mover:
            interference += cross_gain(state.gains, n, mover, k) * change
        elif change < 0:
            continue
        gamma = sinr(links.alpha[k, n], links.xi[k, n], max(interference, links.background[k, n]), choice.power[k])
        logged, pending = compound(logged - choice.price[k] * choice.power[k], pending, gamma, slope[k])
    return logged + math.log1p(pending)
