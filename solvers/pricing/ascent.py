"""The ascent: sweeps from given powers until the value has settled, and then until every constraint is kept.

The *merit* is the objective in a form that the ascent raises, as utility.py defines it. A *trial* is an ascent that the
search makes from a random change, and its *incumbent* is the merit that it must reach to be of use.
"""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, inner, kernel
from geebench.solvers.pricing import common_rate
from geebench.solvers.pricing.beginning import BARRED_SWEEPS, begin, forget_steps, unbar
from geebench.solvers.pricing.closing import NEARLY, OPEN_SWEEPS, is_nearly_feasible, widen_margins
from geebench.solvers.pricing.cold_start import ROUGH, next_kind
from geebench.solvers.pricing.common_rate import Common
from geebench.solvers.pricing.limit_prices import move_prices
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.momentum import momentum_after
from geebench.solvers.pricing.state import State, copy_links
from geebench.solvers.pricing.sweep import Standing, assess, measure, sweep_as
from geebench.solvers.pricing.team import Task
from geebench.solvers.pricing.visit import EVERYONE, HANDING_OVER, THINNING, YIELDING
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Floats

AT_REST = 0.03  # A user that would gain less than this share of its part of the tolerance stays as it is.
OPTIMISM = 6.0  # An ascent is abandoned when this many times its last change would not reach the incumbent.
PATIENCE = 12  # The value has also settled when the last so many feasible sweeps have gained nothing.
# Under max-min those count only while the slack of common_rate.py is below this multiple of the tolerance's root.
IDLE_SLACK = 3.0


class Rule(NamedTuple):
    tolerance: float  # The value has settled when a sweep changes it by less than this share.
    sweeps: int  # the most before closing
    closing_sweeps: int  # the most for closing
    incumbent: float = -math.inf  # The ascent is abandoned once it cannot reach this merit.
    record: float = -math.inf  # It does not close unless it has passed this merit.
    first_user: int = 0  # the place in each block of the user who responds first
    explores: bool = False  # Its first sweeps may hand subcarriers to other users, as cold_start.py explains.
    remainder: float = 0.0  # Unless it is 0, that change times the sweeps made must be below this share instead.


@inlined
def plain_rule(tolerance: float, sweeps: int, closing_sweeps: int, explores: bool, remainder: float) -> Rule:
    """For an ascent that is no trial. In a kernel, a record's defaults do not apply."""
    return Rule(
        tolerance=tolerance,
        sweeps=sweeps,
        closing_sweeps=closing_sweeps,
        incumbent=-math.inf,
        record=-math.inf,
        first_user=0,
        explores=explores,
        remainder=remainder,
    )


class Ending(NamedTuple):
    is_feasible: bool  # The powers keep every minimum rate and limit.
    has_settled: bool
    has_closed: bool  # The last sweep was feasible. Otherwise the powers may be those of a much earlier one.
    has_gone_back: bool  # The powers are those of an earlier sweep that was clearly better, and need be no maximum.
    merit: float  # of feasible powers. Of others it is an estimate, or minus infinity if they are far from feasible.
    sweeps: int


