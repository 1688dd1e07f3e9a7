"""Remark 2: problems whose interference coefficients are only partly known."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from geebench.errors import InputError
from geebench.problem import Problem
from geebench.settings import SETTINGS
from geebench.validation import real_array, shaped

__all__ = ["mean", "worst_case"]


def mean(samples: Iterable[Problem]) -> Problem:
    """The problem with the mean xi and beta of samples that agree in all else.

    Rates are convex in these coefficients, so its value is a lower bound on the samples' mean value.

    samples: Problems, one for each possible channel.

    Returns a Problem.

    >>> drop = geebench.scenarios.gaussian(users=2)
    >>> float(mean([drop.replace(xi=0.0), drop.replace(xi=0.5)]).xi.max())
    0.25
    """
    problems = list(samples)
    if not problems:
        raise InputError("samples is empty; expected at least one problem")
    for name in ("alpha", *SETTINGS):
        if name != "xi" and not all(np.array_equal(getattr(p, name), getattr(problems[0], name)) for p in problems):
            raise InputError(f"the samples differ in {name}; only xi and beta may vary")
    count = len(problems)
    return problems[0].replace(xi=sum(p.xi for p in problems) / count, beta=sum(p.beta for p in problems) / count)


def worst_case(problem: Problem, *, beta_error: ArrayLike = 0.0, xi_error: ArrayLike = 0.0) -> Problem:
    """The problem with beta and xi raised by their largest relative errors (0.1 is 10%).

    Each error is a scalar or has its coefficient's shape. Rates met here are met for any error within these.

    Returns a Problem.

    >>> float(worst_case(geebench.scenarios.gaussian(users=2).replace(xi=1.0), xi_error=0.5).xi.max())
    1.5
    """
    beta = problem.beta
    xi = problem.xi
    return problem.replace(
        beta=beta * (1 + shaped("beta_error", real_array("beta_error", beta_error), {"(K, K, N)": beta.shape})),
        xi=xi * (1 + shaped("xi_error", real_array("xi_error", xi_error), {"(K, N)": xi.shape})),
    )
