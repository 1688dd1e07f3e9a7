"""At most one user of a cell on each subcarrier, as in OFDMA. That user is the subcarrier's *owner*.

A response leaves out the subcarriers that have another owner. So a user that needs a rate and has no way to it first
takes a subcarrier from an owner who can spare it, or whose need is far cheaper.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.coupling.gains import end_of_cell
from geebench.solvers.pricing.handover import without
from geebench.solvers.pricing.sinr_cap import measured_sinr
from geebench.solvers.pricing.state import SHORT, State, is_usable
from geebench.solvers.pricing.utility import needs_rate

OUTBIDDING = 4.0  # A user takes an owner's only subcarrier if its own need is dearer by this factor.
OVERSPENDING = 1e6  # A subcarrier on which the user's budget would not be enough counts as this many times dearer.


@inner
def keep_loudest(state: State) -> None:
    """In each cell, silences all the users of a subcarrier but the one with the highest power."""
    power = state.links.power
    first = 0
    while first < len(power):
        end = end_of_cell(state.gains, first)
        for n in range(power.shape[1]):
            loudest = first
            for k in range(first + 1, end):
                if power[k, n] > power[loudest, n]:
                    power[loudest, n] = 0.0
                    loudest = k
                else:
                    power[k, n] = 0.0
        first = end


@inner
def find_owners(state: State) -> None:
    """For the block that is being visited."""
    owner = state.visit.owner
    for n in range(len(owner)):
        for j in range(owner.shape[1]):
            owner[n, j] = -1
        for k in within.visited_users(state):
            if state.links.power[k, n] > 0:
                owner[n, state.gains.home[k]] = k


@inlined
def rival_on(state: State, k: int, n: int) -> int:
    """The other user of user k's cell who owns subcarrier n, or -1."""
    owner = state.visit.owner[n, state.gains.home[k]] if state.radio.exclusive else -1
    return owner if owner >= 0 and owner != k and state.links.power[owner, n] > 0 else -1


@inlined
def take(state: State, k: int, n: int) -> None:
    state.visit.owner[n, state.gains.home[k]] = k


@inner
def subcarrier_to_take(state: State, k: int) -> int:
    """The subcarrier whose owner should give way to user k, at the least cost to both. It is -1 if none should."""
    links = state.links
    users = state.users
    N = links.power.shape[1]
    if not needs_rate(state, k):
        return -1
    is_stuck = users.mode[k] == SHORT or (state.limits.price[k] > 0 and state.limits.use[k] > 1)
    chosen = -1
    least = math.inf
    for n in range(N):
        if not is_usable(state, k, n) or links.toll[k, n] == math.inf:
            continue
        owner = rival_on(state, k, n)
        if owner < 0 and not is_stuck:
            return -1
        if owner >= 0 and (_can_spare(state, owner) or (is_stuck and _outbids(state, k, owner))):
            price = links.cost[k, n] + within.block_price(state, k, n)
            interference, price = without(state, k, n, owner, within.received(state, k, n), price)
            need = math.expm1(min(max(users.target[k], 0.1), 5.0)) * interference / links.alpha[k, n]
            cost = price * need + users.level[owner] * math.log1p(measured_sinr(state, owner, n))
            if need > min(state.limits.watts[k], links.cap[k, n]):
                cost = (cost + need) * OVERSPENDING
            if cost < least:
                chosen = n
                least = cost
    return chosen


@inlined
def _outbids(state: State, k: int, owner: int) -> bool:
    """Whether user k's target costs the network far more than the owner's. The owner must then find another way."""
    users = state.users
    return users.level[k] * users.target[k] > OUTBIDDING * users.level[owner] * users.target[owner] > 0


@inlined
def _can_spare(state: State, owner: int) -> bool:
    """Whether the owner has another subcarrier, or needs none."""
    owned = 0
    for n in range(state.links.power.shape[1]):
        owned += state.links.power[owner, n] > 0
    return owned > 1 or not needs_rate(state, owner)
