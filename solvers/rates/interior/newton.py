"""The linear system of a Newton step on a Support, at a cost that is linear in the subcarriers.

On a link, let u hold each transmitter's share of the unwanted power, and a be the signal's share of all the power
received. The link's rate has the gradient g = a (e - u) and the Hessian diag(g) - g u' - u g' - g g'. So minus the
Hessian of the Lagrangian is one block for each subcarrier. A constraint adds the square of its gradient: into the block
if it has one link, and otherwise as a row of the border, which a Schur complement takes care of.
"""

from typing import NamedTuple

import numpy as np

from geebench.compiled.bundles import bundle, bundled
from geebench.compiled.jit import allocating, inlined, kernel
from geebench.compiled.network import Network
from geebench.solvers.rates.interior.model import Support
from geebench.solvers.shared.vectors import dot
from geebench.validation import Bools, Floats, Ints

SLACK = 0.7  # a budget with this share unspent is too soft to be worth a row of the border
UPHILL = 1.5  # a faint link that gains is convex in its log-power; this much of its gradient makes it concave


@bundle
class System(NamedTuple):
    hessian: Floats  # minus the Hessian's blocks, laid out as Support.gain; upper triangles
    factor: Floats  # their L D L'
    row: Ints  # (C,), each constraint's row of the border, or -1
    border: Floats  # (B, S), the gradients of those constraints
    solved: Floats  # (B, S), the blocks' inverse times each
    inverse_weight: Floats  # (B,), one over the barrier_weight of each
    schur: Floats  # (B * B,)
    scale: Floats  # (S,), the size of the terms in each gradient, by which steps are damped
    work: Floats  # (2, max(S, B))
    halt: Bools  # (1,), set by another thread to give up


@allocating
def new_system(links: Support, halt: Bools) -> System:
    S = len(links.power)
    B = 0
    row = np.empty(len(links.size), np.int64)
    for j in range(len(row)):
        B += links.size[j] > 1
    blocks = np.empty((2, len(links.gain)))
    borders = np.empty((2, B, S))
    return bundled(
        System(
            hessian=blocks[0],
            factor=blocks[1],
            row=row,
            border=borders[0],
            solved=borders[1],
            inverse_weight=np.empty(B),
            schur=np.empty(B * B),
            scale=np.empty(S),
            work=np.empty((2, max(S, B))),
            halt=halt,
        )
    )


@kernel
def lagrangian_gradient(
    net: Network, links: Support, share: float, ratio: float, multiplier: Floats, gradient: Floats
) -> None:
    """The gradient of share * (sum rate - ratio * power) + multiplier . c."""
    for n in range(len(links.first) - 1):
        first = links.first[n]
        end = links.first[n + 1]
        own = gradient[first:end]
        for s in range(first, end):
            k = links.user[s]
            gradient[s] = -share * ratio * net.mu[n, k]
            for kind in range(3):
                j = links.limits[s, kind]
                gradient[s] -= multiplier[j] / links.limit[j] if j >= 0 else 0.0
        for s in range(first, end):
            k = links.user[s]
            gain = links.gain[links.block[n] + (s - first) * len(own) :]
            benefit = (share * net.weights[k] + multiplier[k] / links.level[k]) * links.wanted[s]
            price = benefit / links.unwanted[s]
            for b in range(len(own)):
                own[b] -= price * gain[b]
            gradient[s] += benefit / links.power[s]
        for s in range(first, end):
            gradient[s] *= links.power[s]


@kernel
def margin_changes(links: Support, step: Floats, change: Floats) -> None:
    """The first-order change of each c along the step."""
    for j in range(len(change)):
        change[j] = 0.0
    for n in range(len(links.first) - 1):
        first = links.first[n]
        end = links.first[n + 1]
        power = links.power[first:end]
        own = step[first:end]
        for s in range(first, end):
            k = links.user[s]
            gain = links.gain[links.block[n] + (s - first) * len(own) :]
            heard = 0.0
            for b in range(len(own)):
                heard += gain[b] * power[b] * own[b]
            change[k] += links.wanted[s] * (step[s] - heard / links.unwanted[s]) / links.level[k]
            for kind in range(3):
                j = links.limits[s, kind]
                if j >= 0:
                    change[j] -= links.power[s] * step[s] / links.limit[j]


