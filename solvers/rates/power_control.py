"""The least powers for given rates, by iterative water-filling, at a cost that is linear in the gains.

Each user in turn takes the least power that gives its rate against the interference that it hears (Yu, Ginis and
Cioffi, 2002). On one subcarrier that is Foschini and Miljanic's power control. A user that cannot reach its rate sends
all that it may.
"""

import math

import numpy as np

from geebench.compiled.cells import hear, send
from geebench.compiled.jit import Deadline, allocating
from geebench.compiled.network import LN2, Network
from geebench.problem import Problem, arrays_of
from geebench.scoring import within_budgets
from geebench.solvers.shared.levels import RateDemand, fill_to_rate
from geebench.solvers.shared.links import marginal_rate, new_link
from geebench.validation import Floats

SWEEPS = 30
HIGHEST_LEVEL = 1e100


def power_control(problem: Problem, start: Floats, r_min: Floats, deadline: Deadline) -> Floats:
    """From (K, N) powers towards these (K,) rates. A user that asks for none keeps its powers."""
    power = np.array(start.T, order="C")
    for _ in range(SWEEPS):
        if deadline.passed():
            break
        least_power_sweeps(arrays_of(problem), power, r_min * LN2, 1)
    return within_budgets(problem, power.T)


@allocating
def least_power_sweeps(net: Network, power: Floats, target: Floats, sweeps: int) -> None:
    """On the (N, K) powers, towards the (K,) targets in nats. A user with no target keeps its powers."""
    N, K = power.shape
    link = new_link(N)
    totals = np.zeros((N, net.cells))
    spent = np.zeros(len(net.p_group))
    for n in range(N):
        for k in range(K):
            send(net, n, k, power[n, k], totals[n])
            spent[net.group[k]] += power[n, k]
    for turn in range(sweeps * K):
        k = turn % K
        g = net.group[turn % K]
        steepest = 0.0
        if target[k] == 0:
            continue
        for n in range(N):
            others = hear(net, n, k, totals[n]) - (0.0 if net.pairs else net.alpha[n, k] * power[n, k])
            link.alpha[n] = net.alpha[n, k]
            link.xi[n] = net.xi[n, k]
            link.cap[n] = net.cap[n, k]
            link.interference[n] = net.noise[n, k] + max(others, 0.0)
            steepest = max(steepest, marginal_rate(link.alpha[n], link.xi[n], link.interference[n], power[n, k]))
            spent[g] -= power[n, k]
        budget = min(net.p_max[k], max(net.p_group[g] - spent[g], 0.0))
        level = 1 / steepest if 0 < steepest < math.inf else 1.0
        fill_to_rate(link, N, RateDemand(target[k], 0.0, 0.0), budget, level, HIGHEST_LEVEL)
        for n in range(N):
            send(net, n, k, link.power[n] - power[n, k], totals[n])
            power[n, k] = link.power[n]
            spent[g] += link.power[n]
