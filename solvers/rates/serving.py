"""The steps of a solver under minimum rates: meet them, walk among the local maxima, and polish the best."""

import math
from functools import cached_property

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates.annealing import BACK, BEST, MADE, ROUGH, explore_rates, new_walk
from geebench.solvers.rates.feasibility import (
    LOOSEST,
    NEARBY,
    RESTARTS,
    ROAMING,
    STAYING,
    Admission,
    rates_alone,
    rates_of,
    watch_over,
)
from geebench.solvers.rates.standing import STEP, USED, new_sweeps, take_up
from geebench.solvers.rates.sweeps import Aim, ascend
from geebench.solvers.shared.limits import MOST_TIMED_COEFFICIENTS
from geebench.solvers.shared.moves import DRAWS
from geebench.solvers.shared.starts import stand_in
from geebench.validation import Floats, Ints

SWEEPS = 60  # of an ascent from afar
FINEST_FAIR = 1e-6  # the tolerance of the interior-point method under a fair objective
TOKEN_RATE = 1e-12  # nats: its target for a user that has none
FULL_TRIAL_LINKS = 500  # beyond this many links, trials on the whole problem thin out in proportion to their cost
TRIALS_PER_DRAW = 2000
SWEEP_WORK_PER_CALL = 10**6  # trials times N J (K + J^2), between two looks at the clock
SEEKING_WALKS, SEEKING_TRIALS, SEEKING_LEEWAY = 8, 60, 1.0  # for powers that meet the rates at all
SMALL = 20_000  # K * K * N, up to which cells too may have the interior-point method, whose matrices are dense
UNKNOWN_STAKE = (0.25, 0.4)  # with no ratio to compare with; max-min has the most local maxima
SHED = 0.5  # of the users that fall short, those that are dropped at once
SLIGHT = 0.01  # of a target or a limit: so small a miss is no reason to pick on a user


