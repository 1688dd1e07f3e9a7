"""Moves from one local maximum under minimum rates towards another. Powers are (N, K).

`surplus` is each user's rate over its minimum.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.search.moves import next_active, perturb, pick
from geebench.validation import Bools, Floats

SURGE = 30.0  # the factor by which a user's powers rise or fall in a move
HELD = 1.2  # of its minimum rate: a user below this is held at it
CELL = 0.5  # two users are neighbours if the product of their SIRs, which no powers change, is below 1 / CELL


@inlined
def surge(net: Network, power: Floats, draw: Floats) -> None:
    """Where every user must transmit, local maxima differ in who gets more than its minimum: one user rises above the
    others, or falls."""
    N, K = power.shape
    k = pick(draw[0], K)
    for n in range(N):
        if draw[1] < 0.3:
            power[n, k] /= SURGE**2
            continue
        top = 0.0
        for i in range(K):
            top = max(top, power[n, i])
            if i != k and (draw[3] < 0.3 or i == pick(draw[4], K)):
                power[n, i] /= SURGE
        if power[n, k] > 0 or N == 1:
            power[n, k] = min(max(power[n, k] * SURGE, top), net.p_max[k], net.cap[n, k]) * (net.alpha[n, k] > 0)


@inlined
def evict(power: Floats, barred: Bools, surplus: Floats, draw: Floats) -> None:
    """Users that are held at their minimum rates leave one subcarrier, and may be barred from it. Each of them limits
    what the others can do there, so it often takes all of them to leave before anything is gained."""
    N, K = power.shape
    n = pick(draw[1], N)
    for k in range(K):
        if power[n, k] > 0 and surplus[k] < HELD and (draw[5] < 0.5 or (draw[6] * 997 * (k + 1)) % 1 < 0.5):
            power[n, k], barred[n, k] = 0.0, draw[4] < 0.6


@kernel
def exchange(net: Network, power: Floats, surplus: Floats, draw: Floats) -> None:
    """A user and its neighbours swap two subcarriers. Or only the held ones cross over, displace the others, and may
    leave their place to a strong user.

    Users at their minimum rates gather on a subcarrier that they can share, so moving one at a time leads back.
    """
    N, K = power.shape
    whole, k = draw[2] < 0.55, pick(draw[0], K)
    for _ in range(0 if whole else K):
        k = (k + (not surplus[k] < HELD)) % K
    n = next_active(power[:, k], draw[1])
    m = (n + 1 + pick(draw[3], N - 1)) % N
    reach = CELL * 1e-4 ** max(4 * draw[4] - 3, 0.0)  # one move in four takes in users further off
    successor, appeal, top = k, 0.0, 0.0
    for i in range(K):
        mutual = net.gain[n, net.source[i], net.serving[k]] * net.gain[n, net.source[k], net.serving[i]]
        if (i != k and mutual < reach * net.alpha[n, i] * net.alpha[n, k]) or not net.alpha[n, i] * net.alpha[m, i] > 0:
            continue
        scale, held = math.sqrt(net.alpha[n, i] / net.alpha[m, i]), surplus[i] < HELD
        here, there = power[n, i], power[m, i]
        carried = min(here * scale, net.cap[m, i])
        if whole:
            power[n, i], power[m, i] = min(there / scale, net.cap[n, i]), carried
        elif not held:
            power[m, i] = 0.0
        elif here > 0:
            power[n, i], power[m, i] = 0.0, carried
        chance = net.alpha[n, i] / net.noise[n, i] * (0.3 if held else 1.0) * ((draw[6] * 997 * (i + 1)) % 1) ** 0.5
        if chance > appeal:
            successor, appeal = i, chance
        top = max(top, here, there)
    if not whole and draw[5] < 0.65:
        power[n, successor] = min(top, net.p_max[successor], net.cap[n, successor])


@inlined
def move(net: Network, power: Floats, barred: Bools, surplus: Floats, estimate: float, draw: Floats) -> None:
    if len(power) == 1 or draw[7] < 0.1:
        surge(net, power, draw)
    elif draw[7] < 0.55:
        exchange(net, power, surplus, draw)
    else:
        if draw[7] < 0.78:
            evict(power, barred, surplus, draw)
        perturb(net, power, barred, estimate, draw)
