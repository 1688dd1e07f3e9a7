"""The identical-interest game of Sections III and IV: its state, its potential and one user's utility.

(14) and (17) sum over all the other users. Where many share a receiver, all but a few are faint there, and their terms
are a short series in the power received. Its coefficients are kept for each receiver, so a response costs J N and a
sweep K J N. The loud users keep terms of their own. Where receivers are not crowded, every user counts as loud.

In a sparse problem the sums run over the users who hear this one, which `focus` lists before each response.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geebench.compiled.bundles import bundle
from geebench.compiled.cells import Lists, cells_fed, fill_interference, listeners_at, listeners_of, slot_of
from geebench.compiled.jit import at, inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.problem import Problem, arrays_of
from geebench.solvers.learning.exponential import Learner, new_learner
from geebench.solvers.shared.links import compound, sinr
from geebench.validation import Bools, Floats, Ints

CROWDED = 4  # users for each receiver, above which the faint ones are counted together
MOST_DENSE = 10**7
FAINT = 1 / 16  # of the power received; the series is then right to better than three digits
STILL_FAINT = 1 / 6  # when that power has fallen so far, the users are sorted again
TOTAL, NOISE, WEIGHT, LARGEST, SERIES = range(5)  # rows of Game.receivers; the series has three
PROGRESS = np.dtype(
    [(name, np.int64) for name in ("user", "sweeps", "steps", "rounds", "idle", "calm", "thorough", "best_satisfied")]
    + [(name, np.float64) for name in ("ratio", "potential", "peak", "left", "sum_rate", "gee", "best_gee")]
)


@bundle
class Game(NamedTuple):
    beta: (
        Floats  # (N, K, K), from the row's user, so that loops over all users vectorise; empty if too large or crowded
    )
    power: Floats  # (N, K)
    score: Floats  # (K, N), y of (16); NaN in the first column where they must be found from the powers
    interference: Floats  # (N, K), with the noise. Within a sweep it is kept for loud links alone
    is_loud: Bools  # (N, K)
    loud: Ints  # (N, K); the first loud_count[n] are the loud users on subcarrier n
    loud_count: Ints  # (N,)
    listeners: Lists
    near: Ints  # in a sparse problem, the first near_count[0] are the responding user and all who hear it
    near_count: Ints  # (1,)
    near_gain: Floats  # (N, len(near)), into each of those; 0 into itself
    cell_power: Floats  # (J,), work space
    receivers: Floats  # (N, J, 7), with J = 0 unless they are crowded: the power received, and the faint users
    rate: Floats  # (K,), nats
    best: Floats  # (N, K), the iterate to return
    sinr_target: Floats  # (K, N), Algorithm 5
    learner: Learner
    progress: NDArray[np.void]  # one PROGRESS record


class Barrier(NamedTuple):
    rho: float  # 0 for no barrier
    penalty: float  # C, in place of a violated user's logarithm


def hearers_of(net: Network) -> int:
    """The most users that hear any one."""
    if not net.sparse:
        return len(net.home)
    if net.downlink:
        return int(np.bincount(net.neighbours.ravel()).max())
    return int(np.bincount(net.home, minlength=net.cells)[net.neighbours].sum(axis=1).max())


def new_game(problem: Problem, power: Floats) -> Game:
    (K, N), net = problem.shape, arrays_of(problem)
    J, beta, near = 0 if net.sparse else net.gain.shape[2], net.gain, hearers_of(net)
    if not net.pairs:
        beta = np.empty((0, K, K))
        if K <= CROWDED * J and K * K * N <= MOST_DENSE:
            beta = np.ascontiguousarray(net.gain[:, net.source[:, None], net.serving])
            beta.reshape(N, -1)[:, :: K + 1] = 0.0
        beta.flags.writeable = False
    by_subcarrier = np.array(power.T, order="C")
    return Game(
        beta,
        by_subcarrier,
        np.full((K, N), math.nan),
        np.empty((N, K)),
        np.ones((N, K), dtype=np.bool_),
        np.arange(K) + np.zeros((N, 1), dtype=np.int64),
        np.full(N, K),
        listeners_of(net),
        np.zeros(near if net.sparse else 0, np.int64),
        np.zeros(1, np.int64),
        np.zeros((N, near if net.sparse else 0)),
        np.empty(net.cells),
        np.zeros((N, J if K > CROWDED * J else 0, SERIES + 3)),
        np.empty(K),
        by_subcarrier.copy(),
        np.zeros((K, N)),
        new_learner(near + J, N),
        np.zeros(1, dtype=PROGRESS),
    )


@inlined
def loudness(net: Network, game: Game, n: int, k: int) -> tuple[float, float]:
    """User k's signal, and the noise and self-interference that it hears beyond its receiver's noise."""
    p = game.power[n, k]
    return net.alpha[n, k] * p, net.xi[n, k] * p + (net.noise[n, k] - game.receivers[n, net.serving[k], NOISE])


@inlined
def count_faint(net: Network, game: Game, n: int, k: int, sign: float) -> None:
    """Add user k to its receiver's faint users, or take it out: 1 / (X + x - a) - 1 / (X + x) in powers of 1 / X."""
    (a, x), row, weight = loudness(net, game, n, k), game.receivers[n, net.serving[k]], sign * net.weights[k]
    row[WEIGHT] += weight
    row[SERIES] += weight * a
    row[SERIES + 1] += weight * a * (a - 2 * x)
    row[SERIES + 2] += weight * a * (a * a + 3 * x * (x - a))
    row[LARGEST] = max(row[LARGEST], a, abs(x))


