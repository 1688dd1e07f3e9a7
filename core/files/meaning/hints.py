"""The end of an error about the gains' shape. Only the user knows which reading is meant, so none is left out, and
each comes with the sizes that it would give."""

import itertools
import math
from collections.abc import Iterator

IN_PYTHON = 'for any other layout, slice the arrays in Python and call geebench.load({"gain": ..., "weights": ...})'
MOST_VECTORS = 6  # after the gains in a row: weights, noises, budgets, labels and so on


def suggestion(shape: tuple[int, ...]) -> str:
    readings = [f'--axes "{pattern}"' + meaning for pattern, meaning in _patterns(shape)]
    named = ["to name its axes, try " + ", or ".join(readings)] if readings else []
    cut = _wide_rows(shape)
    parts = named + cut if any(_square_patterns(shape)) else cut + named
    return "".join(f"; {part}" for part in [*parts, IN_PYTHON])


def _sizes(shape: tuple[int, ...], K: int, links: int, N: int, remark: str = "") -> str:
    """`links` is the number of gains on one subcarrier."""
    drops = math.prod(shape) // (links * N)
    stack = "1 drop" if drops == 1 else f"{drops:,} drops"
    band = "1 subcarrier" if N == 1 else f"{N} subcarriers"
    return f" ({stack} of {K} users on {band}{remark})"


def _patterns(shape: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    rank = len(shape)
    square = list(_square_patterns(shape)) if all(shape) else []
    for names, K in square:
        N = shape[names.index("subcarrier")] if "subcarrier" in names else 1
        pattern = " ".join(names)
        for order, rows in ((("rx", "tx"), "receiver"), (("tx", "rx"), "transmitter")):
            yield pattern.format(*order), _sizes(shape, K, K * K, N, f", {rows} by {rows}")
    if rank and all(shape) and (rank <= 2 or not square):
        remark = ", if every number is a gain into one shared receiver"
        if rank > 1:
            yield "drop " * (rank - 2) + "user subcarrier", _sizes(shape, shape[-2], shape[-2], shape[-1], remark)
        yield "drop " * (rank - 1) + "user", _sizes(shape, shape[-1], shape[-1], 1, remark)


def _square_patterns(shape: tuple[int, ...]) -> Iterator[tuple[list[str], int]]:
    """Each axis's name, with {} for the two ends of a link; and K."""
    rank = len(shape)
    for i, j in itertools.combinations(range(rank), 2):
        if not shape[i] == shape[j] > 1:
            continue
        names = ["{}" if place in (i, j) else "drop" for place in range(rank)]
        if j < rank - 1:
            yield [*names[:-1], "subcarrier"], shape[i]
        elif i == j - 1 > 1:  # as in drops by subcarriers by K by K
            yield [*names[: i - 1], "subcarrier", *names[i:]], shape[i]
        if j == rank - 1 or shape[-1] > 1:
            yield names, shape[i]
    for place, size in enumerate(shape):
        if size > 1 and math.isqrt(size) ** 2 == size:
            yield ["({} {})" if other == place else "drop" for other in range(rank)], math.isqrt(size)
    if rank == 2 and shape[0] > shape[1] > 1 and shape[0] % shape[1] == 0:
        yield ["(drop {})", "{}"], shape[1]
    if rank == 2 and shape[1] > shape[0] > 1 and shape[1] % shape[0] == 0:
        yield ["{}", "(drop {})"], shape[0]


def _wide_rows(shape: tuple[int, ...]) -> list[str]:
    """Tables for training often hold a drop in each row: K * K gains, and then some vectors of K."""
    width = shape[1] if len(shape) == 2 else 0
    sizes = [K for K in range(2, math.isqrt(width) + 1) if width % K == 0 and 0 < width // K - K <= MOST_VECTORS]
    return [
        f"if each row is a drop of {K} users, with {K * K} gains and then {width - K * K} other numbers, cut the "
        f'columns in Python: geebench.load({{"gain": rows[:, :{K * K}].reshape(-1, {K}, {K}), '
        f'"weights": rows[:, {K * K}:{K * K + K}]}}, stack="first", ...)'
        for K in sizes
    ]
