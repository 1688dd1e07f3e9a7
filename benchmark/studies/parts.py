"""Reading one part of a study: its scenario, its sweep and its solvers."""

import glob
import math
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.code import Code, function_code
from geebench.benchmark.studies.entries import check_labels, read_entry
from geebench.benchmark.studies.scenarios import (
    FILES,
    INSTANCE,
    SCENARIOS,
    TERMS,
    Scenario,
    check_repeatable,
    defaults_of,
    takes_any_setting,
)
from geebench.benchmark.studies.study import Entry, Part
from geebench.benchmark.studies.values import as_flag, as_list, as_table, as_text, setting_in_si, unit_in
from geebench.errors import InputError, unknown
from geebench.files.loading import listed, load
from geebench.files.reading import KEYWORDS
from geebench.library import tracks
from geebench.library.instances import LIBRARY, matching
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.settings import SETTINGS
from geebench.solver import options_of
from geebench.units import in_si
from geebench.validation import real_number, whole_number

PART_KEYS = ("scenario", "sweep", "solvers", "drops", "seed", "time_limit", "repeats", "quick", "keep_powers")
TRACK = "track"  # the one setting of the scenario "library"
DEFAULT_DROPS = 20
DEFAULT_TIME_LIMIT = 60.0  # seconds
DEFAULT_REPEATS = 3
MOST_POINTS = 100_000
MOST_RUNS = 10**9


def read_part(name: str, table: dict[str, Any], folder: Path) -> Part:
    given = dict(table["scenario"])
    scenario = _scenario(given.pop("name", FILES if FILES in given else "uplink"), folder)
    misplaced = given.keys() & PART_KEYS
    if scenario == FILES and isinstance(given.get("repeats"), str):  # load's keyword, and not the number of timings
        misplaced.remove("repeats")
    for key in misplaced:
        raise InputError(f"{key} is under [scenario]; it belongs above the first table")
    entries = _entries(table, folder)
    options = {option for entry in entries for option in options_of(entry.kind)}
    swept = as_table("sweep", table.get("sweep", {}))

    axes, other_keys = _keys_of(scenario)
    if isinstance(scenario, Code) and takes_any_setting(scenario):
        axes |= given.keys() | (swept.keys() - options)
    as_table("scenario", given, [*axes, *other_keys, "name"])
    settings = {key: setting_in_si(key, value) for key, value in given.items()}
    if scenario == LIBRARY:
        swept = swept | {INSTANCE: on_track(matching(as_list(swept.get(INSTANCE, "*"))), given.get(TRACK))}
    as_table("sweep", swept, (axes | options) - {"seed", "time_limit"})
    sweep = {axis: _axis_values(axis, values) for axis, values in swept.items()}

    problems = []
    if scenario == FILES:
        first_values = {axis: values[0] for axis, values in sweep.items() if axis in axes}
        problems = _problems_in_files(settings | first_values, folder)
    drops = whole_number("drops", table.get("drops", len(problems) or DEFAULT_DROPS))
    if problems and drops > len(problems):
        raise InputError(f"drops is {drops}, but the files hold {len(problems)} problems")

    part = Part(
        name=name,
        scenario=scenario,
        settings=settings,
        entries=entries,
        drops=1 if scenario == LIBRARY else drops,
        seed=whole_number("seed", table.get("seed", 0), 0),
        time_limit=_time_limit(table.get("time_limit", DEFAULT_TIME_LIMIT)),
        sweep=sweep,
        option_axes=frozenset(sweep.keys() - axes),
        problems=problems,
        repeats=whole_number("repeats", table.get("repeats", DEFAULT_REPEATS)),
        keep_powers=as_flag("keep_powers", table.get("keep_powers", False)),
        units={axis: unit for axis, values in swept.items() if (unit := unit_in(axis, as_list(values)))},
    )
    _check_size(part)
    _check_axes_of_entries(part)
    _try_out(part)
    return part