@inlined
def heard_by(net: Network, game: Game, n: int, k: int) -> float:
    heard = game.interference[n, k]
    if game.is_loud[n, k]:
        return heard
    return max(game.receivers[n, net.serving[k], TOTAL] - net.alpha[n, k] * game.power[n, k], 0.0) + net.noise[n, k]


@inlined
def classify(net: Network, game: Game, n: int, k: int) -> None:
    """Count user k, who is counted nowhere, as faint or as loud."""
    (a, x), row = loudness(net, game, n, k), game.receivers[n, net.serving[k]]
    game.is_loud[n, k] = max(a, abs(x)) > FAINT * (row[TOTAL] + row[NOISE])
    if game.is_loud[n, k]:
        game.loud[n, game.loud_count[n]] = k
        game.loud_count[n] += 1
    else:
        count_faint(net, game, n, k, 1.0)


@kernel
def focus(net: Network, game: Game, k: int) -> None:
    """List the users who hear user k in a sparse problem, with its gains into them."""
    count, near, near_gain, gain = 0, game.near, game.near_gain, net.gain
    for d in range(cells_fed(net)):
        for place in listeners_at(net, game.listeners, k, d):
            i = near[count] = game.listeners.user[place]
            owner, slot = (at(i), at(slot_of(net, i, net.home[k]))) if net.downlink else (at(k), d)
            for n in range(len(gain)):
                near_gain[n, count] = gain[n, owner, slot] if i != k else 0.0
            count += 1
    game.near_count[0] = count


@inlined
def count_loud(net: Network, game: Game, n: int) -> int:
    return game.near_count[0] if net.sparse else game.loud_count[n]


@inlined
def gain_into(net: Network, near_gain: Floats, n: int, k: int, i: int, place: int) -> float:
    """From user k into user i, who has this place among the loud users. It is 0 into user k itself."""
    if net.sparse:
        return near_gain[n, place]
    return net.gain[n, at(net.source[k]), at(net.serving[i])] if i != k else 0.0


@inlined
def spread(net: Network, game: Game, n: int, k: int, change: float) -> None:
    """Pass a change of user k's power on to the loud users."""
    heard = game.interference[n]
    if len(game.beta):
        beta, noise = game.beta[n, k], net.noise[n]
        for i in range(len(heard)):
            heard[i] = max(heard[i] + beta[i] * change, noise[i])
        return
    loud, near_gain = game.near if net.sparse else game.loud[n], game.near_gain
    for place in range(count_loud(net, game, n)):
        i = at(loud[place])
        heard[i] = max(heard[i] + gain_into(net, near_gain, n, k, i, place) * change, net.noise[n, i])


@kernel
def update_interference(net: Network, game: Game, n: int) -> None:
    """Work subcarrier n out afresh, which sheds the rounding of a sweep's updates."""
    K, J, power, heard = len(game.rate), game.receivers.shape[1], game.power[n], game.interference[n]
    if net.sparse:
        fill_interference(net, n, power, heard, game.cell_power)
        return
    if J:
        for j in range(J):
            for column in range(SERIES + 3):
                game.receivers[n, j, column] = 0.0
        for k in range(K):
            game.receivers[n, net.serving[k], NOISE] = net.noise[n, k]
            for j in range(J):
                game.receivers[n, j, TOTAL] += net.gain[n, k, j] * power[k]
        game.loud_count[n] = 0
        for k in range(K):
            classify(net, game, n, k)
    for k in range(K):
        heard[k] = net.noise[n, k] if game.is_loud[n, k] else heard_by(net, game, n, k)
    for k in range(K):
        spread(net, game, n, k, power[k])


@inlined
def barrier_term(net: Network, k: int, rate: float, barrier: Barrier) -> float:
    """User k's part of (22), in nats."""
    if not (barrier.rho > 0 and net.r_min[k] > 0):
        return 0.0
    margin = rate / LN2 - net.r_min[k]
    return barrier.rho * (math.log(margin) if margin > 0 else barrier.penalty * LN2)


