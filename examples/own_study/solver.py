"""A solver of one's own."""

from dataclasses import dataclass

import numpy as np

import geebench


@dataclass
class CommonPower(geebench.Solver):
    """Every user sends the same share of its budget, and the best of `levels` such shares is kept."""

    name = "common-power"

    levels: int = 40

    def allocate(self, problem: geebench.Problem) -> np.ndarray:
        full_power = np.broadcast_to(problem.p_max[:, None] / problem.subcarriers, problem.shape)
        candidates = [share * full_power for share in np.geomspace(1e-5, 1, self.levels)]
        return max(candidates, key=lambda power: geebench.score(problem, power).value)
