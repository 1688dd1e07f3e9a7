"""The sweep of responses, and its extrapolation."""

import math
from typing import NamedTuple

from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.pricing.groups import count_group_power, respond_together
from geebench.solvers.pricing.receivers import (
    Band,
    ReceiverState,
    candidate,
    candidates,
    copy_band,
    fit_budgets,
    is_listed,
    move_to,
    price_links,
    refresh,
    reprice,
    set_power,
    subcarriers,
    totals,
)
from geebench.solvers.shared.links import water_fill
from geebench.validation import Floats

FREE = -1.0  # as a StoppingRule's ratio: lambda follows the objective
LARGEST_FACTOR = 4.0  # an extrapolation changes no power by more than this factor
FIRST_REACH = 4.0  # the longest extrapolation, in sweeps, until one has worked
AT_REST = 0.03  # a user that gains less than this share of its part of the tolerance waits for the next full sweep
LARGE = 128  # users, in a network of pairs, from which `ascend_with_momentum` takes over
LAZY_SHARE = 0.015  # of the users may respond between two updates of the prices
WARM_UP = 2  # sweeps before momentum begins
OPTIMISM = 12.0  # an ascent is abandoned when this many times its last gain would not reach the incumbent


class StoppingRule(NamedTuple):
    ratio: float  # a fixed lambda, or FREE
    tolerance: float  # of a sweep's gain, relative to the sum rate
    sweeps: int
    first_user: int  # the user that responds first
    incumbent: float  # the value to beat


class Turns(NamedTuple):
    first: int  # the user that responds first
    full: bool  # every user is asked, and silent links may switch on
    least: float  # nats; a user that would gain less stays as it is, and waits for the next full sweep
    lazy: bool  # prices lag a few responses behind, which is cheaper but need not ascend


@kernel
def sweep(net: Network, state: ReceiverState, band: Band, ratio: float, turns: Turns) -> int:
    """One response from each user that is still moving. Returns how many were asked."""
    (first, full, least, lazy) = turns
    K = len(net.serving)
    link = state.link
    asked = 0
    unpriced = 0
    if net.shared:
        count_group_power(net, state, band)
    for turn in range(first, first + K):
        k = at(turn - K if turn >= K else turn)
        if not (full or state.moving[k]):
            continue
        if state.halt[0]:
            break
        size = price_links(net, state, k, band, ratio, full)
        budget = net.p_max[k]
        moved = 0.0
        if net.shared:  # alone, a member may use what the others leave
            for m in range(size):
                state.group_spent[net.group[k]] -= state.power[at(link.subcarrier[m]), k]
            budget = min(budget, max(net.p_group[net.group[k]] - state.group_spent[net.group[k]], 0.0))
        multiplier = water_fill(link, size, budget, state.multiplier[k]) if size else 0.0
        state.multiplier[k] = multiplier if budget == net.p_max[k] else 0.0
        for m in range(size):
            before = state.power[at(link.subcarrier[m]), k]
            p = link.power[m]
            if p != before:
                moved += (link.price[m] + multiplier) * (p - before) ** 2 / (p + before) if p > 0 else math.inf
        state.moving[k] = moved > least or (net.shared and size > 0)
        asked = asked + 1
        if state.moving[k]:
            for m in range(size):
                set_power(net, state, k, at(link.subcarrier[m]), link.power[m], link.interference[m], lazy)
                if net.shared:
                    state.group_spent[net.group[k]] += link.power[m]
        unpriced += state.moving[k]
        if lazy and unpriced > LAZY_SHARE * K:
            for n in subcarriers(band):
                reprice(net, state, n)
            unpriced = 0
    if lazy:
        for n in subcarriers(band):
            reprice(net, state, n)
    if net.shared:
        respond_together(net, state, band, ratio, full)
    return asked


@inlined
def value_of(net: Network, state: ReceiverState, band: Band, ratio: float) -> tuple[float, float]:
    """The objective in nats, or the band's share of the Lagrangian when lambda is fixed; and the sum rate."""
    rate, consumed, paid = totals(net, state, band)
    return rate / (net.static_power + consumed) if ratio == FREE else rate - ratio * consumed - paid, rate


