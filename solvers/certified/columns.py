"""Good points of each subcarrier's share of the Lagrangian, by local search. They tell the proof what to aim at."""

from typing import NamedTuple

import numpy as np

from geebench.jit import allocating, kernel
from geebench.solvers.certified.boxes import HIGH, LOW, Carrier, Scratch, best_reply, dot, net_rate
from geebench.solvers.shared.links import harm
from geebench.validation import Floats

SWEEPS = 60
AT_REST = 1e-2  # the largest relative change of a power in a sweep
DRAWS = 4  # per trial


class Lagrangian(NamedTuple):
    """The fields of a Carrier, for all N subcarriers."""

    alpha: Floats
    xi: Floats
    beta: Floats
    caused: Floats
    weight: Floats  # (K,), the same on all
    price: Floats
    root: Floats


@allocating
def carrier_of(terms: Lagrangian, n: int) -> Carrier:
    alpha, xi, beta, caused, weight, price, root = terms
    return Carrier(alpha[n], xi[n], beta[n], caused[n], weight, price[n], root[n])


@allocating
def new_scratch(users: int) -> Scratch:
    pairs, rows = np.zeros((4, 2, users)), np.zeros((2, users))
    return Scratch(pairs[0], pairs[1], pairs[2], pairs[3], rows[0], rows[1])


@kernel
def ascend_box(carrier: Carrier, point: Floats, work: Scratch, first_user: int, at_rest: float) -> float:
    """Interference pricing from `point`, within the root box. Returns f at the point reached."""
    K, heard, interference_price = len(point), work.heard[LOW], work.interference_price[LOW]
    for _ in range(SWEEPS):
        moved, stale = False, True
        for turn in range(first_user, first_user + K):
            k = turn % K
            for i in range(K if stale else 0):
                heard[i] = 1 + dot(carrier.beta[i], point)
                interference_price[i] = carrier.weight[i] * harm(carrier.alpha[i], carrier.xi[i], heard[i], point[i])
            p = best_reply(
                carrier, carrier.root, k, heard[k], carrier.price[k] + dot(carrier.caused[k], interference_price)
            )
            stale = abs(p - point[k]) > at_rest * p
            point[k], moved = p, moved or stale
        if not moved:
            break
    value = 0.0
    for k in range(K):
        value += net_rate(carrier, k, 1 + dot(carrier.beta[k], point), point[k], carrier.price[k])
    return value


@allocating
def improve_columns(terms: Lagrangian, best: Floats, draws: Floats) -> None:
    """Improve the (N, K) points `best` by switching users on and off; `draws` has a row for each trial."""
    N, K = best.shape
    work = new_scratch(K)
    for n in range(N):
        carrier = carrier_of(terms, n)
        value = ascend_box(carrier, best[n], work, 0, AT_REST**2)
        for draw in draws:
            point, k = best[n].copy(), 0
            for move in range(1 + (draw[0] < 0.5)):
                k = int(draw[1 + move] * K)
                if point[k] > carrier.root[LOW, k]:
                    point[k] = carrier.root[LOW, k]
                    continue
                level = point.max()
                for i in range(K):  # those that clash with user k make way
                    if carrier.beta[k, i] * carrier.beta[i, k] > draw[3] ** 4 * carrier.alpha[k] * carrier.alpha[i]:
                        point[i] = carrier.root[LOW, i]
                point[k] = min(max(level, carrier.root[LOW, k]), carrier.root[HIGH, k])
            if ascend_box(carrier, point, work, (k + 1) % K, AT_REST) > value:
                value = ascend_box(carrier, point, work, 0, AT_REST**2)
                for i in range(K):
                    best[n, i] = point[i]
