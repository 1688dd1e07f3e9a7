"""The process in which solvers run. It reads batches on standard input, and answers with a message for each run."""

import math
import os
import pickle
import signal
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from geebench import library, scenarios, solve
from geebench.benchmark.rows import REFUSED, history_of
from geebench.benchmark.running.arrays import power_as_bytes, problem_as_bytes
from geebench.benchmark.running.attempt import Outcome, attempt
from geebench.benchmark.running.batch import Batch, Fatal, Finished, Phase, Waiting
from geebench.benchmark.running.watch import Watch
from geebench.benchmark.studies.code import Code, our_digest
from geebench.benchmark.studies.scenarios import INSTANCE, Drop, draw
from geebench.compiled.waiting import announcing_to
from geebench.cores import one_thread_each
from geebench.errors import InputError, describe
from geebench.library.instances import LIBRARY
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.solution import Status
from geebench.solver import Solver, options_of

SHORT = 0.1  # seconds; a run is timed again while all its timings together are shorter
# Between them these reach every kernel: each form of network, with slack budgets, binding ones, and binding rates.
WARM_UP_SCENARIOS: list[tuple[str, dict[str, Any]]] = [
    ("uplink", {"receivers": 2}),
    ("uplink", {"receivers": 2, "p_max": 1e-6}),
    ("gaussian", {}),
    ("downlink", {"cells": 2}),
]
WARM_UP_RATE = 2.0
WARM_UP_OPTIONS = {"max_iterations": 3, "time_limit": 1.0}


class Worker:
    def __init__(self, send: Callable[[Any], None]) -> None:
        self.send = send
        self.solvers: dict[Code, type[Solver]] = {}
        self.warm: set[tuple[type[Solver], bool]] = set()
        self.compilations = 0
        self.watch: Watch | None = None

    def watch_compiler(self) -> None:
        from numba.core import event

        worker = self

        class Listener(event.Listener):
            def on_start(self, _: Any) -> None:
                worker.compilations += 1
                worker.send(Phase.COMPILING)

            def on_end(self, _: Any) -> None:
                worker.send(Phase.COMPILED)

        event.register("numba:compile", Listener())

    def load(self, code: Code) -> type[Solver]:
        from threadpoolctl import threadpool_limits

        if code not in self.solvers:
            self.solvers[code] = code.load()
            threadpool_limits(1)
            solve(scenarios.uplink(users=1, subcarriers=1), "full-power")  # loads the scorer
        return self.solvers[code]

    def work(self, batch: Batch) -> None:
        if batch.our_digest != our_digest():
            raise InputError("a worker's geebench is not the one that the study began with; give all the same version")
        if batch.users_code and self.watch is None:
            self.watch = Watch(self.send, tuple(name for code in batch.users_code for name in code.packages))
        if batch.users_code and self.watch:
            self.watch.named([*batch.options.values(), *batch.settings.values()])
        kind = self.load(batch.solver)
        options = _options_with_time_limit(batch, kind)
        began = time.perf_counter()
        for number in batch.drops:
            drop = batch.draw(number)
            repeats = batch.repeats
            if number == batch.drops[0]:
                self.warm_up(kind, options, drop.seen)
                began = time.perf_counter()
                repeats += 1  # at first the processor's caches are cold
            outcome = self.timed(kind, options, drop, number, repeats)
            self.send(_finished(batch, drop, outcome))
            if time.perf_counter() - began > batch.seconds:
                break

    def timed(self, kind: type[Solver], options: dict[str, Any], drop: Drop, number: int, repeats: int) -> Outcome:
        """A run, with the median of its timings. A first timing in which Numba compiled does not count."""
        times: list[float] = []
        for timing in range(repeats + 1):
            compilations = self.compilations
            self.send(Phase.RUNNING)
            with one_thread_each():
                run, solution = attempt(kind, options, drop.seen, number, drop.truth)
            if timing > 0 or self.compilations == compilations:
                times.append(run.runtime)
            if len(times) == repeats or sum(times) > SHORT or run.status in (Status.FAILED, REFUSED):
                break
        return Outcome(run._replace(runtime=statistics.median_low(times or [run.runtime])), solution)

    def warm_up(self, kind: type[Solver], options: dict[str, Any], problem: Problem) -> None:
        """Our solvers meet small problems that reach all their kernels. Others meet the first problem, untimed."""
        has_rates = bool(problem.r_min.any())
        if (kind, has_rates) in self.warm:
            return
        self.warm.add((kind, has_rates))
        self.send(Phase.WARMING)
        if not registry.is_built_in(kind):
            attempt(kind, options, problem)
            return
        brief = {name: value for name, value in WARM_UP_OPTIONS.items() if name in options_of(kind)}
        for scenario, settings in WARM_UP_SCENARIOS:
            small = draw(scenario, {"users": 4, "subcarriers": 2} | settings, 0, 0)
            attempt(kind, options | brief, small)
            if has_rates:
                attempt(kind, options | brief, small.replace(r_min=WARM_UP_RATE))


def _options_with_time_limit(batch: Batch, kind: type[Solver]) -> dict[str, Any]:
    if not batch.watches_clock:
        return batch.options
    if batch.time_limit < math.inf:
        return batch.options | {"time_limit": min(batch.options.get("time_limit") or math.inf, batch.time_limit)}
    if registry.is_built_in(kind):  # with no limit, their answers do not depend on the machine's speed
        return {"time_limit": None} | batch.options
    return batch.options


def _finished(batch: Batch, drop: Drop, outcome: Outcome) -> Finished:
    run, solution = outcome
    run = run._replace(fingerprint=batch.fingerprint(drop))
    if solution is None or solution.status is Status.FAILED:
        return Finished(run)
    if run.runtime > batch.time_limit:
        run = run._replace(status=str(Status.TIME_LIMIT))
    if batch.keep_powers:
        run = run._replace(history=history_of(solution, thinned=False))
    beats_record = batch.scenario == LIBRARY and library.record(batch.settings[INSTANCE]).is_beaten_by(solution)
    if batch.keep_powers or beats_record:
        return Finished(run, power_as_bytes(solution.power), problem_as_bytes(drop.truth))
    return Finished(run)


def main() -> None:
    # The pipes move to descriptors of their own, where a solver's print or input cannot reach them.
    orders = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    # The sandbox ends a worker. So no solver needs to listen for Ctrl-C, which costs ECOS and SCS a second thread.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    worker = Worker(send)
    worker.watch_compiler()
    with suppress(EOFError, BrokenPipeError), announcing_to(lambda seconds: send(Waiting(seconds))):
        while True:
            batch = pickle.load(orders)
            try:
                worker.work(batch)
                send(Phase.DONE)
            except Exception as error:
                send(Fatal(describe(error)))
