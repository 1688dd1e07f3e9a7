"""Bounds on one subcarrier's share of the Lagrangian, over a box of powers. docs/certificate.md derives them.

    f(p) = sum_k  weight_k rate_k(p_k, I_k) - price_k p_k,    I_k = 1 + sum_l beta_kl p_l

Gains are divided by the noise. A box is a (2, K) array of lowest and highest powers.
"""

import math
from typing import NamedTuple

from geebench.jit import inlined, kernel
from geebench.solvers.shared.links import harm, marginal_rate, power_at, sinr
from geebench.validation import Floats

LOW, HIGH = 0, 1
PAD = 1e-9  # prices are widened by this fraction before they cut a box, far beyond their rounding
ROUNDING = 1e-12  # a bound is raised by this fraction of the size of its terms
SLOPE_PASSES = 2
SHRINK_PASSES = 8
PROGRESS = 0.8  # shrinking goes on while it cuts some side to below this fraction


class Carrier(NamedTuple):
    alpha: Floats  # (K,)
    xi: Floats  # (K,)
    beta: Floats  # (K, K), into the row's receiver
    caused: Floats  # (K, K), its transpose
    weight: Floats  # (K,)
    price: Floats  # (K,)
    root: Floats  # (2, K), the box over which f is maximised


class Scratch(NamedTuple):
    heard: Floats  # (2, K), the least and the most interference
    interference_price: Floats  # (2, K), the least and the most of weight * harm
    reply: Floats  # (2, K), the best own power at either end of the interference
    value: Floats  # (2, K), and what it brings
    slope: Floats  # (K,), s
    cost: Floats  # (K,), the price with the others' slopes


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def net_rate(carrier: Carrier, k: int, heard: float, p: float, cost: float) -> float:
    return carrier.weight[k] * math.log1p(sinr(carrier.alpha[k], carrier.xi[k], heard, p)) - cost * p if p > 0 else 0.0


@inlined
def best_reply(carrier: Carrier, box: Floats, k: int, heard: float, cost: float) -> float:
    p = power_at(carrier.alpha[k], carrier.xi[k], heard, carrier.weight[k] / cost)
    return min(max(p, box[LOW, k]), box[HIGH, k])


@inlined
def interference_range(carrier: Carrier, box: Floats, work: Scratch, k: int) -> None:
    """The ranges of user k's interference and of its interference_price, which falls in I and has one peak in p."""
    least = work.heard[LOW, k] = 1 + dot(carrier.beta[k], box[LOW])
    most = work.heard[HIGH, k] = 1 + dot(carrier.beta[k], box[HIGH])
    alpha, xi, low, high = carrier.alpha[k], carrier.xi[k], box[LOW, k], box[HIGH, k]
    peak = min(max(least / math.sqrt(xi * (alpha + xi)), low), high)
    work.interference_price[LOW, k] = carrier.weight[k] * min(harm(alpha, xi, most, low), harm(alpha, xi, most, high))
    work.interference_price[HIGH, k] = carrier.weight[k] * harm(alpha, xi, least, peak)


@kernel
def shrink(carrier: Carrier, box: Floats, work: Scratch) -> bool:
    """Cut off powers that break the first-order conditions of f on the root box. False if nothing is left."""
    K = len(carrier.alpha)
    for k in range(K):
        work.interference_price[LOW, k] = work.interference_price[HIGH, k] = 0.0
        if box[HIGH, k] > 0:
            interference_range(carrier, box, work, k)
    for _ in range(SHRINK_PASSES):
        moved = False
        for k in range(K):
            if box[HIGH, k] == 0:
                continue
            interference_range(carrier, box, work, k)
            alpha, xi, least, most = carrier.alpha[k], carrier.xi[k], work.heard[LOW, k], work.heard[HIGH, k]
            cheapest = (carrier.price[k] + dot(carrier.caused[k], work.interference_price[LOW])) * (1 - PAD)
            dearest = (carrier.price[k] + dot(carrier.caused[k], work.interference_price[HIGH])) * (1 + PAD)
            # With self-interference the reply first rises with I, and peaks here.
            root = math.sqrt(xi * (alpha + xi))
            peak = root * alpha * carrier.weight[k] / (cheapest * (alpha + 2 * xi + 2 * root)) if root > 0 else 0.0
            high = best_reply(carrier, carrier.root, k, min(max(peak, least), most), cheapest)
            low = best_reply(carrier, carrier.root, k, most, dearest)
            if low > box[LOW, k] and xi > 0:
                low = min(low, best_reply(carrier, carrier.root, k, least, dearest))
            low, high = max(low, box[LOW, k]), min(high, box[HIGH, k])
            if low > high:
                return False
            if high - low < PROGRESS * (box[HIGH, k] - box[LOW, k]) or low * PROGRESS > box[LOW, k]:
                moved = True
            if low > box[LOW, k] or high < box[HIGH, k]:
                box[LOW, k], box[HIGH, k] = low, high
                interference_range(carrier, box, work, k)
        if not moved:
            break
    return True


