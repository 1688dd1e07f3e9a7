"""Stored results as one table, a row per run. Statistics and figures read nothing else."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geebench import library
from geebench.benchmark.bounds import judged, refuting
from geebench.benchmark.running.store import FORMAT_VERSION, REFUSED, STORE, Run, Store
from geebench.benchmark.studies.plan import PROVER
from geebench.benchmark.studies.study import INSTANCE
from geebench.errors import InputError
from geebench.files.atomic import replacing
from geebench.objectives import GEE, OBJECTIVES
from geebench.solution import Status

PROBLEM = ["case", "drop"]  # the columns that name a problem; a case is one point of one part
ROW_BYTES = 1500  # in memory, while a report is made
SUCCESSES = (Status.CONVERGED, Status.OPTIMAL)
INTERNAL = (
    "case",
    "series",
    "environment",
    "history",
    "best",
    "bound",
    "success",
    "valid",
    "limit",
    "gap",
    "proved",
    "stated",
)
RESULTS = ("gee", "runtime", "efficiency", "upper_bound", "sum_rate", "satisfied", "iterations", "value", "record")


@dataclass(frozen=True)
class Results:
    runs: pd.DataFrame
    study: dict[str, Any]  # name, title, report, reference, quick
    axes: dict[str, list[str]]  # by part
    series: list[dict[str, Any]]
    environments: list[dict[str, str]]
    refusals: list[str] = field(default_factory=list)  # a sentence for each solver that did not take some problems
    refutations: list[str] = field(default_factory=list)  # and for each whose bounds are false
    refused: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["solver"])
    )  # the runs that `runs` leaves out

    def part(self, name: str) -> pd.DataFrame:
        return self.runs[self.runs["part"] == name]

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys(series["label"] for series in self.series))


def read_results(store: Store) -> Results:
    db, series = store.connection, store.live_series()
    _check_memory(sum(s["runs"] for s in series))
    runs = pd.read_sql('SELECT runs.* FROM runs JOIN series ON series = id WHERE NOT retired ORDER BY 1, "drop"', db)
    if "value" not in runs:  # version 1, in which the objective was the GEE
        runs["value"] = runs["gee"]
    if runs.empty:
        raise InputError("the folder holds no results yet; run the study again")
    study = json.loads(db.execute("SELECT description FROM studies ORDER BY id DESC").fetchone()[0])
    axes = dict(study["axes"])
    cases: dict[str, int] = {}
    about = pd.DataFrame(
        [
            {**s["point"], "part": s["part"], "solver": s["label"], "limit": s["problems"]["time_limit"],
             "stated": (s["problems"] | s["point"]).get("objective", ""),
             "case": cases.setdefault(json.dumps([s["part"], s["point"]]), len(cases))}
            | {name: _cell(s["problems"][name]) for name in _all_axes(axes) if name in s["problems"]}
            for s in series
        ],
        index=[s["id"] for s in series],
    )  # fmt: skip
    runs = runs.join(about.drop(columns=["users", "subcarriers"], errors="ignore"), on="series")
    if INSTANCE in runs:
        runs["record"] = runs[INSTANCE].map({n: library.record(n).value for n in runs[INSTANCE].dropna().unique()})
    refused, runs = runs[runs["status"] == REFUSED], runs[runs["status"] != REFUSED].reset_index(drop=True)
    refusals = [
        f"{label} was not run on {len(own):,} problem{'s' * (len(own) > 1)}: {own['message'].iloc[0]}."
        for label, own in refused.groupby("solver", sort=False)
    ]
    numbers = ["gee", "value", "sum_rate", "satisfied", "iterations", "upper_bound"]
    runs[numbers] = runs[numbers].astype(float)
    counted = runs.pop("counts").dropna()
    counts = pd.DataFrame([json.loads(text) for text in counted], index=counted.index)
    taken = {*runs.columns, *Run._fields[:-1], *INTERNAL, *RESULTS[:-1], "format_version"}
    runs = runs.join(counts.rename(columns=lambda name: f"counts.{name}" if name in taken else name))
    used = set(runs["environment"])
    environments = [json.loads(text) for key, text in db.execute("SELECT * FROM environments") if key in used]
    runs, proving = paired(runs, study["reference"]), {s["label"] for s in series if s["solver"]["class"] == PROVER}
    places = {
        s["id"]: ", ".join([s["part"]] * (len(axes) > 1) + [f"{k} = {v}" for k, v in s["point"].items()])
        for s in series
    }
    runs["bound"], refutations = judged(runs.assign(where=runs["series"].map(places)), PROBLEM, proving)
    refuted = runs["solver"].isin(runs["solver"][refuting(runs, PROBLEM).notna()])
    runs["gap"] = (runs["upper_bound"] / runs["value"] - 1).where(runs["valid"] & ~refuted)
    runs["proved"] = runs["solver"].isin(proving)
    return Results(runs, study, axes, series, environments, refusals, refutations, refused)


def _check_memory(rows: int) -> None:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else np.inf
    if rows * ROW_BYTES > memory:
        raise InputError(
            f"a report on {rows:,} runs needs about {rows * ROW_BYTES / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:,.0f} GB; every run is stored in {STORE}, whose table `runs` any SQLite program can read"
        )


def _cell(setting: Any) -> Any:
    return json.dumps(setting) if isinstance(setting, list) else setting


def objective_of(runs: pd.DataFrame) -> str:
    """What to call the runs' values."""
    scored = runs[runs["value"] > 0]
    if (scored["value"] == scored["gee"]).all():
        return GEE.word
    names = set(runs["stated"])
    return OBJECTIVES[names.pop()].word if len(names) == 1 and names <= OBJECTIVES.keys() else "value"


