"""A study as pytest items: a pytest-benchmark entry for each solver and setting, a test for each `linear_in`, and
a test of each solver against the study's baseline, where there is one.

The study runs as it does under `geebench run`, so that both give the same verdicts. Each entry then hands the times of
its drops to pytest-benchmark, with one round for each drop.
"""

import itertools
import os
import pickle
import tempfile
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pytest
from filelock import FileLock

from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.guards import quality
from geebench.benchmark.guards.baseline import as_in_baseline, baseline_beside, read_baseline
from geebench.benchmark.guards.fresh_run import run_afresh
from geebench.benchmark.report.growth import expected_growths
from geebench.benchmark.report.screen import summary_lines
from geebench.benchmark.studies.code import path_from
from geebench.benchmark.studies.plan import Series, series_of
from geebench.benchmark.studies.study_file import read_study, study_path
from geebench.errors import InputError

SHARED_FOLDER = "geebench_folder"  # a key of what pytest-xdist hands to its workers
MOST_CHANGES = 20  # in the message of a test that fails


class Guarded:
    """A study, with its baseline if it has one. It runs once in a session, however many processes that has."""

    def __init__(self, name: str, outcome_file: Path) -> None:
        self.path = Path(os.path.abspath(study_path(name)))
        self.study = read_study(name)
        self.baseline_path = baseline_beside(name, self.study)
        self.baseline = read_baseline(self.baseline_path) if self.baseline_path.is_file() else None
        if self.baseline:
            self.study = as_in_baseline(self.study, self.baseline)
        self.outcome_file = outcome_file

    @cached_property
    def outcome(self) -> StudyTable | InputError:
        with FileLock(self.outcome_file.with_suffix(".lock")):
            if not self.outcome_file.exists():
                self.outcome_file.write_bytes(pickle.dumps(self._run()))
        outcome: StudyTable | InputError = pickle.loads(self.outcome_file.read_bytes())
        return outcome

    def _run(self) -> StudyTable | InputError:
        try:
            return run_afresh(self.study)
        except InputError as error:
            return error

    def table(self) -> StudyTable:
        if isinstance(self.outcome, InputError):
            pytest.fail(str(self.outcome), pytrace=False)
        return self.outcome

    @cached_property
    def fingerprints(self) -> dict[str, list[float]]:
        return quality.fingerprints_of(self.study, self.table())


class Studies:
    """The hooks that --geebench adds."""

    def __init__(self, config: pytest.Config) -> None:
        self.folder = getattr(config, "workerinput", {}).get(SHARED_FOLDER)
        if self.folder is None:
            scratch = tempfile.TemporaryDirectory(prefix="geebench-")
            config.add_cleanup(scratch.cleanup)
            self.folder = scratch.name
        names = dict.fromkeys(config.getoption("geebench"))
        try:
            self.studies = [Guarded(name, Path(self.folder, f"{number}.pickle")) for number, name in enumerate(names)]
        except InputError as error:
            raise pytest.UsageError(f"--geebench {error}") from None

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[SHARED_FOLDER] = self.folder

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(self, session: pytest.Session, items: list[pytest.Item]) -> Iterator[None]:
        for guarded in self.studies:
            name = guarded.path.name if guarded.study.built_in else path_from(session.config.rootpath, guarded.path)
            items += session.genitems(StudyFile.from_parent(session, path=guarded.path, nodeid=name, guarded=guarded))
        return (yield)

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for guarded in self.studies:
            if guarded.outcome_file.exists() and isinstance(guarded.outcome, StudyTable):
                terminalreporter.section(guarded.study.title)
                for line in (*summary_lines(guarded.outcome), *map(str, expected_growths(guarded.outcome))):
                    terminalreporter.write_line(line)


