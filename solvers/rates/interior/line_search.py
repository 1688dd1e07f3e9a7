"""Newton's method on one stage's barrier function, with a backtracking line search.

The constraints curve away from a straight step, so where a full one fails it is bent back onto them: a second-order
correction, as in Nocedal and Wright's Numerical Optimization, section 15.6.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.interior.model import Support, evaluate, fair_value
from geebench.solvers.rates.interior.newton import (
    System,
    assemble,
    factorise,
    lagrangian_gradient,
    margin_changes,
    solve_system,
)
from geebench.validation import Floats

STEPS = 10  # in a stage, between two looks at which links are on
LONGEST_STEP = 3.0  # in any log-power
HALVINGS = 28
SUFFICIENT_GAIN = 1e-2  # of what the slope promises: Armijo's condition
TO_BOUNDARY = 0.99  # of the way to a multiplier's bound
CENTRALITY = 1e3  # a multiplier stays within this factor of mu / slack
LEAST_DAMPING = 0.01  # of the Hessian, where it is not definite or a step is too long
MOST_DAMPING = 1e8


class Stage(NamedTuple):
    share: float  # the ratio's weight: 1, or 0 to seek the rates alone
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
    large = width + root
    small = width + width * width / root
    return (large, small) if c > 0 else (small, large)


@kernel
def penalty(net: Network, links: Support, stage: Stage, slope: Floats) -> float:
    """The terms of the constraints, and of a fair objective with its `slope`. NaN or minus infinity beyond a budget."""
    K = len(net.serving)
    product = 1.0
    total = fair_value(net, links, stage.fair, stage.sharpness, slope) if stage.fair else 0.0
    for j in range(len(links.size)):
        if links.size[j]:
            slack = links.margin[j]
            if j < K:
                slack, t = elastic(slack, stage)
                total = total - stage.rho * t
                slack = slack * t
            if not slack > 0:
                return -math.inf
            product *= slack
            if not 1e-200 < product < 1e200:
                total = total + stage.mu * math.log(product)
                product = 1.0
    return total + stage.mu * math.log(product)


@inlined
def least_margin(links: Support, K: int) -> float:
    least = math.inf
    for k in range(K):
        least = min(least, links.margin[k]) if links.size[k] else least
    return least


@bundle
class Step(NamedTuple):
    origin: Floats  # (S,), the powers from which it starts
    gradient: Floats  # (S,)
    direction: Floats  # (S,), in the log-powers
    correction: Floats  # (S,), of second order
    margin: Floats  # (C,), c at the origin
    change: Floats  # (C,), of c along the direction, to first order
    error: Floats  # (C,), what that misses, times the barrier's weight
    central: Floats  # (C,), mu / slack: the multipliers on the central path
    barrier_weight: Floats  # (C,), multiplier / slack
    slope: Floats  # (C,), of a fair objective
    totals: Floats  # (3, C): the multipliers, the central ones and the weights, each with that objective's part


@allocating
def new_step(links: Support) -> Step:
    a = np.empty((4, len(links.power)))
    b = np.zeros((9, len(links.size)))
    return bundled(
        Step(
            origin=a[0],
            gradient=a[1],
            direction=a[2],
            correction=a[3],
            margin=b[0],
            change=b[1],
            error=b[2],
            central=b[3],
            barrier_weight=b[4],
            slope=b[5],
            totals=b[6:],
        )
    )


@inlined
def weigh_constraints(links: Support, step: Step, stage: Stage, multiplier: Floats, K: int) -> None:
    """Keep each multiplier near the central path, and find its constraint's weight in the Hessian."""
    for j in range(len(multiplier)):
        if not links.size[j]:
            multiplier[j] = 0.0
        else:
            step.margin[j] = links.margin[j]
            slack, t = elastic(step.margin[j], stage) if j < K else (step.margin[j], 0.0)
            central = step.central[j] = stage.mu / slack
            z = min(max(multiplier[j], central / CENTRALITY), central * CENTRALITY) if multiplier[j] > 0 else central
            inverse_weight = 0.0
            if j < K:  # t has the multiplier rho - z
                z = min(z, stage.rho - stage.mu / t / CENTRALITY)
                inverse_weight = t / (stage.rho - z)
            multiplier[j] = z
            step.barrier_weight[j] = 1 / (slack / z + inverse_weight)
        step.totals[0, j] = multiplier[j] + step.slope[j]
        step.totals[1, j] = step.central[j] + step.slope[j]
        step.totals[2, j] = step.barrier_weight[j] + stage.sharpness * step.slope[j]


