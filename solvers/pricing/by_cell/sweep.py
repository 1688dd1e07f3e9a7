"""The sweep: in each cell in turn, every user responds once to the interference and the prices that it meets.

Consider one subcarrier of one cell. Its total T is the sum of s_i p_i over the cell's users, and user i hears
b_i + h_i (T - s_i p_i), where b_i is its noise and the interference from other cells. In an uplink s_i = alpha_i and
h_i = 1, and in a downlink it is the other way round. A watt from user i costs it o_i, apart from effects in its cell.

A free link keeps its power when others change theirs. A holding link keeps its SINR, so p_i = c_i (b_i + h_i T) for a
constant c_i. Three sums over the other users then say all that user k needs to know:

    E = sum over free links of s_i p_i           + sum over holding links of s_i c_i b_i
    C =                                            sum over holding links of c_i alpha_i
    Q = sum over free links of h_i w_i harm_i    + sum over holding links of h_i c_i o_i

Here w_i harm_i is the utility that user i loses for each watt of interference. Once the holders have followed, the
total is T = (E + s_k p_k) / (1 - C). So user k water-fills against

    interference       b_k + h_k E / (1 - C)
    self-interference  xi_k + alpha_k C / (1 - C)
    price              o_k + s_k Q / (1 - C).

The holders of other cells follow too, but only when their cell is visited. Their prices already allow for that. With no
holders C is 0, and this is plain interference pricing.
"""

import math

from geebench.compiled import sorted_cells
from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.sorted_cells import own_cell_gains, users_of
from geebench.solvers.pricing.by_cell.response import respond_freely, respond_with_demands
from geebench.solvers.pricing.by_cell.state import CellState
from geebench.solvers.shared.links import harm, power_at, sinr

LEAST_PRICE = 1e-200  # water-filling divides by the price
MOST_FEEDBACK = 1 - 1e-9  # C is below 1 at any powers, but rounding must not take it there


@kernel
def sweep(state: CellState, reassigning: bool, overshoot: float) -> None:
    """Visits every cell once.

    reassigning: each subcarrier first goes to the user who gains most from it.
    overshoot: a user without a target goes on beyond its response, by this share of its step.
    """
    for j in range(len(state.cell_power)):
        _read_surroundings(state, j)
        if reassigning:
            _reassign(state, j)
        _settle(state, j)
        has_holders = False
        for k in users_of(state.cells, j):
            has_holders |= _respond(state, j, k, overshoot)
        if has_holders:  # they must follow the users who responded after them
            _settle(state, j)
        _publish(state, j)


@inlined
def _read_surroundings(state: CellState, j: int) -> None:
    """Fills in b and o for the cell's users."""
    cells = state.cells
    users = state.users
    noise = state.links.noise
    mu = state.links.mu
    power = state.links.power
    outside = state.visit.outside
    cost = state.visit.cost
    power_before = state.visit.power_before
    for i, k in enumerate(users_of(cells, j)):
        sorted_cells.hear(cells, j, k, state.cell_power, outside[i])
        sorted_cells.read_price(cells, j, k, state.cell_price, cost[i])
        budget_price = state.group_price[at(users.group[k])] + users.overdraft_price[k] + LEAST_PRICE
        power_price = users.power_price[k]
        for n in range(cost.shape[1]):
            outside[i, n] = max(outside[i, n], 0.0) + noise[k, n]
            cost[i, n] = max(cost[i, n], 0.0) + power_price * mu[k, n] + budget_price
            power_before[i, n] = power[k, n]


@inlined
def _settle(state: CellState, j: int) -> None:
    """Lets the holders follow, and works out E, C and Q over all the cell's users."""
    downlink = state.cells.downlink
    members = users_of(state.cells, j)
    level = state.users.level
    alpha = state.links.alpha
    xi = state.links.xi
    power = state.links.power
    held_share = state.links.held_share
    visit = state.visit
    outside = visit.outside
    cost = visit.cost
    price_part = visit.price_part
    for n in range(power.shape[1]):
        E = C = Q = 0.0
        for i, k in enumerate(members):
            s, h = own_cell_gains(downlink, alpha[k, n])
            c = held_share[k, n]
            E += s * (c * outside[i, n] if c > 0 else power[k, n])
            C += c * alpha[k, n]
        C = min(C, MOST_FEEDBACK)
        T = E / (1 - C) if C > 0 else E
        for i, k in enumerate(members):
            s, h = own_cell_gains(downlink, alpha[k, n])
            c = held_share[k, n]
            if c > 0:
                power[k, n] = c * (outside[i, n] + h * T)
                part = c * cost[i, n]
            else:
                interference = outside[i, n] + h * max(T - s * power[k, n], 0.0)
                part = level[k] * harm(alpha[k, n], xi[k, n], interference, power[k, n])
            price_part[i, n] = part
            Q += h * part
        visit.received[n] = E
        visit.feedback[n] = C
        visit.price[n] = Q


