"""The tracks: problems that papers solve. An instance is on the first track whose pattern fits its name."""

import re
from typing import NamedTuple

from geebench.errors import unknown
from geebench.library import instances

# A budget for each user, and no weights, masks or shared budgets.
AS_IN_THE_PAPER = r"(?!downlink-|.*-(weights|mask|shared-budgets)-)"


class Track(NamedTuple):
    about: str
    pattern: str


TRACKS = {
    "3gpp": Track("TR 38.901 channels, with 21 cells and 210 users", r"um[ai]-"),
    "sum-rate": Track(
        "the sum rate on one subcarrier, with a budget for each user and no minimum rates",
        AS_IN_THE_PAPER + r".*-k\d{2,3}-n1-sum-rate-(?!rates-)",
    ),
    "gee": Track("the paper's problem without minimum rates", AS_IN_THE_PAPER + r".*-gee-(?!rates-)"),
    "gee-rates": Track("the paper's problem with minimum rates", AS_IN_THE_PAPER + r".*-gee-rates-"),
    "fairness": Track("max-min and proportional fairness", r".*-(max-min|proportional-fair)-"),
    "least-power": Track("the least power that meets the rates", r".*-least-power-"),
    "general": Track("the rest: other sum rates, sums of efficiencies, shared budgets and masks", r""),
}


def track_of(name: str) -> str:
    return next(track for track, rule in TRACKS.items() if re.match(rule.pattern, name))


def known(track: str) -> str:
    if not isinstance(track, str) or track not in TRACKS:
        raise unknown("track", track, TRACKS)
    return track


def names(track: str | None = None) -> list[str]:
    """Every instance's name, or those on one track."""
    if track is None:
        return instances.names()
    return [name for name in instances.names() if track_of(name) == known(track)]
