"""Bounds on each subcarrier's share of the Lagrangian, by the trees that suit it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.solvers.certified import sinr_tree
from geebench.solvers.certified.batches import STORE_BYTES
from geebench.solvers.certified.cells import Cells
from geebench.solvers.certified.columns import Lagrangian
from geebench.solvers.certified.tree import NODES, OPEN, PLANTED, ceilings, grow, new_tree
from geebench.solvers.shared.options import WORK_PER_CALL
from geebench.validation import Floats, Ints

# The tree over SINRs joins in where the boxes are slow and a third of the links are on. It doubles with each link.
SINR_AFTER = 20_000
SINR_MOST_USERS = 20
SINR_SHARE_ON = 1 / 3
SINR_NODES = 6  # for each box, which gives it about two thirds of the time


class Claim(NamedTuple):
    """That no subcarrier's share exceeds that of its best known point by more than the allowance."""

    terms: Lagrangian
    points: Floats  # (N, K); a better point that turns up takes its subcarrier's place
    values: Floats  # (N,)
    allowance: float


class Verdict(NamedTuple):
    ceilings: Floats  # (N,), which hold however far the proof came
    improved: bool  # a point turned up that takes half of the allowance or more
    nodes: int


def by_trees(claim: Claim, deadline: Deadline, meanwhile: Callable[[], None] = lambda: None) -> Verdict:
    """`meanwhile` is called every few milliseconds."""
    terms, points, values, allowance = claim
    N, K = points.shape
    capacity = max(STORE_BYTES // (8 * (3 * K + 6)), 4 * N)
    tree = new_tree(capacity, values + allowance, values + allowance / 2, points)
    suits = N == 1 and K <= SINR_MOST_USERS and not terms.quota.any() and (points > 0).mean() >= SINR_SHARE_ON
    second = sinr_tree.new_sinr_tree(tree.cutoff[0], tree.alarm[0], points[0]) if suits else None
    alarmed = False
    state = sinr_tree.UNFINISHED
    nodes = max(WORK_PER_CALL // (4 * K * K + 400), 1)
    while not alarmed and (tree.tally[OPEN] or tree.tally[PLANTED] < N) and not deadline.passed():
        alarmed = grow(terms, tree, nodes)
        if second and not alarmed and state == sinr_tree.UNFINISHED and tree.tally[NODES] > SINR_AFTER:
            state = sinr_tree.grow_by_sinr(terms, second, SINR_NODES * nodes)
            alarmed = state == sinr_tree.ALARMED
            if state == sinr_tree.CLOSED:
                break
        meanwhile()
    made = int(tree.tally[NODES]) + (int(second.tally[sinr_tree.NODES]) if second else 0)
    return Verdict(tree.cutoff if state == sinr_tree.CLOSED else ceilings(tree), alarmed, made)


def by_cells(claim: Claim, members: Ints, deadline: Deadline) -> Verdict:
    """One subcarrier after another. Each may take up to twice its part of the time that is left."""
    N, K = claim.points.shape
    best = claim.values.copy()
    most = np.full(N, np.inf)
    made = 0

    def target() -> float:
        return float(best[n] + claim.allowance)

    def offer(point: Floats, value: float) -> None:
        if value > best[n] + claim.allowance / 2:
            best[n], claim.points[n] = value, cells.by_user(point, K)

    for n in range(N):
        if deadline.passed():
            break
        cells = Cells(claim.terms, n, members)
        most[n], nodes = cells.prove(target, offer, Deadline(deadline.remaining() * 2 / (N - n + 1)))
        made += nodes
    return Verdict(most, bool((best > claim.values).any()), made)
