"""The response of users that share a budget: they water-fill together.

What each member would choose within its own budget caps it in the joint filling, which makes that exact. Members on one
subcarrier disturb each other, so their joint response is only a direction of ascent, and is halved until it gains.
"""

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.pricing.receivers import (
    Band,
    ReceiverState,
    copy_band,
    move_to,
    price_links,
    totals,
)
from geebench.solvers.shared.links import water_fill

HALVINGS = 12
ROUNDING = 1e-14  # of a sum of rates


@inlined
def count_group_power(net: Network, state: ReceiverState, band: Band) -> None:
    for g in range(len(net.p_group)):
        state.group_spent[g] = 0.0
    for n in range(band.first, band.end):
        for k in range(len(net.group)):
            state.group_spent[net.group[k]] += state.power[n, k]


@inlined
def gather(net: Network, state: ReceiverState, band: Band, ratio: float, members: range, entry: bool) -> int:
    """Fill the joint link with the members' active links and, on each subcarrier, the most promising silent one."""
    link = state.link
    joint = state.joint
    size = 0
    entrant = link.user  # by subcarrier: its entry in the joint link
    for n in range(band.first, band.end):
        entrant[n] = -1
    for place in members:
        k = state.members.user[place]
        count = price_links(net, state, k, band, ratio, entry)
        own = water_fill(link, count, net.p_max[k], 0.0) if net.p_max[k] < net.p_group[net.group[k]] else 0.0
        state.multiplier[k] = own
        for m in range(count):
            n = link.subcarrier[m]
            at = size
            if state.power[n, k] == 0:
                if own > 0 and link.power[m] == 0:
                    continue
                if entrant[n] >= 0:
                    at = entrant[n]
                    theirs = joint.weight[at] * joint.alpha[at] / joint.interference[at] - joint.price[at]
                    if theirs >= link.weight[m] * link.alpha[m] / link.interference[m] - link.price[m]:
                        continue
                entrant[n] = at
            joint.user[at] = k
            joint.subcarrier[at] = n
            joint.alpha[at] = link.alpha[m]
            joint.xi[at] = link.xi[m]
            joint.interference[at], joint.price[at] = link.interference[m], link.price[m]
            joint.weight[at], joint.cap[at] = link.weight[m], link.power[m] if own > 0 else link.cap[m]
            size = max(size, at + 1)
    return size


@kernel
def move_members(net: Network, state: ReceiverState, band: Band, ratio: float, size: int, share: float) -> float:
    """Put the joint link's users this share of the way from `joint.cap` to `joint.power`. Returns what that gains,
    rounded up."""
    joint = state.joint
    target = state.iterates[2]
    rate, consumed, paid = totals(net, state, band)
    before = rate * (1 - ROUNDING) - ratio * consumed - paid
    for m in range(size):
        target[joint.subcarrier[m], joint.user[m]] = share * joint.power[m] + (1 - share) * joint.cap[m]
    move_to(net, state, band, target)
    rate, consumed, paid = totals(net, state, band)
    return rate - ratio * consumed - paid - before


@kernel
def respond_together(net: Network, state: ReceiverState, band: Band, ratio: float, entry: bool) -> None:
    """One response from each group whose budget is spent."""
    joint = state.joint
    members = state.members
    copy_band(state.power, state.iterates[2], band)
    for g in range(len(net.p_group)):
        guess = state.group_multiplier[g]
        state.group_multiplier[g] = 0.0
        if state.group_spent[g] < 0.99 * net.p_group[g] and guess == 0:
            continue
        places = range(members.first[g], members.first[g + 1])
        size = gather(net, state, band, ratio, places, entry)
        state.group_multiplier[g] = water_fill(joint, size, net.p_group[g], guess)
        for place in places:
            k = members.user[place]
            state.multiplier[k] = max(state.multiplier[k] - state.group_multiplier[g], 0.0)
        for m in range(size):
            joint.cap[m] = state.power[joint.subcarrier[m], joint.user[m]]  # where the step begins
        gain = 0.0
        for halving in range(HALVINGS + 1):
            gain += move_members(net, state, band, ratio, size, 0.5**halving if halving < HALVINGS else 0.0)
            if gain >= 0:
                break
