"""Finding powers that meet the minimum rates, or those of as many users as can be served."""

import math

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of, is_sparse, spread_out
from geebench.scoring import RATE_TOLERANCE, measure, within_budgets
from geebench.solvers.rates.interior import Course, meet_rates
from geebench.solvers.rates.linear import least_powers
from geebench.solvers.rates.power_control import least_power_sweeps
from geebench.solvers.shared.links import highest_rate, new_link
from geebench.solvers.shared.starts import FAINT, backed_off_power, stand_in
from geebench.solvers.shared.watch import Watch
from geebench.validation import Bools, Floats

LOOSEST = 1 - RATE_TOLERANCE * (1 - 1e-3)  # of r_min: about the least that the scorer accepts
ROOM = 1.01  # of r_min: a start for a barrier or an interior-point method lies this far inside, if it can
RESTARTS = 24
CONTROL_STEPS = 30
MOST_DENSE = 200_000
CONTROL_SWEEPS, MARGIN, DROPPED_SHARE = 10, 1.05, 0.1
LEAST_FACTOR = 0.3  # of a power in one step down, so that a user with no minimum rate ends faint and not silent
ROAMING = (0.1, 3.0)  # mu and rho for a start that may be far from any answer
NEARBY = (0.01, 3.0)  # for one that is near
STAYING = (1e-3, 1e4)  # and for one that meets the rates, and must not lose them
SEATED, THIN = 0.6, 0.15  # in a random start: the users with a subcarrier of their own, and the others' power


def rates_alone(problem: Problem) -> Floats:
    """Each user's highest rate with all the others silent, in bit/s/Hz."""
    net, link = arrays_of(problem), new_link(problem.subcarriers)
    rates = np.empty(problem.users)
    for k in range(problem.users):
        link.alpha[:], link.xi[:], link.interference[:] = net.alpha[:, k], net.xi[:, k], net.noise[:, k]
        link.cap[:] = net.cap[:, k]
        rates[k] = highest_rate(link, net.p_max[k]) / LN2
    return rates


def rates_of(problem: Problem, power: Floats) -> Floats:
    rates = np.zeros(problem.users)
    measure(arrays_of(problem).block, np.ascontiguousarray(power), rates, np.empty(problem.users, np.bool_))
    return rates


def why_infeasible(problem: Problem) -> str:
    """A proof that the minimum rates cannot all be met, in words; empty if there is no simple one."""
    least = problem.r_min * (1 - RATE_TOLERANCE) * (1 - 1e-9)
    if (short := rates_alone(problem) < least).any():
        return f"user {short.argmax()} cannot reach r_min even with the others silent"
    if problem.subcarriers == 1 and least_powers(problem, least * LN2) is None:
        return "no powers within the budgets meet every minimum rate"
    return ""


def watch_over(problem: Problem, deadline: Deadline) -> Watch:
    """For the kernels under minimum rates, which hold a matrix of the users or invert one of the cells."""
    return Watch(deadline, problem.subcarriers * (problem.users**2 + arrays_of(problem).cells ** 3))


