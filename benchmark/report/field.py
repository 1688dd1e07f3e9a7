"""The field report: every applicable solver on each kind of network, and where ours lose."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter

from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import averages, speed_up
from geebench.benchmark.analysis.bounds import PROVER
from geebench.benchmark.analysis.rule import PROBLEM
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections, ranged
from geebench.benchmark.report.labels import duration, figures, percent, setting
from geebench.benchmark.report.profiles import TRADE_OFF, trade_off
from geebench.benchmark.report.styles import plain, styles_of
from geebench.benchmark.report.summary import has_rates
from geebench.objectives import OBJECTIVES
from geebench.solution import Status

Cases = dict[str, pd.DataFrame]
OURS = ("search", "pricing", "pricing-qos")
NOT_RIVALS = (*OURS, "global")  # every other solver comes from elsewhere
COLUMNS = 4  # of a figure
PANELS = 20  # in one figure
NOTICEABLE = 5e-4  # of the best known value
AIM = 0.999  # of it, for search
MOST_LOSSES = 12  # that the Markdown lists
QUESTION = (
    "Which solver should you use on the networks of the wider literature, and how long does it take? We run every "
    "solver on several kinds of network, with each objective, and call each such combination a case. A solver's value "
    "is given as a share of the best known, which is the highest that any solver reached on the same drop."
)
OVERVIEW = (
    "Each range runs from the solver's worst case to its best, over the cases that it can take. In each case we use "
    "the drops that all its solvers ran, and the mean of the time is geometric. The time limits, the starts and the "
    "minimum rates are our choices."
)
RANKING = (
    "Solvers are ranked by their mean value over the best that any solver found on the same drop with every rate met. "
    "A run that fails, or misses such rates, counts as 0. Only the drops that all the solvers ran are used. The gap is "
    'the median that the solver proved within its time limit. Where a time says "at least", some runs were cut off, '
    "and the solver might do better with longer."
)


def sections(results: StudyTable) -> Sections:
    cases = {_name(results, own): own for _, own in results.runs.groupby("case")}
    rankings: list[Block] = [Text(RANKING)]
    for name, own in cases.items():
        rankings += [Heading(name, 3), _ranking(own)]
    first, *more = (_picture(results, cases, start) for start in range(0, len(cases), PANELS))
    blocks = [
        *more,
        Heading("The solvers"),
        Text(OVERVIEW),
        _overview(results, cases),
        Heading("Where we lose"),
        *_losses(cases),
        Folded("The ranking in each case", rankings),
    ]
    return Sections(list(_findings(results, cases)), first, blocks, QUESTION)


def _overview(results: StudyTable, cases: Cases) -> Table:
    rows = {label: [label] for label in results.solvers}
    for with_rates in (False, True):
        chosen = {name: runs for name, runs in cases.items() if has_rates(results, runs["part"].iloc[0]) == with_rates}
        shares = _means(chosen, "share")
        times = _means(chosen, "runtime")
        for label, row in rows.items():
            if label in shares:
                span = dict.fromkeys(map(duration, (times[label].min(), times[label].max())))
                row += [ranged(shares[label], ".3f"), " to ".join(span)]
            else:
                row += ["", ""]
    header = ["solver", "value over the best known", "time", "with rates: value", "with rates: time"]
    return Table(header, list(rows.values()))


def _name(results: StudyTable, runs: pd.DataFrame) -> str:
    first = runs.iloc[0]
    words = [first["part"]]
    for axis in results.axes[first["part"]]:
        words.append(OBJECTIVES[first[axis]].word if axis == "objective" else setting(axis, first[axis], runs))
    return ", ".join(words)


def _means(cases: Cases, column: str) -> pd.DataFrame:
    """A row for each case and a column for each solver."""
    rows = [
        averages(runs, column, geometric=column == "runtime").set_index("solver")["mean"] for runs in cases.values()
    ]
    return pd.DataFrame(rows, index=list(cases))


def _rivals(runs: pd.DataFrame) -> list[str]:
    return list(runs.loc[~runs["built_in"].isin(NOT_RIVALS), "solver"].unique())


def _findings(results: StudyTable, cases: Cases) -> Iterator[str]:
    shares = _means(cases, "share").dropna(axis="columns", how="all")
    for label in shares.columns.intersection(OURS):
        own = shares[label].dropna()
        text = f"Over {len(own)} cases, {label} reaches {ranged(own, '.4f')} of the best known value"
        speeds = [speed_up(runs, label, "slsqp").value for runs in cases.values()]
        if np.isfinite(speeds).any():
            text += f", at {ranged(speeds)} times the speed of slsqp"
        yield f'{text}. Its weakest case is "{own.idxmin()}".'

    rivals = _rivals(results.runs[results.runs["built_in"] != "full-power"])
    theirs = shares[shares.columns.intersection(rivals)].mean()
    if len(theirs):
        yield (
            f"Of the solvers that are not ours, {theirs.idxmax()} comes closest. It has {percent(theirs.max())} of the "
            f"best known value, on average over the cases that it can take. The last is {theirs.idxmin()}, with "
            f"{percent(theirs.min())}."
        )

    proofs = [own for _, own in results.runs[results.runs["built_in"] == PROVER].groupby("case")]
    if proofs:
        closed = sum(own["status"].isin([Status.OPTIMAL, Status.INFEASIBLE]).all() for own in proofs)
        gaps = ranged((100 * own["bound_gap"].median() for own in proofs), ",.1f")
        yield (
            f"In {closed} of {len(proofs)} cases, global proves on every drop that its answer is within 1% of the "
            "optimum, or that the rates cannot be met. The median gap between its answer and its upper bound is "
            f"{gaps}%, depending on the case."
        )
    lost = {row[0] for row in _lost(cases)}
    yield f"In {len(lost)} of {len(cases)} cases, one of our solvers loses in a way that is listed below."


def _lost(cases: Cases) -> Iterator[list[str]]:
    """Rows for each solver from elsewhere with a higher value than ours, and for slsqp where it outruns search."""
    for name, runs in cases.items():
        shares = runs.pivot(index=PROBLEM, columns="solver", values="share")
        for ours in shares.columns.intersection(OURS):
            for label in _rivals(runs):
                lead = statistics.mean(100 * (shares[label] - shares[ours]))
                if lead.value > 100 * NOTICEABLE:
                    yield [name, ours, label, f"a value higher by {lead:.2f} % of the best known"]
        if (ratio := speed_up(runs, "slsqp", "search").value) > 1:
            yield [name, "search", "slsqp", f"{figures(ratio)} times the speed"]
        if "search" in shares and (own := statistics.mean(shares["search"])).value < AIM:
            yield [name, "search", "the best known", f"search at {own:.4f} of it"]


def _losses(cases: Cases) -> list[Block]:
    text = (
        "We count three kinds of loss. A solver that is not ours has a mean value more than "
        f"{percent(NOTICEABLE)} above that of one of ours, on the drops that both ran. Or slsqp is faster than search. "
        f"Or search stays below {AIM} of the best known value. Square brackets hold 95% intervals."
    )
    rows = list(_lost(cases))
    header = ["case", "ours", "beaten by", "with"]
    if len(rows) <= MOST_LOSSES:
        return [Text(text), Table(header, rows) if rows else Text("There is none.")]
    rows.sort(key=lambda row: row[1] != "search")
    first = Text(f"{text} Here are {MOST_LOSSES} of the {len(rows)} losses, with those of search first.")
    return [first, Table(header, rows[:MOST_LOSSES]), Folded("Every case in which we lose", [Table(header, rows)])]


def _ranking(runs: pd.DataFrame) -> Table:
    shares = averages(runs, "share").set_index("solver").sort_values("mean", ascending=False, kind="stable")
    satisfied = averages(runs, "satisfied").set_index("solver")["mean"]
    times = averages(runs, "runtime", geometric=True).set_index("solver")["mean"]
    gaps = runs[runs["built_in"] == PROVER].groupby("solver")["bound_gap"].median().dropna()
    rows = []
    for label, row in shares.iterrows():
        share = statistics.Estimate(*row[["mean", "low", "high"]])
        rows.append(
            [
                label,
                *(f"{row[count]:,.0f}" for count in ("runs", "failed", "missed")),
                f"{share:.4f}" if len(shares) > 1 else "",
                percent(satisfied[label]),
                f"at least {duration(times[label])}" if row["late"] else duration(times[label]),
                percent(gaps[label]) if label in gaps else "",
            ]
        )
    header = ["solver", "runs", "failed", "missed a rate", "value over the best known", "users satisfied"]
    return Table([*header, "geometric mean time", "certified gap"], rows)


def _picture(results: StudyTable, cases: Cases, start: int) -> Picture:
    cases = dict(list(cases.items())[start : start + PANELS])
    columns = min(len(cases), COLUMNS)
    styles = styles_of(results.solvers, results.users_solvers)
    figure, panes = plots.panels(columns, -(-len(cases) // columns))
    figure.set_size_inches(max(3.0 * columns, 6.0), 2.45 * len(panes) / columns + 0.9)
    for place, (ax, (name, runs)) in enumerate(zip(panes, cases.items(), strict=False)):
        trade_off(ax, runs, styles)
        title = ",\n".join(map(plain, name.rsplit(", ", 1)))
        ax.set(title=title, ylabel="" if place % columns else "loss (%)", ylim=(5e-4, 200))
        ax.title.set_fontsize("medium")
        ax.xaxis.set_minor_formatter(NullFormatter())
    for ax in panes[len(cases) :]:
        ax.remove()
    if start == 0:
        return Picture("quality-against-time", TRADE_OFF, plots.with_legend(figure))
    name = f"quality-against-time-{1 + start // PANELS}"
    return Picture(name, "The same for the other cases.", plots.with_legend(figure))
