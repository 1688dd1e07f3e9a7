"""Algorithm 1, Dinkelbach's method, around the better-response dynamics of Definition 2.

    repeat
        lambda <- the GEE of the present powers
        repeat
            for each user k: k plays a better response to the others' powers
        until the potential (6) no longer changes
    until lambda no longer changes

That is the whole of Algorithms 3, 4 and 5, once the response is chosen. Both loops can be paused between two responses,
so that the caller can look at the clock, and they go on from `play.progress`.
"""

from typing import Any

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.learning import stopping
from geebench.solvers.learning.game import Game, rates_and_power, refresh
from geebench.solvers.learning.hearers import listen_to
from geebench.solvers.learning.learning_rule import Learner
from geebench.solvers.learning.responses import added_potential, may_rest, respond
from geebench.solvers.learning.stopping import Play
from geebench.validation import Floats

# How a call ends.
PAUSED = 0
SETTLED = 1
RESPONSES_CYCLE = 2
LAMBDA_CYCLES = 3

MOST_ROUNDS = 100  # under minimum rates lambda need not rise, and more rounds than this mean that it cycles


@kernel
def algorithm_1(response: Any, net: Network, game: Game, learner: Learner, play: Play, history: Floats) -> int:
    """`history` takes the best value after each sweep of this call."""
    progress = play.progress[0]
    first_sweep = progress["sweeps"]
    if progress["rounds"] == 0:
        _update_lambda(response, net, game, play)
    while True:
        ending = _better_response_dynamics(response, net, game, learner, play, history, first_sweep)
        if ending != SETTLED:
            return ending
        change = stopping.size_of_change(progress["gee"] - progress["ratio"], play.rules)
        if change <= play.rules.lambda_tolerance * progress["gee"]:
            return SETTLED
        if play.rules.serves_rates and progress["rounds"] == MOST_ROUNDS:
            return LAMBDA_CYCLES
        _update_lambda(response, net, game, play)


@inlined
def _better_response_dynamics(
    response: Any, net: Network, game: Game, learner: Learner, play: Play, history: Floats, first_sweep: int
) -> int:
    progress = play.progress[0]
    K = len(game.rate)
    while True:
        learner.tally[0]["accuracy"] = play.rules.tolerance * progress["sum_rate"] / K
        for k in range(progress["user"], K):
            if progress["turns_left"] == 0:
                progress["user"] = k
                return PAUSED
            progress["turns_left"] -= 1
            listen_to(net, game.hearers, k)
            respond(response, net, game, learner, k, progress["ratio"])
        progress["user"] = 0

        is_at_rest = _end_sweep(response, net, game, learner, play)
        history[progress["sweeps"] - first_sweep] = progress["best_gee"] * net.unit
        progress["sweeps"] += 1
        if is_at_rest:
            return SETTLED
        if stopping.is_cycling(play):
            return RESPONSES_CYCLE


@kernel
def _measure(net: Network, game: Game) -> tuple[float, float]:
    """The weighted sum rate and the consumed power, from scratch."""
    for n in range(len(game.power)):
        refresh(net, game, n)
    return rates_and_power(net, game, True)


@inlined
def _update_lambda(response: Any, net: Network, game: Game, play: Play) -> None:
    progress = play.progress[0]
    sum_rate, consumed = _measure(net, game)
    progress["sum_rate"] = sum_rate
    progress["ratio"] = progress["gee"] = sum_rate / consumed
    progress["potential"] = added_potential(response, net, game)  # at this lambda, (6) is 0
    stopping.begin_round(play)


@inlined
def _end_sweep(response: Any, net: Network, game: Game, learner: Learner, play: Play) -> bool:
    """Notes where the sweep has led. Returns whether the dynamics are at rest."""
    progress = play.progress[0]
    sum_rate, consumed = _measure(net, game)
    potential = sum_rate - progress["ratio"] * consumed + added_potential(response, net, game)
    is_at_rest = stopping.has_calmed(play, learner, potential, sum_rate) and may_rest(response, net, game, learner)
    progress["potential"] = potential
    progress["sum_rate"] = sum_rate
    progress["gee"] = sum_rate / consumed
    stopping.note_peak(play)
    stopping.keep_if_best(net, game, play, is_at_rest)
    return is_at_rest
