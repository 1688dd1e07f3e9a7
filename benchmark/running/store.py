"""A study's results in SQLite, which keeps them whole through a kill or a full disk. No result is ever deleted."""

import hashlib
import json
import sqlite3
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np

from geebench.benchmark.rows import Run
from geebench.benchmark.running.arrays import power_from_bytes, problem_from_bytes
from geebench.benchmark.running.batch import Finished
from geebench.benchmark.studies.code import VERSION_1_DIGEST_LENGTH, solver_digest
from geebench.benchmark.studies.plan import Series
from geebench.benchmark.studies.study import Study
from geebench.errors import InputError
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.validation import Floats

FORMAT_VERSION = 3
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
}


def _migrate(connection: sqlite3.Connection) -> None:
    for version in range(connection.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION):
        for statement in MIGRATIONS[version]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {version + 1}")


def _json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def _id_of(self, table: str, description: Any) -> int:
        text = _json(description)
        self.connection.execute(f"INSERT OR IGNORE INTO {table} (description) VALUES (?)", (text,))
        return int(self.connection.execute(f"SELECT id FROM {table} WHERE description = ?", (text,)).fetchone()[0])

    def live_series(self) -> list[dict[str, Any]]:
        """The series that are not set aside, with how many runs each has."""
        records = {key: json.loads(text) for key, text in self.connection.execute("SELECT * FROM records")}
        rows = self.connection.execute(
            "SELECT id, part, point, label, problems, solver, drops, (SELECT COUNT(*) FROM runs WHERE series = id) "
            "FROM series WHERE NOT retired ORDER BY id"
        )
        return [
            {"id": key, "part": part, "point": json.loads(point), "label": label, "problems": records[problems],
             "solver": records[solver], "drops": drops, "runs": runs}
            for key, part, point, label, problems, solver, drops, runs in rows
        ]  # fmt: skip

    def begin(self, study: Study, wanted: list[Series], rerun_changed: bool) -> list[int]:
        """Record the study, and return the ids of its series. Results that it contradicts stop it, or are set aside."""
        ids = self.patiently(lambda: self._begin(study, wanted, rerun_changed))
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

    def adopt_version_1(self, wanted: list[Series]) -> None:
        """Give series that version 1 stored the records of today, where they mean the same.

        Its digests of code depend on the version of Python. If that has changed they cannot be checked, and those of
        solvers other than ours are taken on trust, with a notice.
        """
        db = self.connection
        today = {(s.part.name, s.entry.label): s for s in wanted}
        records = {key: json.loads(text) for key, text in db.execute("SELECT * FROM records")}
        pythons = {
            json.loads(text).get("python", "").rpartition(".")[0]
            for _, text in db.execute("SELECT * FROM environments")
        }
        upgraded = bool(pythons - {"{}.{}".format(*sys.version_info)})
        for part, label, old, solver in db.execute(
            "SELECT DISTINCT part, label, problems, solver FROM series"
        ).fetchall():
            problems = {k: v for k, v in records[old].items() if k != "code"}
            record = dict(records[solver])
            if len(record["code"]) == VERSION_1_DIGEST_LENGTH and (series := today.get((part, label))):
                kind = series.entry.kind
                same = record["code"] == solver_digest(kind, version_1=True)
                if not same and upgraded and not registry.is_built_in(kind):
                    same = True
                    print(f"geebench: {label}'s stored runs are from another Python, so a change to its code would "
                          "not be noticed this once", file=sys.stderr)  # fmt: skip
                record["code"] = series.solver["code"] if same else record["code"]
            if (problems, record) != (records[old], records[solver]):
                new = self._id_of("records", problems), self._id_of("records", record)
                where = "part = ? AND label = ? AND problems = ? AND solver = ?"
                db.execute(
                    f"UPDATE OR IGNORE series SET problems = ?, solver = ? WHERE {where}",
                    (*new, part, label, old, solver),
                )

    def _begin(self, study: Study, wanted: list[Series], rerun_changed: bool) -> list[int]:
        """In one transaction, so that a run that is refused leaves the file as the release that wrote it had it."""
        with self.connection as db:
            db.execute("BEGIN IMMEDIATE")
            _migrate(db)
            self.adopt_version_1(wanted)
            return self._record(study, wanted, rerun_changed)

    def _record(self, study: Study, wanted: list[Series], rerun_changed: bool) -> list[int]:
        db = self.connection
        changed = _changes(self.live_series(), wanted, {part.name for part in study.parts})
        reasons = list(dict.fromkeys(reason for stored, reason in changed if stored["runs"]))
        if reasons and not rerun_changed:
            raise InputError(
                f"this folder holds results that no longer match: {'; '.join(reasons[:3])}. Choose another --out, or "
                "add --rerun-changed to set them aside and run them again"
            )
        started = datetime.now(UTC).isoformat(timespec="seconds")
        ids = []
        db.executemany("UPDATE series SET retired = 1 WHERE id = ?", [(stored["id"],) for stored, _ in changed])
        # One that has no runs yet counts as missing only while the study lists it.
        db.execute("UPDATE series SET retired = 1 WHERE NOT EXISTS (SELECT 1 FROM runs WHERE series = id)")
        db.execute("INSERT INTO studies VALUES (NULL, ?, ?, ?)", (started, _json(_described(study)), study.source))
        for series in wanted:
            records = self._id_of("records", series.problems), self._id_of("records", series.solver)
            key = (series.part.name, _json(series.point), series.entry.label, *records)
            db.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?, ?, 0, 0)", key)
            where = "part = ? AND point = ? AND label = ? AND problems = ? AND solver = ?"
            db.execute(f"UPDATE series SET drops = ?, retired = 0 WHERE {where}", (series.drops, *key))
            ids.append(db.execute(f"SELECT id FROM series WHERE {where}", key).fetchone()[0])
        return ids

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

    def add(self, series: int, environment: dict[str, str], finished: list[Finished]) -> None:
        self.patiently(lambda: self._add(series, environment, finished))

    def _add(self, series: int, environment: dict[str, str], finished: list[Finished]) -> None:
        with self.connection as db:
            place = self._id_of("environments", environment)
            marks = ", ".join("?" * (2 + len(Run._fields)))
            db.executemany(f"INSERT OR REPLACE INTO runs VALUES ({marks})", [(series, place, *f.run) for f in finished])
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
    described["built_in_names"] = {
        entry.label: registry.name_of(entry.kind) if registry.is_built_in(entry.kind) else "" for entry in study.entries
    }
    described["linear_in"] = [
        [part.name, entry.label, axis] for part in study.parts for entry in part.entries for axis in entry.linear_in
    ]
    return described


def _changes(stored: list[dict[str, Any]], wanted: list[Series], parts: set[str]) -> list[tuple[dict[str, Any], str]]:
    problems = {name: json.loads(_json(record)) for name, record in {s.part.name: s.problems for s in wanted}.items()}
    solvers = {(s.part.name, s.entry.label): s.solver for s in wanted}
    changed = []
    for series in stored:
        part = series["part"]
        label = series["label"]
        if part not in parts:
            changed.append((series, f"the study has no part {part!r}"))
        elif difference := _difference(series["problems"], problems.get(part)):
            changed.append((series, f"the study's {difference}"))
        elif difference := _difference(series["solver"], json.loads(_json(solvers.get((part, label))))):
            changed.append((series, f"{label}'s {difference}"))
    return changed


def _difference(old: dict[str, Any], new: dict[str, Any] | None) -> str:
    for key in sorted(old.keys() | new.keys(), key=lambda key: (key != "scenario", key)) if new else ():
        if new and old.get(key) != new.get(key):
            if key in ("code", "source code", "data"):  # their digests would tell the user nothing
                return f"{key} changed"
            return f"{key} changed from {old.get(key)} to {new.get(key)}"
    return ""
