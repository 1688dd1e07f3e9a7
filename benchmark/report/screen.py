"""A study's times and quality on one screen of text, as `pytest --geebench` ends."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import pandas as pd

from geebench.benchmark.analysis.averages import averages
from geebench.benchmark.analysis.scaling import fit
from geebench.benchmark.analysis.table import SIZES, StudyTable
from geebench.benchmark.report.headline import MEANING, has_headline, headline_tables
from geebench.benchmark.report.labels import duration


def summary_lines(table: StudyTable) -> Iterator[str]:
    if has_headline(table):
        for comparison, headline in headline_tables(table).items():
            yield comparison.title
            widths = [max(map(len, column)) for column in zip(headline.header, *headline.rows, strict=True)]
            for row in (headline.header, *headline.rows):
                yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            yield ""
        yield from textwrap.wrap(MEANING, width=120)
        return
    reference = table.study["reference"] or "the best known"
    yield f"Geometric mean time, and in brackets the value over {reference}. A failure or a missed rate counts as 0."
    for part, axes in table.axes.items():
        runs = table.part(part)
        if runs.empty:
            continue
        axis = axes[0] if axes else "users"
        times = averages(runs, "runtime", [axis], geometric=True).set_index(["solver", axis])["mean"]
        shares = averages(runs, "efficiency", [axis]).set_index(["solver", axis])["mean"]
        values = sorted(runs[axis].unique())
        is_fitted = len(axes) == 1 and axis in SIZES and len(values) > 1
        yield _line(f"{part}: {axis} =", map(str, values), "exponent" if is_fitted else "")
        for label, own in runs.groupby("solver", sort=False):
            cells = [_cell(times.get((label, value)), shares.get((label, value))) for value in values]
            yield _line(f" {label}", cells, _exponent(own, axis) if is_fitted else "")


def _line(name: str, cells: Iterable[str], last: str) -> str:
    return f"{name:32}{''.join(f'{cell:16}' for cell in cells)}{last}".rstrip()


def _cell(time: float | None, share: float | None) -> str:
    if time is None or share is None:
        return ""
    return f"{duration(time)} ({share:.3f})" if math.isfinite(share) else duration(time)


def _exponent(runs: pd.DataFrame, axis: str) -> str:
    growth = fit(runs, axis)
    if growth.sizes:
        return f"{growth.time.value:z.2f}, {growth.in_words}"
    return f"needs {axis} = {growth.choice.wanted[-1]:.0f}; {growth.in_words}"
