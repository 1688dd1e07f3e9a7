"""`pricing`: the fastest local solver. The method is in `kernels.ascent`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem
from geebench.solution import Allocation, Allocations, Status
from geebench.solvers.iterative import WORK_PER_CALL, Iterative
from geebench.solvers.kernels.ascent import climb, climb_batch

SWEEPS_PER_CALL = (8, 256)  # the least lets extrapolation build up; the most keeps the history buffer small


@dataclass(kw_only=True, eq=False)
class Pricing(Iterative):
    """Water-filling against interference prices: monotone, and ends at a KKT point. Ignores r_min."""

    name = "pricing"
    handles_rates = False
    _threaded = True

    tolerance: float = 1e-10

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

    def _allocate_batch(self, problems: Sequence[Problem]) -> Allocations | None:
        first, count = problems[0], len(problems)
        if self.start is not None or self.time_limit is not None or len(first._block) * count > WORK_PER_CALL:
            return None
        contents: list[Any] = [problem._block.base for problem in problems]
        if len({problem._shape for problem in problems}) > 1 or len(set(map(len, contents))) > 1:
            return None
        blocks = np.frombuffer(b"".join(contents)).reshape(count, -1)
        power, history = np.empty((count, *first._shape)), np.empty((count, self._sweeps_per_call(first)))
        sweeps, converged = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.bool_)
        climb_batch(blocks, power, self.tolerance, history, sweeps, converged)
        return Allocations(blocks, power, sweeps, converged, history[:, : sweeps.max()].copy())
