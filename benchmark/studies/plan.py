"""From a study to series of runs, each with a record of all that its results depend on."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geebench.benchmark.studies.study import FILES, Entry, Part, Point, Study, defaults_of
from geebench.compiled.network import head_of
from geebench.compiled.sources import source_digest, version_1_digest
from geebench.library.instances import LIBRARY
from geebench.objectives import GEE
from geebench.plugins import registry
from geebench.problem import Problem, arrays_of
from geebench.solver import Solver, options_of

VERSION_1_LENGTH = 12
PROVER = "Global"  # as a record's class: the one solver whose bounds count as proved
LATER_SETTINGS = ("confined", "inradius")  # of scenarios. Stored records lack them, so they count only where set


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


def code_digest(kind: type[Solver], version_1: bool = False) -> str:
    """Of the solver's own code and that of its base classes. Version 1 of the results had shorter digests."""
    modules = dict.fromkeys(base.__module__ for base in kind.__mro__ if issubclass(base, Solver) and base is not Solver)
    digests = "".join(map(version_1_digest if version_1 else source_digest, modules))
    return hashlib.sha256(digests.encode()).hexdigest()[: VERSION_1_LENGTH if version_1 else 16]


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
                namesake = kind.__name__ == PROVER and kind is not registry.find("global")
                solver = {
                    "class": "plug-in " * namesake + kind.__name__,
                    "options": entry.options,
                    "code": codes[entry.label],
                }
                yield Series(part, point, entry, options, entry.drops_at(point, part.drops), problems, solver)


def _problem_record(part: Part) -> dict[str, Any]:
    record = {"scenario": part.scenario, "axes": sorted(part.sweep), "time_limit": part.time_limit}
    if part.scenario == LIBRARY:  # an instance never changes
        return record
    if part.scenario == FILES:
        return record | {"data": list(map(_data_digest, part.problems))}
    # A seeded scenario draws the same drop in every release, so its code is no part of the record.
    settings = defaults_of(part.scenario) | part.settings
    settings = {name: value for name, value in settings.items() if value or name not in LATER_SETTINGS}
    return record | {name: value for name, value in settings.items() if name not in part.sweep} | {"seed": part.seed}


def _data_digest(problem: Problem) -> str:
    """A problem of the paper is known by its block's head, as in version 1."""
    block = arrays_of(problem).block
    plain = problem.objective == GEE.name and (problem.weights == 1).all() and not problem.downlink
    plain = plain and problem.p_cap is None and problem.p_group is None and problem.neighbours is None
    return hashlib.sha256((head_of(block) if plain else block).data).hexdigest()[:12]
