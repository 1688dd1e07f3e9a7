"""`geebench check`: the solvers' quality on a study, against a stored baseline."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.guards import quality
from geebench.benchmark.guards.baseline import (
    Baseline,
    as_in_baseline,
    baseline_beside,
    new_baseline,
    read_baseline,
    write_baseline,
)
from geebench.benchmark.report.labels import counting, listing
from geebench.benchmark.studies.entries import with_options
from geebench.benchmark.studies.study import Study
from geebench.benchmark.studies.study_file import STANDARD, read_study, standard_study
from geebench.errors import InputError
from geebench.plugins import registry
from geebench.solution import Status

# In a wheel it is inside the package; a plain editable install leaves it where the clone has it.
PLACES = (Path(__file__).parents[1] / "quality", Path(__file__).parents[2] / "reports" / "quality")
OURS = next((place for place in PLACES if (place / "baseline.json").exists()), PLACES[0]) / "baseline.json"
THEIRS = "geebench-baseline.json"
NOT_YOURS = f"""\
No {THEIRS} was found in this folder or above it, so this checks only geebench's own solvers.
To guard yours, run `geebench check STUDY.toml --update`, or `geebench check --solver FILE.py:CLASS --update`."""
MOST_ROWS = 200
MOST_FAILURES = 20


def check_study(name: str | None, solvers: list[str], path: Path | None, update: bool, options: dict[str, Any]) -> int:
    """Returns the exit code, which is 1 if a solver has got worse."""
    all_is_well = "No regression"
    if name in (None, STANDARD):
        specs = list(dict.fromkeys(map(registry.absolute_spec, solvers)))
        is_unasked = path is None and not solvers and not _is_in_our_clone()
        path = path or _default_baseline(specs, update)
        baseline = _baseline_at(path, update, is_standard=True)
        study = standard_study(specs or _stored_solvers(baseline, path), baseline.get("parts"))
        if is_unasked and path == OURS:
            print(NOT_YOURS)
            all_is_well = "No solver of yours was checked. Ours are unchanged"
    else:
        study = read_study(str(name), solvers=solvers)
        path = path or baseline_beside(str(name), study)
        baseline = _baseline_at(path, update, is_standard=False)

    labels = list(dict.fromkeys(entry.label for entry in study.entries))
    if not update and (missing := [label for label in labels if label not in baseline["solvers"]]):
        raise InputError(f"the baseline {path} has no results for {', '.join(missing)}; store them with --update")
    study = with_options(as_in_baseline(study, baseline), options, solvers)
    shown = path.resolve() if path == OURS else path
    print(printable(f"Baseline: {shown}"))
    print(printable(f"Solvers: {listing(labels)}"))

    table = quality.run_for_answers(study)
    answers = quality.answers_in(table)
    fingerprints = quality.fingerprints_of(study, table)
    _print_failures(answers)
    scope = f"{counting(len(labels), 'solver')} on {counting(len(fingerprints), 'problem')}"
    if update:
        _check_some_answer(answers)
        _update_problems(baseline, fingerprints)
        _update_solvers(study, baseline, answers, path, options)
        write_baseline(baseline, path)
        print(f"Stored {scope} in {shown}.")
        return 0
    quality.check_problems(baseline, path, answers, fingerprints)
    regressed = _compare(study, baseline, answers)
    print(printable(f"Regression in {', '.join(regressed)}." if regressed else f"{all_is_well}: {scope}."))
    return 1 if regressed else 0


def _baseline_at(path: Path, update: bool, is_standard: bool) -> Baseline:
    if not update and not path.is_file():
        raise InputError(f"there is no baseline {path}; make it with --update")
    baseline = read_baseline(path) if path.exists() else new_baseline(is_standard)
    if baseline["standard"] and not is_standard:
        raise InputError(f"{path} is a baseline of the standard cases, and not of this study; give another --baseline")
    if is_standard and not baseline["standard"]:
        raise InputError(f"{path} is the baseline of a study; name that study too: geebench check STUDY.toml")
    return baseline


def _is_in_our_clone() -> bool:
    clone = OURS.resolve().parents[2]
    return (clone / "reports" / "quality").is_dir() and Path.cwd().resolve().is_relative_to(clone)


def _default_baseline(specs: list[str], update: bool) -> Path:
    """The nearest of the user's, as Git finds its folder. Ours is updated only in a clone, and only for our solvers."""
    if Path(THEIRS).exists():
        return Path(THEIRS)
    for folder in Path.cwd().parents:
        if (folder / THEIRS).exists():
            return folder / THEIRS
    only_ours = set(specs) <= set(registry.built_in_names())
    if update and not (only_ours and _is_in_our_clone()):
        return Path(THEIRS)
    return OURS


