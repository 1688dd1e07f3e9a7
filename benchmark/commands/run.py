"""`geebench run` and `geebench report`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from geebench.benchmark.commands.progress import showing_progress
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.running import runner
from geebench.benchmark.running.folder import opened
from geebench.benchmark.running.store import Store
from geebench.benchmark.studies.study import Study
from geebench.errors import InputError
from geebench.library.records import Record, write

if TYPE_CHECKING:
    from geebench.benchmark.analysis.table import StudyTable

BEATEN = "beaten"  # the folder for powers that beat records


def default_folder(study: Study, track: str | None) -> Path:
    words = [study.name, track, "quick" if study.quick else None]
    return Path("out", "-".join(filter(None, words)))


def run_study(
    study: Study,
    folder: Path,
    jobs: int | None,
    scheduler: str | None,
    rerun_changed: bool,
    rerun_failed: bool,
    strict: bool,
) -> int:
    """Returns the exit code, which is 1 if a time that should be linear is not."""
    for sentence in study.notices:
        _say(sentence)
    with opened(folder, create=True) as store:
        outlook = runner.prepare(store, study, rerun_changed, rerun_failed)
        _say(f"{outlook.missing:,} runs to do, {outlook.stored:,} already stored in {folder}")
        for sentence in outlook.notices:
            _say(sentence)
        try:
            if outlook.missing:
                workers = runner.workers_for(study, jobs)
                with showing_progress("runs", outlook.missing + outlook.stored, outlook.stored) as display:
                    runner.execute(store, outlook.backlog, workers, scheduler, display.advance)
        except KeyboardInterrupt:
            from geebench.benchmark.analysis.export import public_rows, write_csv
            from geebench.benchmark.analysis.table import read_table

            _say("interrupted; the finished runs are stored, and the same command goes on from here")
            with suppress(InputError):
                write_csv(public_rows(read_table(store)), folder / "results.csv")
            raise
        return _judge_growth(_publish(store, folder), strict)


def _judge_growth(results: "StudyTable", strict: bool) -> int:
    from geebench.benchmark.report.growth import expected_growths

    growths = expected_growths(results)
    for growth in growths:
        if growth.passes(strict=False) and not growth.passes(strict=True):
            _say(f"warning: {printable(str(growth))}")
        else:
            print(printable(str(growth)))
    return 0 if all(growth.passes(strict) for growth in growths) else 1


def redraw(folder: Path) -> None:
    with opened(folder) as store:
        _publish(store, folder)


def _say(text: str) -> None:
    print(f"geebench: {text}", file=sys.stderr, flush=True)


def _publish(store: Store, folder: Path) -> "StudyTable":
    from geebench.benchmark.analysis.bounds import refutations
    from geebench.benchmark.report.build import publish
    from geebench.benchmark.report.headline import has_headline, headline_tables
    from geebench.benchmark.report.summary import summary_table

    results = publish(store, folder)
    for sentence in (*results.refusals, *refutations(results.runs)):
        print(printable(sentence))
    if "record" in results.runs:
        _rank(store, results, folder)
    elif has_headline(results):
        for comparison, table in headline_tables(results).items():
            print(comparison.title)
            print_table(table.header, table.rows)
    elif len(results.axes) == 1 and len(results.runs):
        table = summary_table(results, results.runs)
        print_table(table.header, table.rows)
    if failed := int((results.runs["status"] == "failed").sum()):
        print(f"{failed:,} runs failed; the report lists their messages, and --rerun-failed tries them again.")
    print(f"Report: {folder / 'report.html'}")
    return results


def _rank(store: Store, results: "StudyTable", folder: Path) -> None:
    """Against the library's records. Powers that beat one are saved."""
    from geebench.benchmark.report.library import beaten, beaten_sentence, conditions, every_run, rankings

    runs = every_run(results)
    for title, table in rankings(runs):
        print(title)
        print_table(table.header, table.rows)
    print(conditions(results))
    better = beaten(runs)
    print(printable(beaten_sentence(runs)))
    for _, run in better.iterrows():
        power = store.power(run["series"], run["drop"])
        if power is not None:
            (folder / BEATEN).mkdir(exist_ok=True)
            found = Record(run["instance"], run["value"], power, None, run["solver"])
            write(found, folder / BEATEN / f"{found.name}.json")
    if len(better):
        print(f"Their powers are saved; to submit them: geebench records --powers {folder / BEATEN}")
