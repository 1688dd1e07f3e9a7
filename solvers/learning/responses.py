"""The three better responses, and the one loop in which the users take turns at them."""

import math
from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import LN2, Network
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.learning.barrier import BarrierModel, add_barrier_slope, advance, own_rate, remake_model
from geebench.solvers.learning.exponential import MOST_STEPS, exponential_map, learn, scores_of
from geebench.solvers.learning.game import (
    Barrier,
    Game,
    focus,
    linearise,
    observe,
    play,
    potential,
    update_interference,
)
from geebench.solvers.learning.other_steps import learn_by_curvature, learn_by_harmonic_steps, utility
from geebench.solvers.shared.links import Link, highest_rate
from geebench.validation import Floats

PLAIN, BARRIER, FLOORS = 3, 4, 5  # by the number of their algorithm
SCALAR, CURVATURE, HARMONIC = range(3)
RUNNING, SETTLED, CYCLING, LAMBDA_CYCLING = range(4)
MOST_ROUNDS = 100  # under minimum rates lambda need not rise, and more rounds than this mean that it cycles

GENTLE_SWEEPS = 4  # of the curvature rule, or its first users would give up links before the loud ones have come down
# From warm scores a response need only be better, and a thorough sweep checks what then seems to be at rest.
FEW_STEPS, ROUGH_SHARE = 6, 0.3
CALM_SWEEPS = 5  # in a row, under a barrier: one may gain nothing only because its steps were cut short
BARRIER_STEPS = 30
FIRST_STRIDE = 1 / 16  # the least that a response tries first: after one short step, doubling would take many sweeps
UNLEARNT = 10.0  # times the tolerance: with more than this left to gain, a sweep that gained nothing proves nothing
PATIENCE = 200  # sweeps with no new peak of the potential and no better iterate: then floors have made them cycle
FLOOR_TOLERANCE = 5e-5  # the dynamics are at rest only if every floor is met to within this share


class Rules(NamedTuple):
    response: int
    barrier: Barrier
    tolerance: float
    step: int
    from_zero: bool  # each response resets the scores
    outside_test: bool  # the caller has left the test (25)'s powers in the barrier model's path[1]


@inlined
def keep_the_better(game: Game, k: int) -> None:
    """Learning from zero that was cut short may not have caught up with user k's present powers."""
    power, learnt = game.learner.link.power, game.learner.spare_rows[0]
    reached = utility(game.learner)
    for n in range(len(power)):
        learnt[n], power[n] = power[n], game.power[n, k]
    for n in range(len(power) if reached > utility(game.learner) else 0):
        power[n] = learnt[n]


@inlined
def algorithm_2(game: Game, k: int, spare: float, rules: Rules) -> None:
    """User k's better response to the utility in the learner, into the learner's link."""
    learner, score, progress = game.learner, game.score[k], game.progress[0]
    accuracy = rules.tolerance * progress["sum_rate"] / len(game.rate)
    if not spare > 0:
        for n in range(len(score)):
            learner.link.power[n], score[n] = learner.floor[n], math.nan
        return
    moved = rules.from_zero or (rules.step == SCALAR and rules.response == FLOORS)
    if rules.from_zero:
        accuracy /= 10  # what a response leaves undone is lost afresh at every sweep
        for n in range(len(score)):
            score[n] = 0.0 if learner.link.alpha[n] > 0 else -math.inf
    elif rules.step == SCALAR and score[0] != score[0]:  # the powers were set by other means than learning
        scores_of(learner, score, spare)
        moved = True
    if moved:
        exponential_map(learner, score, spare)
    else:
        for n in range(len(score)):
            learner.above[n] = learner.link.power[n]
    if rules.step == SCALAR:
        share, most = (0.0, MOST_STEPS) if rules.from_zero or progress["thorough"] else (ROUGH_SHARE, FEW_STEPS)
        if rules.response == BARRIER:  # its step is cut short afterwards, so it must at least aim well
            share, most = 0.0, max(most, BARRIER_STEPS)
        steps, left = learn(learner, score, spare, accuracy, share, most)
        progress["steps"] += steps
        progress["left"] += left
        if rules.from_zero and rules.response == PLAIN and steps == most:
            keep_the_better(game, k)
    elif rules.step == CURVATURE:
        progress["steps"] += learn_by_curvature(learner, spare, accuracy)
    else:
        progress["steps"] += learn_by_harmonic_steps(learner, score, spare, rules.tolerance)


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


@inlined
def try_feasibility_test(net: Network, game: Game, model: BarrierModel, k: int, rules: Rules) -> bool:
    """The constant C has no slope to follow, so a violated user that passes the test (25) tries the test's own powers.
    True if it took them."""
    link, goal = game.learner.link, model.path[1]
    observe(net, game, k)
    game.rate[k] = own_rate(game, link.power)
    if not 0 < net.r_min[k] * LN2 >= game.rate[k]:
        return False
    if not rules.outside_test:
        highest_rate(link, net.p_max[k])
        for n in range(len(goal)):
            goal[n] = link.power[n]
    return own_rate(game, goal) > net.r_min[k] * LN2 and advance(net, game, model, k, 1.0, True, rules.barrier) > 0


