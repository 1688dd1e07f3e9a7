"""The library report: the share of the instances that each solver brings near their records, and how soon."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geebench import library
from geebench.benchmark.ranking import GRACE, TARGETS, TIME_SHIFT, TIMED_TARGET, shares_of_record, solved, standings
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections
from geebench.benchmark.report.labels import duration, listing, percent
from geebench.benchmark.report.table import Results
from geebench.benchmark.running.store import REFUSED
from geebench.library.records import BEATEN, INFEASIBLE, OPTIMAL, Record
from geebench.library.tracks import TRACKS, track_of
from geebench.plugins import registry
from geebench.problem import objective_of

QUESTION = "On fixed instances with public records, how many does each solver solve, and how soon?"
RULES = (
    f"An instance is solved to {percent(TIMED_TARGET)} if the answer meets every rate, is at most that far below the "
    f"record, and comes within {GRACE} times the time limit. Every feasible instance counts for every solver, so a "
    "refusal, a failure and a missed rate all leave it unsolved, and count as 0 in the mean share of the record. "
    "The time is the geometric mean, shifted by "
    f"{duration(TIME_SHIFT)}, with the whole time limit for an instance that is not solved to {percent(TIMED_TARGET)}. "
    "The instances, the time limit and the solvers' default options are our choices, and our solvers set most records."
)
OPEN_LOOP = (
    "open-loop is 3GPP's fractional power control for uplinks, tuned for each instance, with one user of a cell on "
    "each subcarrier. Its gap to the record includes scheduling."
)
MOST_NAMED = 5


def every_run(results: Results) -> pd.DataFrame:
    """On the library's instances, with the refusals."""
    runs = pd.concat([results.runs, results.refused.assign(valid=False, value=np.nan)], ignore_index=True)
    runs = runs[runs["instance"].notna()].astype({"valid": bool})
    return runs.sort_values("series", kind="stable").drop_duplicates(["instance", "solver"], keep="last")


