"""`geebench solve`."""

import json
import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from geebench import library, registry, solve
from geebench.benchmark.commands.terminal import print_table, printable, showing_progress
from geebench.benchmark.commands.understanding import understanding
from geebench.benchmark.report.labels import words_for
from geebench.errors import InputError, Refusal, describe
from geebench.files.loading import listed, read, reading
from geebench.files.saving import SOLUTION_SUFFIXES, checked_suffix, save
from geebench.files.solutions import as_json
from geebench.library.instances import file_of, named_by
from geebench.problem import SETTINGS, Problem, objective_of
from geebench.solution import Allocation, Solution, Status
from geebench.solver import Solver

T = TypeVar("T")

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
SMALL = 100  # links in all the problems: up to here, plain Python is done sooner than the compiler
MOST_ROWS, FIRST_ROWS = 1000, 10  # of users; a longer table is cut to its first rows
WIDEST = 6  # subcarriers that get a column each


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """What a solver prints, even from compiled code, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def attempt(problem: Problem, kind: type[Solver], options: dict[str, Any]) -> Solution:
    """A solver's exception becomes a failed solution."""
    from geebench.scoring import score

    try:
        return solve(problem, kind, **options)
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError if kind.__module__.startswith("geebench.") else Refusal):
            raise
        failed = score(problem, Allocation(np.full(problem.shape, math.nan)))
        failed.message = describe(error)
        return failed


def problems_from(file: Path, keywords: dict[str, Any]) -> tuple[list[Problem], bool]:
    """The file's problems, and whether they are a stack. What was understood goes to standard error."""
    how = reading(**keywords)
    loaded = read(file_of(name) if (name := named_by(file)) else file, how)
    if not isinstance(listed(loaded)[0], Problem):
        raise InputError(f"{file} holds a solution, not a problem")
    print("geebench: " + "\n".join(map(printable, understanding(listed(loaded), how))), file=sys.stderr)
    return listed(loaded), isinstance(loaded, list)


def soonest(problems: list[Problem], work: Callable[[], T]) -> T:
    """`work()`, which runs our kernels on these problems: on a few links, without waiting for the compiler."""
    from geebench.compiled.interpreting import without_waiting

    small = sum(problem.users * problem.subcarriers for problem in problems) <= SMALL
    return without_waiting(work) if small else work()


def solutions_of(problems: list[Problem], kind: type[Solver], options: dict[str, Any]) -> list[Solution]:
    def work() -> list[Solution]:
        return [attempt(problem, kind, options) for problem in problems]

    return (
        soonest(problems, work) if kind.__module__.startswith("geebench.") and "time_limit" not in options else work()
    )


def solve_file(
    file: Path,
    keywords: dict[str, Any],
    spec: str,
    options: dict[str, Any],
    wants_json: bool,
    out: Path | None,
    plot: Path | None,
) -> int:
    for target, suffixes in ((out, SOLUTION_SUFFIXES), (plot, PLOT_SUFFIXES)):
        if target is not None:
            checked_suffix(target, suffixes)
            if not target.parent.is_dir():
                raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
            if target.exists() and file.exists() and target.samefile(file):
                raise InputError(f"{target} is the input; writing the solution there would lose it")
    with quiet_stdout():
        kind = type(registry.create(spec, options))
        problems, stacked = problems_from(file, keywords)
        with showing_progress():
            solutions = solutions_of(problems, kind, options)
    if out:
        save(out, solutions if stacked else solutions[0])
    if plot:
        from geebench.benchmark.report.allocation import draw_allocation

        draw_allocation(problems, solutions, plot)
    if wants_json:
        print(json.dumps([as_json(solution) for solution in solutions] if stacked else as_json(solutions[0])))
    else:
        _print_stack(problems, solutions, kind) if stacked else _print_one(problems[0], solutions[0], kind)
        _print_caveats(problems, kind)
        for sentence in against_record(file, keywords, solutions[0]):
            print(printable(sentence))
    failed = [solution for solution in solutions if solution.status is Status.FAILED]
    if failed:
        print(f"geebench: {registry.name_of(kind)} failed: {printable(failed[0].message)}", file=sys.stderr)
    return int(bool(failed))


