"""The concave bound of sequential fractional programming, as a well-scaled CVXPY program.

Gains span ten orders of magnitude, which conic solvers cannot take raw. Each logarithm's argument is divided by its
value at the point of tangency, and each power is measured in units of one over its marginal cost, so that every
coefficient is at most 1. A cell's sum is measured in what its most sensitive user receives at that point.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from geebench.baselines.coupling import coupling_of
from geebench.compiled.network import LN2
from geebench.objectives import TINY, Users
from geebench.problem import Problem, arrays_of, objective_of
from geebench.scoring import RATE_TOLERANCE, interference_of, within_budgets
from geebench.solvers.shared.budgets import budget_shares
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
        self.per_user = sparse.kron(sparse.eye_array(K), np.ones((1, N)), format="csr")
        self.budgets = budget_shares(problem) @ sparse.diags_array(self.own_budget) @ self.per_user
        self.r_min = problem.r_min[self.constrained] * LN2
        self.coupling = coupling_of(problem)
        self.sums = self.coupling.sums.tocoo()
        self.transposes = self.coupling.unwanted.T.tocsr(), self.coupling.sums.T.tocsr()
        self.objective, self.users = objective_of(problem), Users(net.weights, net.r_min * LN2)
        self.fair, self.counted = self.objective.needs_everyone, np.flatnonzero(net.weights)
        self.v = cp.Variable(self.coupling.received.shape[1])
        self.parameters: dict[str, cp.Parameter] = {}
        self.compiled: cp.Problem | None = None

    def slopes_at(self, power: Floats) -> tuple[Floats, Floats]:
        """The bounded objective's weight on each rate, the largest of which is 1, and its (K, N) price of a watt."""
        by_rate, by_power = self.objective.slopes(self.users, self.bounds_at(power), self.consumed(power))
        scale = by_rate.max() or self.value_at(power) / self.problem.users or 1.0
        return by_rate / scale, -by_power[:, None] * self.mu / scale

    def consumed(self, power: Floats) -> Floats:
        return self.net.p_circuit + (self.mu * power).sum(axis=1)

    def unwanted_at(self, power: Floats) -> Floats:
        return interference_of(self.net, np.ascontiguousarray(power)) + self.problem.xi * power

    def tangents_price(self, weights: Floats) -> Floats:
        """(K, N): what a watt costs in the weighted sum of the users' linearised terms."""
        (unwanted, sums) = self.transposes
        links = self.power.size
        slope = unwanted @ (weights[:, None] / self.unwanted).ravel()
        return np.maximum(slope[:links] + sums @ slope[links:], 0.0).reshape(self.power.shape)

    def touch(self, power: Floats) -> None:
        """Draw the tangents at `power`."""
        alpha = self.problem.alpha
        received = self.coupling.received
        links = power.size
        self.power, self.unwanted = power, self.unwanted_at(power)
        self.total = self.unwanted + alpha * power
        self.rates = np.log1p(alpha * power / self.unwanted).sum(axis=1)
        weights, price = self.slopes_at(power)
        price = price + self.tangents_price(self.net.weights if self.fair else weights)
        loudness = np.zeros(self.v.size)  # the largest share of any link's total that a unit of a variable makes
        np.maximum.at(loudness, received.col, received.data / self.total.ravel()[received.row])
        np.maximum.at(loudness, self.sums.col, self.sums.data * loudness[links + self.sums.row])
        with np.errstate(divide="ignore"):
            self.unit = np.minimum(self.highest, 1 / np.maximum(price, loudness[:links].reshape(power.shape)))
            self.unit *= alpha > 0
            most = self.coupling.sums @ np.maximum(self.unit, power).ravel()
            self.units = np.r_[self.unit.ravel(), np.minimum(1 / loudness[links:], most) + TINY]

    def bounds_at(self, power: Floats) -> Floats:
        """The lower bound on each rate, in nats."""
        unwanted = self.unwanted_at(power)
        rise = np.log((unwanted + self.problem.alpha * power) / self.total) - (unwanted - self.unwanted) / self.unwanted
        return self.rates + rise.sum(axis=1)

    def value_at(self, power: Floats) -> float:
        """The objective, on the bounds."""
        bounds = np.maximum(self.bounds_at(power), 0.0) if self.fair else self.bounds_at(power)
        return float(self.objective.value(self.users, bounds, self.consumed(power)))

    def solution(self) -> Floats:
        return within_budgets(self.problem, self.v.value[: self.unit.size].reshape(self.unit.shape) * self.unit)

    def pull_back(self, point: Floats, anchor: Floats) -> tuple[Floats, bool]:
        """The point nearest `point`, on the way from `anchor`, that meets the rates; and whether it is `point`."""
        there = self.bounds_at(point)[self.constrained]
        here = self.bounds_at(anchor)[self.constrained]
        least = np.minimum(self.r_min * (1 - RATE_TOLERANCE / 2), here)
        short = there < least
        if not short.any():
            return point, True
        share = ((here - least)[short] / (here - there)[short]).min()  # enough, as the bounds are concave
        return anchor + share * (point - anchor), False

    def program(self, power: Floats) -> cp.Problem:
        """Maximise the bounded objective if that is concave; or else its tangent in the rates and the powers consumed,
        at `power`. For the GEE that is Dinkelbach's step, and for the sum of efficiencies Jong's."""
        values = self._vectors(power)
        matrices = self._matrices()
        if sum(value.size for value in (*values.values(), *matrices.values())) > MOST_PARAMETERS:
            return self._build(values | {name: matrix.tocsr() @ self.v for name, matrix in matrices.items()})
        values |= {name: matrix.data for name, matrix in matrices.items() if matrix.nnz}
        if self.compiled is None:
            self.parameters = {name: cp.Parameter(value.shape) for name, value in values.items()}
            products = {name: self._product(matrix, self.parameters.get(name)) for name, matrix in matrices.items()}
            self.compiled = self._build(self.parameters | products)
        for name, value in values.items():
            self.parameters[name].save_value(value)  # unchecked, since checking takes as long as the back end
        return self.compiled

    def _vectors(self, power: Floats) -> dict[str, Floats]:
        unit = self.unit
        chosen = self.constrained
        (weights, price) = self.slopes_at(power)
        price = 0.0 * price if self.fair else price + self.tangents_price(weights)
        tangent = ((self.unwanted - self.noise) / self.unwanted).sum(axis=1)  # each user's linearised term, here
        values = {
            "offset": (self.noise / self.total).ravel(),
            # A link with no unit has no effect; a cost keeps its variable bounded.
            "cost": np.where(unit > 0, price * unit, 1.0).ravel(),
            "share": (unit / self.own_budget[:, None]).ravel(),
        }
        if self.fair:  # each bound over its rate at the point of tangency, so that all are near 1
            counted = self.counted
            weighted = (self.net.weights * self.rates)[self.counted] + TINY
            values["inverse"] = 1 / (self.rates[counted] + TINY)
            values["base"] = 1 + tangent[counted] * values["inverse"]
            values["share of least"] = weighted.min() / weighted
        elif not self.objective.is_ratio:
            values["weights"] = np.repeat(weights, self.problem.subcarriers)
        if self.net.capped:
            values["mask"] = np.divide(unit, self.highest, out=np.zeros_like(unit), where=unit > 0).ravel()
        if len(chosen):
            wanted = np.minimum(self.r_min + RATE_MARGIN, self.rates[chosen])
            values["least"] = wanted - self.rates[chosen] - tangent[chosen]
        return values

    def _matrices(self) -> dict[str, sparse.coo_array]:
        """Those that multiply the scaled variables. Their patterns never change."""

        def scaled(matrix: sparse.coo_array, rows: Floats, together: int = 1) -> sparse.coo_array:
            data = matrix.data * self.units[matrix.col] / rows.ravel()[matrix.row]
            shape = (matrix.shape[0] // together, self.v.size)
            return sparse.coo_array((data, (matrix.row // together, matrix.col)), shape)

        N = self.problem.subcarriers
        unwanted = self.coupling.unwanted
        matrices = {"received": scaled(self.coupling.received, self.total)}
        if self.sums.shape[0]:
            matrices["sums"] = scaled(self.sums, self.units[self.power.size :])
        if len(self.constrained):
            matrices["slope"] = scaled(unwanted, self.unwanted, N)
        if self.fair:
            matrices["tangent"] = scaled(
                unwanted, self.unwanted * np.where(self.rates > 0, self.rates, 1.0)[:, None], N
            )
        return matrices

    def _product(self, pattern: sparse.coo_array, entries: cp.Parameter | None) -> Any:
        """The matrix with these entries, times the variables."""
        if not pattern.nnz:
            return np.zeros(pattern.shape[0])
        terms = np.arange(pattern.nnz)
        gather = sparse.csr_array((np.ones(pattern.nnz), (pattern.row, terms)), (pattern.shape[0], pattern.nnz))
        return gather @ cp.multiply(entries, self.v[pattern.col])

    def _build(self, data: dict[str, Any]) -> cp.Problem:
        links = self.power.size
        chosen = self.constrained
        x, logs = self.v[:links], cp.Variable(links)  # the objective and the rates share each logarithm's cone
        constraints = [
            cp.ExpCone(logs, np.ones(links), data["offset"] + data["received"]),
            x >= 0,
            self.budgets @ cp.multiply(data["share"], x) <= 1,
        ]
        if "sums" in data:
            constraints.append(data["sums"] == self.v[links:])
        if self.net.capped:
            constraints.append(cp.multiply(data["mask"], x) <= 1)
        if len(chosen):
            constraints.append(self.per_user[chosen] @ logs - data["slope"][chosen] >= data["least"])
        if self.fair:
            rises = cp.multiply(data["inverse"], self.per_user[self.counted] @ logs)
            bounds = data["base"] + rises - data["tangent"][self.counted]
            gain = cp.Variable() if self.objective.is_least_rate else self.net.weights[self.counted] @ cp.log(bounds)
            constraints += [bounds >= data["share of least"] * gain] if self.objective.is_least_rate else []
        else:
            gain = data.get("weights", np.repeat(self.net.weights, self.problem.subcarriers)) @ logs
        return cp.Problem(cp.Maximize(gain - data["cost"] @ x), constraints)
