"""Driving the runner and the command line from tests."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from geebench.benchmark.analysis.table import read_table
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study_file import read_study

GEEBENCH = [sys.executable, "-P", "-m", "geebench"]
PLUGINS = (Path(__file__).parent / "plugins.py").as_posix()
UNRULY = f"{PLUGINS}:Unruly"
ANSWERS = ["part", "users", "drop", "solver", "status", "gee", "sum_rate", "iterations", "message"]


def geebench(*arguments, **how):
    return subprocess.run([*GEEBENCH, *map(str, arguments)], capture_output=True, text=True, check=False, **how)


def study_file(folder, text):
    (folder / "study.toml").write_text(text)
    return str(folder / "study.toml")


def run(folder, text, out="out", jobs=1, scheduler=None, rerun=False, advance=lambda *_: None):
    """The runs that were missing, and the results."""
    study = read_study(study_file(folder, text))
    with opened(folder / out, create=True) as store:
        outlook = runner.prepare(store, study, rerun)
        runner.execute(store, outlook.backlog, jobs, scheduler, advance)
        return outlook.missing, read_table(store)


def stored(out):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{out}/results.sqlite?mode=ro", uri=True)) as db:
        return db.execute("SELECT * FROM runs").fetchall()
    return []


def eventually(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.05)


def alive(log):
    """The processes in a plug-in's log that still run."""
    found = []
    for pid in set(log.read_text().split()):
        with suppress(psutil.NoSuchProcess):
            found += [pid] * (psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE)
    return found
