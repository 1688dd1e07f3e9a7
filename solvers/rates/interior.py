"""A local solver under minimum rates: a primal-dual interior-point method, on the links that prices admit.

Pricing alone oscillates here, because a user held at its minimum rate often sits at a minimum of the Lagrangian in its
own power. So prices only choose which links are on, and Newton's method sets their powers together.

A budget has the barrier mu log(c). A rate is elastic, after Gould, Orban and Toint: it has the most of
mu log(c + t) + mu log(t) - rho t over t > 0, so the start need not meet it. Each stage maximises the objective with
these terms, and then lowers mu if the rates are met, or else raises rho.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fairness import fair_value
from geebench.solvers.rates.newton import System, assemble, factorise, margin_changes, new_system, pull, solve_system
from geebench.solvers.rates.support import Support, evaluate, support_of
from geebench.solvers.rates.utility import MAX_MIN, is_fair
from geebench.validation import Bools, Floats

STAGES = 60
CALM_STAGES = 4  # within the tolerance, that end a fair ascent: under a sharp minimum links never cease to enter
STEPS = 10  # in a stage, between two looks at which links are on
STAGE_FACTOR = 10.0  # of mu and of rho
HIGHEST_RHO = 1e7  # in mean rates; a shortfall that outlasts it cannot be mended from here
LONGEST_STEP = 3.0  # in any log-power
FAINT = 0.03  # a link this weak, relative to its user's rate, may be switched off


@bundle
class Course(NamedTuple):
    target: Floats  # (K,), nats; 0 for a user with no constraint
    rate: Floats  # (K,), filled with the rates reached
    halt: Bools  # (1,), set by another thread to stop
    share: float  # the objective's weight: 1, or 0 to seek the rates alone
    mu: float  # at first, in mean rates: a small one stays near the start
    rho: float  # at first, in mean rates: a small one roams through powers that miss the rates
    tolerance: float  # of the objective; infinite to stop at the first point that meets the rates
    incumbent: float  # give up once the Lagrangian shows that this cannot be beaten


class Stage(NamedTuple):
    share: float
    mu: float
    rho: float
    stops_when_met: bool
    fair: float  # the weight of `fair_value`, which then stands in place of the ratio
    sharpness: float  # of the soft minimum; 0 for any other objective


@inlined
def elastic(c: float, stage: Stage) -> tuple[float, float]:
    """c + t and t, at the best t."""
    width = stage.mu / stage.rho
    root = math.sqrt(c * c / 4 + width * width) + abs(c) / 2
    large, small = width + root, width + width * width / root
    return (large, small) if c > 0 else (small, large)


@kernel
def penalty(net: Network, links: Support, stage: Stage, slope: Floats) -> float:
    """The terms of the constraints, and of a fair objective with its `slope`. NaN or minus infinity beyond a budget."""
    K, product = len(net.serving), 1.0
    total = fair_value(net, links, stage.fair, stage.sharpness, slope) if stage.fair else 0.0
    for j in range(len(links.size)):
        if links.size[j]:
            slack = links.margin[j]
            if j < K:
                slack, t = elastic(slack, stage)
                total, slack = total - stage.rho * t, slack * t
            if not slack > 0:
                return -math.inf
            product *= slack
            if not 1e-200 < product < 1e200:
                total, product = total + stage.mu * math.log(product), 1.0
    return total + stage.mu * math.log(product)


@inlined
def least_margin(links: Support, K: int) -> float:
    least = math.inf
    for k in range(K):
        least = min(least, links.margin[k]) if links.size[k] else least
    return least


@inlined
def lagrangian(links: Support, force: Floats, rate: float) -> float:
    """The sum rate with what the constraints' slack is worth. Near a maximum it is an estimate from above."""
    for j in range(len(force)):
        rate += force[j] * links.margin[j]
    return rate


