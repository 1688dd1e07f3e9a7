"""The tracks: problems that papers solve. An instance is on the first track that takes it."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from geebench.errors import unknown
from geebench.library import instances
from geebench.problem import Problem, objective_of

STANDARD = ("uma", "umi")  # as an instance's scenario
LINKS = range(10, 501)  # on the sum-rate track


class Track(NamedTuple):
    about: str
    takes: Callable[[str, Problem], bool]  # an instance's scenario, and its problem


def _is_as_in_the_paper(problem: Problem) -> bool:
    """A budget for each user, and no weights, masks or shared budgets."""
    return problem.p_group is None and problem.p_cap is None and bool((problem.weights == 1).all())


def _is_sum_rate(_: str, problem: Problem) -> bool:
    is_plain = problem.objective == "sum-rate" and problem.subcarriers == 1 and not problem.r_min.any()
    return is_plain and problem.users in LINKS and _is_as_in_the_paper(problem)


def _is_gee(problem: Problem, has_rates: bool) -> bool:
    return problem.objective == "gee" and problem.r_min.any() == has_rates and _is_as_in_the_paper(problem)


TRACKS = {
    "3gpp": Track("TR 38.901 channels, with 21 cells and 210 users", lambda scenario, _: scenario in STANDARD),
    "sum-rate": Track("the sum rate on one subcarrier, with a budget for each user and no minimum rates", _is_sum_rate),
    "gee": Track("the paper's problem without minimum rates", lambda _, problem: _is_gee(problem, False)),
    "gee-rates": Track("the paper's problem with minimum rates", lambda _, problem: _is_gee(problem, True)),
    "fairness": Track("max-min and proportional fairness", lambda _, problem: objective_of(problem).needs_everyone),
    "least-power": Track("the least power that meets the rates", lambda _, problem: objective_of(problem).fixes_rates),
    "general": Track("the rest: other sum rates, sums of efficiencies, shared budgets and masks", lambda *_: True),
}


@cache
def track_of(name: str) -> str:
    problem, scenario = instances.load(name), instances.index()[name]["scenario"]
    return next(track for track, rule in TRACKS.items() if rule.takes(scenario, problem))


def known(track: str) -> str:
    if not isinstance(track, str) or track not in TRACKS:
        raise unknown("track", track, TRACKS)
    return track


def names(track: str | None = None) -> list[str]:
    """Every instance's name, or those on one track."""
    if track is None:
        return instances.names()
    return [name for name in instances.names() if track_of(name) == known(track)]
