"""`global`: the regions of powers, and the prices that bound each."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.objectives import PROPORTIONAL_FAIR
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.certified import sinr_tree
from geebench.solvers.certified.columns import DRAWS, improve_columns
from geebench.solvers.certified.convex import alone_bound, one_carrier_bound
from geebench.solvers.certified.isolation import isolated_bound
from geebench.solvers.certified.monotone import Boxes
from geebench.solvers.certified.relaxation import Mixture, Model, Multipliers, Relaxation
from geebench.solvers.certified.tree import NODES, OPEN, PLANTED, ceilings, grow, new_tree
from geebench.solvers.pricing.qos import PricingQos
from geebench.solvers.rates.feasibility import why_infeasible
from geebench.solvers.search.solver import Exploration, Search
from geebench.solvers.shared.limits import check_size_under_rates
from geebench.solvers.shared.options import WORK_PER_CALL, Startable
from geebench.validation import Floats, real_number

STORE_BYTES = 128 * 2**20  # for the boxes, and as much again for the regions
MOST_COEFFICIENTS = 10**7  # K * K * N; beyond it, only the bound without interference is worked out
SEARCH_EFFORT = (2.0, 12.0)  # without minimum rates, and with them: there the gap is mostly lost to a poor incumbent
FIRST_SHARE = 0.5  # of the time limit, the most that the first search may take
AIM = 0.999  # of the gap, so that rounding cannot reopen it
CLEARANCE = 1e-6  # a bound stays this far above the GEE, so that it survives a check in single precision
REACH = 0.25  # a region that cannot be closed is bounded this share of its own gap above what its columns reach
GOOD_ENOUGH = 0.6  # of the room that the best multipliers could leave
SMOOTHING = 0.4  # of the way from the best multipliers so far to the linear program's
COLUMN_TRIALS = 2  # per user
MOST_COLUMNS = 400
# The tree over SINRs joins in where the boxes are slow and a third of the links are on. It doubles with each link.
SINR_AFTER, SINR_MOST_USERS, SINR_SHARE_ON = 20_000, 20, 1 / 3
SINR_NODES = 6  # for each box, which gives it about two thirds of the time


@dataclass(kw_only=True, eq=False)
class Global(Startable):
    """Branch and bound. `optimal` means upper_bound <= value * (1 + gap); `iterations` counts the boxes bounded."""

    name = "global"

    gap: float = 0.01
    time_limit: float | None = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.gap = real_number("gap", self.gap)

    def allocate(self, problem: Problem) -> Allocation:
        check_size_under_rates(self.name, problem, self.time_limit is not None)
        deadline = Deadline(self.time_limit)
        ratio, effort = objective_of(problem).is_ratio, SEARCH_EFFORT[bool(problem.r_min.any())]
        search = Exploration(problem, effort, 0, Deadline(self.time_limit and FIRST_SHARE * self.time_limit))
        if ratio:
            search.run(self.given_start(problem))
        else:
            found = Search(start=self.start, time_limit=self.time_limit and FIRST_SHARE * self.time_limit, effort=2.0)
            search.offer(np.asarray(found.allocate(problem).power))
        search.deadline = deadline
        if search.standing[0] < problem.users and (reason := why_infeasible(problem)):
            return Allocation(search.best, Status.INFEASIBLE, 0, search.history, message=reason)
        proof = Proof(search, self.gap)
        bound, message = isolated_bound(arrays_of(problem)) if ratio else alone_bound(problem), ""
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
        bound = max(bound, proof.incumbent * (1 + min(CLEARANCE, self.gap / 2)))
        if proof.feasible and bound <= proof.incumbent * (1 + self.gap):
            status = Status.OPTIMAL
        elif deadline.passed():
            status = Status.TIME_LIMIT
        else:
            status, message = Status.ITERATION_LIMIT, message or "rounding or memory allows no tighter bound"
        upper_bound = float(bound * arrays_of(problem).unit)
        return Allocation(search.best, status, proof.nodes, search.history, counts, upper_bound, message)


@dataclass(order=True)
class Region:
    priority: float  # minus its bound
    limits: Floats = field(compare=False)  # (N, 2, K)
    columns: Floats = field(compare=False)  # (C, N, K)
    multipliers: Multipliers = field(compare=False)


class Proof:
    def __init__(self, search: Exploration, gap: float) -> None:
        self.search, self.problem, self.gap, self.deadline = search, search.problem, gap, search.deadline
        self.nodes, self.regions = 1, 0  # the bound without interference counts as a node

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
                self.search.offer(np.asarray(PricingQos(start=self.search.best).allocate(self.problem).power))

        boxes = Boxes(Model(self.problem), objective_of(self.problem), self.problem.r_min * LN2)
        bound, nodes = boxes.prove(lambda: self.target if self.feasible else -math.inf, offer, self.deadline)
        self.nodes += nodes
        return bound

    def run(self, bound: float) -> float:
        """Lower `bound` until it meets the target or time is up. Minus infinity proves that nothing is feasible."""
        model, K = Model(self.problem), self.problem.users
        none = Multipliers(np.zeros(len(model.shares)), np.zeros(K))
        queue, closed, stored = [Region(-bound, model.whole_region(), self.search.best.T[None], none)], -math.inf, 0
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
        return max([closed, *(-region.priority for region in queue)])

    def bound_region(
        self, relaxation: Relaxation, best: Multipliers, bound: float
    ) -> tuple[float, Multipliers, Mixture | None]:
        """The region's bound, the multipliers behind it, and the mixture that stands in the way of a lower one."""
        mixture = None
        level = self.target
        self.improve_columns(relaxation, level, best)
        room = (level - self.incumbent) * relaxation.model.static_power
        while not self.deadline.passed():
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
            improve_columns(relaxation.terms(level, multipliers), points, self.search.rng.random((trials, DRAWS)))
        relaxation.add(points)

    def bound_lagrangian(
        self, relaxation: Relaxation, level: float, multipliers: Multipliers, room: float
    ) -> tuple[float, bool]:
        """Try to show that the Lagrangian exceeds its estimate by less than `room`. Returns a bound on the region's
        GEE, and False if a better column turned up instead."""
        model, (N, K) = relaxation.model, relaxation.model.alpha.shape
        terms, (points, values) = relaxation.terms(level, multipliers), relaxation.best_columns(level, multipliers)
        allowance = AIM * room / N
        capacity = max(STORE_BYTES // (8 * (3 * K + 6)), 4 * N)
        tree = new_tree(capacity, values + allowance, values + allowance / 2, points)
        suits = N == 1 and K <= SINR_MOST_USERS and not model.r_min.any() and (points > 0).mean() >= SINR_SHARE_ON
        second = sinr_tree.new_sinr_tree(tree.cutoff[0], tree.alarm[0], points[0]) if suits else None
        alarmed, state, nodes = False, sinr_tree.UNFINISHED, max(WORK_PER_CALL // (4 * K * K + 400), 1)
        while not alarmed and (tree.tally[OPEN] or tree.tally[PLANTED] < N) and not self.deadline.passed():
            alarmed = grow(terms, tree, nodes)
            if second and not alarmed and state == sinr_tree.UNFINISHED and tree.tally[NODES] > SINR_AFTER:
                state = sinr_tree.grow_by_sinr(terms, second, SINR_NODES * nodes)
                alarmed = state == sinr_tree.ALARMED
                if state == sinr_tree.CLOSED:
                    break
        self.nodes += int(tree.tally[NODES]) + (int(second.tally[sinr_tree.NODES]) if second else 0)
        if alarmed:
            relaxation.add(points)
        most = float((tree.cutoff if state == sinr_tree.CLOSED else ceilings(tree)).sum())
        most += relaxation.constant(level, multipliers)
        if most >= 0:
            return level + most / model.static_power, not alarmed
        bound = level + most / (model.static_power + float((model.mu * relaxation.region[:, 1]).sum()))
        return (bound if bound >= 0 else -math.inf), True
