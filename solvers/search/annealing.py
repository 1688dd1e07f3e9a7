"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) over the local maxima of one window.

A *trial* moves from the present maximum, ascends, and takes its place unless it loses more than a random share of the
temperature. The temperature falls to zero as the trials or the work run out.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import allocating, inlined, inner, kernel
from geebench.solvers.pricing.ascent import Ending, Rule, ascend, plain_rule
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import State, copy_links, copy_vector, is_usable
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.search.level_steps import relevel, step_while_better
from geebench.solvers.search.moves import move
from geebench.solvers.shared.draws import uniform
from geebench.solvers.shared.objectives import MAX_MIN, PROPORTIONAL_FAIR
from geebench.validation import Bools, Floats, Ints

TRIAL_SWEEPS = 30  # the most in the ascent of one trial
TRIAL_CLOSING_SWEEPS = 12
COARSEST = 1e-3  # The tolerance of a trial is at most this,
FINEST = 1e-4  # and at least this.
TEMPERATURE = 0.1  # The first temperature is this share of the value that the trials might win.
TEMPERATURE_PER_TRIAL = 2e-5  # A short run must stay cooler than this, or it has no time to climb back.
RESTARTS = 3  # So many first trials begin from random powers, and so does one in so many that keep coming back.
LEVEL_SHARE = 0.6  # On levels of power, this share of the trials only steps between levels, and makes no ascent.
NEAR_RATE = 1.2  # A user counts as held at its minimum rate while it has less than this multiple of it.
SAME = 0.01  # A trial has come back to its start if the rates differ by less than this share of their sum.
PATIENCE = 16  # The annealing ends once so many trials in a row have come back,
PATIENCE_SHARE = 0.02  # and this share of all the planned trials besides.
MAGNITUDE = 3.0  # Two starts count as one if the logarithms of their powers agree to within this.
TABLE = 8191  # the most starts that are remembered
PRIME = 2**47 - 115  # the modulus of their keys, which is small enough that no product overflows


class Plan(NamedTuple):
    trials: int
    work: float  # link updates, at most
    at_stake: float  # the share of the window's value that might be won
    enough: float  # The annealing ends as soon as it reaches this merit.


class Point(NamedTuple):
    """A local maximum, with what lets an ascent from near it begin well."""

    power: Floats
    rate: Floats
    level: Floats
    price: Floats
    is_held: Bools


@allocating
def anneal(window: State, plan: Plan, generator: Ints) -> tuple[bool, int]:
    """Leaves the best feasible powers in the window, measured. Returns whether a trial found them, and how many trials
    were made."""
    K, N = window.links.power.shape
    no_history = np.empty(0)
    tolerance = min(max(plan.at_stake / 100, FINEST), COARSEST)
    tried = np.zeros(min(TABLE, 8 * plan.trials + 1), np.int64)
    point = Point(np.empty((K, N)), np.empty(K), np.empty(K), window.limits.price.copy(), np.empty(K, np.bool_))

    start = measure(window)
    first = ascend(window, plain_rule(tolerance, TRIAL_SWEEPS, TRIAL_CLOSING_SWEEPS, False, 0.0), no_history)
    present = best = _finished(window, first, plan)
    best_power = window.links.power.copy()
    scale = measure(window).scale
    _remember(window, point, tried)
    first_temperature = scale * min(TEMPERATURE * plan.at_stake, TEMPERATURE_PER_TRIAL * plan.trials)
    made = returned = 0
    while best < plan.enough and returned < PATIENCE + PATIENCE_SHARE * plan.trials and not window.halt[0]:
        share_left = 1 - max(made / max(plan.trials, 1e-9), window.work[0] / plan.work)
        if share_left <= 0 or plan.trials == 0:
            break
        made += 1
        _return_to(window, point)
        restarts = plan.at_stake > COARSEST and (made <= RESTARTS or returned % RESTARTS == RESTARTS - 1)
        threshold = present - first_temperature * share_left * uniform(generator)
        if len(window.radio.levels) and uniform(generator) < LEVEL_SHARE:
            relevel(window, generator)
            _make_valid(window)
            ending = _as_it_is(window)
        else:
            mover = move(window, point.is_held, generator, restarts)
            _make_valid(window)
            if not is_new(tried, window.links.power, window.links.toll):
                continue
            record = best + tolerance * scale / 10
            rule = Rule(
                tolerance=tolerance,
                sweeps=TRIAL_SWEEPS,
                closing_sweeps=TRIAL_CLOSING_SWEEPS,
                incumbent=threshold,
                record=record,
                first_user=mover + 1,
                explores=False,
                remainder=0.0,
            )
            ending = ascend(window, rule, no_history)
        merit = _finished(window, ending, plan)
        returned = returned + 1 if _has_returned(window, point) and not len(window.radio.levels) else 0
        if merit > threshold:
            present = merit
            _remember(window, point, tried)
        if ending.is_feasible and merit > best:
            best = merit
            copy_links(window.links.power, best_power)

    _return_to(window, point)
    copy_links(best_power, window.links.power)
    measure(window)
    is_start_a_maximum = window.objective != MAX_MIN and len(window.radio.levels) == 0
    to_beat = first.merit if is_start_a_maximum or start.shortfall > 0 else start.merit
    return best > to_beat + tolerance * scale / 10, made


