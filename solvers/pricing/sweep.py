"""The passes over all the blocks: the sweep, and the assessment of the powers that it leaves.

A sweep notes all the interference on its way. So in an uplink the assessment reads no gain. In a downlink it reads
those between the blocks, since what a user hears is known only when every transmitter has been visited.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, inner, kernel
from geebench.solvers.pricing import limits, team
from geebench.solvers.pricing.coupling import between
from geebench.solvers.pricing.coupling.gains import tile_size, users_in
from geebench.solvers.pricing.coupling.parts import blocks_in
from geebench.solvers.pricing.power_levels import is_on_levels
from geebench.solvers.pricing.sinr_cap import measured_sinr
from geebench.solvers.pricing.state import HOLDS, WAITS, State
from geebench.solvers.pricing.team import Task
from geebench.solvers.pricing.utility import appraise
from geebench.solvers.pricing.visit import MET, SENDING, visit
from geebench.solvers.shared.links import compound, log_of_one_plus

OFF_LEVELS = 1e-9  # Powers between the levels count as this shortfall, so they are nearly feasible.
GAINS_PER_LINK = 40  # Reading so many gains in a sweep takes as long as one link's water-filling.

RATING = -1  # the one kind of pass that is no sweep


class Standing(NamedTuple):
    """What `assess` finds. The first four are in the unit of the merit."""

    merit: float
    scale: float  # of which a tolerance is a share
    lagrangian: float  # what the merit will be once the holders are at their targets, and the priced limits are met
    unsettled: float  # what the slack and the excess of the limits are worth at their prices
    shortfall: float  # the largest share by which a minimum rate is missed or a limit is passed
    mean_shortfall: float  # the sum of those shares, over the number of users
    waiting: int  # how many users are in the mode WAITS, which targets.py explains


@kernel
def sweep(state: State, who: int, first_user: int) -> bool:
    """`sweep_as`, with no momentum, and with no user at rest."""
    return sweep_as(state, Task(kind=who, first_user=first_user, least_gain=0.0, momentum=0.0))


@inner
def sweep_as(state: State, task: Task) -> bool:
    """Visits every block. Returns False if some block had to release its holders."""
    if task.kind != SENDING:  # The pass that `assess` counts includes that one.
        _count_pass(state)
    between.clear_fresh_totals(state)
    failures = _lead(state, task)
    between.adopt_fresh_totals(state)
    return failures == 0


@inlined
def _count_pass(state: State) -> None:
    gains = state.gains
    outer = gains.first_tile[len(gains.user)] * tile_size(gains)
    state.work[0] += state.links.power.size * 0.25 + (gains.inner.size + 2 * outer) / GAINS_PER_LINK


@inner
def _lead(state: State, task: Task) -> float:
    """Makes one pass, with any helpers that join in. Returns the sum of the blocks' results."""
    work_before = state.work[0]
    team.post(state.team, task)
    for phase in range(len(state.team.phases.first) - 1):
        team.open_phase(state.team, phase)
        take_parts(state, team.OPEN)
    result, work = team.outcome(state.team)
    state.work[0] = work_before + work
    return result


@kernel
def take_parts(state: State, until: int) -> None:
    """Works on the open parts, until as many are done as the counter `until` says."""
    part = team.take_part(state.team, until)
    while part >= 0:
        task = team.posted_task(state.team)
        state.work[0] = result = 0.0
        for block in blocks_in(state.gains, state.team.phases.blocks_per_part, part):
            result += _rate_block(state, block) if task.kind == RATING else not visit(state, block, task)
        team.finish_part(state.team, part, result, state.work[0])
        part = team.take_part(state.team, until)


@kernel
def measure(state: State) -> Standing:
    """`assess`, for powers that no sweep has left."""
    sweep(state, SENDING, 0)
    return assess(state)


@inner
def assess(state: State) -> Standing:
    """Works out the rates, the objective's slopes and the use of the limits.

    It needs the interference that the last sweep has noted, which those of the kinds NO_ONE and POSTING do not.
    """
    users = state.users
    _count_pass(state)
    paid_outside = _lead(state, Task(kind=RATING, first_user=0, least_gain=0.0, momentum=0.0))
    worth = appraise(state, paid_outside)
    shortfall = limits.tally(state) - limits.KEPT
    if len(state.radio.levels) and not is_on_levels(state):
        shortfall = max(shortfall, OFF_LEVELS)
    correction = unsettled = missed = 0.0
    waiting = 0
    for k in range(len(users.rate)):
        if users.mode[k] == WAITS:
            waiting += 1
        elif users.rate[k] < users.least[k] * MET:
            shortfall = max(shortfall, 1 - users.rate[k] / users.least[k])
            missed += 1 - users.rate[k] / users.least[k]
        if users.mode[k] == HOLDS:
            correction += (users.level[k] - users.slope[k]) * (users.rate[k] - users.target[k])
    price = state.limits.price
    for j in range(len(price)):
        unsettled += state.limits.free_worth[j] * state.limits.denied[j]  # The price has yet to rise by this much.
        missed += max(state.limits.use[j] - 1, 0.0)
        if price[j] > 0:
            correction += price[j] * (1 - state.limits.use[j])
            unsettled += price[j] * abs(1 - state.limits.use[j])
    return Standing(
        merit=worth.merit,
        scale=worth.scale,
        lagrangian=worth.merit + correction * worth.per_term,
        unsettled=unsettled * worth.per_term,
        shortfall=max(shortfall, 0.0) if worth.merit < math.inf else math.inf,
        mean_shortfall=missed / len(users.rate),
        waiting=waiting,
    )


@inlined
def _rate_block(state: State, block: int) -> float:
    """Fills in each link's interference, and each user's rate and consumed power. Returns what a window pays."""
    links = state.links
    heard = state.visit.powers[between.RUNNING]
    paid = 0.0
    for k in users_in(state.gains, block):
        between.hear(state, k, heard)
        logged = pending = consumed = 0.0
        for n in range(links.power.shape[1]):
            p = links.power[k, n]
            links.interference[k, n] = links.noise[k, n] + heard[n] + links.from_block[k, n] * (p > 0)
            logged, pending = compound(logged, pending, measured_sinr(state, k, n), 1.0)
            consumed += links.mu[k, n] * p
            paid += links.outside_price[k, n] * p
        state.users.rate[k] = logged + log_of_one_plus(pending) if pending > 0 else logged
        state.users.consumed[k] = consumed
    return paid
