"""Playing the compiled algorithms one response at a time."""

import numpy as np

from geebench.problem import arrays_of
from geebench.solvers.learning import dynamics
from geebench.solvers.learning.floors import Floors, sinr_targets
from geebench.solvers.learning.game import new_game
from geebench.solvers.learning.learning_rule import STEP_RULES, new_learner
from geebench.solvers.learning.plain import Plain
from geebench.solvers.learning.solvers import Alg5
from geebench.solvers.learning.stopping import new_play


class Turns:
    """The game at these powers, with lambda at their GEE. Every response learns to the end."""

    def __init__(self, problem, solver, power):
        self.net = arrays_of(problem)
        self.game = new_game(problem, power)
        self.response, rules, _ = solver.response(problem, holds_rates=False)
        if isinstance(solver, Alg5) and problem.r_min.any():
            self.response = Floors(sinr_targets(problem, problem.r_min))
        if isinstance(self.response, Plain):
            self.response.responses[0] = 10**9  # past the first sweeps, in which the curvature rule halves its steps
        self.learner = new_learner(self.game, STEP_RULES.index(solver.step), solver.scores == "zero", solver.tolerance)
        self.play = new_play(self.game, rules)
        self.progress = self.play.progress[0]
        self.take(0)

    @property
    def power(self):
        return self.game.power.T.copy()

    def take(self, turns=1):
        self.progress["turns_left"] = turns
        self.learner.tally[0]["is_thorough"] = True
        dynamics.algorithm_1(self.response, self.net, self.game, self.learner, self.play, np.empty(2))
