"""The minimum rates of `sfp-gradient`. Rates are in nats, and powers are flat, with link k N + n.

The constraint R_k >= r_min has a Lagrange multiplier nu_k, and the Lagrangian is the objective with the weights
w_k + nu_k. So nu_k adds nu_k alpha / (received power) to the benefit of each of the user's links, and it raises the
price of every link that disturbs them.

Within a step, each user takes the multiplier at which the step brings it to its rate, if the interference stays as it
is. That multiplier swings while the powers still move. The one that the other users pay for follows it more slowly.

Where rates cannot be met, their multipliers grow without end. A user whose rate costs too much is *dropped*: it keeps
its weight, and loses its minimum rate. That is no proof that its rate cannot be met.
"""

import numpy as np

from geebench.baselines.gradient_bound import TINY
from geebench.compiled.network import LN2
from geebench.problem import Problem
from geebench.solvers.shared.starts import live_links
from geebench.validation import Bools, Floats

# The rates approach their aims from both sides, so the aims lie above r_min by a margin. It is this many times the
# solver's tolerance, and within the two limits below.
MARGIN_PER_TOLERANCE = 10.0
SMALLEST_MARGIN = 1e-6  # Rounding could hide a smaller one.
LARGEST_MARGIN = 1e-2  # A larger one could put rates out of reach that can be met.

LARGEST_CUT = 0.9  # This share of a user's benefit may go in one step. Newton's method overshoots from above.
FOLLOWING = 0.8  # A multiplier goes this share of the way to its new value, since all users move at once.
LARGEST_GROWTH = 1.4  # A weight grows by at most this factor in a step, so that the others have time to give way.
SMALLEST_MULTIPLIER = 1e-12  # This share of the mean weight gives a benefit even to a user whose weight is 0.
FAINTEST_SHARE = 1e-5  # Each link keeps this share of its user's power, so that the user can soon move to it.
TOP_UP_FROM = 0.5  # Below this share of its rate, a user's multiplier says little about what the rest would cost.

# Users who disturb each other strongly can take turns at missing their rates for ever. A *swing* is a recovery from a
# clear miss, and a user's *pace* falls from 1 towards 0 with its swings. A low pace makes the user move more slowly.
SWINGS_AT_HALF_PACE = 5  # A few swings are usual while the multipliers first grow.
CLEAR_MISS = 0.01  # A rate is clearly missed if it is short by this share.

# A rate's cost is nu_k r_min, over a mean user's weighted rate. A user is dropped when its cost passes a ceiling.
FIRST_CEILING = 1e6
MISSES_PER_HALVING = 20  # The ceiling halves whenever a user has missed its rate this often, so that misses end.
STEPS_BETWEEN_DROPS = 5  # In these, the users who remain can use the room that the dropped ones have left.


def _margin_for(tolerance: float) -> float:
    return min(max(MARGIN_PER_TOLERANCE * tolerance, SMALLEST_MARGIN), LARGEST_MARGIN)


