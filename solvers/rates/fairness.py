"""Proportional fairness and max-min, as the interior-point method sees them: smooth functions of the log-rates.

With c = log(w r), max-min becomes the soft minimum -log(sum of exp(-a c)) / a, whose sharpness a rises as the barrier
falls. A rate's constraint is in its logarithm too, so the slope in c acts as a further multiplier on it.
"""

import math

from geebench.compiled.jit import kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.support import Support
from geebench.solvers.rates.utility import MAX_MIN
from geebench.validation import Floats


@kernel
def fair_value(net: Network, links: Support, scale: float, sharpness: float, slope: Floats) -> float:
    """After `evaluate`: `scale` times the logarithm of the objective. Fills its slope in each user's log-rate."""
    K, least, total, value = len(net.weights), math.inf, 0.0, 0.0
    for k in range(K):
        least = min(least, net.weights[k] * links.level[k]) if net.weights[k] > 0 else least
    for k in range(K):
        slope[k] = net.weights[k]
        if slope[k] > 0 and net.objective == MAX_MIN:
            slope[k] = (least / (net.weights[k] * links.level[k])) ** sharpness
        elif slope[k] > 0:
            value += slope[k] * math.log(links.level[k])
        total += slope[k]
    for k in range(K):
        slope[k] *= scale / total
    return scale * (math.log(least) - math.log(total) / sharpness if net.objective == MAX_MIN else value / total)
