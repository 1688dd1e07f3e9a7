"""A problem as the compiled kernels see it: one flat block of floats.

One block is cheap to hand to a kernel, to send to a process and to join into a batch. Every form of a problem is
transmitters and receivers here: user l reaches user k with gain[n, source[l], serving[k]]. The wanted signal is always
read from `alpha`. Subcarriers come first because interference never crosses them.

In a sparse problem each user reaches only D cells, and gain[n, k, d] is between user k and the cell neighbours[k, d].
`cells` reads the gains of either form.

Most kernels maximise a weighted sum rate over a consumed power, which is 1 for an objective that counts no power.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.validation import Floats, Ints

# The block's layout, in order. The head alone states a problem of the paper, and stored results know it by that.
USERS, ENDS, SUBCARRIERS, BANDWIDTH, STATIC_POWER, SCALARS = range(6)  # ENDS is J, or D. Then come the gains
ALPHA, XI, NOISE, MU, LINK_ROWS = range(5)  # (N, K) each
P_MAX, R_MIN, P_CIRCUIT, SERVING, USER_ROWS = range(5)  # (K,) each, and the head ends
GROUPS, LARGEST_WEIGHT, DOWNLINK, OBJECTIVE, PAIRS, SHARED, LIMITS, FLAGS = range(8)
MASK_BIT, RADIO_BIT = 1, 2  # of the flag LIMITS
CAP, STATED_MU, TAIL_LINK_ROWS = range(3)
SOURCE, WEIGHTS, GROUP, STATED_P_MAX, STATED_WEIGHTS, TAIL_USER_ROWS = range(6)  # then the groups' budgets
# Only a problem with a radio's limits has the next section, so the block of any other is what stored studies know.
EXCLUSIVE, LEVELS, RADIO_SCALARS = range(3)  # then the K caps on the SINR, and the L levels
# A sparse problem's block goes on with J, and the K D neighbours.

LN2 = math.log(2.0)


class Network(NamedTuple):
    gain: Floats  # (N, transmitters, receivers); or (N, K, D) if sparse
    source: Ints  # (K,), each user's transmitter
    serving: Ints  # (K,), each user's receiver
    home: Ints  # (K,), each user's cell: its transmitter in a downlink, and else its receiver
    neighbours: Ints  # (K, D); D is 0 unless sparse
    cells: int  # J
    alpha: Floats  # (N, K)
    xi: Floats  # (N, K)
    noise: Floats  # (N, K), W
    mu: Floats  # (N, K); 0 if the objective counts no power
    cap: Floats  # (N, K), W; infinite with no mask
    p_max: Floats  # (K,), W; no more than the group's budget
    r_min: Floats  # (K,), bit/s/Hz
    weights: Floats  # (K,), over the largest
    group: Ints  # (K,)
    p_group: Floats  # (G,), W; one infinite budget where users share none
    static_power: float  # W; 1 if the objective counts no power
    p_circuit: Floats  # (K,), W
    objective: int  # its place in objectives.ALL
    unit: float  # turns weighted nats over consumed power into the objective's unit
    downlink: bool  # users share transmitters, and each has its own receiver
    pairs: bool  # gain is (N, K, K) with a zero diagonal, so that loops over users are contiguous
    sparse: bool
    shared: bool  # some group has several users
    capped: bool  # there is a mask
    sinr_cap: Floats  # (K,); infinite with no cap
    p_levels: Floats  # (L,), W, ascending and above 0; empty where the power is continuous
    exclusive: bool  # at most one user of each `home` has power on a subcarrier
    block: Floats  # all of the above; the cheapest form to hand to a kernel, which unpacks it


class Stated(NamedTuple):
    """The settings as the caller gave them, where a Network holds them in another form."""

    mu: Floats  # (N, K)
    p_circuit: Floats  # (K,)
    p_max: Floats  # (K,); infinite if none was given
    weights: Floats  # (K,)
    flags: Floats  # (FLAGS,)


class Sections(NamedTuple):
    gain: Floats  # flat
    links: Floats  # (LINK_ROWS, N, K)
    users: Floats  # (USER_ROWS, K)
    flags: Floats
    tail_links: Floats
    tail_users: Floats
    p_group: Floats
    radio: Floats  # empty unless the problem has a radio's limits
    reach: Floats  # J and the neighbours; empty unless sparse


def _head_size(K: int, J: int, N: int) -> int:
    return SCALARS + N * K * (J + LINK_ROWS) + USER_ROWS * K


def sizes_of(block: Floats) -> tuple[int, int, int]:
    """K, J and N."""
    return int(block[USERS]), int(block[ENDS]), int(block[SUBCARRIERS])


def blank(K: int, J: int, N: int, groups: int, downlink: bool, reach: int = 0, levels: int | None = None) -> Floats:
    """A block that knows its sizes, to be filled through `unpack` and `stated`.

    `reach` is D, if it is sparse. `levels` is L, which may be 0, if it has a radio's limits.
    """
    head = _head_size(K, reach or J, N)
    radio = head + FLAGS + TAIL_LINK_ROWS * N * K + TAIL_USER_ROWS * K + max(groups, 1)
    end = radio if levels is None else radio + RADIO_SCALARS + K + levels
    block = np.zeros(end + (1 + K * reach if reach else 0))
    block[USERS] = K
    block[ENDS] = reach or J
    block[SUBCARRIERS] = N
    if reach:
        block[end] = J
    block[head + GROUPS] = groups
    block[head + DOWNLINK] = downlink
    if levels is not None:
        block[head + LIMITS] = RADIO_BIT
        block[radio + LEVELS] = levels
    return block


def head_of(block: Floats) -> Floats:
    return block[: _head_size(*sizes_of(block))]


def places_of_form(block: Floats) -> list[int]:
    """Where the block states its form. Blocks of one length that agree in these places have the same layout."""
    flags = _head_size(*sizes_of(block))
    places = [USERS, ENDS, SUBCARRIERS, *(flags + flag for flag in (GROUPS, DOWNLINK, OBJECTIVE, PAIRS, LIMITS))]
    if has_radio_section(block):
        places.append(_radio_start(block) + LEVELS)
    return places


def objective_in(block: Floats) -> int:
    return int(block[_head_size(int(block[USERS]), int(block[ENDS]), int(block[SUBCARRIERS])) + OBJECTIVE])


def has_radio_section(block: Floats) -> bool:
    return bool(block[_head_size(*sizes_of(block)) + LIMITS] >= RADIO_BIT)


def _radio_start(block: Floats) -> int:
    K, J, N = sizes_of(block)
    head = _head_size(K, J, N)
    return head + FLAGS + (TAIL_LINK_ROWS * N + TAIL_USER_ROWS) * K + max(int(block[head + GROUPS]), 1)


def is_sparse(block: Floats) -> bool:
    end = _radio_start(block)
    if len(block) > end and has_radio_section(block):
        end += RADIO_SCALARS + int(block[USERS]) + int(block[end + LEVELS])
    return len(block) > end


def sections(block: Floats) -> Sections:
    K = int(block[USERS])
    J = int(block[ENDS])
    N = int(block[SUBCARRIERS])
    links = SCALARS + N * K * J
    users = links + LINK_ROWS * N * K
    flags = users + USER_ROWS * K
    tail_users = flags + FLAGS + TAIL_LINK_ROWS * N * K
    groups = tail_users + TAIL_USER_ROWS * K
    radio = groups + max(int(block[flags + GROUPS]), 1)
    end = radio
    if block[flags + LIMITS] >= RADIO_BIT:
        end = radio + RADIO_SCALARS + K + int(block[radio + LEVELS])
    return Sections(
        block[SCALARS:links],
        block[links:users].reshape((LINK_ROWS, N, K)),
        block[users:flags].reshape((USER_ROWS, K)),
        block[flags : flags + FLAGS],
        block[flags + FLAGS : tail_users].reshape((TAIL_LINK_ROWS, N, K)),
        block[tail_users:groups].reshape((TAIL_USER_ROWS, K)),
        block[groups:radio],
        block[radio:end],
        block[end:],
    )


def unpack(block: Floats) -> Network:
    """Views of the block's fields."""
    no_cap = np.full(int(block[USERS]), math.inf)
    no_cap.flags.writeable = block.flags.writeable  # or kernels would be compiled for a second type of Network
    return views_of(block, no_cap)


