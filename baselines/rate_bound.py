"""The step of `sfp-gradient` under minimum rates. Rates are in nats, and powers are flat, with link k N + n.

It is the step of `gradient_bound.py`, with the weights w + nu in place of w. Here nu are the multipliers of the
minimum rates, which `rate_multipliers.py` explains.

A multiplier would add nu gain / (received power) to both the benefit and the price of each link that disturbs its user.
We leave that term out of both. The gradient, which is their difference, stays the same, and a large multiplier does not
shorten the steps of other users.
"""

import numpy as np

from geebench.baselines.gradient_bound import FAINTEST, TINY, Bound, Rank, momentum_after
from geebench.baselines.rate_multipliers import RateMultipliers
from geebench.problem import Problem
from geebench.scoring import RATE_TOLERANCE
from geebench.validation import Floats

MOST_TOP_UPS = 10  # Rates that this many top-ups do not meet are better left to as many further steps.
MOST_DAMPING = 0.5  # At a pace of 0, this share of the benefit is added to both sides, which cuts a step by a third.
MOST_MOMENTUM = 0.7  # With more, the interference in a large network runs ahead of the multipliers.

# At a fine tolerance, some users of a large network may swing for ever. So the rates are first met at a coarse one.
FIRST_TOLERANCE = 1e-4
TIGHTENING = 10.0  # Each later tolerance is finer by this factor.
SMALLEST_TOLERANCE = 1e-12  # Rounding keeps the multipliers moving, so a smaller one might never be reached.


class BoundWithRates(Bound):
    """The lower bound on the Lagrangian."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        super().__init__(problem, max(tolerance, FIRST_TOLERANCE))
        self.last_tolerance = max(tolerance, SMALLEST_TOLERANCE)
        self.multipliers = RateMultipliers(problem, self.net.weights, self.tolerance)
        self.was_rising = np.zeros(len(self.alpha), np.bool_)
        self.streaks = np.zeros(len(self.alpha))  # They count the steps in which each power has kept its direction.
        self.next_top_up = 0  # Top-ups that have failed are not tried again before this step.

    def touch(self, power: Floats) -> None:
        super().touch(power)
        self.rates = self.multipliers.by_user(self.link_rates)

    def maximised(self) -> Floats:
        """One step from the point of tangency. The step changes the weights, so the next one needs a new bound."""
        self.steps += 1
        self.rates_before = self.rates
        multipliers = self.multipliers
        nu = multipliers.by_link(multipliers.values)
        power = np.maximum(self.point, FAINTEST * self.point.max())
        power = np.maximum(power, multipliers.faintest_powers(power))
        own_slope = self.alpha / self.total  # This is the slope of each link's rate in its own power.
        plain_benefit = self.products.sent_back(self.weights / self.total)
        price = self.interference_price((self.weights + nu) / self.unwanted - nu / self.total) + self.value * self.mu

        # A trial step with the present multipliers shows which ones would meet the rates.
        benefit = plain_benefit + nu * own_slope
        trial = self.within_limits(power * benefit, price)
        growth = np.divide(own_slope, benefit, out=np.zeros(len(power)), where=multipliers.is_link_held & (benefit > 0))
        used = multipliers.meeting_the_aims(self.alpha * trial / self.unwanted, growth)

        benefit = plain_benefit + multipliers.by_link(used) * own_slope
        damping = multipliers.by_link(MOST_DAMPING * (1 - multipliers.pace)) * benefit
        reached = self.within_limits(power * (benefit + damping), price + damping)
        multipliers.follow(used, own_slope * power, own_slope * reached)
        return reached

    def pushed(self, power: Floats, previous: Floats, momentum: float | Floats) -> Floats:
        """A held user's link also loses its momentum when its power turns round, since the merit cannot see a swing."""
        multipliers = self.multipliers
        momentum = np.minimum(momentum, MOST_MOMENTUM)
        is_rising = power > previous
        self.streaks = (self.streaks + 1) * (is_rising == self.was_rising)
        self.was_rising = is_rising
        held_momentum = np.minimum(momentum_after(self.streaks), momentum) * multipliers.by_link(multipliers.pace)
        return super().pushed(power, previous, np.where(multipliers.is_link_held, held_momentum, momentum))

    def merit(self) -> float:
        """The ratio, plus what the last step's changes of the rates are worth at their multipliers."""
        return self.value + float(self.multipliers.values @ (self.rates - self.rates_before) / self.consumed)

    def rank(self) -> Rank:
        satisfied = np.count_nonzero(self.rates >= self.multipliers.asked * (1 - RATE_TOLERANCE))
        return Rank(int(satisfied), self.value)

    def end_iteration(self, before: float) -> bool:
        """Returns whether this iteration is the last.

        Every iteration may drop users. Once the merit has stalled and the multipliers have settled, the users who are
        short are topped up. If all the held users then have their rates, we go on to the next tolerance, or end.
        """
        multipliers = self.multipliers
        is_flat = self.value == 0  # No user with a weight has a usable link, so only the rates are left to meet.
        has_stalled = is_flat or not abs(self.merit() - before) > self.tolerance * before
        multipliers.count_swings(self.rates)
        multipliers.drop_costly_users(self.rates, has_stalled)
        if not has_stalled:
            return False
        if not multipliers.are_settled(self.rates):
            if self.meets_held_rates():
                multipliers.halve_stale(self.rates)
            return False
        if self.steps >= self.next_top_up:
            self.top_up()
        return self.meets_held_rates() and not self.tighten()

    def tighten(self) -> bool:
        """Goes on to the next finer tolerance. Returns False if this was the last."""
        if self.tolerance <= self.last_tolerance:
            return False
        self.tolerance = max(self.tolerance / TIGHTENING, self.last_tolerance)
        self.multipliers.set_margin(self.tolerance)
        return True

    def meets_held_rates(self) -> bool:
        return not (self.rates < self.multipliers.needed).any()

    def top_up(self) -> None:
        """Scales up the powers of the users who are short, until every held user has its rate.

        In a large network some users always lag behind the interference, which goes on drifting long after the
        objective has stalled. If the top-ups fail, the point of tangency stays where it was.
        """
        multipliers = self.multipliers
        first = self.point
        for _ in range(MOST_TOP_UPS):
            if self.meets_held_rates():
                return
            slopes = multipliers.by_user(self.alpha * self.point / self.total)  # of each rate in the log of its power
            factors = 1 + np.maximum(multipliers.aims - self.rates, 0.0) / (slopes + TINY)
            self.touch(self.within_limits(self.point * multipliers.by_link(factors), np.ones(len(first))))
        if not self.meets_held_rates():
            self.touch(first)
            self.next_top_up = self.steps + MOST_TOP_UPS
