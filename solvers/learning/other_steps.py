"""Two more step rules for Algorithm 2. Both are ours.

"curvature" is no step along (16): it fits a / (b + p) to each subcarrier's benefit, and water-fills on that model.
"1/t" follows (16) with steps of 1/t in watts, which suit only powers near a watt.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import LN2
from geebench.solvers.learning.exponential import HALVINGS, exponential_map
from geebench.solvers.learning.utility import Utility, marginal_utility, v, value_of
from geebench.solvers.shared.links import BUDGET_ACCURACY, NEWTON_STEPS
from geebench.validation import Floats

CURVATURE_STEPS = 100
UNCHECKED_STEPS = 6  # the utility's value costs more than a step, and nearly every response ends sooner
HARMONIC_STEPS = 1000


@inlined
def _least_multiplier(utility: Utility, spare: float) -> tuple[int, float]:
    """The best subcarrier, and the budget's multiplier if that one took it all. The true one is no lower."""
    link = utility.link
    best = 0
    highest = -math.inf
    for n in range(len(utility.terms)):
        if link.alpha[n] * utility.benefit[n] > 0:
            room = spare + utility.floor[n] - link.power[n]
            span = utility.benefit[n] / utility.curvature[n]
            alone = utility.benefit[n] * span / (span + room) - link.price[n]
            if alone > highest:
                best = n
                highest = alone
    return best, max(highest, 0.0)


@inlined
def _maximise_model(utility: Utility, spare: float, aims: Floats) -> None:
    """Fills in the powers above the floors that are best on the model, by Newton's method on the multiplier."""
    link = utility.link
    best, multiplier = _least_multiplier(utility, spare)
    spent = 0.0
    for _ in range(NEWTON_STEPS):
        spent = slope = 0.0
        for n in range(len(aims)):
            aims[n] = 0.0
            if link.alpha[n] * utility.benefit[n] > 0:
                span = utility.benefit[n] / utility.curvature[n]
                worth = utility.benefit[n] / (link.price[n] + multiplier)
                aim = link.power[n] - utility.floor[n] + span * (worth - 1)
                if aim > 0:
                    aims[n] = aim
                    spent += aim
                    slope += span * worth / (link.price[n] + multiplier)
        if not spent > spare * (1 + BUDGET_ACCURACY) or not multiplier + (spent - spare) / slope > multiplier:
            break
        multiplier += (spent - spare) / slope
    if multiplier == 0 and spent <= spare:
        return
    for n in range(len(aims)):
        if 0 < spent < math.inf:
            aims[n] = aims[n] * spare / spent
        else:  # rounding hides all but the best subcarrier
            aims[n] = spare if n == best else 0.0


@kernel
def learn_by_curvature(utility: Utility, spare: float, accuracy: float) -> int:
    """From the link's powers, until a step gains less than `accuracy` nats. Returns the steps taken."""
    power = utility.link.power
    origin = utility.before
    aim = utility.move
    for step in range(CURVATURE_STEPS):
        marginal_utility(utility)
        _maximise_model(utility, spare, aim)
        gain = 0.0
        for n in range(len(power)):
            origin[n] = power[n]
            power[n] = utility.floor[n] + aim[n]
            gain += utility.curvature[n] * (power[n] - origin[n]) ** 2
        if gain <= accuracy:
            return step + 1
        if step >= UNCHECKED_STEPS:
            _halve_while_better(utility, origin, aim)
    return CURVATURE_STEPS


@inlined
def _halve_while_better(utility: Utility, origin: Floats, best: Floats) -> None:
    """The model can overshoot to and fro. `best` is work space."""
    power = utility.link.power
    highest = -math.inf
    for _ in range(HALVINGS):
        value = value_of(utility)
        if not value > highest:
            for n in range(len(power)):
                power[n] = best[n]
            return
        highest = value
        for n in range(len(power)):
            best[n] = power[n]
            power[n] = (power[n] + origin[n]) / 2


@kernel
def learn_by_harmonic_steps(utility: Utility, score: Floats, spare: float, tolerance: float) -> int:
    """Steps of 1/t on the marginal utility in bit/s/Hz per watt. Returns the steps taken."""
    power = utility.link.power
    for t in range(1, HARMONIC_STEPS + 1):
        marginal_utility(utility)
        for n in range(len(score)):
            score[n] += v(utility, n) / (t * LN2)
            utility.before[n] = power[n]
        exponential_map(utility, score, spare)
        moved = 0.0
        for n in range(len(score)):
            moved += abs(power[n] - utility.before[n])
        if moved <= tolerance * spare:
            return t
    return HARMONIC_STEPS
