"""The paper's claims, each turned into a test on the results of the study `paper`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.analysis.scaling import fit, sweep_fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.statistics import LINEAR, Estimate, Verdict, all_of, mean, ratio_of_means, within

# The parts and the labels of studies/paper.toml.
POWER = "figure 1"
COST = "table I"
RATES = "figure 3"
BARRIER = "figure 4"
CROWD = "figure 5"
LOOPS = "figure 2"
FREE = "alg3 (paper)"
FENCED = "alg4 (paper)"
FLOORED = "alg5 (paper)"
BOXED = "alg3 (zero scores)"
TABLE_I = {0.01: 3025.0, 0.1: 2875.0, 1.0: 1053.0, 10.0: 767.778}  # by P_max in W
LOWEST = 1e-6  # W, our lowest P_max
LOW = 0.01  # W, the lower end of Table I's range of P_max, which is the only range that the paper's text gives
HIGH = 10.0  # W, its upper end
XI = 0.01
FEW = 10
OUR_STEPS = "our step rule"  # The paper gives Algorithm 2 no step size.
OUR_TIME = "the time of our code"  # The paper counts operations, and a time also holds the wait for memory.

Claim = tuple[str, str, str, str]  # the claim, our test, our measurement, the verdict


def as_the_paper_counts(runs: pd.DataFrame) -> pd.DataFrame:
    """Figs. 3 and 4 of the paper show the GEE of answers that miss rates, so a fair test of them must count it too."""
    return runs.assign(is_counted=~runs["failed"])


class Data:
    def __init__(self, results: StudyTable) -> None:
        self.results = results

    def runs(self, part: str, solver: str, **where: float) -> pd.DataFrame:
        runs = self.results.part(part)
        runs = runs[runs["solver"] == solver]
        for axis, value in where.items():
            runs = runs[np.isclose(runs[axis], value, atol=0)] if axis in runs else runs[:0]
        return runs

    def __call__(self, part: str, solver: str, measure: str, **where: float) -> pd.Series:
        """The measure on each drop, averaged over the settings that `where` leaves open."""
        runs = as_the_paper_counts(self.runs(part, solver, **where))
        if measure not in runs:
            return pd.Series(dtype=float)
        return counted(runs, measure).groupby(runs["drop"]).mean()

    def change(self, part: str, solver: str, measure: str, axis: str, ends: Any, **where: float) -> Estimate:
        """The mean at the second end of an axis, over the mean at the first."""
        before, after = (self(part, solver, measure, **where, **{axis: end}) for end in ends)
        return ratio(after, before)


def ratio(top: pd.Series, bottom: pd.Series) -> Estimate:
    return ratio_of_means(*top.align(bottom))


def formula_ratio(data: Data, p_max: float) -> Estimate:
    """Table I's I_S I_D K^3 N^3 over N K I_B I_D I_L, on measured counts."""
    theirs = {name: data(COST, "sfp", name, p_max=p_max) for name in ("I_S", "I_D", "users", "subcarriers")}
    ours = {name: data(COST, BOXED, name, p_max=p_max) for name in ("I_B", "I_D", "I_L")}
    links = theirs["users"] * theirs["subcarriers"]
    return ratio(theirs["I_S"] * theirs["I_D"] * links**3, links * ours["I_B"] * ours["I_D"] * ours["I_L"])


def _claim(text: str, test: str, estimates: list[Estimate], least: float = -np.inf, most: float = np.inf) -> Claim:
    bounds = f"{least:g} to {most:g}"
    if most == np.inf:
        bounds = f"over {least:g}"
    elif least == -np.inf:
        bounds = f"under {most:g}"
    measured = "; ".join(f"{estimate:{',.0f' if estimate.value > 100 else '.3f'}}" for estimate in estimates)
    verdict = all_of(
        [within(estimate, np.nextafter(least, np.inf), np.nextafter(most, -np.inf)) for estimate in estimates]
    )
    return text, f"{test}: {bounds}", measured, verdict


def _resting_on(ours: str, claim: Claim) -> Claim:
    """A test that rests on something of ours can bear a claim out, but cannot refute it."""
    return (*claim[:3], f"not reproduced: it rests on {ours}") if claim[3] == Verdict.FAILS else claim


def claims(results: StudyTable) -> Iterator[Claim]:
    data = Data(results)
    yield from _without_rates(data)
    yield from _with_rates(data)
    yield from _against_sfp(data)


def _without_rates(data: Data) -> Iterator[Claim]:
    def change(measure: str, ends: tuple[float, float]) -> Estimate:
        return data.change(POWER, "alg3", measure, "p_max", ends, xi_ratio=XI)

    both = ("gee", "sum_rate")
    test = "GEE and rate at 10 dBW over those at"
    yield _claim(
        "Fig. 1: GEE and rate rise with P_max", f"{test} -60 dBW", [change(m, (LOWEST, HIGH)) for m in both], 1
    )
    yield _claim(
        "Fig. 1: GEE and rate level off at a high P_max",
        f"{test} -20 dBW",
        [change(m, (LOW, HIGH)) for m in both],
        0.99,
        1.01,
    )
    doubling = data.change(POWER, "alg3", "gee", "xi_ratio", (0.1, 0.0), p_max=HIGH)
    yield _claim("Fig. 1: xi = 0 gives twice the GEE of xi = 0.1", "their ratio at 10 dBW", [doubling], 1.5, 2.5)
    I_D, I_B, I_L = (data(LOOPS, BOXED, name) for name in ("I_D", "I_B", "I_L"))
    yield _claim("Fig. 2: Dinkelbach's loop needs only a few iterations", "mean I_D", [mean(I_D)], most=FEW)
    yield _claim("Fig. 2: the users' responses need only a few sweeps", "mean I_B", [mean(I_B)], most=FEW)
    text = "Fig. 2: the learning loop needs the most iterations"
    yield _resting_on(OUR_STEPS, _claim(text, "I_L over I_D and over I_B", [ratio(I_L, I_D), ratio(I_L, I_B)], 1))
    text = "Fig. 2: the learning loop grows with P_max"
    growth = data.change(LOOPS, BOXED, "I_L", "p_max", (LOW, HIGH))
    yield _resting_on(OUR_STEPS, _claim(text, "I_L at 10 dBW over I_L at -20 dBW", [growth], 1.01))
    yield _resting_on(
        OUR_STEPS, _claim("Section V: the learning loop needs a few tens of steps", "mean I_L", [mean(I_L)], FEW, 100)
    )


