"""Which blocks may be visited at the same time.

A *part* is a run of neighbouring blocks, which one thread visits in turn. A *phase* is a set of parts that share no
total of a cell and no budget, so that the order among them changes nothing. Parts and phases depend on the network
alone. Therefore the answer is the same for any number of threads.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.cells import lists_of
from geebench.compiled.jit import allocating, inlined, inner
from geebench.solvers.pricing.coupling.gains import Gains, block_count, tile_at, tile_count, tile_of
from geebench.validation import Floats, Ints

SHARED_PHASES = 62  # Each is one bit of an integer. A part that fits into none of them gets a phase of its own.


@bundle
class Phases(NamedTuple):
    """The parts of phase i are part[first[i]:first[i + 1]]."""

    first: Ints
    part: Ints
    blocks_per_part: int


@inlined
def blocks_in(gains: Gains, blocks_per_part: int, part: int) -> range:
    return range(part * blocks_per_part, min((part + 1) * blocks_per_part, block_count(gains)))


@allocating
def phases_of(gains: Gains, group: Ints, p_group: Floats, blocks_per_part: int) -> Phases:
    """Each part joins the first phase that has not yet used any of its totals and budgets."""
    parts = (block_count(gains) + blocks_per_part - 1) // blocks_per_part
    used = np.zeros(tile_count(gains) + len(p_group), np.int64)  # the phases that use each tile, and each budget
    phase_of = np.zeros(parts, np.int64)
    phases = 1
    for part in range(parts):
        blocks = blocks_in(gains, blocks_per_part, part)
        users = range(gains.first_user[blocks.start], gains.first_user[blocks.stop])
        taken = _mark(gains, users, group, p_group, used, 0)
        phase = 0
        while phase < SHARED_PHASES and taken >> phase & 1:
            phase += 1
        if phase < SHARED_PHASES:
            _mark(gains, users, group, p_group, used, 1 << phase)
        phase_of[part] = phase if phase < SHARED_PHASES else max(phases, SHARED_PHASES)
        phases = max(phases, phase_of[part] + 1)
    by_phase = lists_of(phase_of, parts, phases)
    return bundled(Phases(first=by_phase.first, part=by_phase.user, blocks_per_part=blocks_per_part))


@inner
def _mark(gains: Gains, users: range, group: Ints, p_group: Floats, used: Ints, bit: int) -> int:
    """Sets this bit on all that these users touch. Returns the bits that are set on any of it."""
    taken = 0
    for entry in range(gains.first_tile[users.start], gains.first_tile[users.stop]):
        taken |= _set(used, tile_at(gains, entry), bit)
    for k in users:
        taken |= _set(used, tile_of(gains, gains.cell[k]), bit)
        if p_group[group[k]] < math.inf:
            taken |= _set(used, len(used) - 1 - group[k], bit)
    return taken


@inlined
def _set(used: Ints, place: int, bit: int) -> int:
    used[place] |= bit
    return int(used[place])
