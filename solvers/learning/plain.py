"""Algorithm 3's response: user k maximises its lower bound (12) within its budget, by Algorithm 2.

The bound touches the potential at the present powers and lies below it elsewhere, so the potential cannot fall
(Proposition 2). Minimum rates play no part.
"""

from typing import NamedTuple

from geebench.compiled.jit import inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.learning.game import Game, play
from geebench.solvers.learning.learning_rule import CURVATURE, MOST_STEPS, QUICK, SCALAR, Learner, learn
from geebench.solvers.learning.utility import Utility, lower_bound, value_of
from geebench.validation import Ints

HALVED_SWEEPS = 4  # with the curvature rule, or its first users would give up links before the loud ones have come down


class Plain(NamedTuple):
    responses: Ints  # (1,), how many have been made


@kernel
def respond(response: Plain, net: Network, game: Game, learner: Learner, k: int, ratio: float) -> None:
    utility = learner.utility
    lower_bound(net, game, k, ratio, utility)
    steps = learn(learner, k, net.p_max[k], QUICK, has_new_floors=False)

    # These two safeguards are ours.
    if learner.from_zero and learner.step_rule == SCALAR and steps == MOST_STEPS:
        _keep_the_better(utility, game, k)
    if learner.step_rule == CURVATURE and response.responses[0] < HALVED_SWEEPS * len(game.rate):
        for n in range(len(game.power)):  # half-way is a better response too, since the bound is concave
            utility.link.power[n] = (utility.link.power[n] + game.power[n, k]) / 2
    response.responses[0] += 1

    play(net, game, k, utility.link.power)


@inlined
def _keep_the_better(utility: Utility, game: Game, k: int) -> None:
    """Learning from zero that was cut short may not have caught up with user k's present powers."""
    power = utility.link.power
    learnt = utility.before
    reached = value_of(utility)
    for n in range(len(power)):
        learnt[n] = power[n]
        power[n] = game.power[n, k]
    if reached > value_of(utility):
        for n in range(len(power)):
            power[n] = learnt[n]
