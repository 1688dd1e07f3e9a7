"""`geebench export` and `geebench score`: problems go out to a solver in any language, and its powers come back."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geebench import save, score
from geebench.benchmark import statistics
from geebench.benchmark.bounds import judged
from geebench.benchmark.commands.attempts import quiet_stdout, solutions_of, soonest
from geebench.benchmark.commands.flags import parse_options
from geebench.benchmark.commands.inputs import against_record, problems_from
from geebench.benchmark.commands.submissions import export_instance, export_library, score_library
from geebench.benchmark.commands.terminal import print_table, printable
from geebench.benchmark.report.labels import figures, percent, words_for
from geebench.benchmark.report.table import paired, share_of_best
from geebench.benchmark.studies.study import SCENARIOS, TERMS, defaults_of, draw
from geebench.errors import InputError, unknown
from geebench.files.powers import read_powers
from geebench.files.saving import PROBLEM_SUFFIXES, TEXT_SUFFIXES, check_readable, checked_suffix, stored_numbers
from geebench.files.solutions import as_json
from geebench.library.instances import LIBRARY, named_by
from geebench.plugins import registry
from geebench.problem import Problem
from geebench.scenarios.uplinks import DENSE, USERS_PER_CELL
from geebench.solution import Solution, Status
from geebench.validation import whole_number

YOURS = "yours"
TITLE = "Scores of "
ENDS = {"uplink": "receivers", "downlink": "cells"}  # the setting that gives J, where it is not K
LEAST_DIGITS = 17


def export_drops(scenario: str, file: Path, drops: int, seed: int, pairs: list[str], track: str | None = None) -> None:
    _check_track(track, scenario)
    if scenario == LIBRARY or named_by(scenario):
        if pairs:
            raise InputError("an instance of the library is fixed, so it takes no --set; solve's flags change a copy")
        return export_library(file, track) if scenario == LIBRARY else export_instance(named_by(scenario) or "", file)
    if scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    checked_suffix(file, PROBLEM_SUFFIXES)
    settings, valid = parse_options(pairs, "--set"), [*defaults_of(scenario), *TERMS]
    for name in settings.keys() - set(valid):
        raise unknown(f"setting of {scenario}:", name, valid)
    sizes = defaults_of(scenario) | settings
    K, N = (whole_number(name, sizes[name]) for name in ("users", "subcarriers"))
    J = whole_number("J", sizes[ENDS[scenario]]) if scenario in ENDS else K
    if scenario == "city":
        J = min(
            math.ceil(K / USERS_PER_CELL),
            K if sizes["neighbours"] in DENSE else whole_number("neighbours", sizes["neighbours"]),
        )
    check_readable(file, drops * stored_numbers(K, N, J), drops)
    if file.suffix.lower() in TEXT_SUFFIXES:  # no gain takes fewer bytes; `save` checks the true size
        check_readable(file, text_bytes=drops * K * N * J * LEAST_DIGITS)
    save(file, [draw(scenario, settings, seed, drop) for drop in range(drops)])
    print(f"Wrote {drops:,} drops of {scenario} to {file}. Their powers are (R, K, N) = {(drops, K, N)}.")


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
    _check_track(track, str(file))
    if str(file) == LIBRARY:
        if out or variable or shares or any(keywords.values()):
            raise InputError(
                "score library takes only --against, --track and --json; for the other flags, score library:NAME"
            )
        return score_library(powers, against or ["search"], wants_json, track)
    if out:
        _check_folder(out, (file, powers))
    kinds = {registry.name_of(kind): kind for kind in map(registry.find, against or ["search"])}
    problems = problems_from(file, keywords)[0]
    allocations = read_powers(powers, problems, variable, keywords.get("stack"))
    with quiet_stdout():
        solved = {YOURS: soonest(problems, lambda: score(problems, allocations, shares=shares))}
        for name, kind in kinds.items():
            solved[name + " (theirs)" * (name == YOURS)] = solutions_of(problems, kind, {})
    runs = _table(solved)
    proving = [name for name, kind in kinds.items() if kind is registry.find("global")]
    bound, verdicts = judged(runs, ["drop"], proving)
    runs["proved_loss"] = 1 - runs["earned"] / bound
    sentences, (header, rows) = [*_findings(problems, runs), *verdicts], _summary(runs)
    sentences += against_record(file, keywords, solved[YOURS][0])
    if out:
        from geebench.benchmark.report.document import Table
        from geebench.benchmark.report.scores import write_scores

        out.mkdir(parents=True, exist_ok=True)
        write_scores(
            TITLE + powers.name, runs.drop(columns=["valid", "best", "earned"]), sentences, Table(header, rows), out
        )
        print(f"Report: {out / 'report.html'}", file=sys.stderr if wants_json else sys.stdout)
    if wants_json:
        print(json.dumps(list(_entries(solved, bound.tolist()))))
    else:
        print_table(header, rows)
        print("", *map(printable, sentences), sep="\n")


def _check_track(track: str | None, problems: str) -> None:
    if track is not None and problems != LIBRARY:
        raise InputError(f"--track chooses among the library's instances; give `library` in place of {problems}")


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


def _table(solved: dict[str, list[Solution]]) -> pd.DataFrame:
    def columns(name: str, solutions: list[Solution]) -> pd.DataFrame:
        users = np.array([len(s.rates) for s in solutions])

        def totals(rows: list[np.ndarray]) -> np.ndarray:
            return np.add.reduceat(np.concatenate(rows, dtype=float), np.cumsum(users) - users)

        return pd.DataFrame({
            "drop": np.arange(len(solutions)), "solver": name, "status": [str(s.status) for s in solutions],
            "value": [s.value for s in solutions], "gee": [s.gee for s in solutions],
            "sum_rate": totals([s.rates for s in solutions]),
            "satisfied": totals([s.satisfied for s in solutions]) / users,
            "upper_bound": np.array([s.upper_bound for s in solutions], dtype=float),
            "message": [s.message for s in solutions],
        })  # fmt: skip

    runs = pd.concat([columns(name, solutions) for name, solutions in solved.items()], ignore_index=True)
    runs = paired(runs.assign(part="", case=0), "").drop(columns=["part", "case", "success"])
    earned = runs["value"].where(runs["valid"], 0.0).where(runs["best"].notna())
    return runs.assign(efficiency=share_of_best(runs), earned=earned)


def _summary(runs: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    earned, rows = runs.pivot(index="drop", columns="solver", values="earned"), []
    for name, own in runs.groupby("solver", sort=False):
        ratio = f"{statistics.ratio_of_means(earned[YOURS], earned[name]):.4f}" * (name != YOURS)
        failed = str((own["status"] == Status.FAILED).sum())
        rows.append([name, f"{own['earned'].mean():.6g}", ratio, percent(own["valid"].mean()), failed])
    return ["solver", "mean value", "yours over it", "all rates met", "failed"], rows


def _findings(problems: list[Problem], runs: pd.DataFrame) -> Iterator[str]:
    own, (word, unit) = runs[runs["solver"] == YOURS], words_for(problems[0])
    failed, feasible = own[own["status"] == Status.FAILED], own["best"].notna()
    first = f" The first is number {failed['drop'].iloc[0]}: {failed['message'].iloc[0]}." if len(failed) else ""
    yield f"Of {len(own):,} allocations, {own['valid'].sum():,} keep every limit, and {len(failed):,} failed.{first}"
    if missed := (feasible & ~own["valid"] & (own["status"] != Status.FAILED)).sum():
        yield f"{missed:,} miss a rate that can be met. Like those that failed, they count as 0."
    if not feasible.all():
        proved = runs.loc[(runs["status"] == Status.INFEASIBLE) & runs["best"].isna(), "drop"].nunique()
        yield (f"On {(~feasible).sum():,} problems no one met every rate, and {proved:,} of those are infeasible; they "
               "are left out of the means.")  # fmt: skip
    if feasible.any():
        yield f"The mean {word} is {figures(own['earned'].mean())} {unit}."
        mean, worst = own["efficiency"].mean(), own["efficiency"].min()
        yield f"They reach {mean:.4f} of the best known on average, and {worst:.4f} at worst."
    if own["proved_loss"].notna().any():
        yield (f"They are proved to be at most {percent(own['proved_loss'].mean())} below the optimum on average, and "
               f"{percent(own['proved_loss'].max())} at worst.")  # fmt: skip
