"""Trust-region Newton steps on the augmented Lagrangian of (4), in the logarithms of the active powers.

The constraints are c = log(rate / target) >= 0 and c = log(budget / spent) >= 0. With multiplier nu and stiffness rho,
each subtracts (m^2 - nu^2) / (2 rho) from the objective, where m = max(0, nu - rho c) is its force.

On a link, let u hold each transmitter's share of the unwanted power, and t its share of all the power received. The
link's rate has the gradient t - u and the Hessian diag(t - u) - t t' + u u'. Conjugate gradients (Steihaug) need only
products with it, which cost as little as one evaluation and cope with its negative curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, inlined, kernel
from geebench.network import Network
from geebench.solvers.shared.receivers import ReceiverState
from geebench.validation import Floats, Ints

RATE, BUDGET = 0, 1  # rows of the per-constraint arrays
LONGEST_STEP = 2.5  # in any log-power
CG_STEPS = 40
CG_ACCURACY = 0.05  # of the residual


class Support(NamedTuple):
    """The S links that carry power, subcarrier by subcarrier."""

    user: Ints  # (S,)
    subcarrier: Ints  # (S,)
    first: Ints  # (S,), the first link on the same subcarrier
    row: Ints  # (S + 1,), where the link's row starts in `gain` and `share`
    gain: Floats  # into the link, from each link on its subcarrier; xi from itself
    share: Floats  # u
    power: Floats  # (S,)
    wanted: Floats  # (S,), the signal's share of the power received
    work: Floats  # (8, S), vectors of the Newton step


class Penalty(NamedTuple):
    limit: Floats  # (2, K), targets in nats (0 for none) and budgets
    multiplier: Floats  # (2, K), nu
    level: Floats  # (2, K), rates and power spent
    force: Floats  # (2, K), m
    flow: Floats  # (2, K), work space


class Terms(NamedTuple):
    objective_weight: float  # the sum rate's weight: 1, or 0 to seek feasibility alone
    ratio: float
    stiffness: float


@allocating
def support_of(net: Network, state: ReceiverState) -> Support:
    size = cells = 0
    for count in state.active_count:
        size, cells = size + count, cells + count * count
    index, rows, blocks = np.empty((4, size + 1), np.int64), np.empty((10, size)), np.empty((2, cells))
    s = cell = 0
    for n in range(len(state.active_count)):
        for a in range(state.active_count[n]):
            k = state.active[n, a]
            index[0, s], index[1, s], index[2, s], index[3, s], rows[0, s] = k, n, s - a, cell, state.power[k, n]
            for b in range(state.active_count[n]):
                blocks[0, cell] = net.xi[n, k] if a == b else net.gain[n, state.active[n, b], net.serving[k]]
                cell += 1
            s += 1
    index[3, size] = cell
    return Support(index[0], index[1], index[2], index[3], blocks[0], blocks[1], rows[0], rows[1], rows[2:])


@inlined
def slack_of(penalty: Penalty, kind: int, k: int) -> float:
    """c, which is infinite where there is no constraint."""
    level, limit = penalty.level[kind, k], penalty.limit[kind, k]
    if kind == RATE:
        return math.log(level / limit) if limit > 0 else math.inf
    return math.log(limit / level) if level > 0 else math.inf


@kernel
def evaluate(net: Network, links: Support, penalty: Penalty, terms: Terms) -> tuple[float, float, float]:
    """The augmented Lagrangian, the sum rate and the power consumed. Fills shares, levels and forces."""
    K, consumed = len(net.serving), net.static_power
    for k in range(K):
        penalty.level[RATE, k] = penalty.level[BUDGET, k] = 0.0
    for s in range(len(links.power)):
        k, n, shift = links.user[s], links.subcarrier[s], links.first[s] - links.row[s]
        unwanted, signal = net.noise[n, k], net.alpha[n, k] * links.power[s]
        for cell in range(links.row[s], links.row[s + 1]):
            links.share[cell] = links.gain[cell] * links.power[cell + shift]
            unwanted += links.share[cell]
        inverse = 1 / unwanted
        for cell in range(links.row[s], links.row[s + 1]):
            links.share[cell] *= inverse
        links.wanted[s] = signal / (unwanted + signal)
        penalty.level[RATE, k] += math.log1p(signal * inverse)
        penalty.level[BUDGET, k] += links.power[s]
        consumed += net.mu[n, k] * links.power[s]
    sum_rate = fine = 0.0
    for k in range(K):
        sum_rate += penalty.level[RATE, k]
        for kind in (RATE, BUDGET):
            nu = penalty.multiplier[kind, k]
            force = penalty.force[kind, k] = max(nu - terms.stiffness * slack_of(penalty, kind, k), 0.0)
            fine += (force * force - nu * nu) / (2 * terms.stiffness)
    return terms.objective_weight * sum_rate - terms.ratio * consumed - fine, sum_rate, consumed


@inlined
def weight_of(penalty: Penalty, terms: Terms, k: int) -> float:
    force = penalty.force[RATE, k]
    return terms.objective_weight + (force / penalty.level[RATE, k] if force > 0 else 0.0)


@inlined
def rate_stiffness(penalty: Penalty, terms: Terms, k: int) -> float:
    force = penalty.force[RATE, k]
    return (terms.stiffness + force) / penalty.level[RATE, k] ** 2 if force > 0 else 0.0


@inlined
def differentiate(net: Network, links: Support, penalty: Penalty, terms: Terms) -> None:
    """The gradient into work[0], and into work[1] the size of each variable's curvature, as a preconditioner."""
    gradient, scale = links.work[0], links.work[1]
    for s in range(len(links.power)):
        k, p = links.user[s], links.power[s]
        portion, force = p / penalty.level[BUDGET, k], penalty.force[BUDGET, k]
        cost = terms.ratio * net.mu[links.subcarrier[s], k] * p + force * portion
        gradient[s], scale[s] = -cost, cost + (terms.stiffness * portion**2 if force > 0 else 0.0) + 1e-300
    for s in range(len(links.power)):
        k, wanted, shift = links.user[s], links.wanted[s], links.first[s] - links.row[s]
        weight, stiff = weight_of(penalty, terms, k), rate_stiffness(penalty, terms, k)
        for cell in range(links.row[s], links.row[s + 1]):
            slope = wanted * ((cell + shift == s) - links.share[cell])
            gradient[cell + shift] += weight * slope
            scale[cell + shift] += 0.3 * weight * abs(slope) + stiff * slope * slope


