"""Algorithm 2: one user's better response, by learning with an exponential map.

The user maximises the concave utility (37) over powers above given floors and within its budget:

    sum_n  weight rate_n(p_n) + sum_i weight_ni log(offset_ni + p_n) - nu_n p_n

Each score moves along its marginal utility v of (17), by one step size for all the subcarriers, and the powers are the
image of the scores under (16), or (35) with floors. The paper leaves the step size open; ours is in `step_size`.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.solvers.shared.links import Link, decay, marginal_rate, new_link
from geebench.validation import Floats, Ints

LONGEST_MOVE = 2.0  # of a score in one step
FAINT = 1e-3  # of the user's largest power: a link below it has no say in the step size, and is clipped instead
STEADY_STEPS = 50  # after these the step falls as 1/t, so that the steps meet the condition of Proposition 3
MOST_STEPS = 300
HALVINGS = 40  # of a step that would lower the utility
LEAST_IDLE = 1e-10  # of the budget: where a user that starts with it spent begins
LEAST_SHARE = 1e-18  # of the budget: where a link that starts silent begins
NEGLIGIBLE, ROUNDING = 0.1, 1e-4  # of the accuracy


@bundle
class Learner(NamedTuple):
    link: Link  # own coefficients, nu as the price, and the powers
    terms: Ints  # (N,), the other users, or classes of them, in the sum over i
    offset: Floats  # (N, terms): all that each hears but this user, over its gain from this user
    weight: Floats  # (N, terms)
    tangent: Floats  # (N,): minus the slope of all but the user's own rate, at the powers before the response
    floor: Floats  # (N,), (33) or zero
    above: Floats  # (N,), p' of (35). Taking the floor off the power again would leave only rounding of a small one
    benefit: Floats  # (N,): the marginal utility is benefit - price
    curvature: Floats  # (N,): -d benefit / d p, (38)
    spare_rows: Floats  # (2, N)


@allocating
def new_learner(terms: int, subcarriers: int) -> Learner:
    rows, others = np.zeros((7, subcarriers)), np.empty((2, subcarriers, terms))
    link, counts = new_link(subcarriers), np.zeros(subcarriers, np.int64)
    return bundled(Learner(link, counts, others[0], others[1], rows[0], rows[1], rows[2], rows[3], rows[4], rows[5:]))


@inlined
def marginal_utility(learner: Learner) -> None:
    """(17) without nu, and (38)."""
    link, terms, offset, weight = learner.link, learner.terms, learner.offset, learner.weight
    alpha, xi, heard, power, own_weight = link.alpha, link.xi, link.interference, link.power, link.weight
    benefits, curvatures = learner.benefit, learner.curvature
    for n in range(len(terms)):
        p = power[n]
        benefit = own_weight[n] * marginal_rate(alpha[n], xi[n], heard[n], p)
        curvature = benefit * decay(alpha[n], xi[n], heard[n], p)
        for i in range(terms[n]):
            inverse = 1 / (offset[n, i] + p)
            benefit += weight[n, i] * inverse
            curvature += weight[n, i] * inverse * inverse
        benefits[n], curvatures[n] = benefit, curvature


@inlined
def exponential_map(learner: Learner, score: Floats, spare: float) -> None:
    """(35), which is (16) when the floors are zero. Shifting the scores keeps exp from overflowing."""
    power, above, floor, shift = learner.link.power, learner.above, learner.floor, 0.0
    for n in range(len(score)):
        shift = max(shift, score[n])
    total = math.exp(-shift) if shift else 1.0
    for n in range(len(score)):
        power[n] = math.exp(score[n] - shift)
        total += power[n]
    for n in range(len(score)):
        above[n] = spare / total * power[n]
        power[n] = floor[n] + above[n]


@kernel
def scores_of(learner: Learner, score: Floats, spare: float) -> None:
    """The scores whose image is the link's powers, for a start. A dead link's is minus infinity."""
    link, idle = learner.link, spare
    for n in range(len(score)):
        score[n] = max(link.power[n] - learner.floor[n], LEAST_SHARE * spare) if link.alpha[n] > 0 else 0.0
        idle -= score[n]
    for n in range(len(score)):
        score[n] = math.log(score[n] / max(idle, LEAST_IDLE * spare)) if score[n] else -math.inf


@inlined
def mean_utility(learner: Learner, spare: float) -> tuple[float, float]:
    """The mean of v over the budget, whose idle part has none; and that part. Under (16), a power rises where its v is
    above this mean."""
    link, idle, pull = learner.link, spare, 0.0
    for n in range(len(learner.terms)):
        idle -= learner.above[n]
        pull += learner.above[n] * (learner.benefit[n] - link.price[n])
    return pull / spare, max(idle, 0.0)


@inlined
def gain_left(learner: Learner, spare: float, multiplier: float, idle: float) -> float:
    """About what the utility could still gain, by its quadratic model. A silent link with v > 0 counts in full, though
    its power has hardly begun to move."""
    alpha, price, gain = learner.link.alpha, learner.link.price, multiplier * idle
    benefit, curvature, above = learner.benefit, learner.curvature, learner.above
    for n in range(len(alpha)):
        if alpha[n] > 0:
            v = benefit[n] - price[n] - multiplier
            room = spare if v > 0 else above[n]
            gain += min(v * v / (2 * curvature[n] + 1e-300), abs(v) * room)
    return gain


@inlined
def step_size(learner: Learner, mean: float, idle: float, common: float, t: int) -> float:
    """delta_t: the step that is best on the utility's quadratic model, cut so that no score that matters moves far."""
    link, largest, bend, fastest = learner.link, 0.0, 1e-300, 1e-300
    slope = 1e-300 + (0.0 if common else idle * mean * mean)  # with `common` taken out, the idle part stays as it is
    for n in range(len(learner.terms)):
        largest = max(largest, learner.above[n])
    for n in range(len(learner.terms)):
        p, v = learner.above[n], learner.benefit[n] - link.price[n]
        p = p if p > FAINT * largest else 0.0  # a clipped link would not gain what the model promises
        slope += p * (v - mean) ** 2
        bend += learner.curvature[n] * (p * (v - mean)) ** 2
        fastest = max(fastest, abs(v - common) if p > 0 else 0.0)
    return min(slope / bend, LONGEST_MOVE / fastest) * (STEADY_STEPS / t if t > STEADY_STEPS else 1.0)


