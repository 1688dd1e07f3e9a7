"""Handing a subcarrier of a block to a few greedily chosen links, which is often best under strong interference."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.solvers.pricing.coupling.gains import block_count, cross_gain
from geebench.solvers.pricing.coupling.within import visited_users
from geebench.solvers.pricing.handover import best_power, budget_multiplier, earned
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import enter
from geebench.solvers.shared.links import compound, sinr
from geebench.validation import Floats, Ints

SEEDS = 4  # A choice begins from each of this many strongest links.
MOST_ON = 7  # It switches on at most so many, and the responses switch on the rest.


@bundle
class Choice(NamedTuple):
    """The candidates for one subcarrier, who are the best user of each cell."""

    user: Ints  # Those that are on come first.
    power: Floats  # (K,), of each user if it is on
    price: Floats  # (K,)
    alone: Floats  # (K,), what it would earn alone in its block
    heard: Floats  # (K,), from the candidates that are on, with the background


@allocating
def hand_to_few_links(state: State) -> bool:
    """After `measure`, adopts each choice that earns more at the present prices. Returns whether there was any."""
    K, N = state.links.power.shape
    rows = np.empty((4, K))
    choice = bundled(Choice(user=np.empty(K, np.int64), power=rows[0], price=rows[1], alone=rows[2], heard=rows[3]))
    has_changed = False
    for block in range(block_count(state.gains)):
        if not state.halt[0]:
            enter(state, block, True)
            for n in range(N):
                has_changed |= _hand_over(state, n, choice)
    return has_changed


@kernel
def _hand_over(state: State, n: int, choice: Choice) -> bool:
    links = state.links
    best = 0.0
    for k in visited_users(state):
        choice.power[k] = links.power[k, n]
        choice.price[k] = links.cost[k, n] + budget_multiplier(state, k)
        if choice.power[k] > 0:
            best += earned(state, k, n, links.interference[k, n], choice.price[k], choice.power[k])
    cells = _best_of_each_cell(state, n, choice)
    has_changed = False
    for _ in range(min(SEEDS, cells)):
        for place in range(1, cells):
            if choice.alone[choice.user[place]] > choice.alone[choice.user[0]]:
                _swap(choice.user, 0, place)
        if not choice.alone[choice.user[0]] > 0:
            break
        total, on = _grow(state, n, choice, cells)
        choice.alone[choice.user[0]] = 0.0  # It has been a seed.
        if total > best * (1 + 1e-6):
            best = total
            has_changed = True
            for k in visited_users(state):
                links.power[k, n] = 0.0
            for place in range(on):
                links.power[choice.user[place], n] = choice.power[choice.user[place]]
    return has_changed


@inlined
def _swap(users: Ints, one: int, other: int) -> None:
    users[one], users[other] = users[other], users[one]


@inlined
def _best_of_each_cell(state: State, n: int, choice: Choice) -> int:
    """Makes them the candidates, each at the power that it would choose alone. Returns their number."""
    links = state.links
    cell = -1
    for k in visited_users(state):
        background = links.background[k, n]
        choice.power[k] = best_power(state, k, n, background, choice.price[k])
        choice.alone[k] = earned(state, k, n, background, choice.price[k], choice.power[k])
        if state.gains.home[k] != cell or choice.alone[k] > choice.alone[choice.user[cell]]:
            cell = state.gains.home[k]
            choice.user[cell] = k
    return cell + 1


@inlined
def _grow(state: State, n: int, choice: Choice, count: int) -> tuple[float, int]:
    """From the first of `count` candidates, switches on the one that helps most until none does.

    Returns what they earn then, and how many are on.
    """
    user = choice.user
    for place in range(count):
        choice.heard[user[place]] = state.links.background[user[place], n]
    total = choice.alone[user[0]]
    on = chosen = 0
    while chosen >= 0:
        _swap(user, chosen, on)
        for place in range(count):
            if place != on:
                choice.heard[user[place]] += cross_gain(state.gains, n, user[on], user[place]) * choice.power[user[on]]
        on += 1
        if on == MOST_ON:
            break
        chosen = -1
        for place in range(on, count):
            after = _earned_with(state, n, choice, on, user[place])
            if after > total * (1 + 1e-9):
                chosen = place
                total = after
    return total, on


@inlined
def _earned_with(state: State, n: int, choice: Choice, on: int, joiner: int) -> float:
    """What the subcarrier earns once this user has joined those that are on."""
    links = state.links
    logged = pending = 0.0
    for place in range(on + 1):
        k = choice.user[place] if place < on else joiner
        interference = choice.heard[k]
        if k != joiner:
            interference += cross_gain(state.gains, n, joiner, k) * choice.power[joiner]
        gamma = sinr(links.alpha[k, n], links.xi[k, n], interference, choice.power[k])
        logged, pending = compound(logged - choice.price[k] * choice.power[k], pending, gamma, state.users.slope[k])
    return logged + math.log1p(pending)
