"""The complexity report: Algorithms 3, 4 and 5 against the convex baseline, over the users and the subcarriers."""

from collections.abc import Iterator

import pandas as pd

from geebench.benchmark.report import plots
from geebench.benchmark.report.complexity_details import CAPTION, LETTERS, details, draw, title_of
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections, speed_up
from geebench.benchmark.report.labels import ALGORITHMS, BEST_START, duration, figures, listing, percent
from geebench.benchmark.report.scaling import fit, in_short, sweep_fit
from geebench.benchmark.report.summary import has_rates
from geebench.benchmark.report.table import Results
from geebench.benchmark.statistics import LINEAR, Verdict

BASELINE = "sfp"
FOLDED_AWAY = ("slsqp", "search", "global", "full-power")  # of the sweeps: they would crowd the figure
QUESTION = (
    "Do the learning algorithms of D'Oro et al. reach the energy efficiency of the convex baseline, sequential "
    "fractional programming (sfp), at a cost that is linear in the users K and the subcarriers N?"
)
SAYINGS = {
    Verdict.HOLDS: "A solve is linear in {} for {}.",
    Verdict.FAILS: "A solve is steeper than linear in {} for {}.",
    Verdict.INCONCLUSIVE: "The data cannot tell whether a solve is linear in {} for {}.",
}
CHOICES = (
    "The paper gives no start, tolerance or step size, so all three are ours. The neutral start is uniform powers, "
    "backed off, at a tolerance of 1e-6. The best start has each cell's strongest user on, at a tolerance of 1e-4, "
    "with zero scores for Algorithm 3 and rho = 0.01 for Algorithm 4; sfp gets the same start and tolerance. Such a "
    "start does part of the work, so the table gives its own value as a share of the answer's. Under minimum rates "
    "both starts are first made to meet them, and R_min is scaled with N / K, which keeps the load the same."
)


def sections(results: Results) -> Sections:
    present = {name: axes for name, axes in results.axes.items() if len(results.part(name))}
    fixed = [name for name, axes in present.items() if not axes]
    swept = {name: axes[0] for name, axes in present.items() if len(axes) == 1 and axes[0] in LETTERS}
    blocks: list[Block] = []
    if rows := [row for name, axis in swept.items() for row in _linearity(results, name, axis)]:
        header = ["solver", "against", "one sweep", "a solve from the neutral start", "from the best start"]
        text = (
            f"Each cell has the exponent of the time. It is linear if its whole 95% interval is at most {LINEAR}, and "
            "unsure if the interval includes that, the slope at the largest sizes is steeper, or the time grew too "
            "little to tell. A sweep of sfp is one tangent."
        )
        blocks += [Heading("Is the cost linear?"), Text(text), Table([*header, "that start's own value"], rows)]
        blocks.append(Text(CHOICES))
    if fixed:
        blocks += [Heading("At one size"), _at_one_size(results, fixed)]
    findings = [text for name in fixed for text in _speed(results, name)]
    findings += [*_verdicts(results, swept), *_growth(results, swept)]
    return Sections(findings, _picture(results, swept), [*blocks, *details(results, fixed, swept)], QUESTION)


def _own(runs: pd.DataFrame, label: str) -> pd.DataFrame:
    return runs[runs["solver"] == label]


def _speed(results: Results, name: str) -> Iterator[str]:
    runs, clauses = results.part(name), []
    for label, words in ALGORITHMS.items():
        if (ratio := speed_up(runs, label, BASELINE).value) > 0:
            share = percent(_own(runs, label)["efficiency"].mean())
            clauses.append(f"{words} reaches {share} of the baseline's GEE, {figures(ratio)} times faster")
    if clauses:
        yield f"At {name}, {'; '.join(clauses)}."


