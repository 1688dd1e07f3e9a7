"""`pricing`: the fastest local solver. The method is in `ascent`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem, arrays_of
from geebench.solution import Allocation, Allocations, Status
from geebench.solvers.pricing.ascent import maximise_gee, maximise_gee_batch
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative

SWEEPS_PER_CALL = (8, 256)  # the least lets extrapolation build up; the most keeps the history buffer small


@dataclass(kw_only=True, eq=False)
class Pricing(Iterative):
    """Water-filling against interference prices: monotone, and ends at a KKT point. Ignores r_min."""

    name = "pricing"
    handles_rates = False
    threaded = True

    tolerance: float = 1e-10

    def allocate(self, problem: Problem) -> Allocation:
        start = self.given_start(problem)
        power = np.empty(problem.shape) if start is None else start
        deadline = None if self.time_limit is None else Deadline(self.time_limit)
        history = np.empty(self._sweeps_per_call(problem))
        sweeps, converged = maximise_gee(arrays_of(problem).block, power, start is None, self.tolerance, history)
        while not converged:
            if sweeps >= self.max_iterations:
                return Allocation(power, Status.ITERATION_LIMIT, sweeps, history)
            if deadline and deadline.passed():
                return Allocation(power, Status.TIME_LIMIT, sweeps, history)
            more = np.empty(min(self._sweeps_per_call(problem), self.max_iterations - sweeps))
            done, converged = maximise_gee(arrays_of(problem).block, power, False, self.tolerance, more)
            history, sweeps = np.concatenate((history, more)), sweeps + done
        return Allocation(power, Status.CONVERGED, sweeps, history[:sweeps])

    def _sweeps_per_call(self, problem: Problem) -> int:
        least, most = SWEEPS_PER_CALL
        return min(max(WORK_PER_CALL // len(arrays_of(problem).block), least), most, self.max_iterations)

    def allocate_batch(self, problems: Sequence[Problem]) -> Allocations | None:
        first, count = problems[0], len(problems)
        if self.start is not None or self.time_limit is not None or len(arrays_of(first).block) * count > WORK_PER_CALL:
            return None
        contents: list[Any] = [arrays_of(problem).block.base for problem in problems]
        if len({problem.shape for problem in problems}) > 1 or len(set(map(len, contents))) > 1:
            return None
        blocks = np.frombuffer(b"".join(contents)).reshape(count, -1)
        power, history = np.empty((count, *first.shape)), np.empty((count, self._sweeps_per_call(first)))
        sweeps, converged = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.bool_)
        maximise_gee_batch(blocks, power, self.tolerance, history, sweeps, converged)
        return Allocations(blocks, power, sweeps, converged, history[:, : sweeps.max()].copy())
