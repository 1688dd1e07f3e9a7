"""Bounds on one subcarrier's share of the Lagrangian, over a box of powers. docs/certificate.md derives them.

    f(p) = sum_k  weight_k r_k + bonus_k min(r_k, quota_k) - price_k p_k

where r_k is the rate at the power p_k and the interference I_k = 1 + sum_l beta_kl p_l. Gains are divided by the noise.
A user's term has a kink where its rate is its quota, on the ray p = kink * I. A box is a (2, K) array of lowest and
highest powers.
"""

import math
from typing import NamedTuple

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import inlined, inner, kernel
from geebench.solvers.shared.links import harm, marginal_rate, power_at, sinr
from geebench.solvers.shared.vectors import dot
from geebench.validation import Floats

LOW = 0
HIGH = 1
PAD = 1e-9  # prices are widened by this fraction before they cut a box, far beyond their rounding
ROUNDING = 1e-12  # a bound is raised by this fraction of the size of its terms
SLOPE_PASSES = 2
SHRINK_PASSES = 8
PROGRESS = 0.8  # shrinking goes on while it cuts some side to below this fraction


@bundle
class Carrier(NamedTuple):
    alpha: Floats  # (K,)
    xi: Floats  # (K,)
    beta: Floats  # (K, K), into the row's receiver
    caused: Floats  # (K, K), its transpose
    weight: Floats  # (K,)
    bonus: Floats  # (K,), the multiplier of the minimum rate
    quota: Floats  # (K,), the minimum rate, beyond which one subcarrier earns no more bonus
    kink: Floats  # (K,), the power over the interference that gives it; infinite if none does
    price: Floats  # (K,)
    root: Floats  # (2, K), the box over which f is maximised


@bundle
class Scratch(NamedTuple):
    heard: Floats  # (2, K), the least and the most interference
    interference_price: Floats  # (2, K), the least and the most of weight * harm
    reply: Floats  # (2, K), the best own power at either end of the interference
    value: Floats  # (2, K), and what it brings
    corner: (
        Floats  # (2, 2, K), the interference and the value at either end of the kink's ray; NaN if it misses the box
    )
    slope: Floats  # (K,), s
    cost: Floats  # (K,), the price with the others' slopes


@inlined
def net_rate(carrier: Carrier, k: int, heard: float, p: float, cost: float) -> float:
    if not p > 0:
        return 0.0
    rate = math.log1p(sinr(carrier.alpha[k], carrier.xi[k], heard, p))
    return carrier.weight[k] * rate + carrier.bonus[k] * min(rate, carrier.quota[k]) - cost * p


@inlined
def best_reply(carrier: Carrier, box: Floats, k: int, heard: float, cost: float) -> float:
    """The term is concave in p, so its maximum is water-filling with the bonus, or without it, or the kink between."""
    alpha = carrier.alpha[k]
    xi = carrier.xi[k]
    p = power_at(alpha, xi, heard, carrier.weight[k] / cost)
    if carrier.bonus[k] > 0 and p < carrier.kink[k] * heard:
        p = min(power_at(alpha, xi, heard, (carrier.weight[k] + carrier.bonus[k]) / cost), carrier.kink[k] * heard)
    return min(max(p, box[LOW, k]), box[HIGH, k])


@inlined
def reply_range(
    carrier: Carrier, work: Scratch, k: int, weight: float, costs: tuple[float, float]
) -> tuple[float, float]:
    """The range of the water-filling power over the ranges of the interference and the cost."""
    alpha = carrier.alpha[k]
    xi = carrier.xi[k]
    least = work.heard[LOW, k]
    most = work.heard[HIGH, k]
    # With self-interference the reply first rises with I, and peaks here.
    root = math.sqrt(xi * (alpha + xi))
    peak = root * alpha * weight / (costs[LOW] * (alpha + 2 * xi + 2 * root)) if root * weight > 0 else 0.0
    low = power_at(alpha, xi, most, weight / costs[HIGH])
    if low > 0 and xi > 0:
        low = min(low, power_at(alpha, xi, least, weight / costs[HIGH]))
    return low, power_at(alpha, xi, min(max(peak, least), most), weight / costs[LOW])


@inlined
def interference_range(carrier: Carrier, box: Floats, work: Scratch, k: int) -> None:
    least = work.heard[LOW, k] = 1 + dot(carrier.beta[k], box[LOW])
    work.heard[HIGH, k] = max(1 + dot(carrier.beta[k], box[HIGH]), least)


