"""The suite's answer to its own question, in a few sentences, from the built-in complexity studies."""

import math
from collections.abc import Iterator

from geebench.benchmark.analysis.averages import speed_up
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.analysis.scaling import cycled, fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import headline
from geebench.benchmark.report.document import Table
from geebench.benchmark.report.headline import BASELINES, OVER_BASELINES, own_runs
from geebench.benchmark.report.labels import duration, figures, percent

BASELINE = "sfp"  # the conic one, on Clarabel
IN_THE_BACK_END = "solver_time"
BOXED = "alg3 (paper's start)"
RHOS = {"0.01": "alg4 (rho = 0.01)", "0.1": "alg4", "1": "alg4 (rho = 1)"}
AS_GOOD = 0.99  # of the best baseline's GEE: a baseline with less does not count as the quickest
SAME_SPEED = 1.15  # A smaller ratio of two times is within their noise.

QUESTION = (
    "Do the learning algorithms of D'Oro et al. reach the global energy efficiency (GEE) of the established methods, "
    "at a cost that is linear in the number of users K and of subcarriers N? The baselines are sequential fractional "
    "programming on three conic solvers (sfp, which uses Clarabel unless another is named), the same method with "
    "gradient steps (sfp-gradient), and SciPy's general solver (slsqp). pricing and pricing-qos are our own."
)
CHOICES = (
    "The paper gives no start, tolerance or step size, so all three are ours. Every solver stops when an iteration "
    "gains less than 1e-4, except slsqp under minimum rates, which needs its own 1e-8 to meet them. The solvers start "
    "from equal powers that are lowered together and made to meet the rates; only pricing-qos chooses its own start. "
    "Algorithm 3 learns a score for each subcarrier, and we keep those scores between a user's responses. The row "
    "\"alg3 (paper's start)\" resets them and starts from full power, as the paper's box does. Algorithm 4 has a "
    "barrier weight of rho = 0.1, which we fixed before this run, where the paper has 1. Algorithm 5 first lowers the "
    "powers. If its responses cycle, it runs again with a wider margin, and keeps the best of both runs and the start. "
    "sfp-gradient is written in NumPy and has momentum, which is our addition; the algorithms of the paper are "
    "compiled. The city is our way to let K grow: it tiles the paper's cells, with three users in each, and a user "
    "reaches its 16 nearest cells. In the sweep of N, the minimum rate is 0.8 N / K."
)


def sentences(results: StudyTable) -> Iterator[str]:
    """Each is left out if its runs are."""
    findings = [
        _against_the_baselines(results, headline.PAPER, "alg3", "At the paper's size, Algorithm 3"),
        _in_a_city(results),
        _in_dense_networks(results),
        _against_the_baselines(results, headline.PAPER_RATES, "alg4", "With minimum rates, Algorithm 4"),
        _algorithm_5(results),
    ]
    return filter(None, findings)


def _share(results: StudyTable, part: str, label: str) -> float:
    return float(own_runs(results, part, label)[OVER_BASELINES].mean())


def _speed(ratio: float) -> str:
    if 1 / SAME_SPEED < ratio < SAME_SPEED:
        return "about as fast as"
    if ratio > 1:
        return f"{figures(ratio)} times as fast as"
    return f"{figures(1 / ratio)} times as slow as"


def _against_the_baselines(results: StudyTable, part: str, label: str, subject: str) -> str:
    runs = results.part(part)
    ratios = {
        other: speed_up(runs, label, other).value
        for other in runs.loc[runs["built_in"].isin(BASELINES), "solver"].unique()
        if _share(results, part, other) >= AS_GOOD or other == BASELINE
    }
    if not ratios.get(BASELINE, math.nan) > 0:
        return ""
    quickest = min(ratios, key=ratios.__getitem__)
    text = f"{subject} reaches {percent(_share(results, part, label))} of the best baseline's GEE. It is "
    if quickest != BASELINE:
        text += f"{_speed(ratios[quickest])} {quickest}, the quickest baseline that comes within 1% of that GEE, and "
    text += f"{_speed(ratios[BASELINE])} {BASELINE} on the conic solver Clarabel."
    boxed = speed_up(runs, BOXED, quickest).value
    if boxed > 0:
        text += f" From the start that the paper prescribes, it is {_speed(boxed)} {quickest}."
    return text


def _in_a_city(results: StudyTable) -> str:
    city = results.part(headline.CITY)
    growth = fit(own_runs(results, headline.CITY, "alg3"), "users")
    if not math.isfinite(growth.time.value):
        return ""
    text = (
        f"In a city, where each user reaches 16 cells, the time of Algorithm 3 grows as K^{growth.time.value:.2f} "
        f'up to {growth.sizes[-1]:,} users, so our verdict on its growth is "{growth.in_words}".'
    )
    rival = fit(own_runs(results, headline.CITY, "sfp-gradient"), "users")
    ratio = speed_up(city[city["users"] == growth.sizes[-1]], "alg3", "sfp-gradient").value
    if ratio > 0:
        text += (
            f" The time of sfp-gradient grows as K^{rival.time.value:.2f}, and at that size Algorithm 3 is "
            f"{_speed(ratio)} sfp-gradient."
        )
    return text


def _in_dense_networks(results: StudyTable) -> str:
    every = fit(own_runs(results, headline.EVERY_CELL, "alg3"), "users").time.value
    square = fit(own_runs(results, headline.SQUARE, "alg3"), "users").time.value
    if not math.isfinite(every + square):
        return ""
    return (
        f"If every user reaches every cell of the city, the time of Algorithm 3 grows as K^{every:.2f}. In the paper's "
        f"own square, whose four cells only get more crowded, it grows as K^{square:.2f}."
    )


def _algorithm_5(results: StudyTable) -> str:
    high = _share(results, headline.PAPER_RATES, "alg5")
    low = _share(results, headline.PAPER_LOW_RATES, "alg5")
    limit = _share(results, headline.PAPER_RATES, "alg5-limit")
    if not math.isfinite(high):
        return ""
    text = f"Algorithm 5 reaches {percent(high)} of the best baseline's GEE at a minimum rate of 0.266 bit/s/Hz"
    if math.isfinite(low):
        text += f", and {percent(low)} at 0.026"
    text += ". It divides each user's minimum rate among the subcarriers in advance"
    if math.isfinite(limit):
        text += f", and under that restriction we found nothing above {percent(limit)} at the higher rate"
    share = cycled(own_runs(results, headline.PAPER_RATES, "alg5")).mean()
    return f"{text}. At the higher rate, its users' responses never settle in {percent(share)} of the runs."


def rho_table(results: StudyTable) -> Table | None:
    """What other weights of Algorithm 4's barrier do."""
    rows = []
    for rho, label in RHOS.items():
        runs = own_runs(results, headline.PAPER_RATES, label)
        on_one = _share(results, headline.ONE_SUBCARRIER, label)
        if len(runs) and math.isfinite(on_one):
            time = duration(counted(runs, "runtime").mean())
            rows.append([rho, time, percent(runs[OVER_BASELINES].mean()), percent(on_one)])
    header = ["rho", "time at the paper's size", "GEE at the paper's size", "GEE on one subcarrier"]
    return Table(header, rows) if rows else None
