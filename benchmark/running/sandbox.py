"""A watched worker process, so that a solver that hangs or crashes costs one run and leaves nothing behind.

A process pool would lose a whole batch, and could not stop the clock while a kernel compiles.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from geebench.benchmark.running import worker
from geebench.benchmark.running.environment import environment
from geebench.benchmark.running.store import Run
from geebench.benchmark.running.worker import Batch
from geebench.benchmark.studies.study import draw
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
LOADING = 300.0  # to start a worker and import a solver, or to compile a kernel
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
        self.deadline, self.expired = time.monotonic() + LOADING, False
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

    def run(self, batch: Batch, patient: bool) -> tuple[list[Run], bool]:
        """The runs of the batch's first drops, and whether the worker lives."""
        assert self.process.stdin and self.process.stdout
        allowed = batch.time_limit + GRACE + (OVERRUN if batch.watches_clock else 0.0)
        runs: list[Run] = []
        began, compiling, left = math.nan, 0, 0.0
        self.deadline = time.monotonic() + LOADING
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            self.process.stdin.write(pickle.dumps(batch))
            self.process.stdin.flush()
            while (message := pickle.load(self.process.stdout)) != worker.DONE:
                now = time.monotonic()
                if isinstance(message, list):
                    raise InputError(message[1])
                if message == worker.COMPILING:
                    left, compiling = left if compiling else self.deadline - now, compiling + 1
                    self.deadline = now + LOADING
                elif message == worker.COMPILED:
                    compiling -= 1
                    self.deadline = now + (LOADING if compiling else left)
                else:
                    began, self.deadline = now, now + allowed + FIRST_CALL * (patient and message == worker.WARMING)
                    if isinstance(message, tuple):
                        runs.append(Run(*message))
            self.deadline = time.monotonic() + IDLE
            return runs, True
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.close()
        if len(runs) < len(batch.drops):
            seconds = time.monotonic() - began  # a warm-up's extra patience is no part of a run's time
            runs.append(self.casualty(batch, batch.drops[len(runs)], min(seconds, allowed)))
        return runs, False

    def casualty(self, batch: Batch, drop: int, seconds: float) -> Run:
        code = self.process.returncode
        cause = (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit code {code}"
        if math.isnan(seconds):
            raise InputError(f"a worker {'hung' if self.expired else f'died ({cause})'} while loading {batch.spec}")
        shape = draw(batch.scenario, batch.settings, batch.seed, drop, batch.problems.get(drop)).shape
        if self.expired:
            return Run(drop, str(Status.TIME_LIMIT), seconds, f"stopped at the limit of {batch.time_limit:g} s", *shape)
        return Run(drop, str(Status.FAILED), seconds, f"its process crashed ({cause})", *shape)


class Yard:
    """The sandboxes that one study has in this process."""

    def __init__(self) -> None:
        self.idle: list[Sandbox] = []
        self.busy: set[Sandbox] = set()
        self.unruly: set[str] = set()  # solvers that have lost a worker, and get no more patience
        self.closed = False


_yards: dict[str, Yard] = {}
_lock = threading.Lock()


def run_batch(study: str, batch: Batch) -> tuple[list[Run], dict[str, Any]]:
    """The runs of the batch's first drops, at least one, and the machine that they ran on."""
    with _lock:
        yard = _yards.setdefault(study, Yard())
        if yard.closed:
            return [], {}
        while yard.idle and time.monotonic() > yard.idle[-1].deadline - 1:
            yard.idle.pop().release()
        sandbox = yard.idle.pop() if yard.idle and yard.idle[-1].process.poll() is None else Sandbox()
        yard.busy.add(sandbox)
    alive = False
    try:
        runs, alive = sandbox.run(batch, batch.spec not in yard.unruly)
    finally:
        with _lock:
            yard.busy.discard(sandbox)
            if alive and not yard.closed:
                yard.idle.append(sandbox)
            else:
                yard.unruly.add(batch.spec)
                sandbox.release()
    return ([] if yard.closed else runs), environment()


def close_yard(study: str) -> None:
    with _lock:
        yard = _yards.setdefault(study, Yard())
        yard.closed = True
        for sandbox in yard.busy:
            sandbox.close()
        while yard.idle:
            yard.idle.pop().release()
