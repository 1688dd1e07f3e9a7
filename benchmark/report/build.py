"""Assembling a study's report."""

import warnings
from pathlib import Path

import matplotlib

from geebench.benchmark.report import complexity, optimality, paper, plots, summary
from geebench.benchmark.report.document import write_document
from geebench.benchmark.table import Results

SECTIONS = {"complexity": complexity.sections, "optimality": optimality.sections, "paper": paper.sections}


def write_report(results: Results, folder: Path) -> None:
    kind = results.study["report"]
    if not kind and results.runs["bound"].notna().any():
        kind = "optimality"
    # Warnings here are of empty axes and missing glyphs, which the figures themselves show.
    with matplotlib.rc_context(matplotlib.rcParamsDefault | plots.RC), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        blocks = [
            *summary.notices(results),
            *(SECTIONS[kind](results) if kind else ()),
            *summary.part_sections(results, sweeps=kind not in ("complexity", "paper")),
            *summary.outcome_sections(results),
            *summary.method_sections(results),
        ]
        write_document(results.study["title"], blocks, folder)
