"""Sharing out the budgets among links whose powers have a closed form. Powers are flat, with link k N + n.

A step of `sfp-gradient` and one of `wmmse` both give each link the power

    (worth / (price + multiplier)) ^ exponent,

with the exponents 1 and 2. Each budget has a multiplier, which is the least one that keeps it.
"""

import numpy as np

from geebench.problem import Problem, arrays_of
from geebench.validation import Floats, Ints

NEWTON_STEPS = 50
BUDGET_ACCURACY = 1e-9


class Budgets:
    def __init__(self, problem: Problem, exponent: int) -> None:
        K, N = problem.shape
        self.net = net = arrays_of(problem)
        self.exponent = exponent
        self.user = np.repeat(np.arange(K), N)
        self.group = net.group[self.user]
        self.cap = np.where(problem.alpha > 0, net.cap.T, 0.0).ravel()
        # A user's budget needs no multiplier if it has one link, or if its group's budget already enforces it.
        self.has_own_budgets = N > 1 and bool((net.p_max < net.p_group[net.group]).any() or not net.shared)
        if N == 1:
            self.cap = np.minimum(self.cap, net.p_max)

    def powers(self, worth: Floats, price: Floats) -> Floats:
        """Every price must be above 0. The caller lets NumPy overflow in silence, since a limit then takes over."""
        power = self.cap
        if self.has_own_budgets:
            power = self._shared_out(worth, price, power, self.user, self.net.p_max)
        if self.net.shared:  # what each user would take within its own budget caps it in its group
            return self._shared_out(worth, price, power, self.group, self.net.p_group)
        return power if self.has_own_budgets else np.minimum((worth / price) ** self.exponent, power)

    def _shared_out(self, worth: Floats, price: Floats, cap: Floats, owner: Ints, budget: Floats) -> Floats:
        """The powers within their caps, with one multiplier for each owner's budget.

        Newton's method works on spending ^ (-1 / exponent), which is nearly linear in the multiplier.
        """
        root = 1 / self.exponent
        power = np.minimum((worth / price) ** self.exponent, cap)
        if (np.bincount(owner, power, len(budget)) <= budget).all():
            return power
        multiplier = np.zeros(len(budget))
        with np.errstate(all="ignore"):
            # The multiplier is at least the one at which a single link would take the whole budget.
            np.fmax.at(multiplier, owner, np.where(cap > budget[owner], worth / budget[owner] ** root - price, 0.0))
            for _ in range(NEWTON_STEPS):
                power = np.minimum((worth / (price + multiplier[owner])) ** self.exponent, cap)
                spent = np.bincount(owner, power, len(budget))
                is_over = spent > budget * (1 + BUDGET_ACCURACY)
                if not is_over.any():
                    break
                # A power at its cap counts as if it were about to fall, which keeps the step from going too far.
                slope = np.bincount(owner, np.fmax(power * power**root / worth, 0.0), len(budget))
                multiplier += np.where(is_over, ((spent / budget) ** root - 1) * spent / slope, 0.0)
            return power * np.where(spent > budget, budget / spent, 1.0)[owner]
