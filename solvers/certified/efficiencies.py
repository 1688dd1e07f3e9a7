"""A bound of second order on the sum of efficiencies over boxes of one subcarrier (docs/certificate.md, step 10).

User k's term h(p, I) = w r(p, I) / (p_circuit + mu p) is convex in I, and concave in p for as far as it rises.
"""

import numpy as np

from geebench.solvers.certified.boxes import PAD
from geebench.solvers.certified.relaxation import Model
from geebench.validation import Floats

HALVINGS = 7  # of a range of powers, after which a tangent bounds what is left
PEAK_HALVINGS = 12


def _term(model: Model, heard: Floats, p: Floats) -> tuple[Floats, Floats]:
    """h, and its slope in p."""
    alpha = model.alpha[0]
    xi = model.xi[0]
    mu = model.mu[0]
    unwanted = heard + xi * p
    inverse = 1 / (model.p_circuit + mu * p + 1e-300)
    term = model.weights * np.log1p(alpha * p / unwanted) * inverse
    return term, (model.weights * alpha * heard / (unwanted * (unwanted + alpha * p)) - mu * term) * inverse


def _bracket(model: Model, heard: Floats, cost: Floats, low: Floats, high: Floats, steps: int) -> tuple[Floats, Floats]:
    """A range that holds the maximum of h - cost * p, whose slope changes its sign once."""
    for _ in range(steps):
        middle = low + (high - low) / (1 + np.sqrt((high + heard / model.alpha[0]) / (low + heard / model.alpha[0])))
        middle = np.where(np.isfinite(middle), middle, low)
        rising = _term(model, heard, middle)[1] > cost
        low = np.where(rising, middle, low)
        high = np.where(rising, high, middle)
    return low, high


def peak_powers(model: Model, heard: Floats) -> Floats:
    """Powers beyond which no term rises, at any interference up to `heard`. With self-interference, the budgets."""
    highest = np.broadcast_to(model.highest, heard.shape)
    peak = _bracket(model, heard, np.zeros(1), np.zeros(heard.shape), highest, PEAK_HALVINGS)[1] * (1 + PAD)
    return np.where(model.xi > 0, highest, peak)


def chord_bound(model: Model, low: Floats, high: Floats) -> Floats:
    """For (B, K) boxes. Any slopes that are not negative give a bound; the chords between I's ends make it tight."""
    beta = model.beta[0]
    heard = 1 + np.stack((low, high)) @ beta.T
    width = heard[1] - heard[0]
    cost = np.zeros(low.shape)
    ends = np.broadcast_arrays(low, high, heard)[:2]
    reached = _term(model, heard, (low + high) / 2)[0]
    for _ in range(2):
        slope = np.maximum(np.divide(reached[0] - reached[1], width, out=np.zeros(low.shape), where=width > 0), 0.0)
        cost = slope @ beta
        left, right = _bracket(model, heard, cost, ends[0], ends[1], HALVINGS)
        term, rise = _term(model, heard, left)
        reached = term - cost * left + np.maximum(rise - cost, 0.0) * (right - left)
    return np.asarray((reached + slope * (heard - 1)).max(axis=0).sum(axis=-1) + PAD * (slope * heard[1]).sum(axis=-1))
