"""`global`: the regions of powers, and the prices that bound each."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.features import EVERY_FEATURE
from geebench.objectives import PROPORTIONAL_FAIR
from geebench.problem import Problem, arrays_of, has_radio_limits, objective_of, without_radio_limits
from geebench.scoring import BOUND_TOLERANCE, rank, within_budgets
from geebench.settings import DEFAULTS, RADIO_LIMITS
from geebench.solution import Allocation, Status
from geebench.solvers.certified.batches import STORE_BYTES
from geebench.solvers.certified.cells import members_of
from geebench.solvers.certified.clusters import cluster_bound
from geebench.solvers.certified.columns import DRAWS, improve_columns
from geebench.solvers.certified.convex import alone_bound, one_carrier_bound
from geebench.solvers.certified.incumbent import EFFORT, Incumbent
from geebench.solvers.certified.isolation import isolated_bound
from geebench.solvers.certified.monotone import Boxes
from geebench.solvers.certified.relaxation import Mixture, Model, Multipliers, Relaxation
from geebench.solvers.certified.shares import SINR_MOST_USERS, Claim, by_cells, by_trees
from geebench.solvers.search.admission import why_infeasible
from geebench.solvers.search.solver import PricingQos, Search
from geebench.solvers.shared.limits import check_size_under_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Startable
from geebench.validation import Floats, real_number

MOST_COEFFICIENTS = 10**7  # K * K * N; beyond it, only the bound without interference is worked out
FIRST_SHARE = 0.5  # of the time limit, the most that the first search may take
LEAST_SECONDS = 1e-3  # A time limit must be above 0, even when no time is left.
AIM = 0.999  # of the gap, so that rounding cannot reopen it
CLEARANCE = 1e-6  # a bound stays this far above the GEE, so that it survives a check in single precision
REACH = 0.25  # a region that cannot be closed is bounded this share of its own gap above what its columns reach
GOOD_ENOUGH = 0.6  # of the room that the best multipliers could leave
SMOOTHING = 0.4  # of the way from the best multipliers so far to the linear program's
COLUMN_TRIALS = 2  # per user
MOST_COLUMNS = 400
PATIENCE = 0.1  # of the time left, after which the clusters get their turn
REFUTED = "the bound is below the value of these powers, so the proof is wrong; please report this, with the problem"


@dataclass(kw_only=True, eq=False)
class Global(Startable):
    """Branch and bound. `optimal` means upper_bound <= value * (1 + gap); `iterations` counts the boxes bounded."""

    name = "global"
    takes_features = EVERY_FEATURE

    gap: float = 0.01
    time_limit: float | None = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.gap = real_number("gap", self.gap)

    def allocate(self, problem: Problem) -> Allocation:
        check_size_under_rates(self.name, problem, self.time_limit is not None)
        return self.search_and_relax(problem) if has_radio_limits(problem) else self.prove(problem)

    def search_and_relax(self, problem: Problem) -> Allocation:
        """The powers of `search` under a radio's limits, and the bound of the problem without them. Those limits only
        remove allocations and lower rates, so that bound is valid."""
        deadline = Deadline(self.time_limit)
        seconds = self.time_limit and FIRST_SHARE * self.time_limit
        answer = Search(start=self.start, time_limit=seconds, effort=EFFORT).allocate(problem)
        if answer.status is Status.INFEASIBLE:
            return answer
        seconds = self.time_limit and max(deadline.remaining(), LEAST_SECONDS)
        relaxed = replace(self, start=answer.power, time_limit=seconds).prove(without_radio_limits(problem))
        answer = replace(relaxed, power=answer.power, history=answer.history)
        if relaxed.upper_bound is None:  # The rates are infeasible even so, or the proof has failed.
            return answer
        satisfied, value = rank(problem, np.asarray(answer.power))
        if satisfied == problem.users and relaxed.upper_bound <= value * (1 + self.gap):
            answer.status = Status.OPTIMAL
        elif relaxed.status is Status.OPTIMAL:
            answer.status = Status.CONVERGED
        left_out = " and ".join(name for name in RADIO_LIMITS if getattr(problem, name) is not DEFAULTS[name])
        remarks = [f"the bound is that of the problem without {left_out}", answer.message]
        answer.message = "; ".join(filter(None, remarks))
        return answer

    def prove(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        ratio = objective_of(problem).is_ratio
        search = Incumbent(problem, deadline)
        search.search(self.start, self.time_limit and FIRST_SHARE * self.time_limit)
        if search.standing[0] < problem.users and (reason := why_infeasible(problem)):
            return Allocation(search.best, Status.INFEASIBLE, 0, search.history, message=reason)
        proof = Proof(search, self.gap)
        bound = isolated_bound(arrays_of(problem)) if ratio else alone_bound(problem)
        message = ""
        large = problem.users * search.best.size > MOST_COEFFICIENTS
        if (
            not ratio
            and problem.subcarriers == 1
            and proof.incumbent > 0
            and not (large and objective_of(problem) is PROPORTIONAL_FAIR)
        ):
            bound = min(bound, one_carrier_bound(problem, search.best, proof.incumbent, proof.target, deadline))
        if bound > proof.target and large:
            message = f"K * K * N is above {MOST_COEFFICIENTS:,}, so the bound ignores interference"
        elif bound > proof.target or not proof.feasible:
            bound = proof.run(bound) if ratio else min(bound, proof.by_boxes())
        counts = {"regions": proof.regions}
        if bound == -math.inf and not proof.feasible:
            message = "no powers meet every minimum rate"
            return Allocation(search.best, Status.INFEASIBLE, proof.nodes, search.history, counts, message=message)
        if proof.feasible and not bound >= proof.incumbent * (1 - BOUND_TOLERANCE):
            return Allocation(search.best, Status.FAILED, proof.nodes, search.history, counts, message=REFUTED)
        bound = max(bound, proof.incumbent * (1 + min(CLEARANCE, self.gap / 2)))
        if proof.feasible and bound <= proof.incumbent * (1 + self.gap):
            status = Status.OPTIMAL
        elif deadline.passed():
            status = Status.TIME_LIMIT
        else:
            status = Status.ITERATION_LIMIT
            message = message or "rounding or memory allows no tighter bound"
        upper_bound = float(bound * arrays_of(problem).unit)
        return Allocation(search.best, status, proof.nodes, search.history, counts, upper_bound, message)


@dataclass(order=True)
class Region:
    priority: float  # minus its bound
    limits: Floats = field(compare=False)  # (N, 2, K)
    columns: Floats = field(compare=False)  # (C, N, K)
    multipliers: Multipliers = field(compare=False)


class Proof:
    def __init__(self, search: Incumbent, gap: float) -> None:
        self.search = search
        self.problem = search.problem
        self.gap = gap
        self.deadline = search.deadline
        self.nodes, self.regions = 1, 0  # the bound without interference counts as a node
        self.rng = np.random.default_rng(0)
        self.outer = math.inf  # the first bound, or that from clusters
        self.clusters_at = (1 - PATIENCE) * self.deadline.remaining()  # never, without a time limit

    @cached_property
    def model(self) -> Model:
        return Model(self.problem)

    @property
    def feasible(self) -> bool:
        return self.search.standing[0] == self.problem.users

    @property
    def incumbent(self) -> float:
        return self.search.standing[1] / arrays_of(self.problem).unit if self.feasible else 0.0

    @property
    def target(self) -> float:
        return self.incumbent * (1 + AIM * self.gap)

    def by_boxes(self) -> float:
        """`run`, for an objective that is no ratio."""

        def offer(power: Floats, value: float) -> None:
            if value > self.incumbent * (1 + CLEARANCE) or (value >= 0 and not self.feasible):
                self.search.offer(within_budgets(self.problem, power.T))
                polish = PricingQos(
                    start=self.search.best, time_limit=min(max(self.deadline.remaining(), LEAST_SECONDS), 1e9)
                )
                self.search.offer(np.asarray(polish.allocate(self.problem).power))

        boxes = Boxes(self.model, objective_of(self.problem), self.problem.r_min * LN2)
        bound, nodes = boxes.prove(lambda: self.target if self.feasible else -math.inf, offer, self.deadline)
        self.nodes += nodes
        return bound

    def run(self, bound: float) -> float:
        """Lower `bound` until it meets the target or time is up. Minus infinity proves that nothing is feasible."""
        model = self.model
        K = self.problem.users
        self.outer = bound
        none = Multipliers(np.zeros(len(model.shares)), np.zeros(K))
        queue = [Region(-bound, model.whole_region(), self.search.best.T[None], none)]
        closed = -math.inf
        stored = 0
        while queue and not self.deadline.passed() and stored < STORE_BYTES:
            if self.feasible and -queue[0].priority <= self.target:
                break
            region = heapq.heappop(queue)
            stored -= region.limits.nbytes + region.columns.nbytes
            if (limits := model.tightened(region.limits)) is None:
                continue
            self.regions += 1
            relaxation = Relaxation(model, limits, region.columns)
            bound, multipliers, mixture = self.bound_region(relaxation, region.multipliers, -region.priority)
            halves = relaxation.halves(mixture) if mixture and bound > self.target else []
            if mixture and halves:
                columns = mixture.power[np.argsort(-mixture.share, axis=0)[: 2 * K + 4], np.arange(len(limits))]
                for half in halves:
                    heapq.heappush(queue, Region(-bound, half, columns, multipliers))
                    stored += half.nbytes + columns.nbytes
            else:
                closed = max(closed, bound)
        return min(self.outer, max([closed, *(-region.priority for region in queue)]))

    def try_clusters(self) -> None:
        """Once, when the trees have had their first share of the time."""
        if self.deadline.remaining() < self.clusters_at and self.problem.users > SINR_MOST_USERS:
            self.clusters_at, net = -math.inf, arrays_of(self.problem)
            power = self.search.best.T
            ratio = self.search.standing[1] / net.unit
            if net.pairs:
                self.outer, nodes = cluster_bound(self.model, power, ratio, self.outer, self.gap, self.deadline)
                self.nodes += nodes

    def bound_region(
        self, relaxation: Relaxation, best: Multipliers, bound: float
    ) -> tuple[float, Multipliers, Mixture | None]:
        """The region's bound, the multipliers behind it, and the mixture that stands in the way of a lower one."""
        mixture = None
        level = self.target
        self.improve_columns(relaxation, level, best)
        room = (level - self.incumbent) * relaxation.model.static_power
        while not self.deadline.passed():
            self.try_clusters()
            estimate = relaxation.estimate(level, best)
            crowded = len(relaxation.power) > MOST_COLUMNS
            if estimate < -GOOD_ENOUGH * room or crowded:
                found, finished = self.bound_lagrangian(relaxation, level, best, max(-estimate, room / 2))
                bound = min(bound, found)
                if crowded or (finished and (mixture or bound <= self.target)):
                    break
            self.search.refine(relaxation.best_columns(level, best)[0].T)
            if (mixture := relaxation.mix(self.deadline.remaining())) is None:
                return min(bound, self.bound_lagrangian(relaxation, level, best, room)[0]), best, None
            level = max(self.target, mixture.ratio + REACH * (mixture.ratio - self.incumbent))
            if level >= bound and self.regions > 1:
                break
            room = -relaxation.estimate(level, mixture.multipliers)
            trial = best.towards(mixture.multipliers, SMOOTHING)
            self.improve_columns(relaxation, level, trial)
            best = min(trial, best, key=lambda multipliers: relaxation.estimate(level, multipliers))
        if mixture and bound > self.target and not self.deadline.passed():
            self.search.refine(np.einsum("cn,cnk->kn", mixture.share, mixture.power))
        return bound, best, mixture

    def improve_columns(self, relaxation: Relaxation, level: float, multipliers: Multipliers) -> None:
        points = relaxation.best_columns(level, multipliers)[0]
        trials = min(
            COLUMN_TRIALS * self.problem.users, 10 * WORK_PER_CALL // (relaxation.model.beta.size * self.problem.users)
        )
        if trials:
            improve_columns(relaxation.terms(level, multipliers), points, self.rng.random((trials, DRAWS)))
        relaxation.add(points)

    def bound_lagrangian(
        self, relaxation: Relaxation, level: float, multipliers: Multipliers, room: float
    ) -> tuple[float, bool]:
        """Try to show that the Lagrangian exceeds its estimate by less than `room`. Returns a bound on the region's
        GEE, and False if a better column turned up instead."""
        model = relaxation.model
        (points, values) = relaxation.best_columns(level, multipliers)
        claim = Claim(relaxation.terms(level, multipliers), points, values, AIM * room / len(values))
        if self.regions == 1 and (members := members_of(self.problem)) is not None:
            ceilings, alarmed, nodes = by_cells(claim, members, self.deadline)
        else:
            ceilings, alarmed, nodes = by_trees(claim, self.deadline, self.try_clusters)
        self.nodes += nodes
        if alarmed:
            relaxation.add(points)
        most = float(ceilings.sum()) + relaxation.constant(level, multipliers)
        if most >= 0:
            return level + most / model.static_power, not alarmed
        bound = level + most / (model.static_power + float((model.mu * relaxation.region[:, 1]).sum()))
        return (bound if bound >= 0 else -math.inf), True
