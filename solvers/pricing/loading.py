"""From a problem and its powers to a state, and back."""

import math

import numpy as np

from geebench.compiled.arena import arena_in
from geebench.compiled.bundles import bundled
from geebench.compiled.jit import allocating, inner, inner_allocating, kernel
from geebench.compiled.network import LN2, Network
from geebench.compiled.unpacking import unpack
from geebench.scoring import RATE_TOLERANCE
from geebench.solvers.pricing.blank import blank_state, room_for
from geebench.solvers.pricing.coupling.blocks import divide, most_cells
from geebench.solvers.pricing.coupling.gains import laid_out, most_tiles
from geebench.solvers.pricing.coupling.parts import phases_of
from geebench.solvers.pricing.limits import fit_limits
from geebench.solvers.pricing.state import Radio, State
from geebench.validation import Bools, Floats, Ints

AIM = LN2 * (1 - RATE_TOLERANCE / 4)  # The nats to reach for each bit of r_min, which the scorer then counts as met.
LEVEL_SPARE = 1 + 6e-10  # Levels that add up to a budget may pass it by rounding, which the scorer allows.
BLOCKS_PER_PART = 32  # So many take about half a millisecond.


def new_state(numbers: Floats, generator: Ints, is_random: bool, halt: Bools) -> State:
    """The silent state for a problem's flat array of numbers. Its cells may be divided into blocks at random."""
    return state_in(np.zeros(memory_for(numbers)), numbers, generator, is_random, halt)


@allocating
def memory_for(numbers: Floats) -> int:
    net = unpack(numbers)
    N, K = net.alpha.shape
    return room_for(K, N, len(net.p_group), net.cells, most_cells(net), most_tiles(net))


@allocating
def state_in(memory: Floats, numbers: Floats, generator: Ints, is_random: bool, halt: Bools) -> State:
    """`new_state`, in as many zeros as `memory_for` asks for."""
    net = unpack(numbers)
    arena = arena_in(memory)
    number, first_cell = divide(net, generator, is_random)
    gains = laid_out(arena, net, number, first_cell)
    group = np.empty(len(gains.user), np.int64)
    for k in range(len(group)):
        group[k] = net.group[gains.user[k]]
    phases = phases_of(gains, group, net.p_group.copy(), BLOCKS_PER_PART)
    has_masks = net.capped or len(net.p_levels) > 0
    state = blank_state(
        arena, gains, phases, _radio_of(net), len(net.p_group), has_masks, net.objective, 0.0, net.static_power, halt
    )
    _copy_settings(net, state)
    return state


@inner_allocating
def _radio_of(net: Network) -> Radio:
    return bundled(Radio(levels=net.p_levels.copy(), exclusive=net.exclusive))


@inner
def _copy_settings(net: Network, state: State) -> None:
    N, K = net.alpha.shape
    links = state.links
    users = state.users
    order = state.gains.user
    _gather(net.alpha, order, links.alpha)
    _gather(net.xi, order, links.xi)
    _gather(net.noise, order, links.noise)
    _gather(net.mu, order, links.mu)
    _gather(net.cap, order, links.cap)
    has_levels = len(net.p_levels) > 0
    highest = net.p_levels[len(net.p_levels) - 1] if has_levels else math.inf  # It acts as a mask.
    spare = LEVEL_SPARE if has_levels else 1.0
    for g in range(len(net.p_group)):
        state.limits.watts[K + g] = net.p_group[g] * spare
    for k in range(K):
        source = order[k]
        users.group[k] = net.group[source]
        users.weight[k] = net.weights[source]
        users.p_circuit[k] = net.p_circuit[source]
        users.least[k] = net.r_min[source] * AIM
        users.sinr_cap[k] = net.sinr_cap[source]
        masks = 0.0
        for n in range(N):
            links.cap[k, n] = min(links.cap[k, n] * spare, highest)
            masks += links.cap[k, n]
        state.limits.watts[k] = min(net.p_max[source] * spare, masks)


@inner
def _gather(source: Floats, order: Ints, target: Floats) -> None:
    """From an (N, K) array of the problem to a (K, N) array of the state."""
    for k in range(len(order)):
        for n in range(len(source)):
            target[k, n] = source[n, order[k]]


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
