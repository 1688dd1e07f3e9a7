"""Where a study's problems come from: one of our scenarios, the library, files, or a function of the user's."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geebench import library, scenarios
from geebench.benchmark.studies.code import Code
from geebench.errors import InputError, describe
from geebench.library.instances import LIBRARY
from geebench.plugins.user_files import in_folder_of
from geebench.problem import Problem, block_of
from geebench.scenarios.settings import TERMS as PASSED_ON
from geebench.validation import real_number, whole_number

Scenario = str | Code  # the name of one of ours, LIBRARY or FILES; or a user's function

FILES = "files"  # as a scenario's name: the problems come from files
INSTANCE = "instance"  # the one axis of the scenario "library"
SCENARIOS: dict[str, Callable[..., Problem]] = {name: getattr(scenarios, name) for name in scenarios.__all__}
LOAD = "load"  # a setting of our scenarios: r_min is this times N / K, so that a sweep of sizes is equally hard
TERMS = (*PASSED_ON, LOAD)
FINGERPRINT_BITS = 36  # of each number's 53, so that the rounding of another machine does not count


class Drop(NamedTuple):
    """The two are one object, unless a user's function has returned an estimate and the truth."""

    seen: Problem  # what the solver is given
    truth: Problem  # what its answer is scored on


def fingerprint_of(drop: Drop) -> str:
    digest = hashlib.sha256()
    for problem in drop[: 1 if drop.seen is drop.truth else 2]:
        mantissas, exponents = np.frexp(block_of(problem))
        digest.update(np.ldexp(np.rint(np.ldexp(mantissas, FINGERPRINT_BITS)), exponents - FINGERPRINT_BITS).data)
    return digest.hexdigest()[:16]


def name_of(scenario: Scenario) -> str:
    """A user's function is named without its folder, so that a study may be moved."""
    return scenario if isinstance(scenario, str) else Path(scenario.spec).name


def _parameters(scenario: Scenario) -> list[inspect.Parameter]:
    function = SCENARIOS[scenario] if isinstance(scenario, str) else scenario.load()
    return list(inspect.signature(function).parameters.values())


def defaults_of(scenario: Scenario) -> dict[str, Any]:
    """The scenario's named settings, with their defaults. Our own scenarios also take TERMS."""
    named = [one for one in _parameters(scenario) if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    return {one.name: one.default for one in named if one.name != "seed"}


def takes_any_setting(function: Code) -> bool:
    return any(one.kind is one.VAR_KEYWORD for one in _parameters(function))


def draw_drop(scenario: Scenario, settings: dict[str, Any], seed: int, drop: int, given: Problem | None = None) -> Drop:
    """One drop. It depends on nothing else, so every solver gets the same one. `given` is its problem from a file."""
    if isinstance(scenario, Code):
        return _from_function(scenario, settings, [seed, drop])
    if given is not None:
        problem = given.replace(**settings) if settings else given
    elif scenario == LIBRARY:
        problem = library.load(settings[INSTANCE])
    else:
        problem = draw(scenario, settings, seed, drop)
    return Drop(problem, problem)


def draw(scenario: str, settings: dict[str, Any], seed: int, drop: int) -> Problem:
    """The problem of one drop of one of our scenarios."""
    settings = dict(settings)
    if LOAD in settings:
        load = real_number(LOAD, settings.pop(LOAD), positive=False)
        if settings.get("r_min"):
            raise InputError("load and r_min both set the minimum rates; give one of them")
        sizes = defaults_of(scenario) | settings
        share = whole_number("subcarriers", sizes["subcarriers"]) / whole_number("users", sizes["users"])
        settings["r_min"] = load * share
    return SCENARIOS[scenario](seed=[seed, drop], **settings)


def _call_in_words(scenario: Code, settings: dict[str, Any], seed: list[int]) -> str:
    arguments = [f"{name}={value!r:.40}" for name, value in ({"seed": seed} | settings).items()]
    return f"the scenario {name_of(scenario)}({', '.join(arguments)})"


def _from_function(scenario: Code, settings: dict[str, Any], seed: list[int]) -> Drop:
    function = scenario.load()
    try:
        with in_folder_of(function):
            returned = function(seed=list(seed), **settings)
    except (Exception, SystemExit) as error:
        raise InputError(f"{_call_in_words(scenario, settings, seed)} raised {describe(error)}") from error
    if isinstance(returned, Problem):
        return Drop(returned, returned)

    call = _call_in_words(scenario, settings, seed)
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if not (is_pair and all(isinstance(problem, Problem) for problem in returned)):
        expected = "a geebench.Problem, or two of them: the estimate and the truth"
        raise InputError(f"{call} returned a {type(returned).__name__}; expected {expected}")
    seen, truth = returned
    if seen.shape != truth.shape:
        raise InputError(f"{call} returned an estimate with (K, N) = {seen.shape}, and a truth with {truth.shape}")
    return Drop(seen, truth)


def check_repeatable(scenario: Code, settings: dict[str, Any], seed: int) -> None:
    """Solvers are compared drop by drop, which means nothing unless a seed fixes the problem."""
    first = _from_function(scenario, settings, [seed, 0])
    second = _from_function(scenario, settings, [seed, 0])
    for one, other in zip(first, second, strict=True):
        if block_of(one).tobytes() != block_of(other).tobytes():
            raise InputError(
                f"{_call_in_words(scenario, settings, [seed, 0])} gave two different problems for the same seed; "
                "draw every random number from numpy.random.default_rng(seed)"
            )
