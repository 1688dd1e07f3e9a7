"""Ipopt on the logarithms of the powers, with exact sparse first and second derivatives from CasADi.

The program is built once for each size of problem, with the gains as its parameters. It has `slsqp`'s scaling, bounds
and start. Of the settings tried on uplinks, downlinks and pairs, a monotone barrier from mu = 1 gave the best values,
and CasADi's matrix expressions the shortest times.
"""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from geebench.baselines.log_model import LogModel
from geebench.compiled.jit import Deadline
from geebench.errors import MissingExtra
from geebench.objectives import TINY
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank, within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.budgets import budget_shares
from geebench.solvers.shared.limits import check_size, check_step_fits
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats

try:
    import casadi
except ImportError:
    raise MissingExtra('ipopt needs CasADi; get it with: pip install "casadi>=3.7.2"') from None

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
ONE_AT_A_TIME = threading.Lock()  # the programs are shared, and Ipopt's linear solver is not safe in threads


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


@contextmanager
def deferring_signals(clock: Clock) -> Iterator[None]:
    """CasADi would swallow Ctrl-C, and report it like any other exception. So a signal only stops the clock, and is
    raised again once Ipopt has returned."""
    caught: list[int] = []

    def stop(number: int, _: Any) -> None:
        caught.append(number)
        clock.deadline = Deadline(0.0)

    in_main = threading.current_thread() is threading.main_thread()
    handled = [number for number in (signal.SIGINT, signal.SIGTERM) if in_main and callable(signal.getsignal(number))]
    before = {number: signal.signal(number, stop) for number in handled}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def terms_of(objective: str, weights: Any, rates: Any, consumed: Any, extra: Any) -> tuple[Any, Any]:
    """What to maximise, and what must be zero for it, or under max-min not negative. A sum that couples all the links
    is one of the `extra` variables, which keeps the Hessian sparse."""
    K = rates.shape[0]
    if objective == "max-min":
        return extra[0], casadi.if_else(weights > 0, casadi.log(weights * rates + TINY) - extra[0], 1)
    if objective == "proportional-fair":
        return casadi.dot(weights, casadi.log(extra[:K])) / casadi.sum1(weights), rates - extra[:K] + (weights == 0)
    if objective == "sum-efficiency":
        return casadi.dot(weights, extra[:K] / extra[K:]), casadi.vertcat(rates - extra[:K], extra[K:] - consumed)
    if objective == "least-power":
        return -casadi.log(extra[0]), extra[0] - casadi.sum1(consumed)
    return extra[0] / extra[1], casadi.vertcat(casadi.dot(weights, rates) - extra[0], extra[1] - casadi.sum1(consumed))


def extra_at(objective: str, weights: Floats, rates: Floats, consumed: Floats) -> Floats:
    """Those variables, where they are tight."""
    return np.array({
        "max-min": [math.log((weights * rates)[weights > 0].min() + TINY)],
        "proportional-fair": rates + (weights == 0),
        "sum-efficiency": [*rates, *consumed],
        "least-power": [consumed.sum()],
    }.get(objective, [weights @ rates, consumed.sum()]))  # fmt: skip


@lru_cache(maxsize=8)
def program(objective: str, sizes: tuple[int, int, int, int], tolerance: float, iterations: int) -> tuple[Any, Clock]:
    """In x = log(p / highest), by subcarrier, with gains over the noise. Its constraints are the budgets, the rates,
    and the objective's own."""
    K, N, budgets, extras = sizes
    shapes = {"alpha": (K, N), "unwanted": (K, K * N), "mu": (K, N), "highest": (K, N), "shares": (budgets, K)}
    shapes |= {"weights": (K, 1), "p_circuit": (K, 1), "scale": (1, 1)}
    given = {name: casadi.MX.sym(name, *shape) for name, shape in shapes.items()}
    x = casadi.MX.sym("x", K, N)
    extra = casadi.MX.sym("extra", extras)
    power = casadi.exp(x) * given["highest"]
    heard = casadi.horzcat(*(given["unwanted"][:, n * K : (n + 1) * K] @ power[:, n] for n in range(N)))
    rates = casadi.sum2(casadi.log1p(given["alpha"] * power / (1 + heard)))
    consumed = given["p_circuit"] + casadi.sum2(given["mu"] * power)
    gain, own = terms_of(objective, given["weights"], rates, consumed, extra)
    limits = casadi.vertcat(1 - given["shares"] @ casadi.sum2(power), rates, own)
    clock = Clock()
    nlp = {"x": casadi.vertcat(casadi.vec(x), extra), "f": -given["scale"] * gain, "g": limits}
    nlp["p"] = casadi.vertcat(*map(casadi.vec, given.values()))
    options = {"ipopt": SETTINGS | {"tol": tolerance, "max_iter": iterations}, "iteration_callback": clock}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    return casadi.nlpsol("power_control", "ipopt", nlp, options | quiet), clock


