"""What every report has: a summary per solver, performance profiles, convergence, failures and the method."""

import json

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.labels import duration, listing, percent, setting
from geebench.benchmark.report.table import PROBLEM, SUCCESSES, Results, objective_of
from geebench.solution import Status

GOOD = 0.95  # of the best known value: a run solves its problem from here
LEAST_LOSS = 1e-5  # smaller losses are drawn as this
MOST_MESSAGES = 30


def shared_problems(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs on problems that every solver has."""
    return runs[runs.groupby(PROBLEM)["solver"].transform("size") == runs["solver"].nunique()]


def solving_time(runs: pd.DataFrame) -> pd.Series:
    """A run that failed has none: its few moments are no speed, and the time limit is not what it took."""
    return runs["runtime"].where(runs["status"] != Status.FAILED)


def has_rates(results: Results, name: str) -> bool:
    record = next(series["problems"] for series in results.series if series["part"] == name)
    return bool(record.get("r_min") or record.get("load"))


def yardstick(results: Results, runs: pd.DataFrame) -> str:
    reference = results.study["reference"]
    return reference if (runs["solver"] == reference).any() else "the best known"


def is_yardstick(results: Results, runs: pd.DataFrame, label: str) -> bool:
    """Whether the solver's efficiency would only compare it with itself."""
    return bool(label == results.study["reference"] or runs["solver"].nunique() == 1)


def summary_table(results: Results, runs: pd.DataFrame) -> Table:
    shared, rows = shared_problems(runs), []
    for label, own in runs.groupby("solver", sort=False):
        time = statistics.geometric_mean(solving_time(shared[shared["solver"] == label]), statistics.TIME_SHIFT)
        efficiency = (
            "" if is_yardstick(results, runs, label) else f"{statistics.mean(own['efficiency'], own['drop']):.4f}"
        )
        rows.append([label, f"{len(own):,}", percent(own["success"].mean()), duration(time.value), efficiency])
    return Table(["solver", "runs", "success", "time", f"{objective_of(runs)} over {yardstick(results, runs)}"], rows)


def part_sections(results: Results, sweeps: bool, with_profiles: bool) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "A success converges or is certified, with every rate met. Time is the geometric mean, shifted by "
            f"{duration(statistics.TIME_SHIFT)}, over the problems that all the solvers ran; failed runs have no "
            "time. Efficiency is paired by drop, with its 95% interval. An answer that misses a rate has "
            "an efficiency of 0."
        ),
    ]
    styles = plots.styles_of(results.solvers)
    for number, (name, axes) in enumerate(results.axes.items(), 1):
        runs = results.part(name)
        if runs.empty:
            continue
        blocks += [Heading(f"Part: {name}", 3)] * (len(results.axes) > 1)
        blocks += [Text(_described(results, name)), summary_table(results, runs)]
        if runs["solver"].nunique() > 1 and with_profiles:  # a lone solver has nothing to rank with
            blocks.append(profiles(f"profiles-{number}", runs, styles))
        for axis in axes if sweeps else ():
            if runs[axis].nunique() > 1:
                figure, panes = plots.panels(3)
                for ax, measure in zip(
                    panes, ("gee" if objective_of(runs) == "GEE" else "value", "efficiency", "runtime"), strict=True
                ):
                    plots.against(ax, runs, axis, measure, styles, log=measure == "runtime")
                caption = f"Against {axis}, with 95% bands" + ", averaged over the other axes" * (len(axes) > 1) + "."
                blocks.append(Picture(f"sweep-{number}-{axes.index(axis) + 1}", caption, plots.with_legend(figure)))
    return blocks


def _described(results: Results, name: str) -> str:
    runs, record = results.part(name), next(s["problems"] for s in results.series if s["part"] == name)
    skipped = ("scenario", "axes", "time_limit", "code", "data")
    fixed = [setting(key, value) for key, value in record.items() if key not in skipped and value is not None]
    swept = [f"{axis} ({runs[axis].nunique()} values)" for axis in results.axes[name]]
    drops = runs.groupby("solver", sort=False)["drop"].nunique()
    fewer = [f"{count:,} for {label}" for label, count in drops.items() if count < drops.max()]
    return (
        f"Scenario {record['scenario']}{': ' * bool(fixed)}{', '.join(fixed)}. Swept: {', '.join(swept) or 'nothing'}. "
        f"Drops at each setting: {', '.join([f'{drops.max():,}', *fewer])}. Time limit: {record['time_limit']:g} s. "
        f"Problems that all the solvers ran: {len(shared_problems(runs)) // len(drops):,}."
    )


def profiles(name: str, runs: pd.DataFrame, styles: dict[str, plots.Style]) -> Picture:
    figure, (speed, quality, progress) = plots.panels(3)
    shared = shared_problems(runs)
    share = (shared["value"] / shared["best"]).where(shared["valid"])
    time = shared["runtime"].where(shared["success"] & (share >= GOOD))
    slowness = time / time.groupby([shared[key] for key in PROBLEM]).transform("min")
    for label in runs["solver"].unique():
        own = shared["solver"] == label
        plots.distribution(speed, slowness[own], styles[label], 2 * np.fmax(slowness.max(), 5))
        plots.distribution(quality, 100 * (1 - share[own]).clip(lower=LEAST_LOSS), styles[label], 100)
        _convergence(progress, shared[own], styles[label])
    speed.set(xlabel="runtime over the fastest solver's", title="Performance profile: time")
    quality.set(xlabel=f"{objective_of(runs)} lost against the best known (%)", title="Performance profile: quality")
    progress.set(
        xscale="log", xlabel="iteration", ylabel=f"{objective_of(runs)} over the best known", title="Convergence"
    )
    caption = (
        f"Left: problems solved, to {percent(GOOD)} of the best known value, within a factor of the fastest solver's "
        "time. Middle: problems with every rate met and at most this loss. Right: median and quartiles of the "
        "history on the first drops; an iteration means something else for each solver."
    )
    return Picture(name, caption, plots.with_legend(figure))


