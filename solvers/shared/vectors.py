"""Vector arithmetic for kernels. Numba's own calls BLAS, whose overhead is more than the work on a short vector."""

from geebench.compiled.jit import inlined
from geebench.validation import Floats


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
