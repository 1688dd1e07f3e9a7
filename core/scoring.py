"""The one place where powers become rates, a value and a status."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geebench.compiled.cells import fill_interference
from geebench.compiled.jit import allocating
from geebench.compiled.network import BANDWIDTH, LN2, Network
from geebench.compiled.unpacking import unpack
from geebench.errors import InputError, unknown
from geebench.objectives import GEE, Users
from geebench.problem import Problem
from geebench.solution import Allocation, Allocations, Solution, Status, storable
from geebench.stacks import fields_of, joined, portions
from geebench.validation import Bools, Floats, Ints, as_array, half_precision_error, real_array

RATE_TOLERANCE = 1e-6  # a user is satisfied from r_min * (1 - this)
BUDGET_TOLERANCE = 1e-9  # rounding in a sum of powers, with room to spare
BOUND_TOLERANCE = 1e-9
ROUNDING = 1e-6  # of a budget: single precision, or a convex solver's tolerance, which `score` clips away


@allocating
def interference_of(net: Network, power: Floats) -> Floats:
    """(K, N) noise plus the other users' power at each user's receiver, for (K, N) powers."""
    K, N = power.shape
    interference = np.empty((K, N))
    rows = np.empty((2, K))
    totals = np.empty(net.cells)
    for n in range(N):
        for k in range(K):
            rows[0, k] = power[k, n]
        fill_interference(net, n, rows[0], rows[1], totals)
        for k in range(K):
            interference[k, n] = rows[1, k]
    return interference


@allocating
def measure(block: Floats, power: Floats, rates: Floats, satisfied: Bools) -> tuple[float, int]:
    """The ratio and the number of unsatisfied users; fills `rates` and `satisfied`. NaN if a limit is broken."""
    net = unpack(block)
    K, N = power.shape
    interference = interference_of(net, power)
    shared = np.zeros(len(net.p_group))
    total = 0.0
    consumed = net.static_power
    unmet = 0
    for k in range(K):
        rate = spent = 0.0
        for n in range(N):
            p = power[k, n]
            if not 0 <= p <= net.cap[n, k] * (1 + BUDGET_TOLERANCE):
                return math.nan, K
            if p > 0:
                rate += math.log1p(net.alpha[n, k] * p / (interference[k, n] + net.xi[n, k] * p))
                spent += p
                consumed += net.mu[n, k] * p
        g = net.group[k]
        shared[g] += spent
        if spent > net.p_max[k] * (1 + BUDGET_TOLERANCE) or shared[g] > net.p_group[g] * (1 + BUDGET_TOLERANCE):
            return math.nan, K
        rates[k] = rate / LN2
        satisfied[k] = rates[k] >= net.r_min[k] * (1 - RATE_TOLERANCE)
        unmet += not satisfied[k]
        total += net.weights[k] * rate
    return net.unit * total / consumed if total else 0.0, unmet  # silence may consume nothing


def checked_power(name: str, problem: Problem, value: ArrayLike, rounding: float = 0.0) -> Floats:
    """A copy of `value`, if it is an allocation within the limits.

    Powers that exceed a limit by rounding alone are scaled back onto it. `rounding` is the relative error that they
    may have, where that is more than their own type shows.
    """
    net = problem._network
    rounding = max(rounding, half_precision_error(value), ROUNDING)
    power = real_array(name, with_mask_as_numbers(value), signed=True)
    if power.shape != problem._shape:
        raise InputError(f"{name} has shape {power.shape}; expected (K, N) = {problem._shape}")
    is_rounded_zero = (power < 0) & (power >= -ROUNDING * net.p_max[:, None])
    power = real_array(name, np.where(is_rounded_zero, 0.0, power))

    spent = power.sum(axis=1)
    spent_by_group = np.bincount(net.group, spent, len(net.p_group))
    limits = [
        ("{name} of group {place[0]} sums to", spent_by_group, "budget p_group", net.p_group),
        ("{name}{place} sums to", spent, "budget p_max", net.p_max),
        ("{name}{place} is", power, "mask p_cap", net.cap.T),
    ]
    for wording, used, kind, limit in limits:
        broken = np.argwhere(used > limit * (1 + rounding))
        if len(broken):
            place = tuple(broken[0])
            subject = wording.format(name=name, place=broken[0].tolist())
            raise InputError(f"{subject} {used[place]:.9g} W, over the {kind} = {limit[place]:g} W")
    if all((used <= limit * (1 + BUDGET_TOLERANCE / 2)).all() for _, used, _, limit in limits):
        return np.array(power, order="C")
    return within_budgets(problem, power)


def with_mask_as_numbers(value: Any) -> Any:
    """A Boolean on/off mask as ones and zeros. Anything else is returned as it is."""
    with suppress(ValueError):
        array = as_array(value)
        if array.dtype == np.bool_:
            return array.astype(np.float64)
    return value


def consumed_by(problem: Problem, power: Floats) -> Floats:
    """(K,) watts, with each user's circuit power."""
    own = problem._stated
    return np.asarray(own.p_circuit + np.einsum("nk,kn->k", own.mu, power))


