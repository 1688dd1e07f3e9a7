"""Deciding which stored series a study may go on with. A series is reused only if all that it used is as it was.

| what a series used                       | how we know that it is the same                                     |
| settings, options, and geebench's code   | the two records of `plan.py` are equal                              |
| files: modules, channels, weights        | each of its inputs, which `watch.py` noted, has the same digest     |
| problems from files or a user's function | each has the same fingerprint when it is made again                 |
"""

import json
import uuid
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from geebench.benchmark.running.batch import LARGEST_BATCH, batch_of
from geebench.benchmark.running.inputs import Input
from geebench.benchmark.running.sandbox import close_yard, run_batch
from geebench.benchmark.running.store import Store, as_json
from geebench.benchmark.studies.code import Code
from geebench.benchmark.studies.entries import read_entry
from geebench.benchmark.studies.plan import OUR_CODE, Series
from geebench.benchmark.studies.scenarios import FILES, fingerprint_of, name_of
from geebench.benchmark.studies.study import Study

# For drawing a function's problems again, over the whole study. The inputs show an edit to any file that Python has
# opened, so this only has to find other causes, such as an environment variable, and need not reach every drop.
REDRAW_SECONDS = 2.0
DIGESTS = ("code", "source code", "data", OUR_CODE)  # the keys of records that may hold one

Stored = dict[str, Any]  # a series, as `Store.all_series` gives it


class Reuse(NamedTuple):
    keys: list[int | None]  # for each wanted series, the stored one that it goes on with
    reasons: list[str]  # why runs that the folder has shown so far are outdated
    unrecorded: int  # runs of an earlier format, which does not say what they used


def reusable(store: Store, study: Study, wanted: list[Series]) -> Reuse:
    stored = store.all_series()
    candidates = defaultdict(list)
    for one in sorted(stored, key=lambda one: (not one["listed"], -one["runs"])):
        candidates[as_json([one["part"], one["point"], one["label"], one["problems"], one["solver"]])].append(one)

    shown = [one for one in stored if one["listed"] and one["runs"]]
    reasons = _changed_records(shown, wanted)
    present = _Present(store, study)
    keys: list[int | None] = []
    try:
        for series in wanted:
            keys.append(None)
            identity = [series.part.name, series.point, series.entry.label, series.problems, series.solver]
            for one in candidates[as_json(identity)]:
                reason = present.change_since(one, series) if one["runs"] else ""
                if not reason:
                    keys[-1] = one["id"]
                    break
                if one["listed"]:
                    reasons.append(reason)
    finally:
        close_yard(present.token)
    unrecorded = sum(one["runs"] for one in shown if OUR_CODE not in one["solver"])
    return Reuse(keys, list(dict.fromkeys(reasons)), unrecorded)


class _Present:
    """The files and the problems as they are now. Each is looked at once, however many series have used it."""

    def __init__(self, store: Store, study: Study) -> None:
        self.store = store
        self.study = study
        self.token = uuid.uuid4().hex
        self.digests: dict[Input, str] = {}
        self.fingerprints: dict[str, dict[int, str | None]] = {}
        points = sum(len(list(part.points())) for part in study.parts if isinstance(part.scenario, Code))
        self.seconds_at_a_point = REDRAW_SECONDS / max(points, 1)

    def change_since(self, stored: Stored, series: Series) -> str:
        """What has changed since the stored runs were made, in words. It is empty if nothing has."""
        for used in self.store.inputs(stored["id"]):
            if used not in self.digests:
                self.digests[used] = used.digest_now(self.study.folder)
            if self.digests[used] != used.digest:
                return f"the list of files {used.name} changed" if used.is_pattern else f"{used.name} changed"

        place = as_json([series.part.name, series.point])
        if place not in self.fingerprints:
            self.fingerprints[place] = self._made_again(series)
        now = self.fingerprints[place]
        if any(now[drop] != before for drop, before in self.store.fingerprints(stored["id"], len(now))):
            if series.part.scenario == FILES:
                return "the study's data changed"
            return f"the problems of {name_of(series.part.scenario)} changed"
        return ""

    def _made_again(self, series: Series) -> dict[int, str | None]:
        """The fingerprints of the first drops. Our own scenarios and the library never change, so they have none."""
        part = series.part
        if part.scenario == FILES:
            return {drop: fingerprint_of(part.draw(series.point, drop)) for drop in range(part.drops)}
        if not isinstance(part.scenario, Code):
            return {}
        # A worker draws them, since this process may hold modules and data from before an edit.
        trivial = replace(series, entry=read_entry("full-power", Path()), options={})
        batch = batch_of(trivial, range(min(part.drops, LARGEST_BATCH)), self.seconds_at_a_point)
        finished = run_batch(self.token, replace(batch, repeats=1, keep_powers=False)).finished
        return {one.run.drop: one.run.fingerprint for one in finished}


def _changed_records(shown: list[Stored], wanted: list[Series]) -> list[str]:
    problems = {series.part.name: series.problems for series in wanted}
    solvers = {(series.part.name, series.entry.label): series.solver for series in wanted}
    reasons = []
    for one in shown:
        ignored = () if OUR_CODE in one["solver"] else DIGESTS  # those of earlier versions cannot be compared
        if difference := _difference(one["problems"], problems.get(one["part"]), ignored):
            reasons.append(f"the study's {difference}")
        elif difference := _difference(one["solver"], solvers.get((one["part"], one["label"])), ignored):
            reasons.append(difference if difference.startswith(OUR_CODE) else f"{one['label']}'s {difference}")
    return reasons


def _difference(old: dict[str, Any], wanted: dict[str, Any] | None, ignored: tuple[str, ...]) -> str:
    if wanted is None:
        return ""
    new = json.loads(as_json(wanted))
    for key in sorted(old.keys() | new.keys(), key=lambda key: (key != "scenario", key)):
        if old.get(key) != new.get(key) and key not in ignored:
            if key in DIGESTS:  # they would tell the user nothing
                return f"{key} changed"
            return f"{key} changed from {old.get(key)} to {new.get(key)}"
    return ""
