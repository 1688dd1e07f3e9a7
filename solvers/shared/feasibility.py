"""Finding powers that meet the minimum rates, or those of as many users as can be served."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from geebench.jit import Deadline
from geebench.problem import Problem, arrays_of
from geebench.scoring import LN2, measure
from geebench.solvers.shared.links import highest_rate, new_link
from geebench.solvers.shared.multipliers import RateTargets, meet_rates
from geebench.solvers.shared.receivers import ReceiverState, new_receiver_state
from geebench.solvers.shared.starts import backed_off_power
from geebench.validation import Bools, Floats

T = TypeVar("T")

WATCHED_FROM = 10_000  # K * K * N, from which one kernel call can take a noticeable time
WATCH_SECONDS = 0.02
MARGIN = 1e-6  # targets lie this far above r_min, since the iteration may near them from below
ROOM = 1e-2  # the margin of a start for a barrier or an interior-point method
RESTARTS = 24
ROUNDS = 40
LOW_PENALTY, MEDIUM_PENALTY = 3.0, 30.0  # the penalty's first stiffness
GREEDY_TOLERANCE = 1e-3
NEAR = 0.95  # of each minimum rate, from which a shortfall is worth mending
SEATED, THIN = 0.6, 0.15  # in a random start: the users with a subcarrier of their own, and the others' power


def rates_alone(problem: Problem) -> Floats:
    """Each user's highest rate with all the others silent, in bit/s/Hz."""
    net, link = arrays_of(problem), new_link(problem.subcarriers)
    rates = np.empty(problem.users)
    for k in range(problem.users):
        link.alpha[:], link.xi[:], link.interference[:] = net.alpha[:, k], net.xi[:, k], net.noise[:, k]
        rates[k] = highest_rate(link, net.p_max[k]) / LN2
    return rates


