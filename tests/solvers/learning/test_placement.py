"""A result must not depend on where the allocator happens to put the arrays."""

import numpy as np
import pytest

from geebench import scenarios, solve
from geebench.solvers.learning import solvers
from geebench.solvers.learning.learning_rule import new_learner


def learner_with_gap(gap):
    def placed(*arguments):
        learner = new_learner(*arguments)
        K, N = learner.score.shape
        memory = np.zeros(K * N + gap + N)
        utility = learner.utility._replace(above=memory[-N:])
        return learner._replace(score=memory[: K * N].reshape(K, N), utility=utility)

    return placed


@pytest.mark.parametrize("subcarriers", [4, 16])
def test_arrays_that_touch_give_the_same_digits_as_arrays_far_apart(monkeypatch, subcarriers):
    problem = scenarios.uplink(subcarriers=subcarriers, seed=11)
    histories = []
    for gap in (0, 1000):
        monkeypatch.setattr(solvers, "new_learner", learner_with_gap(gap))
        histories.append(solve(problem, "alg3").history.tolist())
    assert histories[0] == histories[1]
