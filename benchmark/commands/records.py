"""`geebench records`: list the library's records, or improve them with solvers or with powers from elsewhere."""

import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from geebench import library
from geebench.benchmark.commands.attempts import solved_or_refused
from geebench.benchmark.commands.submissions import submitted
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.report.labels import counting, percent
from geebench.benchmark.report.library import records_sentence, records_table
from geebench.errors import InputError, Refusal
from geebench.library import records
from geebench.library.instances import matching
from geebench.library.records import BEST_KNOWN, OPTIMAL_GAP, Record, improved
from geebench.plugins import registry
from geebench.scoring import score
from geebench.solver import options_of

GAPS = (0.01, OPTIMAL_GAP)
WITHIN = 0.95  # of a gap, so that a record which a proof's own answer just passes keeps it too
BRIEF = 1 / 8  # of the seconds, for each solver but search and global
FIRST_EFFORT = 10.0
EFFORT_GROWTH = 1.5

Change = tuple[Record, Record]


def list_records(patterns: list[str]) -> None:
    found = [library.record(name) for name in matching(patterns or ["*"])]
    table = records_table(found)
    print_table(table.header, table.rows)
    print(f"\n{records_sentence(found)}")


def submit_powers(patterns: list[str], powers: Path, found_by: str | None, update: bool) -> None:
    if update and not (found_by or "").strip():
        raise InputError('a record must say who found it; add --found-by "Name, method"')
    changes = []
    for name, power in submitted(powers, matching(patterns or ["*"])).items():
        old = library.record(name)
        solution = score(library.load(name), power)
        changes.append((old, improved(old, solution, found_by or "")))
        if not solution.satisfied.all():
            print(f"{name}: not accepted: {printable(solution.message)}")
        elif changes[-1][1] is old:
            print(f"{name}: {solution.value / old.value:.6f} of the record, which stands")
    _keep(iter(changes), update)


def run_solvers(patterns: list[str], solvers: list[str], seconds: float, jobs: int) -> None:
    import joblib

    specs = list(map(registry.absolute_spec, solvers))
    for spec in specs:
        registry.find(spec)
    runs = (joblib.delayed(_longer_runs)(name, specs, seconds) for name in matching(patterns or ["*"]))
    _keep(joblib.Parallel(jobs, return_as="generator_unordered")(runs), True)


def _keep(changes: Iterator[Change], update: bool) -> None:
    count = 0
    for old, new in (change for change in changes if change[0] is not change[1]):
        now = library.record(old.name)  # another run may have improved it meanwhile
        new = records.merged(now, new)
        gains = []
        if new.value > now.value:
            gains.append(f"value {now.value:.7g} to {new.value:.7g}")
        if new.upper_bound != now.upper_bound:
            gains.append(f"gap {percent(new.gap)}")
        if gains:
            print(f"{old.name}: {', '.join(gains)}", flush=True)
            count += 1
            if update:
                records.write(new)
    ending = "improved" if update else "would improve"
    if count and not update:
        ending += "; --update stores that"
    print(f"{counting(count, 'record')} {ending}.")


def _longer_runs(name: str, specs: list[str], seconds: float) -> Change:
    """The solvers named, or else all of ours. search goes on with new seeds for as long as it may."""
    problem = library.load(name)
    old = new = library.record(name)

    def run(spec: str, limit: float, **options: object) -> None:
        nonlocal new
        kind = registry.find(spec)
        timed = {"time_limit": limit} if "time_limit" in options_of(kind) else {}
        with suppress(Refusal):
            solution = solved_or_refused(problem, kind, options | timed)
            finder = f"geebench {spec}" if registry.is_built_in(kind) else registry.name_of(kind)
            new = improved(new, solution, finder, kind is registry.find("global"))

    wanted = specs or [spec for spec in registry.built_in_names() if not registry.why_missing(spec)]
    for spec in (spec for spec in wanted if spec not in ("search", "global")):
        if new.status == BEST_KNOWN:
            run(spec, seconds if specs else BRIEF * seconds)
    end = time.monotonic() + seconds
    effort = FIRST_EFFORT
    while "search" in wanted and new.status == BEST_KNOWN and (left := end - time.monotonic()) > 0:
        seed = secrets.randbits(32)
        run("search", left, effort=effort, seed=seed, start=new.power if seed % 2 else None)
        effort *= EFFORT_GROWTH
    for gap in GAPS if "global" in wanted else ():
        if new.power is not None and gap < new.gap and (gap == GAPS[0] or new.gap <= GAPS[0]):
            run("global", seconds, gap=WITHIN * gap, start=new.power)
    return old, new
