"""What all scenarios take, and how it is read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geebench.errors import InputError
from geebench.settings import PAPER_SETTINGS, SETTINGS, UnknownSetting
from geebench.units import in_si
from geebench.validation import real_number

Quantity = float | str
Seed = int | Sequence[int]

TERMS = tuple(name for name in SETTINGS if name not in PAPER_SETTINGS)  # A scenario passes these on as they are.


def terms_in_si(terms: Mapping[str, Any]) -> dict[str, Any]:
    for name in terms.keys() - set(TERMS):
        raise UnknownSetting(f"the scenario has no setting {name!r}; help() on it lists those that it has")
    return {name: in_si(name, value) for name, value in terms.items()}


def quantity(name: str, value: Quantity, positive: bool = True) -> float:
    return real_number(name, in_si(name, value), positive=positive)


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; expected a whole number >= 0, or a sequence of them") from None
