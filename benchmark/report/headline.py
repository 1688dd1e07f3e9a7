"""The two main tables of the built-in complexity studies, without and with minimum rates. The README repeats them."""

from typing import NamedTuple

import pandas as pd

from geebench.benchmark.analysis.rule import PROBLEM, counted
from geebench.benchmark.analysis.scaling import MOST_IDLE, fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report.document import Table
from geebench.benchmark.report.labels import duration, percent
from geebench.solution import Status

# The parts of studies/complexity.toml and complexity-full.toml.
PAPER = "paper size"
PAPER_RATES = "paper size, R_min = 0.266"
PAPER_LOW_RATES = "paper size, R_min = 0.026"
ONE_SUBCARRIER = "one subcarrier"
CITY = "city"
CITY_RATES = "city, R_min = 0.1"
SUBCARRIERS = "subcarriers"
SUBCARRIERS_RATES = "subcarriers, with rates"
EVERY_CELL = "city, every cell heard"
SQUARE = "the paper's square"
SWEEPS = (CITY, CITY_RATES, SUBCARRIERS, SUBCARRIERS_RATES)

LETTERS = {"users": "K", "subcarriers": "N"}
BASELINES = ("sfp", "sfp-gradient", "slsqp")
OVER_BASELINES = "over_baselines"
IDLE_MARK = "†"
MEANING = (
    "The time and the GEE are at the paper's size, which is 12 users on 4 subcarriers; with minimum rates, each user "
    "needs 0.266 bit/s/Hz. The time is an arithmetic mean. The GEE is a share of the best that any baseline reached on "
    "the same network, and a run that fails or misses a rate counts as 0. An exponent b means that the time grows as "
    "K^b in the number of users of a city, or as N^b in the number of subcarriers, so 1 is linear. It is fitted only "
    'at sizes at which a solver\'s fixed cost no longer weighs. A cell that says "needs" has too few of those, and '
    "names a size that would be enough if the time were linear. At their largest sizes the slow solvers run on only "
    f"one or two networks, so their exponents are rough. The mark {IDLE_MARK} means that more than {MOST_IDLE:.0%} of "
    "the runs cycle, or stop at their first sweep over the users."
)


class Comparison(NamedTuple):
    """One of the two tables, with the parts that fill it."""

    title: str
    solvers: str  # introduces the rows
    at_one_size: str
    in_users: str
    in_subcarriers: str


WITHOUT_RATES = Comparison(
    "Without minimum rates",
    "alg3 is the paper's Algorithm 3, in which the users take turns, and each learns better powers. alg3 (cold start) "
    "begins at full power, and learns each response afresh. sfp is the paper's baseline, sequential fractional "
    "programming, in CVXPY; its conic solver is Clarabel unless another is named. sfp-gradient is the same method with "
    "gradient steps in place of a conic solver, and slsqp is SciPy's general solver. Those three are the baselines. "
    "pricing and pricing-qos are our own.",
    PAPER,
    CITY,
    SUBCARRIERS,
)
WITH_RATES = Comparison(
    "With minimum rates",
    "alg4 is Algorithm 4, which adds a barrier that keeps each user above its minimum rate. alg5 is Algorithm 5, which "
    "divides each minimum rate among the subcarriers in advance. Its users may cycle, which means that they keep "
    "undoing each other's changes. Under minimum rates, sfp-gradient gives more weight to each user who is short of "
    "its rate. The weights change with every gradient step.",
    PAPER_RATES,
    CITY_RATES,
    SUBCARRIERS_RATES,
)


def with_baseline_share(runs: pd.DataFrame) -> pd.DataFrame:
    """Adds each run's value over the best of the baselines that finished the same problem; NaN where none did."""
    is_yardstick = runs["built_in"].isin(BASELINES) & runs["valid"] & (runs["status"] != Status.TIME_LIMIT)
    best = runs["value"].where(is_yardstick).groupby([runs[name] for name in PROBLEM]).transform("max")
    return runs.assign(**{OVER_BASELINES: runs["earned"] / best})


def own_runs(results: StudyTable, part: str, label: str) -> pd.DataFrame:
    runs = with_baseline_share(results.part(part))
    return runs[runs["solver"] == label]


def has_headline(results: StudyTable) -> bool:
    return bool(results.study.get("built_in")) and results.study["report"] == "complexity"


def headline_tables(results: StudyTable) -> dict[Comparison, Table]:
    """A table is left out if none of its solvers has run."""
    tables = {comparison: _table(results, comparison) for comparison in (WITHOUT_RATES, WITH_RATES)}
    return {comparison: table for comparison, table in tables.items() if table.rows}


def _table(results: StudyTable, comparison: Comparison) -> Table:
    swept = results.runs[results.runs["part"].isin([comparison.in_users, comparison.in_subcarriers])]
    labels = sorted(
        swept["solver"].unique(), key=lambda label: (not label.startswith("alg"), "pricing" in label, label)
    )
    rows = []
    for label in labels:
        runs = own_runs(results, comparison.at_one_size, label)
        if len(runs):
            time = duration(counted(runs, "runtime").mean())
            in_users = _exponent(own_runs(results, comparison.in_users, label), "users")
            in_subcarriers = _exponent(own_runs(results, comparison.in_subcarriers, label), "subcarriers")
            rows.append([label, time, percent(runs[OVER_BASELINES].mean()), in_users, in_subcarriers])
    return Table(["solver", "time", "GEE", "exponent in K", "exponent in N"], rows)


def _exponent(runs: pd.DataFrame, axis: str) -> str:
    growth = fit(runs, axis)
    if not growth.sizes:
        return f"needs {LETTERS[axis]} = {growth.choice.wanted[-1]:,.0f}"
    text = f"{growth.time.value:z.2f}"
    return f"{text} {IDLE_MARK}" if growth.idle else text