def views_of(block: Floats, no_cap: Floats) -> Network:
    """`no_cap` is K infinities, for a block that holds no caps on the SINR. Numba compiles this too, and `sections`."""
    gain, links, users, flags, tail_links, tail_users, p_group, radio, reach = sections(block)
    K = int(block[USERS])
    J = int(block[ENDS])
    N = int(block[SUBCARRIERS])
    source = tail_users[SOURCE].view(np.int64)
    serving = users[SERVING].view(np.int64)
    sparse = len(reach) > 0
    return Network(
        gain.reshape((N, J, K) if flags[DOWNLINK] and not sparse else (N, K, J)),
        source,
        serving,
        source if flags[DOWNLINK] else serving,
        reach[1:].view(np.int64).reshape((K, J if sparse else 0)),
        int(reach[0]) if sparse else J,
        links[ALPHA],
        links[XI],
        links[NOISE],
        links[MU],
        tail_links[CAP],
        users[P_MAX],
        users[R_MIN],
        tail_users[WEIGHTS],
        tail_users[GROUP].view(np.int64),
        p_group,
        block[STATIC_POWER],
        users[P_CIRCUIT],
        int(flags[OBJECTIVE]),
        block[BANDWIDTH] * flags[LARGEST_WEIGHT] / LN2,
        flags[DOWNLINK] > 0,
        flags[PAIRS] > 0,
        sparse,
        flags[SHARED] > 0,
        int(flags[LIMITS]) & MASK_BIT > 0,
        radio[RADIO_SCALARS : RADIO_SCALARS + K] if len(radio) > 0 else no_cap,
        radio[RADIO_SCALARS + K :],
        len(radio) > 0 and radio[EXCLUSIVE] > 0,
        block,
    )


