"""A solver of one's own."""

from dataclasses import dataclass

import numpy as np

import geebench


@dataclass
class CommonPower(geebench.Solver):
    """Every user sends the same share of its budget, and the best of `levels` such shares is kept.

    The best share is the one that meets the most minimum rates, and among those the one with the highest value.
    """

    name = "common-power"

    levels: int = 40

    def allocate(self, problem: geebench.Problem) -> geebench.Allocation:
        full_power = np.broadcast_to(problem.p_max[:, None] / problem.subcarriers, problem.shape)
        best = geebench.score(problem, full_power)
        history = [best.value]
        for share in np.geomspace(1, 1e-5, self.levels)[1:]:
            tried = geebench.score(problem, share * full_power)
            if (tried.satisfied.sum(), tried.value) > (best.satisfied.sum(), best.value):
                best = tried
            history.append(best.value)
        return geebench.Allocation(best.power, iterations=self.levels, history=history)
