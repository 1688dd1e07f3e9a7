"""The Lagrangian relaxation of (3) over a region of powers, and the multipliers that make it tight.

A column is a point of one subcarrier. A linear program mixes the known columns as if by time sharing; its value is the
least that any multipliers could prove, and its dual solution proposes the next ones (Dantzig and Wolfe). A column's
rates count towards the minimum rates only up to those, so that a high rate for part of the time earns nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from geebench.compiled.network import LN2
from geebench.problem import Problem, arrays_of
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.certified.boxes import HIGH, LOW, PAD, ROUNDING
from geebench.solvers.certified.columns import Lagrangian
from geebench.solvers.shared.budgets import budget_shares
from geebench.validation import BUDGET_TOLERANCE, Floats

SHORTFALL_PRICE = 1e3  # of missing a whole minimum rate, in sum rates; it caps the multipliers
TIGHTENING_PASSES = 4


class Multipliers(NamedTuple):
    budget: Floats  # (budgets,), nats for a whole budget
    rate: Floats  # (K,)

    def towards(self, other: "Multipliers", share: float) -> "Multipliers":
        return Multipliers(*(mine + share * (theirs - mine) for mine, theirs in zip(self, other, strict=True)))


class Mixture(NamedTuple):
    ratio: float  # its GEE, in nats per joule and hertz
    multipliers: Multipliers
    power: Floats  # (C, N, K), the columns
    share: Floats  # (C, N)


class Model:
    """The problem by subcarrier, with gains over the noise and with the limits as loose as the scorer has them."""

    def __init__(self, problem: Problem) -> None:
        net = arrays_of(problem)
        self.alpha = net.alpha / net.noise
        self.xi = net.xi / net.noise
        self.mu = net.mu
        self.beta = np.ascontiguousarray(problem.beta.transpose(2, 0, 1) / net.noise[:, :, None])
        self.caused = np.ascontiguousarray(self.beta.transpose(0, 2, 1))
        self.static_power = float(net.static_power)
        self.p_circuit = net.p_circuit
        self.weights, self.highest = net.weights, np.minimum(net.p_max, net.cap) * (1 + BUDGET_TOLERANCE)
        self.shares = budget_shares(problem).toarray() / (1 + BUDGET_TOLERANCE)
        self.r_min = net.r_min * (LN2 * (1 - RATE_TOLERANCE))
        with np.errstate(all="ignore"):
            gamma = np.expm1(self.r_min)
            self.kink = np.where(self.alpha > self.xi * gamma, gamma / (self.alpha - self.xi * gamma), np.inf)

    def whole_region(self) -> Floats:
        """(N, 2, K) lowest and highest powers."""
        return np.stack((np.zeros_like(self.alpha), self.highest * (self.alpha > 0)), axis=1)

    def heard(self, power: Floats) -> Floats:
        return 1 + (self.beta @ power[..., None])[..., 0]

    def rates(self, power: Floats, heard: Floats | None = None) -> Floats:
        """(..., N, K) rates in nats, for powers of that shape."""
        return np.log1p(self.alpha * power / ((self.heard(power) if heard is None else heard) + self.xi * power))

    def tightened(self, region: Floats) -> Floats | None:
        """The region less the powers that must break a budget or a rate, or None if all do."""
        region = region.copy()
        low = region[:, LOW]
        high = region[:, HIGH]
        for _ in range(TIGHTENING_PASSES):
            left = np.divide((1 + PAD - self.shares @ low.sum(axis=0))[:, None], self.shares,
                             out=np.full(self.shares.shape, np.inf), where=self.shares > 0)  # fmt: skip
            np.minimum(high, low + left.min(axis=0), out=high)
            if (low > high).any():
                return None
            heard = self.heard(low)
            most = self.rates(high, heard) * (1 + PAD)
            if (most.sum(axis=0) < self.r_min).any():
                return None
            gamma = np.expm1(np.maximum(self.r_min * (1 - PAD) - (most.sum(axis=0) - most), 0.0))
            headroom = self.alpha - self.xi * gamma * (1 - PAD)
            np.maximum(low, np.divide(gamma * heard, headroom, out=np.zeros_like(low), where=headroom > 0), out=low)
            # What a user that needs an SINR can bear caps each of the others.
            with np.errstate(all="ignore"):
                spare = np.where(gamma > 0, high * headroom / gamma * (1 + PAD) - heard, np.inf)
                caps = np.where(self.beta > 0, spare[:, :, None] / self.beta, np.inf).min(axis=1)
            np.minimum(high, low + caps, out=high)
        return None if (low > high).any() else region


class Relaxation:
    """One region, with the columns known in it."""

    def __init__(self, model: Model, region: Floats, power: Floats) -> None:
        """power: (C, N, K) columns, which are moved into the region."""
        self.model = model
        self.region = region
        self.power = np.concatenate((region[None, :, LOW], np.clip(power, region[:, LOW], region[:, HIGH])))
        self.rates = model.rates(self.power)

    def add(self, power: Floats) -> None:
        self.power = np.concatenate((self.power, power[None]))
        self.rates = np.concatenate((self.rates, self.model.rates(power)[None]))

    def terms(self, ratio: float, multipliers: Multipliers) -> Lagrangian:
        model = self.model
        price = ratio * model.mu + multipliers.budget @ model.shares
        return Lagrangian(
            alpha=model.alpha,
            xi=model.xi,
            beta=model.beta,
            caused=model.caused,
            weight=model.weights,
            bonus=multipliers.rate,
            quota=model.r_min,
            kink=model.kink,
            price=price,
            root=self.region,
        )

    def constant(self, ratio: float, multipliers: Multipliers) -> float:
        """The part of the Lagrangian that belongs to no subcarrier, rounded up."""
        model = self.model
        granted = float(multipliers.budget.sum())
        owed = float(multipliers.rate @ model.r_min) + ratio * model.static_power
        return granted - owed + ROUNDING * (granted + owed)

    def best_columns(self, ratio: float, multipliers: Multipliers) -> tuple[Floats, Floats]:
        """Each subcarrier's best known point, and its value."""
        terms = self.terms(ratio, multipliers)
        values = self.rates @ terms.weight + np.minimum(self.rates, terms.quota) @ terms.bonus
        values -= (self.power * terms.price).sum(axis=2)
        return self.power[values.argmax(axis=0), np.arange(values.shape[1])], values.max(axis=0)

    def estimate(self, ratio: float, multipliers: Multipliers) -> float:
        """The Lagrangian's maximum over the known columns. A proof needs the true maximum to be negative."""
        return float(self.best_columns(ratio, multipliers)[1].sum()) + self.constant(ratio, multipliers)

    def mix(self, seconds: float) -> Mixture | None:
        """The best mixture, by Charnes and Cooper's change of variables. None on failure or time-out."""
        model = self.model
        (C, N, K) = self.power.shape
        power = self.power.reshape(-1, K)
        rates = self.rates.reshape(-1, K)
        unit = max(float((self.rates @ model.weights).max(axis=0).sum()), float(model.r_min.sum()), 1e-300)
        needy = np.flatnonzero(model.r_min > 0)
        L = len(model.shares)
        M = len(needy)
        # The variables: the columns' shares and the shortfalls, each times t; and t, static over consumed power.
        limits = np.block([
            [model.shares @ power.T, np.zeros((L, M)), -np.ones((L, 1))],
            [-np.minimum(rates[:, needy] / model.r_min[needy], 1.0).T, -np.eye(M), np.ones((M, 1))],
        ])  # fmt: skip
        consumed = np.r_[(self.power * model.mu).sum(axis=2).ravel() / model.static_power, np.zeros(M), 1.0]
        whole = sparse.hstack([sparse.kron(np.ones((1, C)), sparse.eye(N)), np.zeros((N, M)), -np.ones((N, 1))])
        loss = np.r_[-(rates @ model.weights) / unit, np.full(M, SHORTFALL_PRICE), 0.0]
        equations = sparse.vstack([whole, consumed[None]])
        options = {"time_limit": min(max(seconds, 1e-3), 1e9)}
        result = linprog(loss, limits, np.zeros(L + M), equations, np.r_[np.zeros(N), 1], options=options)
        if not result.success or not result.x[-1] > 0:
            return None
        duals = np.maximum(-result.ineqlin.marginals * unit, 0.0)
        rate = np.zeros(K)
        budget = duals[:L]
        rate[needy] = duals[L:] / model.r_min[needy]
        share = result.x[: C * N].reshape(C, N) / result.x[-1]
        return Mixture(-result.fun * unit / model.static_power, Multipliers(budget, rate), self.power, share)

    def halves(self, mixture: Mixture) -> list[Floats]:
        """Two regions that part the mixture's columns, along the power in which they differ most. None may be left."""
        low = self.region[:, LOW]
        high = self.region[:, HIGH]
        share = np.maximum(mixture.share, 0.0)[:, :, None]
        # A power is felt on a logarithmic scale, from where a receiver hears it above what it must hear anyway.
        heard = self.model.heard(low)
        loudness = np.maximum(self.model.alpha / heard, (self.model.beta / heard[:, :, None]).max(axis=1))
        felt = np.log1p(loudness * (mixture.power - low))
        middle = (share * felt).sum(axis=0)
        span = np.log1p(loudness * (high - low))
        spread = (share * abs(felt - middle)).sum(axis=0) + 1e-3 * span
        n, k = np.unravel_index(spread.argmax(), spread.shape)
        if not spread[n, k] > 0:
            return []
        cut = low[n, k] + np.expm1(np.clip(middle[n, k], 0.1 * span[n, k], 0.9 * span[n, k])) / loudness[n, k]
        if not low[n, k] < cut < high[n, k]:
            return []
        below = self.region.copy()
        above = self.region.copy()
        below[n, HIGH, k] = above[n, LOW, k] = cut
        return [below, above]
