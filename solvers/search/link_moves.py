"""Random changes to which links are on, from which a local search ascends again. Powers are (N, K).

Random numbers come in as rows of uniform draws, one row a trial, so that a seed fixes the result on any thread.
"""

from geebench.compiled.cells import cross_gain
from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.validation import Bools, Floats

DRAWS = 8  # per trial
SOLO_SHARE = 0.1  # of the moves that switch a user on, those that silence all the others
DISPLACING_SHARE = 0.7  # and those that silence at least the user that it clashes with most
SAME_CELL = 0.999  # a clash this near to 1 is between two users of one receiver, who never share a subcarrier

# Moves across subcarriers, and the places in their rows.
USER, SUBCARRIER, KIND, WAY, PARTNER, CHOICE, SECOND_WAY = range(7)
TRADE_UP_TO = 0.35  # of the draw KIND
RELOCATE_UP_TO = 0.6  # of the same draw; the moves above it only switch a link
OWN_CELL_SHARE = 0.7  # of the trades
SECOND_SWITCH_SHARE = 0.3


@inlined
def pick(draw: float, count: int) -> int:
    return min(int(draw * count), count - 1)


@inlined
def next_active(power: Floats, draw: float) -> int:
    """One of the entries that are on, each as likely; any entry if none is."""
    count = 0
    for p in power:
        count += p > 0
    left = pick(draw, count)
    for k in range(len(power)):
        left -= power[k] > 0
        if left < 0:
            return k
    return 0


@kernel
def toggle(net: Network, power: Floats, barred: Bools, k: int, n: int, ratio: float, draw: float) -> None:
    """Bar user k from subcarrier n if it is on. Else switch it on, at the cost of the user that it clashes with most
    or, by `draw`, of no one or everyone."""
    if power[n, k] > 0:
        power[n, k] = 0.0
        barred[n, k] = True
        return
    if not net.alpha[n, k] > 0:
        return
    interferer = k
    clash = 0.0
    typical = 0.0
    for i in range(power.shape[1]):
        if power[n, i] > 0:
            typical = max(typical, power[n, i])
            # The inverse of the product of the pair's SIRs, whatever their powers.
            mutual = cross_gain(net, n, i, k) * cross_gain(net, n, k, i)
            if mutual > clash * net.alpha[n, i]:
                interferer = i
                clash = mutual / net.alpha[n, i]
            if draw < SOLO_SHARE:
                power[n, i] = 0.0
    if draw < DISPLACING_SHARE or clash >= SAME_CELL * net.alpha[n, k]:
        power[n, interferer] = 0.0
    power[n, k] = min(net.p_max[k], net.cap[n, k], typical if typical > 0 else 1 / (ratio * net.mu[n, k]))
    barred[n, k] = False


@kernel
def perturb(net: Network, power: Floats, barred: Bools, ratio: float, draw: Floats) -> int:
    """A move across subcarriers: one user moves or spreads, or two trade places. Returns the user that moved."""
    N, K = power.shape
    k = pick(draw[USER], K)
    n = pick(draw[SUBCARRIER], N)
    if draw[KIND] < TRADE_UP_TO and N > 1:
        # User k takes n from one of its users, mostly of its own cell, who gets one of k's subcarriers in return.
        own = pick(draw[WAY], N)
        other = pick(draw[PARTNER], K)
        for _ in range(N):
            if power[own, k] == 0:
                own = (own + 1) % N
        for turn in range(2 * K):
            stranger = net.serving[other] != net.serving[k] and net.source[other] != net.source[k]
            if power[n, other] == 0 or other == k or (turn < K and draw[CHOICE] < OWN_CELL_SHARE and stranger):
                other = (other + 1) % K
        for i in (k, other):
            to_n = power[own, i] if net.alpha[n, i] > 0 else 0.0
            to_own = power[n, i] if net.alpha[own, i] > 0 else 0.0
            power[n, i] = to_n
            power[own, i] = to_own
        return k
    if draw[KIND] < RELOCATE_UP_TO and power[n, k] == 0:
        for m in range(N):
            barred[m, k] = power[m, k] > 0
            power[m, k] = 0.0
    toggle(net, power, barred, k, n, ratio, max(draw[WAY], SOLO_SHARE))
    if draw[PARTNER] < SECOND_SWITCH_SHARE:
        toggle(net, power, barred, pick(draw[CHOICE], K), n, ratio, max(draw[SECOND_WAY], SOLO_SHARE))
    return k
