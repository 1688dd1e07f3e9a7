"""From powers that nearly keep the constraints to powers that keep them all.

Holders in different blocks, and the prices of the limits, only approach their aims. So once the value has settled, the
ascent *closes*. Each minimum rate gets a margin, and each limit that is passed gets room, and both grow until all is
kept. If that takes more than a few sweeps, free users may only lower their powers and prices may only rise, so that
nothing swings any more.
"""

from geebench.compiled.jit import inlined, inner
from geebench.solvers.pricing.coupling.gains import block_count
from geebench.solvers.pricing.limits import KEPT
from geebench.solvers.pricing.state import HOLDS, WAITS, State
from geebench.solvers.pricing.sweep import Standing
from geebench.solvers.pricing.targets import set_targets
from geebench.solvers.pricing.visit import MET
from geebench.solvers.shared.objectives import MAX_MIN

NEARLY = 0.01  # Constraints are nearly kept if none is missed by more than this share.
NEARLY_ON_AVERAGE = 3e-4  # That also holds if the users miss them by this share on average, as a few among many do.
CLOSING_TOLL = 0.3  # A silent link pays this share more, so that users stop moving between subcarriers for little gain.
OPEN_SWEEPS = 3  # For so many sweeps of closing, powers and prices may still move either way.
LARGEST_MARGIN = 0.05


@inlined
def is_nearly_feasible(now: Standing) -> bool:
    return now.shortfall < NEARLY or now.mean_shortfall < NEARLY_ON_AVERAGE


@inner
def widen_margins(state: State, common: float, tolerance: float, is_first: bool) -> None:
    """A margin covers the distance by which its rate or its limit has strayed, and doubles at each miss.

    Holders lag behind those of other blocks, so there a margin is at least the tolerance, which is about what it costs.
    `common` is the max-min rate, or 0. Rounding to levels of power leaves margins enough, so it gets none.
    """
    users = state.users
    if len(state.radio.levels):
        state.visit.is_rounding[0] = True
        set_targets(state, common)
        return
    toll = state.links.toll
    least = tolerance if block_count(state.gains) > 1 else 0.0
    for k in range(len(users.rate)):
        for n in range(toll.shape[1]):
            toll[k, n] = max(toll[k, n], CLOSING_TOLL)
        if users.least[k] > 0 and users.mode[k] != WAITS:
            is_missed = users.rate[k] < users.least[k] * MET
            if is_missed or users.mode[k] == HOLDS:
                strayed = abs(users.rate[k] / users.target[k] - 1)
                margin = 2 * users.margin[k] if is_missed else users.margin[k]
                users.margin[k] = min(max(margin, 2 * strayed, least), LARGEST_MARGIN)
    if state.objective == MAX_MIN:  # The common rate sets the targets, and keeps the limits.
        return
    set_targets(state, 0.0)
    room = state.limits.room
    use = state.limits.use
    for j in range(len(room)):
        is_binding = state.limits.price[j] > 0 and use[j] > 1 - NEARLY
        if use[j] > KEPT or (is_first and is_binding):
            room[j] = min(max(2 * room[j], abs(use[j] - 1)), LARGEST_MARGIN)
