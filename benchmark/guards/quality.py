"""Comparing a study's solvers with their baseline, in a way that a random solver passes if it has not changed.

The global generators of NumPy, Python and PyTorch are seeded before each run, so most random solvers repeat their
answers. One with an unseeded generator of its own does not. If it is unchanged, its stored answer is one more draw from
the same distribution, and is the best of 1 + TRIES draws with a chance of at most 1 / (1 + TRIES). We call it a
regression only if the stored answer is the best on more problems than that chance can explain.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from scipy import special

from geebench.benchmark.guards.fresh_run import run_afresh
from geebench.benchmark.guards.regression import Change, Record, changes, record_of
from geebench.benchmark.studies.entries import read_entry
from geebench.benchmark.studies.study import Study

TRIES = 19
FALSE_ALARM = 1e-4  # the largest chance that an unchanged random solver is called a regression
WITNESS = "(the problem itself)"  # the label under which `full-power` takes each problem's fingerprint
FINGERPRINT_TOLERANCE = 1e-6

Records = dict[str, Record]  # by the problem's name


class Answers(NamedTuple):
    records: dict[str, Records]  # by solver
    failures: dict[str, dict[str, str]]  # by solver and problem: the message
    fingerprints: dict[str, list[float]]  # by problem


def answers_of(study: Study, name_drops: bool) -> Answers:
    """Runs the study once. Without `name_drops`, every part has one problem, which goes by the part's name."""
    witness = read_entry({"name": "full-power", "label": WITNESS}, Path())
    parts = [replace(part, repeats=1, keep_powers=False, entries=[*part.entries, witness]) for part in study.parts]
    table = run_afresh(replace(study, parts=parts))
    answers = Answers({}, {}, {})
    for run in pd.concat([table.runs, table.refused]).sort_values(["series", "drop"]).to_dict("records"):
        problem = _name_of_drop(run) if name_drops else run["part"]
        if run["solver"] == WITNESS:
            answers.fingerprints[problem] = _fingerprint(run)
            continue
        answers.records.setdefault(run["solver"], {})[problem] = record_of(run)
        if run["status"] == "failed":
            answers.failures.setdefault(run["solver"], {})[problem] = run["message"]
    return answers


def _name_of_drop(run: dict[str, Any]) -> str:
    return f"{run['case_name']}, drop {run['drop']}" if run["case_name"] else f"drop {run['drop']}"


def _fingerprint(run: dict[str, Any]) -> list[float]:
    """What full power achieves. Unlike a digest, it survives the rounding of another machine."""
    return [] if run["failed"] else [float(f"{run[name]:.9g}") for name in ("value", "sum_rate", "satisfied")]


def is_same_problem(before: list[float], now: list[float]) -> bool:
    if len(before) != len(now):
        return False
    return all(abs(a - b) <= FINGERPRINT_TOLERANCE * abs(a) for a, b in zip(before, now, strict=True))


class Comparison(NamedTuple):
    changes: dict[str, list[Change]]  # by problem; only those on which something moved
    is_random: bool = False

    @property
    def worse_on(self) -> list[str]:
        return [problem for problem, found in self.changes.items() if any(change.worse for change in found)]


def compared(old: Records, new: Records, with_effort: bool) -> Comparison:
    found = {problem: changes(old[problem], record, with_effort) for problem, record in new.items() if problem in old}
    return Comparison({problem: moved for problem, moved in found.items() if moved})


def confirmed(study: Study, label: str, old: Records, new: Records, is_study: bool) -> Comparison:
    """The comparison of one solver. If it looks worse, it is run again to see whether chance is the cause."""
    first = compared(old, new, with_effort=not is_study)
    worse_on = set(first.worse_on)
    parts = [replace(part, entries=[entry for entry in part.entries if entry.label == label]) for part in study.parts]
    alone = replace(study, parts=[part for part in parts if part.entries])
    is_random = False
    for _ in range(TRIES - 1):
        if not worse_on:
            break
        again = answers_of(alone, name_drops=is_study).records[label]
        is_random = is_random or again != new
        if not is_random:
            return first
        worse_on &= set(compared(old, again, with_effort=not is_study).worse_on)
        if _chance_of(len(worse_on), len(new)) > FALSE_ALARM:
            return Comparison({}, is_random=True)
    if not is_random:
        return first
    return Comparison({problem: first.changes[problem] for problem in first.worse_on if problem in worse_on}, True)


def _chance_of(losses: int, problems: int) -> float:
    """The chance that an unchanged random solver stays below its baseline on at least so many of the problems."""
    return float(special.bdtrc(losses - 1, problems, 1 / (1 + TRIES)))
