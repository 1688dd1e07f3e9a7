"""When the dynamics are at rest, when they cycle, and which iterate is returned. These rules are ours."""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import inlined
from geebench.compiled.network import LN2, Network
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.learning.game import Game
from geebench.solvers.learning.learning_rule import Learner
from geebench.validation import Floats

UNLEARNT = 10.0  # times the tolerance: with more than this left to gain, a sweep that gained nothing proves nothing
NEW_PEAK = 0.1  # of the tolerance: the potential must rise by this much to count as a new peak
PATIENCE = 200  # sweeps with no new peak of the potential and no better iterate; the dynamics then cycle

PROGRESS = np.dtype(
    [
        ("ratio", float),  # lambda
        ("rounds", np.int64),  # values that lambda has had
        ("sweeps", np.int64),  # a sweep is one response of each user
        ("user", np.int64),  # who responds next
        ("turns_left", np.int64),  # responses, until the caller looks at the clock
        ("potential", float),  # this and the next two are as of the last sweep
        ("sum_rate", float),
        ("gee", float),
        ("peak", float),  # the highest potential at this lambda
        ("sweeps_since_peak", np.int64),
        ("calm_sweeps", np.int64),  # in a row, without a change of the potential
        ("best_satisfied", np.int64),  # of the iterate that is returned
        ("best_gee", float),
    ]
)


class Rules(NamedTuple):
    """What the stopping rules must know of a response."""

    tolerance: float  # of a sweep's change of the potential, over the sum rate
    lambda_tolerance: float  # of the change of lambda, over lambda
    always_ascends: bool = True  # a fall of the potential is then only rounding
    serves_rates: bool = False
    calm_sweeps: int = 1  # in a row, before the dynamics are at rest
    gives_up_gee: bool = False  # by design, so that only its equilibria may be returned


@bundle
class Play(NamedTuple):
    """How far the algorithm has come."""

    rules: Rules
    progress: np.ndarray  # one PROGRESS record
    best: Floats  # (N, K), the iterate to return


def new_play(game: Game, rules: Rules) -> Play:
    return Play(rules=rules, progress=np.zeros(1, PROGRESS), best=game.power.copy())


@inlined
def size_of_change(rise: float, rules: Rules) -> float:
    return rise if rules.always_ascends else abs(rise)


@inlined
def has_calmed(play: Play, learner: Learner, potential: float, sum_rate: float) -> bool:
    """Whether the potential has stopped changing. If the responses left much undone, a thorough sweep checks first."""
    progress = play.progress[0]
    tally = learner.tally[0]
    allowed = play.rules.tolerance * sum_rate
    is_calm = not size_of_change(potential - progress["potential"], play.rules) > allowed
    was_thorough = tally["is_thorough"] or learner.from_zero
    is_unsure = is_calm and not was_thorough and tally["gain_left"] > UNLEARNT * allowed
    tally["is_thorough"] = is_unsure
    tally["gain_left"] = 0.0
    progress["calm_sweeps"] = progress["calm_sweeps"] + 1 if is_calm else 0
    return not is_unsure and progress["calm_sweeps"] >= play.rules.calm_sweeps


@inlined
def begin_round(play: Play) -> None:
    progress = play.progress[0]
    progress["rounds"] += 1
    progress["peak"] = -math.inf
    progress["sweeps_since_peak"] = 0
    progress["calm_sweeps"] = 0


@inlined
def keep_if_best(net: Network, game: Game, play: Play, is_at_rest: bool) -> None:
    """The best iterate satisfies the most users, and among those it has the highest GEE."""
    progress = play.progress[0]
    satisfied = 0
    if play.rules.serves_rates:
        for k in range(len(game.rate)):
            satisfied += game.rate[k] >= net.r_min[k] * LN2 * (1 - RATE_TOLERANCE / 2)
    serves_as_many = satisfied >= progress["best_satisfied"]
    is_best = satisfied > progress["best_satisfied"] or (serves_as_many and progress["gee"] > progress["best_gee"])
    if play.rules.gives_up_gee:  # until its first equilibrium, the latest iterate stands for that
        is_best = (is_best and is_at_rest) or (serves_as_many and progress["rounds"] == 1)
    if is_best:
        progress["best_satisfied"] = satisfied
        progress["best_gee"] = progress["gee"]
        progress["sweeps_since_peak"] = 0
        for n in range(len(game.power)):
            for k in range(len(game.rate)):
                play.best[n, k] = game.power[n, k]


@inlined
def note_peak(play: Play) -> None:
    progress = play.progress[0]
    progress["sweeps_since_peak"] += 1
    if progress["potential"] > progress["peak"] + NEW_PEAK * play.rules.tolerance * progress["sum_rate"]:
        progress["peak"] = progress["potential"]
        progress["sweeps_since_peak"] = 0


@inlined
def is_cycling(play: Play) -> bool:
    return play.progress[0]["sweeps_since_peak"] >= PATIENCE
