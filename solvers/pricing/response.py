"""One user's response to the interference and the prices that it meets.

The holders of its block follow its power linearly. At its own receiver that acts as more self-interference. Their extra
power, and the tangents of the free links' rates, make a linear price. So the response is water-filling.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing import exclusive, limit_prices, limits
from geebench.solvers.pricing.coupling import within
from geebench.solvers.pricing.coupling.gains import own_gain
from geebench.solvers.pricing.power_levels import round_response
from geebench.solvers.pricing.sinr_cap import AT_CAP, power_for
from geebench.solvers.pricing.state import FREE, HOLDS, SHORT, WAITS, State, is_usable
from geebench.solvers.pricing.steps import is_worth_moving, shorten_step
from geebench.solvers.pricing.targets import fill, meet_target, set_limits
from geebench.solvers.pricing.utility import is_linear, own_level

LEAST_PRICE = 1e-200  # Water-filling divides by the price.
STILL = 5e-11  # A power that would change by less than this share stays as it is.

# A link that falls silent pays a toll to come back, which grows every time. So two neighbours soon stop chasing each
# other from one subcarrier to the next.
FIRST_TOLL = 1e-3
TOLL_GROWTH = 4.0
MOST_TOLL = 3.0


@inlined
def respond(state: State, k: int, least_gain: float, may_rise: bool) -> None:
    """A user that would gain less than `least_gain` stays as it is. A free one raises no power unless it `may_rise`.

    Where it takes a subcarrier from another user of its cell and then does not use it, that user gets it back.
    """
    links = state.links
    n = exclusive.subcarrier_to_take(state, k) if state.radio.exclusive else -1
    if n < 0:
        _water_fill(state, k, least_gain, may_rise)
        return
    owner = exclusive.rival_on(state, k, n)
    held = links.held[owner, n]
    power = held * within.received(state, owner, n) if held > 0 else links.power[owner, n]
    within.set_link(state, owner, n, 0.0, 0.0)
    _water_fill(state, k, 0.0, True)
    if links.power[k, n] == 0:
        within.set_link(state, owner, n, power, held)


@inner
def _water_fill(state: State, k: int, least_gain: float, may_rise: bool) -> None:
    users = state.users
    size = _describe_links(state, k)
    state.work[0] += size
    if size == 0:
        if users.target[k] > 0:
            users.mode[k] = WAITS if users.ceiling[k] < math.inf else SHORT
        return
    link = state.visit.link
    lowest = math.inf
    for m in range(size):
        lowest = min(lowest, link.price[m] * link.interference[m] / link.alpha[m])
    budget = set_limits(state, k, size, 1.0)
    weight = own_level(state, k, size, budget, lowest)
    if users.target[k] > 0:
        meet_target(state, k, size, weight, lowest)
    else:
        fill(state, k, size, weight, FREE)
    is_rounding = state.visit.is_rounding[0]
    if is_rounding:
        round_response(state, k, size, may_rise)
    elif weight > 0 and users.mode[k] in (FREE, HOLDS):
        shorten_step(state, k, size, weight, may_rise)
    if is_rounding or is_worth_moving(state, k, size, least_gain):
        _adopt(state, k, size)


@inlined
def _is_open(state: State, k: int, n: int) -> bool:
    """Whether a silent link may come on."""
    return state.links.toll[k, n] < math.inf and is_usable(state, k, n) and exclusive.rival_on(state, k, n) < 0


@inlined
def _describe_links(state: State, k: int) -> int:
    """Fills the link with what user k meets on each subcarrier that it may want. Returns how many there are."""
    links = state.links
    visit = state.visit
    link = visit.link
    surcharge = limit_prices.group_surcharge(state, k) if state.users.slope[k] > 0 else 0.0
    is_choosy = state.users.target[k] == 0 and is_linear(state, k)
    size = 0
    for n in range(len(link.power)):
        c = links.held[k, n]
        p = links.power[k, n]
        total = within.received(state, k, n)
        least_price = links.cost[k, n] / limit_prices.LARGEST_FACTOR if surcharge < 0 else links.cost[k, n]
        is_wanted = (p > 0) | (not is_choosy) | (state.users.slope[k] * links.alpha[k, n] > total * least_price)
        if not is_wanted or (p == 0 and not _is_open(state, k, n)):
            continue
        echo = within.feedback(state, k, n)
        price = within.block_price(state, k, n)
        spending = within.cell_spending(state, k, n)
        if c > 0:  # Its own following is taken out.
            p = c * total
            amplification = 1 + c * echo
            echo /= amplification
            price /= amplification
            spending /= amplification
        interference = max(total - echo * p, links.background[k, n])
        price = links.cost[k, n] + max(price - links.charge[k, n] * echo, 0.0)
        price = max(price + surcharge * spending, price / limit_prices.LARGEST_FACTOR) + LEAST_PRICE
        if p == 0:
            price *= 1 + links.toll[k, n]
            if is_choosy and not state.users.slope[k] * links.alpha[k, n] > interference * price:
                continue
        link.subcarrier[size] = n
        link.alpha[size] = links.alpha[k, n]
        link.xi[size] = links.xi[k, n] + max(echo - own_gain(state.gains, k, n), 0.0)
        link.interference[size] = interference
        link.price[size] = price
        visit.present[size] = p
        visit.spending[size] = spending
        size += 1
    return size


@inlined
def _adopt(state: State, k: int, size: int) -> None:
    """Makes the powers in the link those of user k."""
    links = state.links
    visit = state.visit
    link = visit.link
    holds = state.users.mode[k] == HOLDS
    spent = 0.0
    for m in range(size):
        n = link.subcarrier[m]
        p = link.power[m]
        before = visit.present[m]
        c = 0.0
        is_masked = link.cap[m] <= p <= links.cap[k, n]  # A link that just keeps its mask cannot follow.
        is_capped = p >= AT_CAP * power_for(link, m, state.users.sinr_cap[k])
        if ((holds and not is_masked) or is_capped) and not visit.is_rounding[0]:
            echo = link.xi[m] - links.xi[k, n] + own_gain(state.gains, k, n)
            c = p / (link.interference[m] + echo * p)
        links.change[k, n] = p - before
        if p == 0 and before > 0 and links.toll[k, n] < math.inf:
            links.toll[k, n] = min(max(links.toll[k, n] * TOLL_GROWTH, FIRST_TOLL), MOST_TOLL)
        if abs(p - before) > STILL * p or (c == 0) != (links.held[k, n] == 0):
            spent += visit.spending[m] * (p - before)
            within.set_link(state, k, n, p, c)
            if p > 0:
                exclusive.take(state, k, n)
    limits.claim(state, k, spent)
