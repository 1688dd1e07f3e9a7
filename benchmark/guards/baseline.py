"""The file of a quality baseline, which docs/files.md describes."""

import json
from pathlib import Path
from typing import Any

from geebench.benchmark.guards.regression import changes
from geebench.errors import InputError, unread_version
from geebench.files.atomic import write_text
from geebench.files.formats.documents import parse_json

FORMAT = "geebench-baseline"
# Earlier versions lack only what is optional: other scenarios and objectives came with 2, studies and options with 3.
FORMAT_VERSION = 3

Baseline = dict[str, Any]


def new_baseline(**about: Any) -> Baseline:
    """`about` is `cases` for the standard cases, and `problems` for a study."""
    return {"format": FORMAT, "format_version": FORMAT_VERSION, **about, "solvers": {}}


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
        for entry in baseline["solvers"].values():
            entry["solver"].strip()
            for problem in entry["results"] if "problems" in baseline else baseline["cases"]:
                changes(entry["results"][problem], entry["results"][problem])
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged, at {error}; restore it, or make a new one with --update") from None
    return baseline
