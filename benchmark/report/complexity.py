"""The complexity report: how time and quality scale with the users and the subcarriers."""

from collections.abc import Iterator

import pandas as pd

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections, ranged, speed_up
from geebench.benchmark.report.labels import duration, figures, label_of, listing, percent, setting
from geebench.benchmark.report.scaling import METHOD, fit, fitted_runs
from geebench.benchmark.report.summary import yardstick
from geebench.benchmark.report.table import PROBLEM, Results
from geebench.solution import Status

LETTERS = {"users": "K", "subcarriers": "N"}
BASELINES = ("sfp", "slsqp")
SWEEPING = ("alg3", "alg4", "alg5", "pricing", "search")
FLOOR = "full-power"  # left out of the efficiency plots, whose scale it would flatten


def sections(results: Results) -> Sections:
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
    blocks += _scaling(results, swept) if swept else []
    first = next((block for block in blocks if isinstance(block, Picture)), None)
    fixed = [name for name, axes in present.items() if not axes]
    return Sections(list(_findings(results, fixed, swept)), first, [block for block in blocks if block is not first])


def _findings(results: Results, fixed: list[str], swept: dict[str, str]) -> Iterator[str]:
    for name in fixed[:2]:
        runs = results.part(name)
        ratios = {label: speed_up(runs, label, "sfp").value for label in SWEEPING if (runs["solver"] == label).any()}
        if known := [f"{label} {figures(ratio)} times" for label, ratio in ratios.items() if ratio > 0]:
            yield f"At {name}, the speed-ups over sfp are: {listing(known)}."
    for axis, letter in LETTERS.items():
        # A solver that is in several parts is judged on the last.
        fits = {label: fit(own, axis) for name in swept if swept[name] == axis
                for label, own in results.part(name).groupby("solver") if label in SWEEPING[:-1]}  # fmt: skip
        if fits := {label: fits[label] for label in SWEEPING if label in fits and fits[label].time.value > 0}:
            verdicts = [f"{label} {f.time.value:.2f} ({f.linear})" for label, f in fits.items()]
            yield f"The exponents of the time in {letter}, and whether it is linear: {listing(verdicts)}."
            sweep = ranged([f.time_per_iteration.value for f in fits.values()], "z.2f")
            count = ranged([f.iterations.value for f in fits.values()], "z.2f")
            yield f"Of those in {letter}, one sweep's time accounts for {sweep}, and the number of sweeps for {count}."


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
            f"{statistics.mean(mine['value'] / peer['value']):.4f}" * (name != label) for name, peer in peers.items()
        ]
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
        Text(f"{METHOD} An iteration is a sweep for the learning solvers and pricing."),
    ]
    for name, axis in swept.items():
        fits = {label: fit(own, axis) for label, own in results.part(name).groupby("solver", sort=False)}
        rows = [
            [label, f"{f.sizes[0]} to {f.sizes[-1]}" if f.sizes else "none", *(f"{e:.2f}" for e in f[1:4]), f.verdict]
            for label, f in fits.items()
        ]
        header = ["solver", f"{label_of(axis)} fitted", "total time", "time per iteration", "iterations"]
        blocks += [Heading(_title(results, name, axis), 3), Table([*header, f"linear in {LETTERS[axis]}"], rows)]
        blocks += _operation_counts(results.part(name), axis)
    return [*blocks, *_quality(results, swept, styles)]


def _operation_counts(runs: pd.DataFrame, axis: str) -> list[Block]:
    """The paper's own measure of Algorithms 3 to 5, which needs no clock."""
    if not {"I_D", "I_B", "I_L"} <= set(runs):
        return []
    sentences = []
    for label, own in runs[runs["I_L"].notna()].groupby("solver", sort=False):
        used = fitted_runs(own, axis)
        count = used[["users", "subcarriers", "I_D", "I_B", "I_L"]].prod(axis=1)
        exponents = [statistics.exponent(used[axis], values, used["drop"]) for values in (count, used["I_L"])]
        sentences.append(f"{label} {exponents[0]:.2f}, of which I_L {exponents[1].value:z.2f}")
    return [Text(f"The exponent of the paper's count K N I_D I_B I_L: {'; '.join(sentences)}.")] * bool(sentences)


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
        shown = runs[
            ~runs["solver"].isin([FLOOR, reference])
            & runs["efficiency"].notna()
            & (runs["status"] != Status.TIME_LIMIT)
        ]
        shown = shown[shown.groupby("solver")["drop"].transform("max") == shown["drop"].max()]  # on the same drops
        plots.against(ax, shown, axis, "efficiency", styles)
        means = shown.groupby(["solver", axis])["efficiency"].mean()
        if len(means):
            ax.set_ylim(means.min() - 0.03, means.max() + 0.03)
        ax.set(title=_title(results, name, axis), ylabel=plots.plain(f"GEE over {yardstick(results, runs)}"))
    caption = "GEE efficiency on the drops where the reference converged, with 95% intervals."
    return [Heading("GEE efficiency against K and N"), Picture("efficiency", caption, plots.with_legend(figure))]
