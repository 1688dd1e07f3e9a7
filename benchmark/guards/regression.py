"""What counts as a regression of one solver on one problem. No time is compared."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from geebench.benchmark.rows import REFUSED
from geebench.solution import Status

VALUE_TOLERANCE = 2e-3  # far above the rounding of another processor, and far below a loss that matters
ITERATION_TOLERANCE = 0.25  # as a share of the baseline's iterations
ITERATION_SLACK = 3  # iterations, on top of that share
STILL_CLIMBING = 1e-6  # of the value, for each further iteration; it is the usual tolerance of a solver
BOUND_SLACK = 1e-7
# A solver that gives up on some rates, or is cut off, ends where rounding or the machine's speed has led it. Such a run
# may lose this share of its value, and this share of the users that it served, and always one user.
LOOSE_TOLERANCE = 0.1
STANDING = {Status.OPTIMAL: 3, Status.CONVERGED: 2, Status.INFEASIBLE: 2}  # any other status has 1
UNSETTLED = (Status.RATES_UNMET, Status.INFEASIBLE, Status.TIME_LIMIT)

Record = dict[str, Any]  # one run, as a baseline stores it


class Change(NamedTuple):
    what: str
    before: str
    now: str
    worse: bool


def record_of(run: dict[str, Any]) -> Record:
    """From a row of the table of runs. The key "gee" holds the objective's value, whichever objective that is."""

    def rounded(number: float) -> float | None:
        return float(f"{number:.8g}") if math.isfinite(number) else None

    has_answer = not run["failed"]
    return {
        "gee": rounded(run["value"]),
        "status": run["status"],
        "satisfied": round(run["satisfied"] * run["users"]) if has_answer else 0,
        "iterations": int(run["iterations"]) if has_answer else 0,
        "upper_bound": rounded(run["upper_bound"]),
    }


def changes(old: Record, new: Record, with_effort: bool = True) -> list[Change]:
    """What has moved beyond its tolerance.

    with_effort: whether it is also a regression to need more iterations, or to stop without converging.
    """
    found = []
    if new["status"] != old["status"] or (new["gee"] is None) != (old["gee"] is None):
        lost_its_answer = new["gee"] is None and old["gee"] is not None
        newly_refuses = new["status"] == REFUSED
        stands_lower = with_effort and _standing(new) < _standing(old)
        found.append(Change("status", old["status"], new["status"], lost_its_answer or newly_refuses or stands_lower))
    if old["gee"] is None or new["gee"] is None:
        return found

    is_settled = old["status"] not in UNSETTLED
    found += _change_of_users(old, new, is_settled)
    found += _change_of_value(old, new, VALUE_TOLERANCE if is_settled else LOOSE_TOLERANCE)
    if is_settled and with_effort:
        found += _change_of_iterations(old, new)
    if old["status"] not in (
        Status.RATES_UNMET,
        Status.INFEASIBLE,
    ):  # a bound need not exceed a value that breaks a rate
        found += _change_of_bound(old, new)
    return found


def _standing(record: Record) -> int:
    if record["gee"] is None:
        return 0
    return STANDING.get(record["status"], 1)


def _change_of_users(old: Record, new: Record, is_settled: bool) -> Iterator[Change]:
    lost = old["satisfied"] - new["satisfied"]
    allowed = 0 if is_settled else max(LOOSE_TOLERANCE * old["satisfied"], 1)
    if lost:
        worse = lost > allowed or new["satisfied"] == 0
        yield Change("users satisfied", str(old["satisfied"]), str(new["satisfied"]), worse)


def _change_of_value(old: Record, new: Record, tolerance: float) -> Iterator[Change]:
    if abs(new["gee"] - old["gee"]) <= tolerance * old["gee"]:
        return
    now = f"{new['gee']:.6g}"
    if old["gee"]:
        now += f" ({new['gee'] / old['gee'] - 1:+.2%})"
    serves_more = new["satisfied"] > old["satisfied"]
    depends_on_the_machine = old["status"] == new["status"] == Status.TIME_LIMIT and new["gee"] > 0
    worse = new["gee"] < old["gee"] and not serves_more and not depends_on_the_machine
    yield Change("value", f"{old['gee']:.6g}", now, worse)


def _change_of_iterations(old: Record, new: Record) -> Iterator[Change]:
    more = new["iterations"] - old["iterations"]
    if abs(more) <= ITERATION_TOLERANCE * old["iterations"] + ITERATION_SLACK:
        return
    # Rounding decides where a slow climb stops: sfp takes 291 or 504 iterations on one case, and ends higher with more.
    if (new["gee"] - old["gee"]) / more <= STILL_CLIMBING * old["gee"]:
        yield Change("iterations", str(old["iterations"]), str(new["iterations"]), more > 0)


def _change_of_bound(old: Record, new: Record) -> Iterator[Change]:
    if old["upper_bound"] is not None and (new["upper_bound"] or 0) < old["gee"] * (1 - BOUND_SLACK):
        yield Change("upper bound", f"{old['upper_bound']:.6g}", f"{new['upper_bound']}, below a known value", True)
