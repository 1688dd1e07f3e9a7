"""Ipopt on the logarithms of the powers, with exact sparse first and second derivatives from CasADi.

The program is built once for each size of problem, with the gains as its parameters. It has `slsqp`'s scaling, bounds
and start. Of the settings tried on uplinks, downlinks and pairs, a monotone barrier from mu = 1 gave the best values,
and CasADi's matrix expressions the shortest times.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from geebench.baselines.log_model import LogModel
from geebench.compiled.jit import Deadline
from geebench.errors import InputError
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.limits import check_size, check_step_fits
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power, budget_shares
from geebench.validation import Floats

try:
    import casadi
except ImportError:
    raise InputError('ipopt needs CasADi; install geebench with its extra: pip install "geebench[ipopt]"') from None

MOST_COEFFICIENTS = 2_000_000  # K * K * N
SETTINGS = {
    "print_level": 0,
    "sb": "yes",
    "mu_init": 1.0,
    "bound_relax_factor": 0.0,  # or its answer passes the limits
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
}
ENDINGS = {
    "Solve_Succeeded": Status.CONVERGED,
    "Solved_To_Acceptable_Level": Status.CONVERGED,
    "Search_Direction_Becomes_Too_Small": Status.CONVERGED,
    "Maximum_Iterations_Exceeded": Status.ITERATION_LIMIT,
    "User_Requested_Stop": Status.TIME_LIMIT,
}


def longest_step(problem: Problem) -> float:
    """Seconds that building the program and one iteration may take, from timings with a margin."""
    K, N = problem.shape
    return K * N * (1.5e-7 * K * K + 2e-5 * K + 3e-6 * N)


class Clock(casadi.Callback):
    """Ipopt calls it at every iterate. Its own time limit could not change without building the program again."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = Deadline(None)
        self.losses: list[float] = []
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_name_in(self, index: int) -> str:
        return str(casadi.nlpsol_out(index))

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(1) if casadi.nlpsol_out(index) == "f" else casadi.Sparsity(0, 0)

    def eval(self, arguments: list[Any]) -> list[int]:
        self.losses.append(float(arguments[casadi.nlpsol_out().index("f")]))
        return [int(self.deadline.passed())]


@lru_cache(maxsize=8)
def program(K: int, N: int, budgets: int, tolerance: float, iterations: int) -> tuple[Any, Clock]:
    """In x = log(p / highest), by subcarrier, with gains over the noise. Its constraints are budgets, then rates."""
    shapes = {"alpha": (K, N), "unwanted": (K, K * N), "mu": (K, N), "highest": (K, N), "shares": (budgets, K)}
    given = {name: casadi.MX.sym(name, *shape) for name, shape in (shapes | {"weights": (K, 1)}).items()}
    x, ratio = casadi.MX.sym("x", K, N), casadi.MX.sym("ratio", 2)
    power = casadi.exp(x) * given["highest"]
    heard = casadi.horzcat(*(given["unwanted"][:, n * K : (n + 1) * K] @ power[:, n] for n in range(N)))
    rates = casadi.sum2(casadi.log1p(given["alpha"] * power / (1 + heard)))
    top, bottom = casadi.dot(given["weights"], rates), 1 + casadi.dot(given["mu"], power)
    limits = casadi.vertcat(given["shares"] @ casadi.sum2(power), rates, ratio[0] - top, ratio[1] - bottom)
    parameters, clock = casadi.vertcat(*map(casadi.vec, given.values())), Clock()
    options = {"ipopt": SETTINGS | {"tol": tolerance, "max_iter": iterations}, "iteration_callback": clock}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    nlp = {"x": casadi.vertcat(casadi.vec(x), ratio), "p": parameters, "f": -ratio[0] / ratio[1], "g": limits}
    return casadi.nlpsol("power_control", "ipopt", nlp, options | quiet), clock


@dataclass(kw_only=True, eq=False)
class Ipopt(Iterative):
    """Ipopt on log-powers with exact sparse derivatives, through CasADi."""

    name = "ipopt"

    max_iterations: int = 1000

    def allocate(self, problem: Problem) -> Allocation:
        check_size(self.name, problem, "K * K * N", problem.users**2 * problem.subcarriers, MOST_COEFFICIENTS)
        check_step_fits(self.name, problem, longest_step(problem), self.time_limit)
        return self.in_own_units(problem, self.descend)

    def descend(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline, model, level = Deadline(self.time_limit), LogModel(problem), backed_off_power(problem)
        (K, N), net, first = problem.shape, arrays_of(problem), level if start is None else start
        if not rank(problem, level)[1] > 0 and not (model.live.any() and problem.r_min.any()):
            return Allocation(np.zeros(problem.shape))
        highest, (lowest, x) = np.zeros((K, N)), np.zeros((2, K, N))  # a dead link's x is fixed, and its power 0
        highest[model.live] = model.highest
        lowest[model.live], x[model.live] = model.floor_and_start(level, first) - np.log(model.highest)
        scale = model.live.sum() * net.unit / max(rank(problem, level)[1], rank(problem, first)[1], 1e-300)
        shares, unwanted = budget_shares(problem), problem.beta + np.eye(K)[:, :, None] * problem.xi[:, None]
        given = (problem.alpha / problem.noise, (unwanted / problem.noise[:, None]), net.mu.T / net.static_power,
                 highest, shares, net.weights * (scale / net.static_power))  # fmt: skip
        least = np.full(K, -math.inf)
        least[model.constrained] = model.target
        solver, clock = program(K, N, len(shares), self.tolerance, self.max_iterations)
        clock.deadline, clock.losses = deadline, []
        consumed = 1 + np.vdot(net.mu.T, first) / net.static_power
        ratio = [rank(problem, first)[1] * scale / net.unit * consumed, consumed]
        found = solver(x0=np.r_[x.ravel("F"), ratio], p=np.concatenate([array.ravel("F") for array in given]), lbx=np.r_[lowest.ravel("F"), -np.inf, .5],
                       ubx=np.r_[np.zeros(K * N), np.inf, np.inf], lbg=np.r_[np.full(len(shares), -math.inf), least, 0, 0],
                       ubg=np.r_[np.ones(len(shares)), np.full(K, math.inf), 0, 0])  # fmt: skip
        power = within_budgets(problem, np.nan_to_num(np.exp(found["x"].full()[: K * N].reshape(N, K).T)) * highest)
        best = max(power, first, key=lambda candidate: rank(problem, candidate))
        ending, history = solver.stats()["return_status"], np.multiply(clock.losses, -net.unit / scale)
        if ending == "NonIpopt_Exception_Thrown" or (ending == "User_Requested_Stop" and not deadline.passed()):
            raise KeyboardInterrupt  # CasADi takes the signal for itself
        status = ENDINGS.get(ending, Status.RATES_UNMET if rank(problem, best)[0] < K else Status.FAILED)
        message = "" if ending in ENDINGS else f"Ipopt: {ending.replace('_', ' ').lower()}"
        return Allocation(best, status, max(len(history) - 1, 0), history, message=message)
