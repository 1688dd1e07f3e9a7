"""The suite's answer to its own question, in a few sentences, from the built-in complexity studies."""

import math
from collections.abc import Iterator

import pandas as pd

from geebench.benchmark.analysis.averages import speed_up
from geebench.benchmark.analysis.scaling import cycled, fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report.labels import figures, listing, percent
from geebench.benchmark.statistics import Verdict

# The parts and the labels of studies/complexity.toml and complexity-full.toml.
PAPER, PAPER_RATES = "paper size", "paper size, R_min = 0.266"
CITY, CITY_RATES, EVERY_CELL, SQUARE = "city", "city, R_min = 0.1", "city, every cell heard", "the paper's square"
SUBCARRIERS, SUBCARRIERS_RATES = "subcarriers", "subcarriers, with rates"
BASELINE, ALG3, ALG5, ALG5_STRONGEST, ALG5_LIMIT = "sfp", "alg3", "alg5", "alg5 (strongest subcarrier)", "alg5-limit"
ALG4, ALG4_PAPER, ALG4_CVXPY = "alg4 (rho = 0.01)", "alg4 (rho = 1)", "alg4-cvxpy (rho = 1)"
IN_THE_BACK_END = "solver_time"

QUESTION = (
    "Do the learning algorithms of D'Oro et al. reach the energy efficiency of the convex baseline, sequential "
    "fractional programming (sfp), at a cost that is linear in the users K and the subcarriers N?"
)
CHOICES = (
    "The paper gives no start, tolerance or step size, so all three are ours. Every solver starts from uniform powers, "
    "backed off and made to meet the rates, and stops at a relative gain of 1e-4. Algorithm 5 first lowers those "
    "powers, and where it cycles it runs again with a wider margin on its floors; it keeps the best of the two runs "
    "and the start. The city is our way to let K grow: the paper's cells, tiled, with three users each, who reach "
    "their 16 nearest cells. sfp has the same sums for each cell as Algorithm 3, and the same sparse gains. In the "
    "sweep of N, R_min is 0.8 N / K. alg5-limit is the best that search finds under Remark 3's split."
)


def own_runs(results: StudyTable, part: str, label: str) -> pd.DataFrame:
    runs = results.part(part)
    return runs[runs["solver"] == label]


def sentences(results: StudyTable) -> Iterator[str]:
    """Each is left out if its runs are."""
    if against := _against_the_baseline(results, PAPER, ALG3):
        yield f"At the paper's size, 12 users on 4 subcarriers, Algorithm 3 {against}."
    in_users = {"Algorithm 3": (CITY, ALG3), "Algorithm 4 at rho = 0.01": (CITY_RATES, ALG4), "sfp": (CITY, BASELINE)}
    if growth := _growth(results, in_users, "users", "K"):
        yield f"In a city that grows, where each user reaches 16 cells, the time is {growth}.{_dense(results)}"
    in_subcarriers = {
        "Algorithm 3": (SUBCARRIERS, ALG3),
        "Algorithm 4 at rho = 1": (SUBCARRIERS_RATES, ALG4_PAPER),
        "Algorithm 4 at rho = 0.01": (SUBCARRIERS_RATES, ALG4),
        "sfp": (SUBCARRIERS, BASELINE),
    }
    if growth := _growth(results, in_subcarriers, "subcarriers", "N"):
        yield f"The time is {growth}."
    yield from filter(None, (_algorithm_4(results), _algorithm_5(results)))


def _share(results: StudyTable, part: str, label: str) -> float:
    return float(own_runs(results, part, label)["efficiency"].mean())


def _speed(ratio: float) -> str:
    return f"{figures(ratio)} times faster" if ratio >= 1 else f"{figures(1 / ratio)} times slower"


def _against_the_baseline(results: StudyTable, part: str, label: str) -> str:
    whole, inside = (speed_up(results.part(part), label, BASELINE, time).value for time in ("runtime", IN_THE_BACK_END))
    if not (whole > 0 and inside > 0):
        return ""
    return (f"reaches {percent(_share(results, part, label))} of sfp's GEE, {_speed(whole)}, or {_speed(inside)} than "
            "sfp's conic solver alone")  # fmt: skip


def _growth(results: StudyTable, subjects: dict[str, tuple[str, str]], axis: str, letter: str) -> str:
    """Such as "linear in K for A (K^1.01) and B (K^0.98), and steeper for C (K^1.4)"."""
    words = {Verdict.HOLDS: f"linear in {letter}", Verdict.FAILS: f"steeper than linear in {letter}"}
    found: dict[str, list[str]] = {}
    for subject, where in subjects.items():
        growth = fit(own_runs(results, *where), axis)
        if math.isfinite(growth.time.value) and not growth.idle:
            verdict = words.get(growth.linear, f"neither shown linear in {letter} nor steeper")
            found.setdefault(verdict, []).append(
                f"{subject} ({letter}^{growth.time.value:z.2f}, up to {growth.sizes[-1]:,})"
            )
    return "; it is ".join(f"{verdict} for {listing(named)}" for verdict, named in found.items())


def _dense(results: StudyTable) -> str:
    every, square = (fit(own_runs(results, part, ALG3), "users").time.value for part in (EVERY_CELL, SQUARE))
    if not math.isfinite(every + square):
        return ""
    return (f" Where every user reaches every cell, Algorithm 3's grows as K^{every:.2f}, and in the paper's fixed "
            f"square as K^{square:.2f}.")  # fmt: skip


def _algorithm_4(results: StudyTable) -> str:
    if not (against := _against_the_baseline(results, PAPER_RATES, ALG4_PAPER)):
        return ""
    text = f"Under minimum rates at the paper's size and its rho = 1, Algorithm 4 {against}."
    if (ratio := speed_up(results.part(PAPER_RATES), ALG4_CVXPY, BASELINE).value) > 0:
        text += f" That needs the test (25) in closed form: with it in CVXPY, it is {_speed(ratio)} than sfp."
    paper, small = (
        own_runs(results, SUBCARRIERS_RATES, label).groupby("subcarriers")["efficiency"].mean().dropna()
        for label in (ALG4_PAPER, ALG4)
    )
    if len(paper) and paper.idxmin() in small:
        worst = paper.idxmin()
        text += f" At N = {worst} it has {percent(paper[worst])} at rho = 1, and {percent(small[worst])} at rho = 0.01."
    return text


def _algorithm_5(results: StudyTable) -> str:
    own = own_runs(results, PAPER_RATES, ALG5)
    reached, limit, other = (_share(results, PAPER_RATES, label) for label in (ALG5, ALG5_LIMIT, ALG5_STRONGEST))
    if not math.isfinite(reached):
        return ""
    text = f"Algorithm 5 reaches {percent(reached)} of sfp's GEE"
    text += f", where the best found under Remark 3's split of the rates is {percent(limit)}" * math.isfinite(limit)
    text += f". It cycles in {percent(cycled(own).mean())} of the runs"
    text += (
        f", and its answer is only the start in {percent(own['only_start'].mean())}." if "only_start" in own else "."
    )
    return text + f" With each rate on its user's strongest subcarrier it reaches {percent(other)}." * math.isfinite(
        other
    )
