"""Trials under minimum rates: simulated annealing over the local maxima that `meet_rates` reaches."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.solvers.pricing.receivers import Band, copy_band
from geebench.solvers.rates.interior import Course, meet_rates
from geebench.solvers.search.moves import ROUGH
from geebench.solvers.search.rate_moves import FAMILY, move, redraw
from geebench.validation import Bools, Floats, Ints

SAME = 0.01  # a trial whose rates differ by less than this share of their sum has come back to its start
MAGNITUDE = 3.0  # in log-power
TABLE = 8191  # starts remembered
PRIME = 2**47 - 115  # of their keys; small enough that no product overflows
VALUE, MADE, BACK = range(3)  # in Walk.progress


@bundle
class Walk(NamedTuple):
    """Where the trials start from, and the best that they have passed."""

    best: Floats  # (N, K)
    power: Floats  # (N, K)
    rate: Floats  # (K,), nats
    progress: Floats  # (3,): the value of `power`, the trials made, and those in a row that came back to it
    tried: Ints  # a hash table of the starts that have had their trial
    leeway: float  # the share of the value that a step may lose at first; it falls to zero over the walk
    length: int  # trials
    returns: float  # the walk ends sooner if this many in a row come back: there seems to be no other maximum


def new_walk(start: Floats, rate: Floats, estimate: float, leeway: float, length: int, returns: float) -> Walk:
    """From (K, N) powers, which have these rates and about this value."""
    power, progress = np.array(start.T, order="C"), np.array([estimate, 0.0, 0.0])
    return Walk(power.copy(), power, rate, progress, np.zeros(TABLE, np.int64), leeway, length, returns)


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


@allocating
def explore_rates(net: Network, walk: Walk, course: Course, draws: Floats) -> float:
    """Go on with the walk, a trial for each row of draws. The course holds the best estimate; returns the new one."""
    N, K = walk.power.shape
    band, power, barred = Band(0, N), np.empty((N, K)), np.zeros((N, K), np.bool_)
    target, rate, halt, estimate = course.target, course.rate, course.halt, course.incumbent
    progress = walk.progress
    for trial in range(len(draws)):
        if halt[0] or progress[BACK] >= walk.returns:
            break
        draw = draws[trial]
        copy_band(walk.power, power, band)
        is_new(walk.tried, power, barred)  # so that a move that changes nothing costs no trial
        move(net, power, barred, walk.rate / target, estimate, draw)
        progress[MADE] += 1
        if not is_new(walk.tried, power, barred):
            for n in range(N):
                for k in range(K):
                    barred[n, k] = False
            continue
        bar = progress[VALUE] * (1 - walk.leeway * (1 - progress[MADE] / walk.length) * redraw(draw[FAMILY], 0))
        onward = Course(target, rate, halt, course.share, course.mu, course.rho, course.tolerance, bar)
        value, met = meet_rates(net, power, barred, bundled(onward))
        distance = total = 0.0
        for k in range(K):
            distance, total = distance + abs(rate[k] - walk.rate[k]), total + rate[k]
        back = distance < SAME * total and abs(value - progress[VALUE]) < 10 * ROUGH * value
        progress[BACK] = progress[BACK] + 1 if back else 0.0
        if met and value > bar:
            progress[VALUE] = value
            copy_band(power, walk.power, band)
            for k in range(K):
                walk.rate[k] = rate[k]
        if met and value > estimate * (1 + ROUGH):
            estimate = value
            copy_band(power, walk.best, band)
    return estimate
