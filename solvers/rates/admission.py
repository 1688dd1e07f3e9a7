"""Finding powers that meet the minimum rates, or choosing whom to drop.

Users are dropped by gradual removal (Andersin, Rosberg and Zander, 1996): those furthest from their rates go first, a
few at a time, which lets the others recover. Powers are (K, N) here.
"""

import math
from collections.abc import Callable

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.compiled.network import LN2
from geebench.problem import Problem
from geebench.scoring import RATE_TOLERANCE, within_budgets
from geebench.solvers.rates.fixed_sinr.method import ROUGH, FixedSinr
from geebench.solvers.rates.interior.method import FROM_AFAR, RATES_ONLY, interior_point
from geebench.solvers.rates.linear import least_powers
from geebench.solvers.rates.power_control import power_control
from geebench.solvers.shared.rates import rates_alone, rates_of
from geebench.solvers.shared.starts import QUIETEST, random_starts, stand_in, uniform_power
from geebench.validation import Bools, Floats

LOOSEST = 1 - RATE_TOLERANCE * (1 - 1e-3)  # of r_min: about the least that the scorer accepts
ROOM = 1.01  # of r_min: a start for a barrier or an interior-point method lies this far inside, if it can
# Before anyone is dropped: where the rates can only just be met, most starts miss them. Each costs K^3 N of the work.
# The least are also for each later attempt.
LEAST_RESTARTS = 6
MOST_RESTARTS = 100
RESTART_WORK = 3e5
SCATTERED_SHARE = 0.4  # of the links, that are on in a start for the rates alone
SWEEPS = 30  # of one try; by then the limits' prices have stopped rising
DROPPED_SHARE = 0.25  # of the users that fall short, in one round
READMITTED = 8  # the last users to be dropped are offered their places again

# One try at serving these users: from some powers to others within the limits, which need not succeed.
Attempt = Callable[[Bools, Floats], Floats]

LEAST_SHARE = (1 - RATE_TOLERANCE) * (1 - 1e-9)  # of a minimum rate: less than this surely misses it


def why_a_user_is_hopeless(problem: Problem) -> str:
    """The simplest proof that the minimum rates cannot all be met, in words; empty if it does not apply."""
    short = rates_alone(problem) < problem.r_min * LEAST_SHARE
    return f"user {short.argmax()} cannot reach r_min even with the others silent" if short.any() else ""


def why_infeasible(problem: Problem) -> str:
    """A proof that the minimum rates cannot all be met, in words; empty if there is no simple one."""
    if reason := why_a_user_is_hopeless(problem):
        return reason
    least = problem.r_min * LEAST_SHARE
    if problem.subcarriers == 1 and least_powers(problem, least * LN2) is None:
        return "no powers within the budgets meet every minimum rate"
    return ""


def reached(problem: Problem, served: Bools, power: Floats) -> Floats:
    """Each served user's rate over the least that counts as met, and infinity for the others."""
    return np.divide(rates_of(problem, power), problem.r_min * LOOSEST, out=np.full(len(served), np.inf), where=served)


def meets(problem: Problem, served: Bools, power: Floats) -> bool:
    return bool((reached(problem, served, power) >= 1).all())


def by_linear_solve(problem: Problem, deadline: Deadline) -> Attempt:
    """On one subcarrier. It succeeds whenever any powers do, as far inside the rates as there is room."""

    def attempt(served: Bools, start: Floats) -> Floats:
        target = served * problem.r_min * LN2
        if (least := least_powers(problem, target * LOOSEST * (1 + 1e-10))) is None:
            # Power control shows who is short.
            return power_control(problem, start * served[:, None], served * problem.r_min, deadline)
        for share in (ROOM, 1 + 1e-4, 1 + 1e-7):
            if not deadline.passed() and (power := least_powers(problem, target * share)) is not None:
                return within_budgets(problem, power)
        return within_budgets(problem, least)

    return attempt


def _scattered(problem: Problem, rng: np.random.Generator) -> Floats:
    """Some links are on, at powers far apart, and the rest are faint."""
    on = (rng.random(problem.shape) < SCATTERED_SHARE) * QUIETEST ** rng.random(problem.shape)
    return within_budgets(problem, uniform_power(problem) * (problem.subcarriers * on + QUIETEST**2))


def by_interior_point(problem: Problem, deadline: Deadline) -> Attempt:
    """From the given powers and then from random ones. The objective leads to a good answer, but may lead away from the
    rates; so every second restart seeks the rates alone, and stays near its start."""
    ratio = stand_in(problem)
    rng = np.random.default_rng(0)
    affordable = int(RESTART_WORK / (problem.users**3 * problem.subcarriers))
    starts = random_starts(problem, rng)
    tries = min(max(affordable, LEAST_RESTARTS), MOST_RESTARTS)

    def attempt(served: Bools, start: Floats) -> Floats:
        nonlocal tries
        r_min = served * problem.r_min
        first = power = interior_point(ratio, start, r_min, FROM_AFAR, deadline)
        for restart in range(tries):
            if meets(problem, served, power) or deadline.passed():
                break
            if restart % 2:
                power = interior_point(ratio, next(starts), r_min, FROM_AFAR, deadline)
            else:
                power = interior_point(
                    ratio, _scattered(problem, rng) if restart else start, r_min, RATES_ONLY, deadline
                )
        tries = LEAST_RESTARTS
        return power if meets(problem, served, power) else first

    return attempt


def by_sweeps(problem: Problem, deadline: Deadline) -> Attempt:
    """For large problems. A user that falls short has often lost its best subcarriers to others, so the sweeps begin
    again with such users alone on those, and with the prices that their limits have reached."""
    tries = LEAST_RESTARTS

    def attempt(served: Bools, start: Floats) -> Floats:
        nonlocal tries
        method = FixedSinr(problem, served, deadline)
        favoured = np.zeros_like(served)
        first = power = method.ascend(start, ROUGH, SWEEPS).power.copy()
        for _ in range(tries):
            if meets(problem, served, power) or deadline.passed():
                break
            missing = 1 - reached(problem, served, power)
            favoured |= missing >= missing.max() / 2
            alone = power_control(
                problem, uniform_power(problem) * favoured[:, None], favoured * problem.r_min, deadline
            )
            cleared = favoured[:, None] | alone.any(axis=0)
            power = method.ascend(np.where(cleared, alone, start), ROUGH, SWEEPS).power.copy()
        tries = 0
        return power if meets(problem, served, power) else first

    return attempt


def admit(problem: Problem, attempt: Attempt, start: Floats, deadline: Deadline) -> tuple[Bools, Floats]:
    """The users served, and their powers: all with a minimum rate, if `attempt` manages that."""
    served = (problem.r_min > 0) & (rates_alone(problem) >= problem.r_min * LOOSEST)
    dropped: list[int] = []
    power = attempt(served, start)
    while short := np.count_nonzero((shares := reached(problem, served, power)) < 1):
        if deadline.passed():  # the last attempt's powers serve whom they can
            return served & (shares >= 1), power
        worst = np.argsort(shares, kind="stable")[: math.ceil(DROPPED_SHARE * short)]
        served[worst] = False
        power[worst] = 0.0
        dropped += worst.tolist()
        power = attempt(served, power)
    for k in dropped[::-1][:READMITTED]:
        if deadline.passed():
            break
        served[k] = True
        if meets(problem, served, found := attempt(served, power)):
            power = found
        else:
            served[k] = False
    return served, power
