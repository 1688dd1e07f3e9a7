"""The three better responses, and the one loop in which the users take turns at them."""

import math
from typing import NamedTuple

from geebench.jit import brief, inlined, kernel, spliced
from geebench.network import Network
from geebench.scoring import LN2, RATE_TOLERANCE
from geebench.solvers.learning.exponential import learn, learn_plainly
from geebench.solvers.learning.game import Barrier, Game, linearise, observe, play, potential, update_interference
from geebench.solvers.shared.links import Link, harm, highest_rate, link_rate, marginal_rate
from geebench.validation import Floats

PLAIN, BARRIER, FLOORS = 3, 4, 5  # by the number of their algorithm
RUNNING, SETTLED, CYCLING = 0, 1, 2

GENTLE_SWEEPS = 4  # or the first users to respond would give up links before the loud ones have come down
LEAST_STRIDE = 1e-12
PATIENCE = 200  # sweeps with no new peak of the potential and no better iterate, after which the dynamics cycle
FLOOR_MARGIN = 1e-4  # targets lie this far above r_min, since later users eat into an earlier user's rate


class Rules(NamedTuple):
    response: int
    barrier: Barrier
    tolerance: float
    plain_steps: bool
    outside_test: bool  # the caller has left the test (25)'s powers in spare_rows[1]


@inlined
def learn_response(game: Game, k: int, spare: float, rules: Rules) -> None:
    learner, progress = game.learner, game.progress[0]
    if not spare > 0:
        for n in range(len(learner.floor)):
            learner.link.power[n] = learner.floor[n]
    elif rules.plain_steps:
        progress["steps"] += learn_plainly(learner, game.beta[k], spare, rules.tolerance)
    else:
        accuracy = rules.tolerance * progress["sum_rate"] / len(game.rate)
        progress["steps"] += learn(learner, game.beta[k], spare, accuracy)


@kernel
def power_floors(link: Link, sinr_target: Floats, floor: Floats) -> float:
    """Least powers that reach the targets (33), infinite where self-interference forbids it. Returns their sum."""
    total = 0.0
    for n in range(len(floor)):
        headroom = link.alpha[n] - link.xi[n] * sinr_target[n]
        floor[n] = 0.0
        if sinr_target[n] > 0:
            floor[n] = sinr_target[n] * link.interference[n] / headroom if headroom > 0 else math.inf
        total += floor[n]
    return total


@kernel
def relax_floors(floor: Floats, budget: float) -> float:
    """Where (34) fails, waive the dearest floors until the rest fit (Section IV-B). Returns Delta_k."""
    while True:
        total, dearest = 0.0, 0
        for n in range(len(floor)):
            total += floor[n]
            if floor[n] > floor[dearest]:
                dearest = n
        if total <= budget:
            return budget - total
        floor[dearest] = 0.0


@kernel
def add_barrier_slope(net: Network, game: Game, k: int, rho: float) -> None:
    """Take the derivative of (22), which is (20) plus (21), off user k's prices. Needs `game.rate` up to date."""
    N, K = game.power.shape
    price = game.learner.link.price
    for i in range(K):
        margin = game.rate[i] - net.r_min[i] * LN2
        if net.r_min[i] > 0 and margin > 0:
            for n in range(N):
                alpha, xi, heard, p = net.alpha[n, i], net.xi[n, i], game.interference[n, i], game.power[n, i]
                if i == k:
                    price[n] -= rho / margin * marginal_rate(alpha, xi, heard, p)
                else:
                    price[n] += rho / margin * game.beta[k, n, i] * harm(alpha, xi, heard, p)


@kernel
def advance(net: Network, game: Game, k: int, stride: float, least: float, rules: Rules) -> float:
    """Move user k towards spare_rows[1], halving the stride until the true potential (24) does not fall.

    Returns the stride taken: 0 if none from `stride` down to `least` would do.
    """
    progress, trial = game.progress[0], game.learner.link.power
    origin, goal = game.spare_rows[0], game.spare_rows[1]
    for n in range(len(origin)):
        origin[n] = game.power[n, k]
    before = potential(net, game, progress["ratio"], rules.barrier)[0]
    while True:
        for n in range(len(origin)):
            trial[n] = (1 - stride) * origin[n] + stride * goal[n]
        play(net, game, k, trial)
        if potential(net, game, progress["ratio"], rules.barrier)[0] >= before or stride == 0:
            return stride
        stride = stride / 2 if stride / 2 >= least else 0.0


