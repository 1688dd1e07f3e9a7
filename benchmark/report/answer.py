"""What the built-in complexity studies have found: the answer in three sentences, and a few further findings."""

import math
from collections.abc import Iterator

from geebench.benchmark.analysis.averages import averages, speed_up
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.analysis.scaling import cycled, fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import headline
from geebench.benchmark.report.document import Table
from geebench.benchmark.report.headline import BASELINES, LETTERS, OVER_BASELINES, Comparison, own_runs
from geebench.benchmark.report.labels import duration, figures, listing, percent

BASELINE = "sfp"  # the conic one, on Clarabel
IN_THE_BACK_END = "solver_time"
GRADIENT = "sfp-gradient"  # the baseline that runs at every size
COLD = "alg3 (cold start)"
RHOS = {"0.01": "alg4 (rho = 0.01)", "0.1": "alg4", "1": "alg4 (rho = 1)"}
SAME_SPEED = 1.15  # A smaller ratio of two times is within their noise.

QUESTION = (
    "Do the learning algorithms of D'Oro et al. (2018) reach the global energy efficiency (GEE) of the established "
    "methods, at a cost that is linear in the number of users K and of subcarriers N? The paper's size is 12 users "
    "on 4 subcarriers, and a city is a grid of cells that grows with its users."
)
CHOICES = (
    "The paper gives no starting powers, tolerance or step size, so all three are ours. Every solver stops when an "
    "iteration gains less than 1e-4, except slsqp under minimum rates, which needs its own 1e-8 to meet them. The "
    "solvers start from equal powers that are lowered together, and those that need it have them made to meet the "
    "rates; only pricing-qos chooses its own start. Algorithm 3 learns a score for each subcarrier, and we keep those "
    f'scores between a user\'s responses, and stop the learning early. The row "{COLD}" resets the scores and learns '
    "to the end, as the paper's box of Algorithm 2 does. It also starts from full power, which is our choice and not "
    "the paper's. Algorithm 4 has a barrier weight of rho = 0.1, where the paper has "
    "1. It makes the paper's feasibility test only for a user who misses its rate. Algorithm 5 first lowers the "
    "powers. If its responses cycle, it runs again with a wider margin, and keeps the best of both runs and the start. "
    "sfp-gradient is our own form of the baseline, and the paper makes no claim about it. It is written in NumPy, and "
    "the algorithms of the paper are compiled. The city is our way to let K grow: it tiles the paper's cells, with "
    "three users in each, and a user is heard in its 16 nearest cells. In the sweep of N, the minimum rate is "
    "0.8 N / K."
)


def sentences(results: StudyTable) -> Iterator[str]:
    """The answer, which the README repeats. Each sentence is left out if its runs are."""
    return filter(None, [_without_rates(results), _growth_of_algorithm_3(results), _with_rates(results)])


def further_findings(results: StudyTable) -> Iterator[str]:
    findings = [
        _over_the_sweeps(results, headline.WITHOUT_RATES, "alg3", "Algorithm 3"),
        _cold_start(results),
        _over_the_sweeps(results, headline.WITH_RATES, "alg4", "Algorithm 4"),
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


def _speeds(results: StudyTable, comparison: Comparison, label: str) -> str:
    """The clauses on how fast the solver is, at the paper's size and in the largest city that it ran."""
    runs = results.part(comparison.at_one_size)
    baselines = runs.loc[runs["built_in"].isin(BASELINES), "solver"].unique()
    ratios = {other: ratio for other in baselines if (ratio := speed_up(runs, label, other).value) > 0}
    if BASELINE not in ratios:
        return ""
    text = f"{_speed(ratios[BASELINE])} the paper's baseline, {BASELINE}"
    quickest = min(ratios, key=ratios.__getitem__)
    if quickest != BASELINE:
        text += f", and {_speed(ratios[quickest])} the quickest one, {quickest}"

    city = results.part(comparison.in_users)
    users = city.loc[city["solver"] == label, "users"].max()
    largest = city[city["users"] == users]
    ratio = speed_up(largest, label, GRADIENT).value
    if ratio > 0:
        text += f"; in a city of {users:,.0f} users it is {_speed(ratio)} {GRADIENT}"
    return text


def _without_rates(results: StudyTable) -> str:
    speeds = _speeds(results, headline.WITHOUT_RATES, "alg3")
    if not speeds:
        return ""
    return (
        f"Without minimum rates, Algorithm 3 reaches {percent(_share(results, headline.PAPER, 'alg3'))} of the best "
        f"baseline's GEE at the paper's size, where it is {speeds}."
    )


def _growth_of_algorithm_3(results: StudyTable) -> str:
    places = [
        (headline.SUBCARRIERS, "subcarriers", "with the subcarriers"),
        (headline.CITY, "users", "in a city where each user is heard in 16 cells"),
        (headline.SQUARE, "users", "in the paper's own square of four cells"),
        (headline.EVERY_CELL, "users", "in a city where each user is heard in every cell"),
    ]
    clauses = []
    for part, axis, where in places:
        growth = fit(own_runs(results, part, "alg3"), axis)
        if growth.sizes:
            clauses.append(f"as {LETTERS[axis]}^{growth.time.value:.2f} {where}")
    return f"The time of Algorithm 3 grows {listing(clauses)}." if clauses else ""


def _with_rates(results: StudyTable) -> str:
    speeds = _speeds(results, headline.WITH_RATES, "alg4")
    if not speeds:
        return ""
    shares = {name: _share(results, headline.PAPER_RATES, f"alg{name}") for name in (4, 5)}
    reached = [f"Algorithm {name} reaches {percent(share)}" for name, share in shares.items() if math.isfinite(share)]
    return (
        f"With minimum rates, {listing(reached)} of the best baseline's GEE at the paper's size, where Algorithm 4 is "
        f"{speeds}."
    )


def _over_the_sweeps(results: StudyTable, comparison: Comparison, label: str, subject: str) -> str:
    """The range of the solver's mean GEE over sfp-gradient's, on all the drops of both."""
    if results.study["reference"] != GRADIENT:
        return ""
    clauses = []
    for part, axis in ((comparison.in_users, "users"), (comparison.in_subcarriers, "subcarriers")):
        means = averages(own_runs(results, part, label), "efficiency", [axis]).dropna(subset="mean")
        if len(means) and len(own_runs(results, part, GRADIENT)):
            shares = " to ".join(dict.fromkeys(percent(end) for end in (means["mean"].min(), means["mean"].max())))
            clauses.append(f"{shares} with {means[axis].min():,.0f} to {means[axis].max():,.0f} {axis}")
    return f"As a share of {GRADIENT}'s GEE, {subject} reaches {', and '.join(clauses)}." if clauses else ""


def _cold_start(results: StudyTable) -> str:
    ratio = speed_up(results.part(headline.PAPER), COLD, GRADIENT).value
    if not ratio > 0:
        return ""
    return (
        "The speed of Algorithm 3 depends on our choices. From a cold start, at the paper's size, it is "
        f"{_speed(ratio)} {GRADIENT}."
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
