"""Assembling a study's report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib

from geebench.benchmark.analysis.export import public_rows, write_csv
from geebench.benchmark.analysis.table import StudyTable, read_table
from geebench.benchmark.report import complexity, field, findings, library, optimality, paper, plots, summary
from geebench.benchmark.report.document import Block, Folded, Heading, Text, markdown, write_document
from geebench.benchmark.running.store import Store
from geebench.errors import InputError
from geebench.files.atomic import write_text

SECTIONS = {
    "complexity": complexity.sections,
    "field": field.sections,
    "library": library.sections,
    "optimality": optimality.sections,
    "paper": paper.sections,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Warnings here are of empty axes and missing glyphs, which the figures themselves show."""
    with matplotlib.rc_context(matplotlib.rcParamsDefault | plots.RC), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def publish(store: Store, folder: Path) -> StudyTable:
    """Writes results.csv and the report, and returns the table that they were made from."""
    results = read_table(store)
    try:
        write_csv(public_rows(results), folder / "results.csv")
    except InputError as error:
        raise InputError(f"{error}. The runs are stored, and the same command goes on from where it stopped") from error
    write_report(results, folder)
    return results


def write_report(results: StudyTable, folder: Path) -> None:
    if results.runs.empty:
        write_document(results.study["title"], list(map(Text, results.refusals)), folder)
        return
    kind = results.study["report"]
    if not kind and "record" in results.runs:
        kind = "library"
    if not kind and results.runs["upper_bound"].notna().any():
        kind = "optimality"
    with drawing():
        own = SECTIONS[kind](results) if kind else findings.Sections([], None, [])
        appendix: dict[str, list[Block]] = {
            "Summary per solver": summary.part_sections(
                results, kind in ("", "optimality"), kind not in ("complexity", "field", "library")
            ),
            "How the runs ended": summary.outcome_sections(results),
            "Method, machine and versions": summary.method_sections(results),
        }
        blocks = [*summary.notices(results), *findings.opening(results, own), *own.blocks]
        if results.study["report"]:  # it reads like a short paper
            blocks += [*summary.in_brief(results), *(Folded(title, more) for title, more in appendix.items())]
        else:
            blocks += [block for title, more in appendix.items() for block in (Heading(title), *more)]
        write_document(results.study["title"], blocks, folder)
    if kind == "library":
        write_text(folder / "records.md", markdown(library.records_page()))
