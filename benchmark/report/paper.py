"""The paper report: its claims, and Section VI's figures and table from our runs."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
from matplotlib.ticker import LogFormatter

from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.analysis.scaling import fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import claims, plots
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections, ranged
from geebench.benchmark.report.labels import percent, setting
from geebench.benchmark.report.styles import LINES, MARKERS, Style, styles_of
from geebench.benchmark.statistics import Verdict

QUESTION = (
    "Do the claims of D'Oro, Zappone, Palazzo and Lops (2018) hold when their evaluation is run again? The paper "
    "proposes Algorithm 3 to maximise the global energy efficiency (GEE), and Algorithms 4 and 5 to do so under "
    "minimum rates. Its baseline is its reference [16], which we call sfp. P_max is a user's power budget, R_min its "
    "minimum rate, and xi its self-interference as a share of its own gain. rho is the weight of the barrier with "
    "which Algorithm 4 keeps the rates. There are K users and N subcarriers."
)
ASSUMPTIONS = (
    "The paper gives K, N, the 200 m square, the bandwidth, the noise density, the circuit power, the path-loss "
    "exponent, xi, the amplifiers' inefficiency, rho, the penalty C, R_min, and the number of 1,000 drops.",
    "Where it is silent, we assumed the following. Four receivers stand on a 2 x 2 grid, and the nearest serves each "
    "user. The loss at 1 m is 40 dB, and no distance is below 5 m. The fading is Rayleigh, and independent across "
    "subcarriers. We also chose the values of P_max, xi and rho that are swept, the stopping tolerances, and the range "
    "within which each claim holds.",
    "In Algorithm 2, a user learns a score for each subcarrier. The paper gives it no step size, so every count of its "
    "steps depends on our rule. We count iterations with the scores reset to zero before each response, as its box "
    "does, and at a relative tolerance of 1e-4. A tighter tolerance takes more sweeps. Elsewhere we keep the scores "
    "between responses. The solvers marked (paper) start from full power, and relax unmet rates as the paper does. The "
    "others use our default start.",
)


def sections(results: StudyTable) -> Sections:
    styles = styles_of(results.solvers, results.users_solvers)
    rows = [list(claim) for claim in claims.claims(results)]
    shown: list[Block] = [
        Heading("The paper's claims"),
        Text(
            "Each claim has a test, which is a range for some measured quantities. The claim holds if all their 95% "
            "intervals lie in the range. It does not hold if one lies wholly outside, and otherwise it is "
            "inconclusive. A ratio compares means over the same drops, and over the settings that are not named. "
            "The claims on Figs. 3 and 4 count the GEE of an answer that misses a rate, as the paper does. "
            "Some tests rest on our own choices, so they can bear a claim out but cannot refute it. If such a test "
            'fails, the claim is "not reproduced". That applies to counts of learning steps, since the paper gives no '
            "step size. It also applies to a linear cost: the paper counts operations, and we measure the time of our "
            "code, which also holds the wait for memory once a problem outgrows the processor's cache."
        ),
        Table(["claim", "verdict"], [[claim, verdict] for claim, _, _, verdict in rows]),
        Heading("Which choices were ours"),
        *map(Text, ASSUMPTIONS),
        Folded("Each claim's test and measurement", [Table(["claim", "our test", "measured", "verdict"], rows)]),
    ]
    blocks: list[Block] = []
    if len(runs := results.part(claims.POWER)):
        blocks += [Heading("Figure 1"), Text(_drops(runs)), _figure_1(runs, styles)]
    if len(runs := results.part(claims.LOOPS)):
        blocks += [Heading("Figure 2"), Text(_drops(runs)), *_figure_2(results, styles)]
    if len(runs := results.part(claims.COST)):
        blocks += [Heading("Table I"), Text(_drops(runs)), _table_1(results)]
    for number, part, axis in ((3, claims.RATES, "p_max"), (4, claims.BARRIER, "rho")):
        if len(runs := results.part(part)):
            blocks += [Heading(f"Figure {number}"), Text(_drops(runs)), _with_rates(number, runs, axis, styles)]
    runs = results.part(claims.CROWD)
    shown.append(Folded("Figures 1 to 4 and Table I, from our runs", blocks))
    return Sections(list(_findings(results, rows)), _figure_5(runs, styles) if len(runs) else None, shown, QUESTION)


def _findings(results: StudyTable, rows: list[list[str]]) -> Iterator[str]:
    data = claims.Data(results)
    tally = Counter(row[3].partition(":")[0] for row in rows)
    holds, fails, open_ = (tally[verdict] for verdict in Verdict)
    text = (
        f"On our reading of the scenario, our tests bear out {holds} of {len(rows)} claims, refute {fails or 'none'}, "
        f"and leave {open_ or 'none'} inconclusive."
    )
    if others := len(rows) - holds - fails - open_:
        text += f" We could not reproduce the remaining {others}, where the test rests on our own choices."
    yield text
    if (close := data(claims.CROWD, "alg3", "efficiency").mean()) > 0:
        yield f"Algorithm 3 reaches {percent(close)} of the baseline's GEE at K = 20, on average over P_max and xi."
    I_D, I_B, I_L = (data(claims.LOOPS, claims.BOXED, name).mean() for name in ("I_D", "I_B", "I_L"))
    if I_L > 0:
        yield (
            f"Algorithm 3 has three nested loops. On average it updates Dinkelbach's lambda {I_D:.1f} times, lets all "
            f"the users respond {I_B:.1f} times for each update, and takes {I_L:.0f} learning steps for each response."
        )
    ratios = [claims.formula_ratio(data, p_max).value for p_max in claims.TABLE_I]
    theirs = claims.TABLE_I.values()
    if ratios[0] > 0:
        yield (
            f"With our counts of iterations, the formula of the paper's Table I makes the baseline {ranged(ratios)} "
            f"times as costly as Algorithm 3. The paper states {ranged(theirs)} times."
        )
    for axis, letter in (("subcarriers", "N"), ("users", "K")):
        if (growth := fit(data.runs(axis, "alg3"), axis)).time.value > 0:
            yield (
                f"The time of one sweep of Algorithm 3 grows as {letter}^{growth.time_per_iteration.value:.2f}, and "
                f"that of a whole solve as {letter}^{growth.time.value:.2f}{claims.network_of(results, axis)}."
            )


def _drops(runs: pd.DataFrame) -> str:
    counts = runs.groupby("solver", sort=False)["drop"].nunique()
    return f"Drops at each setting: {', '.join(f'{count:,} for {label}' for label, count in counts.items())}."


def _by_xi(ax: plots.Axes, runs: pd.DataFrame, measure: str, styles: dict[str, Style]) -> None:
    if "sfp" in styles:  # it ends where alg3 does, and is drawn thin so that both show
        styles = styles | {"sfp": styles["sfp"] | {"linewidth": 0.6, "markersize": 2}}
    plots.against(ax, runs, "p_max", measure, styles, apart=["xi_ratio"])


def _figure_1(runs: pd.DataFrame, styles: dict[str, Style]) -> Picture:
    figure, panes = plots.panels(2)
    for ax, measure in zip(panes, ("gee", "sum_rate"), strict=True):
        _by_xi(ax, runs, measure, styles)
    return Picture("figure-1", "Fig. 1. GEE and sum rate against P_max, with 95% intervals.", plots.with_legend(figure))


def _figure_2(results: StudyTable, styles: dict[str, Style]) -> list[Block]:
    runs = claims.Data(results).runs(claims.LOOPS, claims.BOXED)
    if runs.empty or "I_L" not in runs:
        return []
    figure, (ax,) = plots.panels(1)
    loops = {"I_D": "Dinkelbach updates", "I_B": "sweeps per update", "I_L": "learning steps per response"}
    for i, (count, meaning) in enumerate(loops.items()):
        look = {"linestyle": LINES[i], "marker": MARKERS[i], "label": f"{count}: {meaning}"}
        plots.against(ax, runs, "p_max", count, {claims.BOXED: styles[claims.BOXED] | look})
    ax.set(ylabel="iterations", yscale="log")
    ax.yaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    caption = "Fig. 2. Mean iterations of Algorithm 3's three loops, from zero scores, with 95% intervals."
    return [Picture("figure-2", caption, plots.with_legend(figure))]


def _table_1(results: StudyTable) -> Table:
    data = claims.Data(results)
    columns = []
    for p_max, stated in claims.TABLE_I.items():
        theirs, ours, inside = (
            data(claims.COST, solver, measure, p_max=p_max)
            for solver, measure in (("sfp", "runtime"), ("alg3", "runtime"), ("sfp", "solver_time"))
        )
        counts = [
            ", ".join(f"{data(claims.COST, solver, name, p_max=p_max).mean():.3g}" for name in names)
            for solver, names in (("sfp", ("I_S", "I_D")), (claims.BOXED, ("I_D", "I_B", "I_L")))
        ]
        ratios = claims.formula_ratio(data, p_max), claims.ratio(theirs, ours)
        columns.append(
            [f"{stated:,.0f}", *(f"{r:,.0f}" for r in ratios), percent(claims.ratio(inside, theirs).value), *counts]
        )
    names = [
        "in the paper",
        "I_S I_D (KN)^3 / (KN I_D I_B I_L), on our counts",
        "wall time of sfp over alg3",
        "share of sfp's time in the back end",
        "sfp: I_S, I_D",
        "alg3 from zero scores: I_D, I_B, I_L",
    ]
    header = ["", *(setting("p_max", p_max) for p_max in claims.TABLE_I)]
    return Table(header, [list(row) for row in zip(names, *columns, strict=True)])


def _with_rates(number: int, runs: pd.DataFrame, axis: str, styles: dict[str, Style]) -> Picture:
    runs = claims.as_the_paper_counts(runs)
    levels = runs.assign(user_rate=counted(runs, "sum_rate") / runs["users"]).groupby("r_min")
    figure, panes = plots.panels(3, len(levels))
    for row, (r_min, group) in enumerate(levels):
        for ax, measure in zip(panes[3 * row :], ("satisfied", "gee", "user_rate"), strict=False):
            plots.against(ax, group, axis, measure, styles)
            ax.set_title(setting("r_min", r_min))
    caption = (
        f"Fig. {number}. Satisfied users, GEE and rate against {'rho' if axis == 'rho' else 'P_max'}, with 95% "
        "intervals. As in the paper, and unlike in our other figures, an answer that misses a rate keeps its GEE and "
        "its rates."
    )
    return Picture(f"figure-{number}", caption, plots.with_legend(figure))


def _figure_5(runs: pd.DataFrame, styles: dict[str, Style]) -> Picture:
    figure, (gee, efficiency) = plots.panels(2)
    paired = runs[runs["efficiency"].notna()]
    _by_xi(gee, paired, "gee", styles)
    _by_xi(efficiency, paired[paired["solver"] != "sfp"], "efficiency", styles)
    caption = (
        "Fig. 5. The GEE of Algorithm 3 and of sfp at K = 20, and their ratio, with 95% intervals. Only the drops that "
        f"both ran are used. {_drops(runs)}"
    )
    return Picture("figure-5", caption, plots.with_legend(figure))