@inlined
def _respond(state: CellState, j: int, k: int, overshoot: float) -> bool:
    """Takes user k out of the three sums, lets it respond, and puts it back. Returns whether it holds its SINRs."""
    downlink = state.cells.downlink
    users = state.users
    visit = state.visit
    link = visit.link
    i = at(k - state.cells.first[j])
    alpha = state.links.alpha[k]
    xi = state.links.xi[k]
    cap = state.links.cap[k]
    power = state.links.power[k]
    held_share = state.links.held_share[k]
    outside = visit.outside[i]
    cost = visit.cost[i]
    price_part = visit.price_part[i]
    E = visit.received
    C = visit.feedback
    Q = visit.price
    for n in range(len(E)):
        s, h = own_cell_gains(downlink, alpha[n])
        c = held_share[n]
        E[n] = max(E[n] - s * (c * outside[n] if c > 0 else power[n]), 0.0)
        C[n] = max(C[n] - c * alpha[n], 0.0)
        Q[n] = max(Q[n] - h * price_part[n], 0.0)
        amplification = 1 / (1 - C[n]) if C[n] > 0 else 1.0
        link.alpha[n] = alpha[n]
        link.xi[n] = xi[n] + alpha[n] * C[n] * amplification
        link.interference[n] = outside[n] + h * E[n] * amplification
        link.price[n] = cost[n] + s * Q[n] * amplification
        link.cap[n] = cap[n]

    holds = False
    if users.target[k] > 0 or users.fairness[k] > 0:
        holds = respond_with_demands(link, users, k)
    else:
        respond_freely(link, users, k, visit.power_before[i], overshoot)

    level = users.level[k]
    for n in range(len(E)):
        p = link.power[n]
        s, h = own_cell_gains(downlink, alpha[n])
        interference = link.interference[n] + (link.xi[n] - xi[n]) * p
        c = 0.0
        if holds and p < cap[n]:  # a link at its mask cannot follow
            c = p / (interference + alpha[n] * p)
            E[n] += s * c * outside[n]
            C[n] = min(C[n] + c * alpha[n], MOST_FEEDBACK)
            price_part[n] = c * cost[n]
        else:
            E[n] += s * p
            price_part[n] = level * harm(alpha[n], xi[n], interference, p)
        Q[n] += h * price_part[n]
        power[n] = p
        held_share[n] = c
    return holds


@inlined
def _publish(state: CellState, j: int) -> None:
    """Tells the other cells of the new powers and prices."""
    cells = state.cells
    visit = state.visit
    alpha = state.links.alpha
    power = state.links.power
    held_share = state.links.held_share
    posted_price = state.links.posted_price
    power_before = visit.power_before
    for i, k in enumerate(users_of(cells, j)):
        for n in range(power.shape[1]):
            if power[k, n] + power_before[i, n] > 0:
                price = visit.price_part[i, n]
                if held_share[k, n] > 0:
                    s = own_cell_gains(cells.downlink, alpha[k, n])[0]
                    price += held_share[k, n] * s * visit.price[n] / (1 - visit.feedback[n])
                sorted_cells.send(cells, j, k, n, power[k, n] - power_before[i, n], state.cell_power)
                sorted_cells.post_price(cells, j, k, n, price - posted_price[k, n], state.cell_price)
                posted_price[k, n] = price


@kernel
def _reassign(state: CellState, j: int) -> None:
    """Gives each subcarrier to the one user who gains most from it, if that beats how it is used now.

    Responses alone never do this: whoever has a subcarrier puts a price on it that keeps the others out.
    """
    cells = state.cells
    links = state.links
    users = state.users
    visit = state.visit
    first = cells.first[j]
    N = links.power.shape[1]
    for n in range(N):
        total = 0.0
        for k in users_of(cells, j):
            total += own_cell_gains(cells.downlink, links.alpha[k, n])[0] * links.power[k, n]
        present = best = best_power = 0.0
        chosen = -1
        for k in users_of(cells, j):
            alpha = links.alpha[k, n]
            xi = links.xi[k, n]
            outside = visit.outside[at(k - first), n]
            price = visit.cost[at(k - first), n] + users.multiplier[k]
            p = links.power[k, n]
            if p > 0:
                s, h = own_cell_gains(cells.downlink, alpha)
                interference = outside + h * max(total - s * p, 0.0)
                present += users.weight[k] * math.log1p(sinr(alpha, xi, interference, p)) - price * p
            limit = min(max(p, users.budget[k] / N), links.cap[k, n])
            alone = min(power_at(alpha, xi, outside, users.weight[k] / price), limit)
            if alone > 0:
                gain = users.weight[k] * math.log1p(sinr(alpha, xi, outside, alone)) - price * alone
                if gain > best:
                    best = gain
                    best_power = alone
                    chosen = k
        if best > present:
            for k in users_of(cells, j):
                links.power[k, n] = best_power if k == chosen else 0.0
