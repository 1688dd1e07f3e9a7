"""A study's results in SQLite, which keeps them whole through a kill or a full disk. No result is ever deleted."""

import errno
import json
import sqlite3
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from filelock import FileLock, Timeout

from geebench.benchmark.studies.plan import VERSION_1_LENGTH, Series, code_digest
from geebench.benchmark.studies.study import Study
from geebench.errors import InputError
from geebench.plugins import registry

FORMAT_VERSION = 2
REFUSED = "refused"  # as a run's status: the solver does not take this problem
BUSY_SECONDS = 1.0  # between two looks at whether a reader has let go, and so between two chances for Ctrl-C
T = TypeVar("T")
NO_LOCKS = "Locks do not work on this file system, as on some network drives; use an --out on a local disk"
STORE = "results.sqlite"
OUTPUTS = ("results.csv", "report.html", "README.md")

SCHEMA = f"""
BEGIN;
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
    satisfied REAL, iterations INTEGER, upper_bound REAL, counts TEXT, history TEXT, value REAL,
    PRIMARY KEY (series, "drop")) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# In version 1 the objective was the GEE. Its records are brought up to date by `Store.adopt_version_1`.
FROM_VERSION_1 = ("ALTER TABLE runs ADD COLUMN value REAL", "UPDATE runs SET value = gee", "PRAGMA user_version = 2")


class Run(NamedTuple):
    drop: int
    status: str
    runtime: float
    message: str = ""
    users: int | None = None
    subcarriers: int | None = None
    gee: float | None = None
    sum_rate: float | None = None
    satisfied: float | None = None  # the share of the users
    iterations: int | None = None
    upper_bound: float | None = None
    counts: str | None = None  # JSON
    history: str | None = None  # JSON: [iterations, values]
    value: float | None = None
    power: str | None = None  # JSON, only where it beats a record of the library; the table `powers` holds it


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
        db, today = self.connection, {(s.part.name, s.entry.label): s for s in wanted}
        records = {key: json.loads(text) for key, text in db.execute("SELECT * FROM records")}
        pythons = {
            json.loads(text).get("python", "").rpartition(".")[0]
            for _, text in db.execute("SELECT * FROM environments")
        }
        upgraded = bool(pythons - {"{}.{}".format(*sys.version_info)})
        for part, label, old, solver in db.execute(
            "SELECT DISTINCT part, label, problems, solver FROM series"
        ).fetchall():
            problems, record = {k: v for k, v in records[old].items() if k != "code"}, dict(records[solver])
            if len(record["code"]) == VERSION_1_LENGTH and (series := today.get((part, label))):
                kind = registry.find(series.entry.spec)
                same = record["code"] == code_digest(kind, version_1=True)
                if not same and upgraded and not kind.__module__.startswith("geebench."):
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
            for statement in FROM_VERSION_1 if db.execute("PRAGMA user_version").fetchone()[0] == 1 else ():
                db.execute(statement)
            self.adopt_version_1(wanted)
            return self._record(study, wanted, rerun_changed)

    def _record(self, study: Study, wanted: list[Series], rerun_changed: bool) -> list[int]:
        db, changed = self.connection, _changes(self.live_series(), wanted, {part.name for part in study.parts})
        reasons = list(dict.fromkeys(reason for stored, reason in changed if stored["runs"]))
        if reasons and not rerun_changed:
            raise InputError(
                f"this folder holds results that no longer match: {'; '.join(reasons[:3])}. Choose another --out, or "
                "add --rerun-changed to set them aside and run them again"
            )
        fields = ("name", "title", "report", "reference", "quick", "built_in", "left_out")
        described = {name: getattr(study, name) for name in fields}
        described["axes"] = [[part.name, list(part.sweep)] for part in study.parts]
        started, ids = datetime.now(UTC).isoformat(timespec="seconds"), []
        db.executemany("UPDATE series SET retired = 1 WHERE id = ?", [(stored["id"],) for stored, _ in changed])
        # One that has no runs yet counts as missing only while the study lists it.
        db.execute("UPDATE series SET retired = 1 WHERE NOT EXISTS (SELECT 1 FROM runs WHERE series = id)")
        db.execute("INSERT INTO studies VALUES (NULL, ?, ?, ?)", (started, _json(described), study.source))
        for series in wanted:
            records = self._id_of("records", series.problems), self._id_of("records", series.solver)
            key = (series.part.name, _json(series.point), series.entry.label, *records)
            db.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?, ?, 0, 0)", key)
            where = "part = ? AND point = ? AND label = ? AND problems = ? AND solver = ?"
            db.execute(f"UPDATE series SET drops = ?, retired = 0 WHERE {where}", (series.drops, *key))
            ids.append(db.execute(f"SELECT id FROM series WHERE {where}", key).fetchone()[0])
        return ids

    def lacking(self, series: int, drops: int, failed_too: bool) -> list[range]:
        """The drops that have no run, or only a failed one. They are found as gaps, since there may be a billion."""
        kept = 'FROM runs WHERE series = ? AND "drop" < ?' + " AND status != 'failed'" * failed_too
        count, last = self.connection.execute(f'SELECT COUNT(*), MAX("drop") {kept}', (series, drops)).fetchone()
        steps = f'SELECT LAG("drop", 1, -1) OVER (ORDER BY "drop") + 1 AS first, "drop" AS next {kept}'
        has_gaps = count and count <= last
        gaps = (
            self.connection.execute(f"SELECT * FROM ({steps}) WHERE first < next", (series, drops)) if has_gaps else ()
        )
        return [found for found in (*(range(*gap) for gap in gaps), range(last + 1 if count else 0, drops)) if found]

    def add(self, series: int, environment: dict[str, str], runs: list[Run]) -> None:
        self.patiently(lambda: self._add(series, environment, runs))

    def _add(self, series: int, environment: dict[str, str], runs: list[Run]) -> None:
        with self.connection as db:
            place = self._id_of("environments", environment)
            marks = ", ".join("?" * (1 + len(Run._fields)))
            db.executemany(
                f"INSERT OR REPLACE INTO runs VALUES ({marks})", [(series, place, *run[:-1]) for run in runs]
            )
            for run in (run for run in runs if run.power):
                db.execute("CREATE TABLE IF NOT EXISTS powers (series INTEGER PRIMARY KEY, power TEXT)")
                db.execute("INSERT OR REPLACE INTO powers VALUES (?, ?)", (series, run.power))

    def powers(self) -> dict[int, Any]:
        """By series, those that beat a record."""
        kept = self.connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'powers'").fetchone()
        rows = self.connection.execute("SELECT * FROM powers") if kept else ()
        return {series: json.loads(power) for series, power in rows}


def _changes(stored: list[dict[str, Any]], wanted: list[Series], parts: set[str]) -> list[tuple[dict[str, Any], str]]:
    problems = {name: json.loads(_json(record)) for name, record in {s.part.name: s.problems for s in wanted}.items()}
    solvers = {(s.part.name, s.entry.label): s.solver for s in wanted}
    changed = []
    for series in stored:
        part, label = series["part"], series["label"]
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
            return f"{key} changed" + ("" if key in ("code", "data") else f" from {old.get(key)} to {new.get(key)}")
    return ""


@contextmanager
def opened(folder: Path, create: bool = False) -> Iterator[Store]:
    """The folder's store, for this process alone."""
    path = folder / STORE
    if not path.exists():
        if not create:
            raise InputError(f"{folder} holds no {STORE}; expected a folder made by geebench run")
        for name in OUTPUTS:
            if (folder / name).exists():
                raise InputError(f"{folder / name} would be overwritten, and is not from a run here; use another --out")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with _locked(folder), closing(sqlite3.connect(path, timeout=BUSY_SECONDS)) as connection:
            store = Store(connection)
            store.patiently(lambda: _prepare(connection, path))
            try:
                yield store
            finally:
                with suppress(sqlite3.Error):  # one plain file again, unless a reader is still there
                    connection.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.OperationalError as error:
        no_locks = error.sqlite_errorname.endswith(("LOCK", "PROTOCOL"))
        cure = NO_LOCKS if no_locks else "Free some space or mend the permissions, and the same command goes on"
        raise InputError(f"cannot write {path}: {error}. {cure}") from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot read {path}: {error}") from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout as error:
        if _locks_work(folder):
            raise InputError(f"another geebench is at work in {folder}; wait for it, or use another --out") from None
        raise InputError(f"cannot lock {folder}. {NO_LOCKS}") from error
    except (NotImplementedError, OSError) as error:
        if isinstance(error, PermissionError) or getattr(error, "errno", None) in (errno.EROFS, errno.ENOSPC):
            raise
        raise InputError(f"cannot lock {folder}. {NO_LOCKS}") from error
    try:
        yield
    finally:
        lock.release()


def _locks_work(folder: Path) -> bool:
    """Some versions of filelock report any failure as a lock that is taken, so try one that no one can hold."""
    path = folder / f".lock-{uuid.uuid4().hex}"
    try:
        with FileLock(path, timeout=0):
            return True
    except (NotImplementedError, OSError):
        return False
    finally:
        path.unlink(missing_ok=True)


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version == 0 and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        connection.executescript(SCHEMA)
    elif version not in (1, FORMAT_VERSION):
        raise InputError(f"{path} has format version {version}; this geebench reads up to {FORMAT_VERSION}")
