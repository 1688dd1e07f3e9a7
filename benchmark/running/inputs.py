"""The inputs of a series: the files that its solver and its scenario have used, each with a digest of its content.

An input is named by its path from the study's folder, so that a project may be moved or copied with its results. One
that the code has named from the working folder is looked for from the working folder again. The list of a folder's
files is an input too, and is named by its pattern.
"""

import glob
import hashlib
import os
import tempfile
from contextlib import suppress
from enum import Enum, auto
from os import readlink, stat  # `watch.py` wraps these, and our own calls must not count
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from geebench.benchmark.studies.code import path_from
from geebench.compiled.sources import syntax_digest

# These three stand in place of a digest. The last never matches a later one.
ABSENT = "absent"
FOLDER = "a folder"
CHANGING = "changed while it was in use"
DIGEST_LENGTH = 16

Stamp = tuple[int, int, int] | None  # it changes with a file's content, and is None if there is no such file


class Access(Enum):
    READ = auto()
    LISTED = auto()  # the path is a pattern
    WRITTEN = auto()  # once, as a cache is
    SCRATCH = auto()  # the code appends to the file, or writes it again and again, so it is no input


class Use(NamedTuple):
    """What a worker reports."""

    path: str
    path_at_home: str  # it differs on a machine that has only a copy of the user's code
    follows_working_folder: bool
    access: Access
    stamp: Stamp  # at the time of reading


class Input(NamedTuple):
    name: str
    follows_working_folder: bool
    is_pattern: bool
    digest: str

    def digest_now(self, study_folder: Path) -> str:
        folder = os.getcwd() if self.follows_working_folder else str(study_folder)
        if self.is_pattern:
            return _digest_of_listing(os.path.normpath(os.path.join(glob.escape(folder), self.name)))
        return _digest_of_file(os.path.normpath(os.path.join(folder, self.name)))


def stamp_of(path: str) -> Stamp:
    with suppress(OSError, ValueError):
        if S_ISREG((status := stat(path)).st_mode):
            return status.st_ino, status.st_size, status.st_mtime_ns
    return None


class Ledger:
    """The inputs of one worker process. A module is read only once, so they all count for each later run there."""

    def __init__(self) -> None:
        self.inputs: dict[Use, Input] = {}
        self.pending: list[Use] = []  # their digests are taken after the batch, outside any clock
        self.written: set[str] = set()
        self.scratch: set[str] = set()

    def add(self, use: Use) -> None:
        if use.access is Access.WRITTEN:
            self.written.add(use.path)
        elif use.access is Access.SCRATCH:
            self.scratch.add(use.path)
        else:
            self.pending.append(use)

    def settled(self, study_folder: Path) -> set[Input]:
        for use in self.pending:
            if not self._was_temporary(use):
                is_pattern = use.access is Access.LISTED
                name = _name(use, study_folder)
                self.inputs[use] = Input(name, use.follows_working_folder, is_pattern, self._digest(use))
        self.pending = []
        return {found for use, found in self.inputs.items() if use.path not in self.scratch}

    def _was_temporary(self, use: Use) -> bool:
        was_ours = use.path in self.written or (use.stamp is not None and use.path.startswith(tempfile.gettempdir()))
        return was_ours and stamp_of(use.path) is None

    def _digest(self, use: Use) -> str:
        if use.access is Access.LISTED:
            return _digest_of_listing(use.path)
        digest = _digest_of_file(use.path)
        return digest if stamp_of(use.path) == use.stamp or use.path in self.written else CHANGING


def _name(use: Use, study_folder: Path) -> str:
    folder = os.getcwd() if use.follows_working_folder else str(study_folder)
    if use.access is Access.LISTED:
        folder = glob.escape(folder)
    return path_from(folder, use.path_at_home)


def _digest_of_file(path: str) -> str:
    """The comments and the layout of a Python file do not count. A link to a folder is known by where it leads."""
    if stamp_of(path) is None:
        if os.path.islink(path):
            return f"a link to {readlink(path)!a}"
        return FOLDER if os.path.isdir(path) else ABSENT
    try:
        if path.endswith(".py"):
            with suppress(SyntaxError, ValueError):
                return syntax_digest(Path(path).read_bytes())[:DIGEST_LENGTH]
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]
    except OSError:
        return ABSENT


def _digest_of_listing(pattern: str) -> str:
    names = sorted(os.path.basename(path) for path in glob.glob(pattern, recursive=True))
    return hashlib.sha256(ascii([name for name in names if name != "__pycache__"]).encode()).hexdigest()[:DIGEST_LENGTH]
