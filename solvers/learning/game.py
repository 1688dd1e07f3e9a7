"""The identical-interest game of Sections III and IV: its state, its potential and one user's utility."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geebench.jit import inlined, kernel
from geebench.network import Network
from geebench.problem import Problem
from geebench.scoring import LN2
from geebench.solvers.learning.exponential import Learner, new_learner
from geebench.solvers.shared.links import compound, sinr
from geebench.validation import Floats

PROGRESS = np.dtype(
    [(name, np.int64) for name in ("user", "sweeps", "steps", "rounds", "idle", "best_satisfied")]
    + [(name, np.float64) for name in ("ratio", "potential", "peak", "sum_rate", "gee", "best_gee")]
)


class Game(NamedTuple):
    beta: Floats  # (K, N, K): beta[k, n, i] is from transmitter k into user i's receiver
    power: Floats  # (N, K)
    interference: Floats  # (N, K), with the noise
    rate: Floats  # (K,), nats
    best: Floats  # (N, K), the iterate to return
    sinr_target: Floats  # (K, N), Algorithm 5
    stride: Floats  # (K,), Algorithm 4: the share of its last step that each user could take
    spare_rows: Floats  # (2, N), Algorithm 4: the powers before a step and after it
    learner: Learner
    progress: NDArray[np.void]  # one PROGRESS record


class Barrier(NamedTuple):
    rho: float  # 0 for no barrier
    penalty: float  # C, in place of a violated user's logarithm


def new_game(problem: Problem, power: Floats) -> Game:
    K, N = problem.shape
    by_subcarrier = np.array(power.T, order="C")
    return Game(
        np.array(problem.beta.transpose(1, 2, 0), order="C"),
        by_subcarrier,
        np.empty((N, K)),
        np.empty(K),
        by_subcarrier.copy(),
        np.zeros((K, N)),
        np.ones(K),
        np.empty((2, N)),
        new_learner(K, N),
        np.zeros(1, dtype=PROGRESS),
    )


@kernel
def update_interference(net: Network, game: Game) -> None:
    """Work out the interference afresh, which sheds the rounding of a sweep's updates."""
    N, K = game.power.shape
    for n in range(N):
        for i in range(K):
            game.interference[n, i] = net.noise[n, i]
    for k in range(K):
        for n in range(N):
            for i in range(K):
                game.interference[n, i] += game.beta[k, n, i] * game.power[n, k]


@kernel
def potential(net: Network, game: Game, ratio: float, barrier: Barrier) -> tuple[float, float, float]:
    """(6), or (24) with a barrier, in nats; the sum rate; and the power consumed. Fills `game.rate`."""
    N, K = game.power.shape
    sum_rate, consumed, barrier_value = 0.0, net.static_power, 0.0
    for k in range(K):
        logged = pending = 0.0
        for n in range(N):
            gamma = sinr(net.alpha[n, k], net.xi[n, k], game.interference[n, k], game.power[n, k])
            logged, pending = compound(logged, pending, gamma)
            consumed += net.mu[n, k] * game.power[n, k]
        game.rate[k] = logged + math.log1p(pending)
        sum_rate += game.rate[k]
        if barrier.rho > 0 and net.r_min[k] > 0:
            margin = game.rate[k] / LN2 - net.r_min[k]
            barrier_value += barrier.rho * (math.log(margin) if margin > 0 else barrier.penalty * LN2)
    return sum_rate - ratio * consumed + barrier_value, sum_rate, consumed


@inlined
def observe(net: Network, game: Game, k: int) -> None:
    """Put user k's own coefficients and powers in the learner's link."""
    link = game.learner.link
    for n in range(len(game.power)):
        link.alpha[n], link.xi[n] = net.alpha[n, k], net.xi[n, k]
        link.interference[n], link.power[n] = game.interference[n, k], game.power[n, k]


@inlined
def linearise(net: Network, game: Game, k: int, ratio: float) -> None:
    """Set up user k's utility (37) around the current powers: nu = lambda mu - phi, with phi from (14)."""
    N, K = game.power.shape
    learner = game.learner
    observe(net, game, k)
    for n in range(N):
        price, p = ratio * net.mu[n, k], game.power[n, k]
        for i in range(K):
            beta, heard, own = game.beta[k, n, i], game.interference[n, i], game.power[n, i]
            price += beta / (heard + net.xi[n, i] * own)
            learner.rest[n, i] = max(heard - beta * p, net.noise[n, i]) + (net.alpha[n, i] + net.xi[n, i]) * own
        learner.link.price[n] = price


@inlined
def play(net: Network, game: Game, k: int, power: Floats) -> None:
    """User k takes up the (N,) powers."""
    N, K = game.power.shape
    for n in range(N):
        change = power[n] - game.power[n, k]
        game.power[n, k] = power[n]
        for i in range(K):
            game.interference[n, i] = max(game.interference[n, i] + game.beta[k, n, i] * change, net.noise[n, i])
