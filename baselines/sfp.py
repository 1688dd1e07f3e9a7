"""Sequential fractional programming, after Zappone, Björnson, Sanguinetti and Jorswieck (IEEE TSP 2017).

Each rate is log(total received) - log(interference). Replacing the second term by its tangent at the current powers
gives a concave lower bound, on the objective and on each rate constraint alike. Dinkelbach's method maximises the
bounded GEE, and the tangent is drawn again. The other objectives use the same bounds.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from geebench.baselines import conic
from geebench.baselines.surrogate import Surrogate
from geebench.compiled.jit import Deadline
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import rank, score
from geebench.solution import Allocation, Status
from geebench.solvers.search.feasible_start import feasible_start
from geebench.solvers.shared.limits import OVERRUN, check_size, check_step_fits
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Floats

MOST_COEFFICIENTS = 20_000_000  # K * K * N, of pairs; the program then takes several gigabytes
MOST_GAINS = 250_000  # of cells beyond that size
DINKELBACH_STEPS = 20
HALVINGS = 20
# Dinkelbach's error is about the square of its last step, so a smaller step than this needs no further solve.
DINKELBACH_STEP = 1e-2


def longest_step(problem: Problem, backend: str) -> float:
    """Seconds that a subproblem may go on past a time limit, from timings on a current processor with a margin.

    Building it cannot be stopped, and nor can an iteration of the back end, or ECOS at all.
    """
    (K, N) = problem.shape
    rates = problem.r_min.any()
    gains = arrays_of(problem).gain.size
    solving = gains * min(K, arrays_of(problem).cells) * (3e-7 if rates else 1e-7) + 4e-4 * K * N
    return gains * (1e-5 if rates else 2e-6) + (solving if backend == "ECOS" else solving / 20)


@dataclass(kw_only=True, eq=False)
class Sfp(Iterative):
    """Sequential fractional programming in CVXPY, on the back end "CLARABEL", "ECOS" or "SCS"."""

    name = "sfp"

    backend: str = "CLARABEL"
    max_iterations: int = 5000

    def __post_init__(self) -> None:
        super().__post_init__()
        self.backend = conic.backend_named(self.backend)

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        if problem.users**2 * problem.subcarriers > MOST_COEFFICIENTS:
            check_size(self.name, problem, "gains", arrays_of(problem).gain.size, MOST_GAINS)
        check_step_fits(self.name, problem, longest_step(problem, self.backend), self.time_limit)
        return self.in_own_units(problem, self.ascend)

    def ascend(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline = Deadline(self.time_limit)
        power = backed_off_power(problem) if start is None else start
        fair = objective_of(problem).needs_everyone  # then each bound is scaled by its user's rate, which must not be 0
        if fair and not rank(problem, power)[1] > 0:
            power = (power + backed_off_power(problem)) / 2
        if rank(problem, power)[0] < problem.users:
            power = feasible_start(problem, power, deadline)
        first = score(problem, power)
        surrogate = Surrogate(problem, first.satisfied & (problem.r_min > 0))
        idle = surrogate.objective.fixes_rates and not len(surrogate.constrained)  # so only silence would cost less
        is_flat = not (problem.weights[:, None] * problem.alpha).any()  # no user that counts has a link
        if idle or is_flat or (fair and not first.value > 0):
            return Allocation(power, Status.CONVERGED, 0, [first.value])
        history = [first.value]
        status = Status.ITERATION_LIMIT
        message = ""
        tally = {"solves": 0.0, "fallbacks": 0.0, "solver_time": 0.0}
        for _ in range(self.max_iterations):
            surrogate.touch(power)
            better = self.dinkelbach(surrogate, power, tally, deadline)
            if better is None and not self.has_time(problem, self.backend, deadline):
                status = Status.TIME_LIMIT
                break
            if better is None:
                status = Status.FAILED
                message = "no back end could solve the convex subproblem"
                break
            power = better
            history.append(rank(problem, power)[1])
            if deadline.passed() or history[-1] - history[-2] <= self.tolerance * history[-1]:
                status = Status.TIME_LIMIT if deadline.passed() else Status.CONVERGED
                break
        rounds = max(len(history) - 1, 1)
        counts = {"I_S": rounds, "I_D": tally.pop("solves") / rounds, "start_value": first.value, **tally}
        if tally["fallbacks"] and not message:
            message = f"{self.backend} failed on {tally['fallbacks']:.0f} subproblems, which another back end solved"
        return Allocation(power, status, len(history) - 1, history, counts, message=message)

    @staticmethod
    def has_time(problem: Problem, backend: str, deadline: Deadline) -> bool:
        return deadline.remaining() > max(longest_step(problem, backend) - OVERRUN, 0.0)

    def dinkelbach(
        self, surrogate: Surrogate, power: Floats, tally: dict[str, float], deadline: Deadline
    ) -> Floats | None:
        """The powers that maximise the bounded GEE, from the point of tangency. None if the back ends fail."""
        ratio = surrogate.value_at(power)
        best = None
        for _ in range(DINKELBACH_STEPS):
            found = self.subproblem(surrogate, power, ratio, tally, deadline)
            if found is None:
                break
            best = power = found
            before = ratio
            ratio = surrogate.value_at(power)
            if ratio - before <= DINKELBACH_STEP * ratio or not surrogate.mu.any() or surrogate.objective.fixes_rates:
                break
        return best

    def subproblem(
        self, surrogate: Surrogate, power: Floats, ratio: float, tally: dict[str, float], deadline: Deadline
    ) -> Floats | None:
        """Solve (4) on the bound. A back end's word is not taken: its point must be feasible and no worse than
        `power`, or else the next back end tries."""
        tally["solves"] += 1
        program = surrogate.program(power)
        for backend in conic.with_fallbacks(self.backend):
            if not self.has_time(surrogate.problem, backend, deadline):
                continue
            status, seconds = conic.run(program, backend, warm=backend != "ECOS", seconds=deadline.remaining())
            tally["solver_time"] += seconds
            if not conic.has_point(status) or not np.isfinite(point := surrogate.solution()).all():
                continue
            candidate, whole = surrogate.pull_back(point, power)
            if not surrogate.objective.is_ratio:
                for _ in range(HALVINGS):  # Jong's step is only a direction
                    if surrogate.value_at(candidate) > ratio:
                        break
                    candidate = (candidate + power) / 2
            gain = surrogate.value_at(candidate) - ratio
            # Only an accurate solve may say that there is nothing left to gain.
            at_rest = status == cp.OPTIMAL and abs(surrogate.value_at(point) - ratio) <= 10 * self.tolerance * ratio
            if gain > self.tolerance * ratio or at_rest or (whole and abs(gain) <= self.tolerance * ratio):
                tally["fallbacks"] += backend != self.backend
                return candidate if gain > 0 else power
        return None