def _all_axes(axes: dict[str, list[str]]) -> list[str]:
    return list(dict.fromkeys(axis for names in axes.values() for axis in names))


def paired(runs: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Adds what each run is compared with on its own problem: the best value known, and the reference."""
    runs["valid"] = runs["satisfied"] == 1
    runs["success"] = runs["valid"] & runs["status"].isin(SUCCESSES)
    problems = [runs[name] for name in PROBLEM]
    runs["best"] = runs["value"].where(runs["valid"]).groupby(problems).transform("max")
    runs["best"] = runs["record"].fillna(runs["best"]) if "record" in runs else runs["best"]
    is_reference = runs["solver"] == reference
    yardstick = runs["value"].where(is_reference & runs["success"]).groupby(problems).transform("max")
    yardstick = yardstick.where(is_reference.groupby(runs["part"]).transform("any"), runs["best"])
    earned = runs["value"].where(runs["valid"] | runs["value"].isna(), 0.0)  # missing a rate earns nothing
    runs["efficiency"] = share_of(earned, yardstick, runs["valid"])
    return runs


def share_of(earned: pd.Series, yardstick: pd.Series, valid: pd.Series) -> pd.Series:
    """Where nothing can earn more than 0, as when max-min has a user with no link, a valid answer has all there is."""
    return (earned / yardstick).replace(np.inf, np.nan).mask((yardstick == 0) & (earned == 0), valid.astype(float))


def share_of_best(runs: pd.DataFrame) -> pd.Series:
    """0 for a run that missed rates which another met; missing where no one met them."""
    return share_of(runs["value"].where(runs["valid"], 0.0), runs["best"], runs["valid"])


def as_text(cell: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula; a leading apostrophe makes it text."""
    is_formula = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r"))
    return f"'{cell}" if is_formula else cell


def write_csv(results: Results, path: Path) -> None:
    runs = results.runs
    first = ["part", "users", "subcarriers", *_all_axes(results.axes), "drop", "solver", "status", *RESULTS]
    first = [name for name in dict.fromkeys(first) if name in runs]
    counts = sorted(name for name in runs.columns if name not in (*first, *INTERNAL, "message"))
    table = runs[[*first, *counts, "message"]].astype({"iterations": "Int64"}).assign(format_version=FORMAT_VERSION)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map({cell: as_text(cell) for cell in table[name].dropna().unique()})
    with replacing(path) as scratch:
        table.rename(columns=as_text).to_csv(scratch, index=False, lineterminator="\r\n")
