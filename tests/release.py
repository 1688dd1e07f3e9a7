"""Running the last release beside today's code. Each runs in a process of its own, and the two take turns."""

import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from oracles import ROOT

RELEASE = "c464e04"
WORKER = """
import pickle, re, sys, time, geebench
while sys.stdin.buffer.peek(1):
    make, arguments, name, options = pickle.load(sys.stdin.buffer)
    problem = make(**arguments)
    clock = time.perf_counter if options.get("threads", 1) > 1 else time.process_time
    times = []
    while len(times) < 3 and sum(times) < 0.05:
        began = clock()
        solution = geebench.solve(problem, name, **options)
        times.append(clock() - began)
    kilobytes = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    print(solution.value, (~solution.satisfied).sum(), min(times), kilobytes * 1024e-9, flush=True)
    del problem, solution
"""


class Answer(NamedTuple):
    value: float
    unmet: float  # users who miss their minimum rates
    seconds: float  # of the processor on one thread, and of the clock on several
    gigabytes: float  # the most that the process has held so far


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


def ask(process, case, name, **options):
    """A case is a function that makes a problem, and its arguments."""
    process.stdin.write(pickle.dumps((*case, name, options)))
    process.stdin.flush()
    return Answer(*map(float, process.stdout.readline().split()))


def against(release, name, cases, warm_up):
    """Today's value and time over the release's, on each case whose rates the release met. A miss counts as 0."""
    options = {"threads": 1} if name in ("pricing", "pricing-qos", "search") else {}
    with worker(release) as old, worker() as new:
        pairs = [(ask(old, case, name), ask(new, case, name, **options)) for case in [*warm_up, *cases]]
    met = [(then, now) for then, now in pairs[len(warm_up) :] if then.value > 0 and not then.unmet]
    return np.array([(now.value * (not now.unmet) / then.value, now.seconds / then.seconds) for then, now in met]).T
