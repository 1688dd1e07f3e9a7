"""What every report has: a summary for each solver, how the runs ended, and the method."""

import json

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import averages, shared_problems
from geebench.benchmark.analysis.bounds import refutations
from geebench.benchmark.analysis.table import StudyTable, objective_words
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.labels import counting, duration, listing, percent, setting
from geebench.benchmark.report.profiles import profiles
from geebench.benchmark.report.styles import Style, styles_of
from geebench.solution import Status

MOST_MESSAGES = 30
ORDINARY_ENDINGS = (Status.CONVERGED, Status.OPTIMAL, Status.RATES_UNMET, Status.INFEASIBLE)
HOW_TO_READ = (
    "Solvers are compared only on the problems that all of them ran, and the column of runs counts those. A run that "
    "fails, or misses a minimum rate, counts as 0 in every mean of a value. A success is a run that meets every rate "
    "within its time limit; problems that are proved infeasible are not counted in it. A failed run has no time. The "
    "last column is the mean of the drops' ratios, with its 95% interval."
)


def has_rates(results: StudyTable, name: str) -> bool:
    record = next(series["problems"] for series in results.series if series["part"] == name)
    return bool(record.get("r_min") or record.get("load"))


def yardstick(results: StudyTable, runs: pd.DataFrame) -> str:
    reference = results.study["reference"]
    return reference if (runs["solver"] == reference).any() else "the best known"


def summary_table(results: StudyTable, runs: pd.DataFrame) -> Table:
    word, unit = objective_words(runs)
    value = averages(runs, "value").set_index("solver")
    success = averages(runs, "success").set_index("solver")
    time = averages(runs, "runtime", geometric=True).set_index("solver")
    efficiency = averages(runs, "efficiency").set_index("solver")
    rows = []
    for label in value.index:
        ratio = f"{statistics.Estimate(*efficiency.loc[label, ['mean', 'low', 'high']]):.4f}"
        if label == results.study["reference"] or len(value) == 1:  # it would be compared with itself
            ratio = ""
        elif 0 < efficiency.at[label, "runs"] < value.at[label, "runs"]:
            ratio += f" on {counting(efficiency.at[label, 'runs'], 'run')}"
        rows.append(
            [
                label,
                *(f"{value.at[label, name]:,}" for name in ("runs", "failed", "missed")),
                percent(success.at[label, "mean"]),
                duration(time.at[label, "mean"]),
                f"{value.at[label, 'mean']:.5g}",
                ratio,
            ]
        )
    header = ["solver", "runs", "failed", "missed a rate", "success", "geometric mean time"]
    return Table([*header, f"mean {word} ({unit})", f"{word} over {yardstick(results, runs)}"], rows)


def part_sections(results: StudyTable, with_sweeps: bool, with_profiles: bool) -> list[Block]:
    blocks: list[Block] = [Text(HOW_TO_READ)]
    styles = styles_of(results.solvers, results.users_solvers)
    for number, (name, axes) in enumerate(results.axes.items(), 1):
        runs = results.part(name)
        if runs.empty:
            continue
        if len(results.axes) > 1:
            blocks.append(Heading(f"Part: {name}", 3))
        blocks += [Text(_described(results, name)), summary_table(results, runs)]
        if with_profiles and runs["solver"].nunique() > 1:
            blocks.append(profiles(f"profiles-{number}", runs, styles))
        if with_sweeps:
            varied = [axis for axis in axes if runs[axis].nunique() > 1]
            blocks += [_sweep(f"sweep-{number}-{axes.index(axis) + 1}", runs, axis, varied, styles) for axis in varied]
    return blocks


def _sweep(name: str, runs: pd.DataFrame, axis: str, varied: list[str], styles: dict[str, Style]) -> Picture:
    figure, panes = plots.panels(3)
    for ax, measure in zip(panes, ("value", "efficiency", "runtime"), strict=True):
        plots.against(ax, runs, axis, measure, styles, log=measure == "runtime")
    caption = (
        f"Means against {axis}, with 95% intervals, on the drops that the solvers share. A run that fails or misses a "
        "rate counts as 0. The mean of the time is geometric."
    )
    others = [other for other in varied if other != axis]
    if others:
        caption += f" Each point is averaged over the swept values of {listing(others)}."
    caption = f"{caption} {plots.iteration_limits(runs)}".strip()
    return Picture(name, caption, plots.with_legend(figure))


