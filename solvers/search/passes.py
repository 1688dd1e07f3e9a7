"""A pass over the windows of a network, and the effort that each gets."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import allocating, inlined, kernel
from geebench.progress import report_search
from geebench.solvers.pricing.coupling.gains import block_count, users_in
from geebench.solvers.pricing.coupling.parts import phases_of
from geebench.solvers.pricing.helpers import useful_threads
from geebench.solvers.pricing.largest_rate import hold_common, keep_shares
from geebench.solvers.pricing.state import State, group_limit
from geebench.solvers.pricing.sweep import measure
from geebench.solvers.pricing.utility import is_ratio
from geebench.solvers.search.annealing import Plan, anneal
from geebench.solvers.search.run import Run
from geebench.solvers.search.windows import cut, put_back
from geebench.solvers.shared.draws import MODULUS
from geebench.solvers.shared.objectives import LEAST_POWER, MAX_MIN
from geebench.validation import Floats, Ints

STRIDE = 1_327_217_885  # Each block has a generator of its own, whose first state is this far from that of the last.
WINDOW_WORK = 1.2e7  # At effort 1, a window takes at most so many link updates.
TRIALS_PER_USER = 5  # At effort 1, a window of one subcarrier gets so many trials for each user,
LEAST_TRIALS = 24  # but no fewer than this,
MOST_TRIALS = 160  # and no more than this.
LEVEL_TRIALS = 300  # On levels of power, there are many more local maxima, so a window gets these besides.
TRIALS_PER_PAIR = 2.0  # Times the share at stake, a window of all subcarriers gets these besides for each two links.
MOST_AT_STAKE = 0.3  # Trials are never expected to win more than this share of a window's value.
POWER_STAKE = 0.02  # Under least power, they are expected to win this share.
BUDGET_STAKE = 0.03  # A budget's price counts only this much towards that share.
NEGLIGIBLE = 1e-3  # Where more than this share is at stake, a window gets a trial for each user at any effort,
MOST_FREE_TRIALS = 20  # up to so many.
FAR_AHEAD = 1.08  # Under max-min, a window is left alone once it could have this multiple of the common rate.


class Pass(NamedTuple):
    by_subcarrier: bool  # Each window has one subcarrier, and otherwise it has all.
    effort: float
    work: float  # link updates, at most
    most_trials: float  # in one window


class Outset(NamedTuple):
    """The network as a pass finds it."""

    merit: float
    earned: float  # the weighted sum rate
    consumed: float  # watts


def search_windows(run: Run, settings: Pass) -> bool:
    """Anneals the windows from a local maximum, and returns whether any gained. Those of one phase go side by side.

    Each has a part of the work that is left, in proportion to what is at stake in it.
    """
    state = run.state
    at_stake = np.empty(run.blocks)
    outset = survey(state, at_stake)
    is_narrow = settings.by_subcarrier or run.problem.subcarriers == 1
    claim = np.diff(state.gains.first_user) * (1.0 if is_narrow else at_stake)
    phases = phases_of(state.gains, state.users.group, state.limits.watts[run.problem.users :], 1)
    generators = (run.generator + STRIDE * np.arange(run.blocks)[:, None]) % (MODULUS - 1) + 1
    outcomes: list[bool] = []  # for each block that is done, whether it has gained

    def search(block: int, work: float) -> tuple[bool, int, float]:
        return search_block(state, block, settings._replace(work=work), outset, at_stake[block], generators[block])

    def search_phases(apply: Callable[..., Iterable[tuple[bool, int, float]]]) -> None:
        last_work = run.work + settings.work
        for first, end in pairwise(phases.first):
            blocks = phases.part[first:end]
            shares = claim[blocks] / (claim[phases.part[first:]].sum() or 1.0)
            for has_gained, trials, work in apply(search, blocks, shares * (last_work - run.work)):
                outcomes.append(has_gained)
                run.trials += trials
                state.work[0] += work

    def report() -> None:
        report_search(min(len(outcomes), run.blocks - 1), run.blocks, run.trials, run.value)

    cost = 100 * run.problem.alpha.size**2 * settings.effort  # The trials grow with the pairs of links.
    threads = useful_threads(phases, run.threads)
    with ThreadPoolExecutor(threads) if threads > 1 else nullcontext() as pool:
        run.watch.run(search_phases, pool.map if pool else map, cost=cost, meanwhile=report)
    run.generator[:] = generators[0]
    return any(outcomes)


@kernel
def survey(state: State, at_stake: Floats) -> Outset:
    """Measures the network, and fills in what is at stake in each block."""
    merit = measure(state).merit
    earned = 0.0
    consumed = state.static_power
    for k in range(len(state.users.rate)):
        earned += state.users.weight[k] * state.users.rate[k]
        consumed += state.users.consumed[k]
    for block in range(len(at_stake)):
        at_stake[block] = _at_stake(state, block)
    return Outset(merit=merit, earned=earned, consumed=consumed)


@allocating
def search_block(
    state: State, block: int, settings: Pass, outset: Outset, at_stake: float, generator: Ints
) -> tuple[bool, int, float]:
    """Anneals one block's windows. Returns whether any gained, the trials made, and the work that they took."""
    N = state.links.power.shape[1]
    width = 1 if settings.by_subcarrier else N
    users = len(users_in(state.gains, block))
    stake = 0.0 if settings.by_subcarrier else at_stake
    wanted = _wanted_trials(users, width, stake) * settings.effort
    if len(state.radio.levels):
        wanted += LEVEL_TRIALS * settings.effort
    if stake > NEGLIGIBLE:
        wanted = max(wanted, min(users, MOST_FREE_TRIALS))
    wanted = min(wanted, settings.most_trials)
    enough = FAR_AHEAD * outset.merit if state.objective == MAX_MIN and block_count(state.gains) > 1 else math.inf
    has_gained = False
    trials = 0
    spent = 0.0
    for first in range(0, N, width):
        work = min((settings.work - spent) * width / (N - first), WINDOW_WORK * settings.effort * width / N)
        if not work > 0 or wanted < 1 or state.halt[0]:
            break
        window = cut(state, block, first, width, outset.earned, outset.consumed)
        is_better, made = anneal(window, Plan(int(wanted), work, stake, enough), generator)
        if is_better:
            if enough < math.inf:
                _lower_to(window, outset.merit)
            put_back(state, window, first)
        has_gained |= is_better
        trials += made
        spent += window.work[0]
    return has_gained, trials, spent