class StudyFile(pytest.File):
    def __init__(self, *, guarded: Guarded, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.guarded = guarded
        self.study = guarded.study

    def collect(self) -> Iterator[pytest.Item]:
        for series in series_of(self.study):
            yield self._entry(series)
        for label in dict.fromkeys(entry.label for entry in self.study.entries if entry.linear_in):
            yield GrowthItem.from_parent(self, name=f"{label} is linear", guarded=self.guarded, label=label)
        for label in dict.fromkeys(entry.label for entry in self.study.entries if self.guarded.baseline):
            yield QualityItem.from_parent(
                self, name=f"{label} keeps to its baseline", guarded=self.guarded, label=label
            )

    def _entry(self, series: Series) -> pytest.Function:
        words = [f"{axis}={value}" for axis, value in series.point.items()]
        if len(self.study.parts) > 1:
            words.insert(0, series.part.name)
        group = ", ".join(words)
        clock = _ReplayedClock()

        def entry(benchmark: Any) -> None:
            runs = self._runs_of(series)
            if runs.empty:
                pytest.skip(f"{series.entry.label} refuses these problems")
            if runs["failed"].all():
                pytest.fail(f"every run failed; the first with: {runs['message'].iloc[0]}", pytrace=False)
            times = runs.loc[~runs["failed"], "runtime"].tolist()
            benchmark.extra_info["mean value"] = float(runs["earned"].mean())
            benchmark.extra_info["failed"] = int(runs["failed"].sum())
            benchmark.extra_info["missed a rate"] = int(runs["missed"].sum())
            benchmark.pedantic(clock.advance, args=(itertools.cycle(times),), rounds=len(times))

        name = f"{series.entry.label}[{group}]" if group else series.entry.label
        item = pytest.Function.from_parent(self, name=name, callobj=entry)
        study = self.nodeid.removesuffix(".toml")
        item.add_marker(pytest.mark.benchmark(group=f"{study} {group}".strip(), timer=clock.seconds))
        return item

    def _runs_of(self, series: Series) -> pd.DataFrame:
        table = self.guarded.table()
        place = (series.part.name, series.point, series.entry.label)
        keys = [one["id"] for one in table.series if (one["part"], one["point"], one["label"]) == place]
        return table.runs[table.runs["series"].isin(keys)]


class VerdictItem(pytest.Item):
    """A test of one solver over the whole study."""

    fixturenames = ("benchmark",)  # --benchmark-only skips every item without it

    def __init__(self, *, guarded: Guarded, label: str, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.guarded = guarded
        self.label = label

    def reportinfo(self) -> tuple[Any, int, str]:
        return self.path, 0, self.name


class QualityItem(VerdictItem):
    """The comparison that `geebench check` makes."""

    def runtest(self) -> None:
        guarded = self.guarded
        assert guarded.baseline is not None
        if self.label not in guarded.baseline["solvers"]:
            pytest.skip(f"{guarded.baseline_path} has no results for {self.label}; geebench check --update stores them")
        answers = quality.answers_in(guarded.table())
        try:
            quality.check_problems(guarded.baseline, guarded.baseline_path, answers, guarded.fingerprints)
            found = quality.confirmed(guarded.study, guarded.baseline, self.label, answers.records.get(self.label, {}))
        except InputError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        losses = [
            f"{problem}: {change.what} was {change.before}, and is {change.now}"
            for problem, changes in found.changes.items()
            for change in changes
            if change.worse
        ]
        if losses:
            heading = f"{self.label} is worse than in {guarded.baseline_path}"
            pytest.fail("\n".join([heading, *losses[:MOST_CHANGES]]), pytrace=False)


class GrowthItem(VerdictItem):
    """The verdicts on one solver's time."""

    def runtest(self) -> None:
        growths = [growth for growth in expected_growths(self.guarded.table()) if growth.solver == self.label]
        failures = [growth for growth in growths if not growth.passes(self.config.getoption("geebench_strict"))]
        if failures:
            pytest.fail("\n".join(map(str, failures)), pytrace=False)
        for growth in growths:
            if not growth.passes(strict=True):
                warnings.warn(str(growth), stacklevel=1)


class _ReplayedClock:
    """A clock that moves on by the time of one run at each call of `advance`."""

    def __init__(self) -> None:
        self.now = 0.0

    def seconds(self) -> float:
        return self.now

    def advance(self, times: Iterator[float]) -> None:
        self.now += next(times)