class Admission:
    """Attempts at serving sets of users. Powers are (K, N) here."""

    def __init__(self, problem: Problem, rng: np.random.Generator, deadline: Deadline) -> None:
        self.problem, self.net, self.rng, self.deadline = problem, arrays_of(problem), rng, deadline
        self.rate, self.watch = np.zeros(problem.users), watch_over(problem, deadline)
        self.level = backed_off_power(problem)

    def course(self, served: Bools, mu: float, rho: float, tolerance: float, incumbent: float = -math.inf) -> Course:
        target = served * self.net.r_min * (LN2 * (1 - RATE_TOLERANCE / 2))
        return Course(target, self.rate, self.watch.halt, 1.0, mu, rho, tolerance, incumbent)

    def ascend(self, start: Floats, course: Course) -> tuple[Floats, float, bool]:
        """`meet_rates` from these powers: where it ends, its estimate, and whether the targets are met."""
        if self.deadline.passed():
            start = within_budgets(self.problem, start)
            self.rate[:] = rates_of(self.problem, start) * LN2
            return start, 0.0, False
        power, barred = np.array(start.T, order="C"), np.zeros(start.T.shape, np.bool_)
        estimate, met = self.watch.run(meet_rates, self.net, power, barred, course)
        return np.ascontiguousarray(power.T), estimate, met

    def scattered(self, served: Bools) -> Floats:
        """A random start. A cell's users keep to separate subcarriers while they can, but some spread thinly."""
        K, N = self.problem.shape
        cell = self.net.source if self.problem.downlink else self.net.serving
        order = np.lexsort((self.rng.random(K), ~served, cell))
        slots = self.rng.permutation(N)[(np.arange(K) + self.rng.integers(0, N, cell.max() + 1)[cell[order]]) % N]
        share = THIN * self.rng.random((K, N))
        share[order, slots] += self.rng.random(K) < SEATED
        return share / (1 + THIN) * self.level

    def serve(self, served: Bools, start: Floats, restarts: int) -> Floats | None:
        """Powers that serve these users: exactly on one subcarrier, else from `start` and then from random ones."""
        if self.problem.subcarriers == 1:
            target = served * self.net.r_min * LN2
            least = least_powers(self.problem, target * LOOSEST)
            for share in (ROOM, 1 + 1e-4, 1 + 1e-7) if least is not None else ():  # as far inside as there is room
                if not self.deadline.passed() and (power := least_powers(self.problem, target * share)) is not None:
                    return within_budgets(self.problem, power)
            return None if least is None else within_budgets(self.problem, least)
        for restart in range(restarts + 1):
            course = self.course(served, *ROAMING, math.inf)._replace(share=float(restart % 4 != 1))
            power, _, met = self.ascend(self.scattered(served) if restart > 1 else start, course)
            if met:
                return power
            if self.deadline.passed():
                break
        return None

    def serve_most(self, start: Floats, restarts: int = RESTARTS) -> tuple[Bools, Floats]:
        """The users served, and their powers: all with a minimum rate if possible. Else those furthest from it are
        dropped until the rest fit, and each is then offered its place again."""
        r_min = self.net.r_min
        served = (r_min > 0) & (rates_alone(self.problem) >= r_min * LOOSEST)
        dropped: list[int] = []
        while (power := self.serve(served, start, 0 if dropped else restarts)) is None:
            start = self.ascend(start, self.course(served, *ROAMING, math.inf))[0]
            reached = np.divide(self.rate, r_min * LN2, out=np.full(len(served), math.inf), where=served)
            if self.deadline.passed():  # the last attempt's powers serve whom they can
                return served & (reached >= 1), within_budgets(self.problem, start)
            worst = np.argsort(reached, kind="stable")[: 1 + served.sum() // 32]
            served[worst] = False
            dropped += worst.tolist()
        for k in reversed(dropped):
            if self.deadline.passed():
                break
            served[k] = True
            found = self.serve(served, power, restarts // max(len(dropped), 4))
            served[k], power = (False, power) if found is None else (True, found)
        return served, power


def by_power_control(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """The least powers for all the users, less those that had to be dropped. Those with no minimum rate are faint."""
    net, wanted = arrays_of(problem), problem.r_min * (rates_alone(problem) >= problem.r_min)
    power, unmet = np.array(start.T * FAINT, order="C"), math.inf
    while True:
        least_power_sweeps(net, power, wanted * (LN2 * MARGIN), CONTROL_SWEEPS)
        found = within_budgets(problem, power.T)
        reached = np.divide(rates_of(problem, found), wanted, out=np.full(len(wanted), np.inf), where=wanted > 0)
        before, unmet = unmet, np.count_nonzero(reached < 1)
        if not unmet or deadline.passed():
            return found
        if unmet > before / 2:  # they no longer recover by themselves
            worst = np.argsort(reached, kind="stable")[: math.ceil(DROPPED_SHARE * unmet)]
            wanted[worst] = power[:, worst] = 0.0


def feasible_start(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """The first point found from `start` with every rate above its minimum, or as many as can be.

    Plain power control comes first, because it costs only K J N a step and often does. Nothing here goes on to raise
    the objective: that is the work of the solver that asked.
    """
    power, r_min = start, problem.r_min
    for _ in range(CONTROL_STEPS):
        rates = rates_of(problem, power)
        if (rates >= ROOM * r_min).all():
            return power
        if deadline.passed() or (rates[r_min > 0] == 0).any():
            break
        power = (
            power * np.maximum(np.divide(1.2 * r_min, rates, out=np.ones(len(rates)), where=r_min > 0), 1.0)[:, None]
        )
        fitting = within_budgets(problem, power)
        power = power * (fitting[power > 0] / power[power > 0]).min()
    if is_sparse(problem) and problem.users * problem.alpha.size > MOST_DENSE:
        return by_power_control(problem, start, deadline)
    problem = spread_out(problem)
    admission = Admission(stand_in(problem), np.random.default_rng(0), deadline)
    served, power = admission.serve_most(start)
    if problem.subcarriers == 1:
        return power
    roomy = admission.course(served, *ROAMING, math.inf)
    inside, _, met = admission.ascend(power, roomy._replace(target=roomy.target * ROOM, share=0.0))
    return inside if met else power


def lowered(problem: Problem, power: Floats, deadline: Deadline) -> Floats:
    """Each user's powers scaled down towards the least that meet its minimum rate. A rate falls more slowly than its
    powers, so none that is met is lost on the way."""
    for _ in range(CONTROL_STEPS):
        rates = rates_of(problem, power)
        share = np.divide(ROOM * problem.r_min, rates, out=np.ones(len(rates)), where=rates > 0).clip(LEAST_FACTOR, 1.0)
        power = power * share[:, None]
        if share[problem.r_min > 0].min() > 1 / ROOM or deadline.passed():
            break
    return power
