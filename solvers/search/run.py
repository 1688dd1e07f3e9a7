"""One solve as Python sees it: the state of the ascent, and the calls of the kernels on it."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.problem import Problem, arrays_of, block_of, without_radio_limits
from geebench.progress import report_sweeps
from geebench.solvers.pricing.ascent import Ending, Rule, ascend
from geebench.solvers.pricing.helpers import helped
from geebench.solvers.pricing.loading import load_powers, new_state, store_powers
from geebench.solvers.pricing.solver import MOST_SWEEPS, maximise
from geebench.solvers.pricing.state import Radio, State
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.pricing.visit import MET
from geebench.solvers.shared.draws import MODULUS
from geebench.solvers.shared.objectives import MAX_MIN
from geebench.solvers.shared.starts import stand_in
from geebench.solvers.shared.watch import Watch
from geebench.validation import Floats

CLOSING_SWEEPS = 60
OVERTIME_WORK = 6e6  # link updates, which take about half a second
OVERTIME_SWEEPS = 10
PRICING_SWEEPS = 5  # So many sweeps from a local maximum give the prices that belong to it.


class Run:
    """Powers that pass through its methods are in the problem's order of the users."""

    def __init__(
        self, problem: Problem, deadline: Deadline, threads: int | None = None, most_sweeps: float = math.inf
    ) -> None:
        self.threads = threads
        self.problem = problem
        self.deadline = deadline
        self.watch = Watch(deadline, len(block_of(problem)))
        self.generator = np.array([MODULUS // 3])
        self.state = new_state(block_of(problem), self.generator, False, self.watch.halt)
        self.wanted = self.state.users.least.copy()  # in the state's order, with those of the dropped users
        self.most_sweeps = most_sweeps
        self.sweeps = 0
        self.trials = 0
        self.sweep_work = len(block_of(problem)) / 4  # link updates, in the last ascent; at first a high guess
        self.value = 0.0  # the best so far, which progress reports show

    def seed(self, seed: int) -> None:
        self.generator[0] = int(np.random.SeedSequence(seed).generate_state(1)[0]) % (MODULUS - 1) + 1

    @property
    def blocks(self) -> int:
        return len(self.state.gains.first_user) - 1

    @property
    def work(self) -> float:
        """The link updates so far."""
        return float(self.state.work[0])

    def may_go_on(self) -> bool:
        return self.sweeps < self.most_sweeps and not self.deadline.passed()

    def powers(self) -> Floats:
        power = np.empty(self.problem.shape)
        store_powers(self.state, power)
        return power

    def begin_at(self, power: Floats) -> None:
        load_powers(self.state, np.array(power, order="C"))

    def begin_without_rates(self, start: Floats | None, tolerance: float) -> None:
        """At the answer of `pricing` for the nearest ratio, with no minimum rates and none of a radio's limits."""
        net = arrays_of(stand_in(without_radio_limits(self.problem)))
        K = self.problem.users
        weight = net.weights[self.state.gains.user]
        relaxed = self.state._replace(
            users=self.state.users._replace(least=np.zeros(K), weight=weight, sinr_cap=np.full(K, math.inf)),
            radio=Radio(levels=np.empty(0), exclusive=False),
            objective=net.objective,
            static_power=net.static_power,
        )
        power = np.empty(self.problem.shape) if start is None else np.array(start, order="C")
        history = np.zeros(int(min(self.most_sweeps, MOST_SWEEPS)))

        def report() -> None:
            report_sweeps(int(np.count_nonzero(history)), history.max() * net.unit)

        with helped(relaxed, self.threads):
            self.watch.run(
                maximise, net.block, relaxed, power, start is None, tolerance, 0.0, history, meanwhile=report
            )
        self.forget_prices()

    def return_to(self, power: Floats) -> None:
        """To a local maximum that was found before, and to the users that it serves."""
        users = self.state.users
        self.begin_at(power)
        measure(self.state)
        users.least[:] = self.wanted * (users.rate >= self.wanted * MET)
        self.find_prices()

    def find_prices(self) -> None:
        self.ascend(0.0, PRICING_SWEEPS, 0)

    def forget_prices(self) -> None:
        self.state.limits.price[:] = 0.0
        self.state.users.level[:] = 0.0

    @contextmanager
    def aiming_at(self, objective: int, mu: Floats) -> Iterator[None]:
        """For a while, the ascents have this objective, in which a watt that is sent consumes `mu` watts."""
        with self._working_on(self.state._replace(objective=objective, links=self.state.links._replace(mu=mu))):
            yield
        self.forget_prices()

    def pinned(self) -> AbstractContextManager[None]:
        """For a while, the users who hold a rate keep to their subcarriers. From feasible powers, none of them can
        then move to a place where its rate cannot be met."""
        links = self.state.links
        is_barred = (links.power == 0) & ((self.state.users.least > 0) | (self.state.objective == MAX_MIN))[:, None]
        return self._working_on(self.state._replace(links=links._replace(cap=np.where(is_barred, 0.0, links.cap))))

    @contextmanager
    def _working_on(self, variant: State) -> Iterator[None]:
        state = self.state
        self.state = variant
        self.forget_prices()
        try:
            yield
        finally:
            self.state = state

    def ascend(self, tolerance: float, sweeps: int, closing_sweeps: int = CLOSING_SWEEPS) -> Ending:
        sweeps = int(max(min(sweeps, self.most_sweeps - self.sweeps), 1))
        rule = Rule(float(tolerance), sweeps, closing_sweeps)
        history = np.zeros(sweeps + closing_sweeps)
        before = self.work

        def report() -> None:
            report_sweeps(self.sweeps + int(np.count_nonzero(history)), self.value)

        with helped(self.state, self.threads):
            ending = self.watch.run(ascend, self.state, rule, history, cost=self.sweep_work * sweeps, meanwhile=report)
        self.sweeps += ending.sweeps
        if ending.sweeps:
            self.sweep_work = (self.work - before) / ending.sweeps
        return ending

    def close_in_overtime(self) -> None:
        """A sweep leaves half of the holders just short. So a few quick ones may close after the time limit."""
        sweeps = min(int(OVERTIME_WORK / max(self.sweep_work, 1.0)), OVERTIME_SWEEPS)
        if sweeps > 1:
            self.watch.halt[0] = False
            ascend(self.state, Rule(1.0, 1, sweeps - 1), np.empty(0))

    def divide_again(self) -> None:
        """Divides the cells into blocks at random, and keeps the powers, the users served and the prices."""
        old = self.state
        new = new_state(block_of(self.problem), self.generator, True, self.watch.halt)
        source = np.argsort(old.gains.user)[new.gains.user]
        K = self.problem.users
        new.links.power[:] = old.links.power[source]
        new.users.least[:] = old.users.least[source]
        new.users.level[:] = old.users.level[source]
        new.limits.price[:K] = old.limits.price[source]
        new.limits.price[K:] = old.limits.price[K:]
        new.work[0] = old.work[0]
        self.wanted = self.wanted[source]
        self.state = new
