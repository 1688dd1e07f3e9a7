"""Random moves from one local maximum of a window towards another.

A move changes the window's powers. It may also *bar* a link, which then stays silent for the first sweeps.
"""

import math

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling.gains import cross_gain
from geebench.solvers.pricing.starts import typical_power
from geebench.solvers.pricing.state import State, is_usable
from geebench.solvers.pricing.utility import needs_rate
from geebench.solvers.shared.draws import pick, uniform
from geebench.validation import Bools, Floats, Ints

# One draw chooses the kind of move on several subcarriers. Above the last of these bounds, a link is switched.
RESTART_UP_TO = 0.03
RESCALE_UP_TO = 0.09
EXCHANGE_UP_TO = 0.57
VACATE_UP_TO = 0.75
TRADE_SHARE = 0.35  # of the remaining moves
RELOCATE_SHARE = 0.4  # of the switches, in which the user also leaves its other subcarriers

POWER_STEP = 30.0  # A user's powers rise or fall by this factor in a rescaling.
QUIETEST = 1e-3  # A restart lowers each user by a random factor down to this.
NEIGHBOUR = 0.5  # Two users are neighbours if the product of their SIRs, which no powers change, is below 1 / this.
FURTHEST = 1e-4  # Some exchanges take in users whose coupling is only this share of that.
SOLO_SHARE = 0.1  # A link that is switched on silences all the others with this chance,
DISPLACING_SHARE = 0.7  # and at least the one that it clashes with most with this chance.


@inner
def move(window: State, is_held: Bools, generator: Ints, restarts: bool) -> int:
    """Makes one move, or a restart if asked. Returns the user that has moved, who should respond last.

    `is_held` is true for the users that are at or near their minimum rates.
    """
    K, N = window.links.power.shape
    k = pick(generator, K)
    kind = uniform(generator)
    if restarts or kind < RESTART_UP_TO:
        _restart(window, generator)
    elif kind < RESCALE_UP_TO or (N == 1 and needs_rate(window, k)):
        _rescale(window, k, generator)
    elif N == 1:
        return _switch_a_few(window, generator)
    elif kind < EXCHANGE_UP_TO:
        _exchange(window, k, is_held, generator)
    else:
        if kind < VACATE_UP_TO:
            _vacate(window, is_held, generator)
        if uniform(generator) < TRADE_SHARE:
            _trade(window, k, generator)
        else:
            _relocate(window, k, generator)
    return k


@inlined
def _bar(window: State, k: int, n: int) -> None:
    window.links.power[k, n] = 0.0
    window.links.toll[k, n] = math.inf


@inlined
def _any_on(power: Floats, generator: Ints) -> int:
    """One of the entries that are on, each as likely. It is the first entry if none is on."""
    chosen = count = 0
    for place in range(len(power)):
        if power[place] > 0:
            count += 1
            if uniform(generator) * count < 1:
                chosen = place
    return chosen


@inlined
def _clash(window: State, n: int, one: int, other: int) -> float:
    """The inverse of the product of the two users' SIRs, whatever their powers. It is 1 within a cell."""
    alpha = window.links.alpha
    mutual = cross_gain(window.gains, n, one, other) * cross_gain(window.gains, n, other, one)
    return mutual / (alpha[one, n] * alpha[other, n]) if mutual > 0 else 0.0


@inlined
def _restart(window: State, generator: Ints) -> None:
    """Most users get one subcarrier, which differs within a cell, and all have a little power everywhere."""
    power = window.links.power
    K, N = power.shape
    is_loud = uniform(generator) < 0.5
    is_scattered = uniform(generator) < 0.5
    density = uniform(generator)
    own = 0
    for k in range(K):
        own = (own + 1) % N if k > 0 and window.gains.home[k] == window.gains.home[k - 1] else pick(generator, N)
        level = QUIETEST ** uniform(generator)
        is_seated = uniform(generator) < 0.6
        for n in range(N):
            share = 0.15 * uniform(generator) + (is_seated and n == own)
            if is_scattered and n != own:
                share = 1.0 if uniform(generator) < density else 0.0
            usual = window.limits.watts[k] / N if is_loud else typical_power(window, k, n)
            power[k, n] = level * share * usual


@inlined
def _rescale(window: State, k: int, generator: Ints) -> None:
    """Where every user must transmit, local maxima differ in who gets more than its minimum. So user k falls, or it
    rises while one or all of the others fall."""
    power = window.links.power
    K, N = power.shape
    falls = uniform(generator) < 0.3
    all_yield = uniform(generator) < 0.3
    rival = pick(generator, K)
    for n in range(N):
        if falls:
            power[k, n] /= POWER_STEP**2
            continue
        top = 0.0
        for i in range(K):
            top = max(top, power[i, n])
            if i != k and (all_yield or i == rival):
                power[i, n] /= POWER_STEP
        if power[k, n] > 0 or N == 1:
            power[k, n] = max(power[k, n] * POWER_STEP, top)


