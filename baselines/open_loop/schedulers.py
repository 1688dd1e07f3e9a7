"""Two ways to give each subcarrier to one user of each cell. The standard leaves this open, so both are our choice.

Each returns a (K, N) array that is true where a user has a subcarrier.
"""

import numpy as np

from geebench.problem import Problem, arrays_of
from geebench.solvers.shared.starts import live_links
from geebench.validation import Bools, Floats


def _gain_over_noise(problem: Problem) -> Floats:
    return np.where(live_links(problem), problem.alpha / problem.noise, 0.0)


def strongest(problem: Problem) -> Bools:
    """Each subcarrier goes to the user of the cell with the highest gain over noise on it."""
    home = arrays_of(problem).home
    quality = _gain_over_noise(problem)
    schedule = np.zeros(problem.shape, np.bool_)
    for n in range(problem.subcarriers):
        order = np.lexsort((-quality[:, n], home))
        _, first_of_cell = np.unique(home[order], return_index=True)
        schedule[order[first_of_cell], n] = True
    return schedule & live_links(problem)


def round_robin(problem: Problem) -> Bools:
    """A cell's users take turns, the weakest first, and each takes its best subcarrier that is still free."""
    home = arrays_of(problem).home
    quality = _gain_over_noise(problem)
    schedule = np.zeros(problem.shape, np.bool_)
    order = np.lexsort((quality.mean(axis=1), home))
    _, first_of_cell, load = np.unique(home[order], return_index=True, return_counts=True)
    free = np.ones((len(load), problem.subcarriers), np.bool_)
    for turn in range(problem.subcarriers):
        users = order[first_of_cell + turn % load]
        chosen = np.where(free, quality[users], -1.0).argmax(axis=1)
        schedule[users, chosen] = True
        free[np.arange(len(load)), chosen] = False
    return schedule & live_links(problem)


SCHEDULERS = {"strongest": strongest, "round-robin": round_robin}
