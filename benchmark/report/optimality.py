"""The optimality report: each solver's distance from the certified optimum, and quality against time."""

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.summary import LEAST_LOSS, charged_time
from geebench.benchmark.table import Results
from geebench.solution import Status


def sections(results: Results) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "On each drop the optimum lies between the best GEE that any solver found with every rate met, and the "
            "least upper bound proved. A solver's loss against the first is the least that it can be losing; its loss "
            "against the second is the most. Solvers are ranked by the runs that met every rate, then by mean loss."
        )
    ]
    styles = plots.styles_of(results.solvers)
    for number, name in enumerate(results.axes, 1):
        runs = results.part(name)
        if runs.empty:
            continue
        gee = runs["gee"].where(runs["valid"])
        runs = runs.assign(least=1 - gee / runs["best"], most=1 - gee / runs["bound"], time=charged_time(runs))
        blocks += [Heading(f"Distance from the optimum: {name}"), _ranking(runs), *_certificates(runs)]
        blocks.append(_picture(f"distance-{number}", runs, styles))
    return blocks


def _ranking(runs: pd.DataFrame) -> Table:
    ranked = sorted(
        runs.groupby("solver", sort=False),
        key=lambda item: (-item[1]["valid"].mean(), np.nan_to_num(item[1]["least"].mean(), nan=1.0)),
    )
    rows = [
        [label, str(len(own)), percent(own["valid"].mean()), f"{statistics.mean(100 * own['least']):.3f}",
         percent(round(own["least"].max(), 5)), percent(own["most"].mean()), duration(own["time"].mean())]
        for label, own in ranked
    ]  # fmt: skip
    header = ["mean loss against the best (%)", "worst loss", "mean loss against the bound", "mean time"]
    return Table(["solver", "drops", "all rates met", *header], rows)


def _certificates(runs: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for label, own in runs.groupby("solver", sort=False):
        gap = (own["upper_bound"] / own["gee"] - 1).where(own["valid"])
        if gap.notna().any():
            text = (
                f"{label} closed its gap on {(own['status'] == Status.OPTIMAL).sum()} of {len(own)} drops. Gap proved: "
                f"median {percent(gap.median())}, largest {percent(gap.max())}. Time: median "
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
        loss = np.maximum(statistics.mean(100 * own["least"]), 100 * LEAST_LOSS)
        time = np.array(statistics.geometric_mean(own["time"]))
        style: plots.Style = styles[label] | {"label": None, "markersize": 8}
        trade.errorbar(time[0], loss[0], abs(loss[1:, None] - loss[0]), abs(time[1:, None] - time[0]), **style)
    certain.set(xlabel="loss against the best known GEE (%)", title="At least this far from the optimum")
    possible.set(xlabel="loss against the proved bound (%)", title="At most this far")
    trade.set(xscale="log", yscale="log", xlabel="runtime (s)", ylabel="mean loss (%)", title="Quality against time")
    caption = (
        "Left and middle: the share of drops with at most this loss. Right: loss against the best known and geometric "
        f"mean time, with 95% intervals; lower left is better. Losses below {percent(LEAST_LOSS)} are drawn there."
    )
    return Picture(name, caption, plots.with_legend(figure))
