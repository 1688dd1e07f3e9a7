"""How a report opens: a few computed sentences, and the one figure that shows them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geebench.benchmark.analysis.averages import averages, shared_problems
from geebench.benchmark.analysis.table import StudyTable, objective_words
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Text
from geebench.benchmark.report.growth import expected_growths
from geebench.benchmark.report.labels import counting, duration, figures
from geebench.benchmark.report.profiles import TRADE_OFF, trade_off
from geebench.benchmark.report.styles import styles_of

LEAST = 3  # sentences
MOST = 6


class Sections(NamedTuple):
    """What one kind of report adds."""

    findings: list[str]
    picture: Picture | None
    blocks: list[Block]
    question: str = ""


def opening(results: StudyTable, own: Sections) -> list[Block]:
    """The verdicts that the study asks for with `linear_in` come first.

    Where the report's own findings are too few, as after `--solver`, general ones make up the number.
    """
    sentences = own.findings if len(own.findings) >= LEAST else [*own.findings, *general(results.runs)]
    picture = own.picture or overview(results)
    blocks: list[Block] = [Text(own.question)] if own.question else []
    verdicts = map(str, expected_growths(results))
    return [*blocks, Heading("Findings"), *map(Text, [*verdicts, *sentences[:MOST]]), picture]


def general(runs: pd.DataFrame) -> Iterator[str]:
    yield from _on_quality(runs)
    yield from _on_time(runs)
    yield f"Of {len(runs):,} runs, {runs['failed'].sum():,} failed and {runs['missed'].sum():,} missed a minimum rate."


def _on_quality(runs: pd.DataFrame) -> Iterator[str]:
    word, unit = objective_words(runs)
    shares = averages(runs, "share").dropna(subset="mean").sort_values("mean", ascending=False, kind="stable")
    if len(shares) > 1:
        best = shares.iloc[0]
        worst = shares.iloc[-1]
        over = f"Over {counting(best['runs'], 'problem')}"
        most = f"{best['mean']:.4f}"
        least = f"{worst['mean']:.4f}"
        if most == least:
            yield f"{over}, every solver reaches {most} of the best known {word} on average."
        else:
            yield (
                f"{over}, {best['solver']} reaches {most} of the best known {word} on average, which is the most. "
                f"{worst['solver']} reaches {least}, the least."
            )
    elif runs["solver"].nunique() == 1:
        value = averages(runs, "value").iloc[0]
        yield f"The mean {word} over {counting(value['runs'], 'problem')} is {figures(value['mean'])} {unit}."


def _on_time(runs: pd.DataFrame) -> Iterator[str]:
    """A solver that fails on some problems is not called the fastest: those may be the ones that take long."""
    times = averages(runs, "runtime", geometric=True)
    times = times[times["failed"] == 0].sort_values("mean", kind="stable")
    if times.empty:
        return
    fastest = times.iloc[0]
    slowest = times.iloc[-1]
    text = f"The geometric mean time of {fastest['solver']} is {duration(fastest['mean'])}."
    if len(times) > 1:
        text += f" The slowest, {slowest['solver']}, takes {figures(slowest['mean'] / fastest['mean'])} times as long."
    yield text


def overview(results: StudyTable) -> Picture:
    figure, (ax,) = plots.panels(1)
    styles = styles_of(results.solvers, results.users_solvers)
    runs = results.runs
    scope = ""
    if shared_problems(runs).empty:  # the parts have different solvers
        runs = results.part(runs["part"].iloc[0])
        scope = f"This is the part {runs['part'].iloc[0]}."
    if runs["solver"].nunique() > 1 and shared_problems(runs)["share"].notna().any():
        trade_off(ax, runs, styles)
        caption = " ".join(filter(None, [TRADE_OFF, scope, plots.iteration_limits(runs)]))
        return Picture("overview", caption, plots.with_legend(figure))
    for label, own in results.runs.groupby("solver", sort=False):
        times = own["runtime"].where(own["valid"])
        plots.distribution(ax, times, styles[label], times.max())
    ax.set(xlabel="runtime (s)")
    return Picture("overview", "The share of the problems solved within each time.", plots.with_legend(figure))


def ranged(values: Iterable[float], form: str = "") -> str:
    """Such as "3 to 11", or one figure where the two read alike."""
    known = [value for value in values if np.isfinite(value)] or [np.nan]
    return " to ".join(dict.fromkeys(format(end, form) if form else figures(end) for end in (min(known), max(known))))
