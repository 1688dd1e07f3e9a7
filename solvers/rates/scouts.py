"""Random starts for the fair objectives. Their local maxima differ in who shares a subcarrier, and a walk seldom
crosses from one such family to another."""

import math
from copy import copy
from statistics import fmean

from geebench.solvers.rates.feasibility import ROAMING
from geebench.solvers.rates.serving import Serving

TOLERANCE = 1e-2
STAKE_PER_SPREAD = 0.8


def send_scouts(serving: Serving, count: float) -> list[Serving]:
    """Copies of `serving`, the best first: at its own maximum, and at those that random starts lead to. It adopts the
    best, and its stake falls if they all end alike."""
    found = [copy(serving)]
    if not (serving.fair and serving.dense and serving.value > 0 and serving.choices):
        return found
    for _ in range(int(count * serving.thinning)):
        if serving.deadline.passed():
            break
        start, scout = serving.newton.scattered(serving.net.weights > 0), copy(serving)
        scout.value = -math.inf
        scout.by_newton(start, ROAMING, TOLERANCE)
        found += [scout] if scout.value > 0 else []
    found.sort(key=lambda scout: -scout.value)
    serving.adopt(found[0])
    if len(found) > 1:
        spread = 1 - fmean(scout.value for scout in found[1:]) / serving.value
        # In a large network chance averages out over the parts, though each part has as much to gain.
        serving.stake = min(STAKE_PER_SPREAD * spread * math.sqrt(serving.choices), serving.stake)
    return found