@inlined
def respond(net: Network, game: Game, model: BarrierModel, k: int, rules: Rules) -> None:
    """The body of Algorithm 3, 4 or 5: user k solves (15), (28) or (32) by Algorithm 2, and plays."""
    learner, power, spare = game.learner, game.learner.link.power, net.p_max[k]
    if net.sparse:
        focus(net, game, k)
    if rules.response == BARRIER and try_feasibility_test(net, game, model, k, rules):
        game.score[k, 0] = math.nan
    linearise(net, game, k, game.progress[0]["ratio"])
    if rules.response == BARRIER:
        add_barrier_slope(net, game, model, k, rules.barrier.rho)
    elif rules.response == FLOORS:
        power_floors(learner.link, game.sinr_target[k], learner.floor)
        spare = relax_floors(learner.floor, spare)
    algorithm_2(game, k, spare, rules)
    if rules.response == BARRIER:  # the linearised barrier (29) is no lower bound, so the step is checked on (24)
        for n in range(len(power)):
            model.path[1, n] = power[n]
        taken = advance(net, game, model, k, min(max(2 * model.stride[k], FIRST_STRIDE), 1.0), False, rules.barrier)
        model.stride[k] = taken if taken > 0 else 1.0
        if taken < 1:
            game.score[k, 0] = math.nan
        return
    if rules.step == CURVATURE and rules.response == PLAIN and game.progress[0]["sweeps"] < GENTLE_SWEEPS:
        for n in range(len(power)):  # half-way is a better response too, as the utility is concave
            power[n] = (power[n] + game.power[n, k]) / 2
    play(net, game, k, power)


@kernel
def measure_game(net: Network, game: Game, model: BarrierModel, rules: Rules) -> tuple[float, float, float]:
    """The potential, the sum rate and the power consumed, from scratch."""
    for n in range(len(game.power)):
        update_interference(net, game, n)
    measures = potential(net, game, game.progress[0]["ratio"], rules.barrier, True)
    if rules.response == BARRIER:
        remake_model(net, game, model, rules.barrier.rho)
    return measures


@inlined
def update_lambda(net: Network, game: Game, model: BarrierModel, rules: Rules) -> None:
    """Dinkelbach's update: lambda becomes the GEE of the current powers."""
    progress = game.progress[0]
    value, sum_rate, consumed = measure_game(net, game, model, rules)
    progress["potential"] = value + progress["ratio"] * consumed - sum_rate
    progress["ratio"] = progress["gee"] = sum_rate / consumed
    progress["sum_rate"], progress["peak"], progress["idle"] = sum_rate, -math.inf, 0
    progress["rounds"], progress["calm"] = progress["rounds"] + 1, 0


@inlined
def floors_hold(net: Network, game: Game) -> bool:
    """Whether every floor that its user can afford is met, to within the tolerance."""
    learner = game.learner
    for k in range(len(game.rate)):
        observe(net, game, k)
        power_floors(learner.link, game.sinr_target[k], learner.floor)
        relax_floors(learner.floor, net.p_max[k])
        for n in range(len(learner.floor)):
            if game.power[n, k] < learner.floor[n] * (1 - FLOOR_TOLERANCE):
                return False
    return True


@inlined
def change_in(rise: float, rules: Rules) -> float:
    """True better responses lower nothing but by rounding. Floors, barriers and steps of 1/t may."""
    return rise if rules.response == PLAIN and rules.step != HARMONIC else abs(rise)


@kernel
def end_sweep(net: Network, game: Game, model: BarrierModel, rules: Rules) -> int:
    """Judge the dynamics, and keep the iterate if it is the best: most users satisfied, then highest GEE."""
    progress = game.progress[0]
    value, sum_rate, consumed = measure_game(net, game, model, rules)
    settled = not change_in(value - progress["potential"], rules) > rules.tolerance * sum_rate
    unsure = (
        settled
        and not (progress["thorough"] or rules.from_zero)
        and progress["left"] > UNLEARNT * rules.tolerance * sum_rate
    )
    settled, progress["thorough"], progress["left"] = settled and not unsure, unsure, 0.0
    progress["calm"] = progress["calm"] + 1 if settled or unsure else 0
    if settled and rules.response == BARRIER:
        settled = progress["calm"] >= CALM_SWEEPS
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
        better = (progress["rounds"] == 1 and satisfied >= progress["best_satisfied"]) or (better and settled)
    if better:
        progress["best_satisfied"], progress["best_gee"], progress["idle"] = satisfied, progress["gee"], 0
        for n in range(len(game.power)):
            for k in range(len(game.rate)):
                game.best[n, k] = game.power[n, k]
    progress["sweeps"] += 1
    return SETTLED if settled else CYCLING if progress["idle"] >= PATIENCE else RUNNING


@kernel
def algorithm_1(net: Network, game: Game, model: BarrierModel, rules: Rules, turns: int, history: Floats) -> int:
    """Dinkelbach's loop around the better responses, for up to `turns` responses from where the last call stopped.

    `history` takes the best value after each sweep.
    """
    progress, sweeps = game.progress[0], 0
    # A barrier trades GEE for margin, so a potential known to within e leaves the GEE unsure by sqrt(e).
    at_rest = 0.1 * math.sqrt(rules.tolerance) if rules.response == BARRIER else rules.tolerance
    if progress["rounds"] == 0:
        update_lambda(net, game, model, rules)
    for _ in range(turns):
        respond(net, game, model, progress["user"], rules)
        progress["user"] += 1
        if progress["user"] < len(game.rate):
            continue
        progress["user"], state = 0, end_sweep(net, game, model, rules)
        history[sweeps] = progress["best_gee"] * net.unit
        sweeps += 1
        if state == CYCLING or (
            state == SETTLED and change_in(progress["gee"] - progress["ratio"], rules) <= at_rest * progress["gee"]
        ):
            return state
        if state == SETTLED:
            if rules.response != PLAIN and progress["rounds"] == MOST_ROUNDS:
                return LAMBDA_CYCLING
            update_lambda(net, game, model, rules)
    return RUNNING
