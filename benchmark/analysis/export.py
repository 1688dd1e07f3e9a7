"""The table of runs as users get it: in results.csv, and as `Results.runs`."""

from pathlib import Path

import pandas as pd

from geebench.benchmark.analysis.table import OWN_COLUMNS, StudyTable
from geebench.benchmark.running.store import FORMAT_VERSION
from geebench.files.atomic import replacing
from geebench.files.saving import never_a_formula

MEASURES: tuple[str, ...] = (
    "gee",
    "runtime",
    "efficiency",
    "upper_bound",
    "sum_rate",
    "satisfied",
    "iterations",
    "value",
    "record",
)
MEASURES += ("outage", "power", "gap")


def public_rows(table: StudyTable) -> pd.DataFrame:
    runs = table.runs
    first = ["part", "users", "subcarriers", *table.all_axes, "drop", "solver", "status", *MEASURES]
    first = [name for name in dict.fromkeys(first) if name in runs]
    counters = sorted(name for name in runs.columns if name not in first and name not in OWN_COLUMNS)
    rows = runs[[*first, *counters, "message"]].astype({"iterations": "Int64"})
    return rows.assign(format_version=FORMAT_VERSION)


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    rows = rows.copy()
    for name in rows.columns:
        if not pd.api.types.is_numeric_dtype(rows[name]):
            rows[name] = rows[name].map({cell: never_a_formula(cell) for cell in rows[name].dropna().unique()})
    with replacing(path) as scratch:
        rows.rename(columns=never_a_formula).to_csv(scratch, index=False, lineterminator="\r\n")
