"""The barrier (22) of Algorithm 4, and how it depends on the interference at each receiver.

A user's margin is its rate less its minimum. Its term of the barrier is rho log(margin), or rho C if the margin is not
positive. The slope (21) sums over every user who hears the responding one, so we keep it summed for each receiver.

Where receivers are crowded, each also gets a curvature, which makes the barrier a concave quadratic in the interference
that has arrived since the sums were made. barrier_step.py judges small steps on that model. The model is our addition.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.cells import gain_into_receiver
from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.solvers.learning.faint_users import crowded_receivers
from geebench.solvers.learning.game import Game, interference_at
from geebench.solvers.learning.hearers import hearer_at
from geebench.solvers.shared.links import harm
from geebench.validation import Floats

RECEIVER = np.dtype(
    [
        ("price", float),  # minus the slope of its users' terms in the interference
        ("bend", float),  # half of minus their curvature
        ("arrived", float),  # the interference since the sums were made
        ("scale", float),  # the least interference that any of its users had then
    ]
)


@bundle
class Barrier(NamedTuple):
    rho: float
    penalty: float  # C
    receivers: np.ndarray  # (N, J) of RECEIVER
    user_price: Floats  # (N, K), each user's part of its receiver's price
    user_bend: Floats  # (N, K)
    tightness: Floats  # (J,), the largest share of a margin that a relative change of the interference takes
    stride: Floats  # (K,), the share of its last step that each user could take
    origin: Floats  # (N,), the responding user's powers before its step
    goal: Floats  # (N,), the powers that it steps towards
    tangent: Floats  # (N,), minus the slope at `origin` of all in (6) but the user's own rate
    is_tested_outside: bool  # the caller leaves the feasibility test's powers in `goal` before each response


def new_barrier(net: Network, rho: float, penalty: float, is_tested_outside: bool = False) -> Barrier:
    N, K = net.alpha.shape
    J = K if net.downlink else net.cells
    return Barrier(
        rho=rho,
        penalty=penalty,
        receivers=np.zeros((N, J), RECEIVER),
        user_price=np.zeros((N, K)),
        user_bend=np.zeros((N, K)),
        tightness=np.zeros(J),
        stride=np.ones(K),
        origin=np.empty(N),
        goal=np.empty(N),
        tangent=np.empty(N),
        is_tested_outside=is_tested_outside,
    )


@inlined
def barrier_term(barrier: Barrier, r_min: float, rate: float) -> tuple[float, float]:
    """One user's term of (22) in nats, and its slope in the rate."""
    if not r_min > 0:
        return 0.0, 0.0
    margin = rate - r_min * LN2
    if margin > 0:
        return barrier.rho * math.log(margin / LN2), barrier.rho / margin
    return barrier.rho * barrier.penalty * LN2, 0.0


@inlined
def enter_user(net: Network, game: Game, barrier: Barrier, k: int) -> None:
    """Replaces user k's part of the sums, from `game.rate`. Its bend bounds a square by Cauchy and Schwarz."""
    j = net.serving[k]
    slope = barrier_term(barrier, net.r_min[k], game.rate[k])[1]
    tightness = 0.0
    for n in range(len(game.power)):
        receiver = barrier.receivers[n, j]
        price = slope * harm(net.alpha[n, k], net.xi[n, k], interference_at(net, game, n, k), game.power[n, k])
        receiver["price"] += price - barrier.user_price[n, k]
        barrier.user_price[n, k] = price
        tightness += price * receiver["scale"]
    tightness /= barrier.rho
    barrier.tightness[j] = max(barrier.tightness[j], tightness)
    if crowded_receivers(game.faint):
        for n in range(len(game.power)):
            receiver = barrier.receivers[n, j]
            bend = barrier.user_price[n, k] * tightness / receiver["scale"]
            receiver["bend"] += bend - barrier.user_bend[n, k]
            barrier.user_bend[n, k] = bend


@kernel
def enter_everyone(net: Network, game: Game, barrier: Barrier) -> None:
    """Makes the sums afresh from `game.rate`, which must be up to date."""
    N, K = game.power.shape
    for j in range(len(barrier.tightness)):
        barrier.tightness[j] = 1.0
        for n in range(N):
            receiver = barrier.receivers[n, j]
            receiver["price"] = receiver["bend"] = receiver["arrived"] = 0.0
            receiver["scale"] = math.inf
    for n in range(N):
        for k in range(K):
            receiver = barrier.receivers[n, net.serving[k]]
            receiver["scale"] = min(receiver["scale"], interference_at(net, game, n, k))
            barrier.user_price[n, k] = barrier.user_bend[n, k] = 0.0
    for k in range(K):
        enter_user(net, game, barrier, k)


@kernel
def enter_hearers(net: Network, game: Game, barrier: Barrier) -> None:
    """Brings the sums up to date after a response, from its hearers' `game.rate`."""
    if game.hearers.is_local:
        for place in range(game.hearers.listed[0]):
            enter_user(net, game, barrier, hearer_at(game.hearers, 0, place))
    else:
        enter_everyone(net, game, barrier)


@inlined
def price_at_receiver(net: Network, barrier: Barrier, k: int, n: int, j: int) -> float:
    """What a watt of interference at receiver j costs the terms of its users, other than user k."""
    receiver = barrier.receivers[n, j]
    own = barrier.user_price[n, k] if j == net.serving[k] else 0.0
    return receiver["price"] + 2 * receiver["bend"] * receiver["arrived"] - own


@inlined
def price_for_others(net: Network, game: Game, barrier: Barrier, k: int, n: int) -> float:
    """Minus (21): what a watt from the responding user k costs the other users' terms."""
    price = 0.0
    if game.hearers.is_local:
        for place in range(game.hearers.listed[n]):
            price += game.hearers.local_gain[n, place] * barrier.user_price[n, hearer_at(game.hearers, n, place)]
    else:
        for j in range(len(barrier.tightness)):
            price += gain_into_receiver(net, n, k, j) * price_at_receiver(net, barrier, k, n, j)
    return price
