"""The beginning of an ascent, which knows only powers: who holds its SINRs, and who must respond at once."""

import math

from geebench.compiled.jit import inlined, inner, kernel
from geebench.solvers.pricing.coupling.gains import block_count, own_gain
from geebench.solvers.pricing.limit_prices import move_prices
from geebench.solvers.pricing.sinr_cap import AT_CAP, measured_sinr
from geebench.solvers.pricing.state import FREE, HOLDS, WAITS, State
from geebench.solvers.pricing.sweep import assess, sweep
from geebench.solvers.pricing.targets import set_targets
from geebench.solvers.pricing.visit import POSTING, THE_NEEDY, is_needy

HELD = 1.05  # A user whose rate is below this multiple of its target begins by holding its SINRs.
BARRED_SWEEPS = 2  # A link with an infinite toll stays silent for so many sweeps.


@inner
def begin(state: State, common: float, first_user: int, needy_go_first: bool) -> None:
    """After `measure`, forgets the last ascent, but for its prices and levels. `common` is the max-min rate, or 0.

    The needy go first in a trial, or the others would undo its move; and under max-min, where all must hold a rate.
    """
    for j in range(len(state.limits.room)):
        state.limits.room[j] = 0.0
        state.limits.denied[j] = 0.0
    for k in range(len(state.users.margin)):
        state.users.margin[k] = 0.0
    forget_steps(state)
    state.visit.is_rounding[0] = False
    set_targets(state, common)
    anyone_is_needy = hold_present_sinrs(state)
    for block in range(block_count(state.gains)):
        state.unrest[block] = math.inf
    if block_count(state.gains) > 1:  # Blocks must post their prices before anyone answers them.
        sweep(state, POSTING, 0)
    if anyone_is_needy and needy_go_first:
        sweep(state, THE_NEEDY, first_user)
        assess(state)
    move_prices(state, True)


@inner
def forget_steps(state: State) -> None:
    """Lifts what damps the responses: their shortened steps, and the tolls that are not infinite."""
    links = state.links
    for k in range(len(links.power)):
        state.users.step[k] = 1.0
        for n in range(links.power.shape[1]):
            links.change[k, n] = 0.0
            links.toll[k, n] = math.inf if links.toll[k, n] == math.inf else 0.0


@kernel
def hold_present_sinrs(state: State) -> bool:
    """After `measure`, the users near or below their targets hold their SINRs. Returns whether anyone is needy."""
    links = state.links
    users = state.users
    anyone_is_needy = False
    for k in range(len(users.rate)):
        anyone_is_needy |= is_needy(state, k)
        if users.mode[k] == WAITS and users.ceiling[k] < math.inf:
            continue
        holds = 0 < users.rate[k] <= HELD * users.target[k]
        users.mode[k] = HOLDS if holds else FREE
        users.level[k] = max(users.level[k], users.slope[k]) if holds else users.slope[k]
        for n in range(links.power.shape[1]):
            p = links.power[k, n]
            links.held[k, n] = 0.0
            if (holds and 0 < p < links.cap[k, n]) or measured_sinr(state, k, n) >= AT_CAP * users.sinr_cap[k]:
                links.held[k, n] = p / (links.interference[k, n] + own_gain(state.gains, k, n) * p)
    return anyone_is_needy


@inlined
def unbar(state: State) -> None:
    toll = state.links.toll
    for k in range(len(toll)):
        for n in range(toll.shape[1]):
            if toll[k, n] == math.inf:
                toll[k, n] = 0.0
