"""The one place where powers become rates, a value and a status."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geebench.compiled.hearing import interference_of
from geebench.compiled.jit import allocating
from geebench.compiled.limits import fit_all
from geebench.compiled.network import BANDWIDTH, LN2
from geebench.compiled.unpacking import unpack
from geebench.errors import InputError, unknown
from geebench.objectives import GEE, Users
from geebench.problem import Problem
from geebench.radio import check_exclusive, on_levels
from geebench.solution import Allocation, Allocations, Solution, Status, storable
from geebench.stacks import fields_of, joined, portions
from geebench.validation import BUDGET_TOLERANCE, Bools, Floats, Ints, as_array, half_precision_error, real_array

RATE_TOLERANCE = 1e-6  # a user is satisfied from r_min * (1 - this)
BOUND_TOLERANCE = 1e-9
ROUNDING = 1e-6  # of a budget: single precision, or a convex solver's tolerance, which `score` clips away


@allocating
def measure(block: Floats, power: Floats, rates: Floats, satisfied: Bools) -> tuple[float, int]:
    """The ratio and the number of unsatisfied users; fills `rates` and `satisfied`. NaN if a budget or the mask
    is broken. It applies the cap on the SINR, and leaves `p_levels` and `exclusive` to `_discrete_power`."""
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
                sinr = net.alpha[n, k] * p / (interference[k, n] + net.xi[n, k] * p)
                if sinr > net.sinr_cap[k]:
                    sinr = net.sinr_cap[k]
                rate += math.log1p(sinr)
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
    """A copy of `value`, if it is an allocation within the budgets and the mask.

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
    _check_limits(name, problem, power, rounding)
    if all((used <= limit * (1 + BUDGET_TOLERANCE / 2)).all() for _, used, _, limit in _limits(problem, power)):
        return np.array(power, order="C")
    return within_budgets(problem, power)


def _limits(problem: Problem, power: Floats) -> list[tuple[str, Any, str, Floats]]:
    """For each kind of limit: how a message begins, what the powers use of it, its name, and its size."""
    net = problem._network
    spent = power.sum(axis=1)
    spent_by_group = np.bincount(net.group, spent, len(net.p_group))
    return [
        ("{name} of group {place[0]} sums to", spent_by_group, "budget p_group", net.p_group),
        ("{name}{place} sums to", spent, "budget p_max", net.p_max),
        ("{name}{place} is", power, "mask p_cap", net.cap.T),
    ]


def _check_limits(name: str, problem: Problem, power: Floats, rounding: float) -> None:
    for wording, used, kind, limit in _limits(problem, power):
        broken = np.argwhere(used > limit * (1 + rounding))
        if len(broken):
            place = tuple(broken[0])
            subject = wording.format(name=name, place=broken[0].tolist())
            raise InputError(f"{subject} {used[place]:.9g} W, over the {kind} = {limit[place]:g} W")


def _discrete_power(problem: Problem, value: ArrayLike) -> Floats:
    """`checked_power`, for a problem that may have `p_levels` or be `exclusive`."""
    net = problem._network
    power = checked_power("power", problem, value)
    if len(net.p_levels):
        power = on_levels(power, net.p_levels, max(half_precision_error(value), ROUNDING))
        _check_limits("power", problem, power, BUDGET_TOLERANCE)  # Levels cannot be scaled back onto a budget.
    if net.exclusive:
        check_exclusive(power, net.home)
    return power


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
    if len(net.p_levels):
        fits = np.minimum(net.cap, net.p_max) * (1 + BUDGET_TOLERANCE) >= net.p_levels[0]
        usable = ((net.alpha > 0) & fits).any(axis=0)
    return np.flatnonzero(~usable & (net.weights > 0) & problem._objective.needs_everyone)


def _listed(users: Ints) -> str:
    return ", ".join(map(str, users[:20])) + (", ..." if len(users) > 20 else "")


