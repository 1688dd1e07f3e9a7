"""Running a solver on one problem, or on many; and scoring powers from elsewhere."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

from geebench.cores import one_thread_each
from geebench.errors import InputError, Refusal, unknown
from geebench.features import FEATURES, Feature
from geebench.plugins.registry import SolverLike, create, find, name_of
from geebench.plugins.user_files import in_folder_of
from geebench.problem import Problem, arrays_of, has_radio_limits, is_sparse, spread_out
from geebench.settings import DEFAULTS, RADIO_LIMITS
from geebench.solution import Allocation, Solution, Status
from geebench.solver import BuiltIn, Solver, declares
from geebench.validation import whole_number

CHUNKS_PER_JOB = 8  # enough to even out slow problems
LARGEST_CHUNK = 512  # keeps a batch in the processor's cache
MOST_IN_THREADS = 5_000  # beyond this, queueing for the GIL between kernels costs more than starting processes
MOST_GAINS = 20_000_000  # of a sparse problem with its zeros written out
SUGGESTED = ("search", "pricing-qos", "pricing")  # A refusal names those of these that take the problem.


@cache
def _scorer() -> Callable[..., Solution]:
    from geebench.scoring import score  # on first use, because it loads Numba

    return score


@cache
def _lacking(taken: tuple[str, ...] | None) -> dict[str, Feature]:
    """The features that a solver does not take, from those that it declares."""
    if taken is None:
        return {}
    for name in set(taken) - FEATURES.keys():
        raise unknown("feature in takes_features:", name, FEATURES)
    return {name: feature for name, feature in FEATURES.items() if name not in taken}


def _features_lacked_by(method: Solver | type[Solver]) -> dict[str, Feature]:
    taken = method.takes_features
    return _lacking(None if taken is None else tuple(taken))


def _obstacle(method: Solver | type[Solver], problem: Problem) -> str:
    """Why the solver's declarations rule the problem out. It is empty if they do not."""
    if method.objectives is not None and problem.objective not in method.objectives:
        return f"takes the objective {' or '.join(method.objectives)}, and not {problem.objective}"
    for feature in _features_lacked_by(method).values():
        if not feature.may_be_ignored and feature.is_in(problem):
            return f"cannot {feature.ability}"
    return ""


def _check_taken(method: Solver, problem: Problem) -> None:
    if obstacle := _obstacle(method, problem):
        kinds = {name: find(name) for name in SUGGESTED}
        able = [name for name, kind in kinds.items() if not _obstacle(kind, problem)]
        if problem.r_min.any():
            able = [name for name in able if kinds[name].handles_rates]
        choice = " or ".join(filter(None, [", ".join(able[:-1]), able[-1]]))
        raise Refusal(f"{name_of(type(method))} {obstacle}; use {choice}")


def ignored_by(method: Solver | type[Solver], problem: Problem) -> list[str]:
    """The problem's features of which the solver takes no notice, though its answer is scored under them."""
    lacked = _features_lacked_by(method)
    return [name for name, feature in lacked.items() if feature.may_be_ignored and feature.is_in(problem)]


def _as_taken(method: Solver, problem: Problem) -> Problem:
    """The problem without the limits of a radio that the solver lacks, and spread out for one of our solvers that needs
    every gain."""
    if has_radio_limits(problem) and (lacked := _features_lacked_by(method).keys() & set(RADIO_LIMITS)):
        problem = problem.replace(**{name: DEFAULTS[name] for name in lacked})
    if not isinstance(method, BuiltIn) or method.takes_sparse(problem) or not is_sparse(problem):
        return problem
    if (size := problem.alpha.size * len(np.unique(arrays_of(problem).home))) <= MOST_GAINS:
        return spread_out(problem)
    raise Refusal(
        f"{name_of(type(method))} must convert this sparse problem to a dense one, which it does up to K * J * N = "
        f"{MOST_GAINS:,}, and here that is {size:,}; use search or pricing-qos"
    )


def score(problem: Any, power: Any, *, shares: bool = False) -> Any:
    """Checks and scores powers that were worked out elsewhere, as any solver's are.

    problem: a Problem, or a list of R of them.
    power: in watts, with the shape (K, N), or (K,) on one subcarrier; or a Solution. A list of problems takes R of
    those.
    shares: the powers are shares of each user's budget.

    Returns a Solution, or a list of them. Powers that break a limit get the status `failed`.

    >>> link = geebench.Problem(alpha=[[3.0]], beta=[[[0.0]]], noise=1, p_max=1, objective="sum-rate")
    >>> round(score(link, [1 / 3]).value, 6)
    1.0
    """
    from geebench.scoring import score_stack
    from geebench.shares import in_watts

    if isinstance(problem, Problem):
        return score_stack([problem], in_watts([problem], [power], shares))[0]
    problems = _checked(problem)
    return score_stack(problems, in_watts(problems, power, shares))


