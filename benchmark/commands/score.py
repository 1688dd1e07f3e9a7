"""`geebench score`: powers that were worked out elsewhere are checked, scored and compared with ours."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from geebench import score
from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import averages
from geebench.benchmark.analysis.bounds import refutations
from geebench.benchmark.analysis.table import scored, table_of
from geebench.benchmark.commands.attempts import quiet_stdout, solutions_of, soonest
from geebench.benchmark.commands.inputs import against_record, problems_from
from geebench.benchmark.commands.submissions import (
    YOURS,
    built_in_name,
    check_track,
    rivals,
    score_library,
)
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.report.labels import figures, percent, words_for
from geebench.benchmark.rows import run_of
from geebench.errors import InputError
from geebench.files.powers import read_powers
from geebench.files.solutions import as_json
from geebench.library.instances import LIBRARY
from geebench.problem import Problem
from geebench.solution import Solution
from geebench.solver import Solver

TITLE = "Scores of "


def score_powers(
    file: Path,
    keywords: dict[str, Any],
    powers: Path,
    variable: str | None,
    against: list[str],
    wants_json: bool,
    out: Path | None,
    shares: bool = False,
    track: str | None = None,
) -> None:
    check_track(track, str(file))
    if str(file) == LIBRARY:
        if out or variable or shares or any(keywords.values()):
            raise InputError(
                "score library takes only --against, --track and --json; for the other flags, score library:NAME"
            )
        return score_library(powers, against or ["search"], wants_json, track)
    if out:
        _check_folder(out, (file, powers))
    kinds = rivals(against or ["search"])
    problems, _, _, users = problems_from(file, keywords)
    allocations = read_powers(powers, problems, variable, keywords.get("stack"), users)
    with quiet_stdout():
        solved = {YOURS: soonest(problems, lambda: score(problems, allocations, shares=shares))}
        for label, kind in kinds.items():
            solved[label] = solutions_of(problems, kind, {})
    runs = _table(problems, solved, kinds)
    sentences = [*_findings(problems, runs), *refutations(runs)]
    header, rows = _summary(runs)
    sentences += against_record(file, keywords, solved[YOURS][0])
    if out:
        from geebench.benchmark.report.document import Table
        from geebench.benchmark.report.scores import write_scores

        out.mkdir(parents=True, exist_ok=True)
        write_scores(TITLE + powers.name, runs, sentences, Table(header, rows), out)
        print(f"Report: {out / 'report.html'}", file=sys.stderr if wants_json else sys.stdout)
    if wants_json:
        print(json.dumps(list(_entries(solved, runs.loc[runs["solver"] == YOURS, "proved_bound"].tolist()))))
    else:
        print_table(header, rows)
        print("", *map(printable, sentences), sep="\n")


def _check_folder(out: Path, inputs: tuple[Path, ...]) -> None:
    """Only an earlier report of this command may be replaced."""
    page = out / "README.md"
    ours = page.is_file() and page.read_text(errors="replace").startswith(f"# {TITLE}")
    for path in (page, out / "report.html", out / "results.csv"):
        if path.exists() and (not ours or any(other.exists() and path.samefile(other) for other in inputs)):
            raise InputError(f"{path} would be overwritten; use another --out")


def _entries(solved: dict[str, list[Solution]], bounds: list[float]) -> Iterator[dict[str, Any]]:
    """A solution's keys, with the bound that `global` proved, and `against`: the others' values."""
    for bound, own, *others in zip(bounds, *solved.values(), strict=False):
        values = {name: as_json(other)["value"] for name, other in zip(list(solved)[1:], others, strict=True)}
        yield as_json(own) | {"upper_bound": bound if math.isfinite(bound) else None, "against": values}


def _table(problems: list[Problem], solved: dict[str, list[Solution]], kinds: dict[str, type[Solver]]) -> pd.DataFrame:
    tables = []
    for label, solutions in solved.items():
        own = [run_of(problems[drop], solution, drop, solution.runtime) for drop, solution in enumerate(solutions)]
        tables.append(table_of(own, label, built_in_name(kinds[label]) if label in kinds else ""))
    return scored(pd.concat(tables))


def _summary(runs: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Problems that are proved infeasible count for no one."""
    runs = runs[~runs["infeasible"]]
    earned = runs.pivot(index="drop", columns="solver", values="earned")
    mean_when_valid = runs[runs["valid"]].groupby("solver")["value"].mean()
    rows = []
    for label, row in averages(runs, "value").set_index("solver").iterrows():
        rows.append(
            [
                label,
                f"{row['mean']:.6g}",
                "" if label == YOURS else f"{statistics.ratio_of_means(earned[YOURS], earned[label]):.4f}",
                percent(row["missed"] / row["runs"]),
                percent(row["failed"] / row["runs"]),
                f"{mean_when_valid[label]:.6g}" if label in mean_when_valid else "none",
            ]
        )
    header = ["solver", "mean value", "yours over it", "miss a rate", "break a budget or fail", "mean over the rest"]
    return header, rows


def _findings(problems: list[Problem], runs: pd.DataFrame) -> Iterator[str]:
    word, unit = words_for(problems[0])
    own = runs[runs["solver"] == YOURS]
    failed = own[own["failed"]]
    text = f"Of {len(own):,} allocations, {own['valid'].sum():,} keep every limit, and {len(failed):,} failed."
    if len(failed):
        text += f" The first is number {failed['drop'].iloc[0]}: {failed['message'].iloc[0]}."
    yield text

    is_met_by_someone = own["best"].notna()
    if missed := (own["missed"] & is_met_by_someone).sum():
        yield f"{missed:,} miss a rate that can be met. Like those that failed, they count as 0."
    if not is_met_by_someone.all():
        yield (
            f"On {(~is_met_by_someone).sum():,} problems no one met every rate, and {own['infeasible'].sum():,} of "
            "those are infeasible. The infeasible ones are left out of the means, and the others count as 0."
        )

    own = own[~own["infeasible"]]
    if len(own):
        yield f"The mean {word} is {figures(own['earned'].mean())} {unit}."
    if 0 < own["valid"].sum() < len(own):
        yield (
            f"{percent(1 - own['valid'].mean())} of the drops miss a rate or break a budget. The mean over the rest "
            f"is {figures(own.loc[own['valid'], 'value'].mean())} {unit}."
        )
    if is_met_by_someone.any():
        share = own["share"]
        yield f"They reach {share.mean():.4f} of the best known on average, and {share.min():.4f} at worst."
    if own["gap"].notna().any():
        yield (
            f"They are proved to be at most {percent(own['gap'].mean())} below the optimum on average, and "
            f"{percent(own['gap'].max())} at worst."
        )
