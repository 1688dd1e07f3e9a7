"""A study's results in SQLite, which keeps them whole through a kill or a full disk. No result is ever deleted."""

import hashlib
import json
import os
import sqlite3
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np

from geebench.benchmark.rows import Run
from geebench.benchmark.running.arrays import power_from_bytes, problem_from_bytes
from geebench.benchmark.running.batch import Finished
from geebench.benchmark.running.inputs import Input
from geebench.benchmark.studies.plan import Series
from geebench.benchmark.studies.study import Study
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.validation import Floats

FORMAT_VERSION = 4
T = TypeVar("T")
STORE = "results.sqlite"

# A new store is made in version 1, and then migrated as an old one is.
VERSION_1 = """
CREATE TABLE studies (id INTEGER PRIMARY KEY, started TEXT, description TEXT, source TEXT);
CREATE TABLE environments (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
CREATE TABLE records (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, part TEXT, point TEXT, label TEXT,
    problems INTEGER REFERENCES records, solver INTEGER REFERENCES records, drops INTEGER, retired INTEGER,
    UNIQUE (part, point, label, problems, solver));
CREATE TABLE runs (
    series INTEGER REFERENCES series, environment INTEGER REFERENCES environments, "drop" INTEGER,
    status TEXT, runtime REAL, message TEXT, users INTEGER, subcarriers INTEGER, gee REAL, sum_rate REAL,
    satisfied REAL, iterations INTEGER, upper_bound REAL, counts TEXT, history TEXT,
    PRIMARY KEY (series, "drop")) WITHOUT ROWID;
PRAGMA user_version = 1;
"""
# The statements that lead from each version to the next.
MIGRATIONS = {
    1: [
        "ALTER TABLE runs ADD COLUMN value REAL",
        "UPDATE runs SET value = gee",  # the only objective was the GEE
    ],
    2: [
        "ALTER TABLE runs ADD COLUMN stated_objective TEXT",
        "CREATE TABLE problems (digest TEXT PRIMARY KEY, problem BLOB)",
        """CREATE TABLE allocations (
            series INTEGER REFERENCES series, "drop" INTEGER, power BLOB, problem TEXT REFERENCES problems,
            PRIMARY KEY (series, "drop"))""",
    ],
    3: [
        "ALTER TABLE runs ADD COLUMN power REAL",
        "ALTER TABLE runs ADD COLUMN fingerprint TEXT",
        # Two series may now differ only in their inputs, and SQLite drops a constraint only by copying the table.
        """CREATE TABLE new_series (
            id INTEGER PRIMARY KEY, part TEXT, point TEXT, label TEXT, problems INTEGER REFERENCES records,
            solver INTEGER REFERENCES records, drops INTEGER, retired INTEGER, place INTEGER)""",
        "INSERT INTO new_series SELECT *, id FROM series",
        "DROP TABLE series",
        "ALTER TABLE new_series RENAME TO series",
        """CREATE TABLE inputs (
            series INTEGER REFERENCES series, name BLOB, follows_working_folder INTEGER, is_pattern INTEGER,
            digest TEXT, PRIMARY KEY (series, name, follows_working_folder, is_pattern, digest)) WITHOUT ROWID""",
    ],
}


def _migrate(connection: sqlite3.Connection) -> None:
    for version in range(connection.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION):
        for statement in MIGRATIONS[version]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {version + 1}")


