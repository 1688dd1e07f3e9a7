"""A study once it has been read and checked: which solvers to run, on which problems."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.code import Code
from geebench.benchmark.studies.scenarios import FILES, Drop, Scenario, draw_drop
from geebench.problem import Problem
from geebench.solver import Solver, options_of

Point = dict[str, Any]  # a value for each swept axis


@dataclass(frozen=True)
class Entry:
    """A solver as a study runs it."""

    label: str
    code: Code
    options: dict[str, Any] = field(default_factory=dict)
    drops: int | None = None  # fewer than the part's
    up_to: dict[str, float] = field(default_factory=dict)  # the largest value of an axis at which it runs
    beyond: dict[str, float] = field(default_factory=dict)  # `drops` holds only above these values of the axes
    linear_in: tuple[str, ...] = ()  # the axes in which the study expects its time to be linear

    @property
    def spec(self) -> str:
        return self.code.spec

    @property
    def kind(self) -> type[Solver]:
        kind: type[Solver] = self.code.load()
        return kind

    def runs_at(self, point: Point) -> bool:
        return all(point[axis] <= most for axis, most in self.up_to.items())

    def drops_at(self, point: Point, most: int) -> int:
        if self.beyond and all(point[axis] <= value for axis, value in self.beyond.items()):
            return most
        return min(self.drops or most, most)


@dataclass(frozen=True)
class Part:
    """One grid of settings, with its solvers. Most studies have a single part."""

    name: str
    scenario: Scenario
    settings: dict[str, Any]  # in SI units
    entries: list[Entry]
    drops: int
    seed: int
    time_limit: float  # seconds for one run; infinite if there is none
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    option_axes: frozenset[str] = frozenset()  # the axes that are solvers' options, and not the scenario's settings
    problems: list[Problem] = field(default_factory=list)  # from files, one for each drop
    repeats: int = 1  # the most timings of a short run
    keep_powers: bool = False
    units: dict[str, str] = field(default_factory=dict)  # of the axes whose values were written with one

    def points(self) -> Iterator[Point]:
        for values in itertools.product(*self.sweep.values()):
            yield dict(zip(self.sweep, values, strict=True))

    def settings_at(self, point: Point) -> dict[str, Any]:
        swept = {axis: value for axis, value in point.items() if axis not in self.option_axes}
        if self.scenario == FILES:  # the fixed settings were applied when the files were read
            return swept
        return self.settings | swept

    def options_at(self, point: Point, entry: Entry) -> dict[str, Any]:
        swept = self.option_axes & options_of(entry.kind).keys()
        return entry.options | {axis: point[axis] for axis in swept}

    def draw(self, point: Point, drop: int) -> Drop:
        given = self.problems[drop] if self.problems else None
        return draw_drop(self.scenario, self.settings_at(point), self.seed, drop, given)


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    parts: list[Part]
    folder: Path  # that of its file; the working folder for a dict or a built-in study
    report: str = ""  # the name of the report's own sections
    reference: str = ""  # the label that efficiency is measured against; if empty, the best known value is used
    jobs: int = 1
    quick: bool = False
    source: str = ""  # the file's text
    built_in: bool = False
    left_out: list[str] = field(default_factory=list)  # a sentence for each solver whose extra is missing

    @property
    def entries(self) -> list[Entry]:
        return [entry for part in self.parts for entry in part.entries]

    @property
    def notices(self) -> list[str]:
        """What the user should know before they read any result."""
        sentences = list(self.left_out)
        for part in self.parts:
            for entry in part.entries:
                for axis in sorted(part.option_axes - options_of(entry.kind).keys()):
                    sentences.append(
                        f"{entry.label} has no option {axis}, so sweeping it has no effect on that solver."
                    )
        return list(dict.fromkeys(sentences))
