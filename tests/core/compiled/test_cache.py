"""Digests, the kernels' cache, and the first answer without it."""

import json
import os
import subprocess
import sys

import pytest
from harness import geebench
from oracles import mixed_problem, random_problem

from geebench import save, solve
from geebench.compiled import sources
from geebench.compiled.interpreting import interpreted

KERNEL = """
from geebench.compiled.jit import kernel
from level import LEVEL
@kernel
def twice(x):
    return 2 * x + LEVEL
print(twice(1), sum(twice.stats.cache_hits.values()))
"""
THREADS = """
import concurrent.futures, importlib, sys, numba
sys.setswitchinterval(1e-6)
class Watched(type(sys)):
    def __setattr__(self, name, value):
        assert name != "CACHE_DIR", "a global setting was changed"
        super().__setattr__(name, value)
numba.config.__class__ = Watched
with concurrent.futures.ThreadPoolExecutor(8) as pool:
    list(pool.map(importlib.import_module, [f"mine{number}" for number in range(8)]))
"""


def test_a_digest_ignores_comments_and_is_the_same_on_every_python(tmp_path):
    texts = [
        "def f(x):\n    return f'{x!r:>{3}} {x[\"a\"]}'\n",
        "# why\ndef f(x): return f\"{x!r:>{3}} {x['a']}\"  # so",
    ]
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.py").write_text(text)
        assert sources._read(tmp_path / f"{number}.py")[0][:12] == "b1954bc96a18"


def test_a_kernels_digest_covers_what_it_imports_and_little_else():
    import geebench.solvers.search.annealing  # noqa: F401

    files = {path.name for path in sources.source_files("geebench.solvers.search.annealing")}
    assert {"ascent.py", "links.py", "network.py"} <= files
    assert "saving.py" not in files


@pytest.mark.long
def test_an_edit_or_a_damaged_cache_is_met_by_compiling(tmp_path):
    def run(cache=tmp_path / "cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output(
            [sys.executable, "-c", "import mine"], cwd=tmp_path, env=environment, text=True
        ).split()

    (tmp_path / "mine.py").write_text(KERNEL)
    (tmp_path / "level.py").write_text("LEVEL = 1")
    assert (run(), run()) == (["3", "0"], ["3", "1"])
    for suffix in ("nbc", "nbi"):
        for path in tmp_path.rglob(f"*.{suffix}"):
            path.write_bytes(path.read_bytes()[:40])
        assert (run(), run()) == (["3", "0"], ["3", "1"])
    (code,) = tmp_path.rglob("*.nbc")
    stored = code.read_bytes()
    start = stored.index(b"\x7fELF" if b"\x7fELF" in stored else b"twice") + 64
    code.write_bytes(stored[:start] + bytes(1024) + stored[start + 1024 :])
    assert (run(), run()) == (["3", "0"], ["3", "1"])
    (tmp_path / "level.py").write_text("LEVEL = 5")
    assert (run(), run(tmp_path / "level.py" / "no folder")) == (["7", "0"], ["7", "0"])


@pytest.mark.parametrize("name", ["search", "pricing", "alg4"])
@pytest.mark.parametrize("seed", range(8))
def test_plain_python_gives_the_answer_of_the_kernels(name, seed):
    problem = (mixed_problem if name != "alg4" and seed % 2 else random_problem)(seed, 3, 1 + seed // 6, seed > 1)
    options = {"tolerance": 1e-8} if name == "alg4" else {}  # its value is sure only to 0.1 sqrt(tolerance)
    compiled = solve(problem, name, **options)
    with interpreted(60):
        plain = solve(problem, name, **options)
    assert (plain.status, plain.value) == (compiled.status, pytest.approx(compiled.value, rel=1e-4))


def test_a_small_problem_is_solved_without_compiling(tmp_path):
    problem = random_problem(3, 3, 1, rates=True)
    save(tmp_path / "p.npz", problem)
    finished = geebench("solve", tmp_path / "p.npz", "--json", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert "compiling" not in finished.stderr
    assert json.loads(finished.stdout)["value"] == pytest.approx(solve(problem).value, rel=1e-6)


def test_a_small_problem_is_scored_without_compiling(tmp_path):
    problem = random_problem(3, 3, 1)
    save(tmp_path / "p.npz", problem)
    save(tmp_path / "s.npz", solve(problem))
    how = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    finished = geebench("score", "p.npz", "s.npz", **how)
    assert ("compiling" in finished.stderr, "1.0000 at worst" in finished.stdout) == (False, True)


def test_threads_that_load_kernels_at_once_file_each_in_its_own_folder(tmp_path):
    for number in range(8):
        (tmp_path / f"level{number}.py").write_text(f"LEVEL = {number}")
        (tmp_path / f"mine{number}.py").write_text(KERNEL.replace("from level", f"from level{number}"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", THREADS], cwd=tmp_path, env=environment, check=True)
    folders = [{path.name.split(".")[0] for path in folder.iterdir()} for folder in tmp_path.glob("cache/*/*")]
    assert sorted(folders, key=sorted) == [{f"mine{number}"} for number in range(8)]
