"""The complexity report: how each solver's time grows with the users and the subcarriers, and what it reaches."""

import math
from collections.abc import Iterator

import pandas as pd

from geebench.benchmark.analysis.averages import speed_up
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.analysis.scaling import METHOD, cycled, fit
from geebench.benchmark.analysis.table import StudyTable
from geebench.benchmark.report import answer, headline, plots
from geebench.benchmark.report.answer import BASELINE, IN_THE_BACK_END
from geebench.benchmark.report.complexity_details import CAPTION, details, draw, ratio_in_words, title_of
from geebench.benchmark.report.document import Block, Folded, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections
from geebench.benchmark.report.headline import LETTERS, own_runs
from geebench.benchmark.report.labels import duration, listing, percent
from geebench.benchmark.report.summary import has_rates

COLUMNS = (
    "Each number is an exponent: of the number of iterations, of the number of learning steps where a solver counts "
    "them, and of the time. A learning step is one update of one user's powers within its turn. The sizes are those "
    "that were fitted, or those that a fit would need as well."
)
# These would crowd the figure of the sweeps.
FOLDED_AWAY = ("sfp (ECOS)", answer.COLD, "search", "global", "full-power")


def sections(results: StudyTable) -> Sections:
    """Only the built-in studies get the words about the paper, since those rest on their parts and their options."""
    present = {name: axes for name, axes in results.axes.items() if len(results.part(name))}
    fixed = [name for name, axes in present.items() if not axes]
    swept = {name: axes[0] for name, axes in present.items() if len(axes) == 1 and axes[0] in LETTERS}
    if results.study.get("built_in"):  # its parts are listed in the order in which they are best run
        swept = {name: swept[name] for name in headline.SWEEPS if name in swept} | swept
    blocks: list[Block] = []
    if rows := [row for name, axis in swept.items() for row in _linearity(results, name, axis)]:
        header = ["", "solver", "sizes", "iterations", "learning steps", "time", "verdict"]
        blocks += [Heading("Is the cost linear?"), Table(header, rows), Text(f"{COLUMNS} {METHOD}")]
    if fixed:
        blocks += [Heading("At one size"), _at_one_size(results, fixed)]
    picture = _picture(results, swept)
    folded = details(results, fixed, swept)
    if not results.study.get("built_in"):
        return Sections([], picture, [*blocks, *folded])

    shown: list[Block] = []
    for comparison, rows_of_solvers in headline.headline_tables(results).items():
        shown += [Heading(comparison.title), Text(comparison.solvers), rows_of_solvers]
    shown.append(Text(headline.MEANING))
    if further := list(answer.further_findings(results)):
        shown += [Heading("Further findings"), *map(Text, further)]
    if table := answer.rho_table(results):
        text = (
            "A larger rho keeps the users further above their minimum rates. The GEE is a share of the best baseline's."
        )
        shown += [Heading("The weight of Algorithm 4's barrier"), Text(text), table]
    shown += [Heading("Which choices were ours"), Text(answer.CHOICES)]
    shown += [*blocks[:3], Folded("Every solver at one size", blocks[3:]), *folded]
    return Sections(list(answer.sentences(results)), picture, shown, answer.QUESTION)


def _known(value: float, text: str) -> str:
    return text if math.isfinite(value) else ""


def _linearity(results: StudyTable, name: str, axis: str) -> Iterator[list[str]]:
    fits = {label: fit(own, axis) for label, own in results.part(name).groupby("solver", sort=False)}
    for place, (label, growth) in enumerate(fits.items()):
        if growth.sizes:
            sizes = f"{LETTERS[axis]} = {growth.sizes[0]:,} to {growth.sizes[-1]:,}"
        else:
            sizes = f"needs {LETTERS[axis]} = {listing([f'{size:,.0f}' for size in growth.choice.wanted])}"
        counts = [_known(count.value, f"{count.value:z.2f}") for count in (growth.iterations, growth.learning_steps)]
        time = _known(growth.time.value, f"{growth.time:.2f}")
        yield [name if place == 0 else "", label, sizes, *counts, time, growth.in_words]


def _at_one_size(results: StudyTable, fixed: list[str]) -> Table:
    columns: dict[str, list[str]] = {}
    for name in fixed:
        runs = results.part(name)
        for place, (label, own) in enumerate(runs.groupby("solver", sort=False)):
            row = {"": name if place == 0 else "", "solver": label} | _cells(runs, own, has_rates(results, name))
            for heading, cell in row.items():
                columns.setdefault(heading, []).append(cell)
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Table(list(filled), [list(row) for row in zip(*filled.values(), strict=True)])


def _cells(runs: pd.DataFrame, own: pd.DataFrame, with_rates: bool) -> dict[str, str]:
    """One solver's row. Its ratios are over the drops that it shares with the baseline."""
    label = own["solver"].iloc[0]
    whole = speed_up(runs, label, BASELINE)
    inside = speed_up(runs, label, BASELINE, IN_THE_BACK_END)
    only_start = own["only_start"].mean() if "only_start" in own else math.nan
    against_baseline = {
        f"speed over {BASELINE}": ratio_in_words(whole),
        "over its conic solver alone": ratio_in_words(inside),
        "value over the reference": percent(own["efficiency"].mean()),
    }
    on_rates = {
        "missed a rate": f"{own['missed'].sum():,}",
        "cycles": _known(only_start, percent(cycled(own).mean())),
        "no better than its start": _known(only_start, percent(only_start)),
    }
    if label == BASELINE:
        against_baseline = dict.fromkeys(against_baseline, "")
    if not with_rates:
        on_rates = dict.fromkeys(on_rates, "")
    return {
        "runs": f"{len(own):,}",
        "failed": f"{own['failed'].sum():,}",
        "arithmetic mean time": duration(counted(own, "runtime").mean()),
        **against_baseline,
        **on_rates,
    }


def _picture(results: StudyTable, swept: dict[str, str]) -> Picture | None:
    """A column for each sweep that the reference is in, or else for every sweep."""
    compared = {name: axis for name, axis in swept.items() if len(own_runs(results, name, BASELINE))} or swept
    if not compared:
        return None
    figure, panes = plots.panels(len(compared), 2)
    figure.set_size_inches(max(3.1 * len(compared), 6.0), 6.6)
    for column, (name, axis) in enumerate(compared.items()):
        runs = results.part(name)
        shown = runs[~runs["solver"].isin(FOLDED_AWAY)]
        draw(panes[column :: len(compared)], results, shown if len(shown) else runs, axis)
        panes[column].set_title(title_of(results, name, axis), fontsize="medium")
    for pane in panes:
        pane.tick_params(axis="x", labelsize="x-small")  # or sizes of five digits would touch
    return Picture("complexity", CAPTION, plots.with_legend(figure))