@inlined
def _lower_to(window: State, common: float) -> None:
    """Under max-min only the window's division of its rates is wanted. Higher rates would harm the rest."""
    if measure(window).merit > common:
        keep_shares(window)
        hold_common(window, common, 0.0)
        measure(window)


@inlined
def _wanted_trials(users: int, width: int, at_stake: float) -> float:
    if width == 1:
        return min(max(TRIALS_PER_USER * users, LEAST_TRIALS), MOST_TRIALS)
    return LEAST_TRIALS + TRIALS_PER_PAIR * at_stake * (users * (width - 1)) ** 2


@inlined
def _at_stake(state: State, block: int) -> float:
    """The share of a block's value that trials across its subcarriers might win. For a ratio, it is about what the
    minimum rates and the budgets cost, since nothing else ties the subcarriers together."""
    if state.objective == LEAST_POWER and not len(state.radio.levels):
        return POWER_STAKE
    if not is_ratio(state) or len(state.radio.levels):
        return MOST_AT_STAKE
    users = state.users
    limits = state.limits
    cost = value = 0.0
    for k in users_in(state.gains, block):
        spent = limits.use[k] * limits.watts[k]
        group = group_limit(state, k)
        budget_price = users.multiplier[k] + limits.price[group] / (limits.watts[group] + 1e-300)
        cost += BUDGET_STAKE * users.level[k] * users.rate[k] * (state.radio.exclusive and users.least[k] > 0)
        cost += (users.level[k] - users.slope[k]) * users.rate[k] + BUDGET_STAKE * budget_price * spent
        value += users.level[k] * users.rate[k]
    return min(cost / value, MOST_AT_STAKE) if cost > 0 else 0.0
