"""A second branch and bound for one subcarrier, over ranges of s = log SINR (docs/certificate.md, step 6).

Where many links are on at a high SINR, their rates are nearly linear in s, and s is concave in the log-powers. So the
chord of log(1 + e^s) over each range leaves a concave problem, which a tangent plane bounds. A link whose range has no
lower end is given its highest rate, and is silent. Minimum rates have no place here.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined
from geebench.solvers.certified.boxes import HIGH, LOW, PAD, Carrier
from geebench.solvers.certified.columns import Lagrangian, carrier_of
from geebench.solvers.shared.vectors import dot
from geebench.validation import Floats, Ints

LEAST = 2  # a node's row after LOW and HIGH: the least powers that reach its SINRs
POINT = 3  # its row of the powers at which the ascent starts
DEPTH, NODES = range(2)  # of SinrTree.tally
UNFINISHED, CLOSED, ALARMED, STUCK = range(4)
MOST_DEPTH = 4096
TIGHTENING_PASSES = 3
ROUNDS = 75  # of the ascent; the bound is tried after each
STEPS = 4  # in one round
FIRST_CUT = 1.5  # a range with no lower end is cut at 0 dB, or this far below its top
FIRST_POWER = 0.03  # of its budget: where the ascent starts for a link that has just come on


@bundle
class SinrTree(NamedTuple):
    stack: Floats  # (MOST_DEPTH, 4, K), the open nodes
    tally: Ints
    cutoff: float
    alarm: float  # a value that shows the cutoff to be too low
    witness: Floats  # (K,), where a point of that value is left


@bundle
class Chords(NamedTuple):
    slope: Floats  # (K,), with the weights
    offset: Floats
    unwanted: Floats  # at the node's point
    harm: Floats  # slope / unwanted
    price: Floats  # of a watt, with the harm that it does


def new_sinr_tree(cutoff: float, alarm: float, witness: Floats) -> SinrTree:
    stack = np.zeros((MOST_DEPTH, 4, len(witness)))
    stack[0, LOW] = -math.inf
    stack[0, HIGH] = math.inf
    return SinrTree(stack, np.array([1, 0]), cutoff, alarm, witness)


@inlined
def fit_chords(carrier: Carrier, node: Floats, chords: Chords) -> bool:
    """Tighten the node, and bound each weighted rate by slope * s + offset. False if no powers reach its SINRs."""
    K = len(carrier.alpha)
    least = node[LEAST]
    most = carrier.root[HIGH]
    need = chords.harm
    for k in range(K):
        need[k] = math.exp(node[LOW, k]) / carrier.alpha[k] * (1 - PAD) if node[LOW, k] > -math.inf else 0.0
    for _ in range(TIGHTENING_PASSES):
        for k in range(K):
            heard = chords.unwanted[k] = 1 + dot(carrier.beta[k], least)
            least[k] = max(least[k], need[k] * (heard + carrier.xi[k] * least[k]))
    for k in range(K):
        gamma = carrier.alpha[k] * most[k] / (chords.unwanted[k] + carrier.xi[k] * most[k])
        low = node[LOW, k]
        high = min(node[HIGH, k], math.log(gamma) + PAD)
        if least[k] > most[k] or high < low:
            return False
        top = carrier.weight[k] * math.log1p(math.exp(high))
        node[HIGH, k] = high
        chords.slope[k] = 0.0
        chords.offset[k] = top
        node[POINT, k] = max(node[POINT, k], least[k])
        if least[k] > 0:
            bottom = carrier.weight[k] * math.log1p(math.exp(low))
            slope = chords.slope[k] = (top - bottom) / (high - low + PAD)
            chords.offset[k] = max(top - slope * high, bottom - slope * low)
    return True


@inlined
def exceeds(carrier: Carrier, node: Floats, chords: Chords, cutoff: float) -> bool:
    """Ascend the chords' sum. False once its tangent plane proves that it stays below the cutoff."""
    K = len(carrier.alpha)
    p = node[POINT]
    least = node[LEAST]
    most = carrier.root[HIGH]
    for _ in range(ROUNDS):
        for _ in range(STEPS):
            for k in range(K):
                if least[k] > 0 and chords.price[k] > 0:  # over-relaxed near the fixed point
                    factor = chords.slope[k] / (chords.price[k] * p[k])
                    p[k] = min(max(p[k] * factor * (math.sqrt(factor) if 0.5 < factor < 2 else 1.0), least[k]), most[k])
            for k in range(K):
                chords.unwanted[k] = 1 + dot(carrier.beta[k], p) + carrier.xi[k] * p[k]
                chords.harm[k] = chords.slope[k] / chords.unwanted[k]
            for k in range(K):
                chords.price[k] = (
                    carrier.price[k] + dot(carrier.caused[k], chords.harm) + carrier.xi[k] * chords.harm[k]
                )
                chords.price[k] += 1e-300
        value = rise = size = 0.0
        for k in range(K):
            value = value + chords.offset[k]
            size = size + abs(chords.offset[k])
            if least[k] > 0:
                term = chords.slope[k] * math.log(carrier.alpha[k] * p[k] / chords.unwanted[k])
                gradient = chords.slope[k] - chords.price[k] * p[k]
                rise += gradient * math.log((most[k] if gradient > 0 else least[k]) / p[k])
                value = value + term - carrier.price[k] * p[k]
                size = size + abs(term) + chords.price[k] * p[k]
        if value + rise + PAD * (size + rise) <= cutoff:
            return False
        if value > cutoff:
            break
    return True


