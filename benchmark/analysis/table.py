"""Runs as one table, with a row for each. Statistics and figures read nothing else."""

import json
import os
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from geebench import library
from geebench.benchmark.analysis import rule
from geebench.benchmark.analysis.bounds import with_bounds
from geebench.benchmark.rows import REFUSED, Run
from geebench.benchmark.running.store import STORE, Store
from geebench.benchmark.studies.scenarios import INSTANCE
from geebench.errors import InputError
from geebench.library.instances import LIBRARY
from geebench.objectives import GEE, OBJECTIVES
from geebench.plugins import registry

ROW_BYTES = 1500  # in memory, while a report is made
NUMBERS = ["gee", "value", "sum_rate", "satisfied", "iterations", "upper_bound", "runtime", "power"]
SIZES = ("users", "subcarriers")
# What a run was run on, and by whom. `built_in` is the name of the solver if it is one of ours, and otherwise empty.
# `units` holds, as JSON, the units that the axes were swept in.
PLACES = ("series", "environment", "part", "case", "case_name", "solver", "built_in", "time_limit", "units")
FROM_BOUNDS = ("refuted_by", "proved_bound", "bound_gap", "gap")
OWN_COLUMNS = {*Run._fields, *PLACES, *rule.ADDED, *FROM_BOUNDS, "record", "record_bound", "format_version"}


@dataclass(frozen=True)
class StudyTable:
    runs: pd.DataFrame
    refused: pd.DataFrame  # the runs whose solvers did not take their problems; `runs` leaves them out
    study: dict[str, Any]  # its name, title, report, reference and so on
    axes: dict[str, list[str]]  # for each part, the columns that it sweeps
    series: list[dict[str, Any]]
    environments: list[dict[str, str]]

    def part(self, name: str) -> pd.DataFrame:
        return self.runs[self.runs["part"] == name]

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys(series["label"] for series in self.series))

    @property
    def users_solvers(self) -> set[str]:
        return set(self.runs.loc[self.runs["built_in"] == "", "solver"])

    @property
    def all_axes(self) -> list[str]:
        return list(dict.fromkeys(axis for names in self.axes.values() for axis in names))

    @property
    def refusals(self) -> list[str]:
        """A sentence for each solver that did not take some problems."""
        sentences = []
        for label, own in self.refused.groupby("solver", sort=False):
            problems = "1 problem" if len(own) == 1 else f"{len(own):,} problems"
            sentences.append(f"{label} was not run on {problems}: {own['message'].iloc[0]}.")
        return sentences


def column_of(axis: str) -> str:
    """The column of a swept axis. It has the axis's name, unless the table uses that name itself."""
    return f"sweep.{axis}" if axis in OWN_COLUMNS and axis not in SIZES else axis


def table_of(runs: list[Run], solver: str, built_in: str = "", **places: Any) -> pd.DataFrame:
    """One solver's runs that are in no store. `scored` completes the table, once every solver's runs are in it."""
    table = pd.DataFrame(runs, columns=Run._fields)
    return table.assign(**{"part": "", "case": 0, "case_name": ""} | places, solver=solver, built_in=built_in)


def scored(runs: pd.DataFrame, reference: str = "", as_measured: bool = False) -> pd.DataFrame:
    """The runs with the columns that the rule and the check of bounds add."""
    runs = runs.astype(dict.fromkeys(NUMBERS, float)).reset_index(drop=True)
    return with_bounds(rule.judged(runs, reference, as_measured))


def read_table(store: Store) -> StudyTable:
    db = store.connection
    series = store.listed_series()
    _check_memory(sum(one["runs"] for one in series))
    runs = pd.read_sql(f'SELECT runs.* {store.listed_runs} ORDER BY 1, "drop"', db)
    if runs.empty:
        raise InputError("the folder holds no results yet; run the study again")
    places = {one["id"]: place for place, one in enumerate(series)}
    runs = runs.sort_values("series", key=lambda keys: keys.map(places), kind="stable", ignore_index=True)
    forms = [json.loads(text) for (text,) in db.execute("SELECT description FROM studies ORDER BY id")]
    study = forms[-1]
    axes = dict(study["axes"])

    about = _about_series(series, axes, forms).loc[runs["series"]].reset_index(drop=True)
    for size in about.columns.intersection(SIZES):  # a user's function may mean something else by these settings
        about[size] = about[size].fillna(runs[size]).map(_whole_if_possible)
    runs = _in_todays_form(runs.drop(columns=about.columns, errors="ignore").join(about), series)
    runs["units"] = json.dumps(study.get("units", {}))
    runs = scored(_with_counters(runs), study["reference"])

    is_refused = runs["status"] == REFUSED
    used = set(runs["environment"])
    return StudyTable(
        runs=runs[~is_refused].reset_index(drop=True),
        refused=runs[is_refused],
        study=study,
        axes={part: list(map(column_of, names)) for part, names in axes.items()},
        series=series,
        environments=[json.loads(text) for key, text in db.execute("SELECT * FROM environments") if key in used],
    )


