"""The one budget of work. It is counted in link updates and not in seconds, so that a seed fixes the result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geebench.compiled.jit import Deadline

WORK = 6e6  # link updates at effort 1, which take about a second
FIRST_EFFORT = 0.02  # of the first stage, which is all that `pricing-qos` runs


@dataclass
class Budget:
    """Of one stage of the search."""

    effort: float
    rng: np.random.Generator
    deadline: Deadline
    most_steps: float = math.inf  # of each kind

    @property
    def work(self) -> float:
        return WORK * self.effort

    def count(self, wanted: float, cost: float, share: float = 1.0) -> int:
        """How often to take a step of this cost: `wanted` times at effort 1, or what this share of the work allows."""
        return math.floor(min(wanted * self.effort, share * self.work / max(cost, 1.0), self.most_steps) + 0.5)


def doubling(effort: float) -> Iterator[float]:
    """The effort in parts of 1, 2, 4 and so on. Annealing is at its best only as it ends, so under a time limit the
    short runs come first."""
    part = 1.0
    while effort >= 3 * part:
        yield part
        effort = effort - part
        part = 2 * part
    yield effort
