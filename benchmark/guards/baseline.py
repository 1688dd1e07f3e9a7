"""The file of a quality baseline, which docs/files.md describes."""

import json
from pathlib import Path
from typing import Any

from geebench.benchmark.guards.regression import changes
from geebench.benchmark.studies.entries import with_options
from geebench.benchmark.studies.study import Study
from geebench.benchmark.studies.study_file import study_path
from geebench.errors import InputError, unread_version
from geebench.files.atomic import write_text
from geebench.files.formats.documents import parse_json

FORMAT = "geebench-baseline"
FORMAT_VERSION = 4

# `problems` has a fingerprint of each problem, and `solvers` each solver's results. A baseline of the standard cases
# has `standard`, and one that an earlier version made of them keeps its own problems, as the `parts` of a study.
Baseline = dict[str, Any]


def new_baseline(is_standard: bool) -> Baseline:
    return {"format": FORMAT, "format_version": FORMAT_VERSION, "standard": is_standard, "problems": {}, "solvers": {}}


def baseline_beside(name: str, study: Study) -> Path:
    """Where the baseline of this study is. That of a built-in study is in the working folder."""
    folder = Path() if study.built_in else study_path(name).parent
    return folder / f"{study.name}.baseline.json"


def as_in_baseline(study: Study, baseline: Baseline) -> Study:
    """The study, with the flags --option that the baseline was made with."""
    for label in baseline["solvers"].keys() & {entry.label for entry in study.entries}:
        study = with_options(study, baseline["solvers"][label].get("options", {}), [label])
    return study


def problem_name(case_name: str, drop: int) -> str:
    return f"{case_name}, drop {drop}" if case_name else f"drop {drop}"


def write_baseline(baseline: Baseline, path: Path) -> None:
    write_text(path, json.dumps(baseline | {"format_version": FORMAT_VERSION}, indent=1) + "\n")


def read_baseline(path: Path) -> Baseline:
    try:
        baseline = parse_json(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(baseline, dict) or baseline.get("format") != FORMAT:
        raise InputError(f"{path} is not a geebench baseline; name another file with --baseline")
    if baseline.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise unread_version(f"{path} has format_version {baseline.get('format_version')}", FORMAT_VERSION)
    try:
        if baseline["format_version"] < 4:
            baseline = _from_version_3(baseline)
        baseline["problems"].keys()
        for entry in baseline["solvers"].values():
            entry["solver"].strip()
            for record in entry["results"].values():
                changes(record, record, baseline["standard"])
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, at {error}; restore it, or make a new one with --update") from None
    return baseline


def _from_version_3(old: Baseline) -> Baseline:
    """Versions 1 and 2 lack only what is optional. All three held the standard cases as calls of scenarios."""
    new = new_baseline(is_standard="cases" in old)
    if "cases" not in old:
        return new | {"problems": old["problems"], "solvers": old["solvers"]}
    new["parts"] = []
    for name, case in old["cases"].items():
        settings = {key: value for key, value in case.items() if key not in ("scenario", "seed")}
        # NumPy pads a seed with zeros, so drop 0 of a study with this seed is the same problem.
        scenario = {"name": case.get("scenario", "uplink")} | settings
        new["parts"].append({"name": name, "seed": case.get("seed", 0), "scenario": scenario})
    names = {name: problem_name(name if len(old["cases"]) > 1 else "", 0) for name in old["cases"]}
    for label, entry in old["solvers"].items():
        new["solvers"][label] = entry | {"results": {names[name]: entry["results"][name] for name in names}}
    return new
