"""The report of `geebench score`."""

from pathlib import Path

import pandas as pd

from geebench.benchmark.analysis.export import write_csv
from geebench.benchmark.report import plots
from geebench.benchmark.report.build import drawing
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text, write_document
from geebench.benchmark.report.profiles import losses
from geebench.benchmark.report.styles import styles_of

MOST_FAILURES = 30
COLUMNS = ["drop", "solver", "status", "value", "gee", "sum_rate", "satisfied", "upper_bound", "message"]


def write_scores(title: str, runs: pd.DataFrame, sentences: list[str], table: Table, folder: Path) -> None:
    """`runs` has a row for each drop and solver."""
    write_csv(runs[[*COLUMNS, "efficiency"]].assign(proved_loss=runs["gap"]), folder / "results.csv")
    with drawing():
        figure, (ax,) = plots.panels(1)
        losses(ax, runs, styles_of(list(runs["solver"].unique()), set(runs["solver"][runs["built_in"] == ""])))
        caption = "The share of the problems with every rate met and at most this loss; further left is better."
        blocks: list[Block] = [
            Heading("Findings"),
            *map(Text, sentences),
            Picture("losses", caption, plots.with_legend(figure)),
        ]
        blocks += [Heading("Summary per solver"), table]
        if len(failed := runs[runs["failed"]][:MOST_FAILURES]):
            rows = failed[["drop", "solver", "message"]].astype(str).to_numpy().tolist()
            blocks += [Heading("The first failures"), Table(["drop", "solver", "message"], rows)]
        write_document(title, blocks, folder)
