"""The screen with which `pytest --benchmark-only` ends. Its fits and verdicts are those of the reports."""

import pandas as pd

from geebench.benchmark.report.labels import duration
from geebench.benchmark.report.scaling import fit, in_short
from geebench.benchmark.statistics import geometric_mean

LETTERS = {"users": "K", "subcarriers": "N"}


def summary_lines(records):
    """From the `extra_info` of the benchmarks in speed/test_scaling.py."""
    runs = pd.DataFrame(records).explode(["seconds", "iterations", "status"])
    runs = runs.assign(drop=runs.groupby(level=0).cumcount(), runtime=runs["seconds"].astype(float))
    runs = runs.reset_index(drop=True).astype({"iterations": float, "efficiency": float})
    yield "Time, and in brackets the GEE over sfp's. A missed rate counts as 0."
    for (load, axis), part in runs.groupby(["load", "axis"], sort=False):
        sizes, title = sorted(set(part["size"])), "with rates" if load else "no rates"
        yield _line(f"{title}, {LETTERS[axis]} =", map(str, sizes), "exponent")
        for label, own in part.groupby("solver", sort=False):
            yield _line(f" {label}", (_cell(own[own["size"] == size]) for size in sizes), in_short(fit(own, "size")))


def _line(name, cells, last):
    return f"{name:21}{''.join(f'{cell:16}' for cell in cells)}{last}"


def _cell(runs):
    if runs.empty:
        return ""
    efficiency = runs["efficiency"].iloc[0]
    return duration(geometric_mean(runs["runtime"]).value) + (f" ({efficiency:.3f})" if efficiency >= 0 else "")