def _verdicts(results: Results, swept: dict[str, str]) -> Iterator[str]:
    """On whole solves, in words."""
    for axis, letter in LETTERS.items():
        found: dict[Verdict, list[str]] = {verdict: [] for verdict in SAYINGS}
        for runs in (results.part(name) for name in swept if swept[name] == axis):
            for label, words in ALGORITHMS.items():
                owns = {start: _own(runs, label + end) for start, end in (("neutral", ""), ("best", BEST_START))}
                verdicts = {start: fit(own, axis).linear for start, own in owns.items() if len(own)}
                for verdict in set(verdicts.values()):
                    starts = [start for start in verdicts if verdicts[start] == verdict]
                    found[verdict].append(f"{words} from {f'the {starts[0]}' if len(starts) == 1 else 'either'} start")
        if sentences := [SAYINGS[v].format(letter, listing(found[v])) for v in SAYINGS if found[v]]:
            yield " ".join(sentences)


def _growth(results: Results, swept: dict[str, str]) -> Iterator[str]:
    for name, axis in swept.items():
        runs, letter = results.part(name), LETTERS[axis]
        sentences: list[str] = []
        for label, words in (ALGORITHMS | {BASELINE: "the baseline"}).items():
            neutral, best = (fit(_own(runs, label + end), axis).time.value for end in ("", BEST_START))
            if neutral > 0:
                more = f" ({letter}^{best:z.2f} from the best start)" if best == best else ""
                sentences.append(f"{'as' if sentences else 'grows as'} {letter}^{neutral:.2f} for {words}{more}")
        if sentences:
            yield f"{'Under' if has_rates(results, name) else 'Without'} minimum rates, the time {listing(sentences)}."


def _linearity(results: Results, name: str, axis: str) -> Iterator[list[str]]:
    runs = results.part(name)
    for label in runs["solver"].unique():
        if label in FOLDED_AWAY or label.endswith(BEST_START):
            continue
        neutral, best = _own(runs, label), _own(runs, label + BEST_START)
        start = (best["start_value"] / best["value"]).mean() if "start_value" in best and len(best) else None
        against = f"{LETTERS[axis]} up to {neutral[axis].max():,}" + ", with rates" * has_rates(results, name)
        cells = in_short(sweep_fit(neutral, axis)), in_short(fit(neutral, axis))
        yield [label, against, *cells, in_short(fit(best, axis)) * (len(best) > 0), percent(start) if start else ""]


def _at_one_size(results: Results, fixed: list[str]) -> Table:
    rows = []
    for name in fixed:
        runs = results.part(name)
        for label, own in runs.groupby("solver", sort=False):
            ratio = speed_up(runs, label, BASELINE).value
            met = [percent(own[share].mean()) * has_rates(results, name) for share in ("valid", "satisfied")]
            versus = [figures(ratio), percent(own["efficiency"].mean())] if label != BASELINE else ["", ""]
            rows.append(
                [name * (label == runs["solver"].iloc[0]), label, duration(own["runtime"].mean()), *versus, *met]
            )
    header = ["", "solver", "mean time", f"speed over {BASELINE}", "GEE over the reference"]
    return Table([*header, "drops with every rate met", "users satisfied"], rows)


def _picture(results: Results, swept: dict[str, str]) -> Picture | None:
    """A column for each sweep that the reference is in, or else for every sweep."""
    compared = {name: axis for name, axis in swept.items() if len(_own(results.part(name), BASELINE))} or swept
    if not compared:
        return None
    figure, panes = plots.panels(len(compared), 2)
    figure.set_size_inches(max(3.1 * len(compared), 6.0), 6.6)
    for column, (name, axis) in enumerate(compared.items()):
        runs = results.part(name)
        shown = runs[~runs["solver"].isin(FOLDED_AWAY)]
        draw(panes[column :: len(compared)], results, shown if len(shown) else runs, axis)
        panes[column].set_title(title_of(results, name, axis), fontsize="medium")
    return Picture("complexity", CAPTION, plots.with_legend(figure))
