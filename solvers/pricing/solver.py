"""`pricing`: the fastest local solver. The method is in `ascent`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geebench.compiled.jit import Deadline, allocating
from geebench.compiled.unpacking import unpack
from geebench.objectives import RATIOS
from geebench.problem import Problem, block_of, is_sparse, spread_out
from geebench.progress import report_sweeps
from geebench.solution import Allocation, Allocations, Status
from geebench.solvers.pricing.ascent import FREE, StoppingRule, ascend
from geebench.solvers.pricing.by_cell.ascent import climb_by_cell
from geebench.solvers.pricing.receivers import Band, new_receiver_state, refresh
from geebench.solvers.pricing.starts import cold_start
from geebench.solvers.shared.limits import fits_dense
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative
from geebench.solvers.shared.watch import Watch
from geebench.stacks import joined
from geebench.validation import Bools, Floats, Ints

FEW_CELLS = 32  # a sparse problem with no more is written out, and gets the exact prices of a dense one
SWEEPS_PER_CALL = 256  # keeps the history buffer small, and a call short


@allocating
def maximise(
    block: Floats, power: Floats, cold: bool, tolerance: float, history: Floats, halt: Bools
) -> tuple[int, bool]:
    """Ascend from the (K, N) powers, or from the cold start, for at most len(history) sweeps."""
    net = unpack(block)
    K, N = power.shape
    state = new_receiver_state(net, halt)
    band = Band(0, N)
    if cold:
        cold_start(net, state)
    else:
        for k in range(K):
            for n in range(N):
                state.power[n, k] = power[k, n]
        refresh(net, state, band)
    _, sweeps, converged = ascend(net, state, band, StoppingRule(FREE, tolerance, len(history), 0, -np.inf), history)
    for k in range(K):
        for n in range(N):
            power[k, n] = state.power[n, k]
    return sweeps, converged


@allocating
def maximise_batch(blocks: Floats, power: Floats, tolerance: float, history: Floats, sweeps: Ints, done: Bools) -> None:
    """`maximise` from the cold start, for each of many problems of one size."""
    halt = np.zeros(1, np.bool_)
    for i in range(len(blocks)):
        sweeps[i], done[i] = maximise(blocks[i], power[i], True, tolerance, history[i], halt)


def goes_by_cell(problem: Problem) -> bool:
    return is_sparse(problem) and not fits_dense(problem, FEW_CELLS)


def climb(problem: Problem, start: Floats | None, tolerance: float, most: int, deadline: Deadline) -> Allocation:
    """To a KKT point, in at most `most` sweeps."""
    block = block_of(problem)
    power = np.empty(problem.shape) if start is None else start
    watch = Watch(deadline, len(block))
    history = np.zeros(0)
    status = None

    def report() -> None:
        if done := int(np.count_nonzero(values)):
            report_sweeps(len(history) + done, values[done - 1])

    while status is None:
        values = np.zeros(min(SWEEPS_PER_CALL, most - len(history)))
        cold = start is None and not len(history)
        sweeps, converged = watch.run(maximise, block, power, cold, tolerance, values, watch.halt, meanwhile=report)
        history = np.concatenate((history, values[:sweeps])) if len(history) else values[:sweeps]
        if converged:
            status = Status.CONVERGED
        elif len(history) >= most:
            status = Status.ITERATION_LIMIT
        elif deadline.passed():
            status = Status.TIME_LIMIT
    return Allocation(power, status, len(history), history)


@dataclass(kw_only=True, eq=False)
class Pricing(Iterative):
    """Water-filling against interference prices: monotone, and ends at a KKT point. Ignores r_min."""

    name = "pricing"
    handles_rates = False
    objectives: ClassVar[tuple[str, ...] | None] = RATIOS
    threaded = True

    tolerance: float = 1e-10

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def allocate(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        start = self.given_start(problem)
        if goes_by_cell(problem):
            return climb_by_cell(problem, start, self.tolerance, self.max_iterations, deadline)
        dense = spread_out(problem) if is_sparse(problem) else problem
        return climb(dense, start, self.tolerance, self.max_iterations, deadline)

    def allocate_batch(self, problems: Sequence[Problem]) -> Allocations | None:
        first = problems[0]
        count = len(problems)
        if self.start is not None or self.time_limit is not None or len(block_of(first)) * count > WORK_PER_CALL:
            return None
        if (blocks := joined(problems)) is None or is_sparse(first):
            return None
        power = np.empty((count, *first.shape))
        history = np.empty((count, min(SWEEPS_PER_CALL, self.max_iterations)))
        sweeps = np.empty(count, dtype=np.int64)
        converged = np.empty(count, dtype=np.bool_)
        maximise_batch(blocks, power, self.tolerance, history, sweeps, converged)
        return Allocations(blocks, power, sweeps, converged, history[:, : sweeps.max()].copy())