def _described(results: StudyTable, name: str) -> str:
    runs = results.part(name)
    record = next(series["problems"] for series in results.series if series["part"] == name)
    skipped = ("scenario", "axes", "time_limit", "code", "source code", "data")
    fixed = [setting(key, value) for key, value in record.items() if key not in skipped and value is not None]
    swept = [f"{axis} ({runs[axis].nunique()} values)" for axis in results.axes[name]]
    drops = runs.groupby("solver", sort=False)["drop"].nunique()
    fewer = [f"{count:,} for {label}" for label, count in drops.items() if count < drops.max()]
    scenario = f"{record['scenario']}: {', '.join(fixed)}" if fixed else record["scenario"]
    return (
        f"Scenario {scenario}. Swept: {', '.join(swept) or 'nothing'}. "
        f"Drops at each setting: {', '.join([f'{drops.max():,}', *fewer])}. Time limit: {record['time_limit']:g} s. "
        f"Problems that all the solvers ran: {len(shared_problems(runs)) // len(drops):,}."
    )


def outcome_sections(results: StudyTable) -> list[Block]:
    runs = results.runs
    counts = pd.crosstab(runs["solver"], runs["status"]).reindex(columns=list(map(str, Status)), fill_value=0)
    rows = [[label, *(f"{n:,}" for n in counts.loc[label])] for label in results.solvers if label in counts.index]
    blocks: list[Block] = [Table(["solver", *counts.columns], rows)]
    blocks += map(Text, results.refusals)
    bad = runs[~runs["status"].isin(ORDINARY_ENDINGS)]
    causes = bad["message"].str.replace(r"(; )?users below r_min.*", "", regex=True)
    tally = bad.groupby([bad["solver"], bad["status"], causes]).size().sort_values(ascending=False, kind="stable")
    rows = [[label, status, f"{n:,}", cause] for (label, status, cause), n in tally.items() if cause]
    if (runs["status"] == Status.FAILED).any():
        blocks.append(Text("Once the cause is mended, geebench run with --rerun-failed tries the failed runs again."))
    if rows:
        blocks += [Text("The commonest messages; results.csv has them all.")]
        blocks += [Table(["solver", "status", "runs", "message"], rows[:MOST_MESSAGES])]
    return blocks


def notices(results: StudyTable) -> list[Block]:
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
    return [*map(Text, refutations(results.runs) + left_out), *(Text(text) for applies, text in notes if applies)]


def in_brief(results: StudyTable) -> list[Block]:
    """What a short report must still say of its failures and its machine."""
    status = results.runs["status"]
    machine = results.environments[0]
    failed, late = ((status == ending).sum() for ending in (Status.FAILED, Status.TIME_LIMIT))
    text = (
        f"Of {len(status):,} runs, {failed:,} failed and {late:,} reached their time limit. Every solver gets the same "
        f"seeded problems. Times are warm, on one thread of this processor: {machine.get('processor', 'unknown')}. "
        "Values are worked out from the returned powers. A run that fails, or misses a minimum rate, counts as 0."
    )
    text = f"{text} {plots.iteration_limits(results.runs)}".strip()
    refused = [f"{label} on {len(own):,}" for label, own in results.refused.groupby("solver", sort=False)]
    blocks: list[Block] = [Heading("Method"), Text(text)]
    if refused:
        blocks.append(Text(f"Solvers were not run on problems that they refuse: {listing(refused)}."))
    return blocks


def method_sections(results: StudyTable) -> list[Block]:
    keys = list(dict.fromkeys(key for machine in results.environments for key in machine))
    header = ["", *(f"environment {i + 1}" for i in range(len(results.environments)))]
    machines = Table(header, [[key, *(machine.get(key, "") for machine in results.environments)] for key in keys])
    digests = {s["label"]: s["solver"]["code"] for s in results.series} | results.study.get("digests", {})
    solvers = dict.fromkeys(
        (s["label"], s["solver"]["class"], json.dumps(s["solver"]["options"])[1:-1], digests[s["label"]])
        for s in results.series
    )
    return [
        Text(
            "Every solver gets the same seeded problems. A time is the wall time of one call of geebench.solve, "
            "scoring included, on one thread, after a warm-up. Compiling, drawing the problem and waiting for a busy "
            "processor are outside the clock. Unless the study sets repeats = 1, a short run is repeated and its "
            "median taken. The solvers of one setting take turns. Rates and values are computed from the returned "
            "powers. Intervals and bands are 95%, over whole drops, and none is "
            f"given from fewer than {statistics.LEAST_DROPS}."
        ),
        machines,
        Table(["solver", "class", "options", "digest of its file"], [list(row) for row in solvers]),
    ]
