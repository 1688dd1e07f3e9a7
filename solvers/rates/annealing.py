"""Trials under minimum rates: simulated annealing over the local maxima that `sweeps.ascend` reaches."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.moves import FAMILY, move, redraw
from geebench.solvers.rates.standing import Sweeps, copy_powers
from geebench.solvers.rates.sweeps import Aim, ascend
from geebench.solvers.rates.utility import is_fair
from geebench.validation import Bools, Floats, Ints

ROUGH = 1e-3  # of a sweep's change in the value: enough to tell one local maximum from another
TRIAL_SWEEPS = 30
SAME = 0.01  # a trial whose rates differ by less than this share of their sum has come back to its start
MAGNITUDE = 3.0  # in log-power
TABLE = 8191  # starts remembered
PRIME = 2**47 - 115  # of their keys; small enough that no product overflows
VALUE, BEST, MADE, BACK = range(4)  # in Walk.progress


@bundle
class Walk(NamedTuple):
    """Where the trials start from, and the best that they have passed."""

    best: Floats  # (N, K)
    power: Floats  # (N, K)
    trial: Floats  # (N, K)
    barred: Bools  # (N, K)
    rate: Floats  # (K,), nats
    surplus: Floats  # (K,), over the target
    progress: Floats  # the values of `power` and `best`, the trials made, and those in a row that came back
    tried: Ints  # a hash table of the starts that have had their trial
    leeway: float  # the share of the value that a step may lose at first; it falls to zero over the walk
    length: int  # trials
    returns: float  # the walk ends sooner if this many in a row come back: there seems to be no other maximum


def new_walk(start: Floats, rate: Floats, value: float, leeway: float, length: int, returns: float) -> Walk:
    """From (N, K) powers, which have these rates and this value."""
    progress, tried = np.array([value, value, 0.0, 0.0]), np.zeros(min(TABLE, 8 * length + 1), np.int64)
    return Walk(start.copy(), start.copy(), start.copy(), np.zeros(start.shape, np.bool_), rate.copy(), rate.copy(),
                progress, tried, leeway, length, returns)  # fmt: skip


@kernel
def is_new(tried: Ints, power: Floats, barred: Bools) -> bool:
    """Enter a start in the table. Starts count as one if their powers have the same orders of magnitude."""
    N, K = power.shape
    key = 1
    for n in range(N):
        for k in range(K):
            order = int(math.log(power[n, k]) / MAGNITUDE + 1000) if power[n, k] > 0 else int(barred[n, k])
            key = (key * 1009 + order) % PRIME
    new, tried[key % len(tried)] = tried[key % len(tried)] != key, key
    return new


@kernel
def explore_rates(net: Network, run: Sweeps, walk: Walk, draws: Floats) -> None:
    """Go on with the walk, a trial for each row of draws. One that has not met the targets ends when it does."""
    (N, K), power, barred, progress = walk.power.shape, walk.trial, walk.barred, walk.progress
    seeking, all_held = progress[BEST] < 0, is_fair(net)
    if progress[MADE] == 0:
        is_new(walk.tried, walk.power, barred)  # so that a move that changes nothing costs no trial
    for trial in range(len(draws)):
        if progress[BACK] >= walk.returns or (seeking and progress[BEST] >= 0) or run.state.halt[0]:
            break
        draw = draws[trial]
        for k in range(K):
            walk.surplus[k] = 1.0 if all_held else walk.rate[k] / run.least[k]
            for n in range(N):
                power[n, k], barred[n, k] = walk.power[n, k], False
        move(net, power, barred, walk.surplus, max(progress[BEST], 0.0), draw)
        progress[MADE] += 1
        if not is_new(walk.tried, power, barred):
            continue
        leeway = walk.leeway * (1 - progress[MADE] / walk.length) * redraw(draw[FAMILY], 0)
        bar = progress[VALUE] - leeway * abs(progress[VALUE])
        value = ascend(net, run, power, barred, Aim(ROUGH, TRIAL_SWEEPS, bar))[0]
        distance = total = 0.0
        for k in range(K):
            distance, total = distance + abs(run.rate[k] - walk.rate[k]), total + run.rate[k]
        progress[BACK] = progress[BACK] + 1 if distance < SAME * total else 0.0
        if value > bar:
            progress[VALUE] = value
            copy_powers(power, walk.power)
            is_new(walk.tried, power, barred)
            for k in range(K):
                walk.rate[k] = run.rate[k]
        if value > progress[BEST]:
            progress[BEST] = value
            copy_powers(power, walk.best)
