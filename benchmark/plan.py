"""From a study to series of runs, each with a record of all that its results depend on."""

import hashlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geebench import registry, scenarios
from geebench.benchmark.study import FILES, SCENARIOS, Entry, Part, Point, Study
from geebench.problem import arrays_of
from geebench.solver import Solver, options_of
from geebench.sources import source_digest


@dataclass(frozen=True)
class Series:
    """One solver at one point of one part, over the drops."""

    part: Part
    point: Point
    entry: Entry
    options: dict[str, Any]
    drops: int
    problems: dict[str, Any]  # what decides the problems and the terms of the contest
    solver: dict[str, Any]  # what decides the solver's answers


def code_digest(kind: type[Solver]) -> str:
    """Of the solver's own code and that of its base classes."""
    modules = dict.fromkeys(base.__module__ for base in kind.__mro__ if issubclass(base, Solver) and base is not Solver)
    return hashlib.sha256("".join(map(source_digest, modules)).encode()).hexdigest()[:12]


def series_of(study: Study) -> Iterator[Series]:
    for part in study.parts:
        problems = _problem_record(part)
        kinds = {entry.label: registry.find(entry.spec) for entry in part.entries}
        codes = {label: code_digest(kind) for label, kind in kinds.items()}
        for point in part.points():
            for entry in part.entries:
                if any(point[axis] > most for axis, most in entry.up_to.items()):
                    continue
                kind = kinds[entry.label]
                options = entry.options | {axis: point[axis] for axis in part.option_axes & options_of(kind).keys()}
                solver = {"class": kind.__name__, "options": entry.options, "code": codes[entry.label]}
                yield Series(part, point, entry, options, min(entry.drops or part.drops, part.drops), problems, solver)


def _problem_record(part: Part) -> dict[str, Any]:
    record = {"scenario": part.scenario, "axes": sorted(part.sweep), "time_limit": part.time_limit}
    if part.scenario == FILES:
        return record | {
            "data": [hashlib.sha256(arrays_of(problem).block.data).hexdigest()[:12] for problem in part.problems]
        }
    parameters = inspect.signature(SCENARIOS[part.scenario]).parameters
    settings = {name: part.settings.get(name, p.default) for name, p in parameters.items() if name not in part.sweep}
    return record | settings | {"seed": part.seed, "code": source_digest(scenarios.__name__)}