def _about_series(
    series: list[dict[str, Any]], axes: dict[str, list[str]], forms: list[dict[str, Any]]
) -> pd.DataFrame:
    """A row for each series, with the columns that all its runs share. `forms` are the study's, oldest first."""
    built_in_names = {label: name for form in forms for label, name in form.get("built_in_names", {}).items()}
    # Before version 3, only the name of its class tells that a solver is ours.
    by_class = {registry.entry_points()[name].attr: name for name in registry.built_in_names()}
    swept = {axis for names in axes.values() for axis in names} - set(SIZES)
    record_of = cache(library.record)
    cases: dict[str, int] = {}
    rows = []
    for one in series:
        settings = {name: value for name, value in one["problems"].items() if name in swept} | one["point"]
        row = {column_of(name): _as_cell(value) for name, value in settings.items()}
        words = [f"{axis} = {value}" for axis, value in one["point"].items()]
        row["case_name"] = ", ".join([one["part"], *words] if len(axes) > 1 else words)
        row["case"] = cases.setdefault(json.dumps([one["part"], one["point"]]), len(cases))
        row["part"] = one["part"]
        row["solver"] = one["label"]
        row["built_in"] = built_in_names.get(one["label"], by_class.get(one["solver"]["class"], ""))
        row["time_limit"] = one["problems"]["time_limit"]
        if one["problems"]["scenario"] == LIBRARY:
            row["record"] = record_of(one["point"][INSTANCE]).value
            row["record_bound"] = record_of(one["point"][INSTANCE]).upper_bound or np.nan
        rows.append(row)
    return pd.DataFrame(rows, index=[one["id"] for one in series])


def _whole_if_possible(size: Any) -> Any:
    return int(size) if isinstance(size, float) and size.is_integer() else size


def _as_cell(setting: Any) -> Any:
    return json.dumps(setting) if isinstance(setting, list) else setting


def _in_todays_form(runs: pd.DataFrame, series: list[dict[str, Any]]) -> pd.DataFrame:
    """Fills in the fields that earlier versions did not store. Reading leaves their files as they are."""
    if "value" not in runs:  # in version 1 the only objective was the GEE
        runs["value"] = runs["gee"]
    if "power" not in runs:  # it came with version 4
        runs["power"] = np.nan
    stated = {one["id"]: (one["problems"] | one["point"]).get("objective") for one in series}
    from_settings = runs["series"].map(stated)
    runs["stated_objective"] = runs.get("stated_objective", from_settings).fillna(from_settings)
    return runs


def _with_counters(runs: pd.DataFrame) -> pd.DataFrame:
    """Each of the solvers' own counters becomes a column."""
    texts = runs.pop("counts").dropna()
    counters = pd.DataFrame([json.loads(text) for text in texts], index=texts.index)
    # Before they counted `cycled`, the learning solvers said only in their message that they had cycled.
    is_learning = runs["built_in"].str.startswith("alg") & runs.index.isin(texts.index)
    if is_learning.any():
        said_so = runs["message"][is_learning].str.contains("responses cycle|lambda cycles").astype(float)
        counters["cycled"] = counters["cycled"].fillna(said_so) if "cycled" in counters else said_so
    taken = OWN_COLUMNS | set(runs.columns)
    return runs.join(counters.rename(columns=lambda name: f"counts.{name}" if name in taken else name))


def _check_memory(rows: int) -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else np.inf
    if rows * ROW_BYTES > memory:
        raise InputError(
            f"a report on {rows:,} runs needs about {rows * ROW_BYTES / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:,.0f} GB; every run is stored in {STORE}, whose table `runs` any SQLite program can read"
        )


def objective_words(runs: pd.DataFrame) -> tuple[str, str]:
    """What to call the runs' values, and their unit."""
    names = set(runs["stated_objective"].dropna())
    if not names and runs.eval("value == gee or failed").all():
        names = {GEE.name}
    if len(names) == 1:
        objective = OBJECTIVES[names.pop()]
        return objective.word, objective.unit
    return "value", "bit/J or bit/s"
