"""The optimality report: each solver's distance from the certified optimum, and quality against time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import TRADE_OFF, Sections, trade_off
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.summary import LEAST_LOSS, solving_time
from geebench.benchmark.report.table import Results
from geebench.solution import Status

QUESTION = "How far is each solver's answer from the global optimum?"
MEANING = (
    "On each drop the optimum lies between the best value that any solver found with every rate met, and the upper "
    "bound from global, if it ran. A solver's loss against the first is the least that it can be losing; its loss "
    "against the second is the most. Losses are over the drops on which it met every rate."
)


def sections(results: Results) -> Sections:
    blocks: list[Block] = []
    styles, parts = plots.styles_of(results.solvers), {}
    for number, name in enumerate(results.axes, 1):
        runs = results.part(name)
        if runs.empty:
            continue
        gee = runs["value"].where(runs["valid"])
        runs = parts[name] = runs.assign(
            least=1 - gee / runs["best"], most=1 - gee / runs["bound"], time=solving_time(runs)
        )
        blocks += [Heading(name, 3), _ranking(runs), *_certificates(runs)]
        blocks += [_picture(f"distance-{number}", runs, styles)] * (len(parts) > 1)
    shown: list[Block] = [Heading("Distance from the optimum"), Text(MEANING)]
    shown += [_overview(parts), Folded("The ranking in each part", blocks)] if len(parts) > 1 else blocks[1:]
    return Sections(list(_findings(parts)), _picture("distance-1", next(iter(parts.values())), styles), shown, QUESTION)


def _overview(parts: dict[str, pd.DataFrame]) -> Table:
    def cell(own: pd.DataFrame) -> str:
        missed = f", misses rates on {percent(1 - own['valid'].mean())}" * (not own["valid"].all())
        return f"{100 * own['least'].mean():.2f} to {100 * own['most'].mean():.2f}%{missed}" if len(own) else ""

    labels = dict.fromkeys(label for runs in parts.values() for label in runs["solver"])
    rows = [[label, *(cell(runs[runs["solver"] == label]) for runs in parts.values())] for label in labels]
    return Table(["mean loss", *parts], rows)


def _findings(parts: dict[str, pd.DataFrame]) -> Iterator[str]:
    for name, runs in parts.items():
        losses = runs[runs.groupby("solver")["valid"].transform("mean") >= runs.groupby("solver")["valid"].mean().max()]
        losses = losses[~losses["solver"].isin(["global", "full-power"])].groupby("solver")[["least", "most"]].mean()
        if len(losses := losses.dropna(subset="least").sort_values("least")):
            least, most = 100 * losses["least"], 100 * losses["most"]
            best = f"{least.index[0]} loses {least.iloc[0]:.2f}% against the best known"
            last = f" {least.index[-1]} loses {least.iloc[-1]:.2f}%." * (len(losses) > 1)
            proof = f", and is proved to lose at most {most.iloc[0]:.2f}%" * bool(np.isfinite(most.iloc[0]))
            yield f"On the part '{name}', {best}{proof}.{last}"


def _ranking(runs: pd.DataFrame) -> Table:
    ranked = sorted(
        runs.groupby("solver", sort=False),
        key=lambda item: (-item[1]["valid"].mean(), np.nan_to_num(item[1]["least"].mean(), nan=1.0)),
    )
    rows = [
        [label, str(len(own)), percent(own["valid"].mean()),
         f"{statistics.mean(100 * own['least'], own['drop']):.3f}" * (len(ranked) > 1),
         percent(round(own["least"].max(), 5)), percent(own["most"].mean()), duration(own["time"].mean())]
        for label, own in ranked
    ]  # fmt: skip
    header = ["mean loss against the best (%)", "worst loss", "mean loss against the bound", "mean time"]
    return Table(["solver", "drops", "all rates met", *header], rows)


def _certificates(runs: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for label, own in runs.groupby("solver", sort=False):
        if (gap := own["gap"]).notna().any():
            closed, kind = ("closed", "proved") if own["proved"].all() else ("claims to have closed", "claimed")
            text = (
                f"{label} {closed} its gap on {(own['status'] == Status.OPTIMAL).sum()} of {len(own)} drops. "
                f"Gap {kind}: median {percent(gap.median())}, largest {percent(gap.max())}. Time: median "
                f"{duration(own['runtime'].median())}, longest {duration(own['runtime'].max())}. Nodes: "
                f"{figures(own['iterations'].mean())} on average."
            )
            blocks.append(Text(text))
    return blocks


def _picture(name: str, runs: pd.DataFrame, styles: dict[str, plots.Style]) -> Picture:
    figure, (certain, possible, trade) = plots.panels(3)
    for label, own in runs.groupby("solver", sort=False):
        plots.distribution(certain, 100 * own["least"].clip(lower=LEAST_LOSS), styles[label], 100)
        plots.distribution(possible, 100 * own["most"].clip(lower=LEAST_LOSS), styles[label], 100)
    trade_off(trade, runs, styles)
    certain.set(xlabel="loss against the best known (%)", title="At least this far from the optimum")
    possible.set(xlabel="loss against global's bound (%)", title="At most this far")
    trade.set(title="Quality against time")
    caption = (
        f"Left and middle: the share of drops with at most this loss. Right: {TRADE_OFF[0].lower()}{TRADE_OFF[1:]}"
    )
    return Picture(name, caption, plots.with_legend(figure))
