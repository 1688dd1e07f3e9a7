"""How a response starts Algorithm 2, and how long it lets it run. These choices are ours.

The paper's box starts every response from zero scores. By default we keep each user's scores from its last response
instead. A response then needs only a few steps, since it has to be better, and not best.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import inlined, kernel
from geebench.solvers.learning.exponential import algorithm_2, exponential_map, inverse_map
from geebench.solvers.learning.game import Game
from geebench.solvers.learning.other_steps import learn_by_curvature, learn_by_harmonic_steps
from geebench.solvers.learning.utility import Utility, new_utility
from geebench.validation import Bools, Floats

STEP_RULES = ("scalar", "curvature", "1/t")
SCALAR = STEP_RULES.index("scalar")
CURVATURE = STEP_RULES.index("curvature")
HARMONIC = STEP_RULES.index("1/t")

MOST_STEPS = 300  # of a response from zero scores, or in a thorough sweep
FROM_ZERO_ACCURACY = 0.1  # of the usual: what such a response leaves undone is lost afresh in every sweep

TALLY = np.dtype(
    [
        ("steps", np.int64),  # of Algorithm 2, in all responses
        ("gain_left", float),  # what the responses of this sweep have left undone, in nats
        ("accuracy", float),  # what one response may leave undone
        ("is_thorough", np.bool_),  # in this sweep, every response learns to the end
    ]
)


@bundle
class Learner(NamedTuple):
    utility: Utility  # of the responding user
    score: Floats  # (K, N), y of (16)
    scores_are_stale: Bools  # (K,); the user's powers were set by other means than learning
    step_rule: int
    from_zero: bool  # each response resets its scores
    tolerance: float
    tally: np.ndarray  # one TALLY record


def new_learner(game: Game, step_rule: int, from_zero: bool, tolerance: float) -> Learner:
    N, K = game.power.shape
    return Learner(
        utility=new_utility(game.hearers.user.shape[1] + game.faint.receivers.shape[1], N),
        score=np.zeros((K, N)),
        scores_are_stale=np.ones(K, np.bool_),
        step_rule=step_rule,
        from_zero=from_zero or step_rule == HARMONIC,
        tolerance=tolerance,
        tally=np.zeros(1, TALLY),
    )


class Effort(NamedTuple):
    """How long a response from kept scores learns."""

    steps: int
    share: float  # it stops once no more than this share of its possible gain is left


QUICK = Effort(steps=6, share=0.3)


@kernel
def learn(learner: Learner, k: int, spare: float, effort: Effort, has_new_floors: bool) -> int:
    """User k's response to `learner.utility`, whose link then holds the new powers. Returns the steps taken."""
    utility = learner.utility
    score = learner.score[k]
    tally = learner.tally[0]
    if not spare > 0:
        for n in range(len(score)):
            utility.link.power[n] = utility.floor[n]
        learner.scores_are_stale[k] = True
        return 0

    accuracy = tally["accuracy"]
    if learner.from_zero:
        accuracy *= FROM_ZERO_ACCURACY
        for n in range(len(score)):
            score[n] = 0.0 if utility.link.alpha[n] > 0 else -math.inf
        exponential_map(utility, score, spare)
    elif learner.step_rule == SCALAR:
        _resume(learner, k, spare, has_new_floors)

    if learner.step_rule == CURVATURE:
        steps = learn_by_curvature(utility, spare, accuracy)
    elif learner.step_rule == HARMONIC:
        steps = learn_by_harmonic_steps(utility, score, spare, learner.tolerance)
    else:
        is_thorough = learner.from_zero or tally["is_thorough"]
        share = 0.0 if is_thorough else effort.share
        most_steps = MOST_STEPS if is_thorough else effort.steps
        steps, gain_left = algorithm_2(utility, score, spare, accuracy, share, most_steps)
        tally["gain_left"] += gain_left
    tally["steps"] += steps
    return steps


@inlined
def _resume(learner: Learner, k: int, spare: float, has_new_floors: bool) -> None:
    """Makes user k's kept scores and the link's powers agree."""
    utility = learner.utility
    was_stale = learner.scores_are_stale[k]
    if was_stale:
        inverse_map(utility, learner.score[k], spare)
        learner.scores_are_stale[k] = False
    if was_stale or has_new_floors:
        exponential_map(utility, learner.score[k], spare)
    else:
        for n in range(len(utility.above)):
            utility.above[n] = utility.link.power[n]
