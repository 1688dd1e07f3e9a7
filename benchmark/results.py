"""Studies from Python: `run`, `load`, and the `Results` that they return."""

import atexit
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geebench.benchmark.analysis import measures, scaling
from geebench.benchmark.analysis.averages import averages
from geebench.benchmark.analysis.export import public_rows
from geebench.benchmark.analysis.histories import ITERATION
from geebench.benchmark.analysis.rule import QUALITIES
from geebench.benchmark.analysis.table import OWN_COLUMNS, SIZES, StudyTable, column_of, read_table, scored
from geebench.benchmark.report import column_figure, latex
from geebench.benchmark.report.build import publish
from geebench.benchmark.report.labels import unit_of, value_in_words
from geebench.benchmark.report.styles import styles_of
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened, opened_for_reading
from geebench.benchmark.studies.study_file import read_study, study_from_dict
from geebench.benchmark.studies.values import setting_in_si
from geebench.errors import InputError, unknown
from geebench.problem import Problem
from geebench.solution import Solution
from geebench.validation import whole_number

Folder = str | os.PathLike[str]
CDF = "cdf"
REPLACEABLE = ("outage", "power", "gap")  # columns of ours whose names a user's measure may take
CURES = {  # for a column that is empty
    "gap": (
        'it needs a proved bound, so add "global" to the solvers of the study. That solver proves none where the rates '
        "cannot be met, or where it sees only an estimate of the channel"
    ),
    "power": "an earlier release did not store it, so run the study again",
}


def run(study: Folder | dict[str, Any], out: Folder | None = None, jobs: int | None = None) -> "Results":
    """Runs what a study still lacks, and writes its report. A run is redone if anything that it used has changed.

    study: the name of a built-in study, the path of a study file, or a dict with a study file's keys. In a dict, a
        solver may be a class, and the scenario's `name` a function.
    out: the folder for the results. By default it is out/NAME, and for a dict a temporary folder.
    jobs: the number of worker processes.

    >>> results = run({"scenario": "gaussian", "sweep": {"users": [4, 8]}, "solvers": ["pricing"], "drops": 5})
    >>> len(results.runs)
    10
    """
    if not isinstance(study, dict | str | os.PathLike):
        raise InputError(f"study is {study!r:.60}; expected a name, a path, or a dict with a study file's keys")
    chosen = study_from_dict(study) if isinstance(study, dict) else read_study(os.fspath(study))
    workers = runner.workers_for(chosen, None if jobs is None else whole_number("jobs", jobs))
    if out is None and isinstance(study, dict):
        out = tempfile.mkdtemp(prefix="geebench-")
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    folder = Path("out", chosen.name) if out is None else Path(out)
    with opened(folder, create=True) as store:
        outlook = runner.prepare(store, chosen, rerun_changed=True)
        runner.execute(store, outlook.backlog, workers)
        table = publish(store, folder)
    for sentence in (*chosen.notices, *outlook.notices, *table.refusals):
        warnings.warn(sentence, stacklevel=2)
    return Results(table, folder.resolve())


def load(folder: Folder) -> "Results":
    """The results that `run`, or `geebench run`, left in a folder."""
    with opened_for_reading(Path(folder)) as store:
        return Results(read_table(store), Path(folder).resolve())


class Exponent(NamedTuple):
    """The b in time = c * size^b, with its 95% interval."""

    value: float
    low: float
    high: float
    verdict: str  # "linear", "not linear" or "unsure"
    reason: str  # why the verdict is unsure, and what would settle it; or which sizes would give an exponent


