"""`geebench check`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from geebench.benchmark import regression
from geebench.benchmark.commands.attempts import attempt
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.errors import InputError, Refusal
from geebench.files.atomic import write_text
from geebench.plugins import registry
from geebench.solution import Solution, Status
from geebench.solver import options_of

# In a wheel it is inside the package; a plain editable install leaves it where the clone has it.
PLACES = (Path(__file__).parents[1] / "quality", Path(__file__).parents[2] / "reports" / "quality")
OURS = next((place for place in PLACES if (place / "baseline.json").exists()), PLACES[0]) / "baseline.json"
THEIRS = Path("geebench-baseline.json")


def check_quality(names: list[str], path: Path | None, update: bool) -> int:
    specs = [registry.absolute_spec(name) for name in names]
    path = path or _default_baseline(specs, update)
    if not update and not path.is_file():
        raise InputError(f"there is no baseline {path}; make it with --update")
    baseline = regression.read_baseline(path) if path.exists() else regression.new_baseline()
    stored = baseline["solvers"]
    specs = specs or [registry.absolute_spec(entry["solver"], path.parent) for entry in stored.values()]
    specs = specs or sorted(name for name in registry.entry_points() if _is_ours(name))
    for spec in [] if names else list(specs):
        if why := registry.why_missing(spec):
            print(f"{spec} is left out: {why}")
            specs.remove(spec)
    solvers = {
        registry.name_of(registry.find(spec)) if registry.split_file_spec(spec) else spec: spec for spec in specs
    }
    if not update and (missing := solvers.keys() - stored.keys()):
        raise InputError(f"the baseline has no results for {', '.join(sorted(missing))}; store them with --update")
    rows, regressed = [], set()
    for name, spec in solvers.items():
        solutions = _solve_cases(spec, baseline["cases"])
        results = {case: regression.record_of(s) if s else regression.REFUSAL for case, s in solutions.items()}
        for case, solution in solutions.items():
            if solution and solution.status is Status.FAILED:
                message = f"{name} failed on {case!r}: {printable(solution.message)}"
                if update and not regression.beyond_the_paper(baseline["cases"][case]):
                    raise InputError(f"{message}; the baseline is unchanged")
                print(message)
            for change in regression.changes(stored[name]["results"][case], results[case]) if name in stored else ():
                rows.append([name, case, *change[:3], "REGRESSION" if change.worse else "moved"])
                regressed |= {name} if change.worse else set()
        stored[name] = {"solver": _portable(spec, path.parent), "results": results}
    if rows:
        print_table(["solver", "problem", "measure", "baseline", "now", ""], rows)
    scope = f"{len(solvers)} solver{'s' * (len(solvers) > 1)} on {len(baseline['cases'])} problems"
    if update:
        write_text(path, json.dumps(baseline, indent=1) + "\n")
        print(f"Stored {scope} in {path.resolve() if path == OURS else path}.")
        return 0
    print(f"Regression in {', '.join(sorted(regressed))}." if regressed else f"No regression: {scope}.")
    return int(bool(regressed))


def _is_ours(spec: str) -> bool:
    entry = registry.entry_points().get(spec)
    return entry is not None and entry.module.startswith("geebench.")


def _default_baseline(specs: list[str], update: bool) -> Path:
    """Ours is only ever updated in a clone, and for our solvers; an installed package is left alone."""
    in_clone = (OURS.resolve().parents[2] / "pyproject.toml").is_file() and OURS.resolve().parents[1].name == "reports"
    only_ours = all(map(_is_ours, specs))
    if update:
        return OURS if in_clone and only_ours and not THEIRS.exists() else THEIRS
    return THEIRS if THEIRS.exists() else OURS


def _portable(spec: str, folder: Path) -> str:
    parts = registry.split_file_spec(spec)
    with suppress(ValueError):  # on Windows no relative path leads to another drive
        return f"{Path(os.path.relpath(parts[0], folder.resolve())).as_posix()}:{parts[1]}" if parts else spec
    return spec


def _solve_cases(spec: str, cases: dict[str, dict[str, Any]]) -> dict[str, Solution | None]:
    """None where the solver refuses the case."""
    kind = registry.find(spec)
    options = {"time_limit": None} if _is_ours(spec) and "time_limit" in options_of(kind) else {}
    solutions: dict[str, Solution | None] = dict.fromkeys(cases)
    for case, settings in cases.items():
        with suppress(Refusal):
            solutions[case] = attempt(regression.problem_of(settings), kind, options)
    return solutions