@inlined
def _as_it_is(window: State) -> Ending:
    now = measure(window)
    is_feasible = now.shortfall == 0
    merit = now.merit if is_feasible else -math.inf
    return Ending(
        is_feasible=is_feasible, has_settled=False, has_closed=is_feasible, has_gone_back=False, merit=merit, sweeps=0
    )


@inlined
def _finished(window: State, ending: Ending, plan: Plan) -> float:
    """The merit of an ascent, after the steps between levels of power that still gain."""
    if ending.is_feasible and len(window.radio.levels):
        return step_while_better(window, ending.merit, plan.work)
    return ending.merit


@inner
def _remember(window: State, point: Point, tried: Ints) -> None:
    users = window.users
    copy_links(window.links.power, point.power)
    copy_vector(users.rate, point.rate)
    copy_vector(users.level, point.level)
    copy_vector(window.limits.price, point.price)
    is_fair = window.objective in (MAX_MIN, PROPORTIONAL_FAIR)
    for k in range(len(users.rate)):
        point.is_held[k] = is_fair or users.rate[k] < NEAR_RATE * users.least[k]
    is_new(tried, point.power, window.links.toll)  # so that a move that changes nothing costs no ascent


@inner
def _return_to(window: State, point: Point) -> None:
    copy_links(point.power, window.links.power)
    copy_vector(point.level, window.users.level)
    copy_vector(point.price, window.limits.price)
    for j in range(len(point.price)):
        window.limits.stiffness[j] = 0.0
    toll = window.links.toll
    for k in range(len(toll)):
        for n in range(toll.shape[1]):
            toll[k, n] = 0.0


@inlined
def _make_valid(window: State) -> None:
    power = window.links.power
    for k in range(len(power)):
        for n in range(power.shape[1]):
            if not is_usable(window, k, n):
                power[k, n] = 0.0
    fit_limits(window)


@inlined
def _has_returned(window: State, point: Point) -> bool:
    distance = total = 0.0
    for k in range(len(point.rate)):
        distance += abs(window.users.rate[k] - point.rate[k])
        total += point.rate[k]
    return distance < SAME * total


@kernel
def is_new(tried: Ints, power: Floats, toll: Floats) -> bool:
    """Enters a start in the table. Starts count as one if their powers have the same orders of magnitude."""
    key = 1
    for k in range(len(power)):
        for n in range(power.shape[1]):
            is_barred = toll[k, n] == math.inf
            order = int(math.log(power[k, n]) / MAGNITUDE + 1000) if power[k, n] > 0 else int(is_barred)
            key = (key * 1009 + order) % PRIME
    new = tried[key % len(tried)] != key
    tried[key % len(tried)] = key
    return new