def score(problem: Problem, answer: ArrayLike | Allocation, handles_rates: bool = True, runtime: float = 0) -> Solution:
    """Score a solver's answer. One that is no valid allocation fails, with the cause as its message."""
    if not isinstance(answer, Allocation):
        answer = Allocation(answer)
    bound = answer.upper_bound
    try:
        measured = _measured(problem, answer.power)
        status = _status_of(answer, misses_rates=handles_rates and measured.unmet > 0)
        if bound is not None and measured.unmet == 0 and not bound >= measured.value * (1 - BOUND_TOLERANCE):
            raise InputError(f"upper_bound is {bound}, below the value {measured.value} of the solver's own allocation")
        message = _message_of(problem, answer, measured, handles_rates)
    except InputError as error:
        measured = _nothing_measured(problem)
        status = Status.FAILED
        bound = None
        message = storable(str(error))
    return Solution(
        power=measured.power,
        rates=measured.rates,
        value=measured.value,
        gee=gee_of(problem, measured.power, measured.rates, measured.value),
        satisfied=measured.satisfied,
        status=status,
        iterations=answer.iterations or 0,
        history=np.asarray(() if answer.history is None else answer.history, dtype=np.float64),
        counts=answer.counts or {},
        runtime=runtime,
        upper_bound=bound,
        message=message,
    )


@dataclass(slots=True)
class Measured:
    """What follows from the powers alone, whichever solver gave them."""

    power: Floats  # (K, N)
    rates: Floats  # (K,)
    satisfied: Bools  # (K,), whether each user has its minimum rate
    value: float
    unmet: int  # how many users miss their minimum rates


def _measured(problem: Problem, given: Any) -> Measured:
    """Raises an InputError that names the fault, if the powers are no valid allocation."""
    K = problem._shape[0]
    rates = np.empty(K)
    satisfied = np.empty(K, dtype=np.bool_)
    # Checking powers in Python takes longer than scoring them. The kernel returns NaN for powers that break a limit,
    # so an array that it can read is checked only after that has happened.
    if problem._has_radio:
        power = _discrete_power(problem, given)
    elif type(given) is np.ndarray and given.shape == problem._shape and given.dtype.char == "d":
        power = given.copy()
    else:
        power = checked_power("power", problem, given)
    value, unmet = valued(problem, power, rates, satisfied)
    if not value < math.inf:
        power = checked_power("power", problem, power)
        value, unmet = valued(problem, power, rates, satisfied)
    if not value < math.inf:
        raise InputError("the rates overflow; scale the gains and the noise down")
    return Measured(power, rates, satisfied, value, unmet)


def _nothing_measured(problem: Problem) -> Measured:
    K, N = problem._shape
    return Measured(
        power=np.full((K, N), math.nan),
        rates=np.full(K, math.nan),
        satisfied=np.zeros(K, dtype=np.bool_),
        value=math.nan,
        unmet=K,
    )


def _status_of(answer: Allocation, misses_rates: bool) -> Status:
    """The status that the solver gives, unless it claims more than its answer shows."""
    status = answer.status
    if type(status) is not Status:
        if status not in list(Status):
            raise unknown("status", status, map(str, Status))
        status = Status(status)
    if misses_rates and status in (Status.CONVERGED, Status.OPTIMAL):
        return Status.RATES_UNMET
    if status is Status.OPTIMAL and answer.upper_bound is None:
        return Status.CONVERGED
    return status


def _message_of(problem: Problem, answer: Allocation, measured: Measured, handles_rates: bool) -> str:
    """The solver's own message, and then the users who miss a rate, or who make the objective 0."""
    remarks = [storable(answer.message)]
    if measured.unmet and handles_rates:
        remarks.append(f"users below r_min (from 0): {_listed(np.flatnonzero(~measured.satisfied))}")
    if measured.value == 0 and len(lost := unreachable_users(problem)):
        word = problem._objective.word
        remarks.append(f"the {word} is 0 because users have no usable link (from 0): {_listed(lost)}")
    return "; ".join(filter(None, remarks))


@allocating
def measure_many(blocks: Floats, power: Floats, values: Floats, rates: Floats, satisfied: Bools) -> None:
    for i in range(len(blocks)):
        values[i] = measure(blocks[i], power[i], rates[i], satisfied[i])[0]


def score_many(problems: Sequence[Problem], answers: Allocations, runtime: float) -> list[Solution | None]:
    """What `score` gives for each problem, from one call of the same kernel for them all.

    It is for objectives that are a ratio, and it scores a large data set four times as fast. An entry is None where the
    answer has not converged or breaks a limit. The caller passes those to `score`, which can name the cause.
    """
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
        is_plain = part[0]._objective.is_ratio and not part[0]._has_radio
        if fits and is_plain and (blocks := joined(part)) is not None:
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
    net = problem._network
    fitted = np.array(power, dtype=float, order="C")
    spent = np.empty(len(net.p_group))
    fit_all(fitted, net.cap.T.copy(), net.p_max.copy(), net.group.copy(), net.p_group.copy(), spent)
    return fitted