def _with_rates(data: Data) -> Iterator[Claim]:
    def over(top: str, bottom: str, measure: str) -> Estimate:
        return ratio(data(RATES, top, measure), data(RATES, bottom, measure))

    def by_power(solver: str, measure: str) -> Estimate:
        return data.change(RATES, solver, measure, "p_max", (LOW, HIGH))

    def by_rho(measure: str) -> Estimate:
        return data.change(BARRIER, FENCED, measure, "rho", (0.01, 100.0))

    span = "at 10 dBW over -20 dBW"
    text = "Fig. 3: Algorithms 4 and 5 satisfy more users than Algorithm 3"
    yield _claim(text, "their shares over its share", [over(s, FREE, "satisfied") for s in (FENCED, FLOORED)], 1)
    text = "Fig. 3: Algorithm 4 satisfies the most users"
    yield _claim(text, "its share over Algorithm 5's", [over(FENCED, FLOORED, "satisfied")], 1)
    text = "Fig. 3: Algorithm 3 satisfies fewer users as P_max grows"
    yield _claim(text, f"its share {span}", [by_power(FREE, "satisfied")], most=1)
    text = "Fig. 3: Algorithm 5's share of satisfied users hardly depends on P_max"
    yield _claim(text, f"its share {span}", [by_power(FLOORED, "satisfied")], 0.9, 1.1)
    text = "Fig. 3: minimum rates cost GEE"
    yield _claim(text, "Algorithm 4's and 5's over 3's", [over(s, FREE, "gee") for s in (FENCED, FLOORED)], most=1)
    yield _claim("Fig. 3: Algorithm 4 has a higher GEE than 5", "their ratio", [over(FENCED, FLOORED, "gee")], 1)
    for number, solver in ((4, FENCED), (5, FLOORED)):
        text = f"Fig. 3: Algorithm {number}'s GEE falls as P_max grows"
        yield _claim(text, f"its GEE {span}", [by_power(solver, "gee")], most=1)
    rates = [by_power(solver, "sum_rate") for solver in (FENCED, FLOORED)]
    yield _claim(
        "Fig. 3: the sum rates of Algorithms 4 and 5 stay almost constant",
        f"Algorithm 4's and 5's {span}",
        rates,
        0.9,
        1.1,
    )
    span = "at rho = 100 over rho = 0.01"
    yield _claim("Fig. 4: a larger rho satisfies more users", f"the share {span}", [by_rho("satisfied")], 1)
    yield _claim(
        "Fig. 4: a larger rho lowers GEE and rate", f"both {span}", [by_rho("gee"), by_rho("sum_rate")], most=1
    )
    easier = data.change(BARRIER, FENCED, "satisfied", "r_min", (0.266, 0.026))
    yield _claim("Fig. 4: a lower R_min satisfies more users", "the share at 0.026 over 0.266", [easier], 1)


def _against_sfp(data: Data) -> Iterator[Claim]:
    ratios = {p_max: formula_ratio(data, p_max) for p_max in TABLE_I}
    test = "the formula's ratio at each P_max"
    yield _claim("Table I: Algorithm 3 is far less complex than [16]", test, list(ratios.values()), 100)
    relative = [Estimate(*(end / TABLE_I[p_max] for end in ratios[p_max])) for p_max in TABLE_I]
    text = "Table I: the two differ by the ratios that the table gives"
    yield _resting_on(OUR_STEPS, _claim(text, "ours over the paper's, at each P_max", relative, 0.33, 3))
    test = "mean GEE efficiency"
    yield _claim("Fig. 5: Algorithm 3 comes very close to [16]", test, [mean(data(CROWD, "alg3", "efficiency"))], 0.99)
    yield _claim(
        "Fig. 5: it also does so when its scores are reset, as in Algorithm 2's box",
        test,
        [mean(data(COST, BOXED, "efficiency"))],
        0.99,
    )
    lowest = mean(data(CROWD, "alg3", "efficiency", p_max=LOWEST))
    yield _claim("Fig. 5: Algorithm 3 falls short of [16] at small P_max", f"{test} at -60 dBW", [lowest], most=0.999)
    for axis, letter in (("subcarriers", "N"), ("users", "K")):
        runs = data.runs(axis, "alg3")
        test = f"the exponent of its time: at most {LINEAR}, as in the complexity report"
        where = network_of(data.results, axis)
        for subject, growth in (("a sweep of Algorithm 3", sweep_fit(runs, axis)), ("a solve", fit(runs, axis))):
            measured = f"{growth.time:.2f}" if growth.sizes else f"no exponent; {growth.choice.cure}"
            text = f"Section V: {subject} is linear in {letter}{where}"
            yield _resting_on(OUR_TIME, (text, test, measured, growth.verdict))


def network_of(results: StudyTable, part: str) -> str:
    """The clause that a statement on this part needs, if its network is not the paper's."""
    in_a_city = any(s["part"] == part and s["problems"]["scenario"] == "city" for s in results.series)
    return ", in a city where each user reaches 16 cells" if in_a_city else ""
