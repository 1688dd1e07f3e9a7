"""Random numbers for kernels, by Park and Miller's generator.

Its whole state is one integer, which the caller holds in an array. So a seed fixes the result on any thread.
"""

from geebench.compiled.jit import inlined
from geebench.validation import Ints

MODULUS = 2**31 - 1  # A generator's state lies between 1 and this number less 1.
MULTIPLIER = 48271


@inlined
def uniform(generator: Ints) -> float:
    """A number between 0 and 1."""
    generator[0] = generator[0] * MULTIPLIER % MODULUS
    return generator[0] / MODULUS


@inlined
def pick(generator: Ints, count: int) -> int:
    """One of the numbers from 0 to count - 1."""
    return int(uniform(generator) * count)
