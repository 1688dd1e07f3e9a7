"""From a problem to the state of its first ascent, in one call each, since a small problem takes only microseconds."""

import math

import numpy as np

from geebench.compiled.jit import allocating, kernel
from geebench.compiled.network import Network
from geebench.compiled.unpacking import unpack
from geebench.solvers.pricing.ascent import Rule, ascend
from geebench.solvers.pricing.coupling.blocks import divide
from geebench.solvers.pricing.coupling.gains import laid_out
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.reassignment import reassign
from geebench.solvers.pricing.single_user import best_alone
from geebench.solvers.pricing.starts import one_user_per_cell
from geebench.solvers.pricing.state import State, new_state
from geebench.solvers.pricing.sweep import measure
from geebench.validation import Bools, Floats, Ints

ROUGH = 1e-3  # An ascent to this tolerance is accurate enough to tell one local maximum from another.
ROUGH_SWEEPS = 20
CLOSING_SWEEPS = 60


@allocating
def state_of(block: Floats, generator: Ints, is_random: bool, halt: Bools) -> State:
    """For a problem's block of numbers. Its cells are divided in the most natural way, or at random."""
    net = unpack(block)
    number, first_cell = divide(net, generator, is_random)
    return new_state(net, laid_out(net, number, first_cell), halt)


@kernel
def load_powers(state: State, power: Floats) -> None:
    """From (K, N) powers in the problem's order."""
    for k in range(len(power)):
        for n in range(power.shape[1]):
            state.links.power[k, n] = power[state.gains.user[k], n]


@kernel
def store_powers(state: State, power: Floats) -> None:
    """Into (K, N) powers in the problem's order, within every limit."""
    fit_limits(state)
    for k in range(len(power)):
        for n in range(power.shape[1]):
            power[state.gains.user[k], n] = state.links.power[k, n]


@allocating
def cold_start(net: Network, state: State) -> None:
    """For a ratio without minimum rates. The state must be silent."""
    one_user_per_cell(state)
    rule = Rule(ROUGH, ROUGH_SWEEPS, 0, -math.inf, math.inf, 0)
    ascend(state, rule, np.empty(0))
    if reassign(state):
        ascend(state, rule, np.empty(0))
    fit_limits(state)
    link = state.visit.link
    best = best_alone(net, link, measure(state).merit)
    if best >= 0:
        for k in range(len(state.links.power)):
            for n in range(len(link.power)):
                state.links.power[k, n] = link.power[n] if state.gains.user[k] == best else 0.0
    for n in range(len(link.power)):
        link.cap[n] = math.inf


@allocating
def maximise(
    block: Floats, power: Floats, is_cold: bool, tolerance: float, sweeps: int, history: Floats, halt: Bools
) -> tuple[int, bool]:
    """A ratio, whatever the minimum rates, from the (K, N) powers or else from the cold start.

    Returns the sweeps made, and whether the value has settled. `history` takes the values, for as many as fit.
    """
    net = unpack(block)
    state = state_of(block, np.ones(1, np.int64), False, halt)
    for k in range(len(power)):
        state.users.least[k] = 0.0
    if is_cold:
        cold_start(net, state)
    else:
        load_powers(state, power)
    ending = ascend(state, Rule(tolerance, sweeps, 0, -math.inf, -math.inf, 0), history)
    store_powers(state, power)
    made = max(ending.sweeps, 1)
    value = measure(state).merit
    for done in range(min(made, len(history))):
        history[done] = net.unit * (value if done == made - 1 else min(max(history[done], 0.0), value))
    return made, ending.has_settled
