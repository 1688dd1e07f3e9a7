"""What was understood of a file, said before anything is solved."""

from collections.abc import Iterator

import numpy as np

from geebench.benchmark.commands.flags import flag_of
from geebench.files.variables import Reading
from geebench.problem import SETTINGS, Problem, arguments_of, arrays_of
from geebench.stacks import extremes

UNITS = dict.fromkeys(("noise", "p_max", "p_circuit", "p_cap", "p_group"), " W")
UNITS |= {"bandwidth": " Hz", "r_min": " bit/s/Hz", "xi": " (linear)"}


def understanding(problems: list[Problem], how: Reading) -> Iterator[str]:
    first = problems[0]
    form = "a downlink" if first.downlink else "pairs" if first.gain is None else "an uplink"
    J = first.users if first.gain is None else arrays_of(first).cells
    ends = "transmitters" if first.downlink else "receivers"
    ends += "" if first.neighbours is None else f" of which each user reaches {first.neighbours.shape[1]}"
    varied = " (the first's sizes)" * (len({problem.shape for problem in problems}) > 1)
    yield (f"read {form}: K = {first.users} users, J = {J} {ends}, N = {first.subcarriers} subcarriers{varied}, "
           f"{len(problems):,} drop{'s' * (len(problems) > 1)}")  # fmt: skip
    kind = (
        "losses in dB" if how.loss else "in dB" if how.db else "amplitudes" if how.amplitude else "linear power gains"
    )
    sources = " and ".join(repr(how.origins[name]) for name in ("gain", "alpha", "beta") if name in how.origins)
    yield f"  gains: {kind}, from {sources}" + ", with a row for each transmitter" * how.transpose
    given = [arguments_of(problem, names=["serving", *SETTINGS]) for problem in extremes(problems)]
    for name in given[0]:
        values = [own[name] for own in given if own[name] is not None]
        if (name == "serving" and not values) or (name == "group" and first.downlink):
            continue
        origin = f"the variable {how.origins[name]!r}" if name in how.origins else "the default"
        origin = (
            flag_of(name)
            if name in how.overrides
            else "--axes"
            if name == "serving" and name not in how.origins
            else origin
        )
        yield f"  {name} = {_range(values) + UNITS.get(name, '') if values else 'none'}, from {origin}"


def _range(values: list[np.ndarray]) -> str:
    if isinstance(values[0], str):
        return " or ".join(sorted(set(map(str, values))))
    ends = min(np.min(value) for value in values), max(np.max(value) for value in values)
    return " to ".join(dict.fromkeys(f"{end:.6g}" for end in ends))
