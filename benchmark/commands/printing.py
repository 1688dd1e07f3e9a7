"""Solutions on the terminal."""

from collections import Counter
from typing import Any

import numpy as np

from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.report.labels import words_for
from geebench.benchmark.rows import run_of
from geebench.plugins import registry
from geebench.problem import Problem, objective_of
from geebench.solution import Solution, Status
from geebench.solver import Solver
from geebench.solving import ignored_by
from geebench.stacks import extremes

MOST_ROWS = 1000  # a table of more users is cut short
FIRST_ROWS = 10  # that such a table shows
WIDEST = 6  # subcarriers that get a column each
MOST_DROPS = 30  # a larger stack gets a summary in place of a row for each


def print_one(problem: Problem, solution: Solution, kind: type[Solver], labels: dict[str, list[Any]] | None) -> None:
    K, N = problem.shape
    shown = range(K if K <= MOST_ROWS else FIRST_ROWS)
    each = range(N) if 1 < N <= WIDEST else ()
    names = labels or {"user": list(shown)}
    rows = []
    for k in shown:
        power = solution.power[k]
        powers = [f"{power.sum():.4g}", *(f"{power[n]:.3g}" for n in each)]
        met = "yes" if solution.satisfied[k] else "no"
        rows.append([*(str(column[k]) for column in names.values()), *powers, f"{solution.rates[k]:.4f}", met])
    print(f"K = {K} users, N = {N} subcarriers" + ("\n" if labels else ", numbered from 0\n"))
    print_table([*names, "power (W)", *(f"on {n}" for n in each), "rate (bit/s/Hz)", "satisfied"], rows)
    if len(shown) < K:
        print(f"and {K - len(shown):,} more; --out and --json have them all.")
    if solution.status is not Status.FAILED:
        print(f"\n{_service(problem, solution)}")
        if kind.handles_rates and not solution.satisfied.all():
            _print_unserved(problem, solution, labels)
    word, unit = words_for(problem)
    fixed = objective_of(problem).fixes_rates
    if (problem.weights != 1).any() and not fixed:
        word = f"weighted {word}"
    print(f"\n{word}: {solution.value:.6g} {unit}")
    if fixed:
        consumed = problem.p_circuit.sum() + (problem.mu * solution.power).sum()
        print(f"power: {solution.power.sum():.6g} W sent, {consumed:.6g} W consumed")
    if solution.upper_bound is not None:
        claimed = "" if kind is registry.find("global") else f", as {registry.name_of(kind)} claims"
        print(f"upper bound: {solution.upper_bound:.6g} {unit}{claimed}")
    print(f"status: {solution.status}" + (f" ({printable(solution.message)})" if solution.message else ""))


def _service(problem: Problem, solution: Solution) -> str:
    """How the users fare. A high efficiency often comes from leaving most of them without power."""
    served = np.count_nonzero(solution.rates > 0)
    low, median = np.percentile(solution.rates, [5, 50])
    text = f"{served:,} of {problem.users:,} users are served"
    if problem.r_min.any():
        text += f", and {solution.satisfied.sum():,} meet their minimum rate"
    return f"{text}. The 5th percentile of all users' rates is {low:.4g} bit/s/Hz, and the median is {median:.4g}."


def _print_unserved(problem: Problem, solution: Solution, labels: dict[str, list[Any]] | None) -> None:
    """Every user that misses its minimum rate, however many there are, and why."""
    from geebench.solvers.shared.rates import out_of_reach  # only now, because it has a kernel to compile

    names = labels or {"user": list(range(problem.users))}
    is_hopeless = out_of_reach(problem)
    was_cut_short = solution.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
    other_reason = "not reached before the solver stopped" if was_cut_short else "dropped to make room for others"
    rows = []
    for k in np.flatnonzero(~solution.satisfied):
        reason = "out of reach even alone" if is_hopeless[k] else other_reason
        rates = [f"{problem.r_min[k]:.4g}", f"{solution.rates[k]:.4g}"]
        rows.append([*(str(column[k]) for column in names.values()), *rates, reason])
    print("\nThese users miss their minimum rates:\n")
    print_table([*names, "r_min (bit/s/Hz)", "rate (bit/s/Hz)", "why"], rows)


def _print_drops(problems: list[Problem], solutions: list[Solution], heading: str) -> None:
    rows = [
        [str(r), *map(str, problem.shape), f"{s.value:.6g}", f"{s.power.sum():.4g}", f"{s.rates.sum():.4f}",
         str(s.satisfied.sum()), str(s.status)]
        for r, (problem, s) in enumerate(zip(problems, solutions, strict=True))
    ]  # fmt: skip
    print_table(["realisation", "K", "N", heading, "power (W)", "sum rate (bit/s/Hz)", "satisfied", "status"], rows)


def _print_summary(solutions: list[Solution], heading: str) -> None:
    values = [solution.value for solution in solutions if solution.status is not Status.FAILED]
    if values:
        spread = [f"{value:.6g}" for value in np.percentile(values, [0, 5, 50, 95, 100])]
        print_table(["", "least", "5%", "median", "95%", "most"], [[heading, *spread]])
    statuses = Counter(solution.status for solution in solutions).most_common()
    print(f"\nstatus: {', '.join(f'{count:,} {status}' for status, count in statuses)}")
    print("--out and --json have every realisation's powers and rates.")


def print_stack(problems: list[Problem], solutions: list[Solution], kind: type[Solver]) -> None:
    word, unit = words_for(problems[0])
    print(f"A stack of {len(problems):,} realisations\n")
    if len(problems) <= MOST_DROPS:
        _print_drops(problems, solutions, f"{word} ({unit})")
    else:
        _print_summary(solutions, f"{word} ({unit})")
    _print_mean(problems, solutions, kind)


def _print_mean(problems: list[Problem], solutions: list[Solution], kind: type[Solver]) -> None:
    from geebench.benchmark.analysis.table import scored, table_of  # a single problem gets by without pandas

    word, unit = words_for(problems[0])
    name = registry.name_of(kind)
    rows = [run_of(problems[drop], solution, drop, solution.runtime) for drop, solution in enumerate(solutions)]
    runs = scored(table_of(rows, name, name if registry.is_built_in(kind) else ""))
    possible = runs[~runs["infeasible"]]
    print(f"\nmean {word}: {possible['earned'].mean():.6g} {unit}" if len(possible) else f"\nmean {word}: none")
    if not possible["valid"].all():
        failed = possible["failed"].sum()
        print(f"Counted as 0 in the mean: {failed:,} failed, {possible['missed'].sum():,} with rates unmet.")
    if len(possible) < len(runs):
        print(f"Left out of the mean: {len(runs) - len(possible):,} infeasible.")


def print_caveats(problems: list[Problem], kind: type[Solver]) -> None:
    problems = extremes(problems)
    if all(problem.bandwidth == 1 for problem in problems):
        print(f"The bandwidth is 1 Hz, so the {objective_of(problems[0]).word} is per hertz; --bandwidth sets it.")
    if not kind.handles_rates and any(problem.r_min.any() for problem in problems):
        print(f"{registry.name_of(kind)} ignores r_min.")
    for name in dict.fromkeys(name for problem in problems for name in ignored_by(kind, problem)):
        print(f"{registry.name_of(kind)} ignores {name}, and its answer is scored under it.")
