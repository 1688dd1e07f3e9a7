"""Branch and bound on every subcarrier at once, to show that each one's share stays below its cutoff.

The box whose bound is furthest above its cutoff is split first, so the total bound falls steadily. Once the store is
nearly full the newest box goes first instead, which finishes a branch in little more room than its depth.
"""

import math
from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle
from geebench.compiled.jit import allocating, inlined, inner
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
    rows = np.empty((3, capacity))
    whole = np.empty((capacity, 2), np.int64)
    boxes = np.empty((capacity, 2, K))
    slot = np.empty(capacity, np.int64)
    tally = np.zeros(4, np.int64)
    closed = cutoff.copy()
    return Tree(
        box=boxes,
        slope=np.empty((capacity, K)),
        ceiling=rows[0],
        cut=rows[1],
        place=whole,
        key=rows[2],
        slot=slot,
        tally=tally,
        cutoff=cutoff,
        closed=closed,
        alarm=alarm,
        witness=witness,
    )


def ceilings(tree: Tree) -> Floats:
    """(N,) bounds on the subcarriers' shares, valid wherever the search stands."""
    result = tree.closed.copy()
    rows = tree.slot[: tree.tally[OPEN]]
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
    tree.key[at] = key
    tree.slot[at] = row
    return row


@inlined
def pop(tree: Tree) -> int:
    last = tree.tally[OPEN] = tree.tally[OPEN] - 1
    top = tree.slot[0]
    key = tree.key[last]
    row = tree.slot[last]
    at = 0
    while 2 * at + 1 < last:
        left = 2 * at + 1
        child = left + 1 if left + 1 < last and tree.key[left + 1] > tree.key[left] else left
        if tree.key[child] <= key:
            break
        tree.key[at], tree.slot[at] = tree.key[child], tree.slot[child]
        at = child
    tree.key[at] = key
    tree.slot[at] = row
    tree.slot[last] = top
    return top


@inner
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
        tree.ceiling[row] = ceiling
        tree.cut[row] = cut
        tree.place[row, 0] = n
        tree.place[row, 1] = user
        for k in range(K):
            tree.box[row, LOW, k] = box[LOW, k]
            tree.box[row, HIGH, k] = box[HIGH, k]
            tree.slope[row, k] = work.slope[k]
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
    work = new_scratch(K)
    parent = np.empty((2, K))
    box = np.empty((2, K))
    slope = np.empty(K)
    end = tree.tally[NODES] + nodes
    alarmed = False
    while tree.tally[NODES] < end and not alarmed and (tree.tally[OPEN] or tree.tally[PLANTED] < N):
        n = tree.tally[PLANTED]
        if n < N:
            tree.tally[PLANTED] += 1
            work.slope[:] = 0.0
            alarmed = visit(carrier_of(terms, n), tree, n, terms.root[n].copy(), work, math.inf)
            continue
        row = pop(tree)
        n = tree.place[row, 0]
        user = tree.place[row, 1]
        cut = tree.cut[row]
        ceiling = tree.ceiling[row]
        for k in range(K):
            parent[LOW, k] = tree.box[row, LOW, k]
            parent[HIGH, k] = tree.box[row, HIGH, k]
            slope[k] = tree.slope[row, k]
        for side in (LOW, HIGH):
            for k in range(K):
                box[LOW, k] = parent[LOW, k]
                box[HIGH, k] = parent[HIGH, k]
                work.slope[k] = slope[k]
            box[side, user] = cut
            alarmed |= visit(carrier_of(terms, n), tree, n, box, work, ceiling)
    return alarmed
