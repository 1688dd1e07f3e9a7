"""SciPy's SLSQP on the logarithms of the powers, with exact gradients.

Logarithms put powers that differ by orders of magnitude on one scale. The objective is in units of its
value at the start, times the number of links, which gives it a curvature near the method's first guess of 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from geebench.baselines.log_model import LogModel
from geebench.compiled.jit import Deadline
from geebench.objectives import TINY
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.limits import OVERRUN, check_size, check_step_fits
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats

RESTARTS = 3  # after a failed line search or subproblem, from the last point and with a fresh Hessian
MOST_LINKS = 8_000  # K * N; SLSQP then holds several gigabytes
SUCCESS, OUT_OF_ITERATIONS, OUT_OF_TIME = 0, 9, 99  # SLSQP's exit modes, and ours


class OutOfTime(Exception):
    """Carries the last iterate out of SLSQP, whose callback can stop it only from SciPy 1.17 on."""


def longest_step(problem: Problem) -> float:
    """Seconds that an iteration may take, from timings on a current processor with a margin."""
    K, N = problem.shape
    return 1.5e-9 * (K * N + K * bool(problem.r_min.any())) ** 3


def posed(model: LogModel, x: Floats, typical: Floats, bounds: Floats) -> dict[str, Any]:
    """The arguments of `minimize`. An objective that is no ratio is taken as its logarithm, which is nearer concave;
    the least rate's is a variable of its own."""
    size = len(x)
    limits = {"type": "ineq", "fun": model.margins, "jac": model.margins_jacobian}
    if model.objective.is_ratio:
        scale = size / max(model.value(x), model.value(typical), TINY)
        loss = {"fun": lambda x: -scale * model.value(x), "jac": lambda x: -scale * model.gradient(x)}
        return loss | {"x0": x, "bounds": bounds, "constraints": limits}
    if not model.objective.is_least_rate:
        loss = {"fun": lambda x: -size * np.log(model.value(x) + TINY)}
        loss["jac"] = lambda x: -size * model.gradient(x) / (model.value(x) + TINY)
        return loss | {"x0": x, "bounds": bounds, "constraints": limits}
    counted = np.flatnonzero(model.users.weights)

    def margins(y: Floats) -> Floats:
        return np.r_[model.margins(y[:-1]), np.log((model.users.weights * model.rates)[counted] + TINY) - y[-1]]

    def jacobian(y: Floats) -> Floats:
        fixed = model.margins_jacobian(y[:-1])
        rates = model.rates_jacobian(y[:-1]) / (model.rates[:, None] + TINY)
        return np.block([[fixed, np.zeros((len(fixed), 1))], [rates[counted], -np.ones((len(counted), 1))]])

    return {"fun": lambda y: -len(counted) * y[-1], "jac": lambda _: np.r_[np.zeros(size), -len(counted)],
            "x0": np.r_[x, np.log(model.value(x) + TINY)], "bounds": np.r_[bounds, [[-np.inf, np.inf]]],
            "constraints": {"type": "ineq", "fun": margins, "jac": jacobian}}  # fmt: skip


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
        deadline = Deadline(self.time_limit)
        step = longest_step(problem)
        model = LogModel(problem)
        level = backed_off_power(problem)
        if not rank(problem, level)[1] > 0 and not (model.live.any() and problem.r_min.any()):
            return Allocation(np.zeros(problem.shape))
        (lowest, x) = model.floor_and_start(level, level if start is None else start)
        highest = np.log(model.highest)
        history: list[float] = []

        def record(x: Floats) -> None:
            history.append(model.value(x) * arrays_of(problem).unit)
            if deadline.remaining() <= max(step - OVERRUN, 0.0):
                raise OutOfTime(x)

        best = level if start is None else start
        size = len(x)
        for _ in range(1 + RESTARTS):
            try:
                result = minimize(
                    **posed(model, x, np.log(level[model.live]), np.column_stack((lowest, highest))),
                    method="SLSQP",
                    callback=lambda x: record(x[:size]),
                    options={"maxiter": self.max_iterations - len(history), "ftol": self.tolerance * size},
                )
            except OutOfTime as stop:
                result = OptimizeResult(x=stop.args[0], status=OUT_OF_TIME)
            x = np.clip(np.nan_to_num(result.x[:size], nan=-np.inf), lowest, highest)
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
