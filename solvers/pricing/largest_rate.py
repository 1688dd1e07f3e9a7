"""The largest common rate that the users can hold, while each divides it among the subcarriers as it does now.

The powers rise with the common rate. Let u be the share that they use of the tightest limit, and call 1 / u - 1 the
*headroom*. Where interference limits the rates, the headroom is nearly linear in the rate, so the secant method quickly
finds the rate that has none.
"""

import math

from geebench.compiled.jit import inner
from geebench.solvers.pricing import limits
from geebench.solvers.pricing.coupling.gains import block_count, own_gain
from geebench.solvers.pricing.sinr_cap import AT_CAP, measured_sinr
from geebench.solvers.pricing.state import HOLDS, State, copy_links
from geebench.solvers.pricing.sweep import sweep
from geebench.solvers.pricing.targets import set_targets
from geebench.solvers.pricing.visit import NO_ONE, SENDING

MOST_STEPS = 60
FIRST_REACH = 0.04  # The first step that looks for a bracket changes the rate by this share.
REACH_GROWTH = 4.0  # Each further step is this many times longer.
FOLLOWING_SWEEPS = 25  # The holders of different blocks get at most so many sweeps to follow each other.
FINEST_STEP = 1e-7  # They need never settle more finely than this share of their powers.
AITKEN_PERIOD = 4  # sweeps between two extrapolations
LONGEST_REMAINDER = 100.0  # An extrapolation adds at most so many steps.


@inner
def keep_shares(state: State) -> None:
    """After `measure`, notes the share of its user's rate that each link carries, and the powers."""
    links = state.links
    K, N = links.power.shape
    for k in range(K):
        for n in range(N):
            links.share[k, n] = 0.0
            if links.power[k, n] > 0 and state.users.rate[k] > 0:
                links.share[k, n] = math.log1p(measured_sinr(state, k, n)) / state.users.rate[k]
    copy_links(links.power, links.previous)


@inner
def hold_common(state: State, common: float, accuracy: float) -> float:
    """Every user holds this common rate, in the kept shares.

    Returns the use of the tightest limit, which is infinite if no powers give that rate.
    """
    links = state.links
    K, N = links.power.shape
    if block_count(state.gains) > 1:  # Holders lag behind those of other blocks, so minimum rates need a margin.
        for k in range(K):
            state.users.margin[k] = max(accuracy, FINEST_STEP)
    set_targets(state, common)
    for k in range(K):
        for n in range(N):
            links.held[k, n] = 0.0
            links.power[k, n] = 0.0
            if links.share[k, n] * state.users.target[k] > 0:
                gamma = math.expm1(links.share[k, n] * state.users.target[k])
                if not links.alpha[k, n] > links.xi[k, n] * gamma or AT_CAP * gamma > state.users.sinr_cap[k]:
                    return math.inf
                own = own_gain(state.gains, k, n)
                links.held[k, n] = gamma / (links.alpha[k, n] + (own - links.xi[k, n]) * gamma)
                links.power[k, n] = links.previous[k, n]
                state.users.mode[k] = HOLDS
    if block_count(state.gains) > 1:
        sweep(state, SENDING, 0)
    return _follow(state, max(accuracy, FINEST_STEP))


@inner
def _follow(state: State, accuracy: float) -> float:
    """Sweeps until the holders of all the blocks have settled. Returns the use of the tightest limit.

    Near the largest rate, the steps of the powers shrink by a nearly constant ratio, and slowly. So every few sweeps,
    the rest of that geometric series is added at once (Aitken's method).
    """
    power = state.links.power
    published = state.links.published
    last_step = state.links.change
    use = math.inf
    for done in range(1, FOLLOWING_SWEEPS + 1):
        if not sweep(state, NO_ONE, 0):
            break
        last_use = use
        use = limits.tally(state)
        if block_count(state.gains) == 1 or (use > 2 and use > last_use):
            return use
        rise = along = length = 0.0
        for k in range(len(power)):
            for n in range(power.shape[1]):
                step = 1 - published[k, n] / power[k, n] if power[k, n] > 0 else 0.0
                step = max(step, -1.0)
                rise = max(rise, step)
                along += step * last_step[k, n] * (1 - step)
                length += (last_step[k, n] * (1 - step)) ** 2
                last_step[k, n] = step
        if rise <= accuracy and (use <= 1 or last_use - use <= accuracy):
            return use
        if done % AITKEN_PERIOD == 0 and along > 0:
            remainder = min(along / max(length - along, 1e-300), LONGEST_REMAINDER)
            for k in range(len(power)):
                for n in range(power.shape[1]):
                    power[k, n] *= min(max(1 + remainder * last_step[k, n], 0.5), 2.0)
            sweep(state, SENDING, 0)
    return math.inf


@inner
def largest_common(state: State, guess: float, accuracy: float) -> float:
    """After `keep_shares`, finds that rate and leaves the powers there. It is 0 if not even the minimum rates fit."""
    low = 0.0  # a rate that fits
    high = math.inf  # a rate that does not
    headroom_at_low = math.inf
    other = 0.0  # the second point of the secant
    headroom_at_other = math.inf
    common = guess
    reach = FIRST_REACH
    for _ in range(MOST_STEPS):
        use = hold_common(state, common, accuracy)
        if use <= 1:
            other = low
            headroom_at_other = headroom_at_low
            low = common
            headroom_at_low = 1 / use - 1
            copy_links(state.links.power, state.links.previous)
        else:
            high = common
            if use < math.inf:
                other = common
                headroom_at_other = 1 / use - 1

        root = math.inf  # until the secant has two points
        if low > 0 and headroom_at_other < math.inf:
            root = low + headroom_at_low * (low - other) / (headroom_at_other - headroom_at_low)
        ceiling = min(high, root) if root >= low else high
        if ceiling - low <= accuracy * low or high < 1e-12 * guess or state.halt[0]:
            break

        if low < root < high and reach < 1e6:
            just_below = root * (1 - accuracy / 2)
            common = just_below if just_below > low else root
        elif high == math.inf:
            common = low * (1 + min(reach, 3.0))
        else:
            midpoint = (low + high) / 2 if low > 0 else 0.0
            common = max(high / (1 + reach), midpoint)
        reach *= REACH_GROWTH
    copy_links(state.links.previous, state.links.power)
    return low