@kernel
def potential(net: Network, game: Game, ratio: float, barrier: Barrier, whole: bool) -> tuple[float, float, float]:
    """(6), or (24) with a barrier, in nats; the weighted sum rate; and the power consumed. Fills `game.rate`.

    Unless `whole`, a sparse problem counts only the users in focus, whose terms are all that a response changes.
    """
    (N, K), power, local = game.power.shape, game.power, net.sparse and not whole
    sum_rate, consumed, barrier_value = 0.0, 0.0 if local else net.static_power, 0.0
    for place in range(game.near_count[0] if local else K):
        k, logged, pending = at(game.near[place] if local else place), 0.0, 0.0
        for n in range(N):
            gamma = sinr(net.alpha[n, k], net.xi[n, k], heard_by(net, game, n, k), power[n, k])
            logged, pending = compound(logged, pending, gamma, 1.0)
            consumed += net.mu[n, k] * power[n, k]
        game.rate[k] = logged + math.log1p(pending)
        sum_rate += net.weights[k] * game.rate[k]
        barrier_value += barrier_term(net, k, game.rate[k], barrier)
    return sum_rate - ratio * consumed + barrier_value, sum_rate, consumed


@inlined
def observe(net: Network, game: Game, k: int) -> None:
    """Put user k's own coefficients and powers in the learner's link."""
    link, power = game.learner.link, game.power
    alpha, xi, weight, heard, own = link.alpha, link.xi, link.weight, link.interference, link.power
    for n in range(len(power)):
        alpha[n], xi[n], weight[n] = net.alpha[n, k], net.xi[n, k], net.weights[k]
        heard[n], own[n] = heard_by(net, game, n, k), power[n, k]


@inlined
def term_of(net: Network, n: int, i: int, heard: float, own: float, beta: float, p: float) -> tuple[float, float]:
    """User i's part of (14), and its offset in (37), for a user who reaches it with gain beta and power p."""
    rest = max(heard - beta * p, net.noise[n, i]) + (net.alpha[n, i] + net.xi[n, i]) * own
    return net.weights[i] * beta / (heard + net.xi[n, i] * own), rest / beta


@inlined
def linearise(net: Network, game: Game, k: int, ratio: float) -> None:
    """Set up user k's utility (37) around the current powers: nu = lambda mu - phi, with phi from (14)."""
    learner, receivers, heard, power, betas = game.learner, game.receivers, game.interference, game.power, game.beta
    offsets, weights, terms, prices = learner.offset, learner.weight, learner.terms, learner.link.price
    J, near_gain = receivers.shape[1], game.near_gain
    observe(net, game, k)
    for n in range(len(power)):
        loud = game.near if net.sparse else game.loud[n]
        gain, p, count = net.gain[n, k if J else 0], power[n, k], count_loud(net, game, n)
        offset, weight, price, faint = offsets[n], weights[n], ratio * net.mu[n, k], J > 0 and not game.is_loud[n, k]
        if len(betas):
            for i in range(count):
                part, offset[i] = term_of(net, n, i, heard[n, i], power[n, i], betas[n, k, i], p)
                price, weight[i] = price + part, net.weights[i]
        else:
            for a in range(count):
                i = at(loud[a])
                beta = gain_into(net, near_gain, n, k, i, a)
                part, offset[a] = term_of(net, n, i, heard[n, i], power[n, i], beta, p)
                price, weight[a] = price + part, net.weights[i]
        if faint:
            count_faint(net, game, n, k, -1.0)
        for j in range(J):
            row = receivers[n, j]
            inverse = 1 / (row[TOTAL] + row[NOISE] + 1e-300)
            harm = ((row[SERIES + 2] * inverse + row[SERIES + 1]) * inverse + row[SERIES]) * inverse
            price += gain[j] * inverse * max(row[WEIGHT] + harm, 0.0)
            offset[count + j] = (max(row[TOTAL] - gain[j] * p, 0.0) + row[NOISE] + 1e-300) / gain[j]
            weight[count + j] = max(row[WEIGHT], 0.0)
        if faint:
            count_faint(net, game, n, k, 1.0)
        prices[n], terms[n] = price, count + J


@inlined
def play(net: Network, game: Game, k: int, power: Floats) -> None:
    """User k takes up the (N,) powers."""
    powers, is_loud, receivers = game.power, game.is_loud, game.receivers
    for n in range(len(power)):
        change, faint = power[n] - powers[n, k], not is_loud[n, k]
        if change == 0:
            continue
        heard, stale = game.interference[n], False
        spread(net, game, n, k, change)
        if faint:
            heard[k] = heard_by(net, game, n, k)
            count_faint(net, game, n, k, -1.0)
        powers[n, k] = power[n]
        for j in range(receivers.shape[1]):
            row = receivers[n, j]
            row[TOTAL] = max(row[TOTAL] + net.gain[n, k, j] * change, 0.0)
            stale |= row[LARGEST] > STILL_FAINT * (row[TOTAL] + row[NOISE])
        if stale:
            update_interference(net, game, n)
        elif faint:
            classify(net, game, n, k)
