"""Algorithm 4's barrier: its slope (20) and (21), and the check of a step on the true potential (24).

Both involve the rate of every user who hears the step. Where receivers are crowded, a small step is judged in J N
instead, on a model that is kept for each receiver: the barrier as a concave quadratic in the interference that has
arrived since the model was made. The model is made again, from the true rates, after every large step and whenever much
has arrived.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.solvers.learning.game import Barrier, Game, barrier_term, heard_by, play, potential
from geebench.solvers.shared.links import compound, harm, marginal_rate, sinr
from geebench.validation import Floats

LEAST_STRIDE = 1e-12
SMALL_LOSS = 1e-3  # of rho: no margin has changed much
TRUSTED = 0.1  # the model holds while no user's margin can have changed by more than this share
PRICE, BEND, ARRIVED, SCALE = range(4)


@bundle
class BarrierModel(NamedTuple):
    by_receiver: Floats  # (N, J, 4): minus the slope, the curvature, the interference since, and the least heard
    by_user: Floats  # (N, K, 2): each user's part of the first two
    tightness: Floats  # (J,): the largest share of a margin that a relative change of the interference takes
    stride: Floats  # (K,): the share of its last step that each user could take
    path: Floats  # (2, N): the powers before a step and after it


def new_barrier_model(net: Network) -> BarrierModel:
    (N, K), J = net.alpha.shape, len(net.home) if net.downlink else net.cells
    return BarrierModel(np.zeros((N, J, 4)), np.zeros((N, K, 2)), np.zeros(J), np.ones(K), np.empty((2, N)))


@inlined
def enter_user(net: Network, game: Game, model: BarrierModel, k: int, rho: float) -> None:
    """Replace user k's part of the model, from its rate. The curvature bounds a square by Cauchy and Schwarz."""
    margin, j, tightness = game.rate[k] - net.r_min[k] * LN2, net.serving[k], 0.0
    inverse = 1 / margin if net.r_min[k] > 0 and margin > 0 else 0.0
    power, by_receiver, by_user = game.power, model.by_receiver, model.by_user
    for n in range(len(power)):
        slope = inverse * harm(net.alpha[n, k], net.xi[n, k], heard_by(net, game, n, k), power[n, k])
        by_receiver[n, j, PRICE] += rho * slope - by_user[n, k, PRICE]
        by_user[n, k, PRICE] = rho * slope
        tightness += slope * by_receiver[n, j, SCALE]
    for n in range(len(power) if game.receivers.shape[1] else 0):
        bend = by_user[n, k, PRICE] * tightness / by_receiver[n, j, SCALE]
        by_receiver[n, j, BEND] += bend - by_user[n, k, BEND]
        by_user[n, k, BEND] = bend
    model.tightness[j] = max(model.tightness[j], tightness)


@kernel
def remake_model(net: Network, game: Game, model: BarrierModel, rho: float) -> None:
    """From `game.rate`, which must be up to date."""
    (N, K), by_receiver, by_user = game.power.shape, model.by_receiver, model.by_user
    for j in range(len(model.tightness)):
        model.tightness[j] = 1.0
        for n in range(N):
            row = by_receiver[n, j]
            row[PRICE], row[BEND], row[ARRIVED], row[SCALE] = 0.0, 0.0, 0.0, np.inf
    for n in range(N):
        for k in range(K):
            row = by_receiver[n, net.serving[k]]
            row[SCALE] = min(row[SCALE], heard_by(net, game, n, k))
            by_user[n, k, PRICE] = by_user[n, k, BEND] = 0.0
    for k in range(K):
        enter_user(net, game, model, k, rho)


@inlined
def others_price(net: Network, model: BarrierModel, k: int, n: int, j: int) -> float:
    """(21) at receiver j: what a watt of interference there costs the others' barriers."""
    row = model.by_receiver[n, j]
    return row[PRICE] + 2 * row[BEND] * row[ARRIVED] - (model.by_user[n, k, PRICE] if j == net.serving[k] else 0.0)


