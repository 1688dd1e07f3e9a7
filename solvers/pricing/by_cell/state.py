"""The state of the sweep over cells. Users are in the order of `SortedCells`, and every array of links is (K, N)."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled import sorted_cells
from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.compiled.sorted_cells import SortedCells, own_cell_gains, users_of
from geebench.solvers.shared.links import Link, compound, harm, new_link, sinr
from geebench.validation import Floats, Ints


@bundle
class Links(NamedTuple):
    alpha: Floats
    xi: Floats
    noise: Floats
    mu: Floats
    cap: Floats
    power: Floats
    interference: Floats  # with the noise, as of the last `measure`
    posted_price: Floats  # what the link asks of other cells for a watt of interference
    held_share: Floats  # a holding link's power over all that its receiver gets; 0 for a free link


@bundle
class Users(NamedTuple):
    """A user maximises weight * rate + fairness * log(rate) - power_price * consumed power, with rate >= target."""

    budget: Floats
    group: Ints
    weight: Floats
    fairness: Floats
    power_price: Floats  # lambda
    target: Floats  # nats
    level: Floats  # the slope of the user's utility in its rate, with what its target adds
    multiplier: Floats  # of its budget, in its last response as a free user
    overdraft_price: Floats  # of its budget, while it holds its SINRs
    sweeps_short: Ints  # for how many sweeps in a row it could not reach its target
    rate: Floats  # nats, as of the last `measure`
    consumed: Floats  # W, the same


@bundle
class Visit(NamedTuple):
    """Work space for one cell. Its sums are explained in sweep.py, and have an entry for each subcarrier."""

    outside: Floats  # (users, N), noise and interference from other cells
    cost: Floats  # (users, N), the price of a watt, apart from its effects within the cell
    power_before: Floats  # (users, N)
    price_part: Floats  # (users, N), each link's term of Q, without its factor h
    received: Floats  # E
    feedback: Floats  # C
    price: Floats  # Q
    link: Link


@bundle
class CellState(NamedTuple):
    cells: SortedCells
    links: Links
    users: Users
    visit: Visit
    cell_power: Floats  # (J, N)
    cell_price: Floats  # (J, N)
    group_budget: Floats  # (G,)
    group_price: Floats  # (G,)


@allocating
def _in_order(array: np.ndarray, users: Ints) -> np.ndarray:
    result = np.empty(len(users), array.dtype)
    for k in range(len(users)):
        result[k] = array[users[k]]
    return result


@allocating
def _by_user(array: Floats, users: Ints) -> Floats:
    result = np.empty((len(users), len(array)))
    for k in range(len(users)):
        for n in range(len(array)):
            result[k, n] = array[n, users[k]]
    return result


@allocating
def new_state(net: Network) -> CellState:
    """A silent network, whose users have the problem's weights and no targets."""
    N, K = net.alpha.shape
    cells = sorted_cells.sorted_cells(net)
    J = len(cells.first) - 1
    links = Links(
        alpha=_by_user(net.alpha, cells.user),
        xi=_by_user(net.xi, cells.user),
        noise=_by_user(net.noise, cells.user),
        mu=_by_user(net.mu, cells.user),
        cap=_by_user(net.cap, cells.user),
        power=np.zeros((K, N)),
        interference=np.zeros((K, N)),
        posted_price=np.zeros((K, N)),
        held_share=np.zeros((K, N)),
    )
    users = Users(
        budget=_in_order(net.p_max, cells.user),
        group=_in_order(net.group, cells.user),
        weight=_in_order(net.weights, cells.user),
        fairness=np.zeros(K),
        power_price=np.zeros(K),
        target=np.zeros(K),
        level=_in_order(net.weights, cells.user),
        multiplier=np.zeros(K),
        overdraft_price=np.zeros(K),
        sweeps_short=np.zeros(K, np.int64),
        rate=np.zeros(K),
        consumed=np.zeros(K),
    )
    largest = 0
    for j in range(J):
        largest = max(largest, cells.first[j + 1] - cells.first[j])
    visit = Visit(
        outside=np.zeros((largest, N)),
        cost=np.zeros((largest, N)),
        power_before=np.zeros((largest, N)),
        price_part=np.zeros((largest, N)),
        received=np.zeros(N),
        feedback=np.zeros(N),
        price=np.zeros(N),
        link=new_link(N),
    )
    state = CellState(
        cells=cells,
        links=bundled(links),
        users=bundled(users),
        visit=bundled(visit),
        cell_power=np.zeros((J, N)),
        cell_price=np.zeros((J, N)),
        group_budget=net.p_group.copy(),
        group_price=np.zeros(len(net.p_group)),
    )
    return bundled(state)


@kernel
def send_all(state: CellState, power: Floats, totals: Floats) -> None:
    """Fills the (J, N) totals from these powers."""
    cells = state.cells
    for j in range(len(totals)):
        for n in range(totals.shape[1]):
            totals[j, n] = 0.0
    for j in range(len(totals)):
        for k in users_of(cells, j):
            for n in range(power.shape[1]):
                if power[k, n] > 0:
                    sorted_cells.send(cells, j, k, n, power[k, n], totals)


@kernel
def measure(state: CellState, power: Floats, totals: Floats) -> None:
    """Fills in each user's rate and consumed power, and the interference of each link that is on.

    The totals must be those of these powers.
    """
    cells = state.cells
    links = state.links
    users = state.users
    own_cell = state.visit.received
    outside = state.visit.outside[0]
    N = power.shape[1]
    for j in range(len(totals)):
        for n in range(N):
            total = 0.0
            for k in users_of(cells, j):
                total += own_cell_gains(cells.downlink, links.alpha[k, n])[0] * power[k, n]
            own_cell[n] = total
        for k in users_of(cells, j):
            consumed = sent = logged = pending = 0.0
            for n in range(N):
                sent += power[k, n]
                consumed += links.mu[k, n] * power[k, n]
            if sent > 0:
                sorted_cells.hear(cells, j, k, totals, outside)
                for n in range(N):
                    into_cell, from_cell = own_cell_gains(cells.downlink, links.alpha[k, n])
                    inside = from_cell * max(own_cell[n] - into_cell * power[k, n], 0.0)
                    interference = links.noise[k, n] + max(outside[n], 0.0) + inside
                    links.interference[k, n] = interference
                    gamma = sinr(links.alpha[k, n], links.xi[k, n], interference, power[k, n])
                    logged, pending = compound(logged, pending, gamma, 1.0)
            users.rate[k] = logged + math.log1p(pending)
            users.consumed[k] = consumed


@kernel
def refresh(state: CellState) -> None:
    """Works everything out afresh from the powers, with every link free. That also sheds the rounding of updates."""
    cells = state.cells
    links = state.links
    send_all(state, links.power, state.cell_power)
    measure(state, links.power, state.cell_power)
    for j in range(len(state.cell_price)):
        for n in range(links.power.shape[1]):
            state.cell_price[j, n] = 0.0
    for j in range(len(state.cell_price)):
        for k in users_of(cells, j):
            for n in range(links.power.shape[1]):
                price = 0.0
                if links.power[k, n] > 0:
                    loss = harm(links.alpha[k, n], links.xi[k, n], links.interference[k, n], links.power[k, n])
                    price = state.users.level[k] * loss
                    sorted_cells.post_price(cells, j, k, n, price, state.cell_price)
                links.posted_price[k, n] = price
                links.held_share[k, n] = 0.0
