import errno
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from harness import ANSWERS, GEEBENCH, PLUGINS, UNRULY, alive, eventually, geebench, run, stored, study_file

from geebench import InputError
from geebench.benchmark.running import runner
from geebench.benchmark.running.batch import batch_of
from geebench.benchmark.running.folder import opened
from geebench.benchmark.running.sandbox import close_yard, run_batch
from geebench.benchmark.studies.study_file import read_study

SPREAD = f'drops = 30\nsweep.users = [2, 4]\nsolvers = ["search", {{name = "{UNRULY}", pause = 0.05}}]'


def test_only_what_is_new_is_run(tmp_path):
    _, first = run(tmp_path, 'drops = 3\nsolvers = ["pricing"]')
    assert run(tmp_path, 'drops = 3\nsolvers = ["pricing"]  # a comment')[0] == 0
    missing, grown = run(tmp_path, 'drops = 5\nsolvers = ["pricing", "full-power"]')
    assert (missing, len(grown.runs)) == (7, 10)
    assert grown.runs["runtime"][:3].tolist() == first.runs["runtime"].tolist()


def test_a_changed_study_is_refused_and_then_set_aside_but_not_lost(tmp_path):
    original = 'drops = 2\nsolvers = [{name = "search", label = "s"}]'
    _, first = run(tmp_path, original)
    changes = {
        original + "\nseed = 1": "seed changed from 0 to 1",
        original + "\nscenario.mu = 2": "mu changed",
        original.replace("}", ", effort = 2}"): "s's options changed",
        'solvers = ["alg3"]\ntime_limit = 1': "time_limit changed",
    }
    for text, reason in changes.items():
        with pytest.raises(InputError, match=reason):
            run(tmp_path, text)
    _, second = run(tmp_path, original + "\nseed = 1", rerun=True)
    assert len(second.runs) == 2
    assert not set(second.runs["gee"]) & set(first.runs["gee"])
    missing, again = run(tmp_path, original, rerun=True)
    assert (missing, again.runs["runtime"].tolist()) == (0, first.runs["runtime"].tolist())


@pytest.mark.parametrize(
    ("vice", "status", "message"),
    [("raise", "failed", "RuntimeError: =1+1"), ("crash", "failed", "crashed (Abort"), ("exit", "failed", "SystemExit"),
     ("nan", "failed", "is nan"), ("greed", "failed", "over the budget"), ("tamper", "failed", "read-only"),
     ("hang", "time_limit", "limit of 0.5 s"), ("print", "converged", "")],
)  # fmt: skip
def test_a_solver_that_misbehaves_costs_one_row(tmp_path, vice, status, message):
    log = tmp_path / "pids"
    solver = f'{{name = "{UNRULY}", vice = "{vice}", log = "{log}"}}'
    runs = run(tmp_path, f"drops = 1\ntime_limit = 0.5\nsweep.users = [2, 3, 4]\nsolvers = [{solver}]")[1].runs
    assert runs["status"].tolist() == ["converged", status, "converged"]
    assert message in runs["message"][1]
    eventually(lambda: not alive(log), 5)