@inlined
def largest(values: Floats) -> float:
    most = 0.0
    for value in values:
        most = max(most, abs(value))
    return most


@inlined
def correct(net: Network, links: Support, system: System, step: Step, rows: int, length: float) -> None:
    """After a trial of this length, the correction that would have kept the constraints to their tangents."""
    for j in range(len(step.error)):
        step.error[j] = step.totals[2, j] * (step.margin[j] + length * step.change[j] - links.margin[j]) / length**2
    for s in range(len(links.power)):
        links.power[s] = step.origin[s]
    evaluate(net, links)
    lagrangian_gradient(net, links, 0.0, 0.0, step.error, step.correction)
    solve_system(links, system, rows, step.correction)


@inlined
def update_multipliers(links: Support, step: Step, stage: Stage, multiplier: Floats, K: int) -> None:
    for j in range(len(multiplier)):
        if links.size[j]:
            move = step.central[j] - step.barrier_weight[j] * step.change[j] - multiplier[j]
            room = stage.rho - multiplier[j] if j < K else math.inf
            multiplier[j] += min(max(move, -TO_BOUNDARY * multiplier[j]), TO_BOUNDARY * room)


@kernel
def centre(net: Network, links: Support, system: System, step: Step, stage: Stage, multiplier: Floats) -> bool:
    """Newton steps on one stage's problem, which update the multipliers too. True if they came to rest."""
    K = len(net.serving)
    S = len(links.power)
    damping = 0.0
    rate, consumed = evaluate(net, links)
    terms = penalty(net, links, stage, step.slope)
    for _ in range(STEPS):
        ratio = rate / consumed
        weigh_constraints(links, step, stage, multiplier, K)
        lagrangian_gradient(net, links, stage.share, ratio, step.totals[0], step.gradient)
        rows = assemble(net, links, system, stage.share, step.totals[0], step.totals[2], step.gradient)
        lagrangian_gradient(net, links, stage.share, ratio, step.totals[1], step.gradient)
        while not factorise(links, system, rows, damping + 1e-9):
            damping = max(4 * damping, 2 * LEAST_DAMPING)
            if damping > MOST_DAMPING or system.halt[0]:
                return True
        if system.halt[0]:
            return True
        for s in range(S):
            step.origin[s] = links.power[s]
            step.direction[s] = step.gradient[s]
            step.correction[s] = 0.0
        solve_system(links, system, rows, step.direction)
        gain = 0.0
        for s in range(S):
            gain += step.gradient[s] * step.direction[s]
        if not 0 < gain < math.inf:
            return True
        margin_changes(links, step.direction, step.change)
        before = terms
        longest = largest(step.direction)
        length = min(1.0, LONGEST_STEP / longest)
        for attempt in range(HALVINGS + 2):
            for s in range(S):
                links.power[s] = step.origin[s] * math.exp(length * (step.direction[s] + length * step.correction[s]))
            rate, consumed = evaluate(net, links)
            terms = penalty(net, links, stage, step.slope)
            if (
                stage.share * (rate - ratio * consumed) + terms
                >= before + SUFFICIENT_GAIN * length * gain - 1e-14 * rate
            ):
                break
            if attempt == 0:
                correct(net, links, system, step, rows, length)
                if largest(step.correction) > 0:
                    length = min(length, longest / largest(step.correction))
            else:
                length = length / 2 if attempt < HALVINGS else 0.0
        update_multipliers(links, step, stage, multiplier, K)
        if (gain < stage.mu and length == 1) or length == 0 or (stage.stops_when_met and least_margin(links, K) > 0):
            return True
        if longest > LONGEST_STEP:
            damping = max(2 * damping, LEAST_DAMPING)
        else:
            damping = damping / 4 if damping > LEAST_DAMPING / 10 else 0.0
    return False