def _checked(problems: Any) -> list[Problem]:
    if not isinstance(problems, Iterable):
        raise InputError(f"problems is a {type(problems).__name__}; expected a list of geebench.Problem")
    listed = list(problems)
    for index, problem in enumerate(listed):
        if not isinstance(problem, Problem):
            raise InputError(f"problems[{index}] is a {type(problem).__name__}; expected a geebench.Problem")
    return listed


def solve(problem: Problem, solver: SolverLike = "search", **options: Any) -> Solution:
    """Finds powers that maximise the problem's objective.

    problem: the network, its limits and its objective.
    solver: a name from `geebench list`, "file.py:Class", or a Solver class or instance.
    options: the solver's own, such as `tolerance` or `time_limit`. docs/solvers.md lists them.

    Returns a Solution. Its rates and its value are worked out from the powers, and never taken from the solver.

    >>> link = geebench.Problem(alpha=[[3.0]], beta=[[[0.0]]], noise=1, p_max=1, objective="sum-rate")
    >>> round(solve(link).value, 6)  # log2(1 + 3)
    2.0
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}; expected a geebench.Problem (solve_many takes many)")
    method = create(solver, options)
    _check_taken(method, problem)
    with in_folder_of(type(method)):
        began = perf_counter()
        answer = method.allocate(_as_taken(method, problem))
        runtime = perf_counter() - began
    if isinstance(answer, Allocation) and answer.status == Status.OPTIMAL and ignored_by(method, problem):
        answer.status = Status.CONVERGED  # It is the optimum of another problem.
    return _scorer()(problem, answer, method.handles_rates, runtime)


def solve_many(
    problems: Iterable[Problem], solver: SolverLike = "search", *, jobs: int | None = None, **options: Any
) -> list[Solution]:
    """Solves many problems, on several cores.

    problems: any number of them, of any sizes.
    solver, options: as for `solve`.
    jobs: how many cores to use. By default it uses all of them.

    Returns a list with what `solve` gives for each problem, in their order.

    >>> drops = [geebench.scenarios.uplink(seed=seed) for seed in range(3)]
    >>> [str(solution.status) for solution in solve_many(drops, "pricing")]
    ['converged', 'converged', 'converged']
    """
    import joblib

    todo = _checked(problems)
    method = create(solver, options)
    cores = joblib.cpu_count() if jobs is None else whole_number("jobs", jobs)
    size = min(max(len(todo) // (cores * CHUNKS_PER_JOB), 1), LARGEST_CHUNK)
    chunks = [todo[i : i + size] for i in range(0, len(todo), size)]
    if cores == 1 or len(chunks) < 2:
        solved = [_solve_chunk(chunk, solver, options) for chunk in chunks]
    elif declares(method, "threaded") and (declares(method, "allocate_batch") or len(todo) <= MOST_IN_THREADS):
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(cores) as pool:
            solved = list(pool.map(lambda chunk: _solve_chunk(chunk, method, {}), chunks))
    else:
        from geebench.plugins.registry import absolute_spec

        portable = absolute_spec(solver) if isinstance(solver, str) else solver
        solved = joblib.Parallel(cores)(joblib.delayed(_solve_chunk)(chunk, portable, options) for chunk in chunks)
    return [solution for chunk in solved for solution in chunk]


def _solve_chunk(problems: Sequence[Problem], solver: SolverLike, options: dict[str, Any]) -> list[Solution]:
    method: Any = create(solver, options)
    for problem in problems:
        _check_taken(method, problem)
    began = perf_counter()
    is_batch = declares(method, "allocate_batch") and not any(map(has_radio_limits, problems))
    answers = method.allocate_batch(problems) if is_batch else None
    if answers is None:
        with one_thread_each():
            return [solve(problem, solver, **options) for problem in problems]
    from geebench.scoring import score_many

    scored = score_many(problems, answers, (perf_counter() - began) / len(problems))
    return [solution or solve(problem, method) for problem, solution in zip(problems, scored, strict=True)]
