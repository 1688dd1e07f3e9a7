"""The complexity report: how time and quality scale with the users and the subcarriers."""

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.labels import duration, figures, label_of, percent, setting
from geebench.benchmark.report.scaling import FITTED_FROM, fit
from geebench.benchmark.report.summary import yardstick
from geebench.benchmark.table import PROBLEM, Results
from geebench.solution import Status

LETTERS = {"users": "K", "subcarriers": "N"}
BASELINES = ("sfp", "slsqp")
FLOOR = "full-power"  # left out of the efficiency plots, whose scale it would flatten


def sections(results: Results) -> list[Block]:
    present = {name: axes for name, axes in results.axes.items() if len(results.part(name))}
    swept = {name: axes[0] for name, axes in present.items() if len(axes) == 1 and axes[0] in LETTERS}
    blocks: list[Block] = []
    for name in (name for name, axes in present.items() if not axes):
        blocks += [Heading(f"Speed and quality: {name}"), speed_table(results.part(name))]
    if blocks:
        blocks.append(
            Text(
                "Time is the mean per call. A speed-up is the ratio of mean times on the same drops, and a GEE ratio "
                "is the mean of the drops' ratios, with its 95% interval. Pairs in which a run was cut off or failed "
                "are left out of the ratios, and counted in the last column."
            )
        )
    return [*blocks, *_scaling(results, swept)] if swept else blocks


def speed_table(runs: pd.DataFrame) -> Table:
    spoilt = runs["status"].isin([Status.TIME_LIMIT, Status.FAILED])
    whole = runs[~spoilt].set_index(PROBLEM)
    peers = {name: whole[whole["solver"] == name] for name in BASELINES if (whole["solver"] == name).any()}
    rows = []
    for label, own in runs.groupby("solver", sort=False):
        mine, cut = whole[whole["solver"] == label], int(spoilt[own.index].sum())
        row = [label, "at least " * bool((own["status"] == Status.TIME_LIMIT).any()) + duration(own["runtime"].mean())]
        for peer in peers.values():
            row.append(figures(statistics.ratio_of_means(*peer["runtime"].align(mine["runtime"])).value))
        row += [f"{statistics.mean(mine['gee'] / peer['gee']):.4f}" for peer in peers.values()]
        inside = (own["solver_time"].sum() / own["runtime"].sum()) if "solver_time" in own else 0
        row[1] += f" ({percent(inside)} in the back end)" * bool(inside)
        rows.append([*row, percent(own["valid"].mean()), f"{cut} of {len(own)}"])
    header = [*(f"speed-up over {name}" for name in peers), *(f"GEE over {name}" for name in peers)]
    return Table(["solver", "time", *header, "all rates met", "cut off or failed"], rows)


def _scaling(results: Results, swept: dict[str, str]) -> list[Block]:
    styles, columns = plots.styles_of(results.solvers), min(len(swept), 2)
    caption = "Geometric mean runtime, with 95% intervals. A cross is a lower bound: a run there hit the time limit."
    caption += " Slow solvers are not run beyond the end of their line."
    blocks: list[Block] = [Heading("Runtime against K and N")]
    names = list(swept)
    for number, first in enumerate(range(0, len(names), columns), 1):
        figure, panes = plots.panels(columns)
        figure.set_size_inches(5.2 * columns, 4.4)
        for ax, name in zip(panes, names[first : first + columns], strict=False):
            plots.against(ax, results.part(name), swept[name], "runtime", styles, log=True)
            ax.set_title(_title(results, name, swept[name]))
        blocks.append(Picture(f"runtime-{number}", caption, plots.with_legend(figure)))
    blocks += [
        Heading("Exponents: is it linear?"),
        Text(
            "Slopes of least-squares lines on log-log axes, with 95% intervals. A size at which a run was cut off or "
            f"failed is not fitted. Of the others, those from {FITTED_FROM} up are, or else the largest three. Linear "
            f"holds if the total time's whole interval is at most {statistics.LINEAR}, and does not hold if all of it "
            "is above. An iteration is a sweep for the learning solvers and pricing."
        ),
    ]
    for name, axis in swept.items():
        fits = {label: fit(own, axis) for label, own in results.part(name).groupby("solver", sort=False)}
        rows = [
            [label, f"{f.sizes[0]} to {f.sizes[-1]}" if f.sizes else "none", *(f"{e:.2f}" for e in f[1:]), f.linear]
            for label, f in fits.items()
        ]
        header = ["solver", f"{label_of(axis)} fitted", "total time", "time per iteration", "iterations"]
        blocks += [Heading(_title(results, name, axis), 3), Table([*header, f"linear in {LETTERS[axis]}"], rows)]
    return [*blocks, *_quality(results, swept, styles)]


def _title(results: Results, name: str, axis: str) -> str:
    runs = results.part(name)
    other = "subcarriers" if axis == "users" else "users"
    r_min = next(series["problems"].get("r_min") for series in results.series if series["part"] == name)
    return f"Against {LETTERS[axis]}, at {LETTERS[other]} = {runs[other].iloc[0]}" + (
        f", {setting('r_min', r_min)}" if r_min else ""
    )


def _quality(results: Results, swept: dict[str, str], styles: dict[str, plots.Style]) -> list[Block]:
    reference = results.study["reference"]
    compared = {name: axis for name, axis in swept.items() if (results.part(name)["solver"] == reference).any()}
    if not compared:
        return []
    rows = (len(compared) + 1) // 2
    figure, panes = plots.panels(2, rows)
    figure.set_size_inches(10.4, 3.5 * rows + 0.6)
    for ax, (name, axis) in zip(panes, compared.items(), strict=False):
        runs = results.part(name)
        shown = runs[(runs["solver"] != FLOOR) & runs["efficiency"].notna() & (runs["status"] != Status.TIME_LIMIT)]
        shown = shown[shown.groupby("solver")["drop"].transform("max") == shown["drop"].max()]  # on the same drops
        plots.against(ax, shown, axis, "efficiency", styles)
        means = shown.groupby(["solver", axis])["efficiency"].mean()
        if len(means):
            ax.set_ylim(means.min() - 0.03, means.max() + 0.03)
        ax.set(title=_title(results, name, axis), ylabel=plots.plain(f"GEE over {yardstick(results, runs)}"))
    caption = "GEE efficiency on the drops where the reference converged, with 95% intervals."
    return [Heading("GEE efficiency against K and N"), Picture("efficiency", caption, plots.with_legend(figure))]
