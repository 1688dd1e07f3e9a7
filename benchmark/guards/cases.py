"""The standard cases: the problems on which `geebench check` compares solvers when it is given no study."""

import math
from typing import Any

from geebench.benchmark.studies.scenarios import FILES, SCENARIOS
from geebench.benchmark.studies.study import Entry, Part, Study
from geebench.errors import unknown
from geebench.problem import Problem

# The problems of a new baseline: a scenario (`uplink` unless named) and its arguments. A stored one has its own.
CASES: dict[str, dict[str, Any]] = {
    "paper size": {"seed": 1},
    "no self-interference": {"users": 8, "subcarriers": 3, "xi_ratio": 0.0, "seed": 2},
    "strong self-interference": {"users": 6, "subcarriers": 2, "xi_ratio": 0.1, "seed": 3},
    "binding budgets": {"users": 8, "subcarriers": 4, "p_max": 1e-5, "seed": 4},
    "sum rate": {"users": 6, "subcarriers": 1, "mu": 0.0, "p_max": 1e-4, "seed": 5},
    "low rates": {"users": 4, "subcarriers": 3, "r_min": 0.266, "seed": 6},
    "high rates": {"users": 3, "subcarriers": 2, "r_min": 3.0, "seed": 7},
    "gaussian": {"scenario": "gaussian", "users": 8, "noise": 0.1, "seed": 8},
    "d2d": {"scenario": "d2d", "users": 8, "side": 300.0, "seed": 9},
    "d2d with rates": {"scenario": "d2d", "users": 6, "side": 400.0, "r_min": 1.0, "seed": 10},
    "cell-free": {"scenario": "cell_free", "users": 6, "access_points": 16, "pilots": 3, "side": 400.0, "seed": 11},
    "downlink": {
        "scenario": "downlink",
        "users": 6,
        "cells": 3,
        "subcarriers": 2,
        "objective": "sum-rate",
        "weights": [1.0, 2.0, 1.0, 0.5, 1.0, 3.0],
        "seed": 12,
    },
    "mask": {"users": 4, "subcarriers": 3, "p_max": 1e-5, "p_cap": 5e-6, "seed": 13},
    "max-min": {"users": 5, "subcarriers": 1, "objective": "max-min", "seed": 14},
    "proportional fairness": {"scenario": "gaussian", "users": 5, "objective": "proportional-fair", "seed": 15},
    "sum of efficiencies": {"scenario": "gaussian", "users": 4, "objective": "sum-efficiency", "seed": 16},
    "least power": {"users": 5, "subcarriers": 1, "r_min": 0.5, "objective": "least-power", "seed": 17},
}


def problem_of(case: dict[str, Any]) -> Problem:
    settings = dict(case)
    if (scenario := settings.pop("scenario", "uplink")) not in SCENARIOS:
        raise unknown("scenario in the baseline:", scenario, SCENARIOS)
    return SCENARIOS[scenario](**settings)


def beyond_the_paper(case: dict[str, Any]) -> bool:
    """A solver that knows only the paper's problem may fail here, and that is stored as its result."""
    return "scenario" in case or "p_cap" in case or "objective" in case


def study_of(cases: dict[str, dict[str, Any]], entries: list[Entry]) -> Study:
    """Each case is a part with one drop. There is no time limit, so that no result depends on the machine's speed."""
    parts = [
        Part(
            name=name,
            scenario=FILES,
            settings={},
            entries=entries,
            drops=1,
            seed=0,
            time_limit=math.inf,
            problems=[problem_of(case)],
        )
        for name, case in cases.items()
    ]
    return Study(name="the standard cases", title="", parts=parts)
