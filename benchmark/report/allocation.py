"""The picture of `geebench solve --plot`."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

from geebench.benchmark.report import plots
from geebench.benchmark.report.labels import words_for
from geebench.files.atomic import replacing
from geebench.problem import Problem
from geebench.solution import Solution

RANGE_DB = 60  # below the highest power, a link is drawn as off


def draw_allocation(problems: list[Problem], solutions: list[Solution], path: Path) -> None:
    """The powers and rates of the first realisation and, for a stack, the distribution of the value."""
    problem = problems[0]
    solution = solutions[0]
    stacked = len(problems) > 1
    word, unit = words_for(problem)
    with matplotlib.rc_context(plots.RC):
        figure, (powers, rates, *more) = plots.panels(2 + stacked)
        on = solution.power > solution.power.max() * 10 ** (-RANGE_DB / 10)
        dbw = np.ma.masked_array(10 * np.log10(np.where(on, solution.power, 1.0)), ~on)
        figure.colorbar(powers.imshow(dbw, aspect="auto", interpolation="nearest"), label="power (dBW); white is off")
        powers.set(xlabel="subcarrier", ylabel="user")
        powers.grid(False)
        users = np.arange(problem.users)
        for met, colour, label in ((True, "#0072B2", "satisfied"), (False, "#D55E00", "below R_min")):
            if (chosen := solution.satisfied == met).any():
                rates.barh(users[chosen], solution.rates[chosen], color=colour, label=label)
        if problem.r_min.any():
            rates.plot(problem.r_min, users, "k|", markersize=9, label="R_min")
            plots.with_legend(figure)
        rates.set(xlabel="rate (bit/s/Hz)", ylabel="user", ylim=powers.get_ylim())
        for axis in (powers.xaxis, powers.yaxis, rates.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for ax in more:
            ax.step(np.sort([s.value for s in solutions]), np.linspace(0, 1, len(solutions) + 1)[1:], where="post")
            ax.set(xlabel=f"{word} ({unit})", ylabel="share of realisations")
        figure.suptitle("Realisation 0: " * stacked + f"{word} {solution.value:.4g} {unit}, {solution.status}")
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)