@inlined
def worst_chord(carrier: Carrier, node: Floats, chords: Chords) -> tuple[int, float]:
    """After `exceeds`: the user whose chord is furthest above its rate at the node's point, or -1; and f there."""
    chosen = -1
    worst = 0.0
    value = 0.0
    for k in range(len(carrier.alpha)):
        error = chords.offset[k]
        p = node[POINT, k]
        if p > 0:
            gamma = carrier.alpha[k] * p / chords.unwanted[k]
            rate = carrier.weight[k] * math.log1p(gamma)
            error = error + chords.slope[k] * math.log(gamma) - rate
            value = value + rate - carrier.price[k] * p
        if error > worst:
            chosen = k
            worst = error
    return chosen, value


@allocating
def grow_by_sinr(terms: Lagrangian, tree: SinrTree, nodes: int) -> int:
    """Visit up to `nodes` more nodes of subcarrier 0, depth first. CLOSED proves that f stays below the cutoff."""
    carrier = carrier_of(terms, 0)
    K = len(tree.witness)
    rows = np.zeros((5, K))
    chords = bundled(Chords(rows[0], rows[1], rows[2], rows[3], rows[4]))
    for _ in range(nodes):
        depth = tree.tally[DEPTH]
        if depth == 0:
            return CLOSED
        node = tree.stack[depth - 1]
        tree.tally[NODES] += 1
        for k in range(K):
            chords.price[k] = 0.0
        if not (fit_chords(carrier, node, chords) and exceeds(carrier, node, chords, tree.cutoff)):
            tree.tally[DEPTH] -= 1
            continue
        k, value = worst_chord(carrier, node, chords)
        if value > tree.alarm:
            for i in range(K):
                tree.witness[i] = node[POINT, i]
            return ALARMED
        if k < 0 or depth == len(tree.stack):
            return STUCK
        above = tree.stack[depth]
        share = chords.slope[k] / carrier.weight[k]
        cut = math.log(share / (1 - share)) if node[LEAST, k] > 0 else min(0.0, node[HIGH, k] - FIRST_CUT)
        if not node[LOW, k] < cut < node[HIGH, k]:  # elsewhere it is where the chord is furthest above the rate
            cut = (node[LOW, k] + node[HIGH, k]) / 2
        for row in range(4):
            for i in range(K):
                above[row, i] = node[row, i]
        node[HIGH, k] = above[LOW, k] = cut
        if node[LEAST, k] == 0:
            above[POINT, k] = FIRST_POWER * carrier.root[HIGH, k]
        tree.tally[DEPTH] += 1
    return UNFINISHED
