"""`geebench solve`."""

import json
import sys
from pathlib import Path
from typing import Any

from geebench.benchmark.commands.attempts import quiet_stdout, solutions_of
from geebench.benchmark.commands.inputs import against_record, problems_from
from geebench.benchmark.commands.printing import print_caveats, print_one, print_stack
from geebench.benchmark.commands.terminal import printable
from geebench.errors import InputError
from geebench.files.powers import read_powers
from geebench.files.saving import SOLUTION_SUFFIXES, checked_suffix, write
from geebench.files.solutions import as_json
from geebench.plugins import registry
from geebench.solution import Status
from geebench.solver import Solver, options_of

PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def _check_takes_start(kind: type[Solver], options: dict[str, Any]) -> None:
    if "start" in options:
        raise InputError("--start and --option start both say where to begin; give one of them")
    if "start" not in options_of(kind):
        raise InputError(f"{registry.name_of(kind)} has no option start; leave out --start, or use search")


def solve_file(
    file: Path,
    keywords: dict[str, Any],
    spec: str,
    options: dict[str, Any],
    wants_json: bool,
    out: Path | None,
    plot: Path | None,
    start: Path | None,
) -> int:
    for target, suffixes in ((out, SOLUTION_SUFFIXES), (plot, PLOT_SUFFIXES)):
        if target is not None:
            checked_suffix(target, suffixes)
            if not target.parent.is_dir():
                raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
            if target.exists() and file.exists() and target.samefile(file):
                raise InputError(
                    f"{target} is the input; writing the solution there would lose it, so choose another file"
                )
    with quiet_stdout():
        kind = type(registry.create(spec, options))
        if start:
            _check_takes_start(kind, options)
        problems, stacked, labels, users = problems_from(file, keywords)
        starts = read_powers(start, problems, None, keywords.get("stack"), users) if start else None
        solutions = solutions_of(problems, kind, options, starts)
    if out:
        write(out, solutions if stacked else solutions[0], labels)
    if plot:
        from geebench.benchmark.report.allocation import draw_allocation

        draw_allocation(problems, solutions, plot)
    if wants_json:
        entries = [as_json(solution) | (labels[r] if labels else {}) for r, solution in enumerate(solutions)]
        print(json.dumps(entries if stacked else entries[0]))
    else:
        if stacked:
            print_stack(problems, solutions, kind)
        else:
            print_one(problems[0], solutions[0], kind, labels[0] if labels else None)
        print_caveats(problems, kind)
        for sentence in against_record(file, keywords, solutions[0]):
            print(printable(sentence))
    failed = [solution for solution in solutions if solution.status is Status.FAILED]
    if failed:
        print(f"geebench: {registry.name_of(kind)} failed: {printable(failed[0].message)}", file=sys.stderr)
    return int(bool(failed))