def _stored_solvers(baseline: Baseline, path: Path) -> list[str]:
    """The baseline's solvers that are installed; a new baseline gets ours."""
    specs = [registry.absolute_spec(entry["solver"], path.parent) for entry in baseline["solvers"].values()]
    installed = []
    for spec in specs or sorted(registry.built_in_names()):
        if reason := registry.why_missing(spec):
            print(f"{spec} is left out: {reason}")
        else:
            installed.append(spec)
    if not installed:
        raise InputError(f"no solver of {path} is installed; name one with --solver")
    return installed


def _print_failures(answers: quality.Answers) -> None:
    for label, messages in answers.failures.items():
        for problem, message in list(messages.items())[:MOST_FAILURES]:
            print(printable(f"{label} failed on {problem!r}: {message}"))


def _compare(study: Study, baseline: Baseline, answers: quality.Answers) -> list[str]:
    """Prints what has moved, and returns the solvers that have got worse."""
    comparisons = {}
    for label, records in answers.records.items():
        old = baseline["solvers"][label]["results"]
        comparisons[label] = quality.confirmed(study, baseline, label, records)
        if comparisons[label].is_random:
            print(
                printable(f"{label} answers differently each time, so only a loss that chance cannot explain counts.")
            )
        if late := sum(old[name]["status"] == now["status"] == Status.TIME_LIMIT for name, now in records.items()):
            count = counting(late, "problem")
            print(printable(f"{label} is cut off on {count}, as in its baseline, so only a value of 0 counts there."))
    _print_changes(comparisons)
    return sorted(label for label, comparison in comparisons.items() if comparison.worse_on)


def _print_changes(comparisons: dict[str, quality.Comparison]) -> None:
    rows = [
        [label, problem, change.what, change.before, change.now, "REGRESSION" if change.worse else "moved"]
        for label, comparison in comparisons.items()
        for problem, changes in comparison.changes.items()
        for change in changes
    ]
    rows.sort(key=lambda row: row[-1] == "moved")
    if rows:
        print_table(["solver", "problem", "measure", "baseline", "now", ""], rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        print(f"and {len(rows) - MOST_ROWS:,} more")


def _check_some_answer(answers: quality.Answers) -> None:
    """A solver may fail on some problems, and that is stored as its result. One that always fails guards nothing."""
    for label, messages in answers.failures.items():
        if all(record["gee"] is None for record in answers.records[label].values()):
            problem, message = next(iter(messages.items()))
            raise InputError(printable(f"{label} failed on {problem!r}: {message}; the baseline is unchanged"))


def _update_problems(baseline: Baseline, fingerprints: dict[str, list[float]]) -> None:
    for problem in quality.changed_problems(baseline, fingerprints):
        for entry in baseline["solvers"].values():
            entry["results"].pop(problem, None)
    baseline["problems"] |= fingerprints


def _update_solvers(
    study: Study, baseline: Baseline, answers: quality.Answers, path: Path, options: dict[str, Any]
) -> None:
    stored = baseline["solvers"]
    comparisons = {}
    for label, entry in {entry.label: entry for entry in study.entries}.items():
        before = stored.get(label, {})
        comparisons[label] = quality.compared(before.get("results", {}), answers.records[label], baseline["standard"])
        stored[label] = {"solver": _portable(entry.spec, path.parent), "results": answers.records[label]}
        flags = before.get("options", {}) | options
        if used := {name: value for name, value in flags.items() if name in entry.options}:
            stored[label]["options"] = used
    _print_changes(comparisons)


def _portable(spec: str, folder: Path) -> str:
    parts = registry.split_file_spec(spec)
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        return f"{Path(os.path.relpath(parts[0], folder.resolve())).as_posix()}:{parts[1]}" if parts else spec
    return spec
