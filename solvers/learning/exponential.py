"""Algorithm 2: a user maximises its concave utility by learning with an exponential map.

The user keeps a score y_n for each subcarrier. At step t each score moves along its marginal utility v_n of (17), and
the powers are the image of the scores:

    y_n <- y_n + delta_t v_n
    p_n  = floor_n + spare * exp(y_n) / (1 + sum_m exp(y_m))                                             (16), (35)

`spare` is the budget that the floors leave, so the powers can never break the budget. The paper gives no step size
delta_t. Ours is in step_size.py, with the safeguards that let a score move far in one step.
"""

import math

from geebench.compiled.jit import inlined, kernel
from geebench.solvers.learning import step_size
from geebench.solvers.learning.utility import Utility, marginal_utility
from geebench.validation import Floats

HALVINGS = 40  # of a step that would lower the utility
LEAST_IDLE = 1e-10  # of the budget is left idle by the scores of a user that starts with all of it spent
LEAST_SHARE = 1e-18  # of the budget goes to a link that starts silent


@inlined
def exponential_map(utility: Utility, score: Floats, spare: float) -> None:
    """Sets the powers to the image of the scores. Shifting the scores keeps exp from overflowing."""
    above = utility.above
    shift = 0.0
    for n in range(len(score)):
        shift = max(shift, score[n])
    total = math.exp(-shift) if shift else 1.0
    for n in range(len(score)):
        above[n] = math.exp(score[n] - shift)
    for n in range(len(score)):  # In one loop with the stores, the order of this sum would depend on their addresses.
        total += above[n]
    for n in range(len(score)):
        above[n] *= spare / total
        utility.link.power[n] = utility.floor[n] + above[n]


@kernel
def inverse_map(utility: Utility, score: Floats, spare: float) -> None:
    """Sets the scores to those whose image is the link's powers. A link with no gain has minus infinity."""
    link = utility.link
    idle = spare
    for n in range(len(score)):
        score[n] = max(link.power[n] - utility.floor[n], LEAST_SHARE * spare) if link.alpha[n] > 0 else 0.0
        idle -= score[n]
    for n in range(len(score)):
        score[n] = math.log(score[n] / max(idle, LEAST_IDLE * spare)) if score[n] else -math.inf


@kernel
def algorithm_2(
    utility: Utility, score: Floats, spare: float, accuracy: float, share: float, most_steps: int
) -> tuple[int, float]:
    """Learns from the scores, whose image the link must hold. Returns the steps taken, and the gain that was left.

    It stops when what is left to gain is below `accuracy` nats, or below this `share` of what it was at first.
    """
    move = utility.move
    gain_left = 0.0
    enough = accuracy
    for t in range(1, most_steps + 1):
        marginal_utility(utility)
        gain_left, is_moving = step_size.choose_moves(utility, spare, accuracy, t)  # move = delta_t v
        if is_moving:
            for n in range(len(score)):
                score[n] += move[n]
            _map_without_loss(utility, score, spare, accuracy)
        if t == 1:
            enough = max(accuracy, share * gain_left)
        if gain_left <= enough:
            return t, gain_left
    return most_steps, gain_left


@inlined
def _map_without_loss(utility: Utility, score: Floats, spare: float, accuracy: float) -> None:
    """The exponential map, after the last move has been halved until it cannot have lowered the utility."""
    move = utility.move
    for n in range(len(score)):
        utility.before[n] = utility.above[n]
    for _ in range(HALVINGS):
        exponential_map(utility, score, spare)
        if not step_size.may_have_lost(utility, accuracy):
            return
        for n in range(len(score)):
            move[n] /= 2
            score[n] -= move[n]