class Admission:
    """Attempts at serving sets of users. A success leaves its powers and weights in `state`."""

    def __init__(self, problem: Problem, rng: np.random.Generator, deadline: Deadline, margin: float = MARGIN) -> None:
        self.problem, self.rng, self.deadline, self.margin = problem, rng, deadline, margin
        self.net = arrays_of(problem)
        self.state: ReceiverState = new_receiver_state(np.zeros(problem.shape))
        self.rate, self.halt = np.zeros(problem.users), np.zeros(1, dtype=np.bool_)
        self.level = backed_off_power(problem)
        # Lowered so that no user is heard above the typical one.
        heard = self.level * problem.alpha / problem.noise
        self.balanced = self.level / np.maximum(heard / max(np.median(heard), 1.0), 1.0)

    def targets(self, served: Bools, margin: float, tolerance: float = math.inf) -> RateTargets:
        """Targets `margin` above the minimum rates, with a slack that still leaves those met."""
        target = served * self.net.r_min * (LN2 * (1 + margin))
        return RateTargets(
            target, self.rate, 0.9 * margin / (1 + margin), tolerance, ROUNDS, LOW_PENALTY, -math.inf, self.halt
        )

    def call(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """Run a kernel on the state. On a large problem it gets a thread, while this one minds time and Ctrl-C."""
        if self.problem.users * self.state.power.size < WATCHED_FROM:
            return kernel(self.net, self.state, *arguments)
        self.halt[0] = self.deadline.passed()
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(kernel, self.net, self.state, *arguments)
            try:
                while not wait([work], WATCH_SECONDS).done:
                    self.halt[0] = self.deadline.passed()
            except KeyboardInterrupt:
                self.halt[0] = True
                raise
            return work.result()

    def start_from(self, power: Floats, targets: RateTargets) -> tuple[float, bool]:
        """`meet_rates` from these powers, with no multipliers."""
        self.state.power[:], self.state.weight[:], self.state.multiplier[:] = power, 1.0, 0.0
        return self.call(meet_rates, targets)

    def attempt(self, served: Bools, power: Floats, seeks_gee: bool = False) -> bool:
        """Lessening the shortfall alone can stall with two users just short on one subcarrier. A seeks_gee attempt also
        seeks GEE, which favours uneven shares and so pulls them apart."""
        targets = self.targets(served, ROOM)  # a wide margin is crossed much sooner than a narrow one is neared
        if seeks_gee:
            targets = self.targets(served, self.margin, GREEDY_TOLERANCE)._replace(stiffness=MEDIUM_PENALTY)
        return self.start_from(power, targets)[1] or self.holds(served) or (seeks_gee and self.close_shortfall(served))

    def holds(self, served: Bools) -> bool:
        """Whether the state's powers will do, though the iteration fell short of its own, higher targets."""
        rates = np.zeros(len(served))
        measure(arrays_of(self.problem).block, self.state.power, rates, np.empty_like(served))
        return bool((rates >= served * self.net.r_min * (1 + 0.1 * self.margin)).all())

    def close_shortfall(self, served: Bools) -> bool:
        """Close a small shortfall. The multiplier of a user near its highest rate is too large to be found in time."""
        near = (self.rate >= NEAR * LN2 * served * self.net.r_min).all()
        return bool(near) and self.attempt(served, self.state.power)

    def scattered(self, served: Bools) -> Floats:
        """A random start. A receiver's users keep to separate subcarriers while they can, but some spread thinly."""
        K, N = self.problem.shape
        order = np.lexsort((self.rng.random(K), ~served, self.net.serving))
        shift = self.rng.integers(0, N, int(self.net.gain.shape[2]))[self.net.serving[order]]
        slots = self.rng.permutation(N)[(np.arange(K) + shift) % N]
        share = THIN * self.rng.random((K, N))
        share[order, slots] += self.rng.random(K) < SEATED
        return share / (1 + THIN) * self.balanced

    def serve(self, served: Bools, start: Floats, restarts: int) -> bool:
        """Try `start`, then be seeks_gee from it and from random starts."""
        if self.attempt(served, start):
            return True
        for restart in range(restarts + 1):
            if self.deadline.passed():
                break
            if self.attempt(served, self.scattered(served) if restart else start, seeks_gee=True):
                return True
        return False

    def serve_most(self, start: Floats, restarts: int = RESTARTS) -> Bools:
        """The users served: all with a minimum rate if possible. Else those furthest from it are dropped until the
        rest fit, and each is then offered its place again."""
        r_min = self.net.r_min
        served = (r_min > 0) & (rates_alone(self.problem) >= r_min * (1 + 0.1 * self.margin))
        if self.serve(served, start, restarts):
            return served
        if self.deadline.passed():  # the last attempt's powers serve whom they can
            return served & (self.rate >= r_min * LN2)
        dropped: list[int] = []
        while not self.attempt(served, self.balanced, seeks_gee=True) and served.any():
            reached = np.divide(self.rate, r_min, out=np.full(len(served), math.inf), where=served)
            # In a large network, or out of time, many users go at once.
            worst = np.argsort(reached, kind="stable")[: 1 + served.sum() // (4 if self.deadline.passed() else 32)]
            served[worst] = False
            dropped += worst.tolist()
        kept = self.state.power.copy()
        for k in reversed(dropped):
            if self.deadline.passed():
                break
            served[k] = True
            served[k] = self.serve(served, kept, restarts // max(len(dropped), 4))
            if served[k]:
                kept = self.state.power.copy()
        self.state.power[:] = kept
        return served


def feasible_start(problem: Problem, start: Floats, deadline: Deadline) -> Floats:
    """The first point found from `start` with every rate strictly above its minimum, or as many as can be.

    It does not go on to raise the GEE: that is the work of the solver that asked.
    """
    rng = np.random.default_rng(0)
    roomy = Admission(problem, rng, deadline, ROOM)
    if roomy.serve(problem.r_min > 0, start, RESTARTS // 4):
        return roomy.state.power
    tight = Admission(problem, rng, deadline)
    tight.serve_most(start)
    return tight.state.power
