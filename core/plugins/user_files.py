"""Loading a user's Python file, which a name such as `solver.py:Mine` or `channel.py:rician` points to."""

import hashlib
import importlib.util
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from geebench.compiled import sources
from geebench.plugins.folders import Folder, SourceLoader

# A user's file gets a private module name, since it may be called benchmark.py or random.py.
PREFIX = "_geebench_user_"
STUB = "from geebench.plugins.user_files import run_in_child\nrun_in_child(globals(), {path!r})\n"

_folders: dict[Path, Folder] = {}
_folder_of_module: dict[str, Folder] = {}
_entered_for_good: list[AbstractContextManager[None]] = []


def module_of(path: Path) -> ModuleType:
    """The module of the file at this absolute path. The file is run once."""
    name = PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:12]
    if name in sys.modules:
        return sys.modules[name]
    loader = SourceLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    if spec is None:
        raise ImportError(f"{path} is no Python file")
    module = importlib.util.module_from_spec(spec)
    folder = _folder_at(path.parent)
    _write_stub(name, path)
    sys.modules[name] = module
    try:
        with folder.entered():
            loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    _folder_of_module[name] = folder
    return module


def in_folder_of(code: Any) -> AbstractContextManager[None]:
    """The block in which to run a class or a function, so that it imports the modules of its own folder."""
    folder = _folder_of_module.get(code.__module__)
    return nullcontext() if folder is None else folder.entered()


def forget_all() -> None:
    """Users' files are read again when they are next needed, since they may have been edited."""
    for folder in _folders.values():
        folder.forget()
    for name in _folder_of_module:
        sys.modules.pop(name, None)
    _folder_of_module.clear()
    _folders.clear()
    sources.forget_all()


def run_in_child(namespace: dict[str, Any], path: str) -> None:
    """Runs a user's file in a process that their own code has spawned. That process serves only this folder."""
    _entered_for_good.append(_folder_at(Path(path).parent).entered())
    _entered_for_good[-1].__enter__()
    namespace["__file__"] = path
    exec(compile(Path(path).read_bytes(), path, "exec"), namespace)


def _folder_at(path: Path) -> Folder:
    if path not in _folders:
        _folders[path] = Folder(path)
    if str(path) not in sys.path:
        sys.path.append(str(path))  # for imports outside any block, such as those of a solver's own threads
    return _folders[path]


def _write_stub(module_name: str, path: Path) -> None:
    """A spawned process finds a function by its module's name, so we leave a file of that name on the path."""
    import tempfile

    import platformdirs

    code = STUB.format(path=str(path))
    for place in (lambda: platformdirs.user_cache_dir("geebench"), tempfile.mkdtemp):
        with suppress(OSError, UnicodeError):
            folder = Path(place(), "plug-ins")
            folder.mkdir(parents=True, exist_ok=True)
            stub = folder / f"{module_name}.py"
            if not stub.is_file() or stub.read_text("utf-8") != code:
                stub.write_text(code, "utf-8")
            if str(folder) not in sys.path:
                sys.path.append(str(folder))
            return
