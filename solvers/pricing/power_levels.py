"""Powers that must be 0 or one of some levels.

The ascent finds a maximum for continuous powers first. While it closes, each response is then rounded to the levels,
and no link follows the others any more.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.state import FREE, WAITS, State, group_limit
from geebench.solvers.pricing.utility import needs_rate
from geebench.solvers.shared.links import sinr
from geebench.validation import Floats

ROUNDING = 1 + 2e-9  # A power within this factor of a level is on it.
DENIAL = 0.3  # A user whose limits hold no levels that give its rate counts as having asked for this share more.


@inner
def level_below(levels: Floats, p: float) -> float:
    """The highest level that is at most p, or 0."""
    low = 0
    high = len(levels)
    while low < high:
        middle = (low + high) // 2
        if levels[middle] <= p * ROUNDING:
            low = middle + 1
        else:
            high = middle
    return levels[low - 1] if low else 0.0


@inner
def next_level(levels: Floats, p: float, upwards: bool) -> float:
    """The next level above or below p. Above the highest comes infinity, and below the lowest comes 0."""
    if not upwards:
        return level_below(levels, p / ROUNDING**2)
    for level in levels:
        if level > p * ROUNDING:
            return level
    return math.inf


@inner
def is_on_levels(state: State) -> bool:
    power = state.links.power
    for k in range(len(power)):
        for n in range(power.shape[1]):
            if power[k, n] > level_below(state.radio.levels, power[k, n]) * ROUNDING:
                return False
    return True


@inner
def round_down(state: State) -> None:
    power = state.links.power
    for k in range(len(power)):
        for n in range(power.shape[1]):
            power[k, n] = level_below(state.radio.levels, power[k, n])


@inlined
def _rate(state: State, k: int, m: int, p: float) -> float:
    link = state.visit.link
    return math.log1p(min(sinr(link.alpha[m], link.xi[m], link.interference[m], p), state.users.sinr_cap[k]))


@inner
def round_response(state: State, k: int, size: int, may_rise: bool) -> None:
    """Each link takes the better of the two levels around its power. Then links step down until the budgets hold, and
    up until the user has its minimum rate. Unless it `may_rise`, a free user only falls and a holder only rises."""
    users = state.users
    limits = state.limits
    link = state.visit.link
    levels = state.radio.levels
    is_free = users.mode[k] == FREE
    group = group_limit(state, k)
    group_room = 1 - limits.use[group] - limits.claimed[group]
    spent = spent_before = 0.0
    for m in range(size):
        low = level_below(levels, min(link.power[m], state.links.cap[k, link.subcarrier[m]]))
        high = next_level(levels, low, True)
        price = link.price[m] + users.multiplier[k]
        gain = users.level[k] * (_rate(state, k, m, high) - _rate(state, k, m, low)) - price * (high - low)
        goes_up = gain > 0 and link.power[m] > 0 and _is_allowed(state, k, m, high)
        link.power[m] = high if goes_up else low
        present = level_below(levels, state.visit.present[m])
        if not may_rise and is_free:
            link.power[m] = min(link.power[m], present)
        elif not may_rise and link.power[m] > 0 and group_room >= 0 and limits.price[k] == 0:
            link.power[m] = max(link.power[m], present)
        spent += link.power[m]
        spent_before += state.visit.present[m]

    budget = limits.watts[k]
    if is_free and limits.watts[group] < math.inf:
        budget = min(budget, max(spent_before + group_room * limits.watts[group], 0.0))
    while spent > budget:
        m = _best_step(state, k, size, False, math.inf)
        if m < 0:
            break
        spent += _step(state, m, False)
    while _misses_rate(state, k, size):
        m = _best_step(state, k, size, True, limits.watts[k] - spent)
        if m < 0:
            limits.denied[k] = DENIAL
            break
        spent += _step(state, m, True)


@inlined
def _is_allowed(state: State, k: int, m: int, p: float) -> bool:
    return p <= state.links.cap[k, state.visit.link.subcarrier[m]] * ROUNDING


@inlined
def _step(state: State, m: int, upwards: bool) -> float:
    """Moves one link to the next level, and returns the change of its power."""
    power = state.visit.link.power
    before = power[m]
    power[m] = next_level(state.radio.levels, before, upwards)
    return power[m] - before


@inlined
def _misses_rate(state: State, k: int, size: int) -> bool:
    users = state.users
    rate = 0.0
    for m in range(size):
        rate += _rate(state, k, m, state.visit.link.power[m])
    if users.mode[k] == WAITS:
        return False
    return needs_rate(state, k) and (rate == 0 or rate < users.least[k] * (1 + users.margin[k]))


@inner
def _best_step(state: State, k: int, size: int, upwards: bool, spare: float) -> int:
    """The link whose step up gains most for its price within the spare watts, or whose step down loses least. It is -1
    if no link can step."""
    link = state.visit.link
    chosen = -1
    best = 0.0
    for m in range(size):
        p = link.power[m]
        after = next_level(state.radio.levels, p, upwards)
        if after != p and after - p <= spare and _is_allowed(state, k, m, after):
            worth = (_rate(state, k, m, after) - _rate(state, k, m, p)) / (after - p)
            merit = worth / link.price[m] if upwards else 1 / (worth + 1e-300)
            if merit > best:
                chosen = m
                best = merit
    return chosen
