"""Algorithms 1 to 5 of D'Oro, Zappone, Palazzo and Lops (2018).

Dinkelbach's method (Algorithm 1) turns the GEE into a sequence of problems (4): maximise rate - lambda * power. That
is the potential (6) of a game in which every user has the same interest. The users take turns at a better response:
each maximises a concave lower bound (12) on the potential, by learning with an exponential map (Algorithm 2).
Algorithm 3 is these three loops. Algorithm 4 adds a barrier (24) for minimum rates, and Algorithm 5 power floors (33).
"""

from geebench.solvers.learning.algorithms import Alg3, Alg4, Alg5

__all__ = ["Alg3", "Alg4", "Alg5"]
