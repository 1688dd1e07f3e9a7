"""The one place where powers become rates, a GEE and a status."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geebench.errors import InputError, unknown
from geebench.jit import allocating, brief
from geebench.network import Network
from geebench.network import unpack as unpack_in_python
from geebench.problem import Problem
from geebench.solution import Allocation, Allocations, Solution, Status
from geebench.validation import Bools, Floats, real_array

RATE_TOLERANCE = 1e-6  # a user is satisfied from r_min * (1 - this)
BUDGET_TOLERANCE = 1e-9  # rounding in a sum of powers, with room to spare
BOUND_TOLERANCE = 1e-9
LN2 = math.log(2.0)

unpack = allocating(unpack_in_python)


@allocating
def interference_of(net: Network, power: Floats) -> Floats:
    """(K, N) noise plus the other users' power at each user's receiver, for (K, N) powers.

    The users before and after k are summed apart: taking k's own signal from a total would lose the noise in rounding.
    """
    N, K, J = net.gain.shape
    interference = np.empty((K, N))
    heard = np.empty(J)
    for n in range(N):
        for backwards in (False, True):
            heard[:] = 0.0
            for step in range(K):
                k = K - 1 - step if backwards else step
                interference[k, n] = (interference[k, n] if backwards else net.noise[n, k]) + heard[net.serving[k]]
                if power[k, n] > 0:
                    for j in range(J):
                        heard[j] += net.gain[n, k, j] * power[k, n]
    return interference


@brief
def measure(block: Floats, power: Floats, rates: Floats, satisfied: Bools) -> tuple[float, int]:
    """The GEE (2) and the number of unsatisfied users; fills `rates` and `satisfied`. NaN if (3b) or (3c) is broken."""
    net = unpack(block)
    K, N = power.shape
    interference = interference_of(net, power)
    total, consumed, unmet = 0.0, net.static_power, 0
    for k in range(K):
        rate = spent = 0.0
        for n in range(N):
            p = power[k, n]
            if not p >= 0:
                return math.nan, K
            if p > 0:
                rate += math.log1p(net.alpha[n, k] * p / (interference[k, n] + net.xi[n, k] * p))
                spent += p
                consumed += net.mu[n, k] * p
        if spent > net.p_max[k] * (1 + BUDGET_TOLERANCE):
            return math.nan, K
        rates[k] = rate / LN2
        satisfied[k] = rates[k] >= net.r_min[k] * (1 - RATE_TOLERANCE)
        unmet += not satisfied[k]
        total += rates[k]
    return net.bandwidth * total / consumed, unmet


def checked_power(name: str, problem: Problem, value: ArrayLike) -> Floats:
    """A copy of `value`, if it is an allocation within the budgets."""
    power = np.array(real_array(name, value), order="C")
    if power.shape != problem._shape:
        raise InputError(f"{name} has shape {power.shape}; expected (K, N) = {problem._shape}")
    over = power.sum(axis=1) > problem.p_max * (1 + BUDGET_TOLERANCE)
    if over.any():
        k = int(over.argmax())
        raise InputError(f"{name}[{k}] sums to {power[k].sum():.9g} W, over the budget p_max = {problem.p_max[k]:g} W")
    return power


def score(problem: Problem, answer: ArrayLike | Allocation, handles_rates: bool = True, runtime: float = 0) -> Solution:
    """Score a solver's answer. One that is no valid allocation fails, with the cause as its message."""
    if not isinstance(answer, Allocation):
        answer = Allocation(answer)
    K = problem._shape[0]
    rates, satisfied = np.empty(K), np.empty(K, dtype=np.bool_)
    status, message, bound = answer.status, answer.message, answer.upper_bound
    try:
        power = answer.power
        if type(power) is np.ndarray and power.shape == problem._shape and power.dtype.char == "d":
            power = power.copy()
        else:
            power = checked_power("power", problem, power)
        gee, unmet = measure(problem._block, power, rates, satisfied)
        if not gee < math.inf:
            checked_power("power", problem, power)
            raise InputError("the rates overflow; scale the gains and the noise down")
        if type(status) is not Status:
            if status not in list(Status):
                raise unknown("status", status, map(str, Status))
            status = Status(status)
        if bound is not None and not unmet and not bound >= gee * (1 - BOUND_TOLERANCE):
            raise InputError(f"upper_bound is {bound}, below the GEE {gee} of the solver's own allocation")
    except InputError as error:
        power, gee, bound = np.full(problem._shape, math.nan), math.nan, None
        rates[:], satisfied[:] = math.nan, False
        status, message = Status.FAILED, str(error)
    else:
        if bound is None and status is Status.OPTIMAL:
            status = Status.CONVERGED
        if unmet and handles_rates:
            if status in (Status.CONVERGED, Status.OPTIMAL):
                status = Status.RATES_UNMET
            users = ", ".join(map(str, np.flatnonzero(~satisfied)[:20])) + (", ..." if unmet > 20 else "")
            message = "; ".join(filter(None, [message, f"users below r_min (from 0): {users}"]))
    history = np.asarray(answer.history, dtype=np.float64)
    return Solution(power, rates, gee, status, satisfied, answer.iterations, history, answer.counts, runtime, bound,
                    message)  # fmt: skip


@allocating
def measure_many(blocks: Floats, power: Floats, gee: Floats, rates: Floats, satisfied: Bools) -> None:
    for i in range(len(blocks)):
        gee[i] = measure(blocks[i], power[i], rates[i], satisfied[i])[0]


def score_many(answers: Allocations, runtime: float) -> list[Solution | None]:
    """As `score`, with as little Python as can be, since threads take turns at it. None where `score` must look."""
    B, K, _ = answers.power.shape
    gee, rates, satisfied = np.empty(B), np.empty((B, K)), np.empty((B, K), dtype=np.bool_)
    measure_many(answers.blocks, answers.power, gee, rates, satisfied)
    plain, converged = answers.converged & np.isfinite(gee), Status.CONVERGED
    rows = zip(answers.power, rates, gee.tolist(), satisfied, answers.iterations.tolist(), answers.history,
               plain.tolist(), strict=True)  # fmt: skip
    return [
        Solution(power, rate, value, converged, met, done, history[:done], {}, runtime, None, "") if is_plain else None
        for power, rate, value, met, done, history, is_plain in rows
    ]


def rank(problem: Problem, power: Floats) -> tuple[int, float]:
    """Orders allocations: by the users satisfied, then by the GEE."""
    K = problem._shape[0]
    gee, unmet = measure(problem._block, np.ascontiguousarray(power), np.empty(K), np.empty(K, dtype=np.bool_))
    return K - unmet, gee


def within_budgets(problem: Problem, power: Floats) -> Floats:
    """The powers clipped at zero, with each user over its budget scaled back onto it."""
    power = np.maximum(power, 0.0)
    spent, p_max = power.sum(axis=1), problem.p_max
    return np.ascontiguousarray(power * np.divide(p_max, spent, out=np.ones(len(spent)), where=spent > p_max)[:, None])
