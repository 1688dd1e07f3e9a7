"""Branch and bound on every subcarrier at once, to show that each one's share stays below its cutoff.

The box whose bound is furthest above its cutoff is split first, so the total bound falls steadily. Once the store is
nearly full the newest box goes first instead, which finishes a branch in little more room than its depth.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.solvers.certified.boxes import HIGH, LOW, Carrier, Scratch, bound, choose_split, shrink, trim
from geebench.solvers.certified.columns import AT_REST, Lagrangian, ascend_box, carrier_of, new_scratch
from geebench.validation import Floats, Ints

OPEN, USED, NODES, PLANTED = range(4)  # of Tree.tally
DIVE_FROM = 0.9  # of the store
ASCEND_EVERY = 256  # nodes
REFINEMENTS = 3


@bundle
class Tree(NamedTuple):
    box: Floats  # (capacity, 2, K)
    slope: Floats  # (capacity, K), from which a box's children start
    ceiling: Floats  # (capacity,), the box's bound
    cut: Floats  # (capacity,)
    place: Ints  # (capacity, 2): the subcarrier, and the user to split
    key: Floats  # (capacity,), a heap with the largest first
    slot: Ints  # (capacity,), the rows that the keys belong to; free rows follow the open ones
    tally: Ints
    cutoff: Floats  # (N,)
    closed: Floats  # (N,), a bound on all that has been discarded
    alarm: Floats  # (N,), a value that shows the cutoff to be too low
    witness: Floats  # (N, K), where a point of that value is left


def new_tree(capacity: int, cutoff: Floats, alarm: Floats, witness: Floats) -> Tree:
    K = witness.shape[1]
    rows, whole = np.empty((3, capacity)), np.empty((capacity, 2), np.int64)
    boxes, slot = np.empty((capacity, 2, K)), np.empty(capacity, np.int64)
    tally, closed = np.zeros(4, np.int64), cutoff.copy()
    return Tree(boxes, np.empty((capacity, K)), rows[0], rows[1], whole, rows[2], slot, tally, cutoff, closed, alarm,
                witness)  # fmt: skip


def ceilings(tree: Tree) -> Floats:
    """(N,) bounds on the subcarriers' shares, valid wherever the search stands."""
    result, rows = tree.closed.copy(), tree.slot[: tree.tally[OPEN]]
    np.maximum.at(result, tree.place[rows, 0], tree.ceiling[rows])
    result[tree.tally[PLANTED] :] = math.inf
    return result


@inlined
def push(tree: Tree, key: float) -> int:
    """Returns the row for the new box."""
    at = tree.tally[OPEN]
    row = tree.slot[at] if at < tree.tally[USED] else at
    tree.tally[OPEN], tree.tally[USED] = at + 1, max(tree.tally[USED], at + 1)
    while at and tree.key[(at - 1) // 2] < key:
        tree.key[at], tree.slot[at] = tree.key[(at - 1) // 2], tree.slot[(at - 1) // 2]
        at = (at - 1) // 2
    tree.key[at], tree.slot[at] = key, row
    return row


@inlined
def pop(tree: Tree) -> int:
    last = tree.tally[OPEN] = tree.tally[OPEN] - 1
    top, key, row, at = tree.slot[0], tree.key[last], tree.slot[last], 0
    while 2 * at + 1 < last:
        left = 2 * at + 1
        child = left + 1 if left + 1 < last and tree.key[left + 1] > tree.key[left] else left
        if tree.key[child] <= key:
            break
        tree.key[at], tree.slot[at] = tree.key[child], tree.slot[child]
        at = child
    tree.key[at], tree.slot[at] = key, row
    tree.slot[last] = top
    return top


@kernel
def visit(carrier: Carrier, tree: Tree, n: int, box: Floats, work: Scratch, ceiling: float) -> bool:
    """Bound a box, and discard it or store it. True if it holds a point that raises the alarm."""
    tree.tally[NODES] += 1
    K = box.shape[1]
    for _ in range(REFINEMENTS):
        if not shrink(carrier, box, work):
            return False
        own = bound(carrier, box, work)
        ceiling = min(ceiling, own)
        if ceiling <= tree.cutoff[n]:
            return False
        if not trim(carrier, box, work, own - tree.cutoff[n]):
            break
    user, cut = choose_split(carrier, box, work)
    if user < 0 or tree.tally[OPEN] == len(tree.key):
        tree.closed[n] = max(tree.closed[n], ceiling)
    else:
        diving = tree.tally[OPEN] > DIVE_FROM * len(tree.key)
        row = push(tree, abs(tree.key[0]) * (1 + 1e-9) if diving else ceiling - tree.cutoff[n])
        tree.ceiling[row], tree.cut[row], tree.place[row, 0], tree.place[row, 1] = ceiling, cut, n, user
        for k in range(K):
            tree.box[row, LOW, k], tree.box[row, HIGH, k], tree.slope[row, k] = box[LOW, k], box[HIGH, k], work.slope[k]
    if user < 0 or tree.tally[NODES] % ASCEND_EVERY == 0:
        point = work.reply[tree.tally[NODES] // ASCEND_EVERY % 2]
        if ascend_box(carrier, point, work, 0, AT_REST**2) > tree.alarm[n]:
            for k in range(K):
                tree.witness[n, k] = point[k]
            return True
    return False


@allocating
def grow(terms: Lagrangian, tree: Tree, nodes: int) -> bool:
    """Visit about `nodes` more boxes, or all that are left. True, at once, on an alarm."""
    N, K = terms.alpha.shape
    work, parent, box, slope = new_scratch(K), np.empty((2, K)), np.empty((2, K)), np.empty(K)
    end, alarmed = tree.tally[NODES] + nodes, False
    while tree.tally[NODES] < end and not alarmed and (tree.tally[OPEN] or tree.tally[PLANTED] < N):
        n = tree.tally[PLANTED]
        if n < N:
            tree.tally[PLANTED] += 1
            work.slope[:] = 0.0
            alarmed = visit(carrier_of(terms, n), tree, n, terms.root[n].copy(), work, math.inf)
            continue
        row = pop(tree)
        n, user, cut, ceiling = tree.place[row, 0], tree.place[row, 1], tree.cut[row], tree.ceiling[row]
        for k in range(K):
            parent[LOW, k], parent[HIGH, k], slope[k] = (
                tree.box[row, LOW, k],
                tree.box[row, HIGH, k],
                tree.slope[row, k],
            )
        for side in (LOW, HIGH):
            for k in range(K):
                box[LOW, k], box[HIGH, k], work.slope[k] = parent[LOW, k], parent[HIGH, k], slope[k]
            box[side, user] = cut
            alarmed |= visit(carrier_of(terms, n), tree, n, box, work, ceiling)
    return alarmed