@inner
def _switch(window: State, k: int, n: int, mercy: float) -> None:
    """Bars user k from subcarrier n if it is on. Otherwise it comes on, and silences more of the others the lower
    `mercy` is between 0 and 1. Its worst rival always gives way if they clash as two users of one cell do."""
    power = window.links.power
    if power[k, n] > 0:
        _bar(window, k, n)
        return
    rival = k
    worst = top = 0.0
    for i in range(len(power)):
        if power[i, n] > 0:
            top = max(top, power[i, n])
            clash = _clash(window, n, i, k)
            if clash > worst:
                rival = i
                worst = clash
            if mercy < SOLO_SHARE:
                power[i, n] = 0.0
    if mercy < DISPLACING_SHARE or worst > 0.999:
        power[rival, n] = 0.0
    power[k, n] = top if top > 0 else typical_power(window, k, n)
    window.links.toll[k, n] = 0.0


@inlined
def _switch_a_few(window: State, generator: Ints) -> int:
    """On one subcarrier, switches one, two or three links. Of two users that are drawn, it is the stronger's."""
    links = window.links
    weight = window.users.weight
    K = len(weight)
    k = 0
    for turn in range(1 + (uniform(generator) < 0.6) + (uniform(generator) < 0.2)):
        k = pick(generator, K)
        other = pick(generator, K)
        is_weaker = weight[k] * links.alpha[k, 0] < weight[other] * links.alpha[other, 0]
        if is_weaker and uniform(generator) < 0.6:
            k = other
        if turn == 0 and uniform(generator) < 0.3:
            k = _any_on(links.power[:, 0], generator)
        _switch(window, k, 0, uniform(generator))
    return k


@inlined
def _relocate(window: State, k: int, generator: Ints) -> None:
    """Switches one link of user k, which may leave its others for it. Sometimes another user is switched there too."""
    power = window.links.power
    K, N = power.shape
    n = pick(generator, N)
    if power[k, n] == 0 and uniform(generator) < RELOCATE_SHARE:
        for m in range(N):
            if power[k, m] > 0:
                _bar(window, k, m)
    _switch(window, k, n, max(uniform(generator), SOLO_SHARE))
    if uniform(generator) < 0.3:
        _switch(window, pick(generator, K), n, max(uniform(generator), SOLO_SHARE))


@inlined
def _trade(window: State, k: int, generator: Ints) -> None:
    """User k takes a subcarrier from another user, mostly of its own cell, who gets one of k's in return."""
    power = window.links.power
    home = window.gains.home
    K, N = power.shape
    n = pick(generator, N)
    own = _any_on(power[k], generator)
    other = pick(generator, K)
    prefers_own_cell = uniform(generator) < 0.7
    for turn in range(2 * K):
        is_stranger = turn < K and prefers_own_cell and home[other] != home[k]
        if power[other, n] > 0 and other != k and not is_stranger:
            break
        other = (other + 1) % K
    for i in (k, other):
        power[i, n], power[i, own] = power[i, own], power[i, n]


@inlined
def _vacate(window: State, is_held: Bools, generator: Ints) -> None:
    """All or half of the held users leave one subcarrier, and may be barred from it. Each of them limits what the
    others can do there, so it often takes all of them to leave before anything is gained."""
    power = window.links.power
    K, N = power.shape
    n = pick(generator, N)
    all_leave = uniform(generator) < 0.5
    are_barred = uniform(generator) < 0.6
    for k in range(K):
        if is_held[k] and power[k, n] > 0 and (all_leave or uniform(generator) < 0.5):
            power[k, n] = 0.0
            if are_barred:
                _bar(window, k, n)


@inner
def _exchange(window: State, k: int, is_held: Bools, generator: Ints) -> None:
    """A user and its neighbours swap two subcarriers. Or only the held ones cross over, displace the others, and may
    leave their place to a strong user.

    Users at their minimum rates gather on a subcarrier that they can share, so moving one at a time leads back.
    """
    links = window.links
    power = links.power
    K, N = power.shape
    all_swap = uniform(generator) < 0.62
    if not all_swap:
        for _ in range(K):
            if not is_held[k]:
                k = (k + 1) % K
    n = _any_on(power[k], generator)
    m = (n + 1 + pick(generator, N - 1)) % N
    reach = NEIGHBOUR * FURTHEST ** max(4 * uniform(generator) - 3, 0.0)  # One move in four reaches further.
    successor = k
    best_chance = top = 0.0
    for i in range(K):
        if (i != k and _clash(window, n, i, k) < reach) or not (is_usable(window, i, n) and is_usable(window, i, m)):
            continue
        scale = math.sqrt(links.alpha[i, n] / links.alpha[i, m])
        here = power[i, n]
        there = power[i, m]
        if all_swap:
            power[i, n] = there / scale
            power[i, m] = here * scale
        elif not is_held[i]:
            power[i, m] = 0.0
        elif here > 0:
            power[i, n] = 0.0
            power[i, m] = here * scale
        chance = links.alpha[i, n] / links.noise[i, n] * (0.3 if is_held[i] else 1.0) * uniform(generator) ** 0.5
        if chance > best_chance:
            successor = i
            best_chance = chance
        top = max(top, here, there)
    if not all_swap and uniform(generator) < 0.65:
        power[successor, n] = top
