"""`pricing`: the fastest local solver. The method is in `kernels.ascent`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem
from geebench.solution import Allocation, Status
from geebench.solvers.iterative import WORK_PER_CALL, Iterative
from geebench.solvers.kernels.ascent import climb, climb_batch

SWEEPS_PER_CALL = (8, 256)  # the least lets extrapolation build up; the most keeps the history buffer small


@dataclass(kw_only=True, eq=False)
class Pricing(Iterative):
    """Water-filling against interference prices: monotone, and ends at a KKT point. Ignores r_min."""

    name = "pricing"
    handles_rates = False
    _threaded = True

    tolerance: float = 1e-11

    def allocate(self, problem: Problem) -> Allocation:
        start = self.given_start(problem)
        power = np.empty(problem._shape) if start is None else start
        deadline = None if self.time_limit is None else Deadline(self.time_limit)
        history = np.empty(self._sweeps_per_call(problem))
        sweeps, converged = climb(problem._block, power, start is None, self.tolerance, history)
        while not converged:
            if sweeps >= self.max_iterations:
                return Allocation(power, Status.ITERATION_LIMIT, sweeps, history)
            if deadline and deadline.passed():
                return Allocation(power, Status.TIME_LIMIT, sweeps, history)
            more = np.empty(min(self._sweeps_per_call(problem), self.max_iterations - sweeps))
            done, converged = climb(problem._block, power, False, self.tolerance, more)
            history, sweeps = np.concatenate((history, more)), sweeps + done
        return Allocation(power, Status.CONVERGED, sweeps, history[:sweeps])

    def _sweeps_per_call(self, problem: Problem) -> int:
        least, most = SWEEPS_PER_CALL
        return min(max(WORK_PER_CALL // len(problem._block), least), most, self.max_iterations)

    def _allocate_batch(self, problems: Sequence[Problem]) -> list[Allocation] | None:
        first, count = problems[0], len(problems)
        size = len(first._block)
        alike = all(p._shape == first._shape and len(p._block) == size for p in problems)
        if not alike or self.start is not None or size * count > WORK_PER_CALL:
            return None
        blocks = np.frombuffer(b"".join([p._block.data for p in problems])).reshape(count, size)
        power, outcome = np.empty((count, *first._shape)), np.empty((count, 2), dtype=np.int64)
        history = np.empty((count, self._sweeps_per_call(first)))
        climb_batch(blocks, power, self.tolerance, history, outcome)
        return [
            Allocation(power[i], Status.CONVERGED, sweeps, history[i, :sweeps].copy())
            if converged
            else self.allocate(problems[i])
            for i, (sweeps, converged) in enumerate(outcome.tolist())
        ]
