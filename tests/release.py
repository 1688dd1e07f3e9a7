"""Running the last release beside today's code. Each runs in a process of its own, and the two take turns."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from oracles import ROOT

RELEASE = "c464e04"
WORKER = """
import pickle, sys, time, geebench
while sys.stdin.buffer.peek(1):
    make, arguments, name = pickle.load(sys.stdin.buffer)
    problem = make(**arguments)
    times = []
    while len(times) < 3 and sum(times) < 0.05:
        began = time.process_time()
        solution = geebench.solve(problem, name)
        times.append(time.process_time() - began)
    print(solution.value * solution.satisfied.all(), min(times), flush=True)
"""


def install_release(folder):
    source, installed = folder / "source", folder / "release"
    source.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"this copy has no commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", installed, source], check=True)
    return installed


def worker(path=None):
    environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-P", "-c", WORKER], env=environment, **pipes)


def ask(process, case, name):
    """A case is a function that makes a problem, and its arguments. Returns the value, which is 0 if a rate is missed,
    and the processor time."""
    process.stdin.write(pickle.dumps((*case, name)))
    process.stdin.flush()
    return [float(word) for word in process.stdout.readline().split()]


def against(release, name, cases, warm_up):
    """Today's value and time over the release's, on each case whose rates the release met."""
    with worker(release) as old, worker() as new:
        pairs = np.array([[ask(process, case, name) for process in (old, new)] for case in [*warm_up, *cases]])
    pairs = pairs[len(warm_up) :]
    pairs = pairs[pairs[:, 0, 0] > 0]
    return (pairs[:, 1] / pairs[:, 0]).T
