"""The process in which solvers run. It reads batches on standard input, and answers with a message for each run."""

import json
import math
import os
import pickle
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geebench import library, scenarios, solve
from geebench.benchmark.running.store import REFUSED, Run
from geebench.benchmark.studies.plan import code_digest
from geebench.benchmark.studies.study import INSTANCE, draw
from geebench.errors import InputError, describe
from geebench.library.instances import LIBRARY
from geebench.library.records import Record
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.solution import Solution, Status
from geebench.solver import Solver, options_of

# Messages other than a Run. FATAL comes with its cause.
WARMING, RUNNING, COMPILING, COMPILED, DONE, FATAL = "warming", "running", "compiling", "compiled", "done", "fatal"
HISTORY_DROPS, HISTORY_POINTS = 20, 40  # enough for a convergence curve
SHORT = 0.1  # seconds; a run is timed again while all its timings together are shorter
LONGEST_MESSAGE = 500
# Between them these reach every kernel: each form of network, with slack budgets, binding ones, and binding rates.
SMALL: list[tuple[str, dict[str, Any]]] = [
    ("uplink", {"receivers": 2}),
    ("uplink", {"receivers": 2, "p_max": 1e-6}),
    ("gaussian", {}),
    ("downlink", {"cells": 2}),
]
BINDING_RATE = 2.0
BRIEF = {"max_iterations": 3, "time_limit": 1.0}


@dataclass(frozen=True)
class Batch:
    """Runs of one series. It holds all that a worker on another machine needs."""

    series: int
    drops: Sequence[int]
    scenario: str
    settings: dict[str, Any]
    seed: int
    problems: dict[int, Problem]  # by drop, where they come from files
    spec: str
    options: dict[str, Any]
    code: str
    sources: dict[str, bytes]  # a solver's own files, by their paths from its folder
    time_limit: float
    watches_clock: bool  # the solver takes a time limit, and so stops itself
    seconds: float  # no run starts after this long; the rest of the drops go back
    repeats: int


