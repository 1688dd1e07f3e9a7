"""Handing a subcarrier of a block to a few greedily chosen links, which is often best under strong interference."""

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.coupling.gains import cross_gain
from geebench.solvers.pricing.handover import best_power, budget_multiplier, earned
from geebench.solvers.pricing.state import State
from geebench.solvers.shared.links import compound, log_of_one_plus, sinr
from geebench.validation import Ints

SEEDS = 4  # A choice begins from each of this many strongest links.
MOST_ON = 7  # It switches on at most so many, and the responses switch on the rest.


@inner
def hand_to_few_links(state: State, n: int) -> None:
    """In the block that is being visited, adopts the best choice that earns more at the present prices.

    The candidates are the best user of each cell. No link may hold its SINR.
    """
    links = state.links
    choice = state.visit.choice
    first = within.visited_users(state).start
    best = 0.0
    for k in within.visited_users(state):
        price = choice.price[k - first] = links.cost[k, n] + budget_multiplier(state, k)
        if links.power[k, n] > 0:
            best += earned(state, k, n, within.interference_at(state, k, n), price, links.power[k, n])
    cells = _best_of_each_cell(state, n)
    has_changed = False
    for _ in range(min(SEEDS, cells)):
        for place in range(1, cells):
            if choice.alone[choice.user[place]] > choice.alone[choice.user[0]]:
                _swap(choice.user, 0, place)
        if not choice.alone[choice.user[0]] > 0:
            break
        total, on = _grow(state, n, cells)
        choice.alone[choice.user[0]] = 0.0  # It has been a seed.
        if total > best * (1 + 1e-6):
            best = total
            has_changed = True
            for k in within.visited_users(state):
                links.power[k, n] = 0.0
            for place in range(on):
                links.power[first + choice.user[place], n] = choice.power[choice.user[place]]
        elif on == MOST_ON:  # Interference is too weak here for a few links to be best.
            break
    if has_changed:
        within.let_holders_follow(state, n)
        within.reprice(state, n)


@inlined
def _swap(users: Ints, one: int, other: int) -> None:
    users[one], users[other] = users[other], users[one]


@inlined
def _best_of_each_cell(state: State, n: int) -> int:
    """Makes them the candidates, each at the power that it would choose alone. Returns their number."""
    choice = state.visit.choice
    cell = -1
    for i, k in enumerate(within.visited_users(state)):
        background = state.links.background[k, n]
        choice.power[i] = best_power(state, k, n, background, choice.price[i])
        choice.alone[i] = earned(state, k, n, background, choice.price[i], choice.power[i])
        if state.gains.home[k] != cell or choice.alone[i] > choice.alone[choice.user[cell]]:
            cell = state.gains.home[k]
            choice.user[cell] = i
    return cell + 1


@inlined
def _grow(state: State, n: int, count: int) -> tuple[float, int]:
    """From the first of `count` candidates, switches on the one that helps most until none does.

    Returns what they earn then, and how many are on.
    """
    choice = state.visit.choice
    user = choice.user
    first = within.visited_users(state).start
    for place in range(count):
        choice.heard[user[place]] = state.links.background[first + user[place], n]
    total = choice.alone[user[0]]
    on = chosen = 0
    while chosen >= 0:
        _swap(user, chosen, on)
        sender = user[on]
        for place in range(count):
            if place != on:
                i = user[place]
                choice.heard[i] += cross_gain(state.gains, n, first + sender, first + i) * choice.power[sender]
        on += 1
        if on == MOST_ON:
            break
        chosen = -1
        for place in range(on, count):
            after = _earned_with(state, n, on, user[place])
            if after > total * (1 + 1e-9):
                chosen = place
                total = after
    return total, on


@inlined
def _earned_with(state: State, n: int, on: int, joiner: int) -> float:
    """What the subcarrier earns once this user has joined those that are on."""
    links = state.links
    choice = state.visit.choice
    first = within.visited_users(state).start
    logged = pending = 0.0
    for place in range(on + 1):
        i = choice.user[place] if place < on else joiner
        k = first + i
        interference = choice.heard[i]
        if i != joiner:
            interference += cross_gain(state.gains, n, first + joiner, k) * choice.power[joiner]
        gamma = sinr(links.alpha[k, n], links.xi[k, n], interference, choice.power[i])
        logged, pending = compound(logged - choice.price[i] * choice.power[i], pending, gamma, state.users.slope[k])
    return logged + log_of_one_plus(pending)
