"""Reading a study from a TOML file, or from a dict with the same keys. Mistakes are found before any work starts."""

import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.code import forget_loaded_code
from geebench.benchmark.studies.entries import with_options, with_solvers
from geebench.benchmark.studies.parts import PART_KEYS, on_track, read_part
from geebench.benchmark.studies.scenarios import INSTANCE
from geebench.benchmark.studies.study import Part, Study
from geebench.benchmark.studies.values import as_list, as_table, as_text
from geebench.errors import InputError, unknown, unread_version
from geebench.files.formats.text import read_text
from geebench.library.instances import LIBRARY
from geebench.plugins import registry
from geebench.validation import whole_number

FORMAT_VERSION = 6  # earlier versions lack only keys that have defaults
BUILT_IN = Path(__file__).parent
STANDARD = "standard"  # the built-in study that `geebench check` takes when it is given none
REPORTS = ("complexity", "field", "library", "optimality", "paper")
STUDY_KEYS = (*PART_KEYS, "format_version", "title", "report", "reference", "jobs", "parts")
QUICK_KEYS = ("drops", "sweep", "solvers", "time_limit")
QUICK_DROPS = 3


def built_in_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}


def study_path(name: str) -> Path:
    """The file of a built-in study, or the file that `name` is."""
    path = built_in_studies().get(name, Path(name))
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{name}: no such study file")
    raise unknown("study", name, built_in_studies())


def read_study(
    name: str,
    quick: bool = False,
    solvers: Sequence[str] = (),
    track: str | None = None,
    options: dict[str, Any] | None = None,
) -> Study:
    """A built-in study or a file, as the flags --quick, --solver, --track and --option change it."""
    path = study_path(name)
    try:
        source = read_text(path)
        study = _study(tomllib.loads(source), path, quick, built_in=name in built_in_studies())
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: it is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    study = replace(study, source=source)
    if track is not None:
        study = _with_track(study, track)
    if solvers:
        study = with_solvers(study, solvers)
    if options:
        study = with_options(study, options, solvers)
    return study


def study_from_dict(table: dict[str, Any]) -> Study:
    """Its files are found from the working folder."""
    return _study(table, Path("study"), quick=False, built_in=False)


def standard_study(solvers: Sequence[str], parts: list[dict[str, Any]] | None = None) -> Study:
    """The built-in study of the standard cases, with these solvers in place of its own, and perhaps other parts."""
    path = study_path(STANDARD)
    table = tomllib.loads(read_text(path))
    table |= {"solvers": list(solvers), "parts": parts or table["parts"]}
    return _study(table, path, quick=False, built_in=False)


def _study(top: dict[str, Any], path: Path, quick: bool, built_in: bool) -> Study:
    if top.get("format_version", FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
        raise unread_version(f"format_version is {top['format_version']!r}", FORMAT_VERSION)
    as_table("the study", top, STUDY_KEYS)
    forget_loaded_code()

    parts = []
    left_out: dict[str, str] = {}
    for own in as_list(top.get("parts", {"name": "main"})):
        as_table("a part", own, (*PART_KEYS, "name"))
        table = top | own
        table["scenario"] = _scenario_table(top) | _scenario_table(own)
        quick_table = as_table("quick", table.get("quick", {}), QUICK_KEYS)
        if quick:
            sweep = table.get("sweep", {}) | as_table("quick.sweep", quick_table.get("sweep", {}))
            table |= quick_table | {"sweep": sweep}
        if built_in:
            table["solvers"] = _installed(table["solvers"], left_out)
        part = read_part(as_text("a part's name", own.get("name")), table, path.parent)
        if quick and "drops" not in quick_table:
            part = replace(part, drops=min(part.drops, QUICK_DROPS))
        parts.append(part)
    if not parts or len({part.name for part in parts}) < len(parts):
        raise InputError(
            "parts is empty, or two parts have the same name; list at least one part, and give each a name of its own"
        )

    return Study(
        name=path.stem,
        title=as_text("title", top.get("title", path.stem)),
        parts=parts,
        folder=Path.cwd() if built_in else path.parent.resolve(),
        report=_report(top, parts),
        reference=_reference(top, parts),
        jobs=whole_number("jobs", top.get("jobs", 1)),
        quick=quick,
        built_in=built_in,
        left_out=list(left_out.values()),
    )


def _report(top: dict[str, Any], parts: list[Part]) -> str:
    report = as_text("report", top.get("report", ""))
    if report == LIBRARY and any(part.scenario != LIBRARY for part in parts):
        raise InputError('the report "library" needs scenario = "library" in every part')
    if report and report not in REPORTS:
        raise unknown("report", report, REPORTS)
    return report


def _reference(top: dict[str, Any], parts: list[Part]) -> str:
    labels = {entry.label for part in parts for entry in part.entries}
    reference = as_text("reference", top.get("reference", "sfp" if "sfp" in labels else ""))
    if reference and reference not in labels:
        raise unknown("reference", reference, labels)
    return reference


def _installed(solvers: list[Any], left_out: dict[str, str]) -> list[Any]:
    """The solvers whose packages are there. `left_out` gets a sentence for each of the others."""
    installed = []
    for solver in solvers:
        name = solver if isinstance(solver, str) else solver["name"]
        reason = registry.why_missing(name)
        if reason:
            left_out[name] = f"{name} is left out: {reason}"
        else:
            installed.append(solver)
    return installed


def _scenario_table(table: dict[str, Any]) -> dict[str, Any]:
    value = table.get("scenario", {})
    if isinstance(value, str) or callable(value):
        return {"name": value}
    return as_table("scenario", value)


def _with_track(study: Study, track: str) -> Study:
    parts = []
    for part in study.parts:
        chosen = on_track(part.sweep[INSTANCE], track) if part.scenario == LIBRARY else []
        if chosen:
            parts.append(replace(part, sweep=part.sweep | {INSTANCE: chosen}))
    if not parts:
        raise InputError(f"{study.name} has no instances on the track {track}; tracks are for `geebench run library`")
    return replace(study, parts=parts)
