"""The start of an ascent for a ratio without minimum rates, when the caller has given none."""

import math

import numpy as np

from geebench.compiled.jit import allocating
from geebench.compiled.network import Network
from geebench.solvers.pricing.ascent import Rule, ascend
from geebench.solvers.pricing.few_links import hand_to_few_links
from geebench.solvers.pricing.limit_prices import move_prices
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.single_user import best_alone
from geebench.solvers.pricing.starts import one_user_per_cell
from geebench.solvers.pricing.state import State
from geebench.solvers.pricing.sweep import HANDING_OVER, measure, sweep
from geebench.solvers.shared.links import new_link

ROUGH = 1e-3  # An ascent to this tolerance is accurate enough to tell one local maximum from another.
ROUGH_SWEEPS = 20
HANDOVERS = 3  # sweeps in which each cell may hand its subcarriers to other users


@allocating
def cold_start(net: Network, state: State) -> None:
    """Ascends roughly from one user in each cell. Then a few links take over, or one user, where they earn more."""
    K, N = state.links.power.shape
    rule = Rule(ROUGH, ROUGH_SWEEPS, 1, -math.inf, math.inf, 0)
    one_user_per_cell(state)
    ascend(state, Rule(ROUGH, 1, 0, -math.inf, math.inf, 0), np.empty(0))
    for _ in range(HANDOVERS):
        move_prices(state, True)
        sweep(state, HANDING_OVER, 0, 0.0)
        measure(state)
    ascend(state, rule, np.empty(0))
    if hand_to_few_links(state):
        fit_limits(state)
        ascend(state, rule, np.empty(0))
    fit_limits(state)
    link = new_link(N)
    best = best_alone(net, link, measure(state).merit)
    if best >= 0:
        for k in range(K):
            for n in range(N):
                state.links.power[k, n] = link.power[n] if state.gains.user[k] == best else 0.0
