"""The check of Algorithm 4's step, which is our addition.

The paper replaces the barrier by its tangent (29). That is no lower bound, so the step that it suggests may lower the
potential (24), or cross a barrier. We halve the step until it does not. The share of it that is taken is its *stride*.
"""

import math

from geebench.compiled.cells import gain_into_receiver
from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.learning import barrier_model
from geebench.solvers.learning.barrier_model import Barrier, barrier_term
from geebench.solvers.learning.faint_users import crowded_receivers
from geebench.solvers.learning.game import Game, counted_user, play, rates_and_power, users_counted
from geebench.solvers.shared.links import Link, compound, sinr
from geebench.validation import Floats

LEAST_STRIDE = 1e-12
SMALL_LOSS = 1e-3  # of rho: no margin has changed much
NEARLY_HALF = 0.45
TRUSTED = 0.1  # the model holds while no user's margin can have changed by more than this share
SURE_LOSS = 1.0  # nats; a step that loses more on the model is refused, however large it is


@inlined
def own_rate(link: Link, power: Floats) -> float:
    """The rate of the link's user at these powers."""
    logged = pending = 0.0
    for n in range(len(power)):
        gamma = sinr(link.alpha[n], link.xi[n], link.interference[n], power[n])
        logged, pending = compound(logged, pending, gamma, 1.0)
    return logged + math.log1p(pending)


@kernel
def barrier_value(net: Network, game: Game, barrier: Barrier, everyone: bool) -> float:
    """(22) at `game.rate`, over the users that `rates_and_power` counts."""
    total = 0.0
    for place in range(users_counted(game, everyone)):
        k = counted_user(game, everyone, place)
        total += barrier_term(barrier, net.r_min[k], game.rate[k])[0]
    return total


@kernel
def potential_of_hearers(net: Network, game: Game, barrier: Barrier, ratio: float) -> float:
    """(24), up to the terms that the responding user cannot change."""
    sum_rate, consumed = rates_and_power(net, game, False)
    return sum_rate - ratio * consumed + barrier_value(net, game, barrier, False)


@kernel
def take_step(net: Network, game: Game, barrier: Barrier, link: Link, k: int, ratio: float, stride: float) -> float:
    """Moves user k towards `barrier.goal`, with this stride or a shorter one. Returns the stride, which may be 0.

    Where receivers are crowded, the true potential is dear. The many faint users may then take only the small steps
    that the model can judge, and only the few loud ones may take large ones.
    """
    trial = link.power
    is_loud = False
    for n in range(len(trial)):
        barrier.origin[n] = game.power[n, k]
        is_loud |= game.faint.is_loud[n, k]

    last_gain = -math.inf
    if crowded_receivers(game.faint):
        while True:
            _place(barrier, stride, trial)
            gain, is_small = _gain_on_the_model(net, game, barrier, link, k)
            if is_loud and not is_small:
                break
            if (is_small and gain >= 0) or stride == 0:
                _play_on_the_model(net, game, barrier, link, k)
                return stride
            if is_small:
                stride = _shorter(barrier, stride, gain, last_gain)
            else:
                stride = stride / 2 if stride > LEAST_STRIDE else 0.0
            last_gain = gain if is_small else -math.inf

    before = potential_of_hearers(net, game, barrier, ratio)
    while True:
        _place(barrier, stride, trial)
        play(net, game, k, trial)
        gain = potential_of_hearers(net, game, barrier, ratio) - before
        if gain >= 0 or stride == 0:
            barrier_model.enter_hearers(net, game, barrier)
            return stride
        stride = _shorter(barrier, stride, gain, last_gain)
        last_gain = gain


@inlined
def _place(barrier: Barrier, stride: float, trial: Floats) -> None:
    for n in range(len(trial)):
        trial[n] = (1 - stride) * barrier.origin[n] + stride * barrier.goal[n]


@inlined
def _shorter(barrier: Barrier, stride: float, gain: float, last_gain: float) -> float:
    """A small loss that halves with the stride is the slope itself, and then no shorter step would gain."""
    is_downhill = last_gain > -SMALL_LOSS * barrier.rho and gain < NEARLY_HALF * last_gain
    return stride / 2 if stride > LEAST_STRIDE and not is_downhill else 0.0


@inlined
def _gain_on_the_model(net: Network, game: Game, barrier: Barrier, link: Link, k: int) -> tuple[float, bool]:
    """A lower estimate of what (24) gains at the link's powers, and whether the step is small enough to trust that."""
    rate = own_rate(link, link.power)
    gain = net.weights[k] * (rate - game.rate[k])
    gain += barrier_term(barrier, net.r_min[k], rate)[0] - barrier_term(barrier, net.r_min[k], game.rate[k])[0]
    for n in range(len(link.power)):
        change = link.power[n] - game.power[n, k]
        gain -= barrier.tangent[n] * change
        for j in range(len(barrier.tightness)):
            receiver = barrier.receivers[n, j]
            arriving = gain_into_receiver(net, n, k, j) * change
            if abs(arriving) * barrier.tightness[j] > TRUSTED * receiver["scale"] and gain > -SURE_LOSS:
                return gain, False
            gain -= (barrier_model.price_at_receiver(net, barrier, k, n, j) + receiver["bend"] * arriving) * arriving
    return gain, True


@inlined
def _play_on_the_model(net: Network, game: Game, barrier: Barrier, link: Link, k: int) -> None:
    """The model is made again, from the true rates, once much interference has arrived."""
    play(net, game, k, link.power)
    game.rate[k] = own_rate(link, link.power)
    is_stale = False
    for n in range(len(link.power)):
        for j in range(len(barrier.tightness)):
            receiver = barrier.receivers[n, j]
            receiver["arrived"] += gain_into_receiver(net, n, k, j) * (link.power[n] - barrier.origin[n])
            is_stale |= abs(receiver["arrived"]) * barrier.tightness[j] > TRUSTED * receiver["scale"]
    barrier_model.enter_user(net, game, barrier, k)
    if is_stale:
        rates_and_power(net, game, False)
        barrier_model.enter_everyone(net, game, barrier)
