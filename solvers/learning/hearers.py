"""The users who hear a responding user, and its gains into them. The sums (14) and (17) run over these.

`listen_to` names the responding user. The functions after it then go through its hearers, by their place in a
list. The list may include the user itself, with a gain of 0. Users that faint_users.py counts together are not in it.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled import cells
from geebench.compiled.bundles import bundle
from geebench.compiled.jit import at, inlined
from geebench.compiled.network import Network
from geebench.validation import Floats, Ints

MOST_TABULATED = 10**7  # gains between two users


@bundle
class Hearers(NamedTuple):
    user: Ints  # (N, the most hearers); on subcarrier n, the first listed[n] count
    listed: Ints  # (N,)
    is_local: bool  # only some users hear each one, so the lists change with the responding user
    local_gain: Floats  # (N, the most hearers), if the lists are local
    listeners: cells.Lists
    beta: Floats  # (N, K, K) from the row's user, if all K are listed in order, so that loops vectorise; or else empty


def new_hearers(net: Network, lists_everyone: bool) -> Hearers:
    N, K = net.alpha.shape
    most = cells.most_hearers(net)
    is_local = not cells.all_hear_each_other(net)
    beta = np.empty((0, K, K))
    if net.pairs or (lists_everyone and not is_local and K * K * N <= MOST_TABULATED):
        beta = cells.gains_between_users(net)
    beta.flags.writeable = False
    return Hearers(
        user=np.arange(most) + np.zeros((N, 1), dtype=np.int64),
        listed=np.full(N, most),
        is_local=is_local,
        local_gain=np.zeros((N, most if is_local else 0)),
        listeners=cells.listeners_of(net),
        beta=beta,
    )


@inlined
def listen_to(net: Network, hearers: Hearers, k: int) -> None:
    if hearers.is_local:
        count = cells.fill_hearers(net, hearers.listeners, k, hearers.user[0], hearers.local_gain)
        for n in range(len(hearers.listed)):
            hearers.listed[n] = count


@inlined
def hearer_at(hearers: Hearers, n: int, place: int) -> int:
    """The user at this place of subcarrier n's list. Local lists are the same on every subcarrier."""
    return at(hearers.user[0 if hearers.is_local else n, place])


@inlined
def gain_into(net: Network, hearers: Hearers, n: int, k: int, i: int, place: int) -> float:
    """From the responding user k into user i, who has this place in the list."""
    if hearers.is_local:
        return hearers.local_gain[n, place]
    return cells.gain_into_receiver(net, n, k, at(net.serving[i])) if i != k else 0.0


@inlined
def pass_on(net: Network, hearers: Hearers, n: int, k: int, change: float, interference: Floats) -> None:
    """Adds a change of user k's power to its hearers' (K,) interference, which stays above the noise."""
    noise = net.noise[n]
    if len(hearers.beta):
        beta = hearers.beta[n, k]
        for i in range(len(interference)):
            interference[i] = max(interference[i] + beta[i] * change, noise[i])
        return
    for place in range(hearers.listed[n]):
        i = hearer_at(hearers, n, place)
        interference[i] = max(interference[i] + gain_into(net, hearers, n, k, i, place) * change, noise[i])
