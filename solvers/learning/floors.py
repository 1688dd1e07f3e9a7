"""Algorithm 5's response: minimum rates become least powers, which we call floors.

Each user's minimum rate is split among the subcarriers in advance, as SINR targets (30). Against the interference I_n
that user k meets now, the target gamma_n needs the power

    floor_n = gamma_n I_n / (alpha_n - xi_n gamma_n).                                                         (33)

If the floors fit the budget (34), the user learns how to spend the rest, by the map (35). If they do not, some of them
are waived (Section IV-B).
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import kernel
from geebench.compiled.network import Network
from geebench.problem import Problem
from geebench.solvers.learning.game import Game, play
from geebench.solvers.learning.learning_rule import QUICK, Learner, learn
from geebench.solvers.learning.utility import lower_bound, observe
from geebench.solvers.shared.links import Link
from geebench.validation import Floats

FLOOR_TOLERANCE = 5e-5  # the dynamics are at rest only if every floor is met to within this share


class Floors(NamedTuple):
    sinr_target: Floats  # (K, N)


@kernel
def respond(response: Floors, net: Network, game: Game, learner: Learner, k: int, ratio: float) -> None:
    utility = learner.utility
    lower_bound(net, game, k, ratio, utility)
    power_floors(utility.link, response.sinr_target[k], utility.floor)
    spare = relax_floors(utility.floor, net.p_max[k])
    learn(learner, k, spare, QUICK, has_new_floors=True)
    play(net, game, k, utility.link.power)


@kernel
def power_floors(link: Link, sinr_target: Floats, floor: Floats) -> float:
    """Fills in (33), which is infinite where self-interference forbids the target. Returns the floors' sum."""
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
    """Waives the highest floors until (34) holds. Returns the budget that is left, which the paper calls Delta_k."""
    while True:
        total = 0.0
        highest = 0
        for n in range(len(floor)):
            total += floor[n]
            if floor[n] > floor[highest]:
                highest = n
        if total <= budget:
            return budget - total
        floor[highest] = 0.0


@kernel
def may_rest(response: Floors, net: Network, game: Game, learner: Learner) -> bool:
    """Whether every floor that its user can afford is met. Later responses raise the floors of earlier users."""
    utility = learner.utility
    for k in range(len(game.rate)):
        observe(net, game, k, utility.link)
        power_floors(utility.link, response.sinr_target[k], utility.floor)
        relax_floors(utility.floor, net.p_max[k])
        for n in range(len(utility.floor)):
            if game.power[n, k] < utility.floor[n] * (1 - FLOOR_TOLERANCE):
                return False
    return True


def sinr_targets(problem: Problem, r_min: Floats, split: str = "ceiling") -> Floats:
    """The (K, N) targets of (30).

    By Remark 3, a subcarrier's share of the rate follows the most that it can ever give, log(1 + alpha / xi). A user
    for whom that is infinite somewhere splits its rate equally. With "strongest", one subcarrier carries all of it.
    """
    live = problem.alpha > 0
    if split == "strongest":
        live &= np.arange(problem.subcarriers) == (problem.alpha / problem.noise).argmax(axis=1)[:, None]
    with np.errstate(all="ignore"):
        ceiling = np.where(live, np.log1p(problem.alpha / problem.xi), 0.0)
        share = np.where(np.isinf(ceiling).any(axis=1, keepdims=True), live, ceiling)
        share = np.where(live, share / share.sum(axis=1, keepdims=True), 0.0)
        return np.expm1(np.log(2) * r_min[:, None] * share)
