"""A watched worker process, so that a solver that hangs or crashes costs one run and leaves nothing behind.

A process pool would lose a whole batch, and could not stop the clock while a kernel compiles.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import cloudpickle

from geebench.benchmark.rows import Run, run_without_answer
from geebench.benchmark.running.batch import Batch, Fatal, Finished, Phase, Returned, Waiting
from geebench.benchmark.running.environment import environment
from geebench.benchmark.running.inputs import Ledger, Use
from geebench.benchmark.studies.code import Code
from geebench.benchmark.studies.scenarios import name_of
from geebench.compiled.waiting import announce
from geebench.errors import InputError
from geebench.solution import Status

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "RAYON_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
# Seconds.
LOADING = 300.0  # to start a worker and import a solver, to draw a problem, or to compile a kernel
FIRST_CALL = 8.0  # more for a solver's first warm-up, in which it may import or build things
GRACE = 0.5
OVERRUN = 1.0  # more for a solver that minds the time itself
IDLE = 30.0  # after which a worker that no one has closed goes
TICK = 0.05


class Sandbox:
    def __init__(self) -> None:
        # -P keeps the working folder off the path: it may hold the user's own numpy.py or geebench/.
        command = [sys.executable, "-P", "-c", "from geebench.benchmark.running.worker import main; main()"]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD, start_new_session=True
        )
        # The guard's input ends when this process does, even by kill -9; it then ends the worker and its children.
        guard = ["/bin/sh", "-c", f"read _; kill -9 -{self.process.pid} 2>/dev/null"]
        self.guard = (
            subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True) if os.name == "posix" else None
        )
        self.deadline = time.monotonic() + LOADING
        self.expired = False
        self.allowed = 0.0  # seconds for one run of the present batch
        self.solving_since: float | None = None
        self.time_left_before_compiling: list[float] = []  # compilations nest
        self.users_code: tuple[Code, ...] = ()  # the solver and the scenario that it serves, if they are not ours
        self.ledger = Ledger()
        self.closing = threading.Lock()
        threading.Thread(target=self.watch, daemon=True).start()

    def watch(self) -> None:
        while self.process.poll() is None and not self.expired:
            time.sleep(TICK)
            self.expired = time.monotonic() > self.deadline
        self.close()

    def close(self) -> None:
        with self.closing:
            if self.guard:
                self.guard.communicate()
                self.guard = None
            self.process.kill()
            self.process.wait()

    def release(self) -> None:
        self.close()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()

    def takes(self, batch: Batch) -> bool:
        """A worker serves one solver and one scenario of the user's, so that the files which it reads are theirs."""
        return not batch.users_code or self.users_code in ((), batch.users_code)

    def run(self, batch: Batch, patient: bool) -> tuple[list[Finished], bool]:
        """The runs of the batch's first drops, and whether the worker lives."""
        assert self.process.stdin and self.process.stdout
        finished: list[Finished] = []
        self.users_code = self.users_code or batch.users_code
        self.allowed = batch.time_limit + GRACE
        if batch.watches_clock:
            self.allowed += OVERRUN
        self.solving_since = None
        self.deadline = time.monotonic() + LOADING
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            self.process.stdin.write(cloudpickle.dumps(batch))
            self.process.stdin.flush()
            while (message := pickle.load(self.process.stdout)) is not Phase.DONE:
                if isinstance(message, Fatal):
                    raise InputError(message.cause)
                if isinstance(message, Use):
                    self.ledger.add(message)
                    continue
                if isinstance(message, Waiting):
                    announce(message.seconds)
                    continue
                if isinstance(message, Finished):
                    finished.append(message)
                self.move_deadline(message, patient)
            return finished, True
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.close()
        if self.solving_since is not None:
            finished.append(Finished(self.lost_run(batch, batch.drops[len(finished)], self.solving_since)))
        elif not finished:
            task = f"loading {batch.solver.spec} or drawing a problem of the scenario {name_of(batch.scenario)}"
            ending = "hung" if self.expired else f"died ({self.cause_of_death()})"
            raise InputError(f"a worker {ending} while {task}")
        return finished, False

    def move_deadline(self, message: Phase | Finished, patient: bool) -> None:
        """The solver's clock runs only while it solves, and stops while Numba compiles."""
        now = time.monotonic()
        if isinstance(message, Finished):
            self.solving_since = None
            self.deadline = now + LOADING
        elif message is Phase.COMPILING:
            self.time_left_before_compiling.append(self.deadline - now)
            self.deadline = now + LOADING
        elif message is Phase.COMPILED:
            self.deadline = now + self.time_left_before_compiling.pop()
        else:
            self.solving_since = now
            extra = FIRST_CALL if patient and message is Phase.WARMING else 0.0
            self.deadline = now + self.allowed + extra

    def cause_of_death(self) -> str:
        code = self.process.returncode
        if code >= 0:
            return f"exit code {code}"
        return signal.strsignal(-code) or f"signal {-code}"

    def lost_run(self, batch: Batch, drop: int, began: float) -> Run:
        seconds = min(time.monotonic() - began, self.allowed)  # a warm-up's extra patience is no part of a run's time
        drawn = batch.draw(drop)
        if self.expired:
            status, message = Status.TIME_LIMIT, f"stopped at the limit of {batch.time_limit:g} s"
        else:
            status, message = Status.FAILED, f"its process crashed ({self.cause_of_death()})"
        run = run_without_answer(drawn.truth, drop, status, seconds, message)
        return run._replace(fingerprint=batch.fingerprint(drawn))


class Yard:
    """The sandboxes that one study has in this process."""

    def __init__(self) -> None:
        self.idle: list[Sandbox] = []
        self.busy: set[Sandbox] = set()
        self.unruly: set[str] = set()  # solvers that have lost a worker, and get no more patience
        self.closed = False

    def sandbox_for(self, batch: Batch) -> Sandbox:
        for sandbox in list(self.idle):
            if time.monotonic() > sandbox.deadline - 1 or sandbox.process.poll() is not None:
                self.idle.remove(sandbox)
                sandbox.release()
        willing = [sandbox for sandbox in reversed(self.idle) if sandbox.takes(batch)]
        if not willing:
            return Sandbox()
        chosen = max(willing, key=lambda sandbox: sandbox.users_code == batch.users_code)
        self.idle.remove(chosen)
        return chosen


_yards: dict[str, Yard] = {}
_lock = threading.Lock()


def run_batch(study: str, batch: Batch) -> Returned:
    """It finishes at least one run, unless the study has ended."""
    with _lock:
        yard = _yards.setdefault(study, Yard())
        if yard.closed:
            return Returned([], set(), {})
        sandbox = yard.sandbox_for(batch)
        yard.busy.add(sandbox)
    alive = False
    try:
        runs, alive = sandbox.run(batch, batch.solver.spec not in yard.unruly)
        inputs = sandbox.ledger.settled(batch.folder) if batch.users_code else set()
        sandbox.deadline = time.monotonic() + IDLE
    finally:
        with _lock:
            yard.busy.discard(sandbox)
            if alive and not yard.closed:
                yard.idle.append(sandbox)
            else:
                yard.unruly.add(batch.solver.spec)
                sandbox.release()
    return Returned([] if yard.closed else runs, inputs, environment())


def close_yard(study: str) -> None:
    with _lock:
        yard = _yards.setdefault(study, Yard())
        yard.closed = True
        for sandbox in yard.busy:
            sandbox.close()
        while yard.idle:
            yard.idle.pop().release()