def valued(problem: Problem, power: Floats, rates: Floats, satisfied: Bools) -> tuple[float, int]:
    """`measure`, for any objective. The kernel itself knows only the ratios."""
    value, unmet = measure(problem._block, power, rates, satisfied)
    if problem._objective.is_ratio or math.isnan(value):
        return value, unmet
    users = Users(problem.weights, problem.r_min)
    return problem.bandwidth * float(problem._objective.value(users, rates, consumed_by(problem, power))), unmet


def gee_of(problem: Problem, power: Floats, rates: Floats, value: float) -> float:
    """The weighted GEE beside an objective's `value`. NaN if there are rates and no power is consumed."""
    if problem._objective is GEE:
        return value
    own = problem._stated
    earned = problem.bandwidth * float(own.weights @ rates)
    consumed = float(own.p_circuit.sum() + np.vdot(own.mu.T, power))
    if consumed:
        return earned / consumed
    return math.nan if earned else 0.0


def unreachable_users(problem: Problem) -> Ints:
    """Those with a weight and no usable link, where that makes the objective 0."""
    net = problem._network
    usable = ((net.alpha > 0) & (net.cap > 0)).any(axis=0) & (net.p_max > 0)
    return np.flatnonzero(~usable & (net.weights > 0) & problem._objective.needs_everyone)


def _listed(users: Ints) -> str:
    return ", ".join(map(str, users[:20])) + (", ..." if len(users) > 20 else "")


def score(problem: Problem, answer: ArrayLike | Allocation, handles_rates: bool = True, runtime: float = 0) -> Solution:
    """Score a solver's answer. One that is no valid allocation fails, with the cause as its message."""
    if not isinstance(answer, Allocation):
        answer = Allocation(answer)
    K = problem._shape[0]
    rates = np.empty(K)
    satisfied = np.empty(K, dtype=np.bool_)
    status = answer.status
    message = answer.message
    bound = answer.upper_bound
    try:
        power = answer.power
        if type(power) is np.ndarray and power.shape == problem._shape and power.dtype.char == "d":
            power = power.copy()
        else:
            power = checked_power("power", problem, power)
        value, unmet = valued(problem, power, rates, satisfied)
        if not value < math.inf:
            power = checked_power("power", problem, power)
            value, unmet = valued(problem, power, rates, satisfied)
        if not value < math.inf:
            raise InputError("the rates overflow; scale the gains and the noise down")
        if type(status) is not Status:
            if status not in list(Status):
                raise unknown("status", status, map(str, Status))
            status = Status(status)
        if bound is not None and not unmet and not bound >= value * (1 - BOUND_TOLERANCE):
            raise InputError(f"upper_bound is {bound}, below the value {value} of the solver's own allocation")
    except InputError as error:
        power = np.full(problem._shape, math.nan)
        value = math.nan
        bound = None
        rates[:] = math.nan
        satisfied[:] = False
        status = Status.FAILED
        message = str(error)
    else:
        if bound is None and status is Status.OPTIMAL:
            status = Status.CONVERGED
        if unmet and handles_rates:
            if status in (Status.CONVERGED, Status.OPTIMAL):
                status = Status.RATES_UNMET
            users = _listed(np.flatnonzero(~satisfied))
            message = "; ".join(filter(None, [storable(message), f"users below r_min (from 0): {users}"]))
        if value == 0 and len(lost := unreachable_users(problem)):
            cause = f"the {problem._objective.word} is 0 because users have no usable link (from 0): {_listed(lost)}"
            message = "; ".join(filter(None, [storable(message), cause]))
    history = np.asarray(() if answer.history is None else answer.history, dtype=np.float64)
    return Solution(power, rates, gee_of(problem, power, rates, value), status, satisfied, answer.iterations or 0,
                    history, answer.counts or {}, runtime, bound, storable(message), value)  # fmt: skip


