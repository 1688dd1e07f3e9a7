"""Two more step rules for Algorithm 2. Both are ours.

"curvature" is no step along (16): it fits a / (b + p) to each subcarrier's benefit, and water-fills on that model.
"1/t" follows (16) with steps of 1/t in watts, which suit only powers near a watt.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import LN2
from geebench.solvers.learning.exponential import HALVINGS, Learner, exponential_map, marginal_utility
from geebench.solvers.shared.links import NEWTON_STEPS, link_rate
from geebench.validation import Floats

CURVATURE_STEPS = 100
BOLD_STEPS = 6  # taken unchecked: the utility costs more than a step, and nearly every response ends sooner
HARMONIC_STEPS = 1000


@inlined
def utility(learner: Learner) -> float:
    """(37) up to a constant."""
    link = learner.link
    total = link_rate(link, len(learner.terms))
    for n in range(len(learner.terms)):
        total -= link.price[n] * link.power[n]
        for i in range(learner.terms[n]):
            total += learner.weight[n, i] * math.log1p(link.power[n] / learner.offset[n, i])
    return total


@inlined
def take_aim(learner: Learner, spare: float) -> float:
    """Maximise the model within the spare budget, into spare_rows[0]. Returns their sum."""
    link, aims, N = learner.link, learner.spare_rows[0], len(learner.terms)
    multiplier, best, most = 0.0, 0, -math.inf
    for n in range(N):
        if (
            link.alpha[n] * learner.benefit[n] > 0
        ):  # the multiplier at which n alone takes the budget is a lower bound on the true one
            room = spare + learner.floor[n] - link.power[n]
            span = learner.benefit[n] / learner.curvature[n]
            alone = learner.benefit[n] * span / (span + room) - link.price[n]
            if alone > most:
                best, most = n, alone
    multiplier, spent = max(most, 0.0), 0.0
    for _ in range(NEWTON_STEPS):
        spent = slope = 0.0
        for n in range(N):
            aims[n] = 0.0
            if link.alpha[n] * learner.benefit[n] > 0:
                span, gain = (
                    learner.benefit[n] / learner.curvature[n],
                    learner.benefit[n] / (link.price[n] + multiplier),
                )
                aim = link.power[n] - learner.floor[n] + span * (gain - 1)
                if aim > 0:
                    aims[n] = aim
                    spent += aim
                    slope += span * gain / (link.price[n] + multiplier)
        if not spent > spare * (1 + 1e-9) or not multiplier + (spent - spare) / slope > multiplier:
            break
        multiplier += (spent - spare) / slope
    if multiplier == 0 and spent <= spare:
        return spent
    for n in range(N):  # onto the budget; all on the best subcarrier if rounding hides the rest
        aims[n] = aims[n] * spare / spent if 0 < spent < math.inf else spare * (n == best)
    return spare


@kernel
def learn_by_curvature(learner: Learner, spare: float, accuracy: float) -> int:
    """From the link's powers until a step gains less than `accuracy` nats. The model can overshoot to and fro, so later
    steps are halved while that raises the utility. Returns the steps taken."""
    power, aim, origin = learner.link.power, learner.spare_rows[0], learner.spare_rows[1]
    for step in range(CURVATURE_STEPS):
        marginal_utility(learner)
        take_aim(learner, spare)
        gain, value = 0.0, -math.inf
        for n in range(len(power)):
            origin[n], power[n] = power[n], learner.floor[n] + aim[n]
            gain += learner.curvature[n] * (power[n] - origin[n]) ** 2
        if gain <= accuracy:
            return step + 1
        for _ in range(HALVINGS if step >= BOLD_STEPS else 0):
            before, value = value, utility(learner)
            for n in range(len(power)):
                aim[n], power[n] = (power[n], (power[n] + origin[n]) / 2) if value > before else (aim[n], aim[n])
            if not value > before:
                break
    return CURVATURE_STEPS


@kernel
def learn_by_harmonic_steps(learner: Learner, score: Floats, spare: float, tolerance: float) -> int:
    """Steps of 1/t on the marginal utility in bit/s/Hz per watt. Returns the steps taken."""
    link, before = learner.link, learner.spare_rows[0]
    for t in range(1, HARMONIC_STEPS + 1):
        marginal_utility(learner)
        for n in range(len(score)):
            score[n] += (learner.benefit[n] - link.price[n]) / (t * LN2)
            before[n] = link.power[n]
        exponential_map(learner, score, spare)
        moved = 0.0
        for n in range(len(score)):
            moved += abs(link.power[n] - before[n])
        if moved <= tolerance * spare:
            return t
    return HARMONIC_STEPS