class Serving:
    """`power` is (N, K), and has this `value` in nats. It is negative while the targets are missed."""

    def __init__(self, problem: Problem, rng: np.random.Generator, deadline: Deadline) -> None:
        self.problem, self.net, self.rng, self.deadline = problem, arrays_of(problem), rng, deadline
        self.watch, self.target = watch_over(problem, deadline), self.net.r_min * (LN2 * (1 - RATE_TOLERANCE / 4))
        self.run = new_sweeps(self.net, self.target, self.watch.halt)
        self.power, self.rate, self.value = np.zeros(self.net.alpha.shape), np.zeros(problem.users), -math.inf
        self.thinning = min(1.0, FULL_TRIAL_LINKS / self.power.size)
        self.dense = problem.users * self.power.size <= (MOST_TIMED_COEFFICIENTS if self.net.pairs else SMALL)
        objective = objective_of(problem)
        self.ratio, self.fair = objective.is_ratio, objective.needs_everyone  # the interior-point method's two kinds
        self.levelled, self.stake = objective.is_least_rate, UNKNOWN_STAKE[objective.is_least_rate]
        self.trials, self.sweeps, self.choices = 0, 0, self.power.size - problem.users
        self.tight = self.priced = False  # an ascent has missed the targets; holders have met a limit

    @cached_property
    def admission(self) -> Admission:
        return Admission(stand_in(self.problem), self.rng, self.deadline)

    @cached_property
    def newton(self) -> Admission:
        """For a fair objective itself, where `admission` has its stand-in."""
        return Admission(self.problem, self.rng, self.deadline)

    def ascend(self, start: Floats, tolerance: float = ROUGH, sweeps: int = SWEEPS) -> bool:
        """From (N, K) powers to a local maximum, which is kept if it is the best. True if it came to rest there."""
        power, barred, aim = (
            np.array(start, order="C"),
            np.zeros(start.shape, np.bool_),
            Aim(tolerance, sweeps, -math.inf),
        )
        value, made = self.watch.run(ascend, self.net, self.run, power, barred, aim)
        self.sweeps, self.priced = self.sweeps + made, self.priced or bool(self.run.limits[:, STEP].any())
        if value >= self.value:
            self.power, self.rate, self.value = power, self.run.rate.copy(), value
        return made < sweeps and value >= self.value * (1 - tolerance)

    def take(self, power: Floats) -> None:
        """Keep these (K, N) powers, which are within their limits, if they meet the targets and are the best."""
        value = take_up(self.net, self.run, np.ascontiguousarray(power.T))
        if (self.run.rate >= self.run.least * (1 - RATE_TOLERANCE / 2)).all() and value > self.value:
            self.power, self.rate, self.value = power.T.copy(), self.run.rate.copy(), value

    def walk(self, trials: float, leeway: float = 0.0, returns: float = math.inf) -> None:
        """Simulated annealing from the present powers. `annealing.Walk` explains the arguments."""
        seeking, left = self.value < 0, math.ceil(trials)
        walk = new_walk(self.power, self.rate, self.value, leeway, left, returns)
        (K, N, J), draws = self.run.state.gain.shape, np.empty((0, DRAWS))
        portion = max(SWEEP_WORK_PER_CALL // (N * J * (K + J * J)), 1)
        while left and walk.progress[BACK] < returns and not (seeking and walk.progress[BEST] >= 0):
            if self.deadline.passed():
                break
            draws = draws if len(draws) else self.rng.random((min(left, TRIALS_PER_DRAW), DRAWS))
            self.watch.run(explore_rates, self.net, self.run, walk, draws[:portion])
            left, draws = left - len(draws[:portion]), draws[portion:]
        self.trials += int(walk.progress[MADE])
        if walk.progress[BEST] > self.value:
            self.power, self.value = walk.best, float(walk.progress[BEST])
            self.rate = rates_of(self.problem, within_budgets(self.problem, walk.best.T)) * LN2

    def polish(self, tolerance: float) -> None:
        """Sweeps creep among strongly coupled pairs, and where limits have prices. The interior-point method ends."""
        creeping = not self.ascend(self.power, tolerance, SWEEPS // 2) or self.priced
        if self.levelled:  # exact on one subcarrier, and never quite on several
            creeping = self.problem.subcarriers > 1
        if creeping and self.dense and (self.ratio or (self.fair and self.value > 0)):
            self.by_newton(self.power.T, STAYING, max(tolerance, FINEST_FAIR) if self.fair else tolerance)

    def by_newton(self, start: Floats, course: tuple[float, float], tolerance: float) -> None:
        """`ascend` from (K, N) powers, by the interior-point method."""
        aim = self.admission.course(self.run.least > 0, *course, tolerance)
        if self.fair:
            aim = aim._replace(target=np.maximum(aim.target, TOKEN_RATE * (self.net.weights > 0)))
        power = (self.newton if self.fair else self.admission).ascend(start, aim)[0]
        self.take(power)
        if self.levelled:  # the soft minimum leaves the rates slightly apart
            self.ascend(power.T, sweeps=1)

    def adopt(self, other: "Serving") -> None:
        if other.value > self.value:
            self.power, self.rate, self.value = other.power, other.rate, other.value

    def restart(self, near: Floats, count: int) -> None:
        """Where the first ascent missed the targets, most trials will. So there the interior-point method tries too,
        from (K, N) powers that may be `near` a good answer and from random ones."""
        for attempt in range(0 if not (self.dense and self.ratio) else count if self.tight else self.priced):
            start = near if attempt == 0 else self.admission.scattered(self.run.least > 0)
            self.by_newton(start, ROAMING if attempt else NEARBY, ROUGH)

    def serve(self, start: Floats, effort: float) -> None:
        """From (N, K) powers, meet every target; or else as many as can be, and set the others to zero."""
        self.ascend(start)
        if self.value >= 0:
            return
        self.tight = True
        hopeless = rates_alone(self.problem) < self.net.r_min * LOOSEST
        if hopeless.any():
            self.drop(hopeless)
            self.ascend(start)
        if self.dense:
            self.seek(effort)
        if self.value < 0:
            self.shed()

    def seek(self, effort: float) -> None:
        """The interior-point method spreads users over the subcarriers, and walks make them trade subcarriers. Each
        meets rates that the other misses."""
        admission, wanted = self.admission, self.run.least > 0
        for attempt in range(1 if self.problem.subcarriers == 1 else math.ceil(SEEKING_WALKS * effort)):
            if self.value >= 0 or self.deadline.passed():
                break
            fresh = admission.scattered(wanted) if attempt else admission.level
            if (found := admission.serve(wanted, fresh, 1)) is not None:
                self.take(found)
            elif self.problem.subcarriers > 1:
                self.value = -math.inf if attempt else self.value
                self.ascend(fresh.T)
                if self.value < 0:
                    self.walk(
                        SEEKING_TRIALS * self.thinning * min(1.0, 8 / self.run.state.gain.shape[2]), SEEKING_LEEWAY
                    )
        if self.value < 0:
            served, power = admission.serve_most(admission.level, math.ceil(RESTARTS * effort))
            self.drop(~served)
            self.take(power)
        self.polish(ROUGH)

    def drop(self, users: np.ndarray) -> None:
        self.run.least[users] = self.run.limits[:] = 0.0
        self.value = -math.inf

    def shed(self) -> None:
        """Drop the users that are furthest from their targets, or hardest to serve, until the rest are met."""
        while self.value < 0 and self.run.least.any() and not self.deadline.passed():
            worst = self.hardest()
            self.drop(worst)
            self.power[:, worst] = 0.0
            self.ascend(within_budgets(self.problem, self.power.T).T, sweeps=SWEEPS // 2)

    def hardest(self) -> Ints:
        """A share of the users that are short; or else of those over a limit; or else of a group's power."""
        run, K, spent = self.run, self.problem.users, self.power.sum(axis=0)
        missing = np.divide(run.least - self.rate, run.least, out=np.zeros(K), where=run.least > 0)
        masks = run.limits[K + len(self.net.p_group) :, USED].reshape(-1, K)
        own = (np.maximum(run.limits[:K, USED], masks.max(axis=0, initial=0.0)) - 1) * (run.least > 0)
        for excess in (missing, own):
            if count := np.count_nonzero(excess > SLIGHT):
                return np.argsort(-excess, kind="stable")[: math.ceil(SHED * count)]
        blame = spent / np.maximum(self.net.p_max, 1e-300) * np.maximum(run.limits[K + self.net.group, USED], 1.0) ** 4
        order = np.flatnonzero(run.least)[np.argsort(-blame[run.least > 0], kind="stable")]
        return order[: 1 + np.searchsorted(blame[order].cumsum(), SHED * blame[order].sum() / 2)]

    def result(self) -> Floats:
        """(K, N) powers within their limits."""
        return np.ascontiguousarray(self.power.T) if self.value >= 0 else within_budgets(self.problem, self.power.T)

    def begin(self, free: Floats, effort: float) -> None:
        """`serve`, for an objective that is no ratio: from the stand-in's (N, K) answer, and from even powers."""
        if not objective_of(self.problem).fixes_rates:
            self.ascend(self.admission.level.T)
        self.serve(free, effort)

    def at_stake(self, ceiling: float) -> tuple[float, int]:
        """The share of the value without rates that they cost, and the links that a user could move to. Little more
        than that share can be won back, and only by such moves, so these two say how long a walk should be."""
        if not self.ratio:
            return self.stake, self.choices
        return (1 - self.value / ceiling if 0 <= self.value < ceiling else 0.0), self.choices