def everywhere(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the solvers that were given instances of every track."""
    tracks = runs["instance"].map(track_of)
    return runs[tracks.groupby(runs["solver"]).transform("nunique") == tracks.nunique()]


def rankings(runs: pd.DataFrame, unanswered: str = REFUSED) -> Iterator[tuple[str, Table]]:
    """With their titles: of each track, and of all the instances. Where there are several tracks, a user's solver is on
    those that it takes whole."""
    tracks = runs["instance"].map(track_of)
    is_built_in = runs["solver"].str.partition("(")[0].isin(list(registry.entry_points()))
    refuses = (runs["status"] == unanswered).groupby([runs["solver"], tracks]).transform("any")
    for name, track in TRACKS.items():
        own = runs[(tracks == name) & (is_built_in | ~refuses | (tracks.nunique() == 1))]
        if own["record"].notna().any():
            count = own["instance"].nunique()
            yield f"Track {name}: {track.about} ({count} instance{'s' * (count > 1)})", ranking_table(own, unanswered)
    if tracks.nunique() > 1 and len(whole := everywhere(runs)):
        yield f"All {runs['instance'].nunique()} instances", ranking_table(whole, unanswered)


def ranking_table(runs: pd.DataFrame, unanswered: str = REFUSED) -> Table:
    table, timed = standings(runs, unanswered), "limit" in runs
    counts = {"skipped": unanswered, "failed": "failed", "missed": "missed rates"}
    counts |= {"late": "time limit"} if timed else {}
    rows = [
        [label, *(percent(row[str(target)]) for target in TARGETS),
         *[duration(row.get("time", 0))] * timed, *(f"{row[name]:.0f}" for name in counts), percent(row["share"])]
        for label, row in table.iterrows()
    ]  # fmt: skip
    shares = [f"to {percent(target)}" for target in TARGETS]
    return Table(["solver", *shares, *["time"] * timed, *counts.values(), "mean share"], rows)


def beaten(runs: pd.DataFrame) -> pd.DataFrame:
    """The best run on each instance whose record it beats."""
    better = runs[runs["valid"] & ~(runs["value"] <= runs["record"] * (1 + BEATEN))]
    return better.sort_values("value", ascending=False, kind="stable").drop_duplicates("instance")


def beaten_sentence(runs: pd.DataFrame) -> str:
    if not len(better := beaten(runs)):
        return "No record was beaten."
    named = [
        f"{run['instance']} by {run['solver']} (+{percent(run['value'] / run['record'] - 1)})"
        for _, run in better[:MOST_NAMED].iterrows()
    ]
    more = [f"{len(better) - MOST_NAMED} more"] * (len(better) > MOST_NAMED)
    return f"{len(better)} record{'s were' if len(better) > 1 else ' was'} beaten: {listing(named + more)}."


def sections(results: Results) -> Sections:
    runs = every_run(results)
    records = [library.record(name) for name in runs["instance"].unique()]
    blocks: list[Block] = [Heading("The ranking"), Text(RULES)]
    blocks += [block for title, table in rankings(runs) for block in (Heading(title, 3), table)]
    blocks += map(Text, _open_loop(runs))
    blocks += [Heading("The records"), Text(f"{records_sentence(records)} records.md lists the whole library.")]
    return Sections(list(_findings(runs)), _picture(results, _widest(runs)), blocks, QUESTION)


def _open_loop(runs: pd.DataFrame) -> Iterator[str]:
    """What optimising would gain. The tables' mean shares do not say, since they count a refused downlink as 0."""
    own = runs[(runs["solver"] == "open-loop") & (runs["status"] != REFUSED) & runs["record"].notna()]
    shares = shares_of_record(own).groupby(own["instance"].map(track_of))
    if ranges := [f"{percent(share.min())} to {percent(share.max())} on track {name}" for name, share in shares]:
        yield f"{OPEN_LOOP} On the instances that it takes, its share of the record is {listing(ranges)}."


def _widest(runs: pd.DataFrame) -> pd.DataFrame:
    return whole if len(whole := everywhere(runs)) else runs


def _findings(runs: pd.DataFrame) -> Iterator[str]:
    table = standings(_widest(runs), REFUSED)
    for place, (label, row) in enumerate(table[:3].iterrows()):
        shares = listing([f"{percent(row[str(target)])} to {percent(target)}" for target in TARGETS[1:]])
        opening = f"Of {row['instances']:.0f} feasible instances, " * (place == 0)
        yield f"{opening}{label} solves {shares} of the record, in a mean time of {duration(row['time'])}."
    if infeasible := runs.loc[runs["record"].isna(), "instance"].nunique():
        said = [f"{label} on {count:.0f}" for label, count in table["recognised"].items() if count]
        yield f"Instances that are proved infeasible: {infeasible}. These solvers say so: {listing(said) or 'none'}."
    yield beaten_sentence(runs)


def _picture(results: Results, runs: pd.DataFrame) -> Picture:
    (figure, panes), styles = plots.panels(len(TARGETS)), plots.styles_of(results.solvers)
    runs = runs[runs["record"].notna()]
    for ax, target in zip(panes, TARGETS, strict=True):
        for label, own in runs.groupby("solver", sort=False):
            plots.distribution(ax, own["runtime"].where(solved(own, target)), styles[label], own["limit"].max())
        ax.set(xlabel="runtime (s)", ylabel="share of instances", title=f"Solved to {percent(target)} of the record")
    caption = "The share of the feasible instances that a solver has solved within each time; upper left is better."
    return Picture("solved-against-time", caption, plots.with_legend(figure))


def records_sentence(records: list[Record]) -> str:
    statuses, near = [record.status for record in records], sum(record.gap <= TIMED_TARGET for record in records)
    optimal, infeasible = statuses.count(OPTIMAL), statuses.count(INFEASIBLE)
    return (
        f"Of {len(records)} instances, {near} have a record proved to {percent(TIMED_TARGET)}, and {optimal} of those "
        f"to 0.1%; {infeasible} {'is' if infeasible == 1 else 'are'} proved infeasible."
    )


def records_table(records: list[Record]) -> Table:
    def row(record: Record) -> list[str]:
        value = f"{record.value:.7g} {objective_of(library.load(record.name)).unit}" * (record.power is not None)
        gap = percent(round(record.gap, 6)) * (record.upper_bound is not None)
        return [record.name, record.status, value, gap, record.found_by]

    return Table(["instance", "status", "value", "gap proved", "found by"], list(map(row, records)))


def records_page() -> list[Heading | Text | Table]:
    records = list(map(library.record, library.names()))
    return [Heading("The library's records", 1), Text(records_sentence(records)), records_table(records)]
