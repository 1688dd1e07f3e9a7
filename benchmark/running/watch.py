"""Noting which files a user's solver or scenario uses, as it uses them.

Python reports each file that it opens, modules included, to an audit hook. It does not report two other uses, so we
wrap those: asking about a file, and opening one with h5py, whose C library does that by itself. The files of Python, of
installed libraries and of geebench are left out.
"""

import functools
import glob
import os
import re
import shlex
import sys
import sysconfig
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from typing import Any

import platformdirs

from geebench.benchmark.running.inputs import Access, Use, stamp_of
from geebench.benchmark.studies.code import package_folders, path_at_home
from geebench.plugins.folders import is_library_path

SYSTEM_FOLDERS = ("/proc", "/sys", sysconfig.get_path("stdlib"), platformdirs.user_cache_dir("geebench"))
ZIPPED_LIBRARY = os.path.join(sys.base_prefix, "lib", "python{}{}.zip".format(*sys.version_info))
KERNEL_CACHE = re.compile(r"\.nb[ic]\b|__pycache__")
EVENTS = {"open", "import", "sqlite3.connect", "ctypes.dlopen", "subprocess.Popen", "os.listdir", "os.scandir"}
EVENTS |= {"os.system", "glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob"}
# The standard library's functions that list a folder on behalf of their caller.
LISTERS = ("iterdir", "walk", "_walk")
GLOBBERS = ("glob", "iglob", "rglob")
INQUIRIES = ("stat", "access", "readlink")  # the functions of `os` that ask whether a file exists, or where it leads
PATH_MODULES = ("os", "genericpath", "posixpath", "ntpath", "pathlib")  # they look for a file on behalf of their caller
# These look for modules and compiled kernels, whatever the user's code goes on to use.
MODULE_FINDERS = (
    "importlib",
    "zipfile",
    "numba",
    "geebench.compiled",
    "geebench.plugins",
    "geebench.benchmark.studies.code",
)