class Worker:
    def __init__(self, send: Callable[[Any], None]) -> None:
        self.send = send
        self.solvers: dict[str, type[Solver]] = {}
        self.warm: set[object] = set()
        self.compilations = 0
        self.scratch: list[tempfile.TemporaryDirectory[str]] = []

    def watch_compiler(self) -> None:
        from numba.core import event

        worker = self

        class Listener(event.Listener):
            def on_start(self, _: Any) -> None:
                worker.compilations += 1
                worker.send(COMPILING)

            def on_end(self, _: Any) -> None:
                worker.send(COMPILED)

        event.register("numba:compile", Listener())

    def load(self, batch: Batch) -> type[Solver]:
        from threadpoolctl import threadpool_limits

        spec, parts = batch.spec, registry.split_file_spec(batch.spec)
        if parts and not parts[0].is_file():  # a machine that does not share the disk
            self.scratch.append(tempfile.TemporaryDirectory())
            for name, content in batch.sources.items():
                path = Path(self.scratch[-1].name, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            spec = f"{Path(self.scratch[-1].name, parts[0].name)}:{parts[1]}"
        kind = registry.find(spec)
        if code_digest(kind) != batch.code:
            raise InputError(f"the code of {registry.name_of(kind)} on a worker is not the code the study began with")
        threadpool_limits(1)
        solve(scenarios.uplink(users=1, subcarriers=1), "full-power")  # loads the scorer
        return kind

    def work(self, batch: Batch) -> None:
        if batch.spec not in self.solvers:
            self.solvers[batch.spec] = self.load(batch)
        kind, options = self.solvers[batch.spec], dict(batch.options)
        if batch.watches_clock:
            options["time_limit"] = min(options.get("time_limit") or math.inf, batch.time_limit)
        ours = kind.__module__.startswith("geebench.")
        began = time.perf_counter()
        for drop in batch.drops:
            problem = draw(batch.scenario, batch.settings, batch.seed, drop, batch.problems.get(drop))
            if drop == batch.drops[0]:
                self.warm_up(kind, options, problem, ours)
                began = time.perf_counter()
            record = library.record(batch.settings[INSTANCE]) if batch.scenario == LIBRARY else None
            once = partial(measured, kind, options, problem, drop, ours, record)
            run = self.timed(once, batch.repeats + (drop == batch.drops[0]))  # at first the caches are cold
            if run.runtime > batch.time_limit and run.status != Status.FAILED:
                run = run._replace(status=str(Status.TIME_LIMIT))
            self.send(tuple(run))
            if time.perf_counter() - began > batch.seconds:
                break

    def timed(self, once: Callable[[], Run], repeats: int) -> Run:
        """A run, with the median of its timings. One in which Numba compiled does not count."""
        times: list[float] = []
        for attempt in range(repeats + 1):
            compilations = self.compilations
            run = once()
            times += [run.runtime] * (self.compilations == compilations or attempt > 0)
            if len(times) == repeats or sum(times) > SHORT or run.status in (Status.FAILED, REFUSED):
                break
            self.send(RUNNING)
        return run._replace(runtime=statistics.median_low(times or [run.runtime]))

    def warm_up(self, kind: type[Solver], options: dict[str, Any], problem: Problem, ours: bool) -> None:
        """Our solvers meet small problems that reach all their kernels. Others meet the first problem, untimed."""
        has_rates = bool(problem.r_min.any())
        if (kind, has_rates) not in self.warm:
            self.warm.add((kind, has_rates))
            self.send(WARMING)
            if ours:
                brief = {name: value for name, value in BRIEF.items() if name in options_of(kind)}
                for scenario, settings in SMALL:
                    small = draw(scenario, {"users": 4, "subcarriers": 2} | settings, 0, 0)
                    for r_min in (0.0, BINDING_RATE)[: 1 + has_rates]:
                        measured(kind, options | brief, small.replace(r_min=r_min), 0, ours)
            else:
                measured(kind, options, problem, 0, ours)
        self.send(RUNNING)


def measured(
    kind: type[Solver], options: dict[str, Any], problem: Problem, drop: int, ours: bool, record: Record | None = None
) -> Run:
    if not ours:  # so that a solver that draws from the global generators answers alike on any worker
        np.random.seed(drop)
        random.seed(drop)
    began = time.perf_counter()
    try:
        solution = solve(problem, kind, **options)
        run = _run_of(solution, drop, time.perf_counter() - began)
        beats = record is not None and record.is_beaten_by(solution)
        return run._replace(power=json.dumps(solution.power.tolist())) if beats else run
    except BaseException as error:
        if isinstance(error, InputError):
            return Run(drop, REFUSED, 0.0, _text(error), *problem.shape)
        return Run(drop, str(Status.FAILED), time.perf_counter() - began, _text(describe(error)), *problem.shape)


def _text(message: object) -> str:
    return str(message)[:LONGEST_MESSAGE].encode(errors="replace").decode() if message else ""


def _run_of(solution: Solution, drop: int, runtime: float) -> Run:
    (K, N), history = solution.power.shape, None
    if drop < HISTORY_DROPS and solution.history.size:
        gees = solution.history.ravel().tolist()
        kept = sorted({round(len(gees) ** (i / HISTORY_POINTS)) for i in range(HISTORY_POINTS + 1)})
        history = json.dumps([kept, [gees[i - 1] for i in kept]])
    counts = json.dumps({_text(k): float(v) for k, v in solution.counts.items()}) if solution.counts else None
    bound = None if solution.upper_bound is None else float(solution.upper_bound)
    rate, satisfied = sum(solution.rates.tolist()), sum(solution.satisfied.tolist()) / K
    iterations = min(max(int(solution.iterations), 0), 2**62)
    return Run(drop, str(solution.status), runtime, _text(solution.message), K, N, float(solution.gee), rate, satisfied,
               iterations, bound, counts, history, float(solution.value))  # fmt: skip


def main() -> None:
    # The pipes move to descriptors of their own, where a solver's print or input cannot reach them.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    worker = Worker(send)
    worker.watch_compiler()
    with suppress(EOFError, BrokenPipeError):
        while True:
            batch = pickle.load(orders)
            try:
                worker.work(batch)
                send(DONE)
            except Exception as error:
                send([FATAL, describe(error)])
