"""The problem as general solvers get it: in the logarithms of the powers, which puts them all on one scale."""

import numpy as np

from geebench.compiled.network import LN2
from geebench.objectives import Users
from geebench.problem import Problem, arrays_of, objective_of
from geebench.solvers.shared.budgets import budget_shares
from geebench.solvers.shared.starts import live_links
from geebench.validation import Floats

SILENT = 1e-4  # a link is as good as off when no receiver hears it above this share of its noise
RATE_MARGIN = 1e-6


class LogModel:
    """The problem in x = log(p), over the links that can carry power. Rates are in nats."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.beta = problem.beta
        self.alpha = problem.alpha
        self.xi = problem.xi
        self.noise = problem.noise
        net = arrays_of(problem)
        self.mu = net.mu.T
        self.p_circuit = net.p_circuit
        self.objective, self.users = objective_of(problem), Users(net.weights, net.r_min * LN2)
        self.live = live_links(problem)
        self.owner = np.nonzero(self.live)[0]
        self.owns = self.owner == np.arange(problem.users)[:, None]
        self.highest = np.minimum(net.p_max[:, None], net.cap.T)[self.live]
        self.shares = budget_shares(problem).toarray()[:, self.owner]
        self.constrained = np.flatnonzero(problem.r_min > 0)
        self.target = problem.r_min[self.constrained] * LN2 * (1 + RATE_MARGIN)
        self.x = np.empty(0)

    def floor_and_start(self, level: Floats, start: Floats) -> Floats:
        """Two rows of x: where a link is as good as off, and the (K, N) `start`. `level` is a typical allocation."""
        loudest = np.maximum((self.beta / self.noise[:, None]).max(axis=0), self.alpha / self.noise)[self.live]
        lowest = np.minimum(SILENT / loudest, level[self.live] * SILENT**2)
        return np.log([lowest, np.clip(start[self.live], lowest, self.highest)])

    def move_to(self, x: Floats) -> None:
        """Work out what the objective, the constraints and their gradients share."""
        if np.array_equal(x, self.x):
            return
        self.x, self.power = x.copy(), np.zeros(self.live.shape)
        self.power[self.live] = np.exp(x)
        others = self.noise + np.einsum("kln,ln->kn", self.beta, self.power)
        unwanted = others + self.xi * self.power
        signal = self.alpha * self.power
        self.rates = np.log1p(signal / unwanted).sum(axis=1)
        self.harm = signal / (unwanted * (unwanted + signal))  # -d rate / d interference
        self.own = self.harm * others  # d rate / d log(own power)
        self.consumed = self.p_circuit + (self.mu * self.power).sum(axis=1)

    def value(self, x: Floats) -> float:
        self.move_to(x)
        return float(self.objective.value(self.users, self.rates, self.consumed))

    def gradient(self, x: Floats) -> Floats:
        self.move_to(x)
        by_rate, by_power = self.objective.slopes(self.users, self.rates, self.consumed)
        price = np.einsum("kln,kn->ln", self.beta, by_rate[:, None] * self.harm) - by_power[:, None] * self.mu
        return (by_rate[:, None] * self.own - price * self.power)[self.live]

    def rates_jacobian(self, x: Floats) -> Floats:
        self.move_to(x)
        return self.owns * self.own[self.live] - (self.beta * self.harm[:, None] * self.power)[:, self.live]

    def margins(self, x: Floats) -> Floats:
        """Not negative where the budgets and then the rates are met."""
        self.move_to(x)
        spent = self.shares @ self.power[self.live]
        return np.concatenate((1 - spent, self.rates[self.constrained] - self.target))

    def margins_jacobian(self, x: Floats) -> Floats:
        self.move_to(x)
        budgets = self.shares * -self.power[self.live]
        if not len(self.constrained):
            return budgets
        return np.concatenate((budgets, self.rates_jacobian(x)[self.constrained]))
