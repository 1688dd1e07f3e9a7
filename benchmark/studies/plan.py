"""From a study to series of runs, each with a record of all that its results depend on."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geebench.benchmark.studies.code import Code
from geebench.benchmark.studies.digests import digest_of_object
from geebench.benchmark.studies.scenarios import FILES, defaults_of, name_of
from geebench.benchmark.studies.study import Entry, Part, Point, Study
from geebench.compiled.network import head_of
from geebench.library.instances import LIBRARY
from geebench.objectives import GEE
from geebench.plugins import registry
from geebench.problem import Problem, arrays_of

PROVER = "Global"  # as a record's class: the one solver whose bounds count as proved
LATER_SETTINGS = ("confined", "inradius")  # of scenarios. Stored records lack them, so they count only where set
DATA_DIGEST_LENGTH = 12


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


def series_of(study: Study) -> Iterator[Series]:
    for part in study.parts:
        problems = _problem_record(part)
        solvers = {entry.label: _solver_record(entry) for entry in part.entries}
        for point in part.points():
            for entry in part.entries:
                if entry.runs_at(point):
                    yield Series(
                        part=part,
                        point=point,
                        entry=entry,
                        options=part.options_at(point, entry),
                        drops=entry.drops_at(point, part.drops),
                        problems=problems,
                        solver=solvers[entry.label],
                    )


def _solver_record(entry: Entry) -> dict[str, Any]:
    name = entry.kind.__name__
    if name == PROVER and not registry.is_built_in(entry.kind):
        name = f"plug-in {name}"
    return {"class": name, "options": _storable(entry.options), "code": entry.code.digest}


def _problem_record(part: Part) -> dict[str, Any]:
    record = {"scenario": name_of(part.scenario), "axes": sorted(part.sweep), "time_limit": part.time_limit}
    if part.scenario == LIBRARY:  # an instance never changes
        return record
    if part.scenario == FILES:
        return record | {"data": list(map(_data_digest, part.problems))}
    if isinstance(part.scenario, Code):  # its digest covers its defaults
        settings = part.settings | {"source code": part.scenario.digest}
    else:  # one of our scenarios draws the same drop in every release, so its code is no part of the record
        settings = defaults_of(part.scenario) | part.settings
        settings = {name: value for name, value in settings.items() if value or name not in LATER_SETTINGS}
    fixed = {name: value for name, value in settings.items() if name not in part.sweep}
    return _storable(fixed) | record | {"seed": part.seed}


def _storable(values: dict[str, Any]) -> dict[str, Any]:
    """A study that is given as a dict may hold any object. One that JSON cannot hold is recorded by its digest."""
    storable: dict[str, Any] = json.loads(json.dumps(values, default=_digest_or_date))
    return storable


def _digest_or_date(value: Any) -> str:
    if hasattr(value, "isoformat"):  # TOML has dates and times
        return str(value)
    return digest_of_object(value)[:DATA_DIGEST_LENGTH]


def _data_digest(problem: Problem) -> str:
    """A problem of the paper is known by its block's head, as in version 1."""
    block = arrays_of(problem).block
    plain = problem.objective == GEE.name and (problem.weights == 1).all() and not problem.downlink
    plain = plain and problem.p_cap is None and problem.p_group is None and problem.neighbours is None
    return hashlib.sha256((head_of(block) if plain else block).data).hexdigest()[:DATA_DIGEST_LENGTH]
