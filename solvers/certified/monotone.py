"""Bounds for the objectives that are no ratio, by branch and bound on boxes of powers (docs/certificate.md, step 9).

Every objective rises with the rates and falls with the powers consumed. On a box, no rate exceeds that at the user's
highest power and the others' lowest. Boxes are (B, 2, N, K) arrays of lowest and highest powers, bounded many at once.
"""

import math

import numpy as np

from geebench.objectives import SUM_EFFICIENCY, Objective, Users
from geebench.solvers.certified.batches import Batches
from geebench.solvers.certified.boxes import HIGH, LOW, PAD
from geebench.solvers.certified.efficiencies import chord_bound, peak_powers
from geebench.solvers.certified.relaxation import Model
from geebench.validation import Floats, Ints


class Boxes(Batches):
    def __init__(self, model: Model, objective: Objective, r_min: Floats) -> None:
        """r_min: in nats, as stated."""
        self.model, self.objective, self.users = model, objective, Users(model.weights, r_min)
        self.separable = objective is SUM_EFFICIENCY and len(model.alpha) == 1
        self.root = model.whole_region().swapaxes(0, 1)
        self.gains = model.beta.size

    def consumed(self, power: Floats) -> Floats:
        return np.asarray(self.model.p_circuit + (self.model.mu * power).sum(axis=-2))

    def value(self, power: Floats) -> Floats:
        """Of (B, N, K) powers; minus infinity where they miss a rate or a budget."""
        model = self.model
        rates = self.model.rates(power).sum(axis=-2)
        within = (rates >= self.users.r_min).all(axis=-1) & (power.sum(axis=-2) @ model.shares.T <= 1).all(axis=-1)
        return np.where(within, self.objective.value(self.users, rates, self.consumed(power)), -math.inf)

    def bound(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Minus infinity for a box with no feasible point. The points are the boxes' corners."""
        model = self.model
        low = boxes[:, LOW]
        high = boxes[:, HIGH]
        heard = model.heard(low)
        if self.separable:  # beyond its peak and its minimum rate, a user's power only does harm
            most = model.heard(high)
            needed = np.where(model.r_min > 0, model.kink * most * (1 + PAD), 0.0)
            np.minimum(high, np.maximum(np.maximum(peak_powers(model, most), needed), low), out=high)
        rates = model.rates(high, heard) * (1 + PAD)
        short = np.maximum(model.r_min - (rates.sum(axis=1, keepdims=True) - rates), 0.0) * (1 - PAD)
        gamma = np.expm1(short)
        headroom = model.alpha - model.xi * gamma * (1 - PAD)
        np.maximum(low, np.divide(gamma * heard, headroom, out=np.zeros_like(low), where=headroom > 0), out=low)
        rates = rates.sum(axis=1)
        bound = self.objective.value(self.users, rates, self.consumed(low))
        if self.objective.fixes_rates:  # its value at no power at all is 0 only by convention
            bound = np.where(bound > 0, bound, math.inf)
        if self.separable:
            bound = np.minimum(bound, chord_bound(model, low[:, 0], np.maximum(high, low)[:, 0]))
        possible = (rates >= model.r_min).all(axis=1) & (low <= high).all(axis=(1, 2))
        possible &= (low.sum(axis=1) @ model.shares.T <= 1 + PAD).all(axis=1)
        return np.where(possible, bound * (1 + PAD), -math.inf), np.concatenate((low, high))

    def cuts(self, boxes: Floats) -> tuple[Ints, Floats]:
        """Along the power whose range is felt most, at the middle of that feeling."""
        model = self.model
        low = boxes[:, LOW]
        high = boxes[:, HIGH]
        rows = np.arange(len(boxes))
        heard = model.heard(low)
        if self.separable:  # a user's own term is exact, so only the harm to the others' counts
            gamma = model.alpha * high / heard
            stake = model.weights * gamma / (1 + gamma) / self.consumed(low)[:, None] / heard
            loudness = np.einsum("nkl,bnk->bnl", model.beta, stake) / (stake * heard).sum(axis=-1, keepdims=True)
            loudness += model.alpha / heard * (model.r_min > 0) / len(model.weights)
            loudness += model.shares[np.count_nonzero(model.shares, axis=1) > 1].sum(axis=0)
        else:
            loudness = np.maximum(model.alpha / heard, (model.beta / heard[..., None]).max(axis=-2))
        loudness = np.nan_to_num(loudness).reshape(len(boxes), -1) + 1e-300
        width = (high - low).reshape(len(boxes), -1)
        least = low.reshape(len(boxes), -1)
        floor = 1 if self.separable else np.minimum(1 + loudness * least, 1e3 * loudness * least + 1e-3)
        felt = loudness * width / floor
        link = felt.argmax(axis=1)
        cut = least[rows, link] + width[rows, link] / (1 + np.sqrt(1 + felt[rows, link]))
        return link, cut
