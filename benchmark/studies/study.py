"""A study once it has been read and checked: what to run, on which problems."""

import inspect
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from geebench import library, scenarios
from geebench.errors import InputError
from geebench.library.instances import LIBRARY
from geebench.problem import Problem
from geebench.scenarios.settings import Terms
from geebench.validation import real_number, whole_number

Point = dict[str, Any]  # a value for each axis
FILES = "files"  # as a scenario's name: the problems come from files
INSTANCE = "instance"  # the one axis of the scenario "library"
SCENARIOS: dict[str, Callable[..., Problem]] = {name: getattr(scenarios, name) for name in scenarios.__all__}
LOAD = "load"  # a setting of any scenario in a study: r_min is this times N / K, so that a sweep of sizes is as hard
TERMS = (*Terms.__annotations__, LOAD)


@dataclass(frozen=True)
class Entry:
    """A solver as a study runs it."""

    label: str
    spec: str  # a registered name, or an absolute file.py:Class
    options: dict[str, Any] = field(default_factory=dict)
    drops: int | None = None  # fewer than the part's
    up_to: dict[str, float] = field(default_factory=dict)  # the largest value of an axis at which it runs
    beyond: dict[str, float] = field(default_factory=dict)  # `drops` holds only above these values of the axes

    def drops_at(self, point: Point, most: int) -> int:
        spared = self.beyond and all(point[axis] <= value for axis, value in self.beyond.items())
        return most if spared else min(self.drops or most, most)


@dataclass(frozen=True)
class Part:
    """One grid of settings, with its solvers. Most studies have a single part."""

    name: str
    scenario: str
    settings: dict[str, Any]  # in SI units
    sweep: dict[str, list[Any]]
    option_axes: frozenset[str]  # the axes that are solvers' options, not the scenario's settings
    entries: list[Entry]
    drops: int
    seed: int
    time_limit: float
    problems: list[Problem] = field(default_factory=list)  # from files, one for each drop
    repeats: int = 1  # the most timings of a short run

    def points(self) -> Iterator[Point]:
        for values in itertools.product(*self.sweep.values()):
            yield dict(zip(self.sweep, values, strict=True))

    def settings_at(self, point: Point) -> dict[str, Any]:
        swept = {axis: value for axis, value in point.items() if axis not in self.option_axes}
        return swept if self.scenario == FILES else self.settings | swept


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    report: str  # the name of the report's own sections, or ""
    reference: str  # the label that GEE efficiency is measured against, or "" for the best known
    jobs: int
    quick: bool
    parts: list[Part]
    source: str  # the file's text
    built_in: bool = False
    left_out: list[str] = field(default_factory=list)  # a sentence for each solver whose extra is missing


def defaults_of(scenario: str) -> dict[str, Any]:
    """The scenario's own settings. It also takes TERMS."""
    parameters = inspect.signature(SCENARIOS[scenario]).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD and p.name != "seed"}


def draw(scenario: str, settings: dict[str, Any], seed: int, drop: int, given: Problem | None = None) -> Problem:
    """The problem of one drop. It depends on nothing else, so every solver gets the same one."""
    if given is not None:
        return given.replace(**settings) if settings else given
    if scenario == LIBRARY:
        return library.load(settings[INSTANCE])
    if LOAD not in settings:
        return SCENARIOS[scenario](seed=[seed, drop], **settings)
    rest = {name: value for name, value in settings.items() if name != LOAD}
    if rest.get("r_min"):
        raise InputError("load and r_min both set the minimum rates; give one of them")
    sizes = defaults_of(scenario) | rest
    share = whole_number("subcarriers", sizes["subcarriers"]) / whole_number("users", sizes["users"])
    return draw(scenario, rest | {"r_min": real_number(LOAD, settings[LOAD], positive=False) * share}, seed, drop)
