"""The ascent: sweeps from given powers to a local maximum, and then to powers that keep every constraint.

Responses alone creep along the ridges where many powers should move together. So each sweep is followed by an
extrapolation with Nesterov's momentum, which is taken back if it loses.

Holders in different blocks, and the prices of the limits, only approach their aims. So once the value has settled, the
ascent *closes*: each rate that is still missed gets a margin, and each limit that is still passed gets room, and both
grow until all is kept.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.pricing import common_rate, limits
from geebench.solvers.pricing.coupling.gains import block_count, own_gain
from geebench.solvers.pricing.state import FREE, HOLDS, WAITS, State, copy_links
from geebench.solvers.pricing.sweep import EVERYONE, MET, THE_NEEDY, YIELDING, Standing, measure, sweep
from geebench.solvers.pricing.utility import needs_rate
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Floats

HELD = 1.05  # At the start, a user whose rate is below this multiple of its target holds its SINRs.
BARRED_SWEEPS = 2  # A link with an infinite toll stays silent for so many sweeps.
WARM_UP = 2  # sweeps before momentum begins
LARGEST_FACTOR = 4.0  # An extrapolation changes no power by more than this factor.
AT_REST = 0.03  # A link that would gain less than this share of its part of the tolerance stays as it is.
OPTIMISM = 6.0  # An ascent is abandoned when this many times its last gain would not reach the incumbent.
NEARLY = 0.01  # Constraints are nearly kept if none is missed by more than this share.
OPEN_SWEEPS = 3
PATIENCE = 12
LARGEST_MARGIN = 0.05
FIRST_SLACK = 0.1  # Max-min first sweeps at this share below the largest common rate.
SLACK_FALL = 0.4  # That share shrinks by this factor whenever the common rate stalls.


class Rule(NamedTuple):
    tolerance: float  # The value has settled when a sweep changes it by less than this share.
    sweeps: int  # the most before closing
    closing_sweeps: int  # the most for closing
    incumbent: float = -math.inf  # The ascent is abandoned once it cannot reach this merit.
    record: float = -math.inf  # It does not close unless it has passed this merit.
    first_user: int = 0  # the place in each block of the user who responds first


class Ending(NamedTuple):
    is_feasible: bool  # The powers keep every minimum rate and limit.
    has_settled: bool
    has_closed: bool
    merit: float  # of feasible powers. Of others it is an estimate, or minus infinity if they are far from feasible.
    sweeps: int


@kernel
def ascend(state: State, rule: Rule, history: Floats) -> Ending:
    """From the state's powers, which need not meet the rates. If it has passed feasible powers, it ends at the best.

    `history` takes the highest merit so far after each sweep, for as many as fit.
    """
    links = state.links
    is_max_min = state.objective == MAX_MIN
    now = measure(state)
    best = _keep_if_best(state, now, -math.inf) if now.waiting == 0 else -math.inf
    if is_max_min and best > 0 and rule.incumbent == -math.inf:
        common_rate.keep_shares(state)
        common_rate.largest_common(state, best, 1e-3)
        now = measure(state)
        best = _keep_if_best(state, now, best)
    common = _begin(state, rule, now)
    slack = FIRST_SLACK if links.power.shape[1] > 1 else rule.tolerance / 10  # One subcarrier leaves no choice.
    last_change = math.inf
    passed = last_best = best
    last_gain = 0
    run = done = closing = 0  # sweeps since the momentum began, in all, and for closing
    has_settled = False
    while not state.halt[0]:
        before = now
        sweep(state, EVERYONE if closing <= OPEN_SWEEPS else YIELDING, rule.first_user, AT_REST * rule.tolerance * _mean_term(state))
        done += 1
        run += 1
        if done == BARRED_SWEEPS:
            _unbar(state)
        if is_max_min:
            for _ in range(6 if block_count(state.gains) > 1 and links.power.shape[1] > 1 else 0):
                sweep(state, EVERYONE, rule.first_user, 0.0)
            measure(state)
            common_rate.keep_shares(state)
            found = common_rate.largest_common(state, common, slack / 10)
            if found > common * (1 + slack) and links.power.shape[1] > 1:
                slack = min(slack / SLACK_FALL, FIRST_SLACK)
            elif done > 1 and 0 < found < common * (1 + slack / 4):
                slack = max(slack * SLACK_FALL, rule.tolerance / 10)
            common = found if found > 0 else common / 2
            now = measure(state)
        else:
            momentum = max(run - WARM_UP, 0) / (run - WARM_UP + 3) if closing == 0 else 0.0
            _extrapolate(state, momentum)
            now = measure(state)
            if momentum > 0 and not now.lagrangian >= before.lagrangian:
                copy_links(links.previous, links.power)
                now = measure(state)
                run = 0
        best = _keep_if_best(state, now, best if now.waiting == before.waiting else -math.inf)
        if not best <= last_best + rule.tolerance * now.scale or now.shortfall > 0:
            last_best = best
            last_gain = done
        passed = max(passed, best, now.merit - now.unsettled if now.shortfall < NEARLY else -math.inf)
        if done <= len(history):
            history[done - 1] = passed

        change = abs(now.lagrangian - before.lagrangian) + now.unsettled + (slack * now.scale / 2 if is_max_min else 0.0)
        is_near = now.shortfall < NEARLY and now.waiting == before.waiting
        if closing == 0:
            may_stop = done > BARRED_SWEEPS or rule.incumbent == -math.inf
            if may_stop and now.lagrangian + OPTIMISM * max(change, last_change / 4) < rule.incumbent:
                return Ending(is_feasible=False, has_closed=False, has_settled=False, merit=-math.inf, sweeps=done)
            has_settled = may_stop and is_near and change <= rule.tolerance * now.scale and (run > 0 or done == 1)
            has_settled |= best > -math.inf and done - last_gain >= PATIENCE
            last_change = change
        if closing > 0 or has_settled or done >= rule.sweeps:
            if now.shortfall == 0 or closing == rule.closing_sweeps:
                break
            if closing == 0 and now.lagrangian <= rule.record:
                merit = now.lagrangian if is_near else -math.inf
                return Ending(is_feasible=False, has_closed=False, has_settled=has_settled, merit=merit, sweeps=done)
            _widen_margins(state, closing == 0)
            closing += 1
        if is_max_min:
            if not common_rate.step_back(state, common, slack, now.shortfall == 0):
                copy_links(links.previous, links.power)
                _hold_present_sinrs(state, measure(state))
        else:
            limits.move_prices(state, closing <= OPEN_SWEEPS)

    has_closed = now.shortfall == 0
    if best > -math.inf and (now.shortfall > 0 or now.merit < best):
        copy_links(links.best, links.power)
        measure(state)
    return Ending(is_feasible=best > -math.inf, has_closed=has_closed, has_settled=has_settled, merit=best, sweeps=done)


@inlined
def _mean_term(state: State) -> float:
    users = state.users
    total = 0.0
    for k in range(len(users.rate)):
        total += users.slope[k] * users.rate[k]
    return total / len(users.rate)


@kernel
def _keep_if_best(state: State, now: Standing, best: float) -> float:
    if now.shortfall > 0 or not now.merit > best:
        return best
    copy_links(state.links.power, state.links.best)
    return now.merit


@kernel
def _begin(state: State, rule: Rule, now: Standing) -> float:
    """Lets the users respond who are below their targets. Under max-min it returns a guess of the common rate."""
    users = state.users
    K, N = state.links.power.shape
    common = 0.0
    for j in range(len(state.limits.room)):
        state.limits.room[j] = 0.0
        state.limits.denied[j] = 0.0
    for k in range(K):
        users.margin[k] = 0.0
        users.step[k] = 1.0
        for n in range(N):
            state.links.change[k, n] = 0.0
            if state.links.toll[k, n] < math.inf:
                state.links.toll[k, n] = 0.0
    if state.objective == MAX_MIN:
        for k in range(K):
            common += users.weight[k] * users.rate[k] / K
        common = max(rule.incumbent if rule.incumbent > 0 else common, now.merit, 1e-300)
        for j in range(len(state.limits.price)):
            state.limits.price[j] = 0.0 if limits.is_redundant(state, j) else 1 / len(state.limits.price)
            state.limits.stiffness[j] = 0.0
    common_rate.set_targets(state, max(common * FIRST_SLACK, now.merit * (1 - FIRST_SLACK)) if common > 0 else 0.0)
    anyone_is_needy = _hold_present_sinrs(state, now)
    if anyone_is_needy or block_count(state.gains) > 1:  # Blocks must post their prices before anyone answers them.
        sweep(state, THE_NEEDY, rule.first_user, 0.0)
        measure(state)
    limits.move_prices(state, True)
    return common


@kernel
def _hold_present_sinrs(state: State, now: Standing) -> bool:
    """After `measure`, the users near or below their targets hold their SINRs. Returns whether anyone is below."""
    links = state.links
    users = state.users
    anyone_is_needy = False
    for k in range(len(users.rate)):
        holds = 0 < users.rate[k] <= HELD * users.target[k]
        anyone_is_needy |= users.rate[k] < users.target[k] * MET or (users.rate[k] == 0 and needs_rate(state, k))
        if users.mode[k] == WAITS and users.ceiling[k] < math.inf:
            continue
        users.mode[k] = HOLDS if holds else FREE
        users.level[k] = max(users.level[k], users.slope[k]) if holds else users.slope[k]
        for n in range(links.power.shape[1]):
            p = links.power[k, n]
            links.held[k, n] = 0.0
            if holds and 0 < p < links.cap[k, n]:
                links.held[k, n] = p / (links.interference[k, n] + own_gain(state.gains, k, n) * p)
    return anyone_is_needy


@inlined
def _unbar(state: State) -> None:
    toll = state.links.toll
    for k in range(len(toll)):
        for n in range(toll.shape[1]):
            if toll[k, n] == math.inf:
                toll[k, n] = 0.0


@kernel
def _extrapolate(state: State, momentum: float) -> None:
    """Goes on by this share of the last sweep's step, on about a logarithmic scale."""
    power = state.links.power
    previous = state.links.previous
    for k in range(len(power)):
        has_moved = False
        for n in range(power.shape[1]):
            p = power[k, n]
            before = previous[k, n]
            previous[k, n] = p
            if momentum > 0 and p > 0 and before > 0 and p != before:
                factor = min(1 + momentum * (max(p, before) / min(p, before) - 1), LARGEST_FACTOR)
                power[k, n] = p * factor if p > before else p / factor
                has_moved = True
        if has_moved and state.users.mode[k] != HOLDS:
            limits.fit_own_limits(state, k)


@kernel
def _widen_margins(state: State, is_first: bool) -> None:
    """A margin is at least twice the distance by which its rate or its limit has strayed, and doubles at each miss."""
    users = state.users
    for k in range(len(users.rate)):
        if users.least[k] > 0 and users.mode[k] != WAITS:
            is_missed = users.rate[k] < users.least[k] * MET
            if is_missed or users.mode[k] == HOLDS:
                strayed = abs(users.rate[k] / users.target[k] - 1)
                margin = 2 * users.margin[k] if is_missed else users.margin[k]
                users.margin[k] = min(max(margin, 2 * strayed), LARGEST_MARGIN)
    if state.objective == MAX_MIN:
        return
    common_rate.set_targets(state, 0.0)
    room = state.limits.room
    use = state.limits.use
    for j in range(len(room)):
        is_passed = use[j] > limits.KEPT
        if is_passed or (is_first and state.limits.price[j] > 0 and use[j] > 1 - NEARLY):
            room[j] = min(max(2 * room[j], abs(use[j] - 1)), LARGEST_MARGIN)
