"""A guard never trusts stored results: it runs its study afresh, and keeps only the table."""

import tempfile
from pathlib import Path

from geebench.benchmark.analysis.table import StudyTable, read_table
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.studies.study import Study


def run_afresh(study: Study) -> StudyTable:
    with tempfile.TemporaryDirectory(prefix="geebench-") as folder, opened(Path(folder), create=True) as store:
        runner.execute(store, runner.prepare(store, study).backlog, runner.workers_for(study))
        return read_table(store)