@inlined
def least_gain(learner: Learner, before: Floats) -> float:
    """A lower bound on what the utility has gained since `above` was `before`, where v and (38) were taken. The
    curvature of every term falls as the power rises, and grows no faster than 1 / p as it falls."""
    link, power, gain = learner.link, learner.link.power, 0.0
    for n in range(len(before)):
        change = learner.above[n] - before[n]
        steeper = 1 - change / power[n] if change < 0 else 1.0
        gain += change * (learner.benefit[n] - link.price[n] - learner.curvature[n] * change * steeper / 2)
    return gain


@inlined
def learn(
    learner: Learner, score: Floats, spare: float, accuracy: float, share: float, steps: int
) -> tuple[int, float]:
    """Algorithm 2 from the scores, whose image the link holds, for at most `steps`: until what is left to gain is below
    `accuracy` nats, or below this share of what it was. Returns the steps taken, and the gain left before the last.

    The quadratic model fails where a score moves far, so a step is halved until it cannot have lowered the utility.
    Scores stop where they no longer matter, so that the way back is short: a silent link's falls no further, and all
    together rise no further once the budget is spent. When it should no longer be, they fall together at once.
    """
    benefit, price, above = learner.benefit, learner.link.price, learner.above
    N, gain, enough, negligible = len(score), 0.0, accuracy, NEGLIGIBLE * accuracy
    move, before = learner.spare_rows[0], learner.spare_rows[1]
    for t in range(1, steps + 1):
        marginal_utility(learner)
        mean, idle = mean_utility(learner, spare)
        multiplier = max(mean, 0.0)
        gain, common = (
            gain_left(learner, spare, multiplier, idle),
            multiplier if multiplier * idle < negligible else 0.0,
        )
        delta, moved = step_size(learner, mean, idle, common, t), False
        release = 1.0 if mean < 0 and idle < FAINT * spare else 0.0
        for n in range(N):
            v, p = benefit[n] - price[n], above[n]
            if v < multiplier and (multiplier - v) * p * N < negligible:
                v = multiplier
            move[n], before[n] = min(max(delta * (v - common) - release, -LONGEST_MOVE), LONGEST_MOVE), p
            score[n] += move[n]
            moved |= v != common or release > 0
        for _ in range(HALVINGS if moved else 0):
            exponential_map(learner, score, spare)
            if not least_gain(learner, before) < -ROUNDING * accuracy:
                break
            for n in range(N):
                move[n] /= 2
                score[n] -= move[n]
        enough = max(accuracy, share * gain) if t == 1 else enough
        if gain <= enough:
            return t, gain
    return steps, gain
