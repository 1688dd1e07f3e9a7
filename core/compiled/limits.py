"""Scaling powers into their limits. The scorer and the solvers both do it here."""

from geebench.compiled.jit import kernel
from geebench.validation import Floats, Ints


@kernel
def fit_user(power: Floats, cap: Floats, budget: float) -> float:
    """Cuts one user's (N,) powers to zero and to its mask, and scales them into its budget. Returns their sum."""
    spent = 0.0
    for n in range(len(power)):
        if power[n] > cap[n]:
            power[n] = cap[n]
        elif power[n] < 0:
            power[n] = 0.0
        spent += power[n]
    if not spent > budget:
        return spent
    for n in range(len(power)):
        power[n] *= budget / spent
    return budget


@kernel
def fit_all(power: Floats, cap: Floats, p_max: Floats, group: Ints, p_group: Floats, spent: Floats) -> None:
    """Does that for the (K, N) powers, and then scales each group into its budget. `spent` is (G,) work space."""
    for g in range(len(p_group)):
        spent[g] = 0.0
    for k in range(len(power)):
        spent[group[k]] += fit_user(power[k], cap[k], p_max[k])
    for k in range(len(power)):
        g = group[k]
        if spent[g] > p_group[g]:
            for n in range(power.shape[1]):
                power[k, n] *= p_group[g] / spent[g]
