"""How far a user goes towards its response."""

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.limit_prices import group_curvature
from geebench.solvers.pricing.state import FREE, State
from geebench.solvers.shared.links import Link, link_rate, marginal_rate

SWING = 0.7  # A user swings if its response would undo more than this share of its last one.
STEP_RECOVERY = 1.3  # Then it halves its step, and otherwise it lengthens it by this factor.
LEAST_STEP = 0.02


@inlined
def _slope_along(link: Link, m: int, weight: float, p: float, change: float) -> float:
    return (weight * marginal_rate(link.alpha[m], link.xi[m], link.interference[m], p) - link.price[m]) * change


@inner
def shorten_step(state: State, k: int, size: int, weight: float, may_rise: bool) -> None:
    """Stops on the way to the response where the rising price of the group's budget outweighs the gain, and sooner if
    the user has been swinging. But it goes far enough to keep its target."""
    users = state.users
    visit = state.visit
    link = visit.link
    present = visit.present
    curvature = group_curvature(state, k)
    first_weight = users.slope[k] if users.rate[k] > 0 else weight  # They differ if the user's term is not linear.
    first_slope = last_slope = spent = along = length = 0.0
    for m in range(size):
        change = link.power[m] - present[m]
        last_change = state.links.change[k, link.subcarrier[m]]
        along += change * last_change
        length += last_change * last_change
        if curvature > 0:
            first_slope += _slope_along(link, m, first_weight, present[m], change)
            last_slope += _slope_along(link, m, weight, link.power[m], change)
            spent += visit.spending[m] * change
    has_swung = along < -SWING * length and curvature == 0
    users.step[k] = max(users.step[k] / 2, LEAST_STEP) if has_swung else min(users.step[k] * STEP_RECOVERY, 1.0)
    step = users.step[k] if users.mode[k] == FREE else 1.0
    if first_slope > 0:
        step *= first_slope / max(first_slope - max(last_slope, 0.0) + curvature * spent * spent, first_slope)
    if step == 1 and may_rise:
        return
    surplus = link_rate(link, size) - users.target[k] if users.target[k] > 0 and users.mode[k] == FREE else 0.0
    for m in range(size):
        visit.whole_step[m] = link.power[m]
        link.power[m] = present[m] + step * (link.power[m] - present[m])
        if not may_rise and users.mode[k] == FREE:
            link.power[m] = min(link.power[m], present[m])
    missing = users.target[k] - link_rate(link, size) if users.target[k] > 0 else 0.0
    if missing > 0:  # The rate is concave in the powers, so this share of the remaining way makes up for it.
        for m in range(size):
            link.power[m] += missing / (missing + surplus) * (visit.whole_step[m] - link.power[m])
    elif step < 1:
        users.level[k] = weight
        users.mode[k] = FREE


@inlined
def is_worth_moving(state: State, k: int, size: int, least_gain: float) -> bool:
    """By the quadratic model of each link's rate. A user with a target, or a link that switches, always moves."""
    link = state.visit.link
    gain = 0.0
    for m in range(size):
        p = link.power[m]
        before = state.visit.present[m]
        if (p == 0) != (before == 0):
            return True
        if p > 0:
            gain += min(link.alpha[m] * p / link.interference[m], 1.0) * (1 - before / p) ** 2
    return state.users.target[k] > 0 or state.users.level[k] * gain > least_gain
