"""The game of Sections III and IV. Every user has the same utility, which is called the game's potential:

    V(p) = sum_k weight_k rate_k(p) - lambda (P_c + sum_k sum_n mu_kn p_kn)                                    (6)

Rates are in nats here. The paper has no weights, and counts in bits.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.cells import fill_interference
from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.network import Network
from geebench.problem import Problem, arrays_of
from geebench.solvers.learning import faint_users
from geebench.solvers.learning.faint_users import FaintUsers, crowded_receivers
from geebench.solvers.learning.hearers import Hearers, new_hearers, pass_on
from geebench.solvers.shared.links import compound, sinr
from geebench.validation import Floats


@bundle
class Game(NamedTuple):
    power: Floats  # (N, K)
    interference: Floats  # (N, K), with the noise. Read it through `interference_at`
    rate: Floats  # (K,), as of the last `rates_and_power`
    hearers: Hearers
    faint: FaintUsers
    cell_power: Floats  # (J,), work space


def new_game(problem: Problem, power: Floats) -> Game:
    """At these (K, N) powers. `refresh` must come next."""
    net = arrays_of(problem)
    faint = faint_users.new_faint_users(net)
    return Game(
        power=np.array(power.T, order="C"),
        interference=np.empty(net.alpha.shape),
        rate=np.empty(problem.users),
        hearers=new_hearers(net, lists_everyone=not faint.receivers.size),
        faint=faint,
        cell_power=np.empty(net.cells),
    )


@inlined
def interference_at(net: Network, game: Game, n: int, k: int) -> float:
    """The noise and the other users' power at user k's receiver."""
    if game.faint.is_loud[n, k]:
        return game.interference[n, k]
    return faint_users.interference_of_faint(net, game.faint, n, k, game.power[n, k])


@kernel
def refresh(net: Network, game: Game, n: int) -> None:
    """Works subcarrier n's interference out afresh, which sheds the rounding of a sweep's updates."""
    power = game.power[n]
    interference = game.interference[n]
    if game.hearers.is_local:
        fill_interference(net, n, power, interference, game.cell_power)
        return
    if crowded_receivers(game.faint):
        faint_users.classify_all(net, game.faint, game.hearers, n, power)
    for k in range(len(power)):
        interference[k] = net.noise[n, k] if game.faint.is_loud[n, k] else interference_at(net, game, n, k)
    for k in range(len(power)):
        pass_on(net, game.hearers, n, k, power[k], interference)


@inlined
def users_counted(game: Game, everyone: bool) -> int:
    """A response changes only its hearers' terms of the potential, so it need not count everyone."""
    return len(game.rate) if everyone or not game.hearers.is_local else game.hearers.listed[0]


@inlined
def counted_user(game: Game, everyone: bool, place: int) -> int:
    return at(place if everyone or not game.hearers.is_local else game.hearers.user[0, place])


@kernel
def rates_and_power(net: Network, game: Game, everyone: bool) -> tuple[float, float]:
    """The two sums of (6): the weighted rates, and the power consumed. It also fills `game.rate`.

    Unless `everyone`, the sums may leave out the users who do not hear the responding one.
    """
    power = game.power
    sum_rate = 0.0
    consumed = net.static_power if everyone else 0.0
    for place in range(users_counted(game, everyone)):
        k = counted_user(game, everyone, place)
        logged = pending = 0.0
        for n in range(len(power)):
            gamma = sinr(net.alpha[n, k], net.xi[n, k], interference_at(net, game, n, k), power[n, k])
            logged, pending = compound(logged, pending, gamma, 1.0)
            consumed += net.mu[n, k] * power[n, k]
        game.rate[k] = logged + math.log1p(pending)
        sum_rate += net.weights[k] * game.rate[k]
    return sum_rate, consumed


@kernel
def play(net: Network, game: Game, k: int, power: Floats) -> None:
    """The responding user k takes up these (N,) powers."""
    faint = game.faint
    for n in range(len(power)):
        before = game.power[n, k]
        if power[n] == before:
            continue
        pass_on(net, game.hearers, n, k, power[n] - before, game.interference[n])
        was_faint = not faint.is_loud[n, k]
        if was_faint:
            game.interference[n, k] = interference_at(net, game, n, k)
            faint_users.count_as_faint(net, faint, n, k, before, -1.0)
        game.power[n, k] = power[n]
        if faint_users.receive(net, faint, n, k, power[n] - before):
            refresh(net, game, n)
        elif was_faint:
            faint_users.classify(net, faint, game.hearers, n, k, power[n])
