"""A problem as the compiled kernels see it: one flat block of floats.

One block is cheap to hand to a kernel, to send to a process and to join into a batch. Every form of a problem is
transmitters and receivers here: user l reaches user k with gain[n, source[l], serving[k]]. The wanted signal is always
read from `alpha`. Subcarriers come first because interference never crosses them.

Kernels maximise one kind of objective, a weighted sum rate over a consumed power. For the sum rate that power is 1.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.validation import Floats, Ints

# The block is a head, which alone states a problem of the paper and by which stored results know it, and a tail.
HEAD = 5  # K, J, N, bandwidth, static power
TAIL = 7  # G, the largest weight, and the flags below
DOWNLINK, SUM_RATE, PAIRS, SHARED, CAPPED = range(2, TAIL)
LN2 = math.log(2.0)


class Network(NamedTuple):
    gain: Floats  # (N, transmitters, receivers)
    source: Ints  # (K,), each user's transmitter
    serving: Ints  # (K,), each user's receiver
    alpha: Floats  # (N, K)
    xi: Floats  # (N, K)
    noise: Floats  # (N, K), W
    mu: Floats  # (N, K); 0 for the sum rate
    cap: Floats  # (N, K), W; infinite with no mask
    p_max: Floats  # (K,), W; no more than the group's budget
    r_min: Floats  # (K,), bit/s/Hz
    weights: Floats  # (K,), over the largest
    group: Ints  # (K,)
    p_group: Floats  # (G,), W; one infinite budget where users share none
    static_power: float  # W; 1 for the sum rate
    unit: float  # turns weighted nats over consumed power into the objective's unit
    downlink: bool  # users share transmitters, and each has its own receiver
    pairs: bool  # gain is (N, K, K) with a zero diagonal, so that loops over users are contiguous
    shared: bool  # some group has several users
    capped: bool
    block: Floats  # all of the above; the cheapest form to hand to a kernel, which unpacks it


class Stated(NamedTuple):
    """The settings as the caller gave them, where a Network holds them in another form."""

    mu: Floats  # (N, K)
    p_circuit: Floats  # (K,)
    p_max: Floats  # (K,); infinite if none was given
    weights: Floats  # (K,)
    flags: Floats  # (TAIL,)


def blank(users: int, ends: int, subcarriers: int, groups: int, downlink: bool) -> Floats:
    """A block that knows its sizes, to be filled through `unpack` and `stated`. `ends` is J."""
    head = HEAD + subcarriers * users * (ends + 4) + 4 * users
    block = np.zeros(head + TAIL + 2 * subcarriers * users + 5 * users + max(groups, 1))
    block[:3], block[head], block[head + DOWNLINK] = (users, ends, subcarriers), groups, downlink
    return block


def head_of(block: Floats) -> Floats:
    K, J, N = map(int, block[:3])
    return block[: HEAD + N * K * (J + 4) + 4 * K]


def unpack(block: Floats) -> Network:
    """Views of the block's fields. Numba compiles this too."""
    K, J, N = int(block[0]), int(block[1]), int(block[2])
    links_at = HEAD + N * K * J
    users_at = links_at + 4 * N * K
    tail = users_at + 4 * K
    more_at = tail + TAIL + 2 * N * K
    links = block[links_at:users_at].reshape((4, N, K))
    users = block[users_at:tail].reshape((4, K))
    more = block[more_at : more_at + 5 * K].reshape((5, K))
    return Network(
        block[HEAD:links_at].reshape((N, J, K) if block[tail + DOWNLINK] else (N, K, J)),
        more[0].view(np.int64),
        users[3].view(np.int64),
        links[0],
        links[1],
        links[2],
        links[3],
        block[tail + TAIL : tail + TAIL + N * K].reshape((N, K)),
        users[0],
        users[1],
        more[1],
        more[2].view(np.int64),
        block[more_at + 5 * K :],
        block[4],
        block[3] * block[tail + 1] / LN2,
        block[tail + DOWNLINK] > 0,
        block[tail + PAIRS] > 0,
        block[tail + SHARED] > 0,
        block[tail + CAPPED] > 0,
        block,
    )


def stated(block: Floats) -> Stated:
    K, N, tail = int(block[0]), int(block[2]), len(head_of(block))
    more_at = tail + TAIL + 2 * N * K
    more = block[more_at : more_at + 5 * K].reshape((5, K))
    mu = block[more_at - N * K : more_at].reshape((N, K))
    return Stated(mu, block[tail - 2 * K : tail - K], more[3], more[4], block[tail : tail + TAIL])