@kernel
def centre(net: Network, links: Support, system: System, stage: Stage, force: Floats) -> bool:
    """Newton steps on one stage's problem, which update the multipliers `force`. True if they came to rest."""
    K, S, C = len(net.serving), len(links.power), len(force)
    by_link, by_constraint = system.by_link, system.by_constraint
    gradient, step, bend, origin = by_link[0], by_link[1], by_link[2], by_link[3]
    ideal, stiffness, change, margin, error = (
        by_constraint[0], by_constraint[1], by_constraint[2], by_constraint[3], by_constraint[4]
    )  # fmt: skip
    slope, all_force, all_ideal, all_stiffness = by_constraint[5], by_constraint[6], by_constraint[7], by_constraint[8]
    (rate, consumed), damping = evaluate(net, links), 0.0
    terms = penalty(net, links, stage, slope)
    for _ in range(STEPS):
        ratio = rate / consumed
        for j in range(C):
            if links.size[j]:
                margin[j] = links.margin[j]
                slack, t = elastic(margin[j], stage) if j < K else (margin[j], 0.0)
                ideal[j] = stage.mu / slack
                force[j] = min(max(force[j], 1e-3 * ideal[j]), 1e3 * ideal[j]) if force[j] > 0 else ideal[j]
                if j < K:
                    force[j] = min(force[j], stage.rho - 1e-3 * stage.mu / t)
                stiffness[j] = 1 / (slack / force[j] + (t / (stage.rho - force[j]) if j < K else 0.0))
            else:
                force[j] = 0.0
            all_force[j], all_ideal[j] = force[j] + slope[j], ideal[j] + slope[j]
            all_stiffness[j] = stiffness[j] + stage.sharpness * slope[j]
        pull(net, links, stage.share, ratio, all_force, gradient)
        B = assemble(net, links, system, stage.share, all_force, all_stiffness, gradient)
        pull(net, links, stage.share, ratio, all_ideal, gradient)
        while not factorise(links, system, B, damping + 1e-9):
            damping = max(4 * damping, 0.02)
            if damping > 1e8 or system.halt[0]:
                return True
        if system.halt[0]:
            return True
        for s in range(S):
            step[s], bend[s], origin[s] = gradient[s], 0.0, links.power[s]
        solve_system(links, system, B, step)
        gain = longest = 0.0
        for s in range(S):
            gain, longest = gain + gradient[s] * step[s], max(longest, abs(step[s]))
        if not 0 < gain < math.inf:
            return True
        margin_changes(links, step, change)
        whole = length = min(1.0, LONGEST_STEP / longest)
        before, corrected = terms, False
        for attempt in range(30):
            for s in range(S):
                links.power[s] = origin[s] * math.exp(length * (step[s] + length * bend[s]))
            rate, consumed = evaluate(net, links)
            terms = penalty(net, links, stage, slope)
            if stage.share * (rate - ratio * consumed) + terms >= before + 1e-2 * length * gain - 1e-14 * rate:
                break
            if corrected:
                length = length / 2 if attempt < 28 else 0.0
                continue
            # The constraints curve away from the step, so bend it back onto them.
            for j in range(C):
                error[j] = all_stiffness[j] * (margin[j] + length * change[j] - links.margin[j]) / length**2
            for s in range(S):
                links.power[s] = origin[s]
            evaluate(net, links)
            pull(net, links, 0.0, 0.0, error, bend)
            solve_system(links, system, B, bend)
            corrected, most = True, 0.0
            for s in range(S):
                most = max(most, abs(bend[s]))
            length = min(length, longest / most) if most > 0 else length
        for j in range(C):
            if links.size[j]:
                aim = ideal[j] - stiffness[j] * change[j]
                room = 0.99 * (stage.rho - force[j]) if j < K else math.inf
                force[j] += min(max(aim - force[j], -0.99 * force[j]), room)
        if (gain < stage.mu and length == 1) or length == 0 or (stage.stops_when_met and least_margin(links, K) > 0):
            return True
        damping = max(2 * damping, 0.01) if whole < 1 else damping / 4 if damping > 1e-3 else 0.0
    return False


@kernel
def revise_links(net: Network, links: Support, stage: Stage, force: Floats, ratio: float, power: Floats,
                 barred: Bools) -> bool:  # fmt: skip
    """Switch off faint links that cost more than they bring, and switch on, at a cost within the barrier's slack, the
    silent links that would gain more than mu. True if one was switched on."""
    N, K = power.shape
    entered = False
    for k in range(K):
        weight = stage.share * net.weights[k] + (force[k] / links.level[k] if links.size[k] else 0.0)
        base = 0.0
        for j in (K + k, 2 * K + net.group[k]):
            base += force[j] / links.limit[j] if links.size[j] else 0.0
        faint, most, best, entry = FAINT * min(links.level[k], 1.0) if links.size[k] else FAINT, 0.0, -1, 0.0
        for n in range(N):
            if barred[n, k] or not net.alpha[n, k] * net.cap[n, k] * net.p_max[k] > 0:
                continue
            heard, price = net.noise[n, k], stage.share * ratio * net.mu[n, k] + base
            for s in range(links.first[n], links.first[n + 1]):
                i = links.user[s]
                if i != k:
                    theirs = stage.share * net.weights[i] + force[i] / links.level[i]
                    heard += net.gain[n, net.source[i], net.serving[k]] * links.power[s]
                    price += theirs * links.wanted[s] / links.unwanted[s] * net.gain[n, net.source[k], net.serving[i]]
            appeal = weight * net.alpha[n, k] / (heard * price)
            if power[n, k] > 0:
                if appeal < 1 and net.alpha[n, k] * power[n, k] < faint * heard:
                    power[n, k] = 0.0
            elif appeal > 1 and weight * (appeal - 1) ** 2 > stage.mu:
                p = min(0.1 * stage.mu / price, 0.1 * heard / net.alpha[n, k], 0.1 * min(net.cap[n, k], net.p_max[k]))
                if N > K:  # with many subcarriers, one at a time would take too many stages
                    power[n, k], entered = p * K / N, True
                elif appeal > most:
                    most, best, entry = appeal, n, p
        if best >= 0:
            power[best, k], entered = entry, True
    return entered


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


