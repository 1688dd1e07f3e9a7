"""What the complexity report folds away: every solver's speed, runtime, exponents and efficiency."""

import math

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import SpeedUp, averages, speed_up
from geebench.benchmark.analysis.rule import PROBLEM, counted
from geebench.benchmark.analysis.scaling import fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.headline import LETTERS
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.styles import plain, styles_of
from geebench.benchmark.report.summary import yardstick
from geebench.solution import Status

BASELINES = ("sfp", "slsqp")


def details(results: StudyTable, fixed: list[str], swept: dict[str, str]) -> list[Block]:
    speeds: list[Block] = [
        Text(
            "The time is the arithmetic mean for one call. A speed-up is the ratio of mean times on the drops that "
            "both solvers finished. A GEE ratio is the mean of the drops' ratios, with its 95% interval, and a run "
            "that fails or misses a rate counts as 0 in it."
        )
    ]
    for name in fixed:
        speeds += [Heading(name, 3), speed_table(results.part(name))]
    growth: list[Block] = [Text("An iteration is a sweep for the learning solvers and pricing, and a tangent for sfp.")]
    for number, (name, axis) in enumerate(swept.items(), 1):
        runs = results.part(name)
        figure, panes = plots.panels(2)
        figure.set_size_inches(10.4, 4.6)
        draw(panes, results, runs, axis)
        growth += [Heading(title_of(results, name, axis), 3), _exponents(runs, axis)]
        growth.append(Picture(f"runtime-{number}", CAPTION, plots.with_legend(figure)))
    folds = {"Speed and quality against both baselines": speeds, "Every solver's exponents and curves": growth}
    return [Folded(title, blocks) for title, blocks in folds.items() if len(blocks) > 1]


CAPTION = (
    "The geometric mean of the time, and the mean GEE as a share of that of the solver which the axis names. Both use "
    "only the drops, or random networks, that the solvers share. The bars are 95% intervals, where there are five "
    "drops or more. A slow solver is not run beyond the end of its line, and a cross marks a time limit."
)


def draw(panes: list[plots.Axes], results: StudyTable, runs: pd.DataFrame, axis: str) -> None:
    """Runtime in the first pane, and efficiency in the second."""
    styles = styles_of(results.solvers, results.users_solvers)
    plots.against(panes[0], runs, axis, "runtime", styles, log=True)
    rated = runs[runs["efficiency"].notna()]
    plots.against(panes[1], rated, axis, "efficiency", styles)
    means = averages(rated, "efficiency", [axis])["mean"]
    if len(means):  # with the intervals, unless they would flatten the means
        low, high = panes[1].get_ylim()
        least = means.min()
        most = means.max()
        room = max(most - least, 0.01)
        panes[1].set_ylim(max(min(low, least - 0.01), least - room), min(max(high, most + 0.01), most + room))
    panes[1].set_ylabel(plain(f"GEE over {yardstick(results, runs)}"))


def title_of(results: StudyTable, name: str, axis: str) -> str:
    runs = results.part(name)
    other = next(size for size in LETTERS if size != axis)
    return plain(f"{name}; {LETTERS[other]} = {runs[other].iloc[0]}")


def _exponents(runs: pd.DataFrame, axis: str) -> Table:
    fits = {label: fit(own, axis) for label, own in runs.groupby("solver", sort=False)}
    rows = [
        [label, *(f"{e:.2f}" for e in (f.time, f.time_per_iteration, f.iterations, f.learning_steps)), f.verdict]
        for label, f in fits.items()
    ]
    return Table(
        ["solver", "time", "time per iteration", "iterations", "learning steps", f"linear in {LETTERS[axis]}"], rows
    )


def ratio_in_words(ratio: SpeedUp) -> str:
    if not math.isfinite(ratio.value):
        return ""
    if ratio.pairs < ratio.shared:
        return f"{figures(ratio.value)}, on {ratio.pairs:,} of {ratio.shared:,} runs"
    return figures(ratio.value)


def speed_table(runs: pd.DataFrame) -> Table:
    peers = [name for name in BASELINES if (runs["solver"] == name).any()]
    values = runs.pivot(index=PROBLEM, columns="solver", values="earned")
    rows = []
    for label, own in runs.groupby("solver", sort=False):
        late = (own["status"] == Status.TIME_LIMIT).sum()
        time = duration(counted(own, "runtime").mean())
        if late:
            time = f"at least {time}"
        if "solver_time" in own and own["solver_time"].sum():
            time += f" ({percent(own['solver_time'].sum() / own['runtime'].sum())} in the back end)"
        speeds = ["" if peer == label else ratio_in_words(speed_up(runs, label, peer)) for peer in peers]
        ratios = ["" if peer == label else f"{statistics.mean(values[label] / values[peer]):.4f}" for peer in peers]
        counts = [f"{count:,}" for count in (len(own), own["failed"].sum(), own["missed"].sum(), late)]
        rows.append([label, time, *speeds, *ratios, *counts])
    header = [*(f"speed-up over {name}" for name in peers), *(f"GEE over {name}" for name in peers)]
    return Table(["solver", "time", *header, "runs", "failed", "missed a rate", "cut off"], rows)