@inlined
def curve(links: Support, penalty: Penalty, terms: Terms, v: Floats, product: Floats) -> None:
    """Minus the Hessian, times v."""
    gradient, heard, flow = links.work[0], links.work[7], penalty.flow
    for k in range(flow.shape[1]):
        flow[RATE, k] = flow[BUDGET, k] = 0.0
    for s in range(len(v)):
        total, shift = 0.0, links.first[s] - links.row[s]
        for cell in range(links.row[s], links.row[s + 1]):
            total += links.share[cell] * v[cell + shift]
        heard[s], product[s] = total, -gradient[s] * v[s]
        flow[RATE, links.user[s]] += links.wanted[s] * (v[s] - total)
        flow[BUDGET, links.user[s]] += links.power[s] * v[s]
    for s in range(len(v)):
        k, wanted, shift = links.user[s], links.wanted[s], links.first[s] - links.row[s]
        weight = weight_of(penalty, terms, k)
        along_t = weight * (heard[s] + wanted * (v[s] - heard[s]))
        along_rate = rate_stiffness(penalty, terms, k) * flow[RATE, k]
        product[s] += wanted * (along_t + along_rate)
        if penalty.force[BUDGET, k] > 0:
            stiff = (terms.stiffness - penalty.force[BUDGET, k]) / penalty.level[BUDGET, k] ** 2
            product[s] += stiff * flow[BUDGET, k] * links.power[s]
        along_u = along_t * (1 - wanted) - weight * heard[s] - along_rate * wanted
        for cell in range(links.row[s], links.row[s + 1]):
            product[cell + shift] += along_u * links.share[cell]


@kernel
def plan_step(net: Network, links: Support, penalty: Penalty, terms: Terms, radius: float) -> tuple[float, bool]:
    """The step into work[2], with no entry beyond `radius`. Returns its predicted gain, and whether it was cut."""
    differentiate(net, links, penalty, terms)
    work = links.work
    scale, step, residual, direction, product = work[1], work[2], work[3], work[4], work[5]
    size = gain = 0.0
    for s in range(len(step)):
        step[s], residual[s], direction[s] = 0.0, work[0, s], work[0, s] / scale[s]
        size += residual[s] * direction[s]
    enough = CG_ACCURACY**2 * size
    for _ in range(CG_STEPS):
        if not size > enough:
            break
        curve(links, penalty, terms, direction, product)
        bend, room = 0.0, math.inf
        for s in range(len(step)):
            bend += direction[s] * product[s]
            if direction[s] != 0:
                room = min(room, (math.copysign(radius, direction[s]) - step[s]) / direction[s])
        length = size / bend if bend * room > size else room
        gain += length * (size - length * bend / 2)
        before, size = size, 0.0
        for s in range(len(step)):
            step[s] += length * direction[s]
            residual[s] -= length * product[s]
            size += residual[s] ** 2 / scale[s]
        if length == room:
            return gain, True
        for s in range(len(step)):
            direction[s] = residual[s] / scale[s] + size / before * direction[s]
    return gain, False


@kernel
def maximise(net: Network, links: Support, penalty: Penalty, terms: Terms, enough: float, steps: int) -> bool:
    """Step until the gain in sight is below `enough` nats, which returns True, or `steps` are spent."""
    value, radius = evaluate(net, links, penalty, terms)[0], 1.0
    step, before = links.work[2], links.work[6]
    for _ in range(steps):
        predicted, cut = plan_step(net, links, penalty, terms, radius)
        if not predicted > 0:
            return True
        for s in range(len(step)):
            before[s] = links.power[s]
        share = 1.0
        while True:  # back along the step, which is cheaper than planning a shorter one
            for s in range(len(step)):
                links.power[s] = before[s] * math.exp(share * step[s])
            reached = evaluate(net, links, penalty, terms)[0]
            if reached > value - 1e-13 * abs(terms.stiffness) or share == 0:
                break
            share = share / 3 if share > 1e-3 else 0.0
        if share == 0 or (predicted <= enough and (not cut or radius >= 1)):
            return True
        if share < 1 or reached - value < 0.25 * predicted:
            radius *= max(share, 0.25) if share < 1 else 0.5
        elif cut:
            radius = min(2 * radius, LONGEST_STEP)
        value = reached
    return False
