"""`pricing-qos`: pricing under minimum rates. The method is in `solvers.rates`."""

from dataclasses import dataclass

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, arrays_of
from geebench.scoring import rank
from geebench.solution import Allocation, Status
from geebench.solvers.pricing.solver import Pricing, climb
from geebench.solvers.rates.feasibility import why_infeasible
from geebench.solvers.rates.scouts import send_scouts
from geebench.solvers.rates.serving import SWEEPS, Serving
from geebench.solvers.shared.options import is_plain
from geebench.solvers.shared.starts import at_least_full_power, stand_in
from geebench.validation import Floats

ROUGH = 1e-4  # for the start, which the rates will move anyway
FINEST = 1e-5  # under rates: the last digits are worth far less than the choice among the local maxima
TRIALS_PER_CHOICE = (2.0, 1.0)  # in cells and among pairs, times the share of the value at stake
MOST_AT_STAKE, MOST_TRIALS = 0.4, 70
MOST_TRIALS_IN_CELLS = 20  # for a ratio, where the first few win most of what there is
LEVELLED_TRIALS = 4  # times as many for max-min in cells, where only a move that helps the weakest user gains
LEVELLED_PAIRS = 20  # beyond this many they thin out, as each inverts a K x K matrix dozens of times
SCOUTS = 2  # random starts for a fair objective among pairs, whose trials cost far more
EFFORT = 0.5  # at meeting rates that the first ascent misses, in units of search's


@dataclass(kw_only=True, eq=False)
class PricingQos(Pricing):
    """Pricing in which users at their minimum rates hold their SINRs. Linear in K and N on uplinks and downlinks."""

    name = "pricing-qos"
    handles_rates = True
    objectives = None
    threaded = True

    def takes_sparse(self, problem: Problem) -> bool:
        return is_plain(problem)

    def allocate(self, problem: Problem) -> Allocation:
        answer = super().allocate(problem) if is_plain(problem) else self.in_own_units(problem, self.serve)
        return at_least_full_power(problem, answer)

    def serve(self, problem: Problem, start: Floats | None) -> Allocation:
        deadline, net = Deadline(self.time_limit), arrays_of(problem)
        serving = Serving(problem, np.random.default_rng(0), deadline)
        free = climb(stand_in(problem), None, max(self.tolerance, ROUGH), SWEEPS, deadline)
        power = np.asarray(free.power) if start is None else start
        ceiling = rank(problem, np.asarray(free.power))[1]
        if start is not None:
            serving.take(start)
        (serving.serve if serving.ratio or start is not None else serving.begin)(power.T, EFFORT)
        history = [serving.value]
        at_stake, choices = serving.at_stake(ceiling / net.unit)
        send_scouts(serving, SCOUTS if net.pairs else 0)
        most = MOST_TRIALS_IN_CELLS if serving.ratio and not net.pairs else MOST_TRIALS
        trials = min(TRIALS_PER_CHOICE[bool(net.pairs)] * choices * min(at_stake, MOST_AT_STAKE), most)
        if serving.levelled:
            trials *= min(1.0, LEVELLED_PAIRS / problem.users) ** 2 if net.pairs else LEVELLED_TRIALS
        if (count := int(trials * serving.thinning)) and serving.sweeps < self.max_iterations:
            serving.walk(count)
        left = self.max_iterations - serving.sweeps
        if left > 0 and serving.value >= 0:
            serving.ascend(serving.power, max(self.tolerance, FINEST), min(left, SWEEPS // 4))
        history.append(serving.value)
        status = Status.TIME_LIMIT if deadline.passed() else Status.CONVERGED if left > 0 else Status.ITERATION_LIMIT
        unmet = serving.value < 0 or (serving.run.least < serving.target).any()
        reason = why_infeasible(problem) if unmet and not deadline.passed() else ""
        values = [value * net.unit for value in history if value >= 0]
        return Allocation(serving.result(), Status.INFEASIBLE if reason else status, serving.sweeps, values,
                          {"trials": serving.trials}, message=reason)  # fmt: skip
