"""A series that stands in for the faint users of a crowded receiver. It is our addition to the paper.

The sums (14) and (17) have a term for every other user, so a sweep as printed costs K^2 N. Where many users share a
receiver, all but a few bring it only a small share of the power X that it gets. For a user with the signal a, who hears
x beyond the receiver's noise, the term of (14) is

    1 / (X + x - a) = 1 / X + (a - x) / X^2 + ...

and that of (17) is 1 / (X + x). We take 1 / X for both, and add three terms of the series of their difference. The
coefficients are summed over each receiver's faint users, so a response costs J N. The loud users keep their own terms.
Where receivers are not crowded, there are no such sums, and every user is loud.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.cells import gain_into_receiver, shared_receivers
from geebench.compiled.jit import inlined
from geebench.compiled.network import Network
from geebench.solvers.learning.hearers import Hearers
from geebench.validation import Bools, Floats

CROWDED = 4  # users for each receiver, above which the faint ones are counted together
FAINT = 1 / 16  # of the power received; the series is then right to better than three digits
STILL_FAINT = 1 / 6  # when a faint user has grown to this share, the users are sorted again
TINY = 1e-300

RECEIVER = np.dtype(
    [
        ("received", float),  # from all users, without the noise
        ("noise", float),
        ("weight", float),  # this and the rest are of the faint users
        ("largest", float),  # a or |x|
        ("first", float),  # the coefficient of 1 / X^2
        ("second", float),
        ("third", float),
    ]
)


@bundle
class FaintUsers(NamedTuple):
    is_loud: Bools  # (N, K)
    receivers: np.ndarray  # (N, J) of RECEIVER, with J = 0 unless they are crowded


def new_faint_users(net: Network) -> FaintUsers:
    N, K = net.alpha.shape
    J = shared_receivers(net)
    return FaintUsers(is_loud=np.ones((N, K), np.bool_), receivers=np.zeros((N, J if K > CROWDED * J else 0), RECEIVER))


@inlined
def crowded_receivers(faint: FaintUsers) -> int:
    return faint.receivers.shape[1]


@inlined
def _signal_and_excess(net: Network, faint: FaintUsers, n: int, k: int, p: float) -> tuple[float, float]:
    """User k's a and x at the power p."""
    excess_noise = net.noise[n, k] - faint.receivers[n, net.serving[k]]["noise"]
    return net.alpha[n, k] * p, net.xi[n, k] * p + excess_noise


@inlined
def count_as_faint(net: Network, faint: FaintUsers, n: int, k: int, p: float, sign: float) -> None:
    """Adds user k to its receiver's sums or, with a sign of -1, takes it out."""
    a, x = _signal_and_excess(net, faint, n, k, p)
    receiver = faint.receivers[n, net.serving[k]]
    weight = sign * net.weights[k]
    receiver["weight"] += weight
    receiver["first"] += weight * a
    receiver["second"] += weight * a * (a - 2 * x)
    receiver["third"] += weight * a * (a * a + 3 * x * (x - a))
    receiver["largest"] = max(receiver["largest"], a, abs(x))


@inlined
def classify(net: Network, faint: FaintUsers, hearers: Hearers, n: int, k: int, p: float) -> None:
    """User k, who is counted nowhere, joins the list of hearers if it is loud, and otherwise the sums."""
    a, x = _signal_and_excess(net, faint, n, k, p)
    receiver = faint.receivers[n, net.serving[k]]
    faint.is_loud[n, k] = max(a, abs(x)) > FAINT * (receiver["received"] + receiver["noise"])
    if faint.is_loud[n, k]:
        hearers.user[n, hearers.listed[n]] = k
        hearers.listed[n] += 1
    else:
        count_as_faint(net, faint, n, k, p, 1.0)


@inlined
def classify_all(net: Network, faint: FaintUsers, hearers: Hearers, n: int, power: Floats) -> None:
    """Makes subcarrier n's sums and list afresh, from its (K,) powers."""
    receivers = faint.receivers[n]
    for receiver in receivers:
        receiver["received"] = receiver["noise"] = receiver["weight"] = receiver["largest"] = 0.0
        receiver["first"] = receiver["second"] = receiver["third"] = 0.0
    for k in range(len(power)):
        receivers[net.serving[k]]["noise"] = net.noise[n, k]
        for j in range(len(receivers)):
            receivers[j]["received"] += gain_into_receiver(net, n, k, j) * power[k]
    hearers.listed[n] = 0
    for k in range(len(power)):
        classify(net, faint, hearers, n, k, power[k])


@inlined
def receive(net: Network, faint: FaintUsers, n: int, k: int, change: float) -> bool:
    """Passes a change of user k's power on to the receivers. Returns whether the users must be classified again."""
    is_stale = False
    for j in range(crowded_receivers(faint)):
        receiver = faint.receivers[n, j]
        receiver["received"] = max(receiver["received"] + gain_into_receiver(net, n, k, j) * change, 0.0)
        is_stale |= receiver["largest"] > STILL_FAINT * (receiver["received"] + receiver["noise"])
    return is_stale


@inlined
def interference_of_faint(net: Network, faint: FaintUsers, n: int, k: int, p: float) -> float:
    return max(faint.receivers[n, net.serving[k]]["received"] - net.alpha[n, k] * p, 0.0) + net.noise[n, k]


@inlined
def term_of_receiver(faint: FaintUsers, n: int, j: int, beta: float, p: float) -> tuple[float, float, float]:
    """As `utility.term_of_user`, for all the faint users of receiver j together, and with their weight."""
    receiver = faint.receivers[n, j]
    inverse = 1 / (receiver["received"] + receiver["noise"] + TINY)
    series = ((receiver["third"] * inverse + receiver["second"]) * inverse + receiver["first"]) * inverse
    price = beta * inverse * max(receiver["weight"] + series, 0.0)
    offset = (max(receiver["received"] - beta * p, 0.0) + receiver["noise"] + TINY) / beta
    return price, offset, max(receiver["weight"], 0.0)
