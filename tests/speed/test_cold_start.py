"""Processor time from an empty cache, for `pytest --benchmark-only -m long -k cold`."""

import json
import os
import subprocess
import sys

import pytest

PROGRAM = """
import json, time, geebench
plain, rates = geebench.scenarios.uplink(), geebench.scenarios.uplink(r_min=0.266)
steps = [("search", plain), ("pricing", plain), ("global", plain), ("search", rates), ("alg4", rates), ("alg3", plain)]
seconds = []
for name, problem in steps:
    assert geebench.solve(problem, name).value > 0
    seconds.append(time.process_time())
print(json.dumps(seconds))
"""


@pytest.mark.long
def test_cold_start(benchmark, record, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = benchmark.pedantic(subprocess.check_output, ([sys.executable, "-c", PROGRAM],), {"env": environment})
    first, *_, last = json.loads(output)
    record(first_solve_seconds=first, all_solvers_seconds=last)
    assert list(tmp_path.rglob("*.nbc"))
