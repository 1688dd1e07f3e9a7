"""From gains with their stack first, and settings, to problems."""

from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.conversion.settings import fitted
from geebench.files.limits import MOST_REALISATIONS, check_shapes
from geebench.files.names import (
    Variables,
)
from geebench.files.reading import Reading
from geebench.problem import Problem
from geebench.settings import SETTINGS
from geebench.stacks import problems_like
from geebench.validation import real_array


def assembled(links: Variables, axis: str | None, found: Variables, how: Reading, names: dict[str, str]) -> Any:
    """A Problem, or a list if there is a stack. `weights` that were not asked for and do not fit leave `names`."""
    first = next(iter(links.values()))
    R = first.shape[0]
    K = first.shape[1]
    N = first.shape[-1]
    if R > MOST_REALISATIONS:
        raise InputError(f"it holds {R:,} realisations; the limit is {MOST_REALISATIONS:,}")
    check_shapes([(R, K, N, 4)])
    arguments = dict(links)
    for name in (name for name in SETTINGS if name in found):
        try:
            arguments[name] = fitted(name, found[name], axis, (R, K, N))
        except InputError:
            is_asked_for = name in how.overrides or name in how.take
            if name != "weights" or is_asked_for or np.size(found[name]) in (K, R * K):
                raise
            del names[name]
    if how.quantities.get("noise") == "noise_density":
        arguments["noise"] = (arguments["noise"].T * _bandwidth(arguments, "noise is a density, per hertz")).T
    if how.quantities.get("r_min") == "bit_rate":
        arguments["r_min"] = (arguments["r_min"].T / _bandwidth(arguments, "r_min is in bit/s")).T
    if how.downlink and "group" in arguments:
        raise InputError(
            "group cannot be set in a downlink, where the users of each transmitter already share its budget; "
            "leave it out"
        )
    if "group" in arguments and "p_group" in arguments:  # counted from 1 if the last budget is otherwise missing
        group = arguments["group"]
        from_one = group.min() > 0 and arguments["p_group"].shape[1:] == (group.max(),)
        arguments["group"] = group - (from_one if how.index_base is None else how.index_base * (group.min() > 0))
    if how.sinr_min is not None and N > 1:
        raise InputError(f"--sinr-min is for one subcarrier, and there are {N}; give a minimum rate with --r-min")
    make: Any = Problem.from_transmitters if how.downlink else Problem.from_receivers
    if "alpha" in links:
        make = Problem
    is_silent = ~first.reshape(R, -1).any(axis=1)
    if axis and is_silent.any() and not is_silent.all():
        how.doubts.append(f"every gain of realisation {is_silent.argmax()} is 0, so no user has a rate there")

    def made(r: int) -> Any:
        try:
            return make(**{name: values[r] for name, values in arguments.items()})
        except InputError as error:
            raise InputError(f"realisation {r}: {error}" if axis else str(error)) from None

    problems = [made(0)]
    if axis:
        problems = [problem or made(r) for r, problem in enumerate(problems_like(problems[0], arguments))]
    if how.sic:
        problems = [problem.with_sic() for problem in problems]
    return problems if axis else problems[0]


def _bandwidth(arguments: Variables, reason: str) -> np.ndarray:
    if "bandwidth" not in arguments:
        raise InputError(f"{reason}, so it needs the bandwidth of a subcarrier; give --bandwidth")
    return real_array("bandwidth", arguments["bandwidth"], positive=True)
