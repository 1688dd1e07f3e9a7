"""A solution as named values, and back."""

import json
import math
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.names import Variables
from geebench.solution import Solution, Status, storable

NEEDS_JSON = "the list mixes sizes or kinds of limit, which only JSON can hold; save it as a .json file"


def as_json(solution: Solution) -> dict[str, Any]:
    """Plain values, with null for what is not a number."""
    return {name: _plain(getattr(solution, name)) for name in Solution.__slots__}


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "fib" and math.isfinite(value.sum()):
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if hasattr(value, "items"):
        return {str(name): _plain(entry) for name, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_arrays(solutions: list[Solution]) -> Variables:
    """Arrays with a first axis for the solutions: NaN stands for no bound and pads the histories."""
    if len({solution.power.shape for solution in solutions}) > 1:
        raise InputError(NEEDS_JSON)
    columns = {name: [getattr(solution, name) for solution in solutions] for name in Solution.__slots__}
    lengths = np.array(list(map(len, columns["history"])))
    history = np.full((len(lengths), lengths.max()), math.nan)
    history[np.arange(lengths.max()) < lengths[:, None]] = np.concatenate(columns["history"])
    columns |= {
        "status": list(map(str, columns["status"])),
        "iterations": [count or 0 for count in columns["iterations"]],
        "counts": [json.dumps(_plain(counts)) if counts else "{}" for counts in columns["counts"]],
        "upper_bound": [math.nan if bound is None else bound for bound in columns["upper_bound"]],
        "message": list(map(storable, columns["message"])),
    }
    return {name: history if name == "history" else np.array(column) for name, column in columns.items()}


def from_json(entry: dict[str, Any]) -> Solution:
    entry = {"value": entry.get("gee")} | entry  # in version 1 the objective was the GEE
    if missing := set(Solution.__slots__) - entry.keys():
        raise InputError(f"the solution lacks {', '.join(sorted(missing))}")
    return Solution(
        power=np.array(entry["power"], dtype=float),
        rates=np.array(entry["rates"], dtype=float),
        gee=float(np.array(entry["gee"], dtype=float)),  # NumPy turns JSON's null into NaN
        value=float(np.array(entry["value"], dtype=float)),
        status=Status(entry["status"]),
        satisfied=np.array(entry["satisfied"], dtype=bool),
        iterations=int(entry["iterations"] or 0),
        history=np.array(entry["history"], dtype=float),
        counts=entry["counts"],
        runtime=entry["runtime"],
        upper_bound=entry["upper_bound"],
        message=entry["message"],
    )


def from_arrays(variables: Variables) -> Solution | list[Solution]:
    if variables["power"].ndim == 2 and np.size(variables["gee"]) > 1:  # MATLAB has dropped the one subcarrier's axis
        variables = variables | {"power": variables["power"][:, :, None]}
    stacked = variables["power"].ndim == 3
    power = variables["power"] if stacked else variables["power"][None]
    solutions = []
    for r in range(len(power)):
        # MATLAB keeps an empty text as no text at all, and pads the shorter ones of a stack.
        row = {name: np.reshape(value, (len(power), -1))[r] if np.size(value) else np.array([])
               for name, value in variables.items() if name in Solution.__slots__}  # fmt: skip
        entry: dict[str, Any] = {name: "".join(row[name]).rstrip() for name in ("status", "message", "counts")}
        entry |= {name: row[name].item() for name in ("gee", "value", "iterations", "runtime") if name in row}
        entry |= {"counts": json.loads(entry["counts"]), "upper_bound": _plain(row["upper_bound"].item())}
        history = row["history"][~np.isnan(row["history"])]
        solutions.append(from_json(row | entry | {"power": power[r], "history": history}))
    return solutions if stacked else solutions[0]


def from_columns(columns: Variables) -> Solution | list[Solution]:
    """From CSV, which has a row for each user, and no history, counters, runtime or message."""
    power = np.column_stack([column for name, column in columns.items() if name.startswith("power_")])
    number = columns.get("realisation", np.zeros(len(power)))
    solutions = []
    for rows in np.split(np.arange(len(power)), np.flatnonzero(np.diff(number)) + 1):
        own = power[rows]
        first = {name: column[rows[0]].item() for name, column in columns.items()}
        filled = ~np.isnan(own).all(axis=0)  # a list of mixed sizes leaves columns empty
        entry = first | {"power": own[:, filled] if filled.any() else own, "rates": columns["rate"][rows]}
        entry |= {"satisfied": np.isin(np.char.lower(columns["satisfied"][rows]), ("true", "1"))}
        entry |= {
            "upper_bound": _plain(first["upper_bound"]),
            "iterations": first.get("iterations", 0),
            "history": [],
            "counts": {},
        }
        solutions.append(from_json(entry | {"runtime": math.nan, "message": ""}))
    return solutions if "realisation" in columns else solutions[0]
