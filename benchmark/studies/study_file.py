"""Reading a study from TOML. Every mistake is found here, before any work starts."""

import glob
import math
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.study import FILES, INSTANCE, SCENARIOS, TERMS, Entry, Part, Study, defaults_of, draw
from geebench.errors import InputError, unknown
from geebench.files.loading import KEYWORDS, listed, load
from geebench.files.text import UNREADABLE, read_text
from geebench.library import tracks
from geebench.library.instances import LIBRARY, matching
from geebench.plugins import registry
from geebench.problem import SETTINGS, Problem
from geebench.solver import options_of
from geebench.units import UNITS_OF, in_si
from geebench.validation import real_number, whole_number

FORMAT_VERSION = 4  # earlier versions lack only keys that have defaults
BUILT_IN = Path(__file__).parent
REPORTS = ("complexity", "field", "library", "optimality", "paper")
PART_KEYS = ("scenario", "sweep", "solvers", "drops", "seed", "time_limit", "repeats", "quick")
STUDY_KEYS = (*PART_KEYS, "format_version", "title", "report", "reference", "jobs", "parts")
ENTRY_KEYS = ("name", "label", "drops", "up_to", "beyond", "options")
TRACK = "track"  # the one setting of the scenario "library"
READING = (*KEYWORDS, "serving")
DROPS, QUICK_DROPS, TIME_LIMIT, REPEATS = 20, 3, 60.0, 3
MOST_POINTS, MOST_RUNS = 100_000, 10**9


def built_in_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}


def read_study(name: str, quick: bool = False, solvers: Sequence[str] = (), track: str | None = None) -> Study:
    """A built-in study or a file. Of `solvers`, those that the study has narrow it, and the others join it."""
    path = built_in_studies().get(name, Path(name))
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"{name}: no such study file")
        raise unknown("study", name, built_in_studies())
    try:
        study = _study(path, read_text(path), quick, name in built_in_studies())
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: it is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    study = study if track is None else _with_track(study, track)
    return _with_solvers(study, solvers) if solvers else study


