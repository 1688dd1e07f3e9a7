"""SciPy's SLSQP on the logarithms of the powers, with exact gradients.

Logarithms put powers that differ by orders of magnitude on one scale. The objective is in units of its
value at the start, times the number of links, which gives it a curvature near the method's first guess of 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from geebench.baselines.log_model import LogModel
from geebench.compiled.jit import Deadline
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
        (lowest, x), highest = model.floor_and_start(level, level if start is None else start), np.log(model.highest)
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
