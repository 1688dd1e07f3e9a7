"""The report of `geebench score`."""

from pathlib import Path

import pandas as pd

from geebench.benchmark.report import plots
from geebench.benchmark.report.build import drawing
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text, write_document
from geebench.benchmark.report.summary import LEAST_LOSS
from geebench.benchmark.report.table import as_text
from geebench.files.atomic import replacing

MOST_FAILURES = 30


def write_scores(title: str, runs: pd.DataFrame, sentences: list[str], table: Table, folder: Path) -> None:
    """`runs` has a row for each drop and solver."""
    with replacing(folder / "results.csv") as scratch:
        runs.map(as_text).to_csv(scratch, index=False, lineterminator="\r\n")
    with drawing():
        figure, (ax,) = plots.panels(1)
        for label, style in plots.styles_of(list(runs["solver"].unique())).items():
            loss = 1 - runs.loc[runs["solver"] == label, "efficiency"]
            plots.distribution(ax, 100 * loss.clip(lower=LEAST_LOSS), style, 100)
        ax.set(xlabel="loss against the best known (%)")
        caption = "The share of the problems with every rate met and at most this loss; further left is better."
        blocks: list[Block] = [
            Heading("Findings"),
            *map(Text, sentences),
            Picture("losses", caption, plots.with_legend(figure)),
        ]
        blocks += [Heading("Summary per solver"), table]
        if len(failed := runs[runs["status"] == "failed"][:MOST_FAILURES]):
            rows = failed[["drop", "solver", "message"]].astype(str).to_numpy().tolist()
            blocks += [Heading("The first failures"), Table(["drop", "solver", "message"], rows)]
        write_document(title, blocks, folder)
