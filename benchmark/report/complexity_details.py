"""What the complexity report folds away: every solver's speed, runtime, exponents and efficiency."""

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import speed_up
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.scaling import fit
from geebench.benchmark.report.summary import yardstick
from geebench.benchmark.report.table import PROBLEM, Results
from geebench.solution import Status

LETTERS = {"users": "K", "subcarriers": "N"}
BASELINES = ("sfp", "slsqp")


def details(results: Results, fixed: list[str], swept: dict[str, str]) -> list[Block]:
    speeds: list[Block] = [
        Text(
            "Time is the mean per call. A speed-up is the ratio of mean times on the same drops, and a GEE ratio is "
            "the mean of the drops' ratios, with its 95% interval. Pairs in which a run was cut off or failed are left "
            "out of the ratios, and counted in the last column."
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
    "Geometric mean runtime, and mean GEE efficiency on the drops where the reference converged, with 95% intervals. "
    "A slow solver is not run beyond the end of its line, and a cross marks a time limit."
)


def draw(panes: list[plots.Axes], results: Results, runs: pd.DataFrame, axis: str) -> None:
    """Runtime in the first pane, and efficiency in the second."""
    styles, reference = plots.styles_of(results.solvers), yardstick(results, runs)
    plots.against(panes[0], runs, axis, "runtime", styles, log=True)
    rated = runs[runs["efficiency"].notna() & (runs["status"] != Status.TIME_LIMIT)]
    plots.against(panes[1], rated, axis, "efficiency", styles)
    means = rated.groupby(["solver", axis])["efficiency"].mean()
    if len(means):  # with the intervals, unless they would flatten the means
        (low, high), least, most = panes[1].get_ylim(), means.min(), means.max()
        room = max(most - least, 0.01)
        panes[1].set_ylim(max(min(low, least - 0.01), least - room), min(max(high, most + 0.01), most + room))
    panes[1].set_ylabel(plots.plain(f"GEE over {reference}"))


def title_of(results: Results, name: str, axis: str) -> str:
    runs, other = results.part(name), next(size for size in LETTERS if size != axis)
    return plots.plain(f"{name}; {LETTERS[other]} = {runs[other].iloc[0]}")


def _exponents(runs: pd.DataFrame, axis: str) -> Table:
    fits = {label: fit(own, axis) for label, own in runs.groupby("solver", sort=False)}
    rows = [
        [label, *(f"{e:.2f}" for e in (f.time, f.time_per_iteration, f.iterations, f.learning_steps)), f.verdict]
        for label, f in fits.items()
    ]
    return Table(
        ["solver", "time", "time per iteration", "iterations", "learning steps", f"linear in {LETTERS[axis]}"], rows
    )


def speed_table(runs: pd.DataFrame) -> Table:
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED])
    whole = runs[~spoilt].set_index(PROBLEM)
    peers = {name: whole[whole["solver"] == name] for name in BASELINES if (whole["solver"] == name).any()}
    rows = []
    for label, own in runs.groupby("solver", sort=False):
        mine, cut = whole[whole["solver"] == label], int(spoilt[own.index].sum())
        row = [label, "at least " * bool((own["status"] == Status.TIME_LIMIT).any()) + duration(own["runtime"].mean())]
        row += [figures(speed_up(runs, label, name).value) * (name != label) for name in peers]
        row += [
            f"{statistics.mean(mine['value'] * mine['valid'] / peer['value'].where(peer['valid'])):.4f}"
            * (name != label)
            for name, peer in peers.items()
        ]
        inside = (own["solver_time"].sum() / own["runtime"].sum()) if "solver_time" in own else 0
        row[1] += f" ({percent(inside)} in the back end)" * bool(inside)
        rows.append([*row, percent(own["valid"].mean()), f"{cut} of {len(own)}"])
    header = [*(f"speed-up over {name}" for name in peers), *(f"GEE over {name}" for name in peers)]
    return Table(["solver", "time", *header, "all rates met", "cut off or failed"], rows)
