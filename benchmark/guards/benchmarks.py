"""A study as pytest items: a pytest-benchmark entry for each solver and setting, and a test for each `linear_in`.

The study runs as it does under `geebench run`, so that both give the same verdicts. Each entry then hands the times of
its drops to pytest-benchmark, with one round for each drop.
"""

import itertools
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd
import pytest

from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.guards.fresh_run import run_afresh
from geebench.benchmark.guards.growth import expected_growths
from geebench.benchmark.report.screen import summary_lines
from geebench.benchmark.studies.plan import Series, series_of
from geebench.benchmark.studies.study import Study
from geebench.benchmark.studies.study_file import read_study, study_path
from geebench.errors import InputError


class Studies:
    """The hooks that --geebench adds."""

    def __init__(self, config: pytest.Config) -> None:
        try:
            self.studies = {name: read_study(name) for name in config.getoption("geebench")}
        except InputError as error:
            raise pytest.UsageError(f"--geebench {error}") from None
        self.files: list[StudyFile] = []

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(self, session: pytest.Session, items: list[pytest.Item]) -> Iterator[None]:
        for name, study in self.studies.items():
            path = study_path(name).absolute()
            file = StudyFile.from_parent(session, path=path, nodeid=path.name, study=study)
            self.files.append(file)
            items += session.genitems(file)
        return (yield)

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for file in self.files:
            if "outcome" in vars(file) and isinstance(file.outcome, StudyTable):
                terminalreporter.section(file.study.title)
                for line in (*summary_lines(file.outcome), *map(str, expected_growths(file.outcome))):
                    terminalreporter.write_line(line)


class StudyFile(pytest.File):
    def __init__(self, *, study: Study, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.study = study

    @cached_property
    def outcome(self) -> StudyTable | InputError:
        """The study runs once, when the first of its items does."""
        try:
            return run_afresh(self.study)
        except InputError as error:
            return error

    def table(self) -> StudyTable:
        if isinstance(self.outcome, InputError):
            pytest.fail(str(self.outcome), pytrace=False)
        return self.outcome

    def collect(self) -> Iterator[pytest.Item]:
        for series in series_of(self.study):
            yield self._entry(series)
        for label in dict.fromkeys(entry.label for entry in self.study.entries if entry.linear_in):
            yield GrowthItem.from_parent(self, name=f"{label} is linear", label=label)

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
        item.add_marker(pytest.mark.benchmark(group=f"{self.study.name} {group}".strip(), timer=clock.seconds))
        return item

    def _runs_of(self, series: Series) -> pd.DataFrame:
        table = self.table()
        place = (series.part.name, series.point, series.entry.label)
        keys = [one["id"] for one in table.series if (one["part"], one["point"], one["label"]) == place]
        return table.runs[table.runs["series"].isin(keys)]


class GrowthItem(pytest.Item):
    """The verdicts on one solver's time."""

    fixturenames = ("benchmark",)  # --benchmark-only skips every item without it

    def __init__(self, *, label: str, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.label = label

    def runtest(self) -> None:
        assert isinstance(self.parent, StudyFile)
        growths = [growth for growth in expected_growths(self.parent.table()) if growth.solver == self.label]
        failures = [growth for growth in growths if not growth.passes(self.config.getoption("geebench_strict"))]
        if failures:
            pytest.fail("\n".join(map(str, failures)), pytrace=False)
        for growth in growths:
            if not growth.passes(strict=True):
                warnings.warn(str(growth), stacklevel=1)

    def reportinfo(self) -> tuple[Any, None, str]:
        return self.path, None, self.name


class _ReplayedClock:
    """A clock that moves on by the time of one run at each call of `advance`."""

    def __init__(self) -> None:
        self.now = 0.0

    def seconds(self) -> float:
        return self.now

    def advance(self, times: Iterator[float]) -> None:
        self.now += next(times)
