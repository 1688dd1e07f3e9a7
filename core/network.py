"""A problem as the compiled kernels see it: one flat block of floats.

One block is cheap to hand to a kernel, to send to a process and to join into a batch. Both forms of a problem are
users and receivers here; a user that shares its receiver with no one may have a zero gain into it, since the wanted
signal is always read from `alpha`. Subcarriers come first because interference never crosses them.
"""

from typing import NamedTuple

import numpy as np

from geebench.validation import Floats, Ints

HEADER = 5  # K, J, N, bandwidth, total circuit power


class Network(NamedTuple):
    gain: Floats  # (N, K, J), from transmitter k into receiver j
    serving: Ints  # (K,)
    alpha: Floats  # (N, K)
    xi: Floats  # (N, K)
    noise: Floats  # (N, K), W
    mu: Floats  # (N, K)
    p_max: Floats  # (K,), W
    r_min: Floats  # (K,), bit/s/Hz
    p_circuit: Floats  # (K,), W
    bandwidth: float  # Hz
    static_power: float  # W
    block: Floats  # all of the above; the cheapest form to hand to a kernel, which unpacks it


def blank(users: int, receivers: int, subcarriers: int, bandwidth: float, static_power: float) -> Floats:
    """A block with its header written, to be filled through `unpack`."""
    block = np.empty(HEADER + subcarriers * users * (receivers + 4) + 4 * users)
    block[:HEADER] = users, receivers, subcarriers, bandwidth, static_power
    return block


def unpack(block: Floats) -> Network:
    """Views of the block's fields. Numba compiles this too."""
    K, J, N = int(block[0]), int(block[1]), int(block[2])
    links_at = HEADER + N * K * J
    users_at = links_at + 4 * N * K
    links = block[links_at:users_at].reshape((4, N, K))
    users = block[users_at : users_at + 4 * K].reshape((4, K))
    gain = block[HEADER:links_at].reshape((N, K, J))
    serving = users[3].view(np.int64)
    return Network(
        gain, serving, links[0], links[1], links[2], links[3], users[0], users[1], users[2], block[3], block[4], block
    )