def on_track(names: list[str], track: str | None) -> list[str]:
    if track is None:
        return names
    return [name for name in names if tracks.track_of(name) == tracks.known(track)]


def _time_limit(given: Any) -> float:
    return math.inf if given == math.inf else real_number("time_limit", in_si("time_limit", given))


def _scenario(name: Any, folder: Path) -> Scenario:
    for ours, function in SCENARIOS.items():
        if name is function:
            return ours
    if callable(name):
        return function_code(name, folder)
    name = as_text("the scenario's name", name)
    if name.endswith(".py") or ".py:" in name:
        return function_code(name, folder)
    if name not in (*SCENARIOS, FILES, LIBRARY):
        raise unknown("scenario", name, SCENARIOS)
    return str(name)


def _keys_of(scenario: Scenario) -> tuple[set[str], set[str]]:
    """The scenario's keys that may be swept, and its other keys."""
    if scenario == FILES:
        return set(SETTINGS), {*KEYWORDS, "serving", FILES}
    if scenario == LIBRARY:
        return {INSTANCE}, {TRACK}
    if isinstance(scenario, Code):
        return set(defaults_of(scenario)), set()
    return {*defaults_of(scenario), *TERMS}, set()


def _entries(table: dict[str, Any], folder: Path) -> list[Entry]:
    entries = [read_entry(value, folder) for value in as_list(table.get("solvers", []))]
    if not entries:
        raise InputError('it lists no solvers; add solvers = ["search"] above the first table')
    check_labels(entries)
    return entries


def _axis_values(axis: str, given: Any) -> list[Any]:
    values = [setting_in_si(axis, value) for value in as_list(given)]
    are_single = all(isinstance(value, str | int | float) for value in values)
    if not values or not are_single or len(set(values)) < len(values):
        raise InputError(f"sweep.{axis} is {given!r:.60}; expected a list of different single values")
    return values


def _problems_in_files(settings: dict[str, Any], folder: Path) -> list[Problem]:
    keywords = {key: value for key, value in settings.items() if key != FILES}
    problems = []
    for pattern in as_list(settings.get(FILES, [])):
        named = folder / Path(as_text(FILES, pattern)).expanduser()
        matches = [] if named.exists() else sorted(folder / found for found in glob.glob(pattern, root_dir=folder))
        for path in matches or [named]:
            problems += listed(load(path, **keywords))
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise InputError("scenario.files must name files of problems")
    return problems


def _check_size(part: Part) -> None:
    points = math.prod(map(len, part.sweep.values()))
    if points > MOST_POINTS or points * part.drops * len(part.entries) > MOST_RUNS:
        limits = f"the limits are {MOST_POINTS:,} settings and {MOST_RUNS:,} runs"
        raise InputError(f"it has {points:,} settings of {part.drops:,} drops; {limits}")


def _check_axes_of_entries(part: Part) -> None:
    for entry in part.entries:
        as_table("up_to", entry.up_to, part.sweep)
        as_table("beyond", entry.beyond, part.sweep)
        for axis in entry.linear_in:
            if axis not in part.sweep:
                swept = ", ".join(part.sweep) or "nothing"
                raise InputError(f"{entry.label} has linear_in = {axis!r}, but the study sweeps {swept}; sweep {axis}")
            if any(isinstance(value, str) for value in part.sweep[axis]):
                raise InputError(f"{entry.label} has linear_in = {axis!r}, but the values of that axis are no numbers")


def _try_out(part: Part) -> None:
    """Makes a problem, and each solver, at every value of every axis."""
    first = next(part.points())
    others = [first | {axis: value} for axis, values in part.sweep.items() for value in values[1:]]
    for point in [first, *others]:
        if isinstance(part.scenario, Code):
            check_repeatable(part.scenario, part.settings_at(point), part.seed)
        elif part.scenario != LIBRARY:  # its names are checked already
            part.draw(point, 0)
        for entry in part.entries:
            registry.create(entry.kind, part.options_at(point, entry))
