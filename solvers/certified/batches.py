"""Branch and bound in NumPy, on many boxes at once. A batch has the boxes on its first axis, and LOW and HIGH next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from geebench.compiled.jit import Deadline
from geebench.solvers.certified.boxes import HIGH, LOW
from geebench.validation import Floats, Ints

BATCH_NUMBERS = 200_000  # products of a gain and a power, in the boxes that are split at once
STORE_BYTES = 128 * 2**20
LEAST_BATCH_SHARE = 0.02  # of the open boxes, so that choosing among them costs little


class Batches(ABC):
    root: Floats  # (2, ...)
    gains: int  # that one box's bound works on

    @abstractmethod
    def bound(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Each box's bound, and some points to try. It may narrow the boxes."""

    @abstractmethod
    def value(self, points: Floats) -> Floats: ...

    @abstractmethod
    def cuts(self, boxes: Floats) -> tuple[Ints, Floats]:
        """For each box, the side to split, by its flat index, and where."""

    def prove(
        self, target: Callable[[], float], offer: Callable[[Floats, float], None], deadline: Deadline
    ) -> tuple[float, int]:
        """A bound, and the boxes bounded. Boxes below `target()` are dropped; `offer` gets each batch's best point."""
        fresh = self.root[None].copy()
        closed = -math.inf
        nodes = 0
        boxes = fresh[:0]
        bounds = np.empty(0)
        while True:
            with np.errstate(all="ignore"):
                found, points = self.bound(fresh)
                values = np.nan_to_num(self.value(points), nan=-math.inf, neginf=-math.inf)
            offer(points[values.argmax()], float(values.max()))
            found = np.where(np.isnan(found), math.inf, found)
            nodes = nodes + len(fresh)
            boxes = np.concatenate((boxes, fresh))
            bounds = np.r_[bounds, found]
            kept = bounds > target()
            closed = max(closed, bounds[~kept].max(initial=-math.inf))
            boxes = boxes[kept]
            bounds = bounds[kept]
            if not len(boxes) or deadline.passed() or boxes.nbytes > STORE_BYTES:
                return max(closed, bounds.max(initial=-math.inf)), nodes
            count = min(max(BATCH_NUMBERS // self.gains, int(LEAST_BATCH_SHARE * len(boxes)), 1), len(boxes))
            order = np.argpartition(-bounds, count - 1)
            fresh = self.halves(boxes[order[:count]])
            boxes = boxes[order[count:]]
            bounds = bounds[order[count:]]

    def halves(self, boxes: Floats) -> Floats:
        with np.errstate(all="ignore"):
            side, cut = self.cuts(boxes)
        both = np.stack((boxes, boxes)).reshape(2, len(boxes), 2, -1)
        rows = np.arange(len(boxes))
        both[0, rows, HIGH, side] = both[1, rows, LOW, side] = cut.clip(*both[0, rows, :, side].T)
        return both.reshape(-1, *boxes.shape[1:])
