"""What is sent to a worker process, and the messages with which it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from geebench.benchmark.rows import Run
from geebench.benchmark.studies.code import Code
from geebench.benchmark.studies.scenarios import Drop, Scenario, draw_drop
from geebench.problem import Problem


@dataclass(frozen=True)
class Batch:
    """Runs of one series. It holds all that a worker on another machine needs."""

    drops: Sequence[int]
    scenario: Scenario
    settings: dict[str, Any]
    seed: int
    problems: dict[int, Problem]  # by drop, where they come from files
    solver: Code
    options: dict[str, Any]
    time_limit: float
    watches_clock: bool  # the solver takes a time limit, and so stops itself
    seconds: float  # no run starts after this long; the rest of the drops go back
    repeats: int
    keep_powers: bool

    def draw(self, drop: int) -> Drop:
        return draw_drop(self.scenario, self.settings, self.seed, drop, self.problems.get(drop))


class Finished(NamedTuple):
    """A run, with its allocation and its problem if they are to be stored. `arrays.py` has the format of those two."""

    run: Run
    power: bytes | None = None
    problem: bytes | None = None


class Fatal(NamedTuple):
    """The study cannot go on, for a reason that is no solver's failure."""

    cause: str


class Phase(Enum):
    """What a worker is about to do. Each phase has its own time limit."""

    WARMING = auto()
    RUNNING = auto()
    COMPILING = auto()
    COMPILED = auto()
    DONE = auto()
