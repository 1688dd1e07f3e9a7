"""Checking an allocation against the two limits of a radio that make it discrete: `p_levels` and `exclusive`."""

import numpy as np

from geebench.errors import InputError
from geebench.validation import Floats, Ints


def on_levels(power: Floats, levels: Floats, rounding: float) -> Floats:
    """The (K, N) powers with each exactly on its level. `rounding` is the relative error that they may have."""
    allowed = np.concatenate(([0.0], levels))
    nearest: Floats = allowed[np.searchsorted((allowed[:-1] + allowed[1:]) / 2, power)]
    for k, n in np.argwhere(abs(power - nearest) > rounding * nearest)[:1]:
        raise InputError(
            f"user {k} has {power[k, n]:.9g} W on subcarrier {n}, which is neither 0 nor one of p_levels; "
            f"the nearest is {nearest[k, n]:.9g} W"
        )
    return nearest


def check_exclusive(power: Floats, home: Ints) -> None:
    """Raises an InputError if two users of one cell have power on one subcarrier. `home` is each user's cell."""
    users, subcarriers = np.nonzero(power)
    slot = home[users] * power.shape[1] + subcarriers
    order = np.argsort(slot, kind="stable")
    for place in np.flatnonzero(np.diff(slot[order]) == 0)[:1]:
        one, other = users[order[place : place + 2]]
        raise InputError(
            f"user {one} and user {other} of cell {home[one]} share subcarrier {subcarriers[order[place]]}, "
            "which exclusive forbids"
        )
