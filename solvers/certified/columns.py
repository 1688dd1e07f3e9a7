"""Good points of each subcarrier's share of the Lagrangian, by local search. They tell the proof what to aim at."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.solvers.certified.boxes import HIGH, LOW, Carrier, Scratch, best_reply, net_rate
from geebench.solvers.shared.links import harm, marginal_rate
from geebench.solvers.shared.vectors import dot
from geebench.validation import Floats

SWEEPS = 60
MOST_WORK = 10**8  # a sweep costs K cubed, so on a large subcarrier there are fewer
AT_REST = 1e-2  # the largest relative change of a power in a sweep
DRAWS = 4  # per trial


@bundle
class Lagrangian(NamedTuple):
    """The fields of a Carrier, for all N subcarriers."""

    alpha: Floats
    xi: Floats
    beta: Floats
    caused: Floats
    weight: Floats  # (K,), the same on all
    bonus: Floats  # (K,)
    quota: Floats  # (K,)
    kink: Floats
    price: Floats
    root: Floats


@allocating
def carrier_of(terms: Lagrangian, n: int) -> Carrier:
    return bundled(
        Carrier(
            alpha=terms.alpha[n],
            xi=terms.xi[n],
            beta=terms.beta[n],
            caused=terms.caused[n],
            weight=terms.weight,
            bonus=terms.bonus,
            quota=terms.quota,
            kink=terms.kink[n],
            price=terms.price[n],
            root=terms.root[n],
        )
    )


@allocating
def new_scratch(users: int) -> Scratch:
    pairs = np.zeros((4, 2, users))
    rows = np.zeros((2, users))
    return bundled(
        Scratch(
            heard=pairs[0],
            interference_price=pairs[1],
            reply=pairs[2],
            value=pairs[3],
            corner=np.zeros((2, 2, users)),
            slope=rows[0],
            cost=rows[1],
        )
    )


@inlined
def value_at(carrier: Carrier, point: Floats) -> float:
    value = 0.0
    for k in range(len(point)):
        value += net_rate(carrier, k, 1 + dot(carrier.beta[k], point), point[k], carrier.price[k])
    return value


@kernel
def ascend_box(carrier: Carrier, point: Floats, work: Scratch, first_user: int, at_rest: float) -> float:
    """Interference pricing from `point`, within the root box. Returns f at the point reached.

    A user's weight is the one that explains its last reply, so a user held at its kink charges what it would cost to
    keep it there. Such replies need not ascend, so the best point met is the one that stays.
    """
    K = len(point)
    heard = work.heard[LOW]
    interference_price = work.interference_price[LOW]
    weight = work.cost
    best = work.heard[HIGH]
    kinked = False
    for k in range(K):
        weight[k] = carrier.weight[k]
        best[k] = point[k]
        kinked = kinked or carrier.bonus[k] > 0
    most = value_at(carrier, point) if kinked else -math.inf
    for _ in range(min(SWEEPS, MOST_WORK // K**3)):
        moved = False
        stale = True
        for turn in range(first_user, first_user + K):
            k = turn % K
            if stale:
                for i in range(K):
                    heard[i] = 1 + dot(carrier.beta[i], point)
                    interference_price[i] = weight[i] * harm(carrier.alpha[i], carrier.xi[i], heard[i], point[i])
            cost = carrier.price[k] + dot(carrier.caused[k], interference_price)
            p = best_reply(carrier, carrier.root, k, heard[k], cost)
            before = weight[k]
            if carrier.bonus[k] > 0 and p > 0:
                explaining = cost / marginal_rate(carrier.alpha[k], carrier.xi[k], heard[k], p)
                if p < carrier.kink[k] * heard[k] * (1 - 1e-9):
                    explaining = math.inf
                weight[k] = min(max(explaining, carrier.weight[k]), carrier.weight[k] + carrier.bonus[k])
            stale = abs(p - point[k]) > at_rest * p or abs(weight[k] - before) > at_rest * before
            point[k] = p
            moved = moved or stale
        if kinked and value_at(carrier, point) > most:
            most = value_at(carrier, point)
            for k in range(K):
                best[k] = point[k]
        if not moved:
            break
    if most > -math.inf:
        for k in range(K):
            point[k] = best[k]
    return value_at(carrier, point)


@allocating
def improve_columns(terms: Lagrangian, best: Floats, draws: Floats) -> None:
    """Improve the (N, K) points `best` by switching users on and off; `draws` has a row for each trial."""
    N, K = best.shape
    work = new_scratch(K)
    for n in range(N):
        carrier = carrier_of(terms, n)
        value = ascend_box(carrier, best[n], work, 0, AT_REST**2)
        for draw in draws:
            point = best[n].copy()
            k = 0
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
