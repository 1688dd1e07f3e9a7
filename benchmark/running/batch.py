"""What is sent to a worker process, and the messages with which it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from geebench.benchmark.rows import Run
from geebench.benchmark.running.inputs import Input
from geebench.benchmark.studies.code import Code, our_digest
from geebench.benchmark.studies.plan import Series
from geebench.benchmark.studies.scenarios import FILES, Drop, Scenario, draw_drop, fingerprint_of
from geebench.problem import Problem
from geebench.solver import options_of

LARGEST_BATCH = 4000  # drops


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
    folder: Path  # the study's
    our_digest: str  # of the geebench that runs the study

    @property
    def users_code(self) -> tuple[Code, ...]:
        return tuple(code for code in (self.solver, self.scenario) if isinstance(code, Code) and code.is_users)

    def draw(self, drop: int) -> Drop:
        return draw_drop(self.scenario, self.settings, self.seed, drop, self.problems.get(drop))

    def fingerprint(self, drop: Drop) -> str | None:
        """Our own scenarios and the library never change, so their problems need none."""
        return fingerprint_of(drop) if self.scenario == FILES or isinstance(self.scenario, Code) else None


def batch_of(series: Series, drops: Sequence[int], seconds: float) -> Batch:
    part = series.part
    return Batch(
        drops=drops,
        scenario=part.scenario,
        settings=part.settings_at(series.point),
        seed=part.seed,
        problems={drop: part.problems[drop] for drop in drops} if part.problems else {},
        solver=series.entry.code,
        options=series.options,
        time_limit=part.time_limit,
        watches_clock="time_limit" in options_of(series.entry.kind),
        seconds=seconds,
        repeats=part.repeats,
        keep_powers=part.keep_powers,
        folder=series.folder,
        our_digest=our_digest(),
    )


class Finished(NamedTuple):
    """A run, with its allocation and its problem if they are to be stored. `arrays.py` has the format of those two."""

    run: Run
    power: bytes | None = None
    problem: bytes | None = None


class Returned(NamedTuple):
    """What a batch has yielded."""

    finished: list[Finished]  # the runs of its first drops
    inputs: set[Input]  # the files that they may depend on
    machine: dict[str, str]


class Fatal(NamedTuple):
    """The study cannot go on, for a reason that is no solver's failure."""

    cause: str


class Waiting(NamedTuple):
    """How long the worker has been compiling our kernels, or None when it has done. The study's process shows that."""

    seconds: float | None


class Phase(Enum):
    """What a worker is about to do. Each phase has its own time limit."""

    WARMING = auto()
    RUNNING = auto()
    COMPILING = auto()
    COMPILED = auto()
    DONE = auto()
