"""SciPy's SLSQP on the logarithms of the powers, with exact gradients.

Logarithms put powers that differ by orders of magnitude on one scale. The objective is in units of its
value at the start, times the number of links, which gives it a curvature near the method's first guess of 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.limits import OVERRUN, check_size, check_step_fits
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power, budget_shares, live_links
from geebench.validation import Floats

SILENT = 1e-4  # a link is as good as off when no receiver hears it above this share of its noise
RATE_MARGIN = 1e-6
RESTARTS = 3  # after a failed line search or subproblem, from the last point and with a fresh Hessian
MOST_LINKS = 8_000  # K * N; SLSQP then holds several gigabytes
SUCCESS, OUT_OF_ITERATIONS, OUT_OF_TIME = 0, 9, 99  # SLSQP's exit modes, and ours


class OutOfTime(Exception):
    """Carries the last iterate out of SLSQP, whose callback can stop it only from SciPy 1.17 on."""


def longest_step(problem: Problem) -> float:
    """Seconds that an iteration may take, from timings on a current processor with a margin."""
    K, N = problem.shape
    return 1.5e-9 * (K * N + K * bool(problem.r_min.any())) ** 3


class LogModel:
    """The problem in x = log(p), over the links that can carry power. Rates are in nats."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.beta = problem, problem.beta
        self.alpha, self.xi, self.noise = problem.alpha, problem.xi, problem.noise
        net = arrays_of(problem)
        self.mu, self.static_power, self.weights = net.mu.T, net.static_power, net.weights
        self.live = live_links(problem)
        self.owner = np.nonzero(self.live)[0]
        self.owns = self.owner == np.arange(problem.users)[:, None]
        self.highest = np.minimum(net.p_max[:, None], net.cap.T)[self.live]
        self.shares = budget_shares(problem)[:, self.owner]
        self.constrained = np.flatnonzero(problem.r_min > 0)
        self.target = problem.r_min[self.constrained] * LN2 * (1 + RATE_MARGIN)
        self.x = np.empty(0)

    def move_to(self, x: Floats) -> None:
        """Work out what the objective, the constraints and their gradients share."""
        if np.array_equal(x, self.x):
            return
        self.x, self.power = x.copy(), np.zeros(self.live.shape)
        self.power[self.live] = np.exp(x)
        others = self.noise + np.einsum("kln,ln->kn", self.beta, self.power)
        unwanted, signal = others + self.xi * self.power, self.alpha * self.power
        self.rates = np.log1p(signal / unwanted).sum(axis=1)
        self.harm = signal / (unwanted * (unwanted + signal))  # -d rate / d interference
        self.own = self.harm * others  # d rate / d log(own power)
        self.consumed = self.static_power + (self.mu * self.power).sum()

    def gee(self, x: Floats) -> float:
        self.move_to(x)
        return float(self.weights @ self.rates / self.consumed)

    def gee_gradient(self, x: Floats) -> Floats:
        price = self.gee(x) * self.mu + np.einsum("kln,kn->ln", self.beta, self.weights[:, None] * self.harm)
        return (self.weights[:, None] * self.own - price * self.power)[self.live] / self.consumed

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
        rates = self.owns * self.own[self.live] - (self.beta * self.harm[:, None] * self.power)[:, self.live]
        return np.concatenate((budgets, rates[self.constrained]))


@dataclass(kw_only=True, eq=False)
class Slsqp(Iterative):
    """SciPy's SLSQP on log-powers with exact gradients."""

    name = "slsqp"

    tolerance: float = 1e-8
    max_iterations: int = 2000

    def allocate(self, problem: Problem) -> Allocation:
        check_size(self.name, problem, "K * N", problem.users * problem.subcarriers, MOST_LINKS)
        check_step_fits(self.name, problem, longest_step(problem), self.time_limit)
        return self.in_own_units(problem, self.descend)

    def descend(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline, step, model = Deadline(self.time_limit), longest_step(problem), LogModel(problem)
        level = backed_off_power(problem)
        if not rank(problem, level)[1] > 0 and not (model.live.any() and problem.r_min.any()):
            return Allocation(np.zeros(problem.shape))
        loudest = np.maximum((model.beta / model.noise[:, None]).max(axis=0), model.alpha / model.noise)[model.live]
        lowest = np.log(np.minimum(SILENT / loudest, level[model.live] * SILENT**2))
        highest = np.log(model.highest)
        with np.errstate(divide="ignore"):
            x = np.clip(np.log((level if start is None else start)[model.live]), lowest, highest)
        history: list[float] = []

        def record(x: Floats) -> None:
            history.append(model.gee(x) * arrays_of(problem).unit)
            if deadline.remaining() <= max(step - OVERRUN, 0.0):
                raise OutOfTime(x)

        best, size = level if start is None else start, len(x)
        for _ in range(1 + RESTARTS):
            scale = size / max(model.gee(x), model.gee(np.log(level[model.live])), 1e-300)
            try:
                result = minimize(
                    lambda x, scale=scale: -scale * model.gee(x),
                    x,
                    jac=lambda x, scale=scale: -scale * model.gee_gradient(x),
                    method="SLSQP",
                    bounds=np.column_stack((lowest, highest)),
                    constraints={"type": "ineq", "fun": model.margins, "jac": model.margins_jacobian},
                    callback=record,
                    options={"maxiter": self.max_iterations - len(history), "ftol": self.tolerance * size},
                )
            except OutOfTime as stop:
                result = OptimizeResult(x=stop.args[0], status=OUT_OF_TIME)
            x = np.clip(np.nan_to_num(result.x, nan=-np.inf), lowest, highest)
            model.move_to(x)
            best = max(within_budgets(problem, model.power), best, key=lambda power: rank(problem, power))
            unmet = rank(problem, best)[0] < problem.users
            spent = result.status == OUT_OF_ITERATIONS or len(history) >= self.max_iterations
            late = result.status == OUT_OF_TIME or deadline.remaining() <= max(step - OVERRUN, 0.0)
            if (result.status == SUCCESS and not unmet) or spent or late:
                break
        if result.status == SUCCESS:
            return Allocation(best, Status.CONVERGED, len(history), history)
        if late or spent:
            return Allocation(best, Status.ITERATION_LIMIT if spent else Status.TIME_LIMIT, len(history), history)
        status = Status.RATES_UNMET if unmet else Status.FAILED
        return Allocation(best, status, len(history), history, message=f"SLSQP: {result.message}")
