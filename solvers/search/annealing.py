"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) over the local maxima of `rates.fixed_sinr`.

A trial moves from the present maximum, ascends, and takes its place unless it loses more than a random share of the
temperature. The temperature falls to zero as the trials or the work run out.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.fixed_sinr.ascent import StoppingRule, ascend
from geebench.solvers.rates.fixed_sinr.iterate import Iterate, copy_powers
from geebench.solvers.rates.fixed_sinr.method import ROUGH, FixedSinr, Point
from geebench.solvers.search.budget import Budget
from geebench.solvers.search.link_moves import DRAWS
from geebench.solvers.search.moves import FAMILY, move, redraw
from geebench.solvers.shared.objectives import is_fair
from geebench.validation import Bools, Floats, Ints

TRIAL_SWEEPS = 30  # the most sweeps in the ascent of one trial
TEMPERATURE = 0.1  # The first temperature is this share of the value that the trials might win.
TEMPERATURE_PER_TRIAL = 2e-5  # A short run must stay cooler than this, or it has no time to climb back.
SAME = 0.01  # A trial has come back to its start if the rates differ by less than this share of their sum.
# The chain ends once so many trials in a row have come back, and this share of all the planned trials besides.
PATIENCE = 12
PATIENCE_SHARE = 0.02
MAGNITUDE = 3.0  # Two starts count as one if the logarithms of their powers agree to within this.
TABLE = 8191  # the most starts that are remembered
PRIME = 2**47 - 115  # the modulus of their keys, which is small enough that no product overflows
# The kernel returns to Python, which looks at the clock, after so many trials or so many link updates.
TRIALS_PER_CALL = 2000
WORK_PER_CALL = 200_000

# The places in Chain.progress, which is an array because a kernel cannot change a field of a tuple.
VALUE = 0  # of the present maximum
BEST = 1  # the highest value so far
MADE = 2  # the trials so far
RETURNED = 3  # the trials in a row that came back to their start


@bundle
class Chain(NamedTuple):
    """Where the trials start from, and the best that they have passed."""

    best: Floats  # (N, K)
    power: Floats  # (N, K)
    trial: Floats  # (N, K)
    barred: Bools  # (N, K)
    rate: Floats  # (K,), nats
    surplus: Floats  # (K,), over the target
    progress: Floats
    tried: Ints  # a hash table of the starts that have had their trial
    temperature: float  # the share of the value that a step may lose at first
    trials: float
    first_work: float  # the method's count of work when the chain began
    work: float  # the most that it may take


class Plan(NamedTuple):
    trials: int
    work: float  # link updates, at most
    at_stake: float  # the share of the value that might be won


def anneal(method: FixedSinr, start: Point, plan: Plan, budget: Budget) -> tuple[Point, int]:
    """The best point passed, and the trials made."""
    trials, work, at_stake = plan
    if not trials:
        return start, 0
    best, power, trial = np.array([start.power.T] * 3)
    progress = np.array([start.value, start.value, 0.0, 0.0])
    tried = np.zeros(min(TABLE, 8 * trials + 1), np.int64)
    temperature = min(TEMPERATURE * at_stake, TEMPERATURE_PER_TRIAL * trials)
    chain = Chain(
        best=best,
        power=power,
        trial=trial,
        barred=np.zeros(power.shape, np.bool_),
        rate=start.rate.copy(),
        surplus=start.rate.copy(),
        progress=progress,
        tried=tried,
        temperature=temperature,
        trials=float(trials),
        first_work=method.work,
        work=work,
    )
    draws = np.empty((0, DRAWS))
    finished = False
    while not (finished or budget.deadline.passed()):
        made = int(progress[MADE])
        if not len(draws):
            draws = budget.rng.random((min(trials - made, TRIALS_PER_CALL), DRAWS))
        finished = method.watch.run(advance, method.net, method.iterate, chain, draws)
        draws = draws[int(progress[MADE]) - made :]
    found = method.evaluate(best.T) if progress[BEST] > start.value else start
    return found, int(progress[MADE])


@kernel
def is_new(tried: Ints, power: Floats, barred: Bools) -> bool:
    """Enter a start in the table. Starts count as one if their powers have the same orders of magnitude."""
    N, K = power.shape
    key = 1
    for n in range(N):
        for k in range(K):
            order = int(math.log(power[n, k]) / MAGNITUDE + 1000) if power[n, k] > 0 else int(barred[n, k])
            key = (key * 1009 + order) % PRIME
    new = tried[key % len(tried)] != key
    tried[key % len(tried)] = key
    return new


@inlined
def share_left(iterate: Iterate, chain: Chain) -> float:
    """Of the trials or of the work, whichever runs out first; none once the trials keep coming back."""
    if chain.progress[RETURNED] >= PATIENCE + PATIENCE_SHARE * chain.trials:
        return 0.0
    return 1 - max(chain.progress[MADE] / chain.trials, (iterate.state.work[0] - chain.first_work) / chain.work)


@kernel
def advance(net: Network, iterate: Iterate, chain: Chain, draws: Floats) -> bool:
    """A trial for each row of draws, or as many as one call may take. True once the chain has ended."""
    (N, K) = chain.power.shape
    power = chain.trial
    barred = chain.barred
    progress = chain.progress
    pause = iterate.state.work[0] + WORK_PER_CALL
    if progress[MADE] == 0:
        is_new(chain.tried, chain.power, barred)  # so that a move that changes nothing costs no ascent
    for trial in range(len(draws)):
        if share_left(iterate, chain) <= 0 or iterate.state.work[0] > pause or iterate.state.halt[0]:
            break
        for k in range(K):
            chain.surplus[k] = 1.0 if is_fair(net) else chain.rate[k] / iterate.least[k]
            for n in range(N):
                power[n, k] = chain.power[n, k]
                barred[n, k] = False
        move(net, power, barred, chain.surplus, progress[BEST], draws[trial])
        progress[MADE] += 1
        if not is_new(chain.tried, power, barred):
            continue
        temperature = chain.temperature * share_left(iterate, chain)
        threshold = progress[VALUE] * (1 - temperature * redraw(draws[trial, FAMILY], 0))
        rule = StoppingRule(tolerance=ROUGH, sweeps=TRIAL_SWEEPS, incumbent=threshold)
        ending = ascend(net, iterate, power, barred, rule)
        value = ending.value
        distance = total = 0.0
        for k in range(K):
            distance += abs(iterate.rate[k] - chain.rate[k])
            total += iterate.rate[k]
        progress[RETURNED] = progress[RETURNED] + 1 if distance < SAME * total else 0.0
        if ending.shortfall > 0:
            continue
        if value > threshold:
            progress[VALUE] = value
            copy_powers(power, chain.power)
            is_new(chain.tried, power, barred)
            for k in range(K):
                chain.rate[k] = iterate.rate[k]
        if value > progress[BEST]:
            progress[BEST] = value
            copy_powers(power, chain.best)
    return share_left(iterate, chain) <= 0
