"""Comparing a study's solvers with their baseline, in a way that a random solver passes if it has not changed.

The global generators of NumPy, Python and PyTorch are seeded before each run, so most random solvers repeat their
answers. One with an unseeded generator of its own does not. If it is unchanged, its stored answer is one more draw from
the same distribution, and is the best of 1 + TRIES draws with a chance of at most 1 / (1 + TRIES). We call it a
regression only if the stored answer is the best on more problems than that chance can explain.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from scipy import special

from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.guards.baseline import Baseline, problem_name
from geebench.benchmark.guards.fresh_run import run_afresh
from geebench.benchmark.guards.regression import Change, Record, changes, record_of
from geebench.benchmark.report.labels import counting
from geebench.benchmark.running.attempt import attempt
from geebench.benchmark.studies.scenarios import Drop
from geebench.benchmark.studies.study import Study
from geebench.errors import InputError
from geebench.plugins import registry
from geebench.solution import Status

TRIES = 19
FALSE_ALARM = 1e-4  # the largest chance that an unchanged random solver is called a regression
FINGERPRINT_TOLERANCE = 1e-6

Records = dict[str, Record]  # by the problem's name


class Answers(NamedTuple):
    records: dict[str, Records]  # by solver
    failures: dict[str, dict[str, str]]  # by solver and problem: the message


def run_for_answers(study: Study) -> StudyTable:
    """No time is compared, so each run is made only once."""
    return run_afresh(replace(study, parts=[replace(part, repeats=1, keep_powers=False) for part in study.parts]))


def answers_in(table: StudyTable) -> Answers:
    answers = Answers({}, {})
    for run in _every_run(table).to_dict("records"):
        problem = problem_name(run["case_name"], run["drop"])
        answers.records.setdefault(run["solver"], {})[problem] = record_of(run)
        if run["status"] == Status.FAILED:
            answers.failures.setdefault(run["solver"], {})[problem] = run["message"]
    return answers


def _every_run(table: StudyTable) -> pd.DataFrame:
    return pd.concat([table.runs, table.refused]).sort_values(["series", "drop"])


def fingerprints_of(study: Study, table: StudyTable) -> dict[str, list[float]]:
    """One for each problem that was run."""
    parts = {part.name: part for part in study.parts}
    points = {series["id"]: series["point"] for series in table.series}
    fingerprints = {}
    for run in _every_run(table).drop_duplicates(["case", "drop"]).to_dict("records"):
        drop = parts[run["part"]].draw(points[run["series"]], run["drop"])
        fingerprints[problem_name(run["case_name"], run["drop"])] = _fingerprint(drop)
    return fingerprints


def _fingerprint(drop: Drop) -> list[float]:
    """What full power achieves. A baseline goes to other machines, and this survives any rounding of theirs."""
    run = attempt(registry.find("full-power"), {}, drop.seen, truth=drop.truth).run
    if run.status == Status.FAILED:
        return []
    return [float(f"{number:.9g}") for number in (run.value, run.sum_rate, run.satisfied)]


def changed_problems(baseline: Baseline, fingerprints: dict[str, list[float]]) -> list[str]:
    return [
        name for name, now in fingerprints.items() if not _is_same_problem(baseline["problems"].get(name, now), now)
    ]


def check_problems(baseline: Baseline, path: Path, answers: Answers, fingerprints: dict[str, list[float]]) -> None:
    """Values on other problems than the baseline's would say nothing of the solvers."""
    cure = "if that is meant, make the baseline again with geebench check and --update"
    for label in answers.records.keys() & baseline["solvers"].keys():
        if new := [
            problem for problem in answers.records[label] if problem not in baseline["solvers"][label]["results"]
        ]:
            raise InputError(f"{path} has no result of {label} on {new[0]!r}, which is new in the study; {cure}")
    if changed := changed_problems(baseline, fingerprints):
        count = counting(len(changed), "problem")
        raise InputError(
            f"the study's scenario has changed {count} since {path} was made, such as {changed[0]!r}; {cure}"
        )


def _is_same_problem(before: list[float], now: list[float]) -> bool:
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


def confirmed(study: Study, baseline: Baseline, label: str, new: Records) -> Comparison:
    """The comparison of one solver. If it looks worse, it is run again to see whether chance is the cause."""
    old = baseline["solvers"][label]["results"]
    first = compared(old, new, with_effort=baseline["standard"])
    worse_on = set(first.worse_on)
    parts = [replace(part, entries=[entry for entry in part.entries if entry.label == label]) for part in study.parts]
    alone = replace(study, parts=parts)  # a part with no solver stays, since the problems' names depend on the parts
    is_random = False
    for _ in range(TRIES - 1):
        if not worse_on:
            break
        again = answers_in(run_for_answers(alone)).records[label]
        is_random = is_random or again != new
        if not is_random:
            return first
        worse_on &= set(compared(old, again, with_effort=baseline["standard"]).worse_on)
        if _chance_of(len(worse_on), len(new)) > FALSE_ALARM:
            return Comparison({}, is_random=True)
    if not is_random:
        return first
    return Comparison({problem: first.changes[problem] for problem in first.worse_on if problem in worse_on}, True)


def _chance_of(losses: int, problems: int) -> float:
    """The chance that an unchanged random solver stays below its baseline on at least so many of the problems."""
    return float(special.bdtrc(losses - 1, problems, 1 / (1 + TRIES)))
