"""`sfp-gradient`: sequential fractional programming [16], with a first-order method in place of the conic solver.

An iteration draws a concave lower bound on the rates at the present powers, and raises the ratio of that bound to the
consumed power by scaled gradient steps; see `gradient_bound.py`. Nesterov's momentum on the logarithms of the powers
makes the steps longer, and is dropped when it loses.

A minimum rate has a Lagrange multiplier, which adds to its user's weight; see `rate_multipliers.py` and
`rate_bound.py`. The iterations may then miss the rates on their way, and their values may fall. So the answer is the
best point that was visited: the one that satisfies most users, and among those the one with the highest value. The
history holds the value of the best point after each iteration.
"""

from dataclasses import dataclass

from geebench.baselines.gradient_bound import Bound, Rank, momentum_after
from geebench.baselines.rate_bound import BoundWithRates
from geebench.compiled.jit import Deadline
from geebench.objectives import RATIOS
from geebench.problem import Problem
from geebench.solution import Allocation, Status
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import backed_off_power

# Under minimum rates the iterations can cycle. They end when this many have found no better point, which leaves the
# multipliers time to drop a user.
PATIENCE = 500


@dataclass(kw_only=True, eq=False)
class SfpGradient(Iterative):
    """Sequential fractional programming with scaled gradient steps in place of a conic solver."""

    name = "sfp-gradient"
    objectives = RATIOS

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        start = self.given_start(problem)
        kind = BoundWithRates if problem.r_min.any() else Bound
        bound = kind(problem, self.tolerance)
        previous = (backed_off_power(problem) if start is None else start).ravel()
        bound.touch(previous)
        best_rank = bound.rank()
        best_power = previous
        history: list[float] = []
        status = Status.ITERATION_LIMIT
        streak = 0  # of bounds since the momentum last lost
        last_progress = 0  # This iteration was the last to better the best point by more than the tolerance.
        cycles = False
        while len(history) < self.max_iterations:
            before = bound.value
            reached = bound.maximised()
            bound.touch(bound.pushed(reached, previous, momentum_after(streak)))
            previous = reached
            streak += 1
            if not bound.merit() > before * (1 + self.tolerance):
                bound.touch(reached)
                streak = 0
            is_last = bound.end_iteration(before)
            rank = bound.rank()
            if rank > Rank(best_rank.satisfied_users, best_rank.value * (1 + self.tolerance)):
                last_progress = len(history)
            if rank >= best_rank:
                best_rank = rank
                best_power = bound.point
            history.append(best_rank.value * bound.net.unit)
            cycles = not is_last and len(history) - last_progress > PATIENCE
            if is_last or cycles:
                status = Status.CONVERGED
                break
            if deadline.passed():
                status = Status.TIME_LIMIT
                break
        counts = {"I_S": len(history), "steps": bound.steps, "cycled": int(cycles)}
        message = f"the iterations cycle: the last {PATIENCE} found no better point" if cycles else ""
        return Allocation(best_power.reshape(problem.shape), status, len(history), history, counts, message=message)