def stated(block: Floats) -> Stated:
    parts = sections(block)
    p_max = parts.tail_users[STATED_P_MAX]
    weights = parts.tail_users[STATED_WEIGHTS]
    return Stated(parts.tail_links[STATED_MU], parts.users[P_CIRCUIT], p_max, weights, parts.flags)


def without_radio_section(block: Floats) -> Floats:
    """A copy of the block, as it would be had the problem never had a radio's limits."""
    start = _radio_start(block)
    copy = np.concatenate((block[:start], sections(block).reach))
    flag = _head_size(*sizes_of(block)) + LIMITS
    copy[flag] = int(copy[flag]) & MASK_BIT
    return copy


def renumbered(block: Floats, users: Ints, cell_number: Ints) -> Floats:
    """A sparse problem's block with its users in this order, and each cell under its new number. Groups keep theirs."""
    copy = block.copy()
    old = sections(block)
    new = sections(copy)
    for name in ("links", "users", "tail_links", "tail_users"):
        np.take(getattr(old, name), users, axis=-1, out=getattr(new, name), mode="clip")
    before = unpack(block)
    net = unpack(copy)
    np.take(before.gain, users, axis=1, out=net.gain, mode="clip")  # this mode needs no buffer
    np.take(cell_number, before.neighbours[users], out=net.neighbours, mode="clip")
    net.sinr_cap[:] = before.sinr_cap[users]
    net.home[:] = cell_number[net.home]
    (net.serving if net.downlink else net.source)[:] = np.arange(len(users))
    return copy