@pytest.mark.parametrize("blow", [pytest.param(signal.SIGINT, marks=pytest.mark.long), signal.SIGKILL])
def test_a_run_goes_on_where_it_was_stopped(tmp_path, blow):
    log, out = tmp_path / "pids", tmp_path / "out"
    text = f'drops = 60\nsolvers = [{{name = "{UNRULY}", pause = 0.1, log = "{log}"}}]'
    command = ["run", study_file(tmp_path, text), "--out", str(out), "--jobs", "2"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores Ctrl-C
    with subprocess.Popen([*GEEBENCH, *command], stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        eventually(lambda: stored(out))
        with pytest.raises(InputError, match="another geebench is at work"):
            run(tmp_path, text)
        process.send_signal(blow)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if blow == signal.SIGINT else -9)
    eventually(lambda: not alive(log), 5)
    missing, results = run(tmp_path, text, jobs=2)
    assert 0 < missing < 60
    assert results.runs["drop"].tolist() == list(range(60))


def test_killing_the_run_ends_a_hung_solver_and_its_children(tmp_path):
    log = tmp_path / "pids"
    text = f'scenario.users = 3\nsolvers = [{{name = "{UNRULY}", vice = "hang", log = "{log}"}}]'
    with subprocess.Popen([*GEEBENCH, "run", study_file(tmp_path, text), "--out", str(tmp_path / "out")]) as process:
        eventually(lambda: log.exists() and len(alive(log)) == 2)
        process.kill()
    eventually(lambda: not alive(log), 5)


@pytest.mark.long
def test_a_full_disk_is_one_line_and_loses_nothing(tmp_path):
    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    text = 'drops = 12000\nrepeats = 1\nsolvers = ["full-power"]'
    stopped = geebench("run", study_file(tmp_path, text), "--out", tmp_path / "out", preexec_fn=cramped)
    assert (stopped.returncode, "the same command goes on" in stopped.stderr.splitlines()[-1]) == (2, True)
    missing, results = run(tmp_path, text)
    assert 0 < missing < 12_000
    assert results.runs["drop"].tolist() == list(range(12_000))


def test_someone_who_reads_the_results_does_not_stop_the_study(tmp_path):
    readers = []

    def read(*_):
        if not readers:
            readers.append(sqlite3.connect(tmp_path / "out" / "results.sqlite"))
            readers[0].execute("BEGIN").execute("SELECT * FROM runs").fetchone()

    assert len(run(tmp_path, 'drops = 20\nsolvers = ["pricing", "full-power"]', advance=read)[1].runs) == 40
    readers[0].close()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_folder_where_locks_do_not_work_is_named_as_such(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.raises(InputError, match="Locks do not work"):
        run(tmp_path, 'solvers = ["pricing"]')


def test_solvers_take_turns_and_short_runs_are_repeated(tmp_path):
    order, log = [], tmp_path / "calls"
    text = f'drops = 2\nrepeats = 4\nsolvers = ["pricing", {{name = "{UNRULY}", log = "{log}", label = "u"}}]'
    run(tmp_path, text, advance=lambda _, label: order.append(label))
    assert order == ["pricing", "u"] * 2
    assert len(log.read_text().split()) >= 2 * 4


def test_the_sizes_of_a_part_take_turns(tmp_path):
    study = read_study(study_file(tmp_path, 'drops = 3\nsweep.users = [2, 4]\nsolvers = ["pricing"]'))
    with opened(tmp_path / "out", create=True) as store:
        order = [(item.series.point["users"], *item.drops) for item in runner.prepare(store, study).backlog]
    assert order == [(2, 0), (4, 0), (2, 1), (4, 1), (2, 2), (4, 2)]


def test_no_run_past_its_limit_counts_as_in_time(tmp_path):
    runs = run(tmp_path, f'drops = 1\ntime_limit = 0.1\nsolvers = ["{PLUGINS}:Late"]')[1].runs
    assert (runs["status"][0], runs["success"][0]) == ("time_limit", False)


def test_a_folder_with_someone_elses_readme_is_left_alone(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        run(tmp_path, 'solvers = ["pricing"]', out=".")
    assert (tmp_path / "README.md").read_text() == "mine"


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return run(tmp_path_factory.mktemp("serial"), SPREAD)[1]


def test_jobs_change_nothing_but_the_times(tmp_path, serial):
    parallel = run(tmp_path, SPREAD, jobs=2)[1]
    pd.testing.assert_frame_equal(parallel.runs[ANSWERS], serial.runs[ANSWERS])
    assert [machine["timing"] for machine in parallel.environments] == ["in parallel, 2 jobs"]


@pytest.mark.long
def test_a_cluster_gives_the_same_results_though_a_worker_dies(tmp_path, serial):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--no-nanny"]
        command += ["--nthreads", "1", "--no-dashboard", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        done = []

        def advance(count, label):
            done.append(count)
            workers[0].kill()

        try:
            with Client(address) as client:
                client.wait_for_workers(2)
            results = run(tmp_path, SPREAD, scheduler=address, advance=advance)[1]
            assert (workers[0].wait(), done[0] < sum(done) / 2) == (-9, True)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    pd.testing.assert_frame_equal(results.runs[ANSWERS], serial.runs[ANSWERS])


def test_a_worker_without_the_solvers_file_gets_it_with_the_batch(tmp_path):
    shutil.copy(PLUGINS, tmp_path)
    with opened(tmp_path / "out", create=True) as store:
        study = read_study(study_file(tmp_path, 'drops = 2\nsolvers = ["plugins.py:Unruly"]'))
        batch = batch_of(runner.prepare(store, study).backlog[0].series, range(2), 10.0)
    (tmp_path / "plugins.py").unlink()
    try:
        returned = run_batch(str(tmp_path), batch)
        assert [row.run.status for row in returned.finished] == ["converged"] * 2
        assert all(used.digest_now(tmp_path) == used.digest for used in returned.inputs if used.name != "plugins.py")
        assert [used.name for used in returned.inputs if used.digest not in ("absent", "a folder")] == ["plugins.py"]
    finally:
        close_yard(str(tmp_path))