def _table(name: str, value: Any, keys: Iterable[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} is {value!r:.40}; expected a table")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown(f"key in {name}:", key, keys)
    return value


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {value!r:.40}; expected text in quotes")
    if UNREADABLE in value:
        raise InputError(f"{name} has a letter from an unknown code page; save the file as UTF-8")
    return value


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _study(path: Path, source: str, quick: bool, built_in: bool) -> Study:
    top = tomllib.loads(source)
    if top.get("format_version", FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"format_version is {top['format_version']!r}; this geebench reads up to {FORMAT_VERSION}")
    _table("the study", top, STUDY_KEYS)
    parts = []
    left_out: dict[str, str] = {}
    for own in _list(top.get("parts", {"name": "main"})):
        _table("a part", own, (*PART_KEYS, "name"))
        table = top | own
        table["scenario"] = _scenario(top) | _scenario(own)
        faster = _table("quick", table.get("quick", {}), ("drops", "sweep", "solvers", "time_limit"))
        if quick:
            table |= faster | {"sweep": table.get("sweep", {}) | _table("quick.sweep", faster.get("sweep", {}))}
        if built_in:
            table["solvers"] = _installed(table["solvers"], left_out)
        part = _part(_text("a part's name", own.get("name")), table, path.parent)
        parts.append(replace(part, drops=min(part.drops, QUICK_DROPS)) if quick and "drops" not in faster else part)
    if len({part.name for part in parts}) < max(len(parts), 1):
        raise InputError("parts is empty, or two parts have the same name")
    report, labels = _text("report", top.get("report", "")), {e.label for part in parts for e in part.entries}
    if report == LIBRARY and any(part.scenario != LIBRARY for part in parts):
        raise InputError('the report "library" needs scenario = "library" in every part')
    if report and report not in REPORTS:
        raise unknown("report", report, REPORTS)
    reference = _text("reference", top.get("reference", "sfp" if "sfp" in labels else ""))
    if reference and reference not in labels:
        raise unknown("reference", reference, labels)
    title, jobs = _text("title", top.get("title", path.stem)), whole_number("jobs", top.get("jobs", 1))
    return Study(path.stem, title, report, reference, jobs, quick, parts, source, built_in, list(left_out.values()))


def _installed(solvers: list[Any], left_out: dict[str, str]) -> list[Any]:
    """Those whose packages are there. `left_out` gets a sentence for each of the others."""
    names = [solver if isinstance(solver, str) else solver["name"] for solver in solvers]
    left_out |= {name: f"{name} is left out: {why}" for name in names if (why := registry.why_missing(name))}
    return [solver for solver, name in zip(solvers, names, strict=True) if name not in left_out]


def _scenario(table: dict[str, Any]) -> dict[str, Any]:
    value = table.get("scenario", {})
    return {"name": value} if isinstance(value, str) else _table("scenario", value)


def _in_si(name: str, value: Any) -> Any:
    if name not in UNITS_OF:
        return value
    converted = in_si(name, value)
    return float(converted) if type(converted) is int else converted


def _part(name: str, table: dict[str, Any], folder: Path) -> Part:
    given = dict(table["scenario"])
    scenario = _text("the scenario's name", given.pop("name", FILES if FILES in given else "uplink"))
    if scenario not in (*SCENARIOS, FILES, LIBRARY):
        raise unknown("scenario", scenario, SCENARIOS)
    if scenario == FILES:
        axes, keys = [*SETTINGS], [*SETTINGS, *READING, FILES]
    elif scenario == LIBRARY:
        axes, keys, grid = [INSTANCE], [TRACK], _table("sweep", table.get("sweep", {}))
        chosen = _on_track(matching(_list(grid.get(INSTANCE, "*"))), given.get(TRACK))
        table = table | {"sweep": grid | {INSTANCE: chosen}, "drops": 1}
    else:
        axes = keys = [*defaults_of(scenario), *TERMS]
    for key in given.keys() & PART_KEYS:
        raise InputError(f"{key} is under [scenario]; it belongs above the first table")
    settings = {key: _in_si(key, value) for key, value in _table("scenario", given, [*keys, "name"]).items()}
    entries = [_entry(value, folder) for value in _list(table.get("solvers", []))]
    if not entries:
        raise InputError('it lists no solvers; add solvers = ["search"] above the first table')
    _check_labels(entries)
    options = {option for entry in entries for option in options_of(registry.find(entry.spec))}
    swept = _table("sweep", table.get("sweep", {}), {*axes, *options} - {"seed", "time_limit"})
    sweep = {axis: [_in_si(axis, value) for value in _list(values)] for axis, values in swept.items()}
    for axis, values in sweep.items():
        if not values or not all(isinstance(v, str | int | float) for v in values) or len(set(values)) < len(values):
            raise InputError(f"sweep.{axis} is {swept[axis]!r:.60}; expected a list of different single values")
    problems = (
        _problems(settings | {a: v[0] for a, v in sweep.items() if a in axes}, folder) if scenario == FILES else []
    )
    drops = whole_number("drops", table.get("drops", len(problems) or DROPS))
    if problems and drops > len(problems):
        raise InputError(f"drops is {drops}, but the files hold {len(problems)} problems")
    seed = whole_number("seed", table.get("seed", 0), 0)
    time_limit = real_number("time_limit", in_si("time_limit", table.get("time_limit", TIME_LIMIT)))
    part = Part(name, scenario, settings, sweep, frozenset(sweep.keys() - axes), entries, drops, seed, time_limit,
                problems, whole_number("repeats", table.get("repeats", REPEATS)))  # fmt: skip
    _try_out(part)
    return part


def _on_track(names: list[str], track: str | None) -> list[str]:
    return names if track is None else [name for name in names if tracks.track_of(name) == tracks.known(track)]


def _with_track(study: Study, track: str) -> Study:
    parts = [
        replace(part, sweep=part.sweep | {INSTANCE: chosen})
        for part in study.parts
        if part.scenario == LIBRARY and (chosen := _on_track(part.sweep[INSTANCE], track))
    ]
    if not parts:
        raise InputError(f"{study.name} has no instances on the track {track}; tracks are for `geebench run library`")
    return replace(study, parts=parts)


def _problems(settings: dict[str, Any], folder: Path) -> list[Problem]:
    problems = []
    for pattern in _list(settings.get(FILES, [])):
        named = folder / Path(_text(FILES, pattern)).expanduser()
        matches = [named] if named.exists() else sorted(folder / found for found in glob.glob(pattern, root_dir=folder))
        for path in matches or [named]:
            problems += listed(load(path, **{key: value for key, value in settings.items() if key != FILES}))
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise InputError("scenario.files must name files of problems")
    return problems


def _entry(value: Any, folder: Path) -> Entry:
    table = {"name": value} if isinstance(value, str) else _table("a solver", value)
    if "name" not in table:
        raise InputError(f'the solver {table!r:.60} has no name; add name = "..."')
    spec = registry.absolute_spec(_text("a solver's name", table["name"]), folder)
    kind = registry.find(spec)
    valid = options_of(kind)
    for key in table.keys() - {*ENTRY_KEYS, *valid}:
        raise unknown(f"key or option of {table['name']}:", key, [*ENTRY_KEYS, *valid])
    options = {key: table[key] for key in table if key not in ENTRY_KEYS} | _table("options", table.get("options", {}))
    options = {key: _in_si(key, option) for key, option in options.items()}
    registry.create(spec, options)
    name = registry.name_of(kind) if registry.split_file_spec(spec) else spec
    described = f"{name}({', '.join(f'{key}={option}' for key, option in options.items())})" if options else name
    up_to, beyond = (
        {axis: real_number(axis, in_si(axis, most)) for axis, most in _table(key, table.get(key, {})).items()}
        for key in ("up_to", "beyond")
    )
    drops = whole_number("drops", table["drops"]) if "drops" in table else None
    return Entry(_text("label", table.get("label", described)), spec, options, drops, up_to, beyond)


def _check_labels(entries: list[Entry]) -> None:
    labels = [entry.label for entry in entries]
    for label in labels:
        if labels.count(label) > 1 or not label.strip():
            raise InputError(f"two solvers, or none, go by the name {label!r}; give each its own name or label")


def _try_out(part: Part) -> None:
    """Make a problem, and each solver, at every value of every axis."""
    points = math.prod(map(len, part.sweep.values()))
    if points > MOST_POINTS or points * part.drops * len(part.entries) > MOST_RUNS:
        raise InputError(f"it has {points:,} settings of {part.drops:,} drops; the limits are {MOST_POINTS:,} settings "
                         f"and {MOST_RUNS:,} runs")  # fmt: skip
    first = next(part.points())
    for point in [first, *(first | {axis: value} for axis, values in part.sweep.items() for value in values[1:])]:
        if part.scenario != LIBRARY:  # whose names are checked already
            draw(part.scenario, part.settings_at(point), part.seed, 0, part.problems[0] if part.problems else None)
        for entry in part.entries:
            _table("up_to", entry.up_to, part.sweep)
            _table("beyond", entry.beyond, part.sweep)
            swept = part.option_axes & options_of(registry.find(entry.spec)).keys()
            registry.create(entry.spec, entry.options | {axis: point[axis] for axis in swept})


def _with_solvers(study: Study, names: Sequence[str]) -> Study:
    specs = list(dict.fromkeys(map(registry.absolute_spec, names)))
    known = {key for part in study.parts for entry in part.entries for key in (entry.label, entry.spec)}
    added = [_entry(spec, Path()) for spec in specs if spec not in known]
    parts = []
    for part in study.parts:
        kept = [e for e in part.entries if len(added) == len(specs) or e.label in specs or e.spec in specs]
        _check_labels(kept + added)
        parts.append(replace(part, entries=kept + added))
    narrowed = len(added) < len(specs)
    return replace(study, parts=parts, left_out=[] if narrowed else study.left_out)