@inlined
def extrapolate(net: Network, state: ReceiverState, band: Band, reach: float) -> None:
    """From iterates[0], iterates[1] and the present powers into iterates[0], each subcarrier by its own step."""
    for n in subcarriers(band):
        p0 = state.iterates[0, n]
        p1 = state.iterates[1, n]
        p2 = state.power[n]
        speed = bend = 0.0
        for a in range(candidates(net, state, n)):
            k = candidate(net, state, n, a)
            inverse = 1 / p2[k] if p2[k] > 0 else 0.0
            speed += ((p1[k] - p0[k]) * inverse) ** 2
            bend += ((p2[k] - 2 * p1[k] + p0[k]) * inverse) ** 2
        step = min(max(math.sqrt(speed / bend), 1.0), reach) if 0 < bend < math.inf else 1.0
        for k in range(len(p2)):
            far = p0[k] + 2 * step * (p1[k] - p0[k]) + step * step * (p2[k] - 2 * p1[k] + p0[k])
            p0[k] = min(max(far, p2[k] / LARGEST_FACTOR), p2[k] * LARGEST_FACTOR) if p2[k] != p1[k] else p2[k]
    fit_budgets(net, state, band, state.iterates[0], True)


@inlined
def ascend_with_momentum(
    net: Network, state: ReceiverState, band: Band, rule: StoppingRule, history: Floats
) -> tuple[float, int, bool]:
    """As `ascend`. In a large network, whole regions drift up or down together at many different speeds, so no one
    extrapolation suits them. Nesterov's momentum on the log-powers does. A sweep that loses is taken back, and the
    next is a plain one."""
    (value, rate) = value_of(net, state, band, rule.ratio)
    K = len(net.serving)
    older = state.iterates[1]
    last = state.iterates[2]
    full = True
    exact = False
    run = 0
    since = 0
    for done in range(rule.sweeps):
        before = value
        least = AT_REST * rule.tolerance * rate / K
        copy_band(last, older, band)
        copy_band(state.power, last, band)
        if run > WARM_UP:
            for n in subcarriers(band):
                for k in range(K):
                    if older[n, k] > 0 and last[n, k] > 0:
                        factor = min(max(last[n, k] / older[n, k], 1 / LARGEST_FACTOR), LARGEST_FACTOR)
                        state.power[n, k] *= factor ** ((run - WARM_UP) / (run - WARM_UP + 2))
                        state.moving[k] |= factor != 1
            fit_budgets(net, state, band, state.power, False)
            refresh(net, state, band)
        turns = Turns(rule.first_user, full, least, not exact)
        ratio = value if rule.ratio == FREE else rule.ratio
        count = sweep(net, state, band, ratio, turns)
        since = 0 if full else since + count
        run = run + 1
        value, rate = value_of(net, state, band, rule.ratio)
        lost = value < before and not exact
        if lost:
            copy_band(last, state.power, band)
            refresh(net, state, band)
            value = before
            run = 0
        if done < len(history):
            history[done] = value * net.unit
        gain = (value - before) / (value if rule.ratio == FREE else rate)
        stalled = not lost and not gain > rule.tolerance
        if (full and stalled) or state.halt[0]:
            return value, done + 1, not state.halt[0]
        full, exact = stalled or since >= K, lost  # full sweeps take at most half of the work
    return value, rule.sweeps, False


@kernel
def ascend(
    net: Network, state: ReceiverState, band: Band, rule: StoppingRule, history: Floats
) -> tuple[float, int, bool]:
    """Sweep, from a fresh state, until a full sweep gains no more than the tolerance.

    Returns `value_of` the result, the sweeps made and whether it converged. `history` takes as many values as fit, in
    the objective's unit.
    """
    if not is_listed(net) and len(net.serving) >= LARGE and not net.shared:
        return ascend_with_momentum(net, state, band, rule, history)
    value, rate = value_of(net, state, band, rule.ratio)
    K = len(net.serving)
    reach = FIRST_REACH
    full = True
    gain = math.inf
    for done in range(rule.sweeps):
        before = value
        least = AT_REST * rule.tolerance * rate / K
        copy_band(state.power, state.iterates[done % 2], band)
        sweep(net, state, band, value if rule.ratio == FREE else rule.ratio, Turns(rule.first_user, full, least, False))
        if done % 8 == 1:
            refresh(net, state, band)
        value, rate = value_of(net, state, band, rule.ratio)
        stalled = not value - before > rule.tolerance * (value if rule.ratio == FREE else rate)
        if done % 2 and not stalled:
            copy_band(state.power, state.iterates[2], band)
            extrapolate(net, state, band, reach)
            move_to(net, state, band, state.iterates[0])
            far = value_of(net, state, band, rule.ratio)[0]
            if far > value:
                value = far
                reach = reach * 2
            else:
                move_to(net, state, band, state.iterates[2])
                reach = max(reach / 4, 2.0)
        if done < len(history):
            history[done] = value * net.unit
        hopeless = value + OPTIMISM * max(value - before, gain / 4) < rule.incumbent
        if (full and (stalled or hopeless)) or state.halt[0]:
            return value, done + 1, full and stalled and not state.halt[0]
        full = stalled or hopeless or done % 4 == 1 or done == 0
        gain = value - before
    return value, rule.sweeps, False
