"""`geebench run` and `geebench report`."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.running import runner
from geebench.benchmark.running.store import Store, opened
from geebench.benchmark.studies.study_file import read_study
from geebench.errors import InputError
from geebench.library.records import Record, write

if TYPE_CHECKING:
    from geebench.benchmark.report.table import Results

BEATEN = "beaten"  # the folder for powers that beat records
LOG_EVERY = 30.0  # seconds between lines of progress where there is no terminal


def run_study(
    name: str,
    out: Path | None,
    quick: bool,
    solvers: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    rerun_changed: bool,
    rerun_failed: bool = False,
    track: str | None = None,
) -> None:
    study = read_study(name, quick, solvers, track)
    folder = out or Path("out", study.name + f"-{track}" * bool(track) + "-quick" * quick)
    for sentence in study.left_out:
        _say(sentence)
    with opened(folder, create=True) as store:
        outlook = runner.prepare(store, study, rerun_changed, rerun_failed)
        _say(f"{outlook.missing:,} runs to do, {outlook.stored:,} already stored in {folder}")
        if outlook.unlisted:
            _say(f"the folder also holds {outlook.unlisted:,} valid runs not asked for now; the report includes them")
        try:
            if outlook.missing:
                with _progress(outlook) as advance:
                    workers = jobs or min(study.jobs, os.cpu_count() or 1)
                    runner.execute(store, outlook.backlog, workers, scheduler, advance)
        except KeyboardInterrupt:
            from geebench.benchmark.report.table import read_results, write_csv

            _say("interrupted; the finished runs are stored, and the same command goes on from here")
            with suppress(InputError):
                write_csv(read_results(store), folder / "results.csv")
            raise
        _publish(store, folder)


def redraw(folder: Path) -> None:
    with opened(folder) as store:
        _publish(store, folder)


def _say(text: str) -> None:
    print(f"geebench: {text}", file=sys.stderr, flush=True)


@contextmanager
def _progress(outlook: runner.Outlook) -> Iterator[Callable[[int, str], None]]:
    console, total = Console(stderr=True), outlook.missing + outlook.stored
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, refresh_per_second=2) as bar:
        task, logged = bar.add_task("", total=total, completed=outlook.stored), time.monotonic()

        def advance(runs: int, label: str) -> None:
            nonlocal logged
            bar.update(task, advance=runs, description=printable(label))
            if not console.is_terminal and time.monotonic() > logged + LOG_EVERY:
                logged = time.monotonic()
                _say(f"{bar.tasks[0].completed:,.0f} of {total:,} runs")

        yield advance
        bar.update(task, description="")


def _publish(store: Store, folder: Path) -> None:
    from geebench.benchmark.report.build import write_report
    from geebench.benchmark.report.summary import summary_table
    from geebench.benchmark.report.table import read_results, write_csv

    results = read_results(store)
    try:
        write_csv(results, folder / "results.csv")
    except InputError as error:
        raise InputError(f"{error}. The runs are stored, and the same command goes on") from error
    write_report(results, folder)
    for refusal in (*results.refusals, *results.refutations):
        print(printable(refusal))
    if "record" in results.runs:
        _rank(store, results, folder)
    elif len(results.axes) == 1 and len(results.runs):
        table = summary_table(results, results.runs)
        print_table(table.header, table.rows)
    if failed := int((results.runs["status"] == "failed").sum()):
        print(f"{failed:,} runs failed; the report lists their messages, and --rerun-failed tries them again.")
    print(f"Report: {folder / 'report.html'}")


def _rank(store: Store, results: "Results", folder: Path) -> None:
    """Against the library's records. Powers that beat one are saved."""
    from geebench.benchmark.report.library import beaten, beaten_sentence, every_run, rankings

    runs, powers = every_run(results), store.powers()
    for title, table in rankings(runs):
        print(title)
        print_table(table.header, table.rows)
    better = beaten(runs)
    print(printable(beaten_sentence(runs)))
    for _, run in better[better["series"].isin(powers)].iterrows():
        (folder / BEATEN).mkdir(exist_ok=True)
        found = Record(run["instance"], run["value"], powers[run["series"]], None, run["solver"])
        write(found, folder / BEATEN / f"{found.name}.json")
    if len(better):
        print(f"Their powers are saved; to submit them: geebench records --powers {folder / BEATEN}")