@kernel
def ascend(state: State, rule: Rule, history: Floats) -> Ending:
    """From the state's powers, which need not meet the rates. It ends at the best feasible powers that it passes.

    `history` takes the highest merit so far after each sweep, for as many as fit.
    """
    is_max_min = state.objective == MAX_MIN
    now = measure(state)
    best = _keep_if_best(state, now, -math.inf) if now.waiting == 0 else -math.inf
    common = Common(rate=0.0, highest=0.0, slack=0.0, first_target=0.0)
    if is_max_min:
        common = common_rate.begin(state, now, rule.incumbent)
        now = measure(state)
        best = _keep_if_best(state, now, best)
    begin(state, common.first_target, rule.first_user, is_max_min or rule.record > -math.inf)

    highest = best
    last_change = math.inf
    done = closing = run = idle = 0  # sweeps in all, for closing, with momentum, and without a gain
    has_settled = False
    who = HANDING_OVER if rule.explores else EVERYONE
    is_exploring = rule.explores
    while not state.halt[0]:
        before = now
        is_open = closing <= OPEN_SWEEPS
        if is_max_min or closing > 0 or who == THINNING:
            run = 0
        momentum = momentum_after(run)
        least_gain = _least_gain(state, rule)
        sweep_as(state, Task(who if is_open else YIELDING, rule.first_user, least_gain, momentum))
        done += 1
        run += 1
        if done == BARRED_SWEEPS:
            unbar(state)
        if who == THINNING:
            is_exploring = False
            forget_steps(state)
        if is_max_min:
            common = common_rate.step_up(state, common, rule.tolerance, done == 1)
        now = measure(state) if is_max_min else assess(state)
        if momentum > 0 and not now.lagrangian >= before.lagrangian:
            copy_links(state.links.previous, state.links.power)
            now = measure(state)
            run = 0

        same_users = now.waiting == before.waiting
        if now.shortfall == 0:
            is_idle = now.merit <= best + rule.tolerance * now.scale
            is_idle &= common.slack < min(NEARLY, IDLE_SLACK * math.sqrt(rule.tolerance))
            idle = idle + 1 if is_idle else 0
        best = _keep_if_best(state, now, best if same_users else -math.inf)
        is_near = is_nearly_feasible(now) and same_users
        highest = max(highest, best, now.merit - now.unsettled if is_near else -math.inf)
        if done <= len(history):
            history[done - 1] = highest

        if closing == 0 and (done > BARRED_SWEEPS or rule.incumbent == -math.inf):
            change = abs(now.lagrangian - before.lagrangian) + now.unsettled + common.slack * now.scale / 2
            if now.lagrangian + OPTIMISM * max(change, last_change / 4) < rule.incumbent:
                return _unclosed(False, -math.inf, done)
            is_small = change <= (rule.remainder / done or rule.tolerance) * now.scale
            # An extrapolation that was taken back leaves `run` at 0, and its small change says nothing.
            has_settled = (is_near and run > 0 and is_small) or idle >= PATIENCE
            last_change = change
            who = next_kind(done, has_settled or change <= ROUGH * now.scale) if is_exploring else EVERYONE
            has_settled &= not (is_exploring or state.halt[0])  # A sweep that was halted changes little too.
        elif closing == 0:
            last_change = abs(now.lagrangian - before.lagrangian)
        if has_settled or done >= rule.sweeps:
            if now.shortfall == 0 or closing == rule.closing_sweeps:
                break
            if closing == 0 and now.lagrangian <= rule.record:
                return _unclosed(has_settled, now.lagrangian if is_near else -math.inf, done)
            widen_margins(state, common.rate, rule.tolerance, closing == 0)
            is_max_min &= not state.visit.is_rounding[0]  # On levels of power, the users cannot hold one rate.
            closing += 1
            who = EVERYONE
            is_exploring = False
        if is_max_min:
            common_rate.step_back(state, common, rule.tolerance, now.shortfall == 0)
        else:
            move_prices(state, is_open)

    is_feasible = best > -math.inf
    has_closed = now.shortfall == 0
    if is_feasible and not has_closed:  # The last powers may be far better, and only just beyond a limit.
        fit_limits(state)
        best = _keep_if_best(state, measure(state), best)
    if is_feasible and not (has_closed and now.merit == best):
        copy_links(state.links.best, state.links.power)
        measure(state)
    return Ending(
        is_feasible=is_feasible,
        has_settled=has_settled,
        has_closed=has_closed,
        has_gone_back=best > now.merit + rule.tolerance * now.scale,
        merit=best,
        sweeps=done,
    )


@inlined
def _unclosed(has_settled: bool, merit: float, sweeps: int) -> Ending:
    return Ending(
        is_feasible=False, has_settled=has_settled, has_closed=False, has_gone_back=False, merit=merit, sweeps=sweeps
    )


@inlined
def _least_gain(state: State, rule: Rule) -> float:
    users = state.users
    total = 0.0
    for k in range(len(users.rate)):
        total += users.slope[k] * users.rate[k]
    return AT_REST * rule.tolerance * total / len(users.rate)


@inner
def _keep_if_best(state: State, now: Standing, best: float) -> float:
    if now.shortfall > 0 or not now.merit > best:
        return best
    copy_links(state.links.power, state.links.best)
    return now.merit
