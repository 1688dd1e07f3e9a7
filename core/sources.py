"""A digest of the code behind a module, to tell when compiled kernels or stored results are out of date."""

import ast
import hashlib
import sys
from functools import cache
from pathlib import Path


@cache
def source_digest(module_name: str) -> str:
    """Comments and layout do not count."""
    return hashlib.sha256("".join(sorted(_read(p)[0] for p in source_files(module_name))).encode()).hexdigest()[:16]


def source_files(module_name: str) -> set[Path]:
    """The module's file, and all that it imports from its own package or, for a lone file, from its own folder."""
    module = sys.modules[module_name]
    file = getattr(module, "__file__", None)
    if not file:
        return set()
    package = sys.modules.get(module_name.partition(".")[0], module)
    in_package = hasattr(package, "__path__")
    root = Path(next(iter(package.__path__))).parent if in_package else Path(file).parent
    found: set[Path] = set()
    pending = [Path(file)]
    while pending:
        path = pending.pop()
        if path in found:
            continue
        found.add(path)
        for level, dotted in _read(path)[1]:
            if level >= len(path.parents) or (in_package and not level and dotted[:1] != (package.__name__,)):
                continue
            stem = (path.parents[level - 1] if level else root).joinpath(*dotted)
            pending += [p for p in (stem.parent / f"{stem.name}.py", stem / "__init__.py") if p.is_file()]
    return found


@cache
def _read(path: Path) -> tuple[str, list[tuple[int, tuple[str, ...]]]]:
    """The file's digest, and the (relative level, name) of each module that it may import."""
    content = path.read_bytes()
    imports: list[tuple[int, tuple[str, ...]]] = []
    if path.suffix == ".py":
        tree = ast.parse(content)
        content = ast.unparse(tree).encode()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imports += [(0, tuple(alias.name.split("."))) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = tuple(node.module.split(".")) if node.module else ()
                imports += [(node.level, base), *((node.level, (*base, alias.name)) for alias in node.names)]
    return hashlib.sha256(content).hexdigest(), imports
