"""Moves from one local maximum under minimum rates towards another. Powers are (N, K).

`surplus` is each user's rate over its minimum.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.search.link_moves import (
    CHOICE,
    KIND,
    PARTNER,
    SECOND_WAY,
    SUBCARRIER,
    USER,
    WAY,
    next_active,
    perturb,
    pick,
)
from geebench.validation import Bools, Floats

POWER_STEP = 30.0  # A user's powers rise or fall by this factor in a rescaling.
HELD = 1.2  # A user counts as held at its minimum rate while it has less than this multiple of it.
CELL = 0.5  # Two users are neighbours if the product of their SIRs, which no powers change, is below 1 / CELL.

# One uniform draw chooses the kind of move. Above the last of these bounds, the move is one of `link_moves`.
FAMILY = 7  # the place of that draw in a trial's row; `link_moves` names the other places
RESCALE_UP_TO = 0.07
EXCHANGE_UP_TO = 0.57
VACATE_UP_TO = 0.75

FALL_SHARE = 0.3  # In this share of the rescalings the chosen user falls, and otherwise it rises.
ALL_YIELD_SHARE = 0.3  # When it rises, this is the chance that all the others fall, and not just one.
ALL_LEAVE_SHARE = 0.5  # the chance that every held user leaves a vacated subcarrier, and not just half of them
BARRING_SHARE = 0.6  # the chance that those who leave are barred from coming straight back
WHOLE_SHARE = 0.62  # the chance that every neighbour takes part in an exchange, and not just the held ones
SUCCESSOR_SHARE = 0.65  # the chance that a strong user takes the place that the held ones have left
FURTHEST = 1e-4  # Some exchanges take in users whose coupling is only this share of CELL.
HELD_ODDS = 0.3  # A held user's chance of taking that place is lower by this factor.


@inlined
def redraw(draw: float, k: int) -> float:
    """From one uniform draw, another for each k."""
    return (draw * 997 * (k + 1)) % 1


@inlined
def rescale(net: Network, power: Floats, draw: Floats) -> None:
    """Where every user must transmit, local maxima differ in who gets more than its minimum: one user rises above the
    others, or falls."""
    N, K = power.shape
    k = pick(draw[USER], K)
    for n in range(N):
        if draw[SUBCARRIER] < FALL_SHARE:
            power[n, k] /= POWER_STEP**2
            continue
        top = 0.0
        for i in range(K):
            top = max(top, power[n, i])
            if i != k and (draw[WAY] < ALL_YIELD_SHARE or i == pick(draw[PARTNER], K)):
                power[n, i] /= POWER_STEP
        if power[n, k] > 0 or N == 1:
            raised = min(max(power[n, k] * POWER_STEP, top), net.p_max[k], net.cap[n, k])
            power[n, k] = raised if net.alpha[n, k] > 0 else 0.0


@inlined
def vacate(power: Floats, barred: Bools, surplus: Floats, draw: Floats) -> None:
    """Users that are held at their minimum rates leave one subcarrier, and may be barred from it. Each of them limits
    what the others can do there, so it often takes all of them to leave before anything is gained."""
    N, K = power.shape
    n = pick(draw[SUBCARRIER], N)
    for k in range(K):
        leaves = draw[CHOICE] < ALL_LEAVE_SHARE or redraw(draw[SECOND_WAY], k) < 0.5
        if leaves and power[n, k] > 0 and surplus[k] < HELD:
            power[n, k] = 0.0
            barred[n, k] = draw[PARTNER] < BARRING_SHARE


@kernel
def exchange(net: Network, power: Floats, surplus: Floats, draw: Floats) -> None:
    """A user and its neighbours swap two subcarriers. Or only the held ones cross over, displace the others, and may
    leave their place to a strong user.

    Users at their minimum rates gather on a subcarrier that they can share, so moving one at a time leads back.
    """
    N, K = power.shape
    whole = draw[KIND] < WHOLE_SHARE
    k = pick(draw[USER], K)
    if not whole:
        for _ in range(K):
            if surplus[k] < HELD:
                break
            k = (k + 1) % K
    n = next_active(power[:, k], draw[SUBCARRIER])
    m = (n + 1 + pick(draw[WAY], N - 1)) % N
    reach = CELL * FURTHEST ** max(4 * draw[PARTNER] - 3, 0.0)  # one move in four takes in users further off
    successor = k
    best_chance = 0.0
    top = 0.0
    for i in range(K):
        mutual = net.gain[n, net.source[i], net.serving[k]] * net.gain[n, net.source[k], net.serving[i]]
        is_far = i != k and mutual < reach * net.alpha[n, i] * net.alpha[n, k]
        has_both_links = net.alpha[n, i] * net.alpha[m, i] > 0
        if is_far or not has_both_links:
            continue
        scale = math.sqrt(net.alpha[n, i] / net.alpha[m, i])
        held = surplus[i] < HELD
        here = power[n, i]
        there = power[m, i]
        carried = min(here * scale, net.cap[m, i])
        if whole:
            power[n, i] = min(there / scale, net.cap[n, i])
            power[m, i] = carried
        elif not held:
            power[m, i] = 0.0
        elif here > 0:
            power[n, i] = 0.0
            power[m, i] = carried
        chance = net.alpha[n, i] / net.noise[n, i] * (HELD_ODDS if held else 1.0) * redraw(draw[SECOND_WAY], i) ** 0.5
        if chance > best_chance:
            successor = i
            best_chance = chance
        top = max(top, here, there)
    if not whole and draw[CHOICE] < SUCCESSOR_SHARE:
        power[n, successor] = min(top, net.p_max[successor], net.cap[n, successor])


@inlined
def move(net: Network, power: Floats, barred: Bools, surplus: Floats, estimate: float, draw: Floats) -> None:
    if len(power) == 1 or draw[FAMILY] < RESCALE_UP_TO:
        rescale(net, power, draw)
    elif draw[FAMILY] < EXCHANGE_UP_TO:
        exchange(net, power, surplus, draw)
    else:
        if draw[FAMILY] < VACATE_UP_TO:
            vacate(power, barred, surplus, draw)
        perturb(net, power, barred, estimate, draw)
