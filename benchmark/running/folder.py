"""Opening the store in a folder of results, with an error that names the cause if that cannot be done."""

import errno
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from geebench.benchmark.running.store import FORMAT_VERSION, STORE, VERSION_1, Store
from geebench.errors import InputError, unread_version

BUSY_SECONDS = 1.0  # between two looks at whether a reader has let go, and so between two chances for Ctrl-C
NO_LOCKS = "Locks do not work on this file system, as on some network drives; use an --out on a local disk"
OUTPUTS = ("results.csv", "report.html", "README.md")


@contextmanager
def opened_for_reading(folder: Path) -> Iterator[Store]:
    """The folder's store. It takes no lock, so a study may still be running there."""
    path = folder / STORE
    if not path.exists():
        raise InputError(f"{folder} holds no {STORE}; expected a folder made by geebench run")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            _prepare(connection, path)
            yield Store(connection)
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot read {path}: {error}") from error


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
        connection.executescript(f"BEGIN; {VERSION_1} COMMIT;")
    elif version not in range(1, FORMAT_VERSION + 1):
        raise unread_version(f"{path} has format version {version}", FORMAT_VERSION)
