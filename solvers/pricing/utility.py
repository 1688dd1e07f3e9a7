"""The objective as the sweeps see it: a sum of one term for each user, over the power consumed where that counts.

Every other user's term is convex in my power, as its rate is, so prices from the slopes give a lower bound on it. Least
power has only the cost of the power. Max-min has no terms at all, since every user holds its share of a common rate.
"""

import math
from typing import NamedTuple

from geebench import objectives
from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.state import FREE, WAITS, State
from geebench.solvers.pricing.water_levels import RateDemand, fill_to_rate
from geebench.solvers.shared.objectives import LEAST_POWER, MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY

term = inlined(objectives.term)
term_slopes = inlined(objectives.term_slopes)


class Worth(NamedTuple):
    merit: float  # It rises with the objective. It is the logarithm of a geometric mean, and minus a least power.
    scale: float  # A tolerance is a share of this, which is about as large as the users' terms together.
    per_term: float  # how much the merit rises with one unit of a term


@inlined
def is_ratio(state: State) -> bool:
    return state.objective not in (MAX_MIN, PROPORTIONAL_FAIR, SUM_EFFICIENCY, LEAST_POWER)


@inlined
def needs_rate(state: State, k: int) -> bool:
    """Whether user k may not be silent."""
    is_fair = state.objective in (MAX_MIN, PROPORTIONAL_FAIR)
    return state.users.least[k] > 0 or (is_fair and state.users.weight[k] > 0)


@inner
def appraise(state: State, paid_outside: float) -> Worth:
    """The objective at the measured rates and powers. Fills in each user's slope and its price of power."""
    users = state.users
    is_logarithmic = state.objective == PROPORTIONAL_FAIR
    is_per_watt = state.objective == SUM_EFFICIENCY
    has_terms = state.objective not in (MAX_MIN, LEAST_POWER)
    earned = -paid_outside
    consumed = scale = 0.0
    least = math.inf
    for k in range(len(users.rate)):
        weight = users.weight[k] if has_terms else 0.0
        rate = users.rate[k]
        own_power = users.p_circuit[k] + users.consumed[k]
        by_rate, by_power = term_slopes(weight, rate, own_power, is_logarithmic, is_per_watt)
        users.slope[k] = by_rate
        users.power_price[k] = -by_power
        if users.mode[k] in (FREE, WAITS):
            users.level[k] = by_rate
        earned += term(weight, rate, own_power, is_logarithmic, is_per_watt)
        consumed += users.consumed[k]
        scale += by_rate * rate
        if users.weight[k] > 0:
            least = min(least, users.weight[k] * rate)

    if state.objective == MAX_MIN:
        return Worth(merit=least, scale=least, per_term=0.0)
    if is_logarithmic or is_per_watt:
        return Worth(merit=earned, scale=scale, per_term=1.0)
    if state.objective == LEAST_POWER:
        power_price = 1.0
        worth = Worth(merit=earned - consumed, scale=consumed, per_term=1.0)
    else:  # Dinkelbach's lambda is the present ratio.
        per_term = 1 / (state.static_power + consumed)
        power_price = max(state.rest_earned + earned, 0.0) * per_term
        worth = Worth(merit=power_price, scale=scale * per_term, per_term=per_term)
    for k in range(len(users.rate)):
        users.power_price[k] = power_price
    return worth


@inlined
def is_linear(state: State, k: int) -> bool:
    """Whether user k's term is a fixed weight times its rate, so that its water level is that weight."""
    if state.objective == PROPORTIONAL_FAIR:
        return state.users.weight[k] == 0
    return state.objective != SUM_EFFICIENCY or state.users.slope[k] * state.users.rate[k] == 0


@inlined
def own_level(state: State, k: int, size: int, budget: float, lowest: float) -> float:
    """The water level that is best for user k's own term. Its links come on from the `lowest` level.

    The slope of a logarithm is weight / rate. For an efficiency, the tangent swings at a low SINR, so its place is
    taken by Shen and Yu's bound r / P >= 2 y sqrt(r) - y^2 P, whose slope falls as 1 / sqrt(r).
    """
    users = state.users
    slope = users.slope[k]
    if is_linear(state, k):
        return slope
    if state.objective == PROPORTIONAL_FAIR:
        demand = RateDemand(target=0.0, fair=users.weight[k], exponent=1.0)
    else:
        demand = RateDemand(target=0.0, fair=users.rate[k] * slope * slope, exponent=2.0)
    state.work[0] += (6 if state.limits.has_masks else 3) * size
    guess = slope if users.rate[k] > 0 else max(lowest, users.weight[k])
    return fill_to_rate(state.visit.link, size, demand, budget, guess, 1e100)[0]
