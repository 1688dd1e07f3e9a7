"""How much Algorithm 5 could reach at best: `search` under its targets (30), one for each subcarrier.

Under those a link is a user of its own on a single subcarrier, with its target as its minimum rate. A user's links
share its budget, and links on different subcarriers do not hear each other.
"""

from dataclasses import dataclass

import numpy as np

from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of
from geebench.solution import Allocation, Status
from geebench.solver import BuiltIn
from geebench.solvers.learning.floors import sinr_targets
from geebench.solvers.learning.solvers import Alg5
from geebench.solvers.search import Search
from geebench.solvers.shared.limits import check_size

MOST_LINKS = 1000


@dataclass(kw_only=True, eq=False)
class Alg5Limit(BuiltIn):
    """The best allocation that search finds under Algorithm 5's split of the rates: the most that alg5 aims at."""

    name = "alg5-limit"
    objectives = RATIOS
    takes_features = ("downlink", "p_cap")  # It cannot share a budget, since alg5 cannot.

    split: str = "ceiling"

    def __post_init__(self) -> None:
        Alg5(split=self.split)  # which checks it

    def allocate(self, problem: Problem) -> Allocation:
        (K, N) = problem.shape
        net = arrays_of(problem)
        check_size(self.name, problem, "K * N", K * N, MOST_LINKS)
        by_link = {name: getattr(problem, name).reshape(-1, 1) for name in ("alpha", "xi", "noise", "mu")}
        links = Problem(
            **by_link,
            beta=np.einsum("kln,nm->knlm", problem.beta, np.eye(N)).reshape(K * N, K * N, 1),
            r_min=np.log2(1 + sinr_targets(problem, problem.r_min, self.split)).ravel(),
            group=np.arange(K).repeat(N),
            p_group=net.p_max,
            p_cap=None if problem.p_cap is None else problem.p_cap.ravel(),
            p_circuit=problem.p_circuit.repeat(N) / N,
            weights=problem.weights.repeat(N),
            bandwidth=problem.bandwidth,
            objective=problem.objective,
        )
        found = Search(effort=3).allocate(links)
        message = "no powers meet the targets of this split" if found.status is Status.INFEASIBLE else ""
        # This is a yardstick for the value alone. The search's count of trials depends on rounding, so it is left out.
        return Allocation(np.reshape(found.power, (K, N)), message=message)
