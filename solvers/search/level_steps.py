"""Improving a window whose powers are on levels, one step at a time.

Prices judge only small changes well, and a step between two levels may be large. So each step is measured.
"""

from geebench.compiled.jit import inner
from geebench.solvers.pricing.exclusive import find_owners, rival_on
from geebench.solvers.pricing.power_levels import next_level
from geebench.solvers.pricing.state import State, is_usable
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.shared.draws import pick
from geebench.validation import Ints

MOST_RELEVELLED = 5  # links in one move


@inner
def relevel(window: State, generator: Ints) -> None:
    """Puts a few links on random levels of power, or switches them off."""
    power = window.links.power
    levels = window.radio.levels
    for _ in range(1 + pick(generator, MOST_RELEVELLED)):
        place = pick(generator, len(levels) + 1)
        power[pick(generator, len(power)), pick(generator, power.shape[1])] = levels[place - 1] if place else 0.0


@inner
def step_while_better(window: State, merit: float, most_work: float) -> float:
    """From feasible powers with this merit, steps links up or down while that gains. Returns the new merit."""
    power = window.links.power
    K, N = power.shape
    tries = 2 * K * N
    turn = last_gain = 0
    find_owners(window)
    while turn < last_gain + tries and window.work[0] < most_work and not window.halt[0]:
        k, n = divmod(turn % tries // 2, N)
        before = power[k, n]
        after = next_level(window.radio.levels, before, turn % 2 == 0)
        turn += 1
        if (
            after == before
            or after > window.limits.watts[k]
            or not is_usable(window, k, n)
            or rival_on(window, k, n) >= 0
        ):
            continue
        power[k, n] = after
        now = measure(window)
        if now.shortfall == 0 and now.merit > merit + 1e-12 * now.scale:
            merit = now.merit
            turn -= 1  # The same step may gain again.
            last_gain = turn
            find_owners(window)
        else:
            power[k, n] = before
    measure(window)
    return merit
