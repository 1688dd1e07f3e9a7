"""From a study to series of runs, each with a record of what the study says about it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.code import Code, our_digest, path_from
from geebench.benchmark.studies.digests import digest_of_object
from geebench.benchmark.studies.scenarios import FILES, defaults_of, name_of
from geebench.benchmark.studies.study import Entry, Part, Point, Study
from geebench.library.instances import LIBRARY
from geebench.plugins import registry

PROVER = "Global"  # as a record's class: the one solver whose bounds count as proved
OUR_CODE = "geebench's own code"  # a key of a solver's record
OPTIONAL_SETTINGS = ("confined", "inradius")  # of scenarios. A record, and so a report, has them only where set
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
    folder: Path  # the study's


def series_of(study: Study) -> Iterator[Series]:
    for part in study.parts:
        problems = _problem_record(part, study.folder)
        solvers = {entry.label: _solver_record(entry, study.folder) for entry in part.entries}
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
                        folder=study.folder,
                    )


def _solver_record(entry: Entry, folder: Path) -> dict[str, Any]:
    name = entry.kind.__name__
    if name == PROVER and not registry.is_built_in(entry.kind):
        name = f"plug-in {name}"
    code = _identity(entry.code, folder)
    return {"class": name, "options": _storable(entry.options), "code": code, OUR_CODE: our_digest()}


def _identity(code: Code, folder: Path) -> str:
    """Which code it is. What its files hold is no part of a record, since the runs note the files that they use."""
    if code.pickled:
        return code.digest
    if parts := registry.split_file_spec(code.spec):
        return f"{path_from(folder, parts[0])}:{parts[1]}"
    return code.spec


def _problem_record(part: Part, folder: Path) -> dict[str, Any]:
    record = {"scenario": name_of(part.scenario), "axes": sorted(part.sweep), "time_limit": part.time_limit}
    if part.scenario in (LIBRARY, FILES):  # an instance never changes, and a run has its problem's fingerprint
        return record
    if isinstance(part.scenario, Code):
        settings = part.settings | {"source code": _identity(part.scenario, folder)}
    else:  # one of our scenarios draws the same drop in every release, so its code is no part of the record
        settings = defaults_of(part.scenario) | part.settings
        settings = {name: value for name, value in settings.items() if value or name not in OPTIONAL_SETTINGS}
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