@kernel
def add_barrier_slope(net: Network, game: Game, model: BarrierModel, k: int, rho: float) -> None:
    """Take the derivative of (22), which is (20) plus (21), off user k's prices."""
    learner, link, margin = game.learner, game.learner.link, game.rate[k] - net.r_min[k] * LN2
    for n in range(len(game.power)):
        learner.tangent[n] = link.price[n]
        for i in range(learner.terms[n] if game.receivers.shape[1] else 0):
            learner.tangent[n] -= learner.weight[n, i] / (learner.offset[n, i] + link.power[n])
        if net.r_min[k] > 0 and margin > 0:
            own = marginal_rate(net.alpha[n, k], net.xi[n, k], heard_by(net, game, n, k), game.power[n, k])
            link.price[n] -= rho / margin * own
        if net.sparse:
            for place in range(game.near_count[0]):
                link.price[n] += game.near_gain[n, place] * model.by_user[n, at(game.near[place]), PRICE]
        else:
            for j in range(len(model.tightness)):
                link.price[n] += net.gain[n, net.source[k], j] * others_price(net, model, k, n, j)


@inlined
def own_rate(game: Game, power: Floats) -> float:
    """Of the user that the learner's link describes."""
    link, logged, pending = game.learner.link, 0.0, 0.0
    for n in range(len(power)):
        logged, pending = compound(
            logged, pending, sinr(link.alpha[n], link.xi[n], link.interference[n], power[n]), 1.0
        )
    return logged + np.log1p(pending)


@inlined
def model_gain(net: Network, game: Game, model: BarrierModel, k: int, power: Floats, barrier: Barrier) -> float:
    """A lower estimate of what the potential gains if user k moves to `power`; NaN if that step is not small."""
    rate = own_rate(game, power)
    gain = net.weights[k] * (rate - game.rate[k])
    gain += barrier_term(net, k, rate, barrier) - barrier_term(net, k, game.rate[k], barrier)
    for n in range(len(power)):
        change = power[n] - game.power[n, k]
        gain -= game.learner.tangent[n] * change
        for j in range(len(model.tightness)):
            arriving, row = net.gain[n, k, j] * change, model.by_receiver[n, j]
            if abs(arriving) * model.tightness[j] > TRUSTED * row[SCALE] and gain > -1.0:
                return np.nan
            gain -= (others_price(net, model, k, n, j) + row[BEND] * arriving) * arriving
    return gain


@kernel
def advance(
    net: Network, game: Game, model: BarrierModel, k: int, stride: float, once: bool, barrier: Barrier
) -> float:
    """Move user k towards path[1], halving the stride until the potential (24) does not fall.

    Returns the stride taken: 0 if none would do, or if the first would not and it may try only `once`.
    """
    ratio, trial, origin, goal = game.progress[0]["ratio"], game.learner.link.power, model.path[0], model.path[1]
    crowded, before, loud = game.receivers.shape[1] > 0, np.nan, False
    longer = -np.inf  # the gain of the last stride tried
    for n in range(len(origin)):
        origin[n], loud = game.power[n, k], loud or game.is_loud[n, k]
    while True:
        for n in range(len(origin)):
            trial[n] = (1 - stride) * origin[n] + stride * goal[n]
        gain = model_gain(net, game, model, k, trial, barrier) if crowded and not once and before != before else np.nan
        if gain != gain and (loud or once):  # the few loud users may take large steps, and the many faint ones may not
            before = potential(net, game, ratio, barrier, False)[0] if before != before else before
            play(net, game, k, trial)
            gain = potential(net, game, ratio, barrier, False)[0] - before
        if gain >= 0 or stride == 0:
            break
        # A small loss that halves with the stride is the slope itself, so no shorter step would gain.
        downhill, longer = -SMALL_LOSS * barrier.rho < longer and gain < 0.45 * longer, gain
        stride = stride / 2 if stride > LEAST_STRIDE and not (once or downhill) else 0.0
    if before != before:
        play(net, game, k, trial)
        game.rate[k], stale = own_rate(game, trial), False
        for n in range(len(origin)):
            for j in range(len(model.tightness)):
                row = model.by_receiver[n, j]
                row[ARRIVED] += net.gain[n, k, j] * (trial[n] - origin[n])
                stale |= abs(row[ARRIVED]) * model.tightness[j] > TRUSTED * row[SCALE]
        enter_user(net, game, model, k, barrier.rho)
        if not stale:
            return stride
        potential(net, game, ratio, barrier, False)
    if net.sparse:
        for place in range(game.near_count[0]):
            enter_user(net, game, model, at(game.near[place]), barrier.rho)
    else:
        remake_model(net, game, model, barrier.rho)
    return stride
