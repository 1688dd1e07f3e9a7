"""Running what a study still lacks, and storing it as it comes."""

import math
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from functools import cache
from typing import Any, NamedTuple

from geebench.benchmark.running import executors
from geebench.benchmark.running.sandbox import run_batch
from geebench.benchmark.running.store import Store
from geebench.benchmark.running.worker import Batch
from geebench.benchmark.studies.plan import Series, series_of
from geebench.benchmark.studies.study import Study
from geebench.compiled.sources import source_files
from geebench.errors import InputError, describe
from geebench.plugins import registry
from geebench.problem import arrays_of
from geebench.solver import options_of

LARGEST_BATCH = 4000  # drops
TURNS = 10
BATCH_BYTES = 2**22  # of problems from files
ATTEMPTS = 3  # at a batch that a cluster loses
RECOUNT = 5.0  # seconds between counts of a cluster's workers


class Backlog(NamedTuple):
    key: int
    series: Series
    drops: Sequence[int]


class Outlook(NamedTuple):
    backlog: deque[Backlog]
    missing: int
    stored: int
    unlisted: int  # runs from an earlier form of the study, which are still valid


def prepare(store: Store, study: Study, rerun_changed: bool = False, rerun_failed: bool = False) -> Outlook:
    wanted = list(series_of(study))
    parts: dict[str, list[Backlog]] = {}
    for key, series in zip(store.begin(study, wanted, rerun_changed), wanted, strict=True):
        for drops in store.lacking(key, series.drops, rerun_failed):
            parts.setdefault(series.part.name, []).append(Backlog(key, series, drops))
    backlog = deque(item for compared in parts.values() for item in _interleaved(compared))
    missing = sum(len(item.drops) for item in backlog)
    stored = sum(series.drops for series in wanted) - missing
    return Outlook(backlog, missing, stored, sum(series["runs"] for series in store.live_series()) - stored)


def _interleaved(compared: list[Backlog]) -> Iterator[Backlog]:
    """The solvers and settings of a part take turns, so that a slow spell bends no ratio and no exponent."""
    turns = TURNS if len(compared) > 1 else 1
    for turn in range(turns):
        for item in compared:
            if drops := item.drops[len(item.drops) * turn // turns : len(item.drops) * (turn + 1) // turns]:
                yield item._replace(drops=drops)


def execute(
    store: Store, backlog: deque[Backlog], jobs: int, scheduler: str | None, advance: Callable[[int, str], None]
) -> None:
    """Work through the backlog. `advance` hears how many runs were stored, and of which solver."""
    token = uuid.uuid4().hex
    flying: dict[Future[Any], Backlog] = {}
    losses: Counter[tuple[int, int]] = Counter()
    with executors.cluster(token, scheduler) if scheduler else executors.local(token, jobs) as venue:
        slots, counted = venue.slots(), time.monotonic()
        while backlog or flying:
            if time.monotonic() > counted + RECOUNT:
                slots, counted = venue.slots(), time.monotonic()
            while backlog and len(flying) < slots:
                item = _portion(backlog, slots)
                flying[venue.executor.submit(run_batch, token, _batch(item, venue.seconds))] = item
            for future in wait(flying, RECOUNT, FIRST_COMPLETED).done:
                item = flying.pop(future)
                try:
                    runs, machine = future.result()
                except InputError:
                    raise
                except (Exception, CancelledError) as error:
                    runs, machine = [], {}
                    losses[item.key, item.drops[0]] += 1
                    if losses[item.key, item.drops[0]] >= ATTEMPTS:
                        raise InputError(
                            f"workers keep failing ({describe(error)}); the same command goes on"
                        ) from error
                if runs:
                    store.add(item.key, machine | {"timing": venue.mode}, runs)
                    advance(len(runs), item.series.entry.label)
                if len(runs) < len(item.drops):
                    backlog.appendleft(item._replace(drops=item.drops[len(runs) :]))


def _portion(backlog: deque[Backlog], slots: int) -> Backlog:
    """The next drops to hand out; near the end they are shared among the workers."""
    item = backlog.popleft()
    size = min(LARGEST_BATCH, math.ceil(len(item.drops) / (slots if len(backlog) < slots else 1)))
    if problems := item.series.part.problems:
        size = min(size, max(BATCH_BYTES // arrays_of(problems[item.drops[0]]).block.nbytes, 1))
    if size < len(item.drops):
        backlog.appendleft(item._replace(drops=item.drops[size:]))
    return item._replace(drops=item.drops[:size])


def _batch(item: Backlog, seconds: float) -> Batch:
    series, part, spec = item.series, item.series.part, item.series.entry.spec
    return Batch(
        series=item.key,
        drops=item.drops,
        scenario=part.scenario,
        settings=part.settings_at(series.point),
        seed=part.seed,
        problems={drop: part.problems[drop] for drop in item.drops} if part.problems else {},
        spec=spec,
        options=series.options,
        code=series.solver["code"],
        sources=_sources(spec),
        time_limit=part.time_limit,
        watches_clock="time_limit" in options_of(registry.find(spec)),
        seconds=seconds,
        repeats=part.repeats,
    )


@cache
def _sources(spec: str) -> dict[str, bytes]:
    if (parts := registry.split_file_spec(spec)) is None:
        return {}
    folder, files = parts[0].parent, {parts[0], *source_files(registry.find(spec).__module__)}
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if path.is_relative_to(folder)}
