"""Problem (3) on the links that carry power, in the logarithms of their powers: its rates and its constraints.

Every constraint is c >= 0, with c = log(rate / target) for a rate and c = 1 - power / limit for a budget or a mask.
They are numbered: K rates, K budgets, G groups, then a mask for each link.

The fair objectives are smooth in the log-rates. Max-min is the soft minimum -log(sum of exp(-a log(w r))) / a,
whose sharpness a rises as the barrier falls. A rate's constraint is in its logarithm too, so the objective's slope acts
as a further multiplier on it.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.validation import Floats, Ints


@bundle
class Support(NamedTuple):
    """The S links that carry power, subcarrier by subcarrier."""

    user: Ints  # (S,)
    first: Ints  # (N + 1,), each subcarrier's first link
    block: Ints  # (N + 1,), where each subcarrier's square matrix starts in `gain`
    limits: Ints  # (S, 3), the constraints on the link's power, or -1
    gain: Floats  # into the row's link, from each link on its subcarrier; xi from itself
    power: Floats  # (S,)
    unwanted: Floats  # (S,), noise and all interference
    wanted: Floats  # (S,), the signal's share of the power received
    size: Ints  # (C,), the links in each constraint; 0 where there is none
    limit: Floats  # (C,), targets in nats, and watts
    level: Floats  # (C,), rates and powers
    margin: Floats  # (C,), c


@allocating
def support_of(net: Network, power: Floats, target: Floats) -> Support:
    """For (N, K) powers and (K,) targets."""
    N, K = power.shape
    starts = np.zeros((2, N + 1), np.int64)
    for n in range(N):
        count = 0
        for k in range(K):
            count += power[n, k] > 0
        starts[0, n + 1], starts[1, n + 1] = starts[0, n] + count, starts[1, n] + count * count
    S = starts[0, N]
    masks = 2 * K + len(net.p_group)
    C = masks + (S if net.capped else 0)
    user = np.empty(S, np.int64)
    limits = np.empty((S, 3), np.int64)
    size = np.zeros(C, np.int64)
    gain = np.empty(starts[1, N])
    links = np.empty((3, S))
    constraints = np.zeros((3, C))
    s = 0
    limit = constraints[0]
    for n in range(N):
        for k in range(K):
            if power[n, k] > 0:
                g = net.group[k]
                user[s] = k
                links[0, s] = power[n, k]
                limit[k] = target[k]
                limit[K + k] = net.p_max[k]
                limit[2 * K + g] = net.p_group[g]
                limits[s, 0] = -1 if net.shared and net.p_max[k] == net.p_group[g] else K + k
                limits[s, 1] = 2 * K + g if net.shared else -1
                limits[s, 2] = masks + s if net.cap[n, k] < net.p_max[k] else -1
                if limits[s, 2] >= 0:
                    limit[masks + s] = net.cap[n, k]
                size[k] += target[k] > 0
                for kind in range(3):
                    if limits[s, kind] >= 0:
                        size[limits[s, kind]] += 1
                s += 1
        cell = starts[1, n]
        for a in range(starts[0, n], s):
            for b in range(starts[0, n], s):
                gain[cell] = net.xi[n, user[a]] if a == b else net.gain[n, net.source[user[b]], net.serving[user[a]]]
                cell += 1
    return bundled(
        Support(
            user=user,
            first=starts[0],
            block=starts[1],
            limits=limits,
            gain=gain,
            power=links[0],
            unwanted=links[1],
            wanted=links[2],
            size=size,
            limit=limit,
            level=constraints[1],
            margin=constraints[2],
        )
    )


@kernel
def evaluate(net: Network, links: Support) -> tuple[float, float]:
    """The weighted sum rate and the power consumed. Fills the shares, the levels and the margins."""
    K = len(net.serving)
    rate = 0.0
    consumed = net.static_power
    for j in range(len(links.level)):
        links.level[j] = 0.0
    for n in range(len(links.first) - 1):
        first = links.first[n]
        end = links.first[n + 1]
        power = links.power[first:end]
        for s in range(first, end):
            k = links.user[s]
            p = links.power[s]
            gain = links.gain[links.block[n] + (s - first) * len(power) :]
            unwanted = net.noise[n, k]
            signal = net.alpha[n, k] * p
            for b in range(len(power)):
                unwanted += gain[b] * power[b]
            links.unwanted[s] = unwanted
            links.wanted[s] = signal / (unwanted + signal)
            own = math.log1p(signal / unwanted)
            links.level[k] += own
            rate = rate + net.weights[k] * own
            consumed = consumed + net.mu[n, k] * p
            for kind in range(3):
                if links.limits[s, kind] >= 0:
                    links.level[links.limits[s, kind]] += p
    for j in range(len(links.level)):
        if links.size[j]:
            share = links.level[j] / links.limit[j]
            links.margin[j] = math.log(share) if j < K else 1 - share
    return rate, consumed


@kernel
def fair_value(net: Network, links: Support, scale: float, sharpness: float, slope: Floats) -> float:
    """After `evaluate`: `scale` times the logarithm of the objective. Fills its slope in each user's log-rate."""
    K = len(net.weights)
    least = math.inf
    total = 0.0
    value = 0.0
    for k in range(K):
        least = min(least, net.weights[k] * links.level[k]) if net.weights[k] > 0 else least
    for k in range(K):
        slope[k] = net.weights[k]
        if slope[k] > 0 and net.objective == MAX_MIN:
            slope[k] = (least / (net.weights[k] * links.level[k])) ** sharpness
        elif slope[k] > 0:
            value += slope[k] * math.log(links.level[k])
        total += slope[k]
    for k in range(K):
        slope[k] *= scale / total
    return scale * (math.log(least) - math.log(total) / sharpness if net.objective == MAX_MIN else value / total)
