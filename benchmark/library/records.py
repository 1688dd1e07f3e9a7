"""The records: how they are stored, and how an answer improves one."""

import json
import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from geebench.errors import InputError
from geebench.files.atomic import write_text
from geebench.library import instances
from geebench.solution import Solution, Status
from geebench.validation import Floats

FORMAT = "geebench-record"
OPTIMAL = "optimal"
BEST_KNOWN = "best-known"
INFEASIBLE = "infeasible"
OPTIMAL_GAP = 1e-3
BEATEN = 1e-5  # of a value: any smaller gain could come from the scorer's tolerances


@dataclass(frozen=True, eq=False)
class Record:
    """The best that is known of an instance. One that is proved infeasible has no powers, and a value of NaN."""

    name: str
    value: float  # worked out from the powers
    power: Floats | None = field(repr=False)  # (K, N), W
    upper_bound: float | None  # the least that `global` has proved
    found_by: str

    @property
    def gap(self) -> float:
        """How far above the value the optimum can be, as a share of it."""
        return math.inf if self.upper_bound is None else self.upper_bound / self.value - 1

    @property
    def status(self) -> str:
        """ "optimal" (proved to 0.1%), "best-known" or "infeasible" (proved)."""
        if self.power is None:
            return INFEASIBLE
        return OPTIMAL if self.gap <= OPTIMAL_GAP else BEST_KNOWN

    def is_beaten_by(self, solution: Solution) -> bool:
        return bool(solution.satisfied.all()) and not solution.value <= self.value * (1 + BEATEN)


def _file_of(name: str) -> Path:
    return instances.FOLDER / "records" / f"{name}.json"


def record(name: str) -> Record:
    """An instance's record, once its powers are checked and scored.

    name: one of `names()`.

    Returns a Record, with the best known powers, their value, and an upper bound if one is proved.

    >>> record("uplink-k4-n2-gee-a").power.shape
    (4, 2)
    """
    from geebench.scoring import score  # on first use, because it loads Numba

    problem = instances.load(name)
    stored = instances.read_versioned(_file_of(name))
    if stored["power"] is None:
        return Record(name, math.nan, None, None, stored["found_by"])
    solution = score(problem, np.array(stored["power"], dtype=float))
    bound = stored["upper_bound"]
    if not solution.satisfied.all() or solution.value > (bound or math.inf):
        raise InputError(f"{_file_of(name)} is no valid record: {solution.message or 'its powers refute its bound'}")
    return Record(name, solution.value, solution.power, bound, stored["found_by"])


def improved(old: Record, solution: Solution, found_by: str, proves: bool = False) -> Record:
    """`old` itself, unless the solution beats its value; or its bound, if it comes from the solver that `proves`."""
    new = old
    if old.is_beaten_by(solution):
        new = replace(old, value=solution.value, power=solution.power, found_by=found_by)
    if proves and solution.upper_bound is not None and solution.upper_bound < (old.upper_bound or math.inf):
        new = replace(new, upper_bound=solution.upper_bound) if new.power is not None else new
    ruled_out = old.power is None or (proves and solution.status is Status.INFEASIBLE)
    if new.power is not None and (ruled_out or new.gap < 0):
        raise InputError(f"{old.name}: feasible powers of value {new.value:.9g} refute a proof by global. That is a "
                         "fault in geebench; please report it with the powers. The record is unchanged")  # fmt: skip
    return new


def merged(first: Record, second: Record) -> Record:
    """The better powers and the lower bound of two records of one instance."""
    bounds = [record.upper_bound for record in (first, second) if record.upper_bound is not None]
    return replace(second if second.value > first.value else first, upper_bound=min(bounds, default=None))


def write(new: Record, path: Path | None = None) -> None:
    """In the library, or else at `path`, from which `score` and `records --powers` read it."""
    stored = {"format": FORMAT, "format_version": instances.FORMAT_VERSION, "instance": new.name}
    stored |= {"found_by": new.found_by, "upper_bound": new.upper_bound}
    write_text(path or _file_of(new.name), json.dumps(stored | {"power": np.asarray(new.power).tolist()}) + "\n")
