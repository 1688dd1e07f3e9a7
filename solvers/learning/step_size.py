"""Our step size for Algorithm 2, which the paper leaves open.

One delta_t serves all the subcarriers. It is the step that is best on the utility's quadratic model, cut so that no
score that matters moves far. Scores also stop where they no longer matter, so that the way back is short: a silent
link's score falls no further, and the scores together rise no further once the budget is spent.
"""

from geebench.compiled.jit import inlined
from geebench.solvers.learning.utility import Utility, v

LONGEST_MOVE = 2.0  # of a score in one step
FAINT = 1e-3  # of the user's largest power: a link below it has no say in the step size, and is clipped instead
STEADY_STEPS = 50  # after these the step falls as 1/t, so that the steps meet the condition of Proposition 3
NEGLIGIBLE = 0.1  # of the accuracy: a score stops once it can gain no more than this
ROUNDING = 1e-4  # of the accuracy: a smaller loss is taken for rounding
TINY = 1e-300


@inlined
def choose_moves(utility: Utility, spare: float, accuracy: float, t: int) -> tuple[float, bool]:
    """Fills in `utility.move`. Returns about how many nats are left to gain, and whether any score moves."""
    above = utility.above
    N = len(above)
    negligible = NEGLIGIBLE * accuracy
    mean, idle = _mean_utility(utility, spare)
    multiplier = max(mean, 0.0)  # of the budget
    # With the budget spent, what all the v have in common would only push the scores up together.
    common = multiplier if multiplier * idle < negligible else 0.0
    # If it is spent and should no longer be, they fall together at once.
    release = 1.0 if mean < 0 and idle < FAINT * spare else 0.0
    delta = _delta(utility, mean, idle, common, t)

    is_moving = release > 0
    for n in range(N):
        slope = v(utility, n)
        is_silent = slope < multiplier and (multiplier - slope) * above[n] * N < negligible
        if is_silent:
            slope = multiplier
        utility.move[n] = min(max(delta * (slope - common) - release, -LONGEST_MOVE), LONGEST_MOVE)
        is_moving |= slope != common
    return _gain_left(utility, spare, multiplier, idle), is_moving


@inlined
def _mean_utility(utility: Utility, spare: float) -> tuple[float, float]:
    """The mean of v over the budget, whose idle part has none; and that part. Powers with a higher v rise."""
    idle = spare
    total = 0.0
    for n in range(len(utility.above)):
        idle -= utility.above[n]
        total += utility.above[n] * v(utility, n)
    return total / spare, max(idle, 0.0)


@inlined
def _gain_left(utility: Utility, spare: float, multiplier: float, idle: float) -> float:
    """By the quadratic model. A silent link with v > 0 counts in full, though its power has hardly begun to move."""
    gain = multiplier * idle
    for n in range(len(utility.above)):
        if utility.link.alpha[n] > 0:
            slope = v(utility, n) - multiplier
            room = spare if slope > 0 else utility.above[n]
            gain += min(slope * slope / (2 * utility.curvature[n] + TINY), abs(slope) * room)
    return gain


@inlined
def _delta(utility: Utility, mean: float, idle: float, common: float, t: int) -> float:
    above = utility.above
    largest = 0.0
    for n in range(len(above)):
        largest = max(largest, above[n])
    # The first two are the utility's derivatives in delta. With `common` taken out, the idle part stays as it is.
    slope = TINY if common else TINY + idle * mean * mean
    bend = TINY
    fastest = TINY
    for n in range(len(above)):
        if above[n] > FAINT * largest:  # a clipped link would not gain what the model promises
            slope += above[n] * (v(utility, n) - mean) ** 2
            bend += utility.curvature[n] * (above[n] * (v(utility, n) - mean)) ** 2
            fastest = max(fastest, abs(v(utility, n) - common))
    return min(slope / bend, LONGEST_MOVE / fastest) * (STEADY_STEPS / t if t > STEADY_STEPS else 1.0)


@inlined
def may_have_lost(utility: Utility, accuracy: float) -> bool:
    """By a lower bound on the gain since `above` was `before`, where v and the curvature were taken.

    The curvature of every term falls as the power rises, and grows no faster than 1 / p as it falls.
    """
    gain = 0.0
    for n in range(len(utility.above)):
        change = utility.above[n] - utility.before[n]
        steeper = 1 - change / utility.link.power[n] if change < 0 else 1.0
        gain += change * (v(utility, n) - utility.curvature[n] * change * steeper / 2)
    return gain < -ROUNDING * accuracy