def against_record(file: Path, keywords: dict[str, Any], solution: Solution) -> list[str]:
    """A sentence, if the file is an instance of the library and no flag has changed it."""
    if (name := named_by(file)) is None or any(keywords.values()) or keywords.keys() & set(SETTINGS):
        return []
    record = library.record(name)
    if record.power is None:
        return ["The instance is proved infeasible."]
    share = (
        f"This is {solution.value / record.value:.6f} of the"
        if solution.satisfied.all()
        else "This is no match for the"
    )
    beats = " It beats the record; `geebench records --powers` submits it." * record.is_beaten_by(solution)
    return [f"{share} record, {record.value:.6g} ({record.status}, found by {record.found_by}).{beats}"]


def _print_one(problem: Problem, solution: Solution, kind: type[Solver]) -> None:
    K, N = problem.shape
    shown = range(K if K <= MOST_ROWS else FIRST_ROWS)
    each = range(N if 1 < N <= WIDEST else 0)
    rows = [
        [str(k), f"{power.sum():.4g}", *(f"{power[n]:.3g}" for n in each), f"{rate:.4f}", "yes" if met else "no"]
        for k, power, rate, met in zip(shown, solution.power, solution.rates, solution.satisfied, strict=False)
    ]
    print(f"K = {K} users, N = {N} subcarriers, numbered from 0\n")
    print_table(["user", "power (W)", *(f"on {n}" for n in each), "rate (bit/s/Hz)", "satisfied"], rows)
    if len(shown) < K:
        print(
            f"and {K - len(shown):,} more; {solution.satisfied.sum():,} are satisfied. --out and --json have them all."
        )
    (word, unit), fixed = words_for(problem), objective_of(problem).fixes_rates
    print(f"\n{'weighted ' * bool((problem.weights != 1).any() and not fixed)}{word}: {solution.value:.6g} {unit}")
    if fixed:
        consumed = problem.p_circuit.sum() + (problem.mu * solution.power).sum()
        print(f"power: {solution.power.sum():.6g} W sent, {consumed:.6g} W consumed")
    if solution.upper_bound is not None:
        claimed = "" if kind is registry.find("global") else f", as {registry.name_of(kind)} claims"
        print(f"upper bound: {solution.upper_bound:.6g} {unit}{claimed}")
    print(f"status: {solution.status}" + (f" ({printable(solution.message)})" if solution.message else ""))


def _print_stack(problems: list[Problem], solutions: list[Solution], kind: type[Solver]) -> None:
    rows = [
        [str(r), *map(str, problem.shape), f"{s.value:.6g}", f"{s.power.sum():.4g}", f"{s.rates.sum():.4f}",
         str(s.satisfied.sum()), str(s.status)]
        for r, (problem, s) in enumerate(zip(problems, solutions, strict=True))
    ]  # fmt: skip
    word, unit = words_for(problems[0])
    print(f"A stack of {len(problems)} realisations\n")
    print_table(
        ["realisation", "K", "N", f"{word} ({unit})", "power (W)", "sum rate (bit/s/Hz)", "satisfied", "status"], rows
    )
    values, apart = [], Counter[str]()
    for solution in solutions:
        if solution.status in (Status.FAILED, Status.INFEASIBLE):
            apart[str(solution.status)] += 1
        elif kind.handles_rates and not solution.satisfied.all():
            apart["with rates unmet"] += 1
        else:
            values.append(solution.value)
    print(f"\nmean {word}: {np.mean(values):.6g} {unit}" if values else f"\nmean {word}: none")
    if apart:
        print(f"Left out of the mean: {', '.join(f'{count:,} {why}' for why, count in apart.items())}.")


def _print_caveats(problems: list[Problem], kind: type[Solver]) -> None:
    if all(problem.bandwidth == 1 for problem in problems):
        print(f"The bandwidth is 1 Hz, so the {objective_of(problems[0]).word} is per hertz; --bandwidth sets it.")
    if not kind.handles_rates and any(problem.r_min.any() for problem in problems):
        print(f"{registry.name_of(kind)} ignores r_min.")
