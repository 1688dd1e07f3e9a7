"""The first table of the built-in complexity studies: every solver on every measure. The README repeats it."""

import math

import pandas as pd

from geebench.benchmark.analysis.rule import PROBLEM, counted
from geebench.benchmark.analysis.scaling import fit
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

BASELINES = ("sfp", "sfp-gradient", "slsqp")
OVER_BASELINES = "over_baselines"
MEANING = (
    "The time and the GEE are at the paper's size, which is 12 users on 4 subcarriers; with minimum rates, each user "
    "needs 0.266 bit/s/Hz. The time is an arithmetic mean. The GEE is a share of the best that any baseline reached on "
    "the same network, and a run that fails or misses a rate counts as 0. An exponent b means that the time grows as "
    "K^b in the number of users of a city, or as N^b in the number of subcarriers, so 1 is linear. Where a solver is "
    '"too slow", it was not run at sizes large enough for a fit. A dash means that the solver ignores minimum rates, '
    "or that without them it is Algorithm 3. An exponent well below 1 means that a fixed cost still weighs on the "
    "small sizes. Under minimum rates, pricing-qos also changes to a cheaper method above 450 users. At their largest "
    "sizes the slow baselines have only one to three drops, so their exponents are rough."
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


def headline_table(results: StudyTable) -> Table:
    swept = results.runs[results.runs["part"].isin([CITY, CITY_RATES, SUBCARRIERS, SUBCARRIERS_RATES])]
    labels = sorted(
        swept["solver"].unique(), key=lambda label: (not label.startswith("alg"), "pricing" in label, label)
    )
    rows = [
        [
            label,
            *_cells(results, label, PAPER, CITY, SUBCARRIERS),
            *_cells(results, label, PAPER_RATES, CITY_RATES, SUBCARRIERS_RATES),
        ]
        for label in labels
    ]
    measures = ["time", "GEE", "exponent in K", "exponent in N"]
    return Table(["solver", *measures, *(f"with rates: {measure}" for measure in measures)], rows)


def _cells(results: StudyTable, label: str, at_one_size: str, in_users: str, in_subcarriers: str) -> list[str]:
    runs = own_runs(results, at_one_size, label)
    if runs.empty:
        return ["-"] * 4
    return [
        duration(counted(runs, "runtime").mean()),
        percent(runs[OVER_BASELINES].mean()),
        _exponent(own_runs(results, in_users, label), "users"),
        _exponent(own_runs(results, in_subcarriers, label), "subcarriers"),
    ]


def _exponent(runs: pd.DataFrame, axis: str) -> str:
    growth = fit(runs, axis)
    if not math.isfinite(growth.time.value):
        return "too slow"
    text = f"{growth.time.value:z.2f}"
    return f"{text} ({growth.idle})" if growth.idle else text
