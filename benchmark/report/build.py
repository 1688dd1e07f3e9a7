"""Assembling a study's report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib

from geebench.benchmark.report import complexity, field, findings, optimality, paper, plots, summary
from geebench.benchmark.report.document import Text, write_document
from geebench.benchmark.report.table import Results

SECTIONS = {
    "complexity": complexity.sections,
    "field": field.sections,
    "optimality": optimality.sections,
    "paper": paper.sections,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Warnings here are of empty axes and missing glyphs, which the figures themselves show."""
    with matplotlib.rc_context(matplotlib.rcParamsDefault | plots.RC), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def write_report(results: Results, folder: Path) -> None:
    if results.runs.empty:
        write_document(results.study["title"], list(map(Text, results.refusals)), folder)
        return
    kind = results.study["report"]
    if not kind and results.runs["bound"].notna().any():
        kind = "optimality"
    with drawing():
        own = SECTIONS[kind](results) if kind else findings.Sections([], None, [])
        blocks = [
            *summary.notices(results),
            *findings.opening(results, own),
            *own.blocks,
            *summary.part_sections(results, kind not in ("complexity", "field", "paper"), kind != "field"),
            *summary.outcome_sections(results),
            *summary.method_sections(results),
        ]
        write_document(results.study["title"], blocks, folder)