class Results:
    """The runs of a study. Get one from `run` or `load`.

    In `summary`, `table` and `plot`, a run that fails or misses a minimum rate counts as 0 in `value`, `gee` and
    `sum_rate`. Solvers are compared only on the drops that they share.
    """

    def __init__(
        self, table: StudyTable, folder: Path, measured: tuple[str, ...] = (), every_run: pd.DataFrame | None = None
    ) -> None:
        self._table = table
        self._folder = folder
        self._measured = measured
        self._every_run = table.runs if every_run is None else every_run  # before any `where`

    def _with(self, runs: pd.DataFrame, *measured: str) -> "Results":
        return Results(replace(self._table, runs=runs), self._folder, (*self._measured, *measured), self._every_run)

    def __repr__(self) -> str:
        solvers = ", ".join(self._table.runs["solver"].unique())
        return f"<Results: {len(self._table.runs):,} runs of {solvers}, in {self._folder}>"

    @property
    def runs(self) -> pd.DataFrame:
        """The rows of results.csv, and any measured columns. No value is set to 0 here."""
        return public_rows(self._table).reset_index(drop=True)

    def where(self, **settings: Any) -> "Results":
        """The same results at these settings only. A list allows several values, and `solver` and `part` work too.

        >>> len(results.where(p_max="-20 dBW", solver=["pricing"]).runs)
        5
        """
        runs = self._table.runs
        for name, wanted in settings.items():
            column = self._setting(name, "solver", "drop")
            is_kept = pd.Series(False, runs.index)
            for value in wanted if isinstance(wanted, list | tuple | set | range | np.ndarray) else [wanted]:
                is_kept |= _equals(runs, column, value)
            runs = runs[is_kept]
        return self._with(runs)

    def as_measured(self) -> "Results":
        """The same results, in which a run that misses a minimum rate keeps its value. A failed run still counts as 0.

        With imperfect channel knowledge nearly every run misses some rate by a little, and would count as 0.

        >>> len(results.as_measured().summary("gee")) == len(results.summary("gee"))
        True
        """
        judged_again = scored(self._every_run, self._table.study["reference"], as_measured=True)
        runs = self._table.runs
        return self._with(judged_again.loc[runs.index].assign(**{name: runs[name] for name in self._measured}))

    def measure(self, name: str, function: Callable[[Problem, Solution], Any]) -> "Results":
        """The same results with a new column. The study must have run with `keep_powers = true`.

        function: takes a run's problem and solution, and gives one number, or one for each user.

        The measure is averaged as it is, whether or not a run meets the minimum rates.

        >>> axes = results.measure("rate", lambda problem, solution: solution.rates).plot("rate", "cdf")
        """
        is_taken = name in (CDF, *OWN_COLUMNS, *self._table.runs)
        if is_taken and name not in (*REPLACEABLE, *self._measured):
            raise InputError(f"the results already use the name {name!r}; give the measure another")
        with opened_for_reading(self._folder) as store:
            column = measures.measured(self._table.runs, store, name, function)
        return self._with(self._table.runs.assign(**{name: column}), name)

    def summary(self, column: str, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The mean of a column, with the 95% interval from `low` to `high`, and the number of drops that it rests on.

        by: the axes that get a row for each of their values. It is all the swept axes by default, and the mean runs
            over those that are not named, but never over several parts. A measure with a number for each user is
            averaged over the users too.

        A measure of your own, and `power`, also get `no_powers`. It counts the runs that are left out because they
        failed, and so have no powers to measure.
        """
        runs, axes = self._grouped(by)
        means = averages(self._counted(runs, [column]), column, axes).rename(columns={"failed": "no_powers"})
        counts = ["drops", "no_powers"] if self._needs_powers(column) else ["drops"]
        return means[["solver", *axes, "mean", "low", "high", *counts]]

    def table(self, column: str, by: str | Sequence[str] | None = None) -> str:
        """The means of `summary` as a LaTeX tabular, with a row for each solver and a column for each setting of `by`.

        >>> results.table("gee", by="p_max").startswith(r"\\begin{tabular}")
        True
        """
        runs, axes = self._grouped(by)
        runs = self._counted(runs, [column])
        return latex.table_of_means(runs, averages(runs, column, axes), column, axes)

    def exponent(self, solver: str, axis: str) -> Exponent:
        """How the solver's time grows along a swept axis. Where the sizes give no exponent, its value is NaN, and
        its reason names sizes that would."""
        runs = self._table.runs[_equals(self._table.runs, "solver", solver)]
        axis = self._setting(axis)
        parts = [part for part in runs["part"].unique() if axis in self._table.axes[part]]
        if not parts:
            raise InputError(f"the study does not sweep {axis} for {solver}; an exponent needs several sizes")
        if len(parts) > 1:
            raise InputError(f"several parts sweep {axis}; choose one, as in where(part={parts[0]!r})")
        growth = scaling.fit(runs[runs["part"] == parts[0]], axis)
        verdict, reason, cure = growth.judgement
        advice = ""
        if reason:
            advice = f"{reason}; to settle it, {cure}"
        elif not growth.sizes:
            advice = f"to get an exponent, {growth.choice.cure}"
        return Exponent(*growth.time, scaling.WORDS[verdict], advice)

    def plot(self, y: str, x: str, ax: Axes | None = None) -> Axes:
        """Draws the means of `summary` with their intervals, and returns the axes. A new figure is one column wide.

        x: a swept axis; or another measured column, which gives a trade-off along the sweep; or "cdf", which gives the
            distribution of y; or "iteration", which gives the convergence of "value". Each setting of the other swept
            axes has a curve of its own.

        >>> results.plot("gee", "p_max").figure.savefig("gee.pdf")
        """
        is_axis = x == "part" or column_of(x) in (*self._table.all_axes, *SIZES)
        runs = self._table.runs
        styles = styles_of(self._table.solvers, self._table.users_solvers)
        if x == ITERATION and x not in runs:
            if y != "value":
                raise InputError(f'a history holds the objective\'s value, and not {y}; use plot("value", "iteration")')
            runs = self._counted(runs, [y])
            return column_figure.convergence(ax, runs, self._varied_axes(runs), styles)
        if x == CDF:
            runs = self._counted(runs, [y], per_user=True)
            return column_figure.distributions(ax, runs, y, self._varied_axes(runs), styles)
        if is_axis:
            x = self._setting(x)
            runs = self._counted(runs.dropna(subset=x), [y])
            apart = [axis for axis in self._varied_axes(runs) if axis != x]
            return column_figure.against_axis(ax, runs, x, y, apart, styles)
        runs = self._counted(runs, [y, x])
        return column_figure.against_measure(ax, runs, x, y, self._varied_axes(runs), styles)

    def _setting(self, name: str, *more: str) -> str:
        """The column of a swept axis, or of a size."""
        if name in ("part", *more):
            return name
        if column_of(name) not in (*self._table.all_axes, *SIZES):
            raise unknown("axis", name, {*self._table.all_axes, *SIZES, "part", *more})
        return column_of(name)

    def _grouped(self, by: str | Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
        """The runs that have these axes, and the columns that tell their means apart."""
        if by is None:
            return self._table.runs, self._varied_axes(self._table.runs)
        axes = [self._setting(axis) for axis in ([by] if isinstance(by, str) else by)]
        runs = self._table.runs.dropna(subset=axes)
        mixes_parts = (runs.groupby(["solver", *axes])["part"].transform("nunique") > 1).any()
        return runs, ["part", *axes] if mixes_parts else axes

    def _needs_powers(self, column: str) -> bool:
        return column in ("power", *self._measured)

    def _varied_axes(self, runs: pd.DataFrame) -> list[str]:
        axes = ["part", *self._table.all_axes]
        return [axis for axis in axes if runs[axis].nunique() > 1]

    def _counted(self, runs: pd.DataFrame, columns: list[str], per_user: bool = False) -> pd.DataFrame:
        """The runs, with these columns checked. A warning says which runs do not count as they were measured."""
        numeric = [name for name, kind in self.runs.dtypes.items() if pd.api.types.is_numeric_dtype(kind)]
        for column in columns:
            if column not in (*numeric, *self._measured):
                raise unknown("column", column, {*numeric, *self._measured})
            is_empty = runs[column].isna().all() and not runs["failed"].all()
            if is_empty and column in CURES and column not in self._measured:
                raise InputError(f"no run has a {column}; {CURES[column]}")
            if column in self._measured and not per_user:
                runs = runs.assign(**{column: measures.over_users(runs[column])})
            _warn_of(runs[runs[column].isna() & ~runs["failed"]], f"runs that have no {column} are left out")
        if (set(columns) - set(self._measured)) & {*QUALITIES, "efficiency", "gap"}:
            is_as_measured = (runs["missed"] & runs["is_counted"]).any()
            which = "failed" if is_as_measured else "failed or missed a minimum rate"
            outcome = "count as 0, and so have a gap of 1" if "gap" in columns else "count as 0"
            _warn_of(runs[~runs["is_counted"]], f"runs that {which} {outcome}")
        if any(map(self._needs_powers, columns)):
            _warn_of(runs[runs["failed"]], "runs that failed have no powers, and are left out")
        return runs


def _warn_of(runs: pd.DataFrame, what: str) -> None:
    if len(runs):
        counts = ", ".join(f"{count:,} of {label}" for label, count in runs["solver"].value_counts().items())
        warnings.warn(f"{what}: {counts}", stacklevel=4)


def _equals(runs: pd.DataFrame, name: str, value: Any) -> pd.Series:
    column = runs[name]
    if pd.api.types.is_numeric_dtype(column):
        number = setting_in_si(name.removeprefix("sweep."), value)
        found = np.isclose(column, number, rtol=1e-9, atol=0) if np.isreal(number) else np.zeros(len(column), bool)
    else:
        found = (column == value).to_numpy()
    if not found.any():
        present = ", ".join(
            f"{value_in_words(runs, name, one, digits=10)} {unit_of(name, runs)}".strip()
            for one in column.dropna().unique()[:20].tolist()
        )
        raise InputError(f"no run has {name} = {value!r}; the runs have {present}")
    return pd.Series(found, column.index)