class RateMultipliers:
    """`values` holds nu. A user is *held* if it has a minimum rate and a usable link, and has not been dropped.

    Of the three rates, `asked` is r_min, `needed` is that of the held users and 0 for the others, and `aims` adds the
    margin.
    """

    def __init__(self, problem: Problem, weights: Floats, tolerance: float) -> None:
        self.ones = np.ones(problem.subcarriers)  # A product with these is quicker than a sum over a short axis.
        self.weights = weights
        self.mean_weight = float(weights.mean()) or 1.0
        self.margin = _margin_for(tolerance)
        self.asked = problem.r_min * LN2
        live = live_links(problem)
        self.misses = np.zeros(problem.users)
        self.values = np.zeros(problem.users)
        self.steps_since_drop = 0
        self.swings = np.zeros(problem.users)
        self.was_clearly_short = np.zeros(problem.users, np.bool_)
        self.pace = np.ones(problem.users)
        self.hold(live.any(axis=1) & (self.asked > 0))
        best_gain = (live * problem.alpha / problem.noise).max(axis=1)
        self.power_scale = self.needed / (best_gain + TINY)  # It stands in for the power of a silent user.

    def hold(self, users: Bools) -> None:
        """From now on only these users are held to their minimum rates."""
        self.is_held = users
        self.is_link_held = np.repeat(users, len(self.ones))
        self.needed = self.asked * users
        self.aims = self.needed * (1 + self.margin)
        self.smallest = SMALLEST_MULTIPLIER * self.mean_weight * users
        self.values = np.maximum(self.values * users, self.smallest)

    def set_margin(self, tolerance: float) -> None:
        self.margin = _margin_for(tolerance)
        self.hold(self.is_held)

    def by_user(self, of_links: Floats) -> Floats:
        """The sum over each user's links."""
        return np.asarray(of_links.reshape(-1, len(self.ones)).dot(self.ones))

    def by_link(self, of_users: Floats) -> Floats:
        """Each user's number, repeated for its links."""
        return of_users.repeat(len(self.ones))

    def clearly_short(self, rates: Floats) -> Bools:
        return rates < self.needed * (1 - CLEAR_MISS)

    def faintest_powers(self, power: Floats) -> Floats:
        """The powers below which the links of the held users do not fall."""
        return self.by_link(FAINTEST_SHARE * self.is_held * np.maximum(self.by_user(power), self.power_scale))

    def meeting_the_aims(self, sinr: Floats, growth: Floats) -> Floats:
        """The multipliers at which a step meets the aims, from one step of Newton's method.

        sinr: each link's SINR after a step with the present multipliers.
        growth: the slope of the logarithm of each link's power in its user's multiplier.
        """
        rate_slopes = sinr / (1 + sinr)  # in the logarithm of the link's power
        shortfall = self.aims - self.by_user(np.log1p(sinr))
        lowest = -LARGEST_CUT * self.by_user(rate_slopes)
        slope = self.by_user(rate_slopes * growth)
        change = np.divide(np.maximum(shortfall, lowest), slope, out=np.zeros(len(slope)), where=slope > TINY)
        return np.maximum(self.values + change, 0.0) * self.is_held

    def follow(self, used: Floats, signal_before: Floats, signal_after: Floats) -> None:
        """Moves the multipliers towards those that a step has `used`. The signals are each link's, in any unit.

        A step that doubles a user's signal needs about twice the multiplier that would then keep it there. That factor
        is taken out, or else the users would drive each other's multipliers up.
        """
        steady = used * self.by_user(signal_before) / (self.by_user(signal_after) + TINY)
        moved = self.values + FOLLOWING * np.sqrt(self.pace) * (steady - self.values)
        highest = LARGEST_GROWTH * (self.values + self.mean_weight)
        self.values = np.maximum(np.minimum(moved, highest), self.smallest)

    def count_swings(self, rates: Floats) -> None:
        is_clearly_short = self.clearly_short(rates)
        self.swings += self.was_clearly_short & ~is_clearly_short
        self.was_clearly_short = is_clearly_short
        self.pace = SWINGS_AT_HALF_PACE / (SWINGS_AT_HALF_PACE + self.swings)

    def drop_costly_users(self, rates: Floats, has_stalled: bool) -> None:
        """Counts who misses its rate, and drops the costlier half of those whose rates cost more than their ceilings.

        The other half may have been short only because of them.
        While the objective still moves, the rates lag a little behind their aims, so only a clear miss counts.
        """
        is_short = rates < self.needed if has_stalled else self.clearly_short(rates)
        self.misses += is_short
        mean_earning = (self.weights @ rates + self.mean_weight * self.needed.sum()) / len(rates)
        ceilings = FIRST_CEILING * mean_earning * np.exp2(self.misses / -MISSES_PER_HALVING)
        costs = self.values * self.needed
        is_too_costly = is_short & (costs > ceilings)
        self.steps_since_drop += 1
        if self.steps_since_drop >= STEPS_BETWEEN_DROPS and is_too_costly.any():
            is_dropped = is_too_costly & (costs >= np.median(costs[is_too_costly]))
            self.hold(self.is_held & ~is_dropped)
            self.steps_since_drop = 0

    def halve_stale(self, rates: Floats) -> None:
        """Halves the multiplier of each user whose surplus over its aim is worth more than the margin allows.

        A multiplier that has grown against a dropped user can take a whole budget. The user's rate then hardly depends
        on it, and Newton's steps would need thousands of iterations to bring it down.
        """
        is_stale = self.values * (rates - self.aims) > self.margin * (self.weights @ rates)
        self.values = np.where(is_stale, np.maximum(self.values / 2, self.smallest), self.values)

    def are_settled(self, rates: Floats) -> bool:
        """True if every held user is near its rate, and reaching the aims would hardly change the objective."""
        if (rates < self.needed * TOP_UP_FROM).any():
            return False
        earned = self.weights @ rates
        change = abs((self.values - self.smallest) @ (rates - self.aims))
        return bool(earned == 0 or change <= self.margin * (earned + self.values @ self.needed))