def as_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def _id_of(self, table: str, description: Any) -> int:
        text = as_json(description)
        self.connection.execute(f"INSERT OR IGNORE INTO {table} (description) VALUES (?)", (text,))
        return int(self.connection.execute(f"SELECT id FROM {table} WHERE description = ?", (text,)).fetchone()[0])

    @property
    def version(self) -> int:
        """Reading leaves a file in the version that wrote it."""
        return int(self.connection.execute("PRAGMA user_version").fetchone()[0])

    @property
    def listed_runs(self) -> str:
        """The FROM and WHERE of a query for the runs that the study lists. Earlier versions showed every drop."""
        clauses = "FROM runs JOIN series ON series = id WHERE NOT retired"
        return f'{clauses} AND "drop" < drops' if self.version >= 4 else clauses

    def all_series(self) -> list[dict[str, Any]]:
        """In the study's order. `listed` says whether the study has the series now, and `runs` how many it holds."""
        records = {key: json.loads(text) for key, text in self.connection.execute("SELECT * FROM records")}
        rows = self.connection.execute(
            "SELECT id, part, point, label, problems, solver, drops, retired, "
            "(SELECT COUNT(*) FROM runs WHERE series = id) "
            f"FROM series ORDER BY {'place' if self.version >= 4 else 'id'}"
        )
        return [
            {"id": key, "part": part, "point": json.loads(point), "label": label, "problems": records[problems],
             "solver": records[solver], "drops": drops, "listed": not retired, "runs": runs}
            for key, part, point, label, problems, solver, drops, retired, runs in rows
        ]  # fmt: skip

    def listed_series(self) -> list[dict[str, Any]]:
        """The series that the study has now, with how many of its runs each holds."""
        counts = dict(self.connection.execute(f"SELECT series, COUNT(*) {self.listed_runs} GROUP BY series"))
        return [one | {"runs": counts.get(one["id"], 0)} for one in self.all_series() if one["listed"]]

    def inputs(self, series: int) -> list[Input]:
        query = "SELECT name, follows_working_folder, is_pattern, digest FROM inputs WHERE series = ?"
        return [Input(os.fsdecode(name), *rest) for name, *rest in self.connection.execute(query, (series,))]

    def fingerprints(self, series: int, drops: int) -> Iterable[tuple[int, str | None]]:
        """Those of the runs on the first drops, each after its drop."""
        query = 'SELECT "drop", fingerprint FROM runs WHERE series = ? AND "drop" < ?'
        return self.connection.execute(query, (series, drops)).fetchall()

    def begin(self, study: Study, wanted: list[Series], reused: list[int | None]) -> list[int]:
        """Records the study, and returns the ids of its series. Every series that is not `reused` is set aside."""
        ids = self.patiently(lambda: self._begin(study, wanted, reused))
        # With a write-ahead log, readers hold up no one. Where the file system cannot keep one, `patiently` waits.
        with suppress(sqlite3.OperationalError):
            self.connection.execute("PRAGMA journal_mode = WAL")
            self.connection.execute("PRAGMA wal_autocheckpoint = 32")
        return ids

    def patiently(self, write: Callable[[], T]) -> T:
        """Someone who is reading the file holds up a write, but does not end the study."""
        told = False
        while True:
            try:
                return write()
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                    raise
                self.connection.rollback()
                if not told:
                    print(f"geebench: waiting for another program to finish with {STORE}", file=sys.stderr, flush=True)
                told = True

    def _begin(self, study: Study, wanted: list[Series], reused: list[int | None]) -> list[int]:
        started = datetime.now(UTC).isoformat(timespec="seconds")
        ids = []
        with self.connection as db:
            db.execute("BEGIN IMMEDIATE")
            _migrate(db)
            db.execute("UPDATE series SET retired = 1")
            described = as_json(_described(study))
            db.execute("INSERT INTO studies VALUES (NULL, ?, ?, ?)", (started, described, study.source))
            for place, (series, known) in enumerate(zip(wanted, reused, strict=True)):
                key = self._new_series(series) if known is None else known
                db.execute(
                    "UPDATE series SET drops = ?, retired = 0, place = ? WHERE id = ?", (series.drops, place, key)
                )
                ids.append(key)
        return ids

    def _new_series(self, series: Series) -> int:
        records = self._id_of("records", series.problems), self._id_of("records", series.solver)
        row = (series.part.name, as_json(series.point), series.entry.label, *records)
        query = "INSERT INTO series (part, point, label, problems, solver) VALUES (?, ?, ?, ?, ?)"
        return self.connection.execute(query, row).lastrowid or 0

    def lacking(self, series: int, drops: int, failed_too: bool = False, needs_powers: bool = False) -> list[range]:
        """The drops that have no usable run. They are found as gaps, since there may be a billion."""
        kept = 'FROM runs WHERE series = ? AND "drop" < ?'
        if failed_too:
            kept += " AND status != 'failed'"
        if needs_powers:
            kept += ' AND (value IS NULL OR (series, "drop") IN (SELECT series, "drop" FROM allocations))'
        count, last = self.connection.execute(f'SELECT COUNT(*), MAX("drop") {kept}', (series, drops)).fetchone()
        if not count:
            return [range(drops)]
        gaps = []
        if count <= last:
            steps = f'SELECT LAG("drop", 1, -1) OVER (ORDER BY "drop") + 1 AS first, "drop" AS next {kept}'
            found = self.connection.execute(f"SELECT * FROM ({steps}) WHERE first < next", (series, drops))
            gaps = [range(first, end) for first, end in found]
        if last + 1 < drops:
            gaps.append(range(last + 1, drops))
        return gaps

    def add(self, series: int, environment: dict[str, str], finished: list[Finished], inputs: set[Input]) -> None:
        self.patiently(lambda: self._add(series, environment, finished, inputs))

    def _add(self, series: int, environment: dict[str, str], finished: list[Finished], inputs: set[Input]) -> None:
        with self.connection as db:
            place = self._id_of("environments", environment)
            marks = ", ".join("?" * (2 + len(Run._fields)))
            db.executemany(f"INSERT OR REPLACE INTO runs VALUES ({marks})", [(series, place, *f.run) for f in finished])
            used = [(series, os.fsencode(name), *rest) for name, *rest in inputs]  # a file's name need not be text
            db.executemany("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?, ?, ?)", used)
            for run, power, problem in finished:
                if problem is not None:
                    digest = hashlib.sha256(problem).hexdigest()  # all the solvers of a drop share one copy
                    db.execute("INSERT OR IGNORE INTO problems VALUES (?, ?)", (digest, problem))
                    row = (series, run.drop, power, digest)
                    db.execute("INSERT OR REPLACE INTO allocations VALUES (?, ?, ?, ?)", row)

    def power(self, series: int, drop: int) -> Floats | None:
        """A run's allocation, if it was kept."""
        query = 'SELECT power FROM allocations WHERE series = ? AND "drop" = ?'
        if stored := self._first("allocations", query, series, drop):
            return power_from_bytes(stored)
        # Version 2 kept only the allocations that beat a record, as JSON.
        if stored := self._first("powers", "SELECT power FROM powers WHERE series = ?", series):
            return np.array(json.loads(stored))
        return None

    def counts(self, series: int, drop: int) -> str | None:
        """A run's counters, as JSON."""
        found: str | None = self._first("runs", 'SELECT counts FROM runs WHERE series = ? AND "drop" = ?', series, drop)
        return found

    def problem(self, series: int, drop: int) -> Problem | None:
        """The problem that a run was scored on, if its allocation was kept."""
        joined = "allocations JOIN problems ON allocations.problem = digest"
        query = f'SELECT problems.problem FROM {joined} WHERE series = ? AND "drop" = ?'
        stored = self._first("allocations", query, series, drop)
        return None if stored is None else problem_from_bytes(stored)

    def _first(self, table: str, query: str, *parameters: int) -> Any:
        """The first cell of the answer. It is None if there is none, or if this version lacks the table."""
        if not self.connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone():
            return None
        row = self.connection.execute(query, parameters).fetchone()
        return None if row is None else row[0]


def _described(study: Study) -> dict[str, Any]:
    """What a report needs to know of the study."""
    described = {name: getattr(study, name) for name in ("name", "title", "report", "reference", "quick", "built_in")}
    described["left_out"] = study.notices
    described["axes"] = [[part.name, list(part.sweep)] for part in study.parts]
    described["units"] = {axis: unit for part in reversed(study.parts) for axis, unit in part.units.items()}
    described["digests"] = {entry.label: entry.code.digest for entry in study.entries}
    described["built_in_names"] = {
        entry.label: registry.name_of(entry.kind) if registry.is_built_in(entry.kind) else "" for entry in study.entries
    }
    described["linear_in"] = [
        [part.name, entry.label, axis] for part in study.parts for entry in part.entries for axis in entry.linear_in
    ]
    return described
