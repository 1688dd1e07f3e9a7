"""The optimality report: each solver's distance from the certified optimum, and quality against time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import averages, shared_problems
from geebench.benchmark.analysis.bounds import PROVER
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.profiles import TRADE_OFF, losses, trade_off
from geebench.benchmark.report.styles import Style, styles_of
from geebench.solution import Status

QUESTION = "How far is each solver's answer from the global optimum?"
MEANING = (
    "On each drop the optimum lies between the best value that any solver found with every rate met, and the upper "
    "bound from global, if it ran. A solver's loss against the first is the least that it can be losing; its loss "
    "against the second is the most. The losses are over the drops that all the solvers ran, and a run that fails or "
    "misses a rate loses 100%."
)
NOT_NAMED = ("global", "full-power")  # the findings are about neither the prover nor the trivial baseline


def sections(results: StudyTable) -> Sections:
    styles = styles_of(results.solvers, results.users_solvers)
    parts = {name: _with_losses(results.part(name)) for name in results.axes if len(results.part(name))}
    blocks: list[Block] = []
    pictures = [_picture(f"distance-{number}", runs, styles) for number, runs in enumerate(parts.values(), 1)]
    for (name, runs), picture in zip(parts.items(), pictures, strict=True):
        blocks += [Heading(name, 3), _ranking(runs), *_certificates(runs)]
        if picture is not pictures[0]:  # the first opens the report
            blocks.append(picture)
    shown: list[Block] = [Heading("Distance from the optimum"), Text(MEANING)]
    if len(parts) > 1:
        shown += [_overview(parts), Folded("The ranking in each part", blocks)]
    else:
        shown += blocks[1:]
    return Sections(list(_findings(parts)), pictures[0], shown, QUESTION)


def _with_losses(runs: pd.DataFrame) -> pd.DataFrame:
    share_of_bound = runs["earned"] / runs["proved_bound"]
    return runs.assign(least=1 - runs["share"], most=1 - share_of_bound, share_of_bound=share_of_bound)


def _mean_losses(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver, best first. `mean` is its least possible loss, and `most` its largest."""
    table = averages(runs, "least").assign(most=averages(runs, "most")["mean"])
    return table.set_index("solver").sort_values("mean", kind="stable")


def _overview(parts: dict[str, pd.DataFrame]) -> Table:
    def cell(table: pd.DataFrame, label: str) -> str:
        if label not in table.index:
            return ""
        row = table.loc[label]
        text = f"{100 * row['mean']:.2f} to {100 * row['most']:.2f}%"
        if row["failed"] or row["missed"]:
            text += f"; {row['failed']:.0f} failed and {row['missed']:.0f} missed a rate"
        return text

    tables = [_mean_losses(runs) for runs in parts.values()]
    labels = dict.fromkeys(label for runs in parts.values() for label in runs["solver"])
    return Table(["mean loss", *parts], [[label, *(cell(table, label) for table in tables)] for label in labels])


def _findings(parts: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, runs in parts.items():
        named = runs.loc[~runs["built_in"].isin(NOT_NAMED), "solver"]
        table = _mean_losses(runs).dropna(subset="mean")
        table = table[table.index.isin(named)]
        if table.empty:
            continue
        best = table.iloc[0]
        text = f"On the part '{name}', {best.name} loses {100 * best['mean']:.2f}% against the best known"
        if np.isfinite(best["most"]):
            text += f", and is proved to lose at most {100 * best['most']:.2f}%"
        if len(table) > 1:
            text += f". {table.index[-1]} loses {100 * table['mean'].iloc[-1]:.2f}%"
        yield f"{text}."


def _ranking(runs: pd.DataFrame) -> Table:
    table = _mean_losses(runs)
    worst = shared_problems(runs).groupby("solver")["least"].max()
    times = averages(runs, "runtime", geometric=True).set_index("solver")["mean"]
    rows = []
    for label, row in table.iterrows():
        loss = statistics.Estimate(*(100 * row[["mean", "low", "high"]]))
        rows.append(
            [
                label,
                *(f"{row[count]:,.0f}" for count in ("runs", "failed", "missed")),
                f"{loss:.3f}" if len(table) > 1 else "",
                percent(round(worst[label], 5)),
                percent(row["most"]),
                duration(times[label]),
            ]
        )
    header = ["mean loss against the best (%)", "worst loss", "mean loss against the bound", "geometric mean time"]
    return Table(["solver", "runs", "failed", "missed a rate", *header], rows)


def _certificates(runs: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for label, own in runs.groupby("solver", sort=False):
        if (gap := own["bound_gap"]).notna().any():
            is_proof = (own["built_in"] == PROVER).all()
            closed, kind = ("closed", "proved") if is_proof else ("claims to have closed", "claimed")
            text = (
                f"{label} {closed} its gap on {(own['status'] == Status.OPTIMAL).sum()} of {len(own)} drops. "
                f"Gap {kind}: median {percent(gap.median())}, largest {percent(gap.max())}. Time: median "
                f"{duration(own['runtime'].median())}, longest {duration(own['runtime'].max())}. Nodes: "
                f"{figures(own['iterations'].mean())} on average."
            )
            blocks.append(Text(text))
    return blocks


def _picture(name: str, runs: pd.DataFrame, styles: dict[str, Style]) -> Picture:
    figure, (certain, possible, trade) = plots.panels(3)
    losses(certain, runs, styles)
    losses(possible, runs, styles, "share_of_bound")
    trade_off(trade, runs, styles)
    certain.set(xlabel="loss against the best known (%)", title="At least this far from the optimum")
    possible.set(xlabel="loss against global's bound (%)", title="At most this far")
    trade.set(title="Quality against time")
    caption = (
        f"Left and middle: the share of drops with at most this loss. Right: {TRADE_OFF[0].lower()}{TRADE_OFF[1:]}"
    )
    return Picture(name, caption, plots.with_legend(figure))
