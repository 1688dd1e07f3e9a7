"""Allocations and problems as the store keeps them: the bytes of a NumPy .npy file and of a .npz file."""

import io

import numpy as np

from geebench.problem import Problem, arguments_of
from geebench.validation import Floats


def power_as_bytes(power: Floats) -> bytes:
    file = io.BytesIO()
    np.save(file, power)
    return file.getvalue()


def power_from_bytes(stored: bytes) -> Floats:
    power: Floats = np.load(io.BytesIO(stored))
    return power


def problem_as_bytes(problem: Problem) -> bytes:
    """The arguments of its constructor, each under its own name."""
    arguments = {name: value for name, value in arguments_of(problem).items() if value is not None}
    file = io.BytesIO()
    np.savez_compressed(file, downlink=problem.downlink, **arguments)
    return file.getvalue()


def problem_from_bytes(stored: bytes) -> Problem:
    arguments = dict(np.load(io.BytesIO(stored)))
    arguments["objective"] = str(arguments["objective"])
    if arguments.pop("downlink"):
        return Problem.from_transmitters(**arguments)
    return Problem.from_receivers(**arguments) if "gain" in arguments else Problem(**arguments)