@allocating
def measure_many(blocks: Floats, power: Floats, values: Floats, rates: Floats, satisfied: Bools) -> None:
    for i in range(len(blocks)):
        values[i] = measure(blocks[i], power[i], rates[i], satisfied[i])[0]


def score_many(problems: Sequence[Problem], answers: Allocations, runtime: float) -> list[Solution | None]:
    """As `score` for a ratio, with as little Python as can be. None where `score` must look."""
    B, K, _ = answers.power.shape
    values = np.empty(B)
    rates = np.empty((B, K))
    satisfied = np.empty((B, K), dtype=np.bool_)
    measure_many(answers.blocks, answers.power, values, rates, satisfied)
    gees = values
    if problems[0]._objective is not GEE:
        own = fields_of(answers.blocks)[1]
        with np.errstate(all="ignore"):  # the rates of powers that are not valid are unset
            earned = answers.blocks[:, BANDWIDTH] * np.einsum("bk,bk->b", own.weights, rates)
            consumed = own.p_circuit.sum(axis=1) + np.einsum("bnk,bkn->b", own.mu, answers.power)
            gees = np.where(consumed > 0, earned / consumed, np.where(earned > 0, math.nan, 0.0))
    plain = answers.converged & np.isfinite(values)
    status = Status.CONVERGED
    rows = zip(answers.power, rates, gees.tolist(), satisfied, answers.iterations.tolist(), answers.history,
               values.tolist(), plain.tolist(), strict=True)  # fmt: skip
    return [
        Solution(power, rate, gee, status, met, done, history[:done], {}, runtime, None, "", value)
        if is_plain
        else None
        for power, rate, gee, met, done, history, value, is_plain in rows
    ]


def score_stack(problems: Sequence[Problem], powers: Any) -> list[Solution]:
    """`score` for each problem. It is quickest if the powers are one (R, K, N) array."""
    solutions: list[Solution] = []
    for portion in portions(problems):
        part = problems[portion]
        power = powers[portion]
        scored: list[Solution | None] = [None] * len(part)
        fits = type(power) is np.ndarray and power.shape[1:] == part[0].shape and power.dtype.kind in "fiu"
        if fits and part[0]._objective.is_ratio and (blocks := joined(part)) is not None:
            power = np.array(power, dtype=float, order="C")
            count = len(part)
            has_no_rates = fields_of(blocks)[0].r_min.max(axis=1) == 0
            answers = Allocations(blocks, power, np.zeros(count, np.int64), has_no_rates, np.empty((count, 0)))
            scored = score_many(part, answers, 0)
        solutions += [solution or score(one, own) for solution, one, own in zip(scored, part, power, strict=True)]
    return solutions


def rank(problem: Problem, power: Floats) -> tuple[int, float]:
    """Orders allocations: by the users satisfied, then by the objective."""
    K = problem._shape[0]
    value, unmet = valued(problem, np.ascontiguousarray(power), np.empty(K), np.empty(K, dtype=np.bool_))
    return K - unmet, value


def within_budgets(problem: Problem, power: Floats) -> Floats:
    """The powers clipped to zero and the mask, with each user and then each group scaled back onto its budget."""

    def share(budget: Floats, spent: Any) -> Floats:
        return np.divide(budget, spent, out=np.ones(len(spent)), where=spent > budget)

    net = problem._network
    power = np.maximum(np.minimum(power, net.cap.T) if net.capped else power, 0.0)
    power = power * share(net.p_max, power.sum(axis=1))[:, None]
    if net.shared:
        power *= share(net.p_group, np.bincount(net.group, power.sum(axis=1), len(net.p_group)))[net.group, None]
    return np.ascontiguousarray(power)