class Watch:
    """From its making until the process ends, it sends a `Use` for each file, and again whenever that has changed.

    packages: installed packages that are the user's own, such as that of a registered solver.
    """

    def __init__(self, send: Callable[[Use], None], packages: tuple[str, ...]) -> None:
        import h5py

        self.send = send
        self.own_paths = tuple(f"-packages{os.sep}{name}{end}" for name in packages for end in (os.sep, "."))
        self.ignored = tuple(os.path.join(folder, "") for folder in (*SYSTEM_FOLDERS, *package_folders()))
        self.working_folder = os.getcwd()
        self.sent: set[Use] = set()
        self.writes: Counter[str] = Counter()
        sys.addaudithook(self.hear)
        for name in INQUIRIES:
            plain = getattr(os, name)
            setattr(os, name, _reporting(plain, self.looked_for))
            for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
                if plain in able:  # shutil asks these sets
                    able.add(getattr(os, name))
        h5py.File.__init__ = _reporting(h5py.File.__init__, self.opened_by_h5py)
        dated = _reporting(SourceFileLoader.path_stats, self.refuse_bytecode)
        SourceFileLoader.path_stats = dated  # type: ignore[method-assign]

    def refuse_bytecode(self, _: Any, path: str) -> None:
        """Python reads the source of a module whose date it cannot learn, and leaves its cached bytecode alone.

        That cache misses an edit that keeps the file's length and the second of its date.
        """
        if self.is_users(os.path.abspath(path)):
            raise OSError

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in EVENTS:  # nearly all are others, and they fall within a solver's time
            return
        if event == "open":
            self.opened(arguments[0], arguments[2])
        elif event in ("sqlite3.connect", "ctypes.dlopen"):
            self.read(arguments[0])
        elif event == "import":
            self.imported(*arguments[:2])
        elif event == "subprocess.Popen":
            self.ran(arguments[1], arguments[2])
        elif event == "os.system":
            self.ran(arguments[0], None)
        elif event in ("os.listdir", "os.scandir") and self.is_asked_by_user(LISTERS):
            self.listed(arguments[0] or ".", "*")
        elif event == "glob.glob" and self.is_asked_by_user(GLOBBERS):
            self.note(arguments[0], Access.LISTED)
        elif event == "pathlib.Path.glob" and self.is_asked_by_user(GLOBBERS):
            self.listed(arguments[0], str(arguments[1]))
        elif event == "pathlib.Path.rglob" and self.is_asked_by_user(GLOBBERS):
            self.listed(arguments[0], f"**/{arguments[1]}")

    def is_asked_by_user(self, helpers: tuple[str, ...]) -> bool:
        """Whether the event comes from the user's code. Libraries list folders too, to look for their modules."""
        frame = sys._getframe(2)  # noqa: SLF001
        while frame.f_back and frame.f_code.co_name in helpers:
            frame = frame.f_back
        return not frame.f_code.co_filename.startswith("<frozen") and self.is_users(frame.f_code.co_filename)

    def is_users(self, path: str) -> bool:
        if any(own in path for own in self.own_paths):
            return True
        return not (is_library_path(path) or path.startswith(self.ignored) or path == ZIPPED_LIBRARY)

    def opened(self, path: Any, flags: int) -> None:
        if flags & os.O_APPEND:
            self.note(path, Access.SCRATCH)
        elif flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self.note(path, Access.WRITTEN)
        else:
            self.read(path)

    def opened_by_h5py(self, _: Any, name: Any = None, mode: Any = "r", *__: Any, **___: Any) -> None:
        self.note(name, Access.WRITTEN if mode in ("w", "w-", "x") else Access.READ)

    def imported(self, module: str, compiled_file: str | None) -> None:
        """A module that is not found counts too, since the code may do without it until it is there."""
        if compiled_file:
            self.read(compiled_file)
        elif self.is_asked_by_user(("imported", "hear")):
            for folder in sys.path:
                place = os.path.join(folder, *module.split("."))
                self.read(f"{place}.py")
                self.read(os.path.join(place, "__init__.py"))

    def ran(self, command: Any, folder: Any) -> None:
        """A program, and the scripts that it is given. A shell gets them all in one word."""
        parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
        words = [os.fsdecode(part) for part in parts]
        with suppress(ValueError):
            words += [word for part in words for word in shlex.split(part)]
        self.named(os.path.join(os.fsdecode(folder or ""), word) for word in words)

    def listed(self, folder: Any, pattern: str) -> None:
        if isinstance(folder, str | bytes | os.PathLike):
            self.note(os.path.join(glob.escape(os.fsdecode(folder)), pattern), Access.LISTED)

    def looked_for(self, path: Any, *_: Any, **__: Any) -> None:
        frame = sys._getframe(2)  # noqa: SLF001
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in PATH_MODULES:
            frame = frame.f_back
        if not frame.f_globals.get("__name__", "").startswith(MODULE_FINDERS):
            self.read(path)

    def named(self, words: Iterable[Any]) -> None:
        """Those of the words that name a file count, since whatever opens it may not be Python."""
        for word in words:
            if isinstance(word, str | os.PathLike) and stamp_of(os.fspath(word)):
                self.read(word)

    def read(self, path: Any) -> None:
        self.note(path, Access.READ)

    def note(self, given: Any, access: Access) -> None:
        if not isinstance(given, str | bytes | os.PathLike):  # a descriptor, or a file that is open already
            return
        path = os.path.abspath(os.fsdecode(given))
        if not self.is_users(path) or KERNEL_CACHE.search(path) or "\0" in path:
            return
        if access is Access.WRITTEN:
            self.writes[path] += 1
            if self.writes[path] > 1:
                access = Access.SCRATCH
        follows_working_folder = not os.path.isabs(given) and os.getcwd() == self.working_folder
        stamp = stamp_of(path) if access is Access.READ else None
        use = Use(path, path_at_home(path), follows_working_folder, access, stamp)
        if use not in self.sent:
            self.sent.add(use)
            self.send(use)


def _reporting(function: Callable[..., Any], report: Callable[..., None]) -> Any:
    @functools.wraps(function)
    def reported(*arguments: Any, **keywords: Any) -> Any:
        report(*arguments, **keywords)
        return function(*arguments, **keywords)

    return reported
