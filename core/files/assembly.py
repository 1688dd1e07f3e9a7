"""From gains with their stack first, and settings, to problems."""

from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.files.limits import MOST_REALISATIONS, check_shapes
from geebench.files.names import (
    Variables,
)
from geebench.files.settings import fitted
from geebench.files.variables import Reading
from geebench.problem import SETTINGS, Problem
from geebench.stacks import problems_like
from geebench.validation import real_array


def assembled(links: Variables, axis: str | None, found: Variables, how: Reading, names: dict[str, str]) -> Any:
    """A Problem, or a list if there is a stack. `weights` that were not asked for and do not fit leave `names`."""
    first = next(iter(links.values()))
    R, K, N = first.shape[0], first.shape[1], first.shape[-1]
    if R > MOST_REALISATIONS:
        raise InputError(f"it holds {R:,} realisations; the limit is {MOST_REALISATIONS:,}")
    check_shapes([(R, K, N, 4)])
    arguments = dict(links)
    for name in (name for name in SETTINGS if name in found):
        try:
            arguments[name] = fitted(name, found[name], axis, (R, K, N))
        except InputError:
            if name != "weights" or name in how.overrides or name in how.take or np.size(found[name]) == K:
                raise
            del names[name]
    if how.quantities.get("noise") == "noise_density":
        arguments["noise"] = (arguments["noise"].T * _bandwidth(arguments, "noise is a density, per hertz")).T
    if how.quantities.get("r_min") == "bit_rate":
        arguments["r_min"] = (arguments["r_min"].T / _bandwidth(arguments, "r_min is in bit/s")).T
    if how.downlink and "group" in arguments:
        raise InputError("group cannot be set in a downlink, whose groups are its transmitters")
    if "group" in arguments and "p_group" in arguments:  # counted from 1 if the last budget is otherwise missing
        group = arguments["group"]
        from_one = group.min() > 0 and arguments["p_group"].shape[1:] == (group.max(),)
        arguments["group"] = group - (from_one if how.index_base is None else how.index_base * (group.min() > 0))
    make: Any = Problem if "alpha" in links else Problem.from_transmitters if how.downlink else Problem.from_receivers

    def made(r: int) -> Any:
        try:
            return make(**{name: values[r] for name, values in arguments.items()})
        except InputError as error:
            raise InputError(f"realisation {r}: {error}" if axis else str(error)) from None

    if not axis:
        return made(0)
    return [problem or made(r) for r, problem in enumerate(problems_like(made(0), arguments))]


def _bandwidth(arguments: Variables, reason: str) -> np.ndarray:
    if "bandwidth" not in arguments:
        raise InputError(f"{reason}, so it needs the bandwidth of a subcarrier; give --bandwidth")
    return real_array("bandwidth", arguments["bandwidth"], positive=True)
