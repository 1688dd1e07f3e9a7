"""The first powers of a cold start. At an optimum, few users of a cell share a subcarrier."""

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling.gains import block_count, end_of_cell, leakage
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import State, group_limit, is_usable
from geebench.solvers.shared.links import log_of_one_plus
from geebench.solvers.shared.starts import TILT

TYPICAL_SHARE = 0.05  # Where interference limits the GEE, the amplifiers draw about this share of the static power.


@inlined
def typical_power(state: State, k: int, n: int) -> float:
    """A power for a link that has a subcarrier of its cell to itself."""
    if not is_usable(state, k, n):
        return 0.0
    N = state.links.power.shape[1]
    watts = state.limits.watts
    cells = state.gains.first_cell[block_count(state.gains)]
    economical = TYPICAL_SHARE * state.static_power / (cells * N * state.links.mu[k, n])
    most = min(watts[k], state.links.cap[k, n], watts[group_limit(state, k)] / N)
    return min(most, economical) if economical > 0 else most


@inner
def one_user_per_cell(state: State) -> None:
    """On each subcarrier, each cell serves only its user with the best rate against noise plus leakage.

    A user whose budget binds pays for a subcarrier with power from its others. Then the choices depend on each other,
    and are made a second time. The powers must be zero on entry.
    """
    K, N = state.links.power.shape
    first = 0
    while first < K:
        end = end_of_cell(state.gains, first)
        binds = False
        for turn in range(2 * N):
            if turn < N or binds:
                binds |= _choose_user(state, first, end, turn % N)
        first = end
    fit_limits(state)


@inlined
def _choose_user(state: State, first: int, end: int, n: int) -> bool:
    """Among the users from `first` up to `end`. Returns whether the budget of any of them binds."""
    links = state.links
    taken = state.users.subcarriers
    N = links.power.shape[1]
    best_rate = best_sinr = 0.0
    chosen = first
    binds = False
    for k in range(first, end):
        taken[k] -= links.power[k, n] > 0
        links.power[k, n] = 0.0
        weight = state.users.weight[k]
        budget = state.limits.watts[k]
        p = typical_power(state, k, n)
        is_split = (taken[k] + 1) * p > budget * (1 + 1e-9)
        if is_split:
            p = budget / (taken[k] + 1)
            binds = True
        unwanted = links.noise[k, n] + leakage(state.gains, k, n) * p
        gamma = links.alpha[k, n] * p / unwanted
        if gamma <= best_sinr and weight <= state.users.weight[chosen]:
            continue
        lost = gamma / (1 + gamma) * links.noise[k, n] / unwanted if is_split else 0.0
        rate = weight * (log_of_one_plus(gamma) - lost)
        if rate > best_rate:
            chosen = k
            best_rate = rate
            best_sinr = 0.0 if is_split else gamma
    if best_rate > 0:
        links.power[chosen, n] = typical_power(state, chosen, n) * (1 - TILT * ((chosen + n) % N) / N)
        taken[chosen] += 1
    return binds
