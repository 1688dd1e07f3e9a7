"""The runs' histories, which hold the objective's value after each iteration, on one grid of iterations."""

import json

import numpy as np
import pandas as pd

from geebench.benchmark.analysis.rule import zero_unless_counted
from geebench.benchmark.rows import HISTORY_DROPS

ITERATION = "iteration"
GRID_POINTS = 40  # the grid has this many first iterations, and at most as many later ones


def skips_iterations(runs: pd.DataFrame) -> bool:
    """Whether a history is shorter than its run. Its positions are then no iteration numbers."""
    recorded = runs[runs["history"].notna()]
    lengths = [json.loads(history)[0][-1] for history in recorded["history"]]
    return bool((recorded["iterations"] > lengths).any())


def by_iteration(runs: pd.DataFrame) -> pd.DataFrame:
    """One solver's runs, with a row for each run and iteration, whose `value` is the one at that iteration.

    A run that has ended keeps its last value. A run that counts as 0 does so at every iteration.
    """
    recorded = runs[runs["history"].notna()]
    if recorded.empty:
        return recorded.assign(**{ITERATION: 0})
    curves = [_curve(run["history"], run["iterations"]) for run in recorded.to_dict("records")]
    first = min(steps[0] for steps, _ in curves)
    last = max(steps[-1] for steps, _ in curves)
    later = np.geomspace(1, max(last, 1), GRID_POINTS).round()
    grid = np.union1d(np.arange(first, min(last, GRID_POINTS) + 1), later).astype(int)
    values = {index: np.interp(grid, *curve) for index, curve in zip(recorded.index, curves, strict=True)}

    has_failed = runs["failed"] & (runs["drop"] <= max(recorded["drop"].max(), HISTORY_DROPS - 1))  # it has no history
    kept = runs[runs["history"].notna() | has_failed]
    rows = kept.drop(columns="history").loc[kept.index.repeat(len(grid))].reset_index(drop=True)
    rows[ITERATION] = np.tile(grid, len(kept))
    rows["value"] = np.concatenate([values.get(index, np.zeros(len(grid))) for index in kept.index])
    return rows.assign(value=zero_unless_counted(rows, "value"))


def _curve(history: str, iterations: float) -> tuple[np.ndarray, np.ndarray]:
    """A history with one entry more than the run has iterations begins with the start, which is iteration 0."""
    steps, values = map(np.array, json.loads(history))
    if iterations > 0 and steps[-1] == iterations + 1:
        steps = steps - 1
    return steps, values
