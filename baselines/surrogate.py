"""The concave bound of sequential fractional programming, as a well-scaled CVXPY program.

Gains span ten orders of magnitude, which conic solvers cannot take raw. Each logarithm's argument is divided by its
value at the point of tangency, and each power is measured in units of one over its marginal cost, so that every
coefficient is at most 1.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from geebench.compiled.network import LN2
from geebench.objectives import TINY, Users
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import RATE_TOLERANCE, interference_of, within_budgets
from geebench.solvers.shared.starts import budget_shares
from geebench.validation import Bools, Floats

# Up to this many coefficients, one compiled program with parameters is faster than a new program for each solve.
MOST_PARAMETERS = 6000
RATE_MARGIN = 1e-7  # nats; the back ends meet a constraint to about 1e-8


class Surrogate:
    def __init__(self, problem: Problem, constrained: Bools) -> None:
        K, N = problem.shape
        self.problem, self.constrained = problem, np.flatnonzero(constrained)
        self.net = net = arrays_of(problem)
        self.noise, self.mu, self.highest = problem.noise, net.mu.T, np.minimum(net.p_max[:, None], net.cap.T)
        self.own_budget = np.where(net.p_max > 0, net.p_max, 1.0)
        self.budgets = sparse.csr_matrix(np.repeat(budget_shares(problem) * self.own_budget, N, axis=1))
        self.r_min = problem.r_min[self.constrained] * LN2
        self.unwanted = problem.beta + np.eye(K)[:, :, None] * problem.xi  # [k, l, n]
        self.received = self.unwanted + np.eye(K)[:, :, None] * problem.alpha
        self.objective, self.users = objective_of(problem), Users(net.weights, net.r_min * LN2)
        self.fair, self.counted = self.objective.needs_everyone, np.flatnonzero(net.weights)
        self.x = cp.Variable(K * N, nonneg=True)
        users, sources, subcarriers = np.indices((K, K, N)).reshape(3, -1)
        self.rows, self.columns = users * N + subcarriers, sources * N + subcarriers
        self.per_user = sparse.kron(sparse.eye(K), np.ones((1, N)), format="csr")
        self.parameters: dict[str, cp.Parameter] = {}
        self.compiled: cp.Problem | None = None

    def slopes_at(self, power: Floats) -> tuple[Floats, Floats]:
        """The bounded objective's weight on each rate, the largest of which is 1, and its (K, N) price of a watt."""
        by_rate, by_power = self.objective.slopes(self.users, self.bounds_at(power), self.consumed(power))
        scale = by_rate.max() or self.value_at(power) / self.problem.users or 1.0
        return by_rate / scale, -by_power[:, None] * self.mu / scale

    def consumed(self, power: Floats) -> Floats:
        return self.net.p_circuit + (self.mu * power).sum(axis=1)

    def touch(self, power: Floats) -> None:
        """Draw the tangents at `power`."""
        problem = self.problem
        self.power = power
        unwanted = interference_of(arrays_of(problem), power) + problem.xi * power
        self.total = unwanted + problem.alpha * power
        self.rates = np.log1p(problem.alpha * power / unwanted).sum(axis=1)
        self.slope = self.unwanted / unwanted[:, None, :]  # of user k's linearised term, in p[l, n]
        weights, price = self.slopes_at(power)
        price = price + np.einsum("k,kln->ln", self.net.weights if self.fair else weights, self.slope)
        cost = np.maximum(price, (self.received / self.total[:, None]).max(axis=0))
        with np.errstate(divide="ignore"):
            self.unit = np.minimum(self.highest, 1 / cost) * (problem.alpha > 0)

    def bounds_at(self, power: Floats) -> Floats:
        """The lower bound on each rate, in nats."""
        step = power - self.power
        rise = np.log((self.noise + np.einsum("kln,ln->kn", self.received, power)) / self.total).sum(axis=1)
        return self.rates + rise - np.einsum("kln,ln->k", self.slope, step)

    def value_at(self, power: Floats) -> float:
        """The objective, on the bounds."""
        bounds = np.maximum(self.bounds_at(power), 0.0) if self.fair else self.bounds_at(power)
        return float(self.objective.value(self.users, bounds, self.consumed(power)))

    def solution(self) -> Floats:
        return within_budgets(self.problem, self.x.value.reshape(self.unit.shape) * self.unit)

    def pull_back(self, point: Floats, anchor: Floats) -> tuple[Floats, bool]:
        """The point nearest `point`, on the way from `anchor`, that meets the rates; and whether it is `point`."""
        there, here = self.bounds_at(point)[self.constrained], self.bounds_at(anchor)[self.constrained]
        least = np.minimum(self.r_min * (1 - RATE_TOLERANCE / 2), here)
        short = there < least
        if not short.any():
            return point, True
        share = ((here - least)[short] / (here - there)[short]).min()  # enough, as the bounds are concave
        return anchor + share * (point - anchor), False

    def program(self, power: Floats) -> cp.Problem:
        """Maximise the bounded objective if that is concave; or else its tangent in the rates and the powers consumed,
        at `power`. For the GEE that is Dinkelbach's step, and for the sum of efficiencies Jong's."""
        unit, chosen, (weights, price) = self.unit, self.constrained, self.slopes_at(power)
        price = 0.0 * price if self.fair else price + np.einsum("k,kln->ln", weights, self.slope)
        values = {
            "offset": (self.noise / self.total).ravel(),
            "gain": (self.received * unit / self.total[:, None]).ravel(),
            # A link with no unit has no effect; a cost keeps its variable bounded.
            "cost": np.where(unit > 0, price * unit, 1.0).ravel(),
            "share": (unit / self.own_budget[:, None]).ravel(),
        }
        if self.fair:  # each bound over its rate at the point of tangency, so that all are near 1
            counted, inverse = self.counted, 1 / (self.rates[self.counted] + TINY)
            values["inverse"], values["tangent"] = (
                inverse,
                (self.slope[counted] * unit).reshape(len(counted), -1) * inverse[:, None],
            )
            values["base"] = 1 + np.einsum("kln,ln->k", self.slope[counted], self.power) * inverse
            values["share of least"] = (
                (self.net.weights * self.rates)[counted].min() * inverse / self.net.weights[counted]
            )
        elif not self.objective.is_ratio:
            values["weights"] = np.repeat(weights, self.problem.subcarriers)
        if self.net.capped:
            values["mask"] = np.divide(unit, self.highest, out=np.zeros_like(unit), where=unit > 0).ravel()
        if len(chosen):
            wanted = np.minimum(self.r_min + RATE_MARGIN, self.rates[chosen])
            values["slope"] = (self.slope[chosen] * unit).reshape(len(chosen), -1)
            values["least"] = wanted - self.rates[chosen] - np.einsum("kln,ln->k", self.slope[chosen], self.power)
        if sum(value.size for value in values.values()) > MOST_PARAMETERS:
            gain = sparse.csr_matrix((values["gain"], (self.rows, self.columns)))
            return self._build(values, gain @ self.x)
        if self.compiled is None:
            self.parameters = {name: cp.Parameter(value.shape) for name, value in values.items()}
            terms = np.arange(len(self.rows))
            gather = sparse.csr_matrix((np.ones(len(terms)), (self.rows, terms)))
            received = gather @ cp.multiply(self.parameters["gain"], self.x[self.columns])
            self.compiled = self._build(self.parameters, received)
        for name, value in values.items():
            self.parameters[name].value = value
        return self.compiled

    def _build(self, data: dict[str, Any], received: cp.Expression) -> cp.Problem:
        logs = cp.Variable(self.x.size)  # shared by the objective and the rates, so each logarithm is one cone
        constraints = [
            cp.ExpCone(logs, np.ones(self.x.size), data["offset"] + received),
            self.budgets @ cp.multiply(data["share"], self.x) <= 1,
        ]
        if self.net.capped:
            constraints.append(cp.multiply(data["mask"], self.x) <= 1)
        if len(self.constrained):
            constraints.append(self.per_user[self.constrained] @ logs - data["slope"] @ self.x >= data["least"])
        if self.fair:
            bounds = (
                data["base"]
                + cp.multiply(data["inverse"], self.per_user[self.counted] @ logs)
                - data["tangent"] @ self.x
            )
            gain = cp.Variable() if self.objective.is_least_rate else self.net.weights[self.counted] @ cp.log(bounds)
            constraints += [bounds >= data["share of least"] * gain] if self.objective.is_least_rate else []
        else:
            gain = data.get("weights", np.repeat(self.net.weights, self.problem.subcarriers)) @ logs
        return cp.Problem(cp.Maximize(gain - data["cost"] @ self.x), constraints)
