"""The field report: every applicable solver on each kind of network, and where ours lose."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter

from geebench.benchmark import statistics
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import TRADE_OFF, Sections, ranged, speed_up, trade_off
from geebench.benchmark.report.labels import duration, figures, percent, setting
from geebench.benchmark.report.summary import has_rates, solving_time
from geebench.benchmark.report.table import PROBLEM, Results, share_of_best
from geebench.objectives import OBJECTIVES
from geebench.solution import Status

Cases = dict[str, pd.DataFrame]
OURS = ("search", "pricing", "pricing-qos")
UNRANKED = (*OURS, "global", "full-power")  # how a label begins, if it is no solver from elsewhere
COLUMNS, PANELS = 4, 20  # of a figure
NOTICEABLE = 5e-4  # of the best known value
AIM = 0.999  # of it, for search
MOST_LOSSES = 12  # that the Markdown lists
QUESTION = "Which solver should I use on the networks of the wider literature, and what does it cost?"
OVERVIEW = (
    "Each range runs from the solver's worst case to its best, over the cases that it can take. A case is one kind of "
    "network with one objective. The time limits, the starts and the minimum rates are our choices."
)


def sections(results: Results) -> Sections:
    runs = results.runs.assign(share=share_of_best(results.runs))
    cases = {_name(results, own): own for _, own in runs.groupby("case")}
    blocks: list[Block] = []
    blocks.append(
        Text(
            "Solvers are ranked by their mean value over the best that any solver found on the same drop with every "
            "rate met. A run that misses such rates counts as 0. Slow solvers have fewer drops, so compare those with "
            "care. The gap is the median that the solver proved, within its time limit. The time limits, the "
            'starts and the minimum rates are our choices. Where a time says "at least", some runs were cut off, and '
            "the solver might do better with longer."
        )
    )
    for name, own in cases.items():
        blocks += [Heading(name, 3), _ranking(own)]
    first, *more = (_picture(results, cases, start) for start in range(0, len(cases), PANELS))
    shown = [
        *more,
        Heading("The solvers"),
        Text(OVERVIEW),
        _overview(results, cases),
        Heading("Where we lose"),
        *_losses(cases),
    ]
    folded = Folded("The ranking in each case", blocks)
    return Sections(list(_findings(cases)), first, [*shown, folded], QUESTION)


def _overview(results: Results, cases: Cases) -> Table:
    rows = []
    for label in results.solvers:
        row = [label]
        for rates in (False, True):
            own = [
                runs[runs["solver"] == label]
                for runs in cases.values()
                if has_rates(results, runs["part"].iloc[0]) == rates and (runs["solver"] == label).any()
            ]
            times = sorted(solving_time(runs).mean() for runs in own)
            span = " to ".join(dict.fromkeys(map(duration, times[:1] + times[-1:])))
            row += [ranged((runs["share"].mean() for runs in own), ".3f"), span] if own else ["", ""]
        rows.append(row)
    return Table(["solver", "value over the best known", "time", "the same under minimum rates", "time"], rows)


def _name(results: Results, runs: pd.DataFrame) -> str:
    first = runs.iloc[0]
    point = [OBJECTIVES[first[axis]].word if axis == "objective" else setting(axis, first[axis])
             for axis in results.axes[first["part"]] if axis in runs]  # fmt: skip
    return ", ".join([first["part"], *point])


def _means(cases: Cases, label: str) -> dict[str, float]:
    means = {name: runs.loc[runs["solver"] == label, "share"].mean() for name, runs in cases.items()}
    return {name: mean for name, mean in means.items() if np.isfinite(mean)}


def _findings(cases: Cases) -> Iterator[str]:
    for label in OURS:
        if means := _means(cases, label):
            worst, speeds = (
                min(means, key=means.__getitem__),
                [speed_up(runs, label, "slsqp").value for runs in cases.values()],
            )
            speed = f", at {ranged(speeds)} times the speed of slsqp" if np.isfinite(speeds).any() else ""
            yield (f"Over {len(means)} cases, {label} reaches {ranged(means.values(), '.4f')} of the best known value"
                   f"{speed}. It is weakest on {worst}.")  # fmt: skip
    labels = {label for runs in cases.values() for label in runs["solver"].unique() if not label.startswith(UNRANKED)}
    theirs = {label: sum(means.values()) / len(means) for label in sorted(labels) if (means := _means(cases, label))}
    if theirs:
        best, worst = (choose(theirs, key=theirs.__getitem__) for choose in (max, min))
        yield (f"Of the solvers from elsewhere, {best} comes closest, at {percent(theirs[best])} on average over the "
               f"cases that it can take; {worst} is last, at {percent(theirs[worst])}.")  # fmt: skip
    proofs = [runs[runs["solver"] == "global"] for runs in cases.values()]
    if proofs := [own for own in proofs if len(own)]:
        closed = sum(own["status"].isin([Status.OPTIMAL, Status.INFEASIBLE]).all() for own in proofs)
        gaps = ranged((100 * _gap(own).median() for own in proofs), ",.1f")
        yield f"global closes its gap on every drop in {closed} of {len(proofs)} cases. Its median gaps are {gaps}%."
    lost = {row[0] for row in _lost(cases)}
    yield f"In {len(lost)} of {len(cases)} cases one of ours loses in a way that is listed below."


def _gap(runs: pd.DataFrame) -> pd.Series:
    return runs["gap"].where(runs["proved"])


def _lost(cases: Cases) -> Iterator[list[str]]:
    """Rows for each solver from elsewhere with a higher value than ours, and for slsqp where it outruns search."""
    for name, runs in cases.items():
        shares = runs.pivot(index=PROBLEM, columns="solver", values="share")
        theirs = [label for label in shares if not label.startswith((*OURS, "global"))]
        for ours in (label for label in OURS if label in shares):
            for label in theirs:
                lead = statistics.mean(100 * (shares[label] - shares[ours]))
                if lead.value > 100 * NOTICEABLE:
                    yield [name, ours, label, f"a value higher by {lead:.2f} points in a hundred"]
        if (ratio := speed_up(runs, "slsqp", "search").value) > 1:
            yield [name, "search", "slsqp", f"{figures(ratio)} times the speed"]
        if "search" in shares and (own := statistics.mean(shares["search"])).value < AIM:
            yield [name, "search", "the best known", f"search at {own:.4f} of it"]


def _losses(cases: Cases) -> list[Block]:
    text = (
        f"Each case in which a solver from elsewhere has a mean value more than {percent(NOTICEABLE)} above that of "
        "one of ours, on the drops that both ran, or in which slsqp is faster than search, or search stays below "
        f"{AIM} of the best known."
    )
    rows = list(_lost(cases))
    header = ["case", "ours", "beaten by", "with"]
    if len(rows) <= MOST_LOSSES:
        return [Text(text), Table(header, rows) if rows else Text("There is none.")]
    rows.sort(key=lambda row: row[1] != "search")
    first = Text(f"{text} These are {MOST_LOSSES} of {len(rows)}, with those of search first.")
    return [first, Table(header, rows[:MOST_LOSSES]), Folded("Every case in which we lose", [Table(header, rows)])]


def _ranking(runs: pd.DataFrame) -> Table:
    ranked = sorted(runs.groupby("solver", sort=False), key=lambda item: -np.nan_to_num(item[1]["share"].mean()))
    rows = [
        [label, str(len(own)), f"{statistics.mean(own['share'], own['drop']):.4f}" if len(ranked) > 1 else "",
         percent(own["valid"].mean()), percent(own["satisfied"].mean()),
         "at least " * bool((own["status"] == Status.TIME_LIMIT).any()) + duration(solving_time(own).mean()),
         percent(_gap(own).median()) if _gap(own).notna().any() else ""]
        for label, own in ranked
    ]  # fmt: skip
    header = ["solver", "drops", "value over the best known", "drops with every rate met", "users satisfied"]
    return Table([*header, "mean time", "certified gap"], rows)


def _picture(results: Results, cases: Cases, start: int) -> Picture:
    cases = dict(list(cases.items())[start : start + PANELS])
    columns, styles = min(len(cases), COLUMNS), plots.styles_of(results.solvers)
    figure, panes = plots.panels(columns, -(-len(cases) // columns))
    figure.set_size_inches(max(3.0 * columns, 6.0), 2.45 * len(panes) / columns + 0.9)
    for place, (ax, (name, runs)) in enumerate(zip(panes, cases.items(), strict=False)):
        trade_off(ax, runs, styles)
        title = ",\n".join(map(plots.plain, name.rsplit(", ", 1)))
        ax.set(title=title, ylabel="loss (%)" * (place % columns == 0), ylim=(5e-4, 200))
        ax.title.set_fontsize("medium")
        ax.xaxis.set_minor_formatter(NullFormatter())
    for ax in panes[len(cases) :]:
        ax.remove()
    name = "quality-against-time" + f"-{1 + start // PANELS}" * bool(start)
    return Picture(name, "The same for the other cases." if start else TRADE_OFF, plots.with_legend(figure))
