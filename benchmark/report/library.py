"""The library report: the share of the instances that each solver brings near their records, and how soon."""

from collections.abc import Iterator

import pandas as pd

from geebench import library
from geebench.benchmark.analysis.ranking import (
    GRACE,
    TARGETS,
    TIME_SHIFT,
    TIMED_TARGET,
    shares_of_record,
    solved,
    standings,
)
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections
from geebench.benchmark.report.labels import counting, duration, listing, percent
from geebench.benchmark.report.styles import styles_of
from geebench.benchmark.rows import REFUSED
from geebench.library.instances import index
from geebench.library.records import BEATEN, INFEASIBLE, OPTIMAL, Record
from geebench.library.tracks import TRACKS, track_of
from geebench.objectives import GEE, OBJECTIVES

QUESTION = (
    "The library is a set of fixed problems, called instances, and the best known answer to each is its record. How "
    "many instances does each solver solve nearly as well as the record, and how soon?"
)
RULES = (
    f"An instance is solved to {percent(TIMED_TARGET)} if the answer meets every rate, is at most that far below the "
    f"record, and comes within {GRACE} times the time limit. Every feasible instance counts for every solver, so a "
    "refusal, a failure and a missed rate all leave it unsolved, and count as 0 in the mean share of the record. "
    "The time is the geometric mean of the solver's real times. The penalised time is the geometric mean, shifted by "
    f"{duration(TIME_SHIFT)}, with the whole time limit for an instance that is not solved to {percent(TIMED_TARGET)}. "
    "The instances, the time limit and the solvers' default options are our choices, and our solvers set most records."
)
OPEN_LOOP = (
    "open-loop is 3GPP's fractional power control for uplinks, tuned for each instance, with one user of a cell on "
    "each subcarrier. Its gap to the record includes scheduling."
)
MOST_NAMED = 5


def every_run(results: StudyTable) -> pd.DataFrame:
    """On the library's instances, with the refusals."""
    runs = pd.concat([results.runs, results.refused], ignore_index=True)
    runs = runs[runs["instance"].notna()]
    return runs.sort_values("series", kind="stable").drop_duplicates(["instance", "solver"], keep="last")


