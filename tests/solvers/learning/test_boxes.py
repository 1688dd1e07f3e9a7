"""The responses of Algorithms 3, 4 and 5 once more in NumPy, from the paper's equations, against the compiled ones.

The paper gives Algorithm 2 no step size, so here a root finder takes its place: both find the maximum of one concave
function. test_learning.py compares the steps of Algorithm 2 themselves.
"""

import os
import subprocess
import sys

import numpy as np
import pytest
from oracles import rates_of
from scipy.optimize import brentq
from turns import Turns

from geebench import scenarios, solve
from geebench.solvers.learning import Alg3, Alg4, Alg5

LN2 = np.log(2)


def interference(problem, p):
    return problem.noise + np.einsum("kln,ln->kn", problem.beta, p)


def marginal_utility(problem, p_bar, k, ratio, p):
    """(17), with phi of (14)."""
    beta = problem.beta[:, k]
    eta = problem.alpha + problem.xi
    heard = interference(problem, p_bar)
    phi = -(beta / (heard + problem.xi * p_bar)).sum(axis=0)
    own = eta[k] / (heard[k] + eta[k] * p) - problem.xi[k] / (heard[k] + problem.xi[k] * p)
    others = (beta / (heard + eta * p_bar + beta * (p - p_bar[k]))).sum(axis=0)
    return own + others + phi - ratio * problem.mu[k]


def maximum(slope, floor, budget):
    """Of a concave function with these (N,) slopes, above the floors and within the budget."""

    def powers(multiplier):
        low, high = floor.copy(), np.full(len(floor), 2 * budget)
        for _ in range(80):
            middle = (low + high) / 2
            rising = slope(middle) > multiplier
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return low

    if powers(0.0).sum() <= budget:
        return powers(0.0)
    return powers(brentq(lambda multiplier: powers(multiplier).sum() - budget, 0.0, slope(floor).max()))


def algorithm_3(problem, p_bar, k, ratio):
    """(15)."""
    no_floor = np.zeros(problem.subcarriers)
    return maximum(lambda p: marginal_utility(problem, p_bar, k, ratio, p), no_floor, problem.p_max[k])


def algorithm_4(problem, p_bar, k, ratio):
    """(28) at rho = 1, for powers that meet every rate."""
    heard = interference(problem, p_bar)
    unwanted = heard + problem.xi * p_bar
    received = unwanted + problem.alpha * p_bar
    margin = (rates_of(problem, p_bar) - problem.r_min)[:, None] * LN2
    own = ((problem.alpha + problem.xi) / received - problem.xi / unwanted)[k] / margin[k]  # (20)
    others = (problem.beta[:, k] * (1 / received - 1 / unwanted) / margin).sum(axis=0)  # (21)
    no_floor = np.zeros(problem.subcarriers)
    return maximum(lambda p: marginal_utility(problem, p_bar, k, ratio, p) + own + others, no_floor, problem.p_max[k])


def algorithm_5(problem, p_bar, k, ratio):
    """(32). Every subcarrier has the same ceiling here, so Remark 3 splits the rate equally."""
    gamma = 2 ** (problem.r_min[k] / problem.subcarriers) - 1
    floor = gamma * interference(problem, p_bar)[k] / (problem.alpha[k] - gamma * problem.xi[k])  # (33)
    assert floor.sum() < problem.p_max[k]  # (34)
    return maximum(lambda p: marginal_utility(problem, p_bar, k, ratio, p), floor, problem.p_max[k])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "box"), [(Alg3, algorithm_3), (Alg4, algorithm_4), (Alg5, algorithm_5)])
def test_each_response_is_the_papers(kind, box, seed):
    problem = scenarios.uplink(users=4, subcarriers=3, r_min=0.02, seed=seed)
    turns = Turns(problem, kind(tolerance=1e-13), solve(problem, "alg4", max_iterations=1).power)
    for turn in range(3 * problem.users):
        k = turn % problem.users
        before = turns.power
        expected = box(problem, before, k, turns.progress["ratio"])
        turns.take()
        learnt = turns.response.goal if kind is Alg4 else turns.power[k]  # our check may shorten Algorithm 4's step
        np.testing.assert_allclose(learnt, expected, rtol=1e-3, atol=1e-4 * before[k].max() + 1e-9 * before.max())
        np.testing.assert_array_equal(np.delete(turns.power, k, axis=0), np.delete(before, k, axis=0))


FOURTH_RESPONSE = '''
"""A best response: user k maximises the potential itself, by a search over a grid. It has one subcarrier."""
import sys
from typing import NamedTuple
import numpy as np
from geebench import scenarios, solve
from geebench.compiled.jit import kernel
from geebench.solvers.learning import Alg3, responses
from geebench.solvers.learning.game import play, rates_and_power

class Best(NamedTuple):
    levels: np.ndarray

@kernel
def respond(response, net, game, learner, k, ratio):
    power = learner.utility.link.power
    best, highest = game.power[0, k], -np.inf
    for place in range(-1, len(response.levels)):
        power[0] = best if place < 0 else response.levels[place]
        play(net, game, k, power)
        rate, consumed = rates_and_power(net, game, False)
        if rate - ratio * consumed > highest:
            best, highest = power[0], rate - ratio * consumed
    power[0] = best
    play(net, game, k, power)

responses.RESPONSES[Best] = sys.modules[__name__]  # the one line

class BestResponse(Alg3):
    def response(self, problem, holds_rates):
        return self.plain_response()._replace(state=Best(np.append(0, np.geomspace(1e-7, 1e-2, 150))))

problem = scenarios.uplink(users=3, subcarriers=1, seed=1)
print(solve(problem, BestResponse).value / solve(problem, "alg3").value)
'''


def test_a_fourth_response_takes_one_file_and_one_line(tmp_path):
    """Uncompiled, so that the kernels' cache does not learn of a class that no one else has."""
    (tmp_path / "best.py").write_text(FOURTH_RESPONSE)
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    finished = subprocess.run([sys.executable, tmp_path / "best.py"], env=uncompiled, capture_output=True, check=False)
    assert finished.returncode == 0, finished.stderr
    assert float(finished.stdout) > 0.999
