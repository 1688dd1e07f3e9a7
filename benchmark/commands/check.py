"""`geebench check`: the solvers' quality on a study, or on the standard cases, against a stored baseline."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.guards import cases, quality
from geebench.benchmark.guards.baseline import Baseline, new_baseline, read_baseline, write_baseline
from geebench.benchmark.report.labels import counting, listing
from geebench.benchmark.studies.entries import read_entry, with_options
from geebench.benchmark.studies.study import Study
from geebench.benchmark.studies.study_file import read_study, study_path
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


def check_study(name: str, solvers: list[str], path: Path | None, update: bool, options: dict[str, Any]) -> int:
    study = read_study(name, solvers=solvers)
    if path is None:
        folder = Path() if study.built_in else study_path(name).parent
        path = folder / f"{study.name}.baseline.json"
    baseline = _baseline_at(path, update, new_baseline(problems={}))
    if "problems" not in baseline:
        raise InputError(f"{path} is a baseline of the standard cases, and not of a study; give another --baseline")
    return _check(study, baseline, path, update, options, solvers)


def check_quality(names: list[str], path: Path | None, update: bool, options: dict[str, Any] | None = None) -> int:
    """On the standard cases."""
    specs = [registry.absolute_spec(name) for name in names]
    is_unasked = path is None and not names and not _is_in_our_clone()
    path = path or _default_baseline(specs, update)
    baseline = _baseline_at(path, update, new_baseline(cases=cases.CASES))
    if "cases" not in baseline:
        raise InputError(f"{path} is the baseline of a study; name that study too: geebench check STUDY.toml")
    entries = [read_entry(spec, Path()) for spec in dict.fromkeys(specs or _stored_solvers(baseline, path))]
    all_is_well = "No regression"
    if is_unasked and path == OURS:
        print(NOT_YOURS)
        all_is_well = "No solver of yours was checked. Ours are unchanged"
    return _check(cases.study_of(baseline["cases"], entries), baseline, path, update, options or {}, [], all_is_well)


def _baseline_at(path: Path, update: bool, empty: Baseline) -> Baseline:
    if not update and not path.is_file():
        raise InputError(f"there is no baseline {path}; make it with --update")
    return read_baseline(path) if path.exists() else empty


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
    return installed


def _check(
    study: Study,
    baseline: Baseline,
    path: Path,
    update: bool,
    options: dict[str, Any],
    named: list[str],
    all_is_well: str = "No regression",
) -> int:
    stored = baseline["solvers"]
    labels = list(dict.fromkeys(entry.label for entry in study.entries))
    if not update and (missing := [label for label in labels if label not in stored]):
        raise InputError(f"the baseline {path} has no results for {', '.join(missing)}; store them with --update")
    for label in stored.keys() & set(labels):  # the flags that the baseline was made with
        study = with_options(study, stored[label].get("options", {}), [label])
    study = with_options(study, options, named)
    shown = path.resolve() if path == OURS else path
    print(printable(f"Baseline: {shown}"))
    print(printable(f"Solvers: {listing(labels)}"))

    answers = quality.answers_of(study, name_drops="problems" in baseline)
    _print_failures(answers)
    scope = f"{counting(len(labels), 'solver')} on {counting(len(answers.fingerprints), 'problem')}"
    if update:
        _update(study, baseline, answers, path, options)
        print(f"Stored {scope} in {shown}.")
        return 0
    _check_problems(baseline, answers, path)
    regressed = _compare(study, baseline, answers)
    print(printable(f"Regression in {', '.join(regressed)}." if regressed else f"{all_is_well}: {scope}."))
    return 1 if regressed else 0


def _print_failures(answers: quality.Answers) -> None:
    for label, messages in answers.failures.items():
        for problem, message in list(messages.items())[:MOST_FAILURES]:
            print(printable(f"{label} failed on {problem!r}: {message}"))


def _check_problems(baseline: Baseline, answers: quality.Answers, path: Path) -> None:
    """Values on other problems than the baseline's would say nothing of the solvers."""
    cure = "if that is meant, make the baseline again with --update"
    for label, records in answers.records.items():
        if new := [problem for problem in records if problem not in baseline["solvers"][label]["results"]]:
            raise InputError(f"{path} has no result of {label} on {new[0]!r}, which is new in the study; {cure}")
    if changed := _changed_problems(baseline, answers):
        count = counting(len(changed), "problem")
        raise InputError(
            f"the study's scenario has changed {count} since {path} was made, such as {changed[0]!r}; {cure}"
        )


def _changed_problems(baseline: Baseline, answers: quality.Answers) -> list[str]:
    known = baseline.get("problems", {})
    return [
        name for name, now in answers.fingerprints.items() if not quality.is_same_problem(known.get(name, now), now)
    ]


def _compare(study: Study, baseline: Baseline, answers: quality.Answers) -> list[str]:
    """Prints what has moved, and returns the solvers that have got worse."""
    comparisons = {}
    for label, records in answers.records.items():
        old = baseline["solvers"][label]["results"]
        comparisons[label] = quality.confirmed(study, label, old, records, is_study="problems" in baseline)
        if comparisons[label].is_random:
            print(
                printable(f"{label} answers differently each time, so only a loss that chance cannot explain counts.")
            )
        if late := sum(old[problem]["status"] == Status.TIME_LIMIT for problem in records):
            count = counting(late, "problem")
            print(printable(f"The values of {label} are not compared on {count}, where its baseline was cut off."))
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


def _update(study: Study, baseline: Baseline, answers: quality.Answers, path: Path, options: dict[str, Any]) -> None:
    stored = baseline["solvers"]
    for label, messages in answers.failures.items():
        # On the standard cases, a solver that knows only the paper's problem may fail on the others.
        on_the_paper = [name for name, case in baseline.get("cases", {}).items() if not cases.beyond_the_paper(case)]
        fatal = messages if len(messages) == len(answers.records[label]) else [p for p in on_the_paper if p in messages]
        for problem in fatal:
            raise InputError(
                printable(f"{label} failed on {problem!r}: {messages[problem]}; the baseline is unchanged")
            )

    if "problems" in baseline:
        for problem in _changed_problems(baseline, answers):
            for entry in stored.values():
                entry["results"].pop(problem, None)
        baseline["problems"] |= answers.fingerprints
    comparisons = {}
    for label, entry in {entry.label: entry for entry in study.entries}.items():
        before = stored.get(label, {})
        comparisons[label] = quality.compared(before.get("results", {}), answers.records[label], "cases" in baseline)
        stored[label] = {"solver": _portable(entry.spec, path.parent), "results": answers.records[label]}
        flags = before.get("options", {}) | options
        if used := {name: value for name, value in flags.items() if name in entry.options}:
            stored[label]["options"] = used
    _print_changes(comparisons)
    write_baseline(baseline, path)


def _portable(spec: str, folder: Path) -> str:
    parts = registry.split_file_spec(spec)
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        return f"{Path(os.path.relpath(parts[0], folder.resolve())).as_posix()}:{parts[1]}" if parts else spec
    return spec
