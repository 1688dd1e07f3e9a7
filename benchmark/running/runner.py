"""Running what a study still lacks, and storing it as it comes."""

import math
import os
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, NamedTuple

from geebench.benchmark.running import executors
from geebench.benchmark.running.batch import LARGEST_BATCH, Returned, batch_of
from geebench.benchmark.running.reuse import reusable
from geebench.benchmark.running.sandbox import run_batch
from geebench.benchmark.running.store import STORE, Store
from geebench.benchmark.studies.plan import Series, series_of
from geebench.benchmark.studies.study import Study
from geebench.errors import InputError, describe
from geebench.problem import arrays_of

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
    notices: list[str]  # on the runs that the folder has shown so far, and no longer does


def prepare(store: Store, study: Study, rerun_changed: bool = False, rerun_failed: bool = False) -> Outlook:
    wanted = list(series_of(study))
    reuse = reusable(store, study, wanted)
    if reuse.reasons and not rerun_changed:
        raise InputError(
            f"this folder holds results that no longer match: {'; '.join(reuse.reasons[:3])}. Choose another --out, or "
            "add --rerun-changed to set them aside and run them again"
        )
    parts: dict[str, list[Backlog]] = {}
    for key, series in zip(store.begin(study, wanted, reuse.keys), wanted, strict=True):
        for drops in store.lacking(key, series.drops, rerun_failed, series.part.keep_powers):
            parts.setdefault(series.part.name, []).append(Backlog(key, series, drops))
    backlog = deque(item for compared in parts.values() for item in _interleaved(compared))
    missing = sum(len(item.drops) for item in backlog)
    stored = sum(series.drops for series in wanted) - missing
    notices = []
    if reuse.unrecorded:
        notices.append(
            f"The {reuse.unrecorded:,} runs of an earlier release are set aside and run again, since it did not record "
            f"what they used. They stay in {STORE}."
        )
    return Outlook(backlog, missing, stored, notices)


def _interleaved(compared: list[Backlog]) -> Iterator[Backlog]:
    """The solvers and settings of a part take turns, so that a slow spell bends no ratio and no exponent."""
    turns = TURNS if len(compared) > 1 else 1
    for turn in range(turns):
        for item in compared:
            if drops := item.drops[len(item.drops) * turn // turns : len(item.drops) * (turn + 1) // turns]:
                yield item._replace(drops=drops)


def workers_for(study: Study, jobs: int | None = None) -> int:
    return jobs or min(study.jobs, os.cpu_count() or 1)


def execute(
    store: Store,
    backlog: deque[Backlog],
    jobs: int,
    scheduler: str | None = None,
    advance: Callable[[int, str], None] = lambda runs, label: None,
) -> None:
    """Work through the backlog. `advance` hears how many runs were stored, and of which solver."""
    if not backlog:
        return
    token = uuid.uuid4().hex
    flying: dict[Future[Any], Backlog] = {}
    losses: Counter[tuple[int, int]] = Counter()
    with executors.cluster(token, scheduler) if scheduler else executors.local(token, jobs) as venue:
        slots = venue.slots()
        counted = time.monotonic()
        while backlog or flying:
            if time.monotonic() > counted + RECOUNT:
                slots = venue.slots()
                counted = time.monotonic()
            while backlog and len(flying) < slots:
                item = _portion(backlog, slots)
                batch = batch_of(item.series, item.drops, venue.seconds)
                flying[venue.executor.submit(run_batch, token, batch)] = item
            for future in wait(flying, RECOUNT, FIRST_COMPLETED).done:
                item = flying.pop(future)
                try:
                    runs, inputs, machine = future.result()
                except InputError:
                    raise
                except (Exception, CancelledError) as error:
                    runs, inputs, machine = Returned([], set(), {})
                    losses[item.key, item.drops[0]] += 1
                    if losses[item.key, item.drops[0]] >= ATTEMPTS:
                        raise InputError(
                            f"workers keep failing ({describe(error)}); the finished runs are stored, "
                            "and the same command goes on from where it stopped"
                        ) from error
                if runs:
                    store.add(item.key, machine | {"timing": venue.mode}, runs, inputs)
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