@inlined
def reply_at_ends(carrier: Carrier, box: Floats, work: Scratch, k: int) -> None:
    cost = work.cost[k] = carrier.price[k] + dot(carrier.caused[k], work.slope)
    for end in (LOW, HIGH):
        p = work.reply[end, k] = best_reply(carrier, box, k, work.heard[end, k], cost)
        work.value[end, k] = net_rate(carrier, k, work.heard[end, k], p, cost)


@inlined
def share_of(work: Scratch, k: int) -> float:
    """User k's term of the bound."""
    return max(
        work.value[LOW, k] + work.slope[k] * (work.heard[LOW, k] - 1),
        work.value[HIGH, k] + work.slope[k] * (work.heard[HIGH, k] - 1),
    )


@kernel
def bound(carrier: Carrier, box: Floats, work: Scratch) -> float:
    """An upper bound on f over the box. It holds for any slopes; chords make it tight."""
    K = len(carrier.alpha)
    for k in range(K):
        if box[HIGH, k] > 0:
            work.heard[LOW, k] = 1 + dot(carrier.beta[k], box[LOW])
            work.heard[HIGH, k] = 1 + dot(carrier.beta[k], box[HIGH])
        else:
            work.slope[k] = work.reply[LOW, k] = work.reply[HIGH, k] = 0.0
    for _ in range(SLOPE_PASSES):
        for k in range(K):
            if box[HIGH, k] > 0:
                reply_at_ends(carrier, box, work, k)
                width = work.heard[HIGH, k] - work.heard[LOW, k]
                if width > 1e-6 * work.heard[LOW, k]:
                    work.slope[k] = max(work.value[LOW, k] - work.value[HIGH, k], 0.0) / width
                else:  # the tangent, where rounding would spoil the chord
                    interference_price = harm(carrier.alpha[k], carrier.xi[k], work.heard[LOW, k], work.reply[LOW, k])
                    work.slope[k] = carrier.weight[k] * interference_price
    total = size = 0.0
    for k in range(K):
        if box[HIGH, k] > 0:
            reply_at_ends(carrier, box, work, k)
            total += share_of(work, k)
            spent = work.cost[k] * max(work.reply[LOW, k], work.reply[HIGH, k])
            size += abs(work.value[LOW, k]) + 2 * spent + work.slope[k] * work.heard[HIGH, k]
    return total + ROUNDING * size if total < math.inf else math.inf


@kernel
def trim(carrier: Carrier, box: Floats, work: Scratch, excess: float) -> bool:
    """After `bound`, cut off the powers at which a user's term falls more than `excess` below its maximum.

    The term is concave in p at either end of the interference, so it lies below its tangent. True after a deep cut.
    """
    deep = False
    for k in range(len(carrier.alpha)):
        width = box[HIGH, k] - box[LOW, k]
        if not width > 0:
            continue
        least, cost = share_of(work, k) - excess, work.cost[k]
        low, high = math.inf, -math.inf
        for end in (LOW, HIGH):
            heard, best = work.heard[end, k], work.reply[end, k]
            needed = least - work.slope[k] * (heard - 1)
            if work.value[end, k] < needed:
                continue
            for side in (LOW, HIGH):
                p = box[side, k]
                for _ in range(2 if p != best else 0):
                    short = needed - net_rate(carrier, k, heard, p, cost)
                    if not short > 0:
                        break
                    gradient = carrier.weight[k] * marginal_rate(carrier.alpha[k], carrier.xi[k], heard, p) - cost
                    step = short / gradient * (1 - PAD)
                    if not 0 < step / (best - p) < 1:
                        break
                    p += step
                low, high = min(low, p), max(high, p)
        if low <= high:
            deep |= high - low < 0.5 * width or low > 4 * box[LOW, k]
            box[LOW, k], box[HIGH, k] = low, high
    return deep


@kernel
def choose_split(carrier: Carrier, box: Floats, work: Scratch) -> tuple[int, float]:
    """After `bound`: the user whose range causes most of the chords' error, or -1, and where to split it.

    The split halves, on a logarithmic scale, the interference that it may bring to its main victim.
    """
    K, error = len(carrier.alpha), work.interference_price[LOW]
    for i in range(K):
        error[i] = 0.0
        if box[HIGH, i] > 0:
            spread = math.log(work.heard[HIGH, i] / work.heard[LOW, i])
            error[i] = work.slope[i] * spread / (spread + 8)  # per watt of the interference's range
    chosen, most = -1, 0.0
    for k in range(K):
        blame = dot(carrier.caused[k], error) * (box[HIGH, k] - box[LOW, k])
        if blame > most:
            chosen, most = k, blame
    if chosen < 0:
        return -1, 0.0
    victim = 0
    for i in range(K):
        if carrier.caused[chosen, i] * error[i] > carrier.caused[chosen, victim] * error[victim]:
            victim = i
    width = box[HIGH, chosen] - box[LOW, chosen]
    growth = 1 + carrier.caused[chosen, victim] * width / work.heard[LOW, victim]
    cut = box[LOW, chosen] + width / (1 + math.sqrt(growth))
    return (chosen, cut) if box[LOW, chosen] < cut < box[HIGH, chosen] else (-1, 0.0)