def everywhere(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the solvers that were given instances of every track."""
    tracks = runs["instance"].map(track_of)
    return runs[tracks.groupby(runs["solver"]).transform("nunique") == tracks.nunique()]


def conditions(results: StudyTable) -> str:
    """What a ranking depends on, besides the solvers."""
    versions = listing(sorted({machine.get("geebench", "of an unknown version") for machine in results.environments}))
    limits = listing([f"{limit:g} s" for limit in sorted(every_run(results)["time_limit"].unique())])
    return f"These runs were made with geebench {versions}, and a time limit of {limits}."


def rankings(runs: pd.DataFrame, timed: bool = True) -> Iterator[tuple[str, Table]]:
    """With their titles: of each track, and of all the instances.

    Where there are several tracks, a user's solver is on those of which it refuses nothing. Without `timed`, the
    answers were worked out elsewhere, and have no times.
    """
    tracks = runs["instance"].map(track_of)
    refuses = (runs["status"] == REFUSED).groupby([runs["solver"], tracks]).transform("any")
    is_listed = (runs["built_in"] != "") | ~refuses | (tracks.nunique() == 1)
    for name, track in TRACKS.items():
        own = runs[(tracks == name) & is_listed]
        if own["record"].notna().any():
            count = own["instance"].nunique()
            whole = len(library.names(name))
            if count == whole:
                title = f"Track {name}: {track.about} ({counting(count, 'instance')})"
            else:
                title = f"{count} of {whole} instances of the track {name}; this is no rank on the track"
            yield title, ranking_table(own, timed)
    if tracks.nunique() > 1 and len(on_all := everywhere(runs)):
        count = runs["instance"].nunique()
        whole = len(library.names())
        title = f"All {count} instances" if count == whole else f"Together, {count} of the library's {whole} instances"
        yield title, ranking_table(on_all, timed)


def ranking_table(runs: pd.DataFrame, timed: bool) -> Table:
    table = standings(runs)
    columns = {"solver": list(table.index)}
    for target in TARGETS:
        columns[f"to {percent(target)}"] = list(map(percent, table[str(target)]))
    counts = {"refused": "no answer", "failed": "failed", "missed": "missed rates"}
    if timed:
        columns["time"] = list(map(duration, table["time"]))
        columns["penalised time"] = list(map(duration, table["penalised time"]))
        counts |= {"refused": "refused", "late": "time limit"}
    for name, heading in counts.items():
        columns[heading] = [f"{count:.0f}" for count in table[name]]
    columns["mean share"] = list(map(percent, table["share"]))
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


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
    if len(better) > MOST_NAMED:
        named.append(f"{len(better) - MOST_NAMED} more")
    verb = "was" if len(better) == 1 else "were"
    return f"{counting(len(better), 'record')} {verb} beaten: {listing(named)}."


def sections(results: StudyTable) -> Sections:
    runs = every_run(results)
    records = [library.record(name) for name in runs["instance"].unique()]
    blocks: list[Block] = [Heading("The ranking"), Text(RULES), Text(conditions(results))]
    blocks += [block for title, table in rankings(runs) for block in (Heading(title, 3), table)]
    blocks += map(Text, _open_loop(runs))
    blocks += [Heading("The records"), Text(f"{records_sentence(records)} records.md lists the whole library.")]
    return Sections(list(_findings(runs)), _picture(results, _widest(runs)), blocks, QUESTION)


def _open_loop(runs: pd.DataFrame) -> Iterator[str]:
    """What optimising would gain. The tables' mean shares do not say, since they count a refused downlink as 0."""
    own = runs[(runs["built_in"] == "open-loop") & (runs["status"] != REFUSED) & runs["record"].notna()]
    shares = shares_of_record(own).groupby(own["instance"].map(track_of))
    if ranges := [f"{percent(share.min())} to {percent(share.max())} on track {name}" for name, share in shares]:
        yield f"{OPEN_LOOP} On the instances that it takes, its share of the record is {listing(ranges)}."


def _widest(runs: pd.DataFrame) -> pd.DataFrame:
    return whole if len(whole := everywhere(runs)) else runs


def _findings(runs: pd.DataFrame) -> Iterator[str]:
    table = standings(_widest(runs))
    for place, (label, row) in enumerate(table[:3].iterrows()):
        shares = listing([f"within {percent(target)} on {percent(row[str(target)])}" for target in TARGETS[1:]])
        opening = f"There are {row['instances']:.0f} feasible instances. " if place == 0 else ""
        yield (
            f"{opening}Against the record, {label} comes {shares} of them, in a geometric mean time of "
            f"{duration(row['time'])}."
        )
    if infeasible := runs.loc[runs["record"].isna(), "instance"].nunique():
        said = [f"{label} on {count:.0f}" for label, count in table["recognised"].items() if count]
        yield f"Instances that are proved infeasible: {infeasible}. These solvers say so: {listing(said) or 'none'}."
    yield beaten_sentence(runs)


def _picture(results: StudyTable, runs: pd.DataFrame) -> Picture:
    figure, panes = plots.panels(len(TARGETS))
    styles = styles_of(results.solvers, results.users_solvers)
    runs = runs[runs["record"].notna()]
    for ax, target in zip(panes, TARGETS, strict=True):
        for label, own in runs.groupby("solver", sort=False):
            plots.distribution(ax, own["runtime"].where(solved(own, target)), styles[label], own["time_limit"].max())
        ax.set(xlabel="runtime (s)", ylabel="share of instances", title=f"Solved to {percent(target)} of the record")
    caption = "The share of the feasible instances that a solver has solved within each time; upper left is better."
    return Picture("solved-against-time", caption, plots.with_legend(figure))


def records_sentence(records: list[Record]) -> str:
    near = sum(record.gap <= TIMED_TARGET for record in records)
    optimal = sum(record.status == OPTIMAL for record in records)
    infeasible = sum(record.status == INFEASIBLE for record in records)
    return (
        f"Of {len(records)} instances, {near} have a record proved to {percent(TIMED_TARGET)}, and {optimal} of those "
        f"to 0.1%; {infeasible} {'is' if infeasible == 1 else 'are'} proved infeasible."
    )


def records_table(records: list[Record]) -> Table:
    def row(record: Record) -> list[str]:
        settings = index()[record.name]["settings"]  # reading the instance again would double the page's time
        unit = OBJECTIVES[settings.get("objective", GEE.name)].unit
        value = "" if record.power is None else f"{record.value:.7g} {unit}"
        gap = "" if record.upper_bound is None else percent(round(record.gap, 6))
        return [record.name, record.status, value, gap, record.found_by]

    return Table(["instance", "status", "value", "gap proved", "found by"], list(map(row, records)))


def records_page() -> list[Heading | Text | Table]:
    records = list(map(library.record, library.names()))
    return [Heading("The library's records", 1), Text(records_sentence(records)), records_table(records)]
