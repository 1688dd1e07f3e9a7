"""Size limits, checked against what a file declares before anything is allocated."""

import math
from collections.abc import Iterable

from geebench.errors import InputError

MOST_NUMBERS = 200_000_000  # 1.6 GB as doubles; a dense problem with K = 1,000 and N = 64 has 64 million
MOST_BYTES = 8 * MOST_NUMBERS
MOST_TEXT_BYTES = 256 * 2**20
MOST_SHEET_CELLS = 20_000_000  # with the empty ones before each row's last
MOST_REALISATIONS = 1_000_000


def check_shapes(shapes: Iterable[Iterable[int]]) -> None:
    count = sum(math.prod(map(int, shape)) for shape in shapes)
    if count > MOST_NUMBERS:
        raise InputError(f"it declares {count:,} numbers; the limit is {MOST_NUMBERS:,}")


def check_bytes(count: int, limit: int = MOST_BYTES) -> None:
    if count > limit:
        raise InputError(f"it holds {count:,} bytes; the limit for this format is {limit:,}")