@kernel
def assemble(
    net: Network,
    links: Support,
    system: System,
    share: float,
    multiplier: Floats,
    barrier_weight: Floats,
    gradient: Floats,
) -> int:
    """Minus the Hessian at these multipliers, with this `lagrangian_gradient`. Returns the rows of the border."""
    K = len(net.serving)
    B = 0
    for j in range(len(multiplier)):
        extra = barrier_weight[j] + (multiplier[j] if j < K else 0.0)  # with the curvature of the logarithm in c
        system.row[j] = B if links.size[j] > 1 and (j < K or links.margin[j] < SLACK) else -1
        if system.row[j] >= 0:
            system.inverse_weight[B] = 1 / extra
            for s in range(len(gradient)):
                system.border[B, s] = 0.0
            B += 1
    for n in range(len(links.first) - 1):
        first = links.first[n]
        m = links.first[n + 1] - links.first[n]
        block = system.hessian[links.block[n] :]
        power = links.power[first:]
        u = system.work[0]
        for cell in range(m * m):
            block[cell] = 0.0
        for a in range(m):
            if system.halt[0]:
                return B
            s = first + a
            gain = links.gain[links.block[n] + a * m :]
            k = links.user[s]
            wanted = links.wanted[s]
            inverse = 1 / links.unwanted[s]
            weight = share * net.weights[k] + multiplier[k] / links.level[k]
            folded = (barrier_weight[k] + multiplier[k]) / links.level[k] ** 2 if links.size[k] == 1 else 0.0
            square = wanted * wanted * (weight + folded)
            for b in range(m):
                u[b] = gain[b] * power[b] * inverse
            for b in range(m):
                line = block[b * m + b :]
                rest = u[b:]
                along = (square - 2 * wanted * weight) * u[b]
                for c in range(m - b):
                    line[c] += along * rest[c]
                block[min(a, b) * m + max(a, b)] += (wanted * weight - square) * u[b] * (1 + (a == b))
            block[a * m + a] += square - gradient[s] + UPHILL * max(gradient[s], 0.0)
            system.scale[s] = weight * wanted + abs(gradient[s]) + 1e-300
            if system.row[k] >= 0:
                for b in range(m):
                    system.border[system.row[k], first + b] = wanted * ((a == b) - u[b]) / links.level[k]
            for kind in range(3):
                j = links.limits[s, kind]
                if j >= 0 and system.row[j] >= 0:
                    system.border[system.row[j], s] = -power[a] / links.limit[j]
                elif j >= 0 and links.size[j] == 1:
                    block[a * m + a] += barrier_weight[j] * (power[a] / links.limit[j]) ** 2
    return B


@kernel
def _decompose(matrix: Floats, m: int, halt: Bools) -> int:
    """L D L' in place, on the upper triangle, with 1 / D on the diagonal. Returns the negative pivots."""
    negative = 0
    for a in range(m):
        if halt[0]:
            break
        negative += not matrix[a * m + a] > 0
        inverse = matrix[a * m + a] = 1 / matrix[a * m + a]
        for b in range(a + 1, m):
            line = matrix[b * m + b :]
            above = matrix[a * m + b :]
            along = above[0] * inverse
            for c in range(m - b):
                line[c] -= along * above[c]
    return negative


@inlined
def _substitute(factor: Floats, m: int, x: Floats) -> None:
    for a in range(m):
        line = factor[a * m + a + 1 :]
        rest = x[a + 1 :]
        along = x[a] * factor[a * m + a]
        if along != 0:
            for c in range(m - a - 1):
                rest[c] -= along * line[c]
    for a in range(m - 1, -1, -1):
        line = factor[a * m + a + 1 :]
        rest = x[a + 1 :]
        total = x[a]
        for c in range(m - a - 1):
            total -= line[c] * rest[c]
        x[a] = total * factor[a * m + a]


@kernel
def factorise(links: Support, system: System, B: int, damping: float) -> bool:
    """False unless the whole matrix is positive definite: then the Schur complement has as many negative pivots as the
    blocks. A user held at its minimum rate often makes its block indefinite."""
    negative = 0
    for n in range(len(links.first) - 1):
        first = links.first[n]
        m = links.first[n + 1] - links.first[n]
        factor = system.factor[links.block[n] :]
        block = system.hessian[links.block[n] :]
        for cell in range(m * m):
            factor[cell] = block[cell]
        for a in range(m):
            factor[a * m + a] += damping * system.scale[first + a]
        negative += _decompose(factor, m, system.halt)
        if negative > B:
            return False
        for j in range(B):
            x = system.solved[j, first:]
            touched = False
            for a in range(m):
                x[a] = system.border[j, first + a]
                touched |= x[a] != 0
            if touched and not system.halt[0]:
                _substitute(factor, m, x)
    for j in range(B):
        for i in range(j, j if system.halt[0] else B):
            system.schur[j * B + i] = dot(system.border[j], system.solved[i]) + (
                system.inverse_weight[j] if i == j else 0.0
            )
    return _decompose(system.schur, B, system.halt) == negative


@kernel
def solve_system(links: Support, system: System, B: int, x: Floats) -> None:
    """In place."""
    for n in range(len(links.first) - 1):
        _substitute(system.factor[links.block[n] :], links.first[n + 1] - links.first[n], x[links.first[n] :])
    dual = system.work[1]
    for j in range(B):
        dual[j] = dot(system.border[j], x)
    _substitute(system.schur, B, dual)
    for j in range(B):
        for s in range(len(x)):
            x[s] -= dual[j] * system.solved[j, s]