@dataclass(kw_only=True, eq=False)
class Ipopt(Iterative):
    """Ipopt on log-powers with exact sparse derivatives, through CasADi."""

    name = "ipopt"

    max_iterations: int = 1000

    def allocate(self, problem: Problem) -> Allocation:
        check_size(self.name, problem, "K * K * N", problem.users**2 * problem.subcarriers, MOST_COEFFICIENTS)
        check_step_fits(self.name, problem, longest_step(problem), self.time_limit)
        with ONE_AT_A_TIME:
            return self.in_own_units(problem, self.descend)

    def descend(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline = Deadline(self.time_limit)
        model = LogModel(problem)
        level = backed_off_power(problem)
        (K, N) = problem.shape
        net = arrays_of(problem)
        first = level if start is None else start
        if not rank(problem, level)[1] > 0 and not (model.live.any() and problem.r_min.any()):
            return Allocation(np.zeros(problem.shape))
        highest, (lowest, x) = np.zeros((K, N)), np.zeros((2, K, N))  # a dead link's x is fixed, and its power 0
        highest[model.live] = model.highest
        lowest[model.live], x[model.live] = model.floor_and_start(level, first) - np.log(model.highest)
        model.move_to(x[model.live] + np.log(model.highest))
        name = problem.objective
        watts = model.consumed.sum() or 1.0
        shares = budget_shares(problem).toarray()
        circuit = net.p_circuit / watts + (0.0 if name == "least-power" else TINY)
        circuit = circuit if model.objective.counts_power else np.full(K, 1 / K)
        extra = extra_at(name, net.weights, model.rates, circuit + (net.mu.T * model.power).sum(axis=1) / watts)
        unit = net.unit / watts if model.objective.counts_power else net.unit  # of the value, in the program
        logarithmic = name in ("max-min", "proportional-fair", "least-power")
        scale = (
            K
            if logarithmic
            else model.live.sum() * unit / (max(rank(problem, level)[1], rank(problem, first)[1]) or unit)
        )
        unwanted = (problem.beta + np.eye(K)[:, :, None] * problem.xi[:, None]) / problem.noise[:, None]
        given = (
            problem.alpha / problem.noise,
            unwanted,
            net.mu.T / watts,
            highest,
            shares,
            net.weights,
            circuit,
            scale,
        )
        solver, clock = program(name, (K, N, len(shares), len(extra)), self.tolerance, self.max_iterations)
        least = np.zeros(solver.size1_in("lbg"))
        floor = np.full(len(extra), -np.inf)
        if name in ("proportional-fair", "least-power"):  # under a logarithm
            floor[:] = 0.0
        least[len(shares) : len(shares) + K] = -np.inf
        least[len(shares) + model.constrained] = model.target
        most = np.where((np.arange(len(least)) < len(shares) + K) | (name == "max-min"), np.inf, 0.0)
        clock.deadline = deadline
        clock.losses = []
        with deferring_signals(clock):
            found = solver(x0=np.r_[x.ravel("F"), extra], p=np.concatenate([np.ravel(array, "F") for array in given]),
                           lbx=np.r_[lowest.ravel("F"), floor], ubx=np.r_[np.zeros(K * N), extra + np.inf],
                           lbg=least, ubg=most)  # fmt: skip
        power = within_budgets(problem, np.nan_to_num(np.exp(found["x"].full()[: K * N].reshape(N, K).T)) * highest)
        best = max(power, first, key=lambda candidate: rank(problem, candidate))
        ending = solver.stats()["return_status"]
        gains = np.divide(clock.losses, -scale)
        traffic = model.users.r_min.sum() if name == "least-power" else 1.0
        history = unit * (traffic * np.exp(gains) if logarithmic else gains)
        if ending == "User_Requested_Stop" and not deadline.passed():  # the callback raised
            ending = "Exception_In_The_Callback"
        gave_up = rank(problem, best)[0] < K and "Exception" not in ending
        status = ENDINGS.get(ending, Status.RATES_UNMET if gave_up else Status.FAILED)
        message = "" if ending in ENDINGS else f"Ipopt: {ending.replace('_', ' ').lower()}"
        return Allocation(best, status, max(len(history) - 1, 0), history, message=message)
