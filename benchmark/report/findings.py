"""How a report opens: a few computed sentences, and the one figure that shows them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Text
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.summary import LEAST_LOSS, shared_problems, solving_time
from geebench.benchmark.report.table import PROBLEM, Results, objective_of, share_of_best
from geebench.solution import Status

LEAST, MOST = 3, 6


class Sections(NamedTuple):
    """What one kind of report adds."""

    findings: list[str]
    picture: Picture | None
    blocks: list[Block]
    question: str = ""


def opening(results: Results, own: Sections) -> list[Block]:
    """Where the report's own findings are too few, as after `--solver`, general ones make up the number."""
    sentences = own.findings if len(own.findings) >= LEAST else [*own.findings, *general(results.runs)]
    picture = own.picture or overview(results)
    return [*[Text(own.question)] * bool(own.question), Heading("Findings"), *map(Text, sentences[:MOST]), picture]


def speed_up(runs: pd.DataFrame, fast: str, slow: str, counting: str = "runtime") -> statistics.Estimate:
    """The ratio of mean times, on the problems that both finished. `counting` names the slow one's time."""
    if counting not in runs:
        return statistics.UNKNOWN
    whole = runs[~runs["status"].isin([Status.TIME_LIMIT, Status.FAILED])].set_index(PROBLEM)
    top, bottom = whole.loc[whole["solver"] == slow, counting], whole.loc[whole["solver"] == fast, "runtime"]
    return statistics.ratio_of_means(*(time.groupby("drop").sum() for time in top.align(bottom, join="inner")))


def general(runs: pd.DataFrame) -> Iterator[str]:
    shared = shared_problems(runs) if len(shared_problems(runs)) else runs
    count, word = len(shared.groupby(PROBLEM)), objective_of(runs)
    time = solving_time(shared).groupby(shared["solver"]).mean().dropna().sort_values()
    quality = share_of_best(shared).groupby(shared["solver"]).mean().dropna().sort_values(ascending=False)
    if len(quality) > 1:
        best, worst = (f"{quality.index[i]} reaches {quality.iloc[i]:.4f}" for i in (0, -1))
        yield f"Over {count:,} problems, {best} of the best known {word} on average, the most; {worst}, the least."
    else:
        yield f"The mean {word} over {count:,} problems is {figures(shared['value'].mean())}."
    if len(time):
        fastest = f"{time.index[0]} takes {duration(time.iloc[0])} on average"
        ratio = figures(time.iloc[-1] / time.iloc[0])
        yield fastest + (f", and the slowest, {time.index[-1]}, {ratio} times as long." if len(time) > 1 else ".")
    failed = (runs["status"] == Status.FAILED).sum()
    well = percent(runs["success"].mean())
    yield f"Of {len(runs):,} runs, {well} ended well with every rate met, and {failed:,} failed."


def trade_off(ax: plots.Axes, runs: pd.DataFrame, styles: dict[str, plots.Style]) -> None:
    """Each solver's mean loss against its geometric mean time, with 95% intervals."""
    for label, own in runs.groupby("solver", sort=False):
        loss = np.maximum(statistics.mean(100 * (1 - share_of_best(own)), own["drop"]), 100 * LEAST_LOSS)
        time = np.array(statistics.geometric_mean(solving_time(own), drops=own["drop"]))
        style: plots.Style = styles[label] | {"markersize": 8, "linestyle": "none"}
        ax.plot(time[0], loss[0], **style)
        for x, y in ((time[1:], loss[[0, 0]]), (time[[0, 0]], loss[1:])):
            ax.plot(x, y, color=style["color"], linewidth=0.8, alpha=0.5)
    ax.set(xscale="log", yscale="log", xlabel="runtime (s)", ylabel="mean loss against the best known (%)")


TRADE_OFF = (
    "Mean loss against the best known and geometric mean time, with 95% intervals; lower left is better. A run that "
    f"misses rates which another meets loses 100%. Losses below {percent(LEAST_LOSS)} are drawn there."
)


def overview(results: Results) -> Picture:
    figure, (ax,) = plots.panels(1)
    styles = plots.styles_of(results.solvers)
    if results.runs["solver"].nunique() > 1:
        shared = shared_problems(results.runs)
        trade_off(ax, shared if len(shared) else results.runs, styles)
        return Picture("overview", TRADE_OFF, plots.with_legend(figure))
    times = results.runs["runtime"]
    plots.distribution(ax, times, styles[results.runs["solver"].iloc[0]], times.max())
    ax.set(xlabel="runtime (s)")
    return Picture("overview", "The share of the problems solved within each time.", plots.with_legend(figure))


def ranged(values: Iterable[float], form: str = "") -> str:
    """ "3 to 11", or one figure where the two read alike."""
    known = [value for value in values if np.isfinite(value)] or [np.nan]
    return " to ".join(dict.fromkeys(format(end, form) if form else figures(end) for end in (min(known), max(known))))