@spliced
def barrier_response(net: Network, game: Game, k: int, rules: Rules) -> None:
    """Algorithm 4. The linearised barrier (29) is no lower bound, so the step is checked on the true potential."""
    link, goal = game.learner.link, game.spare_rows[1]
    if net.r_min[k] > 0:
        observe(net, game, k)
        if rules.outside_test:
            for n in range(len(goal)):
                link.power[n] = goal[n]
        else:
            highest_rate(link, net.p_max[k])
            for n in range(len(goal)):
                goal[n] = link.power[n]
        # The constant C has no slope to follow, so a violated user that passes (25) tries the test's own powers.
        if game.rate[k] <= net.r_min[k] * LN2 < link_rate(link, len(goal)):
            advance(net, game, k, 1.0, 1.0, rules)
    linearise(net, game, k, game.progress[0]["ratio"])
    add_barrier_slope(net, game, k, rules.barrier.rho)
    learn_response(game, k, net.p_max[k], rules)
    for n in range(len(goal)):
        goal[n] = link.power[n]
    taken = advance(net, game, k, min(2 * game.stride[k], 1.0), LEAST_STRIDE, rules)
    game.stride[k] = taken if taken > 0 else 1.0


@spliced
def respond(net: Network, game: Game, k: int, rules: Rules) -> None:
    if rules.response == BARRIER:
        barrier_response(net, game, k, rules)
        return
    learner, spare = game.learner, net.p_max[k]
    linearise(net, game, k, game.progress[0]["ratio"])
    if rules.response == FLOORS:
        power_floors(learner.link, game.sinr_target[k], learner.floor)
        spare = relax_floors(learner.floor, spare)
    learn_response(game, k, spare, rules)
    if rules.response == PLAIN and not rules.plain_steps and game.progress[0]["sweeps"] < GENTLE_SWEEPS:
        for n in range(len(game.power)):  # half-way is a better response too, as the utility is concave
            learner.link.power[n] = (learner.link.power[n] + game.power[n, k]) / 2
    play(net, game, k, learner.link.power)


@brief
def begin_round(net: Network, game: Game, rules: Rules) -> None:
    """Dinkelbach's update: lambda becomes the GEE of the current powers."""
    progress = game.progress[0]
    update_interference(net, game)
    _, sum_rate, consumed = potential(net, game, 0.0, rules.barrier)
    progress["ratio"] = progress["gee"] = sum_rate / consumed
    progress["potential"] = potential(net, game, progress["ratio"], rules.barrier)[0]
    progress["sum_rate"], progress["peak"], progress["idle"] = sum_rate, -math.inf, 0
    progress["rounds"] += 1


@inlined
def floors_hold(net: Network, game: Game) -> bool:
    """Whether every floor that its user can afford is met, to within half of the targets' margin."""
    learner = game.learner
    for k in range(len(game.rate)):
        observe(net, game, k)
        power_floors(learner.link, game.sinr_target[k], learner.floor)
        relax_floors(learner.floor, net.p_max[k])
        for n in range(len(learner.floor)):
            if game.power[n, k] < learner.floor[n] * (1 - FLOOR_MARGIN / 2):
                return False
    return True


@kernel
def end_sweep(net: Network, game: Game, rules: Rules) -> int:
    """Judge the dynamics, and keep the iterate if it is the best: most users satisfied, then highest GEE."""
    progress = game.progress[0]
    update_interference(net, game)
    value, sum_rate, consumed = potential(net, game, progress["ratio"], rules.barrier)
    settled = not abs(value - progress["potential"]) > rules.tolerance * sum_rate
    if settled and rules.response == FLOORS:
        settled = floors_hold(net, game)
    progress["potential"], progress["sum_rate"], progress["gee"] = value, sum_rate, sum_rate / consumed
    progress["idle"] += 1
    if value > progress["peak"] + 0.1 * rules.tolerance * sum_rate:
        progress["peak"], progress["idle"] = value, 0
    satisfied = 0
    if rules.response != PLAIN:
        for k in range(len(game.rate)):
            satisfied += game.rate[k] >= net.r_min[k] * LN2 * (1 - RATE_TOLERANCE / 2)
    better = satisfied > progress["best_satisfied"] or (
        satisfied == progress["best_satisfied"] and progress["gee"] > progress["best_gee"]
    )
    if rules.response == BARRIER:  # it gives up GEE by design, so only its equilibria compete
        better = progress["rounds"] == 1 or (better and settled)
    if better:
        progress["best_satisfied"], progress["best_gee"], progress["idle"] = satisfied, progress["gee"], 0
        for n in range(len(game.power)):
            for k in range(len(game.rate)):
                game.best[n, k] = game.power[n, k]
    progress["sweeps"] += 1
    return SETTLED if settled else CYCLING if progress["idle"] >= PATIENCE else RUNNING


@kernel
def take_turns(net: Network, game: Game, rules: Rules, turns: int, history: Floats) -> int:
    """Up to `turns` responses, from where the last call stopped. `history` takes the best GEE after each sweep."""
    progress, sweeps = game.progress[0], 0
    for _ in range(turns):
        respond(net, game, progress["user"], rules)
        progress["user"] = (progress["user"] + 1) % len(game.rate)
        if progress["user"] == 0:
            state = end_sweep(net, game, rules)
            history[sweeps] = progress["best_gee"] * net.bandwidth / LN2
            sweeps += 1
            if state != RUNNING:
                return state
    return RUNNING