@inlined
def price_range(carrier: Carrier, box: Floats, work: Scratch, k: int, costs: tuple[float, float]) -> None:
    """The range of user k's interference price at a maximiser. The harm falls in I and has one peak in p.

    Where the bonus may count, the price is also cost * p / I if p is free, less if it is held at the root's lowest
    power, and more at its highest.
    """
    alpha = carrier.alpha[k]
    xi = carrier.xi[k]
    low = box[LOW, k]
    high = box[HIGH, k]
    least = work.heard[LOW, k]
    most = work.heard[HIGH, k]
    weight = carrier.weight[k]
    peak = min(max(least / math.sqrt(xi * (alpha + xi)), low), high)
    slight = min(harm(alpha, xi, most, low), harm(alpha, xi, most, high))
    severe = harm(alpha, xi, least, peak)
    lowest = weight * slight
    highest = weight * severe
    if carrier.bonus[k] > 0 and low <= carrier.kink[k] * most * (1 + PAD):
        earning = (weight + carrier.bonus[k]) * harm(alpha, xi, least, min(peak, carrier.kink[k] * most * (1 + PAD)))
        if high < carrier.root[HIGH, k]:
            earning = min(earning, costs[HIGH] * min(high / least, carrier.kink[k]))
        highest = max(highest, earning)
        if high < carrier.kink[k] * least * (1 - PAD):
            lowest += carrier.bonus[k] * slight
        if low > carrier.root[LOW, k]:
            lowest = max(lowest, costs[LOW] * low / most)
    work.interference_price[LOW, k] = lowest
    work.interference_price[HIGH, k] = highest


@kernel
def shrink(carrier: Carrier, box: Floats, work: Scratch) -> bool:
    """Cut off powers that break the first-order conditions of f on the root box. False if nothing is left."""
    K = len(carrier.alpha)
    for k in range(K):
        work.interference_price[LOW, k] = work.interference_price[HIGH, k] = 0.0
        if box[HIGH, k] > 0:
            interference_range(carrier, box, work, k)
            price_range(carrier, box, work, k, (carrier.price[k], math.inf))
    for _ in range(SHRINK_PASSES):
        moved = False
        for k in range(K):
            if box[HIGH, k] == 0:
                continue
            interference_range(carrier, box, work, k)
            costs = (
                (carrier.price[k] + dot(carrier.caused[k], work.interference_price[LOW])) * (1 - PAD),
                (carrier.price[k] + dot(carrier.caused[k], work.interference_price[HIGH])) * (1 + PAD),
            )
            low, high = reply_range(carrier, work, k, carrier.weight[k], costs)
            if carrier.bonus[k] > 0:
                more = reply_range(carrier, work, k, carrier.weight[k] + carrier.bonus[k], costs)
                low = max(low, min(more[LOW], carrier.kink[k] * work.heard[LOW, k] * (1 - PAD)))
                high = max(high, min(more[HIGH], carrier.kink[k] * work.heard[HIGH, k] * (1 + PAD)))
            low = max(min(low, carrier.root[HIGH, k]), box[LOW, k])
            high = min(max(high, carrier.root[LOW, k]), box[HIGH, k])
            if low > high:
                return False
            if high - low < PROGRESS * (box[HIGH, k] - box[LOW, k]) or low * PROGRESS > box[LOW, k]:
                moved = True
            box[LOW, k] = low
            box[HIGH, k] = high
            price_range(carrier, box, work, k, costs)
        if not moved:
            break
    return True


@inlined
def reply_at_ends(carrier: Carrier, box: Floats, work: Scratch, k: int) -> None:
    """The points at which user k's term can have its maximum, whatever the slope."""
    cost = work.cost[k] = carrier.price[k] + dot(carrier.caused[k], work.slope)
    for end in (LOW, HIGH):
        p = work.reply[end, k] = best_reply(carrier, box, k, work.heard[end, k], cost)
        work.value[end, k] = net_rate(carrier, k, work.heard[end, k], p, cost)
        work.corner[end, 0, k] = math.nan
    kink = carrier.kink[k]
    if carrier.bonus[k] > 0 and box[LOW, k] <= kink * work.heard[HIGH, k] and box[HIGH, k] >= kink * work.heard[LOW, k]:
        for end in (LOW, HIGH):
            heard = work.corner[end, 0, k] = min(max(box[end, k] / kink, work.heard[LOW, k]), work.heard[HIGH, k])
            work.corner[end, 1, k] = (carrier.weight[k] + carrier.bonus[k]) * carrier.quota[k] - cost * kink * heard


@inlined
def share_of(work: Scratch, k: int, slope: float) -> float:
    """User k's term of the bound."""
    share = max(
        work.value[LOW, k] + slope * (work.heard[LOW, k] - 1), work.value[HIGH, k] + slope * (work.heard[HIGH, k] - 1)
    )
    if work.corner[LOW, 0, k] > 0:
        for end in (LOW, HIGH):
            share = max(share, work.corner[end, 1, k] + slope * (work.corner[end, 0, k] - 1))
    return share


