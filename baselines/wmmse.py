"""Weighted MMSE, after Shi, Razaviyayn, Luo and He (IEEE TSP 2011), for scalar channels.

With the MMSE receiver and its weight fixed at the present powers, the weighted sum rate has a lower bound that is
quadratic in the amplitudes. Its maximum is at sqrt(p) = pull / (price + multiplier), where

    pull = weight * SINR / sqrt(p),    price = sum over receivers of weight * SINR * gain / (all power received).

Each budget has a multiplier. For the GEE, Dinkelbach's lambda * mu is added to the price, and is renewed at every
iteration. The closed form of fractional programming (Shen and Yu, IEEE TSP 2018) has the same iterates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import Network
from geebench.objectives import RATIOS
from geebench.problem import Problem, arrays_of
from geebench.scoring import within_budgets
from geebench.solution import Allocation, Status
from geebench.solvers.shared.options import Iterative
from geebench.solvers.shared.starts import uniform_power
from geebench.validation import Floats, Ints

CHECK_EVERY = 10  # iterations between two looks at the sum rate, whose logarithms cost a third of an iteration
MULTIPLIER_STEPS = 60
MULTIPLIER_ACCURACY = 1e-9
TINY = 1e-150  # stands in for zero in a denominator
MOST_COPIED = 500  # users, whose gains may be copied to put the own signals on the diagonal

Product = Callable[[Floats], Floats]


class Coupling:
    """Products with the gains and their transpose, own signals included, in the form that the problem holds."""

    def __init__(self, net: Network) -> None:
        self.net = net
        (N, T, J) = net.gain.shape
        self.own = net.xi + net.alpha if net.pairs else net.xi  # what `net.gain` leaves out
        self.single = net.pairs and N == 1 and not net.shared  # then powers and prices are (K,), and not (N, K)
        self.own = self.own[0] if self.single else self.own
        if not net.pairs:
            self.senders, self.hearers = (
                np.arange(N)[:, None] * size + index for size, index in ((T, net.source), (J, net.serving))
            )

    def products(self) -> tuple[Product, Product]:
        """`received` and `caused`. On one small carrier a call costs more than its arithmetic, so each is one call."""
        if not (self.single and self.own.size <= MOST_COPIED):
            return self.received, self.caused
        whole = self.net.gain[0].copy()
        whole.flat[:: len(whole) + 1] = self.own
        return whole.T.dot, whole.dot

    def received(self, power: Floats) -> Floats:
        net = self.net
        (N, T, _) = self.net.gain.shape
        if self.single:
            others = power.dot(net.gain[0])
        elif net.pairs:
            others = (power[:, None] @ net.gain)[:, 0]
        else:
            sent = np.bincount(self.senders.ravel(), power.ravel(), N * T)
            others = (sent.reshape(N, 1, T) @ net.gain).take(self.hearers)
        return np.asarray(others + self.own * power)

    def caused(self, price: Floats) -> Floats:
        net = self.net
        (N, _, J) = self.net.gain.shape
        if self.single:
            others = price.dot(net.gain[0].T)
        elif net.pairs:
            others = (net.gain @ price[:, :, None])[:, :, 0]
        else:
            pooled = np.bincount(self.hearers.ravel(), price.ravel(), N * J)
            others = (net.gain @ pooled.reshape(N, J, 1)).take(self.senders)
        return np.asarray(others + self.own * price)


def fill(pull: Floats, price: Floats, cap: Floats, owner: Ints, budget: Floats, guess: Floats) -> Floats:
    """min((pull / (price + multiplier))^2, cap), with the least multipliers that keep each budget. `guess` is updated.

    One over the root of the power spent is nearly linear in the multiplier, so Newton's method works on that, within
    a bracket.
    """

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(owner, values.sum(axis=0), len(budget)), dtype=float)

    low = np.zeros(len(budget))
    high = np.sqrt(total(pull * pull) / budget)
    np.minimum(guess, high, out=guess)
    for _ in range(MULTIPLIER_STEPS):
        inverse = 1 / (price + guess[owner])
        free = (pull * inverse) ** 2
        power = np.minimum(free, cap)
        spent = total(power)
        share = spent / budget
        done = (share <= 1 + MULTIPLIER_ACCURACY) & ((share >= 1 - MULTIPLIER_ACCURACY) | (guess == 0))
        if done.all():
            break
        low = np.where(share > 1, guess, low)
        high = np.where(share > 1, high, guess)
        step = np.maximum(guess + spent * (np.sqrt(share) - 1) / (total(free * inverse * (free < cap)) + TINY), 0.0)
        guess[:] = np.where(done, guess, np.where((step >= low) & (step < high), step, (low + high) / 2))
    return power / np.maximum(share, 1.0)[owner]


@dataclass(kw_only=True, eq=False)
class Wmmse(Iterative):
    """Weighted MMSE in NumPy, from full power; inside Dinkelbach's loop for the GEE. Ignores r_min."""

    name = "wmmse"
    handles_rates = False
    objectives: ClassVar[tuple[str, ...] | None] = RATIOS

    tolerance: float = 1e-7
    max_iterations: int = 5000

    def allocate(self, problem: Problem) -> Allocation:
        deadline = Deadline(self.time_limit)
        start = self.given_start(problem)
        net = arrays_of(problem)
        power = np.array((uniform_power(problem) if start is None else start).T, order="C")
        (N, K) = power.shape
        coupling = Coupling(net)
        shared = net.shared
        received, caused = coupling.products()
        alpha = net.alpha
        noise = net.noise
        mu = net.mu
        cap = np.minimum(net.cap, net.p_max)
        if coupling.single:  # NumPy is quicker on vectors than on rows
            power = power[0]
            alpha = alpha[0]
            noise = noise[0]
            mu = mu[0]
            cap = cap[0]
        costly = bool(mu.any())
        weighted = bool((net.weights != 1).any())
        own_budgets = N > 1 and (net.p_max < net.p_group[net.group]).any()
        users = np.arange(K)
        p_max = np.maximum(net.p_max, TINY)
        p_group = np.maximum(net.p_group, TINY)
        multipliers = (np.zeros(K), np.zeros(len(p_group)))
        history = []
        status = Status.ITERATION_LIMIT
        value = 0.0
        cost = np.full(power.shape, TINY)
        weights = np.full(power.shape, net.weights)
        for done in range(self.max_iterations):
            total = received(power) + noise
            gain = alpha / np.maximum(total - alpha * power, noise)  # the SINR of a watt
            if done % CHECK_EVERY == 0 or costly:
                rate = float(np.vdot(np.log1p(gain * power), weights))
                before = value
                value = rate / (net.static_power + (float(np.vdot(mu, power)) if costly else 0.0))
                history.append(value * net.unit)
                if done and not value - before > self.tolerance * value:
                    status = Status.CONVERGED
                    break
                cost = value * mu + TINY if costly else cost
                power[power < TINY] = 0.0  # or they would turn subnormal, which is slow
            if self.time_limit and deadline.passed():
                status = Status.TIME_LIMIT
                break
            if weighted:
                gain *= weights
            harm = gain * power / total
            price = caused(harm) + cost
            if own_budgets:
                after = fill(gain * np.sqrt(power), price, cap, users, p_max, multipliers[0])
            else:
                ratio = gain / price
                after = np.minimum(power * ratio * ratio, cap)
            if shared:  # what a user would spend alone is its cap within its group
                after = fill(gain * np.sqrt(power), price, after, net.group, p_group, multipliers[1])
            power = after
        else:
            done = self.max_iterations
        return Allocation(within_budgets(problem, power.reshape(N, K).T), status, done, history)
