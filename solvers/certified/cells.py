"""A downlink's share of the Lagrangian, over boxes of the J transmitters' powers (docs/certificate.md, step 7).

At a fixed total power of a cell, each of its users' rates is convex in that user's part of it. So some maximiser gives
all of it to one user, and f is a sum over the cells of a maximum over their users. Users are in a (J, M) array, by
cell; a small cell repeats one.
"""

from typing import NamedTuple

import numpy as np

from geebench.problem import Problem, arrays_of
from geebench.solvers.certified.batches import Batches
from geebench.solvers.certified.boxes import HIGH, LOW, PAD, SLOPE_PASSES
from geebench.solvers.certified.columns import Lagrangian
from geebench.validation import Floats, Ints


def members_of(problem: Problem) -> Ints | None:
    """(J, M) users by cell; None unless a cell has several, and nothing but its budget keeps it from serving one."""
    net = arrays_of(problem)
    free = not net.capped and not net.r_min.any() and (net.p_max >= net.p_group[net.group]).all()
    if not (net.downlink and free and (2 * net.xi <= net.alpha).all()):
        return None
    cells = [np.flatnonzero(net.source == j) for j in np.unique(net.source)]
    most = max(map(len, cells))
    return np.array([np.resize(cell, most) for cell in cells]) if most > 1 else None


class Terms(NamedTuple):
    """Of a batch of B boxes."""

    bound: Floats  # (B, J, M), on each user's term
    reply: Floats  # (2, B, J, M), its best power at either end of its interference
    heard: Floats  # (2, B, J, M)
    slope: Floats  # (B, J, M), of its chord
    leader: Ints  # (B, J), the user whose chord sets the cell's prices


class Cells(Batches):
    def __init__(self, terms: Lagrangian, n: int, members: Ints) -> None:
        self.members, self.cell = members, np.arange(len(members))
        self.alpha, self.xi, self.price = (rows[n, members] for rows in (terms.alpha, terms.xi, terms.price))
        self.weight = terms.weight[members]
        self.gain = terms.beta[n][members][:, :, members[:, 0]] * (self.cell[:, None, None] != self.cell)  # (J, M, J)
        self.root = terms.root[n][:, members].max(axis=2)
        self.gains = self.gain.size

    def heard(self, power: Floats) -> Floats:
        flat = power.reshape(-1, len(self.cell)) @ self.gain.reshape(-1, len(self.cell)).T
        return 1 + flat.reshape(*power.shape, -1)

    def earned(self, power: Floats, heard: Floats, cost: Floats) -> Floats:
        return np.asarray(self.weight * np.log1p(self.alpha * power / (heard + self.xi * power)) - cost * power)

    def value(self, points: Floats) -> Floats:
        return np.asarray(self.earned(points[..., None], self.heard(points), self.price).max(axis=-1).sum(axis=-1))

    def by_user(self, point: Floats, users: int) -> Floats:
        """The (K,) powers that give a point its value."""
        power = np.zeros(users)
        power[self.members[self.cell, self.earned(point[:, None], self.heard(point), self.price).argmax(axis=1)]] = (
            point
        )
        return power

    def reply(self, heard: Floats, cost: Floats) -> Floats:
        """Water-filling: the root of (I + xi p)(I + (alpha + xi) p) = weight alpha I / cost."""
        room = np.maximum(self.weight * self.alpha / (cost + 1e-200) - heard, 0.0)
        middle = self.alpha / 2 + self.xi
        return np.nan_to_num(room / (middle + np.sqrt(middle**2 + self.xi * (self.alpha + self.xi) * room / heard)))

    def terms(self, boxes: Floats) -> Terms:
        ends = boxes.swapaxes(0, 1)
        rows = np.arange(len(boxes))[:, None]
        heard = self.heard(ends)
        (low, high) = ends[..., None]
        width = heard[HIGH] - heard[LOW]
        cost = self.price
        for done in range(SLOPE_PASSES + 1):
            reply = self.reply(heard, cost).clip(low, high)
            value = self.earned(reply, heard, cost)
            slope = np.maximum(value[LOW] - value[HIGH], 0.0) / (width + PAD * heard[LOW])
            if done < SLOPE_PASSES:
                leader = (value[LOW] + value[HIGH]).argmax(axis=-1)
                prices = slope[rows, self.cell, leader][..., None] * self.gain[self.cell, leader]  # (B, J, J)
                cost = self.price + prices.sum(axis=1)[..., None]
        # What a user's own chord leaves of the cell's prices is highest at a corner.
        left = np.maximum(prices[:, :, None] - slope[..., None] * self.gain, 0.0)
        excess = np.einsum("bjmi,bi->bjm", left, ends[HIGH] - ends[LOW]) + prices @ low
        bound = np.maximum(value[LOW], value[HIGH] + slope * width) + excess
        size = abs(value[LOW]) + 2 * cost * reply.max(axis=0) + slope * heard[HIGH] + excess
        return Terms(bound + PAD * size, reply, heard, slope, leader)

    def bound(self, boxes: Floats) -> tuple[Floats, Floats]:
        terms = self.terms(boxes)
        rows = np.arange(len(boxes))[:, None]
        return terms.bound.max(axis=-1).sum(axis=-1), terms.reply[LOW][rows, self.cell, terms.leader]

    def cuts(self, boxes: Floats) -> tuple[Ints, Floats]:
        """The power whose range causes most of the error, at the geometric middle of what its main victim hears."""
        terms = self.terms(boxes)
        rows = np.arange(len(boxes))
        spread = np.log(terms.heard[HIGH] / terms.heard[LOW])
        width = boxes[:, HIGH] - boxes[:, LOW]
        blame, loudness = np.zeros((2, len(boxes), len(self.cell), len(self.cell)))
        winner = terms.bound.argmax(axis=-1)
        for user in (terms.leader, winner):
            own = rows[:, None], self.cell, user
            error = terms.slope[own] * np.where(winner == terms.leader, spread[own] / (spread[own] + 8), 0.5)
            felt = error[..., None] * self.gain[self.cell, user]
            loudness = np.where(felt > blame, self.gain[self.cell, user] / terms.heard[LOW][own][..., None], loudness)
            blame = np.maximum(blame, felt)
        side = (blame.sum(axis=1) * width).argmax(axis=1)
        growth = 1 + loudness[rows, blame[rows, :, side].argmax(axis=1), side] * width[rows, side]
        return side, boxes[rows, LOW, side] + width[rows, side] / (1 + np.sqrt(growth))
