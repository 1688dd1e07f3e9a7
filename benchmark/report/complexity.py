"""The complexity report: how each solver's time grows with the users and the subcarriers, and what it reaches."""

import math
from collections.abc import Iterator

from geebench.benchmark.report import answer, plots
from geebench.benchmark.report.answer import BASELINE, IN_THE_BACK_END, own_runs
from geebench.benchmark.report.complexity_details import CAPTION, LETTERS, details, draw, title_of
from geebench.benchmark.report.document import Block, Heading, Picture, Table, Text
from geebench.benchmark.report.findings import Sections, speed_up
from geebench.benchmark.report.labels import duration, figures, percent
from geebench.benchmark.report.scaling import METHOD, cycled, fit
from geebench.benchmark.report.summary import has_rates
from geebench.benchmark.report.table import Results

FOLDED_AWAY = ("slsqp", "search", "global", "full-power")  # of the sweeps: they would crowd the figure


def sections(results: Results) -> Sections:
    """Only the built-in studies get the words about the paper, since those rest on their parts and their options."""
    present = {name: axes for name, axes in results.axes.items() if len(results.part(name))}
    fixed = [name for name, axes in present.items() if not axes]
    swept = {name: axes[0] for name, axes in present.items() if len(axes) == 1 and axes[0] in LETTERS}
    blocks: list[Block] = []
    if rows := [row for name, axis in swept.items() for row in _linearity(results, name, axis)]:
        header = ["", "solver", "sizes fitted", "iterations", "learning steps", "time", "verdict"]
        blocks += [Heading("Is the cost linear?"), Table(header, rows), Text(METHOD)]
    if fixed:
        blocks += [Heading("At one size"), _at_one_size(results, fixed)]
    picture, folded = _picture(results, swept), details(results, fixed, swept)
    if not results.study.get("built_in"):
        return Sections([], picture, [*blocks, *folded])
    blocks += [Heading("Which choices were ours"), Text(answer.CHOICES), *folded]
    return Sections(list(answer.sentences(results)), picture, blocks, answer.QUESTION)


def _known(value: float, text: str) -> str:
    return text if math.isfinite(value) else ""


def _linearity(results: Results, name: str, axis: str) -> Iterator[list[str]]:
    fits = {label: fit(own, axis) for label, own in results.part(name).groupby("solver", sort=False)}
    fitted = {label: growth for label, growth in fits.items() if math.isfinite(growth.time.value)}
    for place, (label, growth) in enumerate((fitted or fits).items()):
        sizes = f"{LETTERS[axis]} = {growth.sizes[0]:,} to {growth.sizes[-1]:,}" if growth.sizes else ""
        counts = [_known(count.value, f"{count.value:z.2f}") for count in (growth.iterations, growth.learning_steps)]
        time = _known(growth.time.value, f"{growth.time:.2f}")
        yield [name * (place == 0), label, sizes, *counts, time, growth.in_words]


def _at_one_size(results: Results, fixed: list[str]) -> Table:
    columns: dict[str, list[str]] = {}
    for name in fixed:
        runs = results.part(name)
        for place, (label, own) in enumerate(runs.groupby("solver", sort=False)):
            whole, inside = (speed_up(runs, label, BASELINE, time).value for time in ("runtime", IN_THE_BACK_END))
            only_start = own["only_start"].mean() if "only_start" in own else math.nan
            compared, rates = label != BASELINE, has_rates(results, name)
            row = {
                "": name * (place == 0),
                "solver": label,
                "mean time": duration(own["runtime"].mean()),
                f"speed over {BASELINE}": _known(whole, figures(whole)) * compared,
                "over its conic solver alone": _known(inside, figures(inside)) * compared,
                "value over the reference": percent(own["efficiency"].mean()) * compared,
                "every rate met": percent(own["valid"].mean()) * rates,
                "cycles": _known(only_start, percent(cycled(own).mean())) * rates,
                "only the start": _known(only_start, percent(only_start)) * rates,
            }
            for heading, cell in row.items():
                columns.setdefault(heading, []).append(cell)
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Table(list(filled), [list(row) for row in zip(*filled.values(), strict=True)])


def _picture(results: Results, swept: dict[str, str]) -> Picture | None:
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
    return Picture("complexity", CAPTION, plots.with_legend(figure))
