"""Which links carry power. Log-powers never reach zero or leave it, so interference prices decide that."""

import math

from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.interior.line_search import Stage
from geebench.solvers.rates.interior.model import Support, evaluate, support_of
from geebench.validation import Floats

FAINT = 0.03  # a link this weak, relative to its user's rate, may be switched off
ENTRY = 0.1  # a new link takes this share of the barrier's slack, of its limits, and of an SINR of 1


@kernel
def revise_links(net: Network, links: Support, stage: Stage, multiplier: Floats, ratio: float, power: Floats) -> bool:
    """Switch off faint links that cost more than they bring, and switch on, at a cost within the barrier's slack, the
    silent links that would gain more than mu. True if one was switched on."""
    N, K = power.shape
    entered = False
    for k in range(K):
        weight = stage.share * net.weights[k] + (multiplier[k] / links.level[k] if links.size[k] else 0.0)
        base = 0.0
        for j in (K + k, 2 * K + net.group[k]):
            base += multiplier[j] / links.limit[j] if links.size[j] else 0.0
        faint = FAINT * min(links.level[k], 1.0) if links.size[k] else FAINT
        most = 0.0
        best = -1
        entry = 0.0
        for n in range(N):
            if not net.alpha[n, k] * net.cap[n, k] * net.p_max[k] > 0:
                continue
            heard = net.noise[n, k]
            price = stage.share * ratio * net.mu[n, k] + base
            for s in range(links.first[n], links.first[n + 1]):
                i = links.user[s]
                if i != k:
                    theirs = stage.share * net.weights[i] + multiplier[i] / links.level[i]
                    heard += net.gain[n, net.source[i], net.serving[k]] * links.power[s]
                    price += theirs * links.wanted[s] / links.unwanted[s] * net.gain[n, net.source[k], net.serving[i]]
            merit = weight * net.alpha[n, k] / (heard * price)
            if power[n, k] > 0:
                if merit < 1 and net.alpha[n, k] * power[n, k] < faint * heard:
                    power[n, k] = 0.0
            elif merit > 1 and weight * (merit - 1) ** 2 > stage.mu:
                p = ENTRY * min(stage.mu / price, heard / net.alpha[n, k], net.cap[n, k], net.p_max[k])
                if N > K:  # with many subcarriers, one at a time would take too many stages
                    power[n, k] = p * K / N
                    entered = True
                elif merit > most:
                    most = merit
                    best = n
                    entry = p
        if best >= 0:
            power[best, k] = entry
            entered = True
    return entered


@allocating
def give_each_a_link(net: Network, target: Floats, power: Floats) -> None:
    """A user with a target and no link gets the subcarrier on which reaching it would cost the network least."""
    N, K = power.shape
    links = support_of(net, power, target)
    rate, consumed = evaluate(net, links)
    for k in range(K):
        least = math.inf
        best = -1
        entry = 0.0
        if target[k] > 0 and links.size[k] == 0:
            for n in range(N):
                heard = net.noise[n, k]
                price = rate / consumed * net.mu[n, k] + 1e-9 / net.p_max[k]
                for s in range(links.first[n], links.first[n + 1]):
                    i = links.user[s]
                    heard += net.gain[n, net.source[i], net.serving[k]] * links.power[s]
                    price += links.wanted[s] / links.unwanted[s] * net.gain[n, net.source[k], net.serving[i]]
                need = heard / net.alpha[n, k] * math.expm1(min(target[k], 3.0))
                most = min(net.p_max[k], net.cap[n, k])
                cost = need * price * max(need / most, 1.0)
                if cost < least:
                    least = cost
                    best = n
                    entry = min(need, most)
        if best >= 0:
            power[best, k] = entry
