"""Algorithm 2: one user's better response, by learning with an exponential map.

The user maximises the concave utility (37) over powers above given floors and within its budget:

    sum_n  rate_n(p_n) + sum_i log(rest_ni + beta_ni p_n) - nu_n p_n

Powers are always the image of scores under (16), or (35) with floors. A score moves along its marginal utility (17),
net of the budget's multiplier, and the step is set by the curvature (38): it is the one that lands on the root of a
model a / (b + p) of the benefit, which matches the true benefit's value and slope. The model can overshoot to and fro,
so after the first few steps each is checked on the utility itself.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.jit import brief, inlined, kernel
from geebench.solvers.shared.links import NEWTON_STEPS, Link, decay, link_rate, marginal_rate, new_link
from geebench.validation import Floats

LEAST_SHARE = 1e-30  # of the budget: scores stay finite, so a silent subcarrier can come back
LEAST_IDLE_SHARE = 1e-14  # the map never spends the whole budget
CURVATURE_STEPS = 100
BOLD_STEPS = 6  # taken unchecked: the utility costs more than a step, and nearly every response ends sooner
HALVINGS = 40
PLAIN_STEPS = 1000


class Learner(NamedTuple):
    link: Link  # own coefficients, nu as the price, and the powers
    rest: Floats  # (N, K): all that each receiver hears, less this user
    floor: Floats  # (N,), (33) or zero
    score: Floats  # (N,)
    benefit: Floats  # (N,): the marginal utility is benefit - price
    curvature: Floats  # (N,): -d benefit / d p
    aim: Floats  # (N,): power above the floor that the next step aims at
    origin: Floats  # (N,): the powers before a checked step


@brief
def new_learner(users: int, subcarriers: int) -> Learner:
    rows, rest = np.zeros((6, subcarriers)), np.empty((subcarriers, users))
    return Learner(new_link(subcarriers), rest, rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@kernel
def utility(learner: Learner, beta: Floats) -> float:
    """(37) up to a constant. beta is (N, K), from this user into each receiver."""
    link = learner.link
    total = link_rate(link, len(beta))
    for n in range(len(beta)):
        total -= link.price[n] * link.power[n]
        for i in range(beta.shape[1]):
            total += math.log1p(beta[n, i] * link.power[n] / learner.rest[n, i])
    return total


@inlined
def differentiate(learner: Learner, beta: Floats) -> None:
    """(17) without nu, and (38)."""
    link = learner.link
    for n in range(len(beta)):
        p = link.power[n]
        benefit = marginal_rate(link.alpha[n], link.xi[n], link.interference[n], p)
        curvature = benefit * decay(link.alpha[n], link.xi[n], link.interference[n], p)
        for i in range(beta.shape[1]):
            term = beta[n, i] / (learner.rest[n, i] + beta[n, i] * p)
            benefit += term
            curvature += term * term
        learner.benefit[n], learner.curvature[n] = benefit, curvature


@inlined
def exponential_map(learner: Learner, spare: float) -> None:
    """(35), which is (16) when the floors are zero. Shifting the scores keeps exp from overflowing."""
    link, shift = learner.link, 0.0
    for n in range(len(learner.score)):
        shift = max(shift, learner.score[n])
    total = math.exp(-shift)
    for n in range(len(learner.score)):
        link.power[n] = math.exp(learner.score[n] - shift)
        total += link.power[n]
    for n in range(len(learner.score)):
        link.power[n] = learner.floor[n] + spare * link.power[n] / total


@inlined
def take_aim(learner: Learner, spare: float) -> float:
    """Maximise the model within the spare budget, into `aim`. Returns their sum."""
    link, N = learner.link, len(learner.aim)
    multiplier, best, most = 0.0, 0, -math.inf
    for n in range(N):
        if link.alpha[n] > 0:  # the multiplier at which n alone takes the budget is a lower bound on the true one
            room = spare + learner.floor[n] - link.power[n]
            span = learner.benefit[n] / learner.curvature[n]
            alone = learner.benefit[n] * span / (span + room) - link.price[n]
            if alone > most:
                best, most = n, alone
    multiplier, spent = max(most, 0.0), 0.0
    for _ in range(NEWTON_STEPS):
        spent = slope = 0.0
        for n in range(N):
            learner.aim[n] = 0.0
            if link.alpha[n] > 0:
                span, gain = (
                    learner.benefit[n] / learner.curvature[n],
                    learner.benefit[n] / (link.price[n] + multiplier),
                )
                aim = link.power[n] - learner.floor[n] + span * (gain - 1)
                if aim > 0:
                    learner.aim[n] = aim
                    spent += aim
                    slope += span * gain / (link.price[n] + multiplier)
        if not spent > spare * (1 + 1e-9) or not multiplier + (spent - spare) / slope > multiplier:
            break
        multiplier += (spent - spare) / slope
    if multiplier == 0 and spent <= spare:
        return spent
    for n in range(N):  # onto the budget; all on the best subcarrier if rounding hides the rest
        learner.aim[n] = learner.aim[n] * spare / spent if 0 < spent < math.inf else spare * (n == best)
    return spare


@kernel
def shorten_aim(learner: Learner, beta: Floats) -> float:
    """Halve the step to `aim` while that raises the utility. Returns the sum of the new aim."""
    power, value, spent = learner.link.power, -math.inf, 0.0
    for n in range(len(beta)):
        learner.origin[n], power[n] = power[n], learner.floor[n] + learner.aim[n]
        spent += learner.aim[n]
    for _ in range(HALVINGS):
        before, value = value, utility(learner, beta)
        if not value > before:
            break
        spent = 0.0
        for n in range(len(beta)):
            learner.aim[n], power[n] = power[n] - learner.floor[n], (power[n] + learner.origin[n]) / 2
            spent += learner.aim[n]
    return spent


@kernel
def learn(learner: Learner, beta: Floats, spare: float, accuracy: float) -> int:
    """Learn from the link's powers until a step gains less than `accuracy` nats. Returns the steps taken."""
    link = learner.link
    for step in range(CURVATURE_STEPS):
        differentiate(learner, beta)
        spent, gain = take_aim(learner, spare), 0.0
        for n in range(len(beta)):
            gain += learner.curvature[n] * (learner.floor[n] + learner.aim[n] - link.power[n]) ** 2
        if step >= BOLD_STEPS and gain > accuracy:
            spent = shorten_aim(learner, beta)
        idle = max(spare - spent, LEAST_IDLE_SHARE * spare)
        for n in range(len(beta)):
            learner.score[n] = math.log(max(learner.aim[n], LEAST_SHARE * spare) / idle)
        exponential_map(learner, spare)
        if gain <= accuracy:
            return step + 1
    return CURVATURE_STEPS


@kernel
def learn_plainly(learner: Learner, beta: Floats, spare: float, tolerance: float) -> int:
    """Algorithm 2 as printed: scores from zero, and steps of 1/t on the marginal utility in bit/s/Hz per watt."""
    link = learner.link
    for n in range(len(beta)):
        learner.score[n] = 0.0
    exponential_map(learner, spare)
    for t in range(1, PLAIN_STEPS + 1):
        differentiate(learner, beta)
        for n in range(len(beta)):
            learner.score[n] += (learner.benefit[n] - link.price[n]) / (t * math.log(2.0))
            learner.aim[n] = link.power[n]
        exponential_map(learner, spare)
        moved = 0.0
        for n in range(len(beta)):
            moved += abs(link.power[n] - learner.aim[n])
        if moved <= tolerance * spare:
            return t
    return PLAIN_STEPS