def _convergence(ax: Axes, runs: pd.DataFrame, style: plots.Style) -> None:
    traced = runs[runs["history"].notna() & (runs["best"] > 0)]
    histories = [(*json.loads(text), best) for text, best in zip(traced["history"], traced["best"], strict=True)]
    if histories:
        grid = np.unique(np.geomspace(1, max(steps[-1] for steps, _, _ in histories), 40).round())
        shares = [np.interp(grid, steps, gees) / best for steps, gees, best in histories]
        low, middle, high = np.quantile(shares, [0.25, 0.5, 0.75], axis=0)
        ax.plot(grid, middle, markevery=max(len(grid) // 5, 1), **style)
        ax.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)


def outcome_sections(results: Results) -> list[Block]:
    runs = results.runs
    counts = pd.crosstab(runs["solver"], runs["status"]).reindex(columns=list(map(str, Status)), fill_value=0)
    rows = [[label, *(f"{n:,}" for n in counts.loc[label])] for label in results.solvers if label in counts.index]
    blocks: list[Block] = [Table(["solver", *counts.columns], rows)]
    blocks += map(Text, results.refusals)
    bad = runs[~runs["status"].isin([*SUCCESSES, Status.RATES_UNMET, Status.INFEASIBLE])]
    causes = bad["message"].str.replace(r"(; )?users below r_min.*", "", regex=True)
    tally = bad.groupby([bad["solver"], bad["status"], causes]).size().sort_values(ascending=False, kind="stable")
    rows = [[label, status, f"{n:,}", cause] for (label, status, cause), n in tally.items() if cause]
    if (runs["status"] == Status.FAILED).any():
        blocks.append(Text("Once the cause is mended, geebench run with --rerun-failed tries the failed runs again."))
    if rows:
        blocks += [Text("The commonest messages; results.csv has them all.")]
        blocks += [Table(["solver", "status", "runs", "message"], rows[:MOST_MESSAGES])]
    return blocks


def notices(results: Results) -> list[Block]:
    """What a reader must know before the first figure."""
    missing = sum(max(series["drops"] - series["runs"], 0) for series in results.series)
    modes = sorted({machine["timing"] for machine in results.environments})
    machines = {json.dumps(machine | {"timing": ""}) for machine in results.environments}
    notes = [
        (results.study["quick"], "This is a quick run: it has too few drops to draw conclusions from."),
        (missing, f"The study is unfinished: {missing:,} runs are missing."),
        (
            any("parallel" in mode for mode in modes),
            f"Times were taken {' and '.join(modes)}: runs may slow each other.",
        ),
        (len(machines) > 1, "The runs come from different machines or versions, so their times may not compare."),
    ]
    left_out = results.study.get("left_out", [])
    return [*map(Text, results.refutations + left_out), *(Text(text) for applies, text in notes if applies)]


def in_brief(results: Results) -> list[Block]:
    """What a short report must still say of its failures and its machine."""
    status, machine = results.runs["status"], results.environments[0]
    failed, late = ((status == ending).sum() for ending in (Status.FAILED, Status.TIME_LIMIT))
    text = (
        f"Of {len(status):,} runs, {failed:,} failed and {late:,} reached their time limit. Every solver gets the same "
        f"seeded problems. Times are warm, on one thread of this processor: {machine.get('processor', 'unknown')}. "
        "Values are worked out from the returned powers, and an answer that misses a minimum rate counts as 0."
    )
    refused = [f"{label} on {len(own):,}" for label, own in results.refused.groupby("solver", sort=False)]
    refusals = [Text(f"Solvers were not run on problems that they refuse: {listing(refused)}.")] * bool(refused)
    return [Heading("Method"), Text(text), *refusals]


def method_sections(results: Results) -> list[Block]:
    keys = list(dict.fromkeys(key for machine in results.environments for key in machine))
    machines = Table(["", *(f"environment {i + 1}" for i in range(len(results.environments)))],
                     [[key, *(machine.get(key, "") for machine in results.environments)] for key in keys])  # fmt: skip
    solvers = dict.fromkeys(
        (s["label"], s["solver"]["class"], json.dumps(s["solver"]["options"])[1:-1], s["solver"]["code"])
        for s in results.series
    )
    return [
        Text(
            "Every solver gets the same seeded problems. A time is the wall time of one call of geebench.solve, "
            "scoring included, on one thread, after a warm-up; compilation and drawing the problem are outside the "
            "clock. A short run is repeated and its median taken, and the solvers of one setting take turns. Rates and "
            "values are computed from the returned powers. Intervals and bands are 95%, over whole drops, and none is "
            f"given from fewer than {statistics.LEAST_DROPS}."
        ),
        machines,
        Table(["solver", "class", "options", "digest of its code"], [list(row) for row in solvers]),
    ]
