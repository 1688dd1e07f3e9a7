"""Reading the solvers of a study, and changing them as the flags --solver and --option ask."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geebench.benchmark.studies.code import solver_code
from geebench.benchmark.studies.study import Entry, Part, Study
from geebench.benchmark.studies.values import as_list, as_table, as_text, setting_in_si
from geebench.errors import InputError, unknown
from geebench.plugins import registry
from geebench.solver import options_of
from geebench.units import in_si
from geebench.validation import real_number, whole_number

ENTRY_KEYS = ("name", "label", "drops", "up_to", "beyond", "options", "linear_in")


def read_entry(value: Any, folder: Path) -> Entry:
    """From a solver's name, its class, or its table."""
    table = value if isinstance(value, dict) else {"name": value}
    if "name" not in table:
        raise InputError(f'the solver {table!r:.60} has no name; add name = "..."')
    if isinstance(table["name"], str):
        as_text("a solver's name", table["name"])
    code = solver_code(table["name"], folder)
    kind = code.load()
    name = registry.name_of(kind) if registry.split_file_spec(code.spec) else code.spec

    valid = options_of(kind)
    for key in table.keys() - {*ENTRY_KEYS, *valid}:
        raise unknown(f"key or option of {name}:", key, [*ENTRY_KEYS, *valid])
    options = {key: option for key, option in table.items() if key not in ENTRY_KEYS}
    options |= as_table("options", table.get("options", {}))
    options = {key: setting_in_si(key, option) for key, option in options.items()}
    registry.create(kind, options)

    label = name
    if options:
        label += f"({', '.join(f'{key}={option}' for key, option in options.items())})"
    return Entry(
        label=as_text("label", table.get("label", label)),
        code=code,
        options=options,
        drops=whole_number("drops", table["drops"]) if "drops" in table else None,
        up_to=_limits_on_axes("up_to", table),
        beyond=_limits_on_axes("beyond", table),
        linear_in=tuple(as_text("linear_in", axis) for axis in as_list(table.get("linear_in", []))),
    )


def _limits_on_axes(key: str, table: dict[str, Any]) -> dict[str, float]:
    limits = as_table(key, table.get(key, {}))
    return {axis: real_number(axis, in_si(axis, most)) for axis, most in limits.items()}


def check_labels(entries: list[Entry]) -> None:
    labels = [entry.label for entry in entries]
    for label in labels:
        if labels.count(label) > 1 or not label.strip():
            raise InputError(f"two solvers, or none, go by the name {label!r}; give each its own name or label")


def with_solvers(study: Study, names: Sequence[str]) -> Study:
    """Those of the named solvers that the study has narrow it, and the others join it."""
    specs = list(dict.fromkeys(map(registry.absolute_spec, names)))
    known = {key for entry in study.entries for key in (entry.label, entry.spec)}
    added = [read_entry(spec, Path()) for spec in specs if spec not in known]
    is_narrowed = len(added) < len(specs)
    parts = []
    for part in study.parts:
        kept = [entry for entry in part.entries if not is_narrowed or _is_named(entry, specs)]
        check_labels(kept + added)
        parts.append(replace(part, entries=kept + added))
    return replace(study, parts=parts, left_out=[] if is_narrowed else study.left_out)


def with_options(study: Study, options: dict[str, Any], names: Sequence[str] = ()) -> Study:
    """Each option goes to the named solvers that have it, or to all that have it if none is named. Labels stay."""
    specs = list(map(registry.absolute_spec, names))
    chosen = [entry for entry in study.entries if not specs or _is_named(entry, specs)]
    valid = {name for entry in chosen for name in options_of(entry.kind)}
    for name in options.keys() - valid:
        labels = ", ".join(dict.fromkeys(entry.label for entry in chosen))
        raise unknown(f"option of {labels}:", name, valid)

    def changed(part: Part, entry: Entry) -> Entry:
        if specs and not _is_named(entry, specs):
            return entry
        own = {name: setting_in_si(name, value) for name, value in options.items() if name in options_of(entry.kind)}
        for name in own.keys() & part.option_axes:
            raise InputError(f"the study sweeps {name}, so --option cannot set it; change the sweep instead")
        registry.create(entry.kind, entry.options | own)
        return replace(entry, options=entry.options | own)

    parts = [replace(part, entries=[changed(part, entry) for entry in part.entries]) for part in study.parts]
    return replace(study, parts=parts)


def _is_named(entry: Entry, specs: list[str]) -> bool:
    return entry.label in specs or entry.spec in specs
