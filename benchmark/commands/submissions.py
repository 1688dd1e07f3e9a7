"""The whole library for a solver in another language: its instances go out, and their powers come back to be ranked."""

import json
import math
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from geebench import library, save
from geebench.benchmark.analysis.table import scored, table_of
from geebench.benchmark.commands.attempts import quiet_stdout
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.report.library import beaten, beaten_sentence, rankings
from geebench.benchmark.rows import REFUSED, run_of, run_without_answer
from geebench.benchmark.running.attempt import attempt
from geebench.errors import InputError
from geebench.files.loading import naming, variables_of
from geebench.files.powers import read_powers
from geebench.files.reading import Reading
from geebench.files.saving import PROBLEM_SUFFIXES, checked_suffix
from geebench.files.solutions import as_json
from geebench.library.instances import LIBRARY
from geebench.plugins import registry
from geebench.scoring import score
from geebench.solver import Solver
from geebench.validation import Floats

YOURS = "yours"
SUFFIXES = (*PROBLEM_SUFFIXES, ".xlsx", ".txt")


def check_track(track: str | None, problems: str) -> None:
    if track is not None and problems != LIBRARY:
        raise InputError(f"--track chooses among the library's instances; give `library` in place of {problems}")


def export_instance(name: str, file: Path) -> None:
    save(file, problem := library.load(name))
    print(f"Wrote {name} to {file}. Its powers are (K, N) = {problem.shape}.")


def export_library(file: Path, track: str | None = None) -> None:
    """problems.mat stands for problems/NAME.mat, since one file holds only problems of one size."""
    suffix = checked_suffix(file, PROBLEM_SUFFIXES)
    folder = file.with_suffix("")
    names = library.names(track)
    folder.mkdir(exist_ok=True)
    for name in names:
        save(folder / f"{name}{suffix}", library.load(name))
    print(f"Wrote {len(names)} instances to {folder / f'NAME{suffix}'}.")


def submitted(path: Path, names: list[str]) -> dict[str, Floats]:
    """Powers by instance: from a folder's files or a file's arrays, which are named for their instances. MATLAB's
    underscores may stand for the hyphens. With one instance named, the file may be called anything."""
    every = {spelling: name for name in library.names() for spelling in (name, name.replace("-", "_"))}
    sources: list[tuple[str, Path, str | None]]
    if path.is_dir():
        sources = [(file.stem, file, None) for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES]
    else:
        sources = [(key, path, key) for key in _arrays_in(path) if key in every]
        sources = sources or [(names[0] if len(names) == 1 and path.stem not in every else path.stem, path, None)]
    powers: dict[str, Floats] = {}
    for key, file, variable in sources:
        if key not in every:
            print(f"geebench: {printable(str(file))} is named for no instance, and is left out", file=sys.stderr)
        elif every[key] in powers:
            raise InputError(f"{path} holds two allocations for {every[key]}; leave one")
        elif every[key] in names:
            powers[every[key]] = read_powers(file, [library.load(every[key])], variable, None)[0]
    if not powers:
        raise InputError(f"{path} holds no powers for these instances; name each file or array as in {names[0]}.csv")
    return powers


def _arrays_in(path: Path) -> list[str]:
    with naming(path):
        variables = variables_of(path, Reading(), lambda *_: True)
    return [] if isinstance(variables, list) else list(variables)


def rivals(names: list[str]) -> dict[str, type[Solver]]:
    """The solvers that the user's powers are compared with, by their labels."""
    kinds = {registry.name_of(kind): kind for kind in map(registry.find, names)}
    return {f"{label} (theirs)" if label == YOURS else label: kind for label, kind in kinds.items()}


def built_in_name(kind: type[Solver]) -> str:
    return registry.name_of(kind) if registry.is_built_in(kind) else ""


def score_library(path: Path, against: list[str], wants_json: bool, track: str | None = None) -> None:
    kinds = rivals(against)
    names = library.names(track)
    powers = submitted(path, names)
    tables = []
    entries = []
    with quiet_stdout():
        for case, name in enumerate(names):
            problem = library.load(name)
            record = library.record(name)
            run = run_without_answer(problem, 0, REFUSED, 0.0, "no powers were given")
            if name in powers:
                solution = score(problem, powers[name])
                run = run_of(problem, solution, 0, 0.0)
                value = None if record.power is None else record.value
                entries.append(
                    as_json(solution) | {"instance": name, "record": value, "upper_bound": record.upper_bound}
                )
            place: dict[str, Any] = {"case": case, "instance": name, "record": record.value, "time_limit": math.inf}
            tables.append(table_of([run], YOURS, **place))
            for label, kind in kinds.items():
                tables.append(table_of([attempt(kind, {}, problem).run], label, built_in_name(kind), **place))
    if wants_json:
        print(json.dumps(entries))
        return

    runs = scored(pd.concat(tables))
    for title, table in rankings(runs, timed=False):
        print(title)
        print_table(table.header, table.rows)
    print(f"\nYou gave powers for {len(powers)} of {len(names)} instances; every feasible one counts.")
    for entry in [entry for entry in entries if entry["status"] == "failed"][:1]:
        print(printable(f"The first that failed is {entry['instance']}: {entry['message']}."))
    own = runs[runs["solver"] == YOURS]
    print(beaten_sentence(own))
    if len(beaten(own)):
        print("`geebench records --powers` submits them.")
