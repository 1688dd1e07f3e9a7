"""What was understood of a file, said before anything is solved."""

from collections.abc import Iterator

import numpy as np

from geebench.benchmark.commands.flags import flag_of
from geebench.benchmark.report.labels import counting
from geebench.files.reading import Reading
from geebench.problem import Problem, arguments_of, arrays_of
from geebench.settings import SETTINGS
from geebench.stacks import extremes

AFTER_A_VALUE = {"": "", "gain": " (linear)", "linear": " (linear)"}  # Any other unit stands as it is.


def understanding(problems: list[Problem], how: Reading) -> Iterator[str]:
    first = problems[0]
    yield f"read {_network(problems)}"
    sources = " and ".join(repr(how.origins[name]) for name in ("gain", "alpha", "beta") if name in how.origins)
    rows = ", with a row for each transmitter" if how.transpose else ""
    yield f"  gains: {_kind_of_gains(how)}, from {sources}{rows}"
    given = [arguments_of(problem, names=["serving", *SETTINGS]) for problem in extremes(problems)]
    for name in given[0]:
        values = [own[name] for own in given if own[name] is not None]
        if (name == "serving" and not values) or (name == "group" and first.downlink):
            continue
        origin = _origin(name, how)
        unit = SETTINGS[name].unit if name in SETTINGS else ""
        suffix = AFTER_A_VALUE.get(unit, f" {unit}")
        yield f"  {name} = {_range(values) + suffix if values else 'none'}, from {origin}"


def _network(problems: list[Problem]) -> str:
    first = problems[0]
    if first.gain is None:
        form = "pairs"
        cells = f"{first.users} receivers"
    else:
        form = "a downlink" if first.downlink else "an uplink"
        cells = f"{arrays_of(first).cells} {'transmitters' if first.downlink else 'receivers'}"
    if first.neighbours is not None:
        cells += f" of which each user reaches {first.neighbours.shape[1]}"
    sizes = f"K = {first.users} users, J = {cells}, N = {first.subcarriers} subcarriers"
    if len({problem.shape for problem in problems}) > 1:
        sizes += " (the first's sizes)"
    return f"{form}: {sizes}, {counting(len(problems), 'drop')}"


def _kind_of_gains(how: Reading) -> str:
    if how.reference_power is not None:
        return f"received powers over {_range([how.reference_power])} W"
    if how.loss:
        return "losses in dB"
    if how.db:
        return "in dB"
    return "amplitudes" if how.amplitude else "linear power gains"


def _origin(name: str, how: Reading) -> str:
    if name == "r_min" and how.sinr_min is not None:
        return "--sinr-min"
    if name in how.overrides:
        return flag_of(name)
    if name in how.origins:
        return f"the variable {how.origins[name]!r}"
    return "--axes" if name == "serving" else "the default"


def _range(values: list[np.ndarray]) -> str:
    if isinstance(values[0], str | bool):
        return " or ".join(sorted(set(map(str, values))))
    ends = min(np.min(value) for value in values), max(np.max(value) for value in values)
    return " to ".join(dict.fromkeys(f"{end:.6g}" for end in ends))
