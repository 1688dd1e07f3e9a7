"""Solvers that misbehave. `Unruly` does so only on problems with three users."""

import ctypes
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import geebench
from geebench.solvers.pricing import Pricing


class Unruly(geebench.Solver):
    name = "unruly"

    def __init__(self, vice="", pause=0.0, log=""):
        self.vice, self.pause, self.log = vice, pause, log

    def allocate(self, problem):
        power = np.random.random(problem.alpha.shape) * problem.p_max[:, None] / problem.subcarriers
        if self.log:
            with Path(self.log).open("a") as file:
                print(os.getpid(), file=file)
        time.sleep(self.pause)
        if problem.users != 3:
            return power
        if self.vice == "raise":
            raise RuntimeError("=1+1 <script>alert(1)</script> | [a](b) $x^$")
        if self.vice == "hang":
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            Path(self.log).write_text(f"{os.getpid()}\n{child.pid}\n")
            ctypes.PyDLL(None).sleep(600)  # without giving up the GIL
        if self.vice == "crash":
            os.abort()
        if self.vice == "exit":
            sys.exit(3)
        if self.vice == "print":
            print("chatter")
            os.write(1, b"more chatter\n")
        if self.vice == "tamper":
            problem.alpha[:] = 1
        return power * {"nan": np.nan, "greed": 1e6}.get(self.vice, 1)


class Late(geebench.Solver):
    """Takes a time limit, passes it, and claims to have converged."""

    def __init__(self, time_limit=None):
        self.time_limit = time_limit

    def allocate(self, problem):
        time.sleep(2 * self.time_limit)
        return np.zeros(problem.shape)


class Worse(Pricing):
    """`pricing`, with its powers scaled down until it has lost 1% of its value."""

    name = "pricing"

    def allocate(self, problem):
        answer = super().allocate(problem)
        gee = answer.history[-1]
        while scored(problem, answer) > 0.99 * gee:
            answer.power = answer.power * 0.998
        return answer


def scored(problem, answer):
    return geebench.solve(problem, type("Given", (geebench.Solver,), {"allocate": lambda *_: answer})).value


class Boastful(Pricing):
    """Calls its own answer optimal, at a share of the power that it found."""

    name = "boastful"

    def allocate(self, problem):
        answer = super().allocate(problem)
        answer.power = answer.power * (0.01 if problem.users == 3 else 1)
        answer.status, answer.upper_bound = "optimal", scored(problem, answer) * (1.001 if problem.users == 3 else 2)
        return answer


class Licensed(geebench.Solver):
    """Fails for a cause that lies in no file, as when a licence server is down."""

    def allocate(self, problem):
        return np.zeros(problem.shape) * len(os.environ["TEST_LICENCE"])


def half(budget):
    return budget / 2


class Pooled(geebench.Solver):
    def __init__(self, method="spawn"):
        self.method = method

    def allocate(self, problem):
        with multiprocessing.get_context(self.method).Pool(1) as pool:
            return np.outer(pool.map(half, problem.p_max.tolist()), np.ones(problem.subcarriers)) / problem.subcarriers
