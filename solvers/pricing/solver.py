"""`pricing`: the ascent with no search around it, and so the fastest solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geebench.compiled.jit import Deadline, allocating
from geebench.compiled.unpacking import unpack
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of, block_of
from geebench.progress import report_sweeps
from geebench.solution import Allocation, Allocations, Status
from geebench.solvers.pricing.ascent import ascend, plain_rule
from geebench.solvers.pricing.cold_start import cold_start
from geebench.solvers.pricing.helpers import helped
from geebench.solvers.pricing.loading import load_powers, memory_for, new_state, state_in, store_powers
from geebench.solvers.pricing.single_user import leave_to_one_user
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.shared.options import WORK_PER_CALL, Iterative, WithThreads
from geebench.solvers.shared.watch import Watch
from geebench.stacks import joined
from geebench.validation import Bools, Floats, Ints

FINEST_TOLERANCE = 1e-10  # the usual one for a problem
CHEAP_SIZE = 4000  # of up to so many numbers
COARSEST_TOLERANCE = 5e-5  # The usual one is never coarser.
# After t sweeps from the cold start, less than about t times the last gain is left to gain. By default an ascent stops
# when that remainder is below this multiple of the tolerance, which is 0.1% of the value at most.
REMAINDER = 20
MOST_SWEEPS = 10_000  # An ascent never makes more, so that its history has a fixed size.
CLOSING_SWEEPS = 2  # Without minimum rates, one sweep that is not extrapolated keeps every limit.
BATCH_SWEEPS = 256  # A problem of a batch that needs more is solved again by itself.


def usual_tolerance(problem: Problem) -> float:
    """The dearer a sweep is, the more it must gain to be worth making. Its cost goes with the problem's numbers."""
    size = max(len(block_of(problem)) / CHEAP_SIZE, 1.0)
    return min(FINEST_TOLERANCE * size**2, COARSEST_TOLERANCE)


@allocating
def maximise(
    numbers: Floats, state: State, power: Floats, is_cold: bool, tolerance: float, remainder: float, history: Floats
) -> tuple[int, bool]:
    """A ratio, whatever the minimum rates, from the (K, N) powers or else from the cold start.

    Returns the sweeps made, and whether the value has settled. `history` has room for the merit after each.
    """
    net = unpack(numbers)
    sweeps = len(history)
    for k in range(len(power)):
        state.users.least[k] = 0.0
    if is_cold:
        cold_start(state)
    else:
        load_powers(state, power)
    ending = ascend(state, plain_rule(tolerance, sweeps, CLOSING_SWEEPS, is_cold, remainder), history)
    made = min(max(ending.sweeps, 1), sweeps)
    if is_cold and (leave_to_one_user(net, state, ending.merit) or ending.has_gone_back) and made < sweeps:
        rule = plain_rule(tolerance, sweeps - made, CLOSING_SWEEPS, False, 0.0)
        ending = ascend(state, rule, history[made:])
        made = min(made + ending.sweeps, sweeps)
    store_powers(state, power)
    value = measure(state).merit if made == sweeps or not ending.is_feasible else ending.merit
    history[made - 1] = value
    for done in range(made):
        history[done] = min(max(history[done], 0.0), value)
    return made, ending.has_settled


@allocating
def maximise_alone(
    numbers: Floats, power: Floats, is_cold: bool, tolerance: float, remainder: float, history: Floats
) -> tuple[int, bool]:
    """`maximise` where no other thread needs the state. Handing one to Python takes as long as a small solve.

    Its history is of the value, in the objective's unit.
    """
    halt = np.zeros(1, np.bool_)
    state = state_in(np.zeros(memory_for(numbers)), numbers, np.ones(1, np.int64), False, halt)
    sweeps, has_settled = maximise(numbers, state, power, is_cold, tolerance, remainder, history)
    unit = unpack(numbers).unit
    for done in range(sweeps):
        history[done] *= unit
    return sweeps, has_settled


@allocating
def maximise_batch(
    blocks: Floats, power: Floats, tolerance: float, remainder: float, history: Floats, sweeps: Ints, done: Bools
) -> None:
    """`maximise` from the cold start, for each of many problems of one size."""
    for i in range(len(blocks)):
        sweeps[i], done[i] = maximise_alone(blocks[i], power[i], True, tolerance, remainder, history[i])


@dataclass(kw_only=True, eq=False)
class Pricing(WithThreads, Iterative):
    """Water-filling against interference prices, which ends at a local maximum. Ignores r_min."""

    name = "pricing"
    handles_rates = False
    objectives: ClassVar[tuple[str, ...] | None] = RATIOS
    threaded = True

    tolerance: float | None = None  # type: ignore[assignment]  # By default, `usual_tolerance` sets it.

    def takes_sparse(self, problem: Problem) -> bool:
        return True

    def tolerance_for(self, problem: Problem) -> float:
        return usual_tolerance(problem) if self.tolerance is None else self.tolerance

    def stopping_for(self, problem: Problem) -> tuple[float, float]:
        """The tolerance and the remainder of a `Rule`."""
        tolerance = self.tolerance_for(problem)
        return tolerance, REMAINDER * tolerance if self.tolerance is None and self.start is None else 0.0

    def allocate(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        start = self.given_start(problem)
        numbers = block_of(problem)
        power = np.empty(problem.shape) if start is None else start
        history = np.zeros(min(self.max_iterations, MOST_SWEEPS))
        watch = Watch(deadline, len(numbers))

        def report() -> None:
            if done := int(np.count_nonzero(history)):
                report_sweeps(done, history[done - 1] * arrays_of(problem).unit)

        arguments = (power, start is None, *self.stopping_for(problem), history)
        if watch.large:
            state = new_state(numbers, np.ones(1, np.int64), False, watch.halt)
            with helped(state, self.threads):
                sweeps, has_settled = watch.run(maximise, numbers, state, *arguments, meanwhile=report)
            history *= arrays_of(problem).unit
        else:
            sweeps, has_settled = maximise_alone(numbers, *arguments)
        status = Status.CONVERGED
        if not has_settled:
            status = Status.ITERATION_LIMIT if sweeps == len(history) else Status.TIME_LIMIT
        return Allocation(power, status, sweeps, history[:sweeps].copy())

    def allocate_batch(self, problems: Sequence[Problem]) -> Allocations | None:
        first = problems[0]
        count = len(problems)
        if self.start is not None or self.time_limit is not None or len(block_of(first)) * count > WORK_PER_CALL:
            return None
        if (blocks := joined(problems)) is None:
            return None
        power = np.empty((count, *first.shape))
        history = np.empty((count, min(BATCH_SWEEPS, self.max_iterations)))
        sweeps = np.empty(count, dtype=np.int64)
        converged = np.empty(count, dtype=np.bool_)
        maximise_batch(blocks, power, *self.stopping_for(first), history, sweeps, converged)
        return Allocations(blocks, power, sweeps, converged, history[:, : sweeps.max()].copy())