@allocating
def give_each_a_link(net: Network, target: Floats, power: Floats, barred: Bools) -> None:
    """A user with a target and no link gets the subcarrier on which reaching it would cost the network least."""
    N, K = power.shape
    links = support_of(net, power, target)
    rate, consumed = evaluate(net, links)
    for k in range(K):
        least, best, entry = math.inf, -1, 0.0
        for n in range(N if target[k] > 0 and links.size[k] == 0 else 0):
            heard, price = net.noise[n, k], rate / consumed * net.mu[n, k] + 1e-9 / net.p_max[k]
            for s in range(links.first[n], links.first[n + 1]):
                i = links.user[s]
                heard += net.gain[n, net.source[i], net.serving[k]] * links.power[s]
                price += links.wanted[s] / links.unwanted[s] * net.gain[n, net.source[k], net.serving[i]]
            need, most = heard / net.alpha[n, k] * math.expm1(min(target[k], 3.0)), min(net.p_max[k], net.cap[n, k])
            cost = need * price * max(need / most, 1.0) * (1e6 if barred[n, k] else 1.0)
            if cost < least:
                least, best, entry = cost, n, min(need, most)
        if best >= 0:
            power[best, k] = entry


@allocating
def meet_rates(net: Network, power: Floats, barred: Bools, course: Course) -> tuple[float, bool]:
    """From the (N, K) powers, which end within their limits, towards a KKT point of (3). `barred` links stay off at
    first. Returns the Lagrangian's estimate of the ratio there, in nats, and whether the targets are met. Under a
    fair objective every user with a weight must have a target, however low."""
    N, K = power.shape
    give_each_a_link(net, course.target, power, barred)
    kept, mu, rho, mean = np.zeros(2 * K + len(net.p_group)), 0.0, 0.0, 0.0
    estimate, met, shortfall, fair, calm = 0.0, False, math.inf, is_fair(net), 0
    for done in range(STAGES):
        links = support_of(net, power, course.target)
        rate, consumed = evaluate(net, links)
        if done == 0:
            mean = max(rate, course.target.sum(), 1e-300) / K
            mu, rho = course.mu * mean / (N if net.capped else 1), course.rho * mean
        make_room(links, min(mu / mean, 0.1))
        sharpness = math.sqrt(mean / mu) if net.objective == MAX_MIN else 0.0
        stage = Stage(course.share * (not fair), mu, rho, course.tolerance == math.inf, fair * K * mean, sharpness)
        force, slope = np.zeros(len(links.size)), np.zeros(len(links.size))
        for j in range(len(kept)):
            force[j] = kept[j]
        rested = centre(net, links, new_system(links, course.halt), stage, force)
        rate, consumed = evaluate(net, links)
        if not rate < math.inf:
            return 0.0, False
        for n in range(N):
            for s in range(links.first[n], links.first[n + 1]):
                power[n, links.user[s]] = links.power[s]
        slack, met = lagrangian(links, force, 0.0), True
        for j in range(len(kept)):
            kept[j] = force[j]
        for k in range(K):
            course.rate[k] = links.level[k]
            met &= links.level[k] >= course.target[k]
        estimate = (rate + slack) / consumed
        close = met and slack <= course.tolerance * (stage.fair or rate)
        if fair:  # its slopes are the weights of the rates, when the links are revised
            fair_value(net, links, stage.fair, sharpness, slope)
            for k in range(K):  # a user just above the minimum has no slope, but a new link must not swamp it
                force[k] += max(slope[k], sharpness * mu)
        if course.halt[0] or (met and stage.stops_when_met) or done == STAGES - 1:
            break
        calm += fair and close and rested
        if calm == CALM_STAGES:
            break
        entered = revise_links(net, links, stage, force, rate / consumed, power, barred)
        for n in range(N):
            for k in range(K):
                barred[n, k] = False
        if rested and not entered:
            if close:
                for n in range(N):  # the last look may have switched links off
                    for s in range(links.first[n], links.first[n + 1]):
                        power[n, links.user[s]] = links.power[s]
                break
            if estimate < course.incumbent:
                return estimate, False
        if not rested and done % 4 != 3:
            continue
        if met:
            mu /= STAGE_FACTOR if (not entered or done % 3 == 2) and not (fair and close) else 1.0
        elif not entered or done % 2:
            before, shortfall = shortfall, -least_margin(links, K)
            if rho > HIGHEST_RHO * mean or (rho > 1e2 * mean and shortfall > 0.9 * before and not entered):
                break
            rho *= STAGE_FACTOR
            for k in range(K):
                kept[k] *= STAGE_FACTOR if links.margin[k] < 0 else 1.0
    return estimate, met
