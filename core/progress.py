"""How far a long solve has come. Solvers say it between their kernel calls, and the command line shows it."""

import logging

LOG = logging.getLogger("geebench.progress")


def report_sweeps(sweeps: int, value: float) -> None:
    LOG.info("%d sweeps, value %.6g", sweeps, value)


def report_search(done: int, windows: int, trials: int, value: float) -> None:
    LOG.info("window %d of %d, %d trials, value %.6g", done + 1, windows, trials, value)
