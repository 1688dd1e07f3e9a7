"""The instances: their names and their files."""

import hashlib
import json
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from geebench.errors import InputError, unknown, unread_version
from geebench.files import loading
from geebench.problem import Problem

FOLDER = Path(__file__).resolve().parent  # in a clone, the clone's own
LIBRARY = "library"  # as a study, a scenario or a file: every instance
PREFIX = "library:"  # before a name: that instance
FORMAT_VERSION = 1  # of the index and of the records


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version = stored["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or damaged ({error}); restore it, or install geebench again") from None
    if version != FORMAT_VERSION:
        raise unread_version(f"{path} has format_version {version}", FORMAT_VERSION)
    return dict(stored)


@cache
def index() -> dict[str, dict[str, Any]]:
    """By name: the scenario and the settings that drew it, and its file's digest."""
    return dict(read_versioned(FOLDER / "instances.json")["instances"])


def names() -> list[str]:
    """Every instance's name."""
    return list(index())


def known(name: str) -> str:
    if not isinstance(name, str) or name not in index():
        raise unknown("instance", name, index(), "`geebench records` lists them")
    return name


def matching(patterns: Iterable[str]) -> list[str]:
    """The names that patterns such as "d2d-*" stand for."""
    found: list[str] = []
    for pattern in (str(pattern).removeprefix(PREFIX) for pattern in patterns):
        found += [name for name in index() if fnmatchcase(name, pattern)] or [known(pattern)]
    return list(dict.fromkeys(found))


def named_by(argument: str | Path) -> str | None:
    """The instance that a command's argument names, if it is "library:NAME"."""
    return known(str(argument).removeprefix(PREFIX)) if str(argument).startswith(PREFIX) else None


def file_of(name: str) -> Path:
    path = FOLDER / "instances" / f"{known(name)}.npz"
    if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != index()[name]["sha256"]:
        raise InputError(f"{path} is not the instance that was released; restore it, or install geebench again")
    return path


def load(name: str) -> Problem:
    """An instance. It is the same in every release.

    name: one of `names()`.

    Returns a Problem.

    >>> load("uplink-k4-n2-gee-a")
    Problem(users=4, subcarriers=2)
    """
    return _read(file_of(name))


@lru_cache(maxsize=1)  # an instance and its record are mostly wanted together
def _read(path: Path) -> Problem:
    problem: Problem = loading.load(path)
    return problem
