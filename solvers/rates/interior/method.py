"""The stages of the interior-point method, and the way into it."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline, allocating, inlined
from geebench.compiled.network import LN2, Network
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates.interior.active_set import give_each_a_link, revise_links
from geebench.solvers.rates.interior.line_search import Stage, centre, least_margin, new_step
from geebench.solvers.rates.interior.model import Support, evaluate, fair_value, support_of
from geebench.solvers.rates.interior.newton import new_system
from geebench.solvers.shared.objectives import MAX_MIN, is_fair
from geebench.solvers.shared.watch import Watch
from geebench.validation import Bools, Floats

STAGES = 60
CALM_STAGES = 4  # within the tolerance, that end a fair ascent: under a sharp minimum links never cease to enter
STAGE_FACTOR = 10.0  # of mu and of rho
HIGHEST_RHO = 1e7  # in mean rates; a shortfall that outlasts it cannot be removed from here
TOKEN_RATE = 1e-12  # nats: under a fair objective, the target of a user that has none


class Schedule(NamedTuple):
    mu: float  # at first, in mean rates: a small one stays near the start
    rho: float  # at first, in mean rates: a small one passes through powers that miss the rates
    tolerance: float = math.inf  # of the objective; infinite to stop at the first point that meets the rates
    share: float = 1.0  # the objective's weight: 1, or 0 to seek the rates alone
    incumbent: float = -math.inf  # give up once the Lagrangian shows that this ratio cannot be beaten


FROM_AFAR = Schedule(0.1, 3.0)
FROM_NEARBY = Schedule(0.01, 3.0)
FROM_INSIDE = Schedule(1e-3, 1e4)
RATES_ONLY = Schedule(1e-3, 3.0, share=0.0)


def takes(problem: Problem) -> bool:
    """Whether the method knows the problem's objective."""
    return objective_of(problem).is_ratio or objective_of(problem).needs_everyone


def interior_point(problem: Problem, start: Floats, r_min: Floats, schedule: Schedule, deadline: Deadline) -> Floats:
    """From (K, N) powers towards a KKT point under these minimum rates. The powers end within their limits."""
    if deadline.passed():
        return within_budgets(problem, start)
    net = arrays_of(problem)
    power = np.array(start.T, order="C")
    target = r_min * (LN2 * (1 - RATE_TOLERANCE / 2))
    if objective_of(problem).needs_everyone:
        target = np.maximum(target, TOKEN_RATE * (net.weights > 0))
    watch = Watch(deadline, problem.users**3 * problem.subcarriers)
    watch.run(run_stages, net, power, target, schedule, watch.halt)
    return within_budgets(problem, power.T)


@inlined
def make_room(links: Support, room: float) -> None:
    """After `evaluate`: scale the powers back to `room` inside any limit that they touch."""
    for s in range(len(links.power)):
        least = math.inf
        for kind in range(3):
            if links.limits[s, kind] >= 0:
                least = min(least, links.margin[links.limits[s, kind]])
        if least < 1e-2 * room:
            links.power[s] *= (1 - room) / (1 - least)


@inlined
def store_powers(links: Support, power: Floats) -> None:
    for n in range(len(power)):
        for s in range(links.first[n], links.first[n + 1]):
            power[n, links.user[s]] = links.power[s]


@allocating
def run_stages(net: Network, power: Floats, target: Floats, schedule: Schedule, halt: Bools) -> None:
    """On (N, K) powers, with (K,) targets in nats; 0 is no constraint."""
    (N, K) = power.shape
    fair = is_fair(net)
    give_each_a_link(net, target, power)
    kept = np.zeros(2 * K + len(net.p_group))  # the multipliers, but those of the masks, whose numbers change
    mu = rho = mean = 0.0
    shortfall = math.inf
    calm = 0
    for done in range(STAGES):
        links = support_of(net, power, target)
        rate, consumed = evaluate(net, links)
        if done == 0:
            mean = max(rate, target.sum(), 1e-300) / K
            mu = schedule.mu * mean / (N if net.capped else 1)
            rho = schedule.rho * mean
        make_room(links, min(mu / mean, 0.1))
        sharpness = math.sqrt(mean / mu) if net.objective == MAX_MIN else 0.0
        share, fair_weight = (0.0, K * mean) if fair else (schedule.share, 0.0)
        stage = Stage(share, mu, rho, schedule.tolerance == math.inf, fair_weight, sharpness)
        multiplier = np.zeros(len(links.size))
        step = new_step(links)
        for j in range(len(kept)):
            multiplier[j] = kept[j]
        rested = centre(net, links, new_system(links, halt), step, stage, multiplier)
        rate, consumed = evaluate(net, links)
        if not rate < math.inf:
            return
        store_powers(links, power)
        gap, met = 0.0, True  # what the constraints' slack is worth
        for j in range(len(multiplier)):
            gap += multiplier[j] * links.margin[j]
        for j in range(len(kept)):
            kept[j] = multiplier[j]
        for k in range(K):
            met &= links.level[k] >= target[k]
        close = met and gap <= schedule.tolerance * (fair_weight or rate)
        calm += fair and close and rested
        if halt[0] or (met and stage.stops_when_met) or calm == CALM_STAGES or done == STAGES - 1:
            return
        if fair:  # its slopes are the weights of the rates, when the links are revised
            fair_value(net, links, fair_weight, sharpness, step.slope)
            for k in range(K):  # a user just above the minimum has no slope, but a new link must not swamp it
                multiplier[k] += max(step.slope[k], sharpness * mu)
        entered = revise_links(net, links, stage, multiplier, rate / consumed, power)
        if rested and not entered and (close or (rate + gap) / consumed < schedule.incumbent):
            store_powers(links, power)  # the last look may have switched links off
            return
        # A stage is repeated while it has not come to rest or links enter, but only a few times.
        if not rested and done % 4 != 3:
            continue
        if met:
            if (not entered or done % 3 == 2) and not (fair and close):
                mu /= STAGE_FACTOR
        elif not entered or done % 2:
            before = shortfall
            shortfall = -least_margin(links, K)
            stuck = rho > 100 * mean and shortfall > 0.9 * before and not entered
            if stuck or rho > HIGHEST_RHO * mean:
                return
            rho *= STAGE_FACTOR
            for k in range(K):
                if links.margin[k] < 0:
                    kept[k] *= STAGE_FACTOR
