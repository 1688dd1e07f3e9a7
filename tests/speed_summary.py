"""The screen with which `pytest --benchmark-only` ends. Its fits and verdicts are those of the reports."""

import pandas as pd

from geebench.benchmark.report.labels import duration
from geebench.benchmark.report.scaling import fit, in_short
from geebench.benchmark.statistics import geometric_mean

LETTERS = {"users": "K", "subcarriers": "N"}


def summary_lines(records):
    """From the `extra_info` of the benchmarks in speed/test_scaling.py."""
    runs = pd.DataFrame(records).explode(["runtime", "earned", "iterations", "status", "message"])
    runs = runs.assign(drop=runs.groupby(level=0).cumcount()).reset_index(drop=True)
    runs = runs.astype({"runtime": float, "earned": float, "iterations": float})
    baseline = runs["earned"].where((runs["solver"] == "sfp") & (runs["earned"] > 0))
    runs["efficiency"] = runs["earned"] / baseline.groupby([runs["part"], runs["size"], runs["drop"]]).transform("max")
    yield "Time, and in brackets the GEE over sfp's. A missed rate counts as 0."
    for (name, axis), part in runs.groupby(["part", "axis"], sort=False):
        sizes = sorted(set(part["size"]))
        yield _line(f"{name}: {LETTERS[axis]} =", map(str, sizes), "exponent" * (len(sizes) > 1))
        for label, own in part.groupby("solver", sort=False):
            verdict = in_short(fit(own, "size")) if len(sizes) > 1 else ""
            yield _line(f" {label}", (_cell(own[own["size"] == size]) for size in sizes), verdict)


def _line(name, cells, last):
    return f"{name:32}{''.join(f'{cell:16}' for cell in cells)}{last}".rstrip()


def _cell(runs):
    if runs.empty:
        return ""
    efficiency = runs["efficiency"].mean()
    return duration(geometric_mean(runs["runtime"]).value) + (f" ({efficiency:.3f})" if efficiency >= 0 else "")