@inlined
def choose_slope(carrier: Carrier, work: Scratch, k: int) -> float:
    """The chord between the ends; or, where the kink stands above it, the side of their hull that suits the replies."""
    least = work.heard[LOW, k]
    most = work.heard[HIGH, k]
    if not most - least > 1e-6 * least:  # the tangent, where rounding would spoil the chord
        return (
            work.cost[k] * work.reply[LOW, k] / least
            if carrier.bonus[k] > 0
            else carrier.weight[k] * harm(carrier.alpha[k], carrier.xi[k], least, work.reply[LOW, k])
        )
    best = max(work.value[LOW, k] - work.value[HIGH, k], 0.0) / (most - least)
    if work.corner[LOW, 0, k] > 0:
        likely = (dot(carrier.beta[k], work.reply[LOW]) + dot(carrier.beta[k], work.reply[HIGH])) / 2
        lowest = share_of(work, k, best) - best * likely
        for slope in (
            work.cost[k] * carrier.kink[k],
            (work.value[LOW, k] - work.corner[LOW, 1, k]) / (work.corner[LOW, 0, k] - least),
            (work.corner[HIGH, 1, k] - work.value[HIGH, k]) / (most - work.corner[HIGH, 0, k]),
        ):
            if 0 <= slope < math.inf and share_of(work, k, slope) - slope * likely < lowest:
                best = slope
                lowest = share_of(work, k, slope) - slope * likely
    return best


@kernel
def bound(carrier: Carrier, box: Floats, work: Scratch) -> float:
    """An upper bound on f over the box. It holds for any slopes; chords make it tight."""
    K = len(carrier.alpha)
    for k in range(K):
        work.reply[LOW, k], work.reply[HIGH, k] = box[LOW, k], box[HIGH, k]
        if box[HIGH, k] > 0:
            interference_range(carrier, box, work, k)
        else:
            work.slope[k] = 0.0
    for _ in range(SLOPE_PASSES):
        for k in range(K):
            if box[HIGH, k] > 0:
                reply_at_ends(carrier, box, work, k)
                work.slope[k] = choose_slope(carrier, work, k)
    total = size = 0.0
    for k in range(K):
        if box[HIGH, k] > 0:
            reply_at_ends(carrier, box, work, k)
            total += share_of(work, k, work.slope[k])
            spent = work.cost[k] * max(work.reply[LOW, k], work.reply[HIGH, k])
            size += abs(work.value[LOW, k]) + 2 * spent + work.slope[k] * work.heard[HIGH, k]
            size += carrier.bonus[k] * carrier.quota[k]
    return total + ROUNDING * size if total < math.inf else math.inf


@kernel
def trim(carrier: Carrier, box: Floats, work: Scratch, excess: float) -> bool:
    """After `bound`, cut off the powers at which a user's term falls more than `excess` below its maximum.

    At a given power the term is highest at an end of the interference, where it is concave in p and so lies below its
    tangents, or on the kink's ray, along which it is linear. True after a deep cut.
    """
    deep = False
    for k in range(len(carrier.alpha)):
        width = box[HIGH, k] - box[LOW, k]
        if not width > 0:
            continue
        least = share_of(work, k, work.slope[k]) - excess
        cost = work.cost[k]
        low = math.inf
        high = -math.inf
        for end in (LOW, HIGH):
            heard = work.heard[end, k]
            best = work.reply[end, k]
            needed = least - work.slope[k] * (heard - 1)
            if work.value[end, k] < needed:
                continue
            for side in (LOW, HIGH):
                p = box[side, k]
                if p != best:
                    for _ in range(2):
                        short = needed - net_rate(carrier, k, heard, p, cost)
                        if not short > 0:
                            break
                        weight = carrier.weight[k] + carrier.bonus[k] * (p < carrier.kink[k] * heard)
                        gradient = weight * marginal_rate(carrier.alpha[k], carrier.xi[k], heard, p) - cost
                        step = short / gradient * (1 - PAD)
                        if not 0 < step / (best - p) < 1:
                            break
                        p += step
                low = min(low, p)
                high = max(high, p)
        if work.corner[LOW, 0, k] > 0:
            near = work.corner[LOW, 0, k]
            far = work.corner[HIGH, 0, k]
            first = work.corner[LOW, 1, k] + work.slope[k] * (near - 1) - least
            last = work.corner[HIGH, 1, k] + work.slope[k] * (far - 1) - least
            if first >= 0 or last >= 0:
                crossing = near + (far - near) * first / (first - last)
                low = min(low, max(carrier.kink[k] * (near if first >= 0 else crossing) * (1 - PAD), box[LOW, k]))
                high = max(high, min(carrier.kink[k] * (far if last >= 0 else crossing) * (1 + PAD), box[HIGH, k]))
        if low <= high:
            deep |= high - low < 0.5 * width or low > 4 * box[LOW, k]
            box[LOW, k] = low
            box[HIGH, k] = high
    return deep


@inner
def choose_split(carrier: Carrier, box: Floats, work: Scratch) -> tuple[int, float]:
    """After `bound`: the user whose range causes most of the chords' error, or -1, and where to split it.

    The split halves, on a logarithmic scale, the interference that it may bring to its main victim.
    """
    K = len(carrier.alpha)
    error = work.interference_price[LOW]
    for i in range(K):
        error[i] = 0.0
        if box[HIGH, i] > 0:
            spread = math.log(work.heard[HIGH, i] / work.heard[LOW, i])
            error[i] = work.slope[i] * spread / (spread + 8)  # per watt of the interference's range
    chosen = -1
    most = 0.0
    for k in range(K):
        blame = dot(carrier.caused[k], error) * (box[HIGH, k] - box[LOW, k])
        if blame > most:
            chosen = k
            most = blame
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
