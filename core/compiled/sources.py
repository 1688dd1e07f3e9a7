"""A digest of the code behind a module, to tell when compiled kernels are out of date.

It is of the syntax tree, written out in a way of our own, so that comments, layout and the version of Python do not
count.
"""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

Dotted = tuple[str, ...]
UNSTABLE_FIELDS = ("ctx", "kind", "type_comment", "type_ignores")


@cache
def source_digest(module_name: str) -> str:
    return _combined(_read(path)[0] for path in source_files(module_name))


def forget_all() -> None:
    """Files are read again from now on, since they may have been edited."""
    for cached in (source_digest, _files_at, _read):
        cached.cache_clear()


def syntax_digest(source: bytes) -> str:
    """Of one file's source alone."""
    return _parsed(source)[0]


def _combined(digests: Iterator[str]) -> str:
    return hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()[:16]


def source_files(module_name: str) -> set[Path]:
    """The module's file, and all that it imports from its own package or, for a lone file, from its own folder."""
    module = sys.modules[module_name]
    file = getattr(module, "__file__", None)
    if not file:
        return set()
    package = sys.modules.get(module_name.partition(".")[0], module)
    top = package.__name__ if hasattr(package, "__path__") else None
    found: set[Path] = set()
    pending = [Path(file)]
    while pending:
        path = pending.pop()
        if path in found:
            continue
        found.add(path)
        for level, dotted in _read(path)[1]:
            if 0 < level < len(path.parents):
                pending += _files_at(path.parents[level - 1], dotted)
            elif not level and top is None:
                pending += _files_at(Path(file).parent, dotted)
            elif not level and dotted[:1] == (top,) and dotted != ("geebench",):  # ours only gathers names
                pending += _files_in_package(dotted)
    return found


@cache
def _files_at(folder: Path, dotted: Dotted) -> list[Path]:
    stem = folder.joinpath(*dotted)
    return [path for path in (stem.parent / f"{stem.name}.py", stem / "__init__.py") if path.is_file()]


@cache
def _files_in_package(dotted: Dotted) -> list[Path]:
    """An editable install may keep a subpackage in any folder, so the import system is asked where it is."""
    if files := _files_at(Path(next(iter(sys.modules[dotted[0]].__path__))), dotted[1:]):
        return files
    try:
        spec = importlib.util.find_spec(".".join(dotted[:2]))
    except (ImportError, ValueError):
        return []
    folders = spec.submodule_search_locations if spec and len(dotted) > 1 else None
    return [path for folder in folders or () for path in _files_at(Path(folder), dotted[2:])]


def _spelt(node: Any, words: list[str], imports: list[tuple[int, Dotted]]) -> None:
    """Fields that are empty are left out, since each version of Python adds some."""
    if isinstance(node, list):
        for item in node:
            _spelt(item, words, imports)
        return
    if not isinstance(node, ast.AST):
        words.append(ascii(node))
        return
    if isinstance(node, ast.Import):
        imports += [(0, tuple(alias.name.split("."))) for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        base = tuple(node.module.split(".")) if node.module else ()
        imports += [(node.level, base), *((node.level, (*base, alias.name)) for alias in node.names)]
    elif isinstance(node, ast.JoinedStr):  # some versions put empty pieces into an f-string
        node.values = [piece for piece in node.values if getattr(piece, "value", None) != ""]
    words.append(f"{type(node).__name__}(")
    for name in sorted(node._fields):
        if name not in UNSTABLE_FIELDS and (value := getattr(node, name, None)) is not None and value != []:
            words.append(f"{name}=")
            _spelt(value, words, imports)
    words.append(")")


@cache
def _read(path: Path) -> tuple[str, list[tuple[int, Dotted]]]:
    """The file's digest, and the (relative level, name) of each module that it may import."""
    content = path.read_bytes()
    if path.suffix == ".py":
        return _parsed(content)
    return hashlib.sha256(content).hexdigest(), []


@cache
def _parsed(source: bytes) -> tuple[str, list[tuple[int, Dotted]]]:
    words: list[str] = []
    imports: list[tuple[int, Dotted]] = []
    _spelt(ast.parse(source), words, imports)
    return hashlib.sha256(" ".join(words).encode()).hexdigest(), imports
